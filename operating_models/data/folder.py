"""Read a stock from a folder of Lowestoft files or spreadsheets, and check it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import checks, crosstab, lowestoft, units
from operating_models.data.findings import Findings
from operating_models.data.limits import MAX_SURVEYS, MAX_YEARS
from operating_models.data.locate import Located, Source, locate
from operating_models.data.plus_group import with_plus_group
from operating_models.data.roles import BY_NAME, NEEDED, ROLES, named_in, squeezed
from operating_models.data.stock import TABLE_NAMES, Biology, Stock
from operating_models.data.table import NO_AGE, SurveyTable, Table
from operating_models.errors import require

BUNDLED = Path(__file__).parent / "bundled"


@dataclass
class Reading:
    """All that could be read, and all that was found."""

    findings: Findings = field(default_factory=Findings)
    files: dict[str, Path] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    surveys: list[SurveyTable] = field(default_factory=list)
    usable: set[str] = field(default_factory=set)  # the tables that fit the catch's years and ages
    stock: Stock | None = None  # with errors among the findings it serves further checks only, never a fit


def read_stock(
    folder: str | Path, *, fbar: tuple[int, int] | None = None, name: str | None = None, plus_group: int | None = None
) -> Stock:
    """Read and check a stock, from a folder, an index file or a workbook.

    Warnings are logged, and all errors are raised as one `InputError`. Without tables of landings and discards,
    all the catch counts as landed.
    """
    reading = examine(folder, fbar=fbar, name=name, plus_group=plus_group)
    reading.findings.settle()
    assert reading.stock is not None
    return reading.stock


def examine(
    data: str | Path, *, fbar: tuple[int, int] | None = None, name: str | None = None, plus_group: int | None = None
) -> Reading:
    """As `read_stock`, but it carries on past every fault and raises none."""
    reading, data = Reading(), Path(data).expanduser()
    findings, tables = reading.findings, reading.tables
    with findings.catching():
        found = locate(data, findings)
        _read_tables(found, reading)
        all_surveys = _read_surveys(found, reading)
        _report_unused(found, reading)
        _derive(found, reading)
        if "cn" not in tables:
            return reading
        catch = tables["cn"]
        require(
            catch.first_year is not None and catch.first_age != NO_AGE,
            f"{catch.source}, line {catch.ages_line}: catch numbers need both years and ages. Complete the table.",
        )
        fitting = {
            key: table
            for key, table in tables.items()
            if key != "landings" and checks.fits_catch(table, catch, findings)
        }
        reading.usable = set(fitting)
        aligned = {key: table.during(catch.years[0], len(catch.years)) for key, table in fitting.items()}
        checks.check_cells(aligned, findings)
        units.check_units(aligned, findings)
        for survey in reading.surveys:
            checks.check_survey(survey, catch, findings)
        label = name or (
            data.stem
            if data.is_file() and found.tables["cn" if "cn" in found.tables else "ln"].sheet
            else found.folder.resolve().name
        )
        stock = _stock(label, found.folder, fitting, reading)
        if "landings" in tables and "cw" in fitting:
            units.check_landings(stock, tables["landings"], findings)
        with findings.catching():
            stock = replace(stock, fbar=fbar)
        stock = stock if plus_group is None else with_plus_group(stock, plus_group)
        reading.stock = stock if all_surveys else None
    return reading


def _read_tables(found: Located, reading: Reading) -> None:
    if found.index:
        reading.files["index"] = found.index
    for name, source in found.tables.items():
        reading.files[name] = source.path
        if name in ("survey", "surveytime"):
            continue
        own, table = Findings(), None
        with own.catching():
            if source.tabular:
                table = crosstab.read_table(source.cells(), own, ("landings", "catch") if name == "landings" else ())
            else:
                table = lowestoft.read_table(source.path, own)
        for finding in own:  # no model reads the totals, so a fault in them stops none
            reading.findings.add("warning" if name == "landings" else finding.level, finding.message)
        if table and name == "lf" and _holds_numbers(table, reading.tables.get("cn")):
            reading.findings.add(
                "warning", f"{source} holds numbers, not shares, and is read as the landings in numbers."
            )
            name, reading.files["ln"] = "ln", source.path
        if table and not (name == "landings" and np.nansum(np.abs(np.diff(table.values)))):  # totals have no ages
            reading.tables[name] = checks.check_values(name, table, reading.findings)


def _holds_numbers(landed: Table, catch: Table | None) -> bool:
    """Older runs of SAM keep the landings in numbers in lf.dat."""
    if catch is None or landed.values.shape != catch.values.shape:
        return False
    return bool((landed.values > 100.0).any() and not (landed.values > 1.001 * catch.values).any())


def _read_surveys(found: Located, reading: Reading) -> bool:
    """Returns whether all of them could be read."""
    findings, timing = Findings(), dict[str, tuple[float, float]]()
    if "survey" in found.tables:
        with findings.catching():
            reading.surveys += lowestoft.survey_tables(found.tables["survey"].path, findings)
    if "surveytime" in found.tables:
        with findings.catching():
            timing = crosstab.read_timing(found.tables["surveytime"].cells(), findings)
    sheets: dict[Source, str | None] = {}
    for name in timing:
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
    for source, listed in list(sheets.items())[: MAX_SURVEYS + 1]:
        found.tables[f"survey {source.name}"], reading.files[f"survey {source.name}"] = source, source.path
        reading.files.setdefault("survey", source.path)
        with findings.catching():
            reading.surveys += crosstab.read_survey(source.cells(), source.name, timing.get(listed or ""), findings)
    if len(reading.surveys) > MAX_SURVEYS:
        findings.add("error", f"{found.folder} is over the limit of {MAX_SURVEYS} surveys. Remove some.")
    taken = {"catch", *reading.tables}
    for place, survey in enumerate(reading.surveys):
        if survey.name in taken:
            reading.surveys[place] = replace(survey, name=f"{survey.name} ({place + 1})")
            where = f"{survey.table.source}, line {survey.table.years_line}"
            findings.add(
                "warning",
                f"{where}: the name {survey.name} is in use, so this survey is called {reading.surveys[place].name}.",
            )
        taken.add(reading.surveys[place].name)
    reading.findings += findings
    return not findings.of("error") and "survey" not in found.unsettled


def _report_unused(found: Located, reading: Reading) -> None:
    unused = [each for each in found.unused if each.tabular or each.code is not None]
    for each in unused:
        if rival := found.tables.get(BY_NAME.get(squeezed(each.name), "")):
            reading.findings.add("warning", f"{each} is not read, as {rival.label} holds that table too. Keep one.")
    if unused:
        names = ", ".join(each.label for each in unused[:30])
        lost = "survey" not in reading.files and all(each.tabular for each in found.tables.values())
        hint = " A survey is read if its name starts with survey_, or if the table surveytime lists it." * lost
        reading.findings.add(
            "warning" if lost else "note", f"{found.folder}: not read: {names}{' and more' * (len(unused) > 30)}.{hint}"
        )


def _derive(found: Located, reading: Reading) -> None:
    """Make the tables that follow from others, and report those that are still absent."""
    tables, findings = reading.tables, reading.findings
    base = tables.get("cn") or tables.get("ln")
    if base and base.first_year is not None:
        fitting = [
            key for key in ("ln", "dn", "lw", "dw") if key in tables and checks.fits_catch(tables[key], base, findings)
        ]
        parts: dict[str, Floats] = {key: tables[key].during(base.years[0], len(base.years)).values for key in fitting}
        for key, values in _from_parts(parts, tables["cn"].values if "cn" in tables else None).items():
            if key not in found.tables or (key == "lf" and key not in tables):
                tables[key] = checks.check_values(key, replace(base, values=values), findings)
                reading.files[key] = reading.files["lw" if key == "cw" else "ln" if "ln" in parts else "dn"]
                findings.add(
                    "note", f"{found.folder}: {ROLES[key].meaning} is worked out from the landings and discards."
                )
    absent = [key for key in NEEDED if key not in tables and key not in found.tables and key not in found.unsettled]
    if base and all(source.tabular for source in found.tables.values()):
        for key in [key for key in absent if key in ("pf", "pm")]:
            absent.remove(key)
            tables[key] = replace(base, first_year=None, values=np.zeros_like(base.values[:1]), lines=base.lines[:1])
            findings.add(
                "warning",
                f"{found.folder} has no table {ROLES[key].names[1]}, so {ROLES[key].meaning} is taken as 0.",
            )
    if absent:
        wanted = ", ".join(f"{ROLES[key].meaning} ({key}.dat)" for key in absent)
        findings.add(
            "error", f"{found.folder} has no table of {wanted}. Add what is missing, as Lowestoft, CSV or xlsx."
        )


def _from_parts(parts: dict[str, Floats], catch: Floats | None) -> dict[str, Floats]:
    """Catch numbers, catch weights and the landed fraction from landings and discards."""
    if "ln" in parts:
        landed, total = parts["ln"], parts["ln"] + parts.get("dn", 0.0) if catch is None else catch
    elif "dn" in parts and catch is not None:
        landed, total = catch - parts["dn"], catch
    else:
        return {}
    share = np.where(total > 0.0, landed / np.where(total > 0.0, total, 1.0), 1.0)
    share = np.where(np.abs(share - 0.5) < 0.501, share.clip(0.0, 1.0), share)  # rounding
    made = {"cn": total, "lf": share}
    if "lw" in parts:
        discarded = parts.get("dw", parts["lw"])
        made["cw"] = np.where(share > 0.0, share * parts["lw"], 0.0) + np.where(
            share < 1.0, (1.0 - share) * discarded, 0.0
        )
    return made


def _stock(name: str, folder: Path, tables: dict[str, Table], reading: Reading) -> Stock:
    """A table that could not be used stands as ones, so that the rest can still be checked."""
    catch = tables["cn"]
    ends = [table.years[-1] for table in tables.values() if table.first_year is not None]
    if any(table.first_year is None for table in tables.values()) and reading.surveys:
        ends.append(min(max(survey.table.years[-1] for survey in reading.surveys), catch.years[-1] + 1))
    first, years = int(catch.years[0]), min(int(max(ends) - catch.years[0]) + 1, MAX_YEARS)
    values = {key: table.during(first, years).values for key, table in tables.items()}
    values = dict.fromkeys(NEEDED, np.ones((years, len(catch.ages)))) | values
    values = {"lw": values["cw"], "dw": values["cw"], "lf": np.where(np.isnan(values["cw"]), np.nan, 1.0)} | values
    return Stock(
        name=name,
        first_year=first,
        first_age=catch.first_age,
        catch=catch.values,
        biology=Biology(**{field: values[table] for field, table in TABLE_NAMES.items()}),
        surveys=tuple(survey.survey().since(first) for survey in reading.surveys),
        folder=folder,
        files=reading.files,
    )
