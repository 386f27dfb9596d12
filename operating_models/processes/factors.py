"""`om.factors`: a table of multipliers on the future truth."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcr.errors import suggest
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.data.sheets import Cell, Sheet, label, read_sheet
from operating_models.errors import InputError, require
from operating_models.population import mean_f
from operating_models.processes.interface import WEIGHTS, State, Yearly

TARGETS = {
    "recruitment": ("recruits",),
    "weights": WEIGHTS,
    "stock_weight": WEIGHTS[:1],
    "catch_weight": WEIGHTS[1:],  # landings and discards must still add up to the catch
    "maturity": ("maturity",),
    "natural_mortality": ("natural_mortality",),
    "selectivity": ("selectivity",),
    "implementation": ("implementation",),
    "fleet_catchability": ("fleet_catchability",),
    "survey_catchability": ("survey_catchability",),
}
"""The tables that each process of the file multiplies."""

_ALIASES = {"mortality": "natural_mortality", "m": "natural_mortality", "recruits": "recruitment", "weight": "weights"}
_WITHOUT_AGES = ("recruitment", "implementation", "fleet_catchability", "survey_catchability")
_CHAINS = {"recruits": "recruitment", "natural_mortality": "mortality"} | dict.fromkeys(WEIGHTS, "weights")
_COLUMNS, _OPTIONAL = ("process", "year", "factor"), ("age", "iteration")
_REMARKS = ("", "note", "notes", "comment", "comments", "remark", "remarks", "source", "basis")
HIGHEST = 1000.0


class Row(NamedTuple):
    process: str
    year: int
    age: int | None  # None is every age
    iteration: int | None  # None is every replicate
    factor: float
    line: int


@dataclass(frozen=True, kw_only=True)
class Factors:
    """The table, checked and held in memory. Two with the same numbers are equal, wherever they came from."""

    content: str  # a digest, by which a run's settings tell one table from another
    _rows: tuple[Row, ...] = field(compare=False, repr=False)
    _source: str = field(compare=False, repr=False)

    @classmethod
    def read(cls, given: Any) -> "Factors":
        """From a CSV file, a workbook or a DataFrame."""
        sheet = _sheet_of(given)
        records = sheet.records(_COLUMNS, _OPTIONAL)
        _refuse_unread(sheet, records)
        require(records, f"{sheet.source} has no rows under its header. Add some, such as recruitment,2030,0.5.")
        rows, lines = [_row(record) for record in records], dict[object, int]()
        for row in rows:
            require(
                row[:4] not in lines,
                f"{sheet.source}, line {row.line}: line {lines.get(row[:4])} already gives this factor on "
                f"{row.process} in {row.year}. Remove one.",
            )
            lines[row[:4]] = row.line
        rows.sort(key=lambda row: repr(row[:4]))
        content = hashlib.sha256(repr([row[:5] for row in rows]).encode()).hexdigest()[:16]
        return cls(content=content, _rows=tuple(rows), _source=sheet.source)

    def tables(self, stock: Stock, replicates: range, years: int) -> dict[str, Floats]:
        """For each table that it names, the factors by replicate and year to come, and by age if the table has ages."""
        found: dict[str, Floats] = {}
        first, ages = stock.last_year + 1, range(stock.first_age, stock.last_age + 1)
        for row in self._rows:
            if row.year < first:
                raise self._error(row, f"{row.year} is past, and factors act from {first} on. Remove the row.")
            if row.age is not None and row.age not in ages:
                raise self._error(row, f"the stock has no age {row.age}. Give one from {ages[0]} to {ages[-1]}.")
            if row.year >= first + years or (row.iteration is not None and row.iteration not in replicates):
                continue
            by_age = row.process not in _WITHOUT_AGES
            who = slice(None) if row.iteration is None else replicates.index(row.iteration)
            where = (who, row.year - first, *([] if row.age is None else [row.age - ages[0]]))
            for table in TARGETS[row.process]:
                if table not in found:
                    found[table] = np.ones((len(replicates), years, *[len(ages)] * by_age))
                found[table][where] *= row.factor
        return found

    @property
    def processes(self) -> set[str]:
        """Those that its rows name."""
        return {row.process for row in self._rows}

    def unused(
        self, first_drawn: int, last_year: int, iterations: int, *, by_effort: bool, surveyed: bool
    ) -> Iterator[str]:
        """What a run makes less of than the table's author may think. `first_drawn` is the first year class to come."""
        if seen := [row.year for row in self._rows if row.process == "recruitment" and row.year < first_drawn]:
            yield f"The assessment has seen the recruits of {listing(set(seen))}, so their factor is not used."
        if all(row.year > last_year for row in self._rows):
            yield f"Every factor lies after the run's last year, {last_year}."
        named = {row.iteration for row in self._rows} - {None}
        if named and (others := set(range(1, iterations + 1)) - named):
            yield f"The column iteration leaves out {len(others):,} of {iterations:,} replicates."
        if not by_effort and "fleet_catchability" in self.processes:
            yield "fleet_catchability has no effect under a TAC."
        if not surveyed and "survey_catchability" in self.processes:
            yield "survey_catchability has no effect with an estimator that reads no surveys."

    def _error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self._source}, line {row.line}: {message}")


def as_processes(tables: Mapping[str, Floats], stock: Stock) -> dict[str, list[Yearly]]:
    """The factors as the chains of a world. Maturity stops at 1, and selectivity keeps a mean F of 1."""

    def multiplied(state: State, usual: Floats) -> Floats:
        if state.table not in tables or state.step < 0:
            return usual
        factor = tables[state.table][:, state.step]
        values: Floats = usual * factor
        if state.table == "selectivity":
            mean = mean_f(values, stock.fbar_columns)[:, None]
            require((mean > 0.0).all(), f"om.factors leaves no selectivity at the ages of mean F in {state.year}.")
            return np.where((factor == 1.0).all(axis=1, keepdims=True), usual, values / mean)
        return np.minimum(values, 1.0) if state.table == "maturity" else values

    return {_CHAINS.get(table, table): [multiplied] for table in tables}


def _sheet_of(given: Any) -> Sheet:
    if hasattr(given, "to_csv"):
        lines = [list(given.columns), *given.itertuples(index=False)]
        rows = [[Cell("om.factors", at, _text(value)) for value in line] for at, line in enumerate(lines, 1)]
        return Sheet("om.factors", "factors", rows, [len(row) for row in rows])
    require(
        isinstance(given, str | os.PathLike),
        f"factors is {repr(given)[:80]}. It must be the path of a table with the columns process, year and factor.",
    )
    path = Path(given).expanduser()
    require(path.is_file(), f"factors names {path}, which is no file. Give a CSV file or a workbook.")
    return read_sheet(path)


def _text(value: object) -> str:
    return str(value).strip()


def _refuse_unread(sheet: Sheet, records: Sequence[Mapping[str, Cell]]) -> None:
    """A misspelt column of ages would spread its rows over all ages, and an unfinished last row pass for a note."""
    header = next(row for row in sheet.rows if set(_COLUMNS) <= {label(cell) for cell in row})
    for cell in header:
        if label(cell) not in (*_COLUMNS, *_OPTIONAL, *_REMARKS):
            known = [*_COLUMNS, *_OPTIONAL, "note"]
            raise cell.error(f"the column '{cell.text[:40]}' would not be read. {suggest(label(cell), known)}")
    read = {record["process"].line for record in records}
    for row in sheet.rows:
        if row[0].line > header[0].line and row[0].line not in read and label(row[0]) in TARGETS:
            raise row[0].error("the row has no year and no factor. Complete it, or remove it.")


def _row(record: Mapping[str, Cell]) -> Row:
    cell = record["process"]
    process = _ALIASES.get(label(cell), label(cell))
    if process == "catchability":
        raise cell.error("say whose catchability it is: write survey_catchability or fleet_catchability.")
    if process not in TARGETS:
        raise cell.error(f"'{cell.text[:40]}' is not a process. {suggest(process, list(TARGETS))}")
    age, iteration = (_whole_or_all(record.get(name), f"an {name}") for name in _OPTIONAL)
    factor = record["factor"].number("a factor")
    if not 0.0 <= factor <= HIGHEST:
        found = "missing" if np.isnan(factor) else f"{factor:g}"
        raise cell.error(f"the factor is {found}. Give one from 0 to {HIGHEST:g}, where 1 is no change.")
    if factor == 0.0 and process in ("weights", "stock_weight", "catch_weight", "survey_catchability"):
        raise cell.error(f"the factor on {process} is 0, which would count as no observation. Give one above 0.")
    if iteration is not None and iteration < 1:
        raise cell.error(f"the iteration is {iteration}. Replicates are numbered from 1.")
    if age is not None and process in _WITHOUT_AGES:
        raise cell.error(f"{process} takes one factor for all ages. Leave the age empty.")
    if age is None and process == "selectivity":
        raise cell.error("selectivity is scaled to a mean F of 1, so one factor on all ages does nothing. Give an age.")
    return Row(process, record["year"].integer("a year"), age, iteration, factor, cell.line)


def _whole_or_all(cell: Cell | None, what: str) -> int | None:
    if cell is None or cell.missing or cell.text.lower() == "all":
        return None
    return Cell(cell.source, cell.line, cell.text.removesuffix("+"), cell.decimal).integer(what)
