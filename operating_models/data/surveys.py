"""Read a stock's surveys, choose among them, and fit them to the stock's years and ages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from operating_models.data import crosstab, lowestoft
from operating_models.data.edits import Cells
from operating_models.data.findings import Findings, listing
from operating_models.data.limits import MAX_SURVEYS
from operating_models.data.locate import Located, Source
from operating_models.data.plus_group import gathered
from operating_models.data.roles import named_in, squeezed
from operating_models.data.table import NO_AGE, DataTable, SurveyTable, check_timing
from operating_models.data.tag_file import TagRanges
from operating_models.errors import InputError, require

Ranges = Mapping[str | int, tuple[int, int]]


def read_all(found: Located, saved: list[SurveyTable], taken: set[str], findings: Findings) -> list[SurveyTable]:
    """Those that can be read, under names that are not `taken`. Their sheets join the tables of `found`."""
    surveys, timing = list[SurveyTable](), dict[str, tuple[float, float]]()
    for survey in saved:
        check_timing(survey.table.source, survey.name, survey.start, survey.end, findings)
        surveys.append(replace(survey, table=survey.table.without_negatives(survey.name, "warning", findings)))
    if "survey" in found.tables:
        with findings.catching():
            surveys += lowestoft.survey_tables(found.tables["survey"].path, findings)
    if "surveytime" in found.tables:
        with findings.catching():
            timing = crosstab.read_timing(found.tables["surveytime"].cells(), findings)
    for source, listed in list(_sheets(found, list(timing), findings).items())[: MAX_SURVEYS + 1]:
        found.tables[f"survey {source.name}"] = source
        with findings.catching():
            surveys += crosstab.read_survey(source.cells(), source.name, timing.get(listed or ""), findings)
    if len(surveys) > MAX_SURVEYS:
        findings.add("error", f"{found.folder} is over the limit of {MAX_SURVEYS} surveys. Remove some.")
    for place, survey in enumerate(surveys):
        if survey.name in taken:
            surveys[place] = replace(survey, name=f"{survey.name} ({place + 1})")
            where = survey.table.years_place
            findings.add(
                "warning", f"{where}: the name {survey.name} is in use, so this survey is called {surveys[place].name}."
            )
        taken = taken | {surveys[place].name}
    return surveys


def _sheets(found: Located, listed: list[str], findings: Findings) -> dict[Source, str | None]:
    """The spreadsheets that hold a survey, each with its name in the table of timing."""
    sheets: dict[Source, str | None] = {}
    for name in listed:
        named = [
            each
            for each in found.unused
            if squeezed(name) in (squeezed(each.name), squeezed(each.name).removeprefix("survey"))
        ]
        if len(named) == 1:
            sheets[named[0]] = name
        else:
            findings.add(
                "error",
                f"{found.tables['surveytime']} lists {name}, but {len(named) or 'no'} tables have that name. Keep one.",
            )
    if "survey" not in found.tables:
        sheets |= {
            each: None
            for each in found.unused
            if each not in sheets and "survey" in named_in(each.name) and each.tabular
        }
    return sheets


@dataclass(frozen=True)
class SurveyChoice:
    """A survey goes by its name, or by its number in the data, from 1. A range is the first and the last."""

    file: Path | None = None  # in the data's folder, or a path; None is the one that is found there
    surveys: Sequence[str | int] | None = None  # in the order to use them; None is all
    ages: Ranges = field(default_factory=dict)
    years: Ranges = field(default_factory=dict)
    components: Sequence[str | int] | None = None  # of spawning; None is those that components.txt names
    tags: Path | str | None = None  # the file of tags, or "none"; None is the folder's tags.csv
    tag_ranges: TagRanges = field(default_factory=dict)

    def of(self, surveys: list[SurveyTable], findings: Findings, blank: Sequence[Cells] = ()) -> list[SurveyTable]:
        used = range(len(surveys)) if self.surveys is None else _places(surveys, self.surveys, "surveys")
        chosen = list(surveys)
        for cells in (each for each in blank if each.role is None):
            (place,) = _places(surveys, [cells.table], "blank")
            chosen[place] = replace(chosen[place], table=cells.blanked(chosen[place].table, findings))
            if place not in used:
                findings.add("warning", f"stock.blank names {surveys[place].name}, which stock.surveys leaves out.")
        for what, ranges in (("ages", self.ages), ("years", self.years)):
            key = f"survey_{what}"
            for place, wanted in zip(_places(surveys, list(ranges), key), ranges.values(), strict=True):
                chosen[place] = _cut(chosen[place], what, *wanted)
                if place not in used:
                    told = f"stock.{key} names {surveys[place].name}, which stock.surveys leaves out"
                    findings.add("warning", f"{told}, so it has no effect.")
        for place in _places(surveys, self.components or (), "components"):
            table = replace(chosen[place].table, first_age=0)
            chosen[place] = replace(chosen[place], table=table, component=True)
        return [chosen[place] for place in used]


def _places(surveys: list[SurveyTable], names: Sequence[str | int], key: str) -> list[int]:
    """A name may differ in case, spaces and punctuation, which are awkward to type."""
    places = []
    for name in map(str, names):
        matches = (
            [place for place, survey in enumerate(surveys) if name == survey.name]
            or [place for place in range(len(surveys)) if name == str(place + 1)]
            or [place for place, survey in enumerate(surveys) if squeezed(name) == squeezed(survey.name)]
        )
        if len(matches) != 1:
            known = "; ".join(f"{number} is {survey.name}" for number, survey in enumerate(surveys, 1))
            cure = f"Give a survey's name or number: {known}." if surveys else "Leave it out: the data have no survey."
            raise InputError(f"stock.{key} names '{name}', which is not one of the surveys. {cure}")
        require(matches[0] not in places, f"stock.{key} names {surveys[matches[0]].name} twice. Remove one.")
        places += matches
    return places


def _cut(survey: SurveyTable, what: str, first: int, last: int) -> SurveyTable:
    table = survey.table
    told, own = f"stock.survey_{what} has [{first},{last}] for {survey.name}", table.years
    if what == "ages":
        require(table.first_age != NO_AGE, f"{told}, which has no ages. Leave it out.")
        own = table.ages
    require(
        own[0] <= first <= last <= own[-1],
        f"{told}, which has the {what} {own[0]}-{own[-1]} in {table.source}. Give the first and the last, among those.",
    )
    return replace(
        survey, table=table.at_ages(first, last) if what == "ages" else table.during(first, last - first + 1)
    )


def within(survey: SurveyTable, catch: DataTable, findings: Findings) -> list[SurveyTable]:
    """The survey at the stock's ages, without empty rows beyond the catches. Nothing, if it has none of those ages."""
    table, (first, last) = survey.table, catch.ages[[0, -1]].tolist()
    if len(seen := table.years[(table.values > 0.0).any(axis=1)]):
        start = max(table.years[0], min(seen[0], catch.years[0]))
        end = min(table.years[-1], max(seen[-1], catch.years[-1]))
        table = table.during(int(start), int(end - start) + 1)
    if table.first_age == NO_AGE or survey.component:
        return [replace(survey, table=table)]
    where, ages = f"{table.ages_place}: {survey.name}", table.ages
    told = f"{where} has ages {ages[0]}-{ages[-1]}, but the stock {first}-{last}"
    known = ages[(table.values > 0.0).any(axis=0)]
    if ages[-1] < first:
        findings.add("warning", f"{told}, so it is left out. RCT3 reads surveys of young fish from recruits.dat.")
        return []
    if ages[0] > last:
        findings.add("error", f"{told}. Correct its ages, or choose the other surveys with stock.surveys.")
        return []
    if younger := [age for age in known if age < first]:
        findings.add("warning", f"{told}. {_ages_are(younger)} left out. stock.survey_ages chooses the ages.")
    kept = table.at_ages(max(first, int(ages[0])), min(last, int(ages[-1])))
    if older := [age for age in known if age > last]:
        findings.add(
            "warning", f"{told}. {_ages_are(older)} added to the plus group. stock.survey_ages can leave it out."
        )
        kept = replace(kept, values=gathered(table.values[:, ages >= first], last - kept.first_age))
    return [replace(survey, table=kept)]


def _ages_are(ages: list[int]) -> str:
    return f"Ages {listing(ages)} are" if len(ages) > 1 else f"Age {ages[0]} is"
