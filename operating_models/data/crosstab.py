"""Tables of years and ages in spreadsheets and ICES TAF files: wide, turned on their side, or long."""

import re
from dataclasses import dataclass, replace

import numpy as np

from operating_models.data.findings import Findings, listing
from operating_models.data.sheets import TOTALS, Cell, Sheet, is_total, label
from operating_models.data.spelling import readings
from operating_models.data.table import NO_AGE, DataTable, SurveyTable, check_timing, span
from operating_models.errors import InputError, require

_AGE = re.compile(r"(?:age|a|x)?[ _.-]?\+?(?<!^-)(\d{1,3})(?:[.,]0+)?[ _]?(?:\+|\.|plus|\+? ?gp)?", re.ASCII)
_VALUES = ("value", "data", "freq", "number", "index")
Entry = tuple[int | None, int, Cell]  # year, age, value


def _age(cell: Cell) -> int | None:
    match = _AGE.fullmatch(cell.text.lower())
    return int(match[1]) if match else cell.whole(0, 999)


def _is_remark(row: list[Cell]) -> bool:
    return not any(readings(cell.text) for cell in row) or is_total(row)


@dataclass(frozen=True)
class _Layout:
    header: int  # the line
    entries: list[Entry]
    effort: list[Entry]


def read_table(sheet: Sheet, findings: Findings, column: tuple[str, ...] = ()) -> DataTable | None:
    """`column` names the one to take from a sheet with years but no ages."""
    layout = _layout(sheet, findings, column)
    return _table(sheet.source, layout.header, layout.entries, findings)


def read_survey(sheet: Sheet, name: str, timing: tuple[float, float] | None, findings: Findings) -> list[SurveyTable]:
    layout = _layout(sheet, findings, _VALUES, gaps=True)
    table = _table(sheet.source, layout.header, layout.entries, findings, gaps=True)
    if table is None:
        return []
    require(table.first_year is not None, f"{sheet.source}: a survey needs a column of years. Add it.")
    effort = np.ones(len(table.values))
    for year, _, cell in layout.effort:
        effort[(year or 0) - table.years[0]] = cell.number("the effort")
    if timing is None:
        findings.add(
            "error",
            f"{sheet.source}: the time of year of this survey is not given. Add a table surveytime (surveytime.csv) "
            f"with the header survey,start,end and a row such as {name},0.5,0.75.",
        )
    return [SurveyTable.of(name, table, effort, *(timing or (0.0, 0.0)), findings)]


def read_timing(sheet: Sheet, findings: Findings) -> dict[str, tuple[float, float]]:
    """By survey: from the columns survey, start and end, or from TAF's column of two values for each survey."""
    if any({"start", "end"} <= {label(cell) for cell in row} for row in sheet.rows):
        triples = [tuple(row.values()) for row in sheet.records(("survey", "start", "end"))]
    else:
        require(len(sheet.rows) >= 3, f"{sheet.source}: expected the columns survey, start and end. Add them.")
        triples = [cells for cells in zip(*sheet.rows[-3:], strict=True) if readings(cells[1].text)]
    timing = {}
    for name, start, end in triples:
        if name.text in timing:
            raise name.error(f"{name.text} is listed twice. Remove one.")
        timing[name.text] = start.number("the start"), end.number("the end")
        check_timing(start, name.text, *timing[name.text], findings)
    return timing


def _layout(sheet: Sheet, findings: Findings, column: tuple[str, ...], gaps: bool = False) -> _Layout:
    """The first row that can be a header decides."""
    for top, row in enumerate(sheet.rows[:-1]):
        names = [label(cell) for cell in row]
        if (
            "age" in names
            and (value := _value_column(names, _VALUES)) is not None
            and not any(cell.year for cell in row)
        ):
            return _long(sheet, top, names.index("age"), value)
        ages, years = [_age(cell) for cell in row], [cell.year for cell in row]
        if sum(year is not None for year in years) > 1 and _steps(years) and _age(sheet.rows[top + 1][0]) is not None:
            return _wide(sheet, top, years, findings, turned=True)
        if any(age is not None for age in ages) and (years[0] is None and (_steps(ages) or names[0] == "year")):
            return _wide(sheet, top, ages, findings)
        if (
            "year" in names
            and sheet.rows[top + 1][names.index("year")].year
            and (value := _value_column(names, column)) is not None
        ):
            return _long(sheet, top, None, value)
    raise InputError(f"{sheet.source}: no header of ages was found. Put a row such as Year,1,2,3+ above the values.")


def _steps(numbers: list[int | None]) -> bool:
    known = [number for number in numbers if number is not None]
    return len(known) > 1 and 2 * sum(abs(np.diff(known)) == 1) >= len(known) - 1


def _value_column(names: list[str], preferred: tuple[str, ...]) -> int | None:
    others = [place for place, name in enumerate(names) if name not in ("", "year", "age", "effort")]
    named = [names.index(name) for name in preferred if name in names]
    return named[0] if named else others[0] if len(others) == 1 and not readings(names[others[0]]) else None


def _required(cell: Cell, number: int | None, what: str) -> int:
    if number is None:
        raise cell.error(f"expected {what}, found '{cell.text[:40]}'. Correct it, or put # before a remark.")
    return number


def _long(sheet: Sheet, top: int, age_column: int | None, value: int) -> _Layout:
    names, layout = [label(cell) for cell in sheet.rows[top]], _Layout(sheet.rows[top][0].line, [], [])
    for row in sheet.below(top):
        if not _is_remark(row):
            dated = row[names.index("year")] if "year" in names else None
            year = _required(dated, dated.year, "a year") if dated else None
            ageless = age_column is None or row[age_column].text in ("all", "-1")
            age = (
                NO_AGE if age_column is None or ageless else _required(row[age_column], _age(row[age_column]), "an age")
            )
            layout.entries.append((year, age, row[value]))
            if "effort" in names:
                layout.effort.append((year, age, row[names.index("effort")]))
    return layout


def _wide(sheet: Sheet, top: int, heads: list[int | None], findings: Findings, turned: bool = False) -> _Layout:
    """Ages across and years down or, `turned`, the other way. One row without a year holds for all years."""
    header, rows = sheet.rows[top], [row for row in sheet.below(top) if not _is_remark(row)]
    names, layout = [label(cell) for cell in header], _Layout(header[0].line, [], [])
    columns = [place for place, head in enumerate(heads) if head is not None]
    key = names.index("year") if "year" in names else max(columns[0] - 1 - ("effort" in names[: columns[0]]), 0)
    constant = not turned and len(rows) == 1 and (columns[0] == 0 or rows[0][key].year is None)
    if columns[0] == 0 and not constant and "year" not in names:
        raise header[0].error("the header has no column of years. Start it with Year, above the years.")
    written = {row[0].line: width for row, width in zip(sheet.rows, sheet.widths, strict=True)}
    short = [row[0] for row in rows if written[row[0].line] <= columns[-1]]
    findings.add_errors(
        sheet.source,
        [
            f"{cell}: the row is shorter than the header on line {layout.header}. Complete it, with NA for a gap."
            for cell in short
        ],
    )
    for place, name in enumerate(names):
        if (
            place > key
            and place not in columns
            and name not in ("effort", *TOTALS)
            and any(readings(row[place].text) for row in rows)
        ):
            raise header[place].error(
                f"the column '{header[place].text[:40]}' is no {'year' if turned else 'age'}. Head it with a number "
                "(10+ for a plus group), or remove it."
            )
    for row in rows:
        cell = row[key]
        side = (
            None
            if constant
            else _required(cell, _age(cell), "an age")
            if turned
            else _required(cell, cell.year, "a year")
        )
        for place in columns:
            head = heads[place] or 0
            layout.entries.append((head, side or 0, row[place]) if turned else (side, head, row[place]))
        if "effort" in names:
            layout.effort.append((side, NO_AGE, row[names.index("effort")]))
    return layout


def _table(source: str, header: int, entries: list[Entry], findings: Findings, gaps: bool = False) -> DataTable | None:
    """Years and ages may come in any order, but only a survey may skip a year."""
    where = f"{source}, line {header}"
    require(entries, f"{where}: no values follow the header. Add them.")
    years, ages = {year or 0 for year, _, _ in entries}, {age for _, age, _ in entries}
    first_year, first_age = min(years), min(ages)
    shape = (
        span(where, first_year, max(years), "year"),
        1 if ages == {NO_AGE} else span(where, first_age, max(ages), "age"),
    )
    values, lines, faults = np.full(shape, np.nan), np.zeros(shape, np.int64), []
    for year, age, cell in entries:
        at = (year or 0) - first_year, age - first_age
        if lines[at]:
            what = f"age {age}" if lines[at] == cell.line or year is None else str(year)
            faults.append(f"{cell}: {what} was already given on line {lines[at]}. Keep one of them.")
        lines[at] = cell.line
        try:
            values[at] = cell.number("a value")
        except InputError as error:
            faults.append(str(error))
    for what, first, count, present in (("year", first_year, shape[0], years), ("age", first_age, shape[1], ages)):
        if (skipped := set(range(first, first + count)) - present) and not (gaps and what == "year"):
            faults.append(f"{where}: the {what}s skip {listing(skipped)}. Add them, with NA for missing values.")
    findings.add_errors(source, list(dict.fromkeys(faults)))
    if faults:
        return None
    lines = np.where(lines > 0, lines, header)
    table = DataTable(
        source=source,
        first_year=first_year,
        first_age=first_age,
        values=values,
        lines=lines,
        years_line=header,
        ages_line=header,
    )
    return replace(table, first_year=None) if entries[0][0] is None else table
