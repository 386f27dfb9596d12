"""Read a stock from a folder of Lowestoft files or spreadsheets, and check it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from operating_models.data import beyond, checks, crosstab, extent, lowestoft, surveys, units
from operating_models.data.derived import derive
from operating_models.data.edits import Edits
from operating_models.data.findings import Findings
from operating_models.data.fleet_names import FleetChoice
from operating_models.data.fleet_tables import FleetTables
from operating_models.data.limits import MAX_YEARS
from operating_models.data.locate import Located, Source
from operating_models.data.measured import SWITCHES, modelled_in
from operating_models.data.plus_group import with_plus_group
from operating_models.data.r.attach import attach, name_rows
from operating_models.data.r.contents import Contents
from operating_models.data.r.place import locate_all, totals_beside
from operating_models.data.roles import BY_NAME, NEEDED, squeezed
from operating_models.data.sheets import find_sheet
from operating_models.data.stock import CATCH, TABLE_NAMES, Biology, Stock
from operating_models.data.surveys import SurveyChoice
from operating_models.data.table import NO_AGE, DataTable, SurveyTable
from operating_models.data.tag_file import read_tags, tags_of
from operating_models.data.tags import TAGS, Tags
from operating_models.data.text import read_lines
from operating_models.data.unit_names import Units
from operating_models.data.unread import conf_beside, holds_tags, unread_files
from operating_models.data.writing import COMPONENTS
from operating_models.errors import require

BUNDLED = Path(__file__).parent / "bundled"


@dataclass
class Reading:
    """All that could be read, and all that was found."""

    findings: Findings = field(default_factory=Findings)
    folder: Path | None = None  # that holds the tables
    files: dict[str, Path] = field(default_factory=dict)
    tables: dict[str, DataTable] = field(default_factory=dict)
    surveys: list[SurveyTable] = field(default_factory=list)
    by_fleet: FleetTables = field(default_factory=FleetTables)  # `tables` has their totals
    saved: Contents = field(default_factory=Contents)  # what came from R's objects
    usable: set[str] = field(default_factory=set)  # the tables that fit the catch's years and ages
    stock: Stock | None = None  # with errors among the findings it serves further checks only, never a fit

    def sound_stock(self) -> Stock:
        """Log the warnings, and raise the errors as one."""
        self.findings.settle()
        assert self.stock is not None
        return self.stock


def read_stock(
    folder: str | Path,
    *,
    fbar: tuple[int, int] | None = None,
    name: str | None = None,
    plus_group: int | None = None,
    choice: SurveyChoice | None = None,
    modelled: Collection[str] | None = None,
    fleets: Sequence[str] | None = None,
    sum_years: tuple[int, int] | None = None,
) -> Stock:
    """Read and check a stock, from a folder, an index file or a workbook.

    Warnings are logged, and all errors are raised as one `InputError`. Without tables of landings and discards,
    all the catch counts as landed.

    Parameters
    ----------
    folder
        A folder of Lowestoft files or spreadsheets, an index file that lists them, or a workbook.
    fbar
        The first and the last age of mean F. None leaves them to the assessment.
    name
        What reports call the stock. None is the name of the folder or workbook.
    plus_group
        The age at which to sum all older ones. None keeps the ages of the data.
    choice
        The survey file, and the surveys, ages and years to use. None is all that are found.
    modelled
        The tables of `Biology` that may have gaps, since SAM estimates them. None is those that model.cfg models.
    fleets
        The catch fleets, whose tables are cn_NAME.dat, cw_NAME.dat and so on. None is those that the data state.
    sum_years
        The first and the last year in which cn.dat is used, as the sum of the fleets.

    Returns
    -------
    Stock
        The catches, surveys and biology, with numbers in thousands and weights in kg.

    Examples
    --------
    >>> from operating_models.data.folder import BUNDLED, read_stock
    >>> read_stock(BUNDLED / "nea_haddock", fbar=(4, 7), plus_group=9)
    Stock('nea_haddock', years 1984-2009, ages 3-9, 4 surveys)
    """
    return examine(
        folder,
        fbar=fbar,
        name=name,
        plus_group=plus_group,
        choice=choice,
        modelled=modelled,
        fleets=FleetChoice(fleets, sum_years),
    ).sound_stock()


def examine(
    data: str | Path,
    *,
    fbar: tuple[int, int] | None = None,
    name: str | None = None,
    plus_group: int | None = None,
    choice: SurveyChoice | None = None,
    modelled: Collection[str] | None = None,
    objects: Sequence[str] = (),
    edits: Edits | None = None,
    stated_units: Units | None = None,
    fleets: FleetChoice | None = None,
) -> Reading:
    """As `read_stock`, but it carries on past every fault and raises none. `objects` chooses among those of R."""
    reading, data, choice, edits = Reading(), Path(data).expanduser(), choice or SurveyChoice(), edits or Edits()
    findings, tables, fleets = reading.findings, reading.tables, fleets or FleetChoice()
    with findings.catching():
        found, saved = locate_all(data, choice.file, objects, findings, fleets)
        reading.folder, reading.saved = found.folder, saved
        reading.files |= saved.files
        if edits.sop_correction and saved.tables and not saved.totals:
            found.tables |= totals_beside(found.folder)
        _read_tables(found, reading)
        if not _read_fleets(found, reading):
            return reading
        if reading.by_fleet.fleets:
            edits = reading.by_fleet.add_totals(tables, fleets.sum_years, edits, findings)
        require(
            reading.by_fleet.fleets or not fleets.sum_years,
            "stock.sum_years is set, but there are no fleets. Name them with stock.fleets, or leave the key out.",
        )
        if edits.sop_correction and (totals := saved.totals.get(edits.sop_totals or "landings")):
            tables["landings"] = totals
        all_surveys = _read_surveys(found, choice, edits, reading)
        with findings.catching():
            _find_tags(found, choice, reading)
        _report_unused(found, choice, reading)
        aged = [survey for survey in reading.surveys if not survey.component]
        base = next((key for key in ("cn", "ln") if key in tables), None)
        if base and tables[base].first_year is not None and tables[base].first_age != NO_AGE:
            if not reading.by_fleet.fleets:
                tables[base] = extent.without_empty_years(tables[base], reading.surveys, findings)
            tables |= extent.with_common_ages(tables, tables[base], aged, findings)
        derive(found, tables, reading.files, findings)
        if "cn" not in tables:
            return reading
        edits.apply(tables, findings)
        modelled = _modelled(reading, modelled)
        fitting = _checked(reading, modelled)
        stock = _stock(name or saved.name or _name(data, found), found.folder, fitting, reading)
        stock = reading.by_fleet.attached(stock) if reading.by_fleet.fleets else stock
        earlier = beyond.earlier_years(
            fitting, reading.surveys, beyond.first_described(fitting, reading.surveys, modelled)
        )
        stock = replace(stock, modelled=tuple(each for each in SWITCHES if each in modelled), earlier=earlier)
        if TAGS in reading.files:
            years = range(stock.first_year, max([stock.last_year, *(each.last_year for each in stock.surveys)]) + 1)
            with findings.catching():
                stock = replace(stock, tags=_tags(reading, choice, years, stock.first_age))
            all_surveys &= stock.tags is not None
        if "landings" in tables and "cw" in reading.usable:
            units.check_landings(stock, tables["landings"], findings)
        stock = attach(stock, saved, stated_units, findings)
        with findings.catching():
            stock = replace(stock, fbar=fbar or saved.fbar)
        stock = stock if plus_group is None else with_plus_group(stock, plus_group)
        reading.stock = stock if all_surveys else None
    return reading


def _name(data: Path, found: Located) -> str:
    """That of a workbook, else of the folder. A folder named data goes by its parent's."""
    if data.is_file() and any(source.sheet for key, source in found.tables.items() if key in ("cn", "ln", "nm")):
        return data.stem
    folder = found.folder.resolve()
    return folder.parent.name if conf_beside(folder) or (data.is_dir() and data != found.folder) else folder.name


def _modelled(reading: Reading, given: Collection[str] | None) -> Collection[str]:
    if given is None:
        usual = reading.files.get("model.cfg") or (reading.folder or Path()) / "model.cfg"
        return modelled_in(reading.saved.configuration or usual)
    for name in given:
        require(name in SWITCHES, f"stock.modelled names {name}. Choose among {', '.join(SWITCHES)}.")
    return given


def _find_tags(found: Located, choice: SurveyChoice, reading: Reading) -> None:
    path = find_sheet(found.folder, TAGS) if choice.tags is None and not reading.saved.complete else None
    if choice.tags is None and reading.saved.tags is not None:
        path = reading.files["cn"]
    if choice.tags is not None and str(choice.tags) != "none":
        path = found.folder / choice.tags if (found.folder / choice.tags).is_file() else Path(choice.tags).expanduser()
        require(path.is_file(), f"stock.tags is {choice.tags}, which is not in {found.folder}. Correct the name.")
    require(path or not choice.tag_ranges, "stock.tag_ranges is set, but there are no tags. Name them with stock.tags.")
    if path:
        reading.files[TAGS] = path


def _tags(reading: Reading, choice: SurveyChoice, years: range, first_age: int) -> Tags:
    saved, rest = reading.saved, (choice.tag_ranges, years, first_age, reading.findings)
    if choice.tags is not None or saved.tags is None:
        return read_tags(reading.files[TAGS], *rest)
    columns = saved.tag_columns()
    return tags_of(columns, saved.tags_source, np.zeros(len(columns["type"]), np.int64), *rest)


def _checked(reading: Reading, modelled: Collection[str]) -> dict[str, DataTable]:
    """Hold the tables and surveys against the catch. Returns the tables that fit it."""
    findings, catch = reading.findings, reading.tables["cn"]
    require(
        catch.first_year is not None and catch.first_age != NO_AGE,
        f"{catch.ages_place}: catch numbers need both years and ages. Complete the table.",
    )
    fitting = {
        key: table
        for key, table in reading.tables.items()
        if key != "landings" and checks.fits_catch(table, catch, findings)
    }
    reading.usable = set(fitting)
    aligned = {key: table.during(catch.years[0], len(catch.years)) for key, table in fitting.items()}
    checks.check_cells(aligned, findings, modelled)
    units.check_units(aligned, findings)
    reading.surveys = [kept for survey in reading.surveys for kept in surveys.within(survey, catch, findings)]
    first = beyond.first_described(fitting, reading.surveys, modelled) if "cn" in fitting else int(catch.years[0])
    for table in fitting.values():
        if table.first_year is not None and table.first_year < first:
            start = f"the first catches ({first})" if first == catch.years[0] else first
            findings.add("note", f"{table.source}: the years before {start} are not used.")
    for survey in reading.surveys:
        checks.check_survey(survey, catch, findings, first)
    return fitting


def _read_tables(found: Located, reading: Reading) -> None:
    if found.index:
        reading.files["index"] = found.index
    conf = conf_beside(found.folder)
    if reading.saved.configuration:
        reading.files["model.cfg"] = reading.saved.configuration.path
    elif conf and (conf / "model.cfg").is_file() and not (found.folder / "model.cfg").exists():
        reading.files["model.cfg"] = conf / "model.cfg"
    for name, source in found.tables.items():
        reading.files[name] = source.path
        if name in ("survey", "surveytime"):
            continue
        own, table = Findings(), None
        with own.catching():
            if name in reading.saved.tables:
                table = reading.saved.tables[name]
            else:
                table = _read(source, name, own, summed=name == "cn" and bool(found.fleets))
        for finding in own:  # no model reads the totals, so a fault in them stops none
            reading.findings.add("warning" if name == "landings" else finding.level, finding.message)
        if table and name == "lf" and _holds_numbers(table, reading.tables.get("cn")):
            reading.findings.add(
                "warning", f"{source} holds numbers, not shares, and is read as the landings in numbers."
            )
            name, reading.files["ln"] = "ln", source.path
        if table and name == "landings" and not table.is_yearly:
            reading.findings.add(
                "warning",
                f"{source} stands for the total landings, but has values at age, so it is not used. If they are "
                "landings in numbers, name the file lanum.",
            )
        elif table:
            reading.tables[name] = checks.check_values(name, table, reading.findings)


def _read(source: Source, name: str, findings: Findings, *, summed: bool) -> DataTable | None:
    if source.tabular:
        return crosstab.read_table(source.cells(), findings, ("landings", "catch") if name == "landings" else ())
    return lowestoft.read_table(source.path, findings, summed=summed)


def _read_fleets(found: Located, reading: Reading) -> bool:
    """Returns whether all their tables, and those that they share, could be read."""
    findings, saved, files = reading.findings, reading.saved.by_fleet, reading.files
    if not (found.fleets or saved.fleets):
        return True
    require(
        not {"ln", "dn"} & set(reading.tables),
        f"{files.get('ln') or files.get('dn')}: landings or discards in numbers cannot be shared among fleets. Give "
        "each fleet its landed fraction, as in lf_NAME.dat, and remove this file.",
    )
    reading.by_fleet = replace(saved, fleets={}, sums={})
    whole = {name for name in found.tables if name in NEEDED} <= set(reading.tables)
    given: dict[str, dict[str, Any]] = {**saved.fleets, **found.fleets}
    for fleet, sources in (given | {name: {"cn": each} for name, each in (saved.sums | found.sums).items()}).items():
        tables = {}
        for name, source in sources.items():
            files[f"{name} {fleet}"] = source.path if isinstance(source, Source) else files["nm"]
            files.setdefault(name, files[f"{name} {fleet}"])
            with findings.catching():
                table = (
                    _read(source, name, findings, summed=fleet not in given) if isinstance(source, Source) else source
                )
                if table:
                    tables[name] = checks.check_values(name, table, findings)
        whole &= len(tables) == len(sources)
        if fleet in given:
            reading.by_fleet.fleets[fleet] = tables
        elif tables:
            reading.by_fleet.sums[fleet] = tables["cn"]
    if found.fleet_list:
        files["fleets"] = found.fleet_list
    return whole


def _holds_numbers(landed: DataTable, catch: DataTable | None) -> bool:
    """Older runs of SAM keep the landings in numbers in lf.dat."""
    if catch is None or landed.values.shape != catch.values.shape:
        return False
    return bool((landed.values > 100.0).any() and not (landed.values > 1.001 * catch.values).any())


def _read_surveys(found: Located, choice: SurveyChoice, edits: Edits, reading: Reading) -> bool:
    """Returns whether all of them could be read."""
    findings = Findings()
    reading.surveys = surveys.read_all(
        found, reading.saved.surveys, {CATCH, TAGS, *reading.tables, *reading.by_fleet.catches}, findings
    )
    everything = [survey.name for survey in reading.surveys]
    for key, source in found.tables.items():
        if key.startswith("survey "):
            reading.files[key] = source.path
            reading.files.setdefault("survey", source.path)
    if not findings.of("error") and "survey" not in found.unsettled:
        if not reading.surveys and "cn" in reading.tables | found.tables:
            findings.add(
                "warning",
                f"{found.folder}: no survey was found, so a fit rests on the catches alone, and its last years are "
                "poorly known. Add survey.dat, or name the file with stock.survey_file.",
            )
        with findings.catching():
            if choice.components is None and (reading.saved.components or reading.saved.complete):
                choice = replace(choice, components=reading.saved.components)
            if choice.components is None and (path := found.folder / COMPONENTS).is_file():
                reading.files["components"] = path
                names = [line.text.strip() for line in read_lines(path) if line.words]
                choice = replace(choice, components=names)
            reading.surveys = choice.of(reading.surveys, findings, edits.blank)
            name_rows(reading.saved, everything, len(reading.surveys))
    reading.findings += findings
    return not findings.of("error") and "survey" not in found.unsettled


def _report_unused(found: Located, choice: SurveyChoice, reading: Reading) -> None:
    """The files and sheets that a user would expect to count. `unread_files` lists all the files."""
    findings, unused = reading.findings, [each for each in found.unused if each.tabular or each.code is not None]
    unused = [each for each in unused if each.path != reading.files.get(TAGS)]
    for each in unused:
        table = BY_NAME.get(squeezed(each.name), "")
        if table not in found.given and (rival := found.tables.get(table)):
            findings.add("warning", f"{each} is not read, as {rival.label} holds that table too. Keep one.")
    names = ", ".join(each.label for each in unused[:30]) + " and more" * (len(unused) > 30)
    if unused and "survey" not in reading.files and all(each.tabular for each in found.tables.values()):
        hint = "A survey is read if its name starts with survey_, or if the table surveytime lists it."
        findings.add("warning", f"{found.folder}: not read: {names}. {hint}")
    elif sheets := [each for each in unused if each.sheet]:
        findings.add("note", f"{sheets[0].path}: not read: {', '.join(each.label for each in sheets[:30])}.")
    for path in filter(
        holds_tags,
        unread_files(found.folder, reading.files.values())
        if choice.tags is None and reading.saved.tags is None
        else (),
    ):
        findings.add("warning", f"{path} is not read. If it holds tagging data to fit, set stock.tags={path.name}.")


def _stock(name: str, folder: Path, tables: dict[str, DataTable], reading: Reading) -> Stock:
    """A table that could not be used stands as ones, so that the rest can still be checked."""
    catch = tables["cn"]
    ends = [
        table.years[(table.values > 0.0).any(axis=1)].max(initial=catch.years[-1])
        for table in tables.values()
        if table.first_year is not None
    ]
    if any(table.first_year is None for table in tables.values()) and reading.surveys:
        ends.append(max(survey.table.years[-1] for survey in reading.surveys))
    first, years = int(catch.years[0]), min(int(max(ends) - catch.years[0]) + 1, MAX_YEARS)
    values = {key: table.during(first, years).values for key, table in tables.items()}
    values = dict.fromkeys(NEEDED, np.ones((years, len(catch.ages)))) | values
    weighed = (np.arange(years)[:, None] < len(catch.years)) | (values["cw"] > 0.0)
    values = {"lw": values["cw"], "dw": values["cw"], "lf": np.where(weighed, 1.0, np.nan)} | values
    fleets = {CATCH: catch} | {each.name: each.table for each in reading.surveys}
    return Stock(
        name=name,
        first_year=first,
        first_age=catch.first_age,
        catch=catch.values,
        biology=Biology(**{field: values[table] for field, table in TABLE_NAMES.items()}),
        surveys=tuple(survey.survey().since(first) for survey in reading.surveys),
        folder=folder,
        files=reading.files,
        observation_weights={
            key: table.weights_by_cell() for key, table in fleets.items() if table.weights is not None
        },
    )
