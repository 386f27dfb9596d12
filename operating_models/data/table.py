"""A table of years by ages as it stands in its file, with the line of every value."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.findings import Findings, Level, listing
from operating_models.data.limits import MAX_AGES, MAX_YEARS
from operating_models.data.stock import Survey
from operating_models.errors import require

NO_AGE = -1
MOST_PATTERNS = 4  # of ages, that a message lists one by one
MISSING_MARKS = (-1.0, -9.0, -11.0, -99.0, -999.0, -9999.0, -99999.0, -9.9, -9.99, -99.9, -99.99, -999.9, -999.99)


@dataclass(frozen=True, kw_only=True, eq=False)
class DataTable:
    """A table by year and age as it was read, with the line of each value for messages."""

    source: str  # the file, and the sheet of a workbook
    first_year: int | None  # None for one row that holds in every year
    first_age: int  # NO_AGE for one value a year
    values: Floats
    lines: Ints  # of each value
    years_line: int
    ages_line: int
    weights: Floats | None = None  # of each observation, for SAM; NaN for none
    members: tuple[int, ...] | None = None  # of a sum of fleets, counted from 1

    @classmethod
    def without_lines(
        cls, source: str, first_year: int, first_age: int, values: Floats, weights: Floats | None = None
    ) -> DataTable:
        """One that no text file holds."""
        return cls(
            source=source,
            first_year=first_year,
            first_age=first_age,
            values=values,
            lines=np.zeros(values.shape, np.int64),
            years_line=0,
            ages_line=0,
            weights=None if weights is None or np.isnan(weights).all() else weights,
        )

    @property
    def years(self) -> Ints:
        return (self.first_year or 0) + np.arange(len(self.values))

    @property
    def ages(self) -> Ints:
        return self.first_age + np.arange(self.values.shape[1])

    @property
    def is_yearly(self) -> bool:
        """Whether it holds one value a year, which is the same at any age."""
        return not np.nansum(np.abs(np.diff(self.values)))

    @property
    def years_place(self) -> str:
        return place(self.source, [self.years_line])

    @property
    def ages_place(self) -> str:
        return place(self.source, [self.ages_line])

    @property
    def values_place(self) -> str:
        return place(self.source, [self.lines[0, 0]]) + " and on" * bool(self.lines[0, 0])

    def at(self, cells: Flags) -> str:
        """The file and lines of some cells."""
        return place(self.source, self.lines[cells].tolist())

    def which(self, cells: Flags) -> str:
        """The ages and years of some cells: "at age 1 in 2007, 2008 and at every age in 2009"."""
        patterns = {row.tobytes(): row for row in cells if row.any()}.values()
        if len(patterns) > MOST_PATTERNS:
            ages, years = listing(self.ages[cells.any(axis=0)]), listing(self.years[cells.any(axis=1)])
            return f"in {cells.sum()} cells, among the ages {ages} and the years {years}"
        return " and ".join(self._block(row, (cells == row).all(axis=1)) for row in patterns)

    def _block(self, columns: Flags, rows: Flags) -> str:
        ages, words = self.ages[columns], []
        if self.first_age != NO_AGE:
            every = len(ages) == len(self.ages) > 1
            words.append("at every age" if every else f"at age{'s' * (len(ages) > 1)} {listing(ages)}")
        if self.first_year is not None:
            words.append(f"in {listing(self.years[rows])}")
        return " ".join(words)

    def during(self, first_year: int, count: int) -> DataTable:
        """For these years, with missing values where it has none."""
        rows = np.zeros(count, int) if self.first_year is None else np.arange(count) + first_year - self.first_year
        return replace(self._take(rows, 0, np.nan, self.years_line), first_year=first_year)

    def at_ages(self, first: int, last: int, fill: float = np.nan) -> DataTable:
        """For these ages, with `fill` where it has none."""
        columns = np.arange(first, last + 1) - self.first_age
        return replace(self._take(columns, 1, fill, self.ages_line), first_age=first)

    def _take(self, places: Ints, axis: int, fill: float, line: int) -> DataTable:
        inside = np.expand_dims((places >= 0) & (places < self.values.shape[axis]), 1 - axis)

        def take(table: Floats, outside: float) -> Floats:
            return np.where(inside, table.take(places, axis, mode="clip"), outside)

        weights = None if self.weights is None else take(self.weights, np.nan)
        return replace(self, values=take(self.values, fill), lines=take(self.lines, line), weights=weights)

    def weights_by_cell(self) -> dict[tuple[int, int], float]:
        """By year and age."""
        weights = np.empty((0, 0)) if self.weights is None else self.weights
        cells = np.argwhere(~np.isnan(weights))
        return {(int(self.years[row]), int(self.ages[column])): float(weights[row, column]) for row, column in cells}

    def without_negatives(self, what: str, level: Level, findings: Findings) -> DataTable:
        """Negative values become missing. One that is no usual mark for that is reported."""
        odd = (self.values < 0.0) & ~np.isin(self.values, MISSING_MARKS)
        if odd.any():
            findings.add(
                level,
                f"{self.at(odd)}: {what} is negative ({self.values[odd][0]:g}) {self.which(odd)}"
                f"{', and counts as missing' * (level != 'error')}. Correct it, or write NA or -1 for a missing value.",
            )
        return replace(self, values=np.where(self.values < 0.0, np.nan, self.values))


@dataclass(frozen=True, eq=False)
class SurveyTable:
    name: str
    table: DataTable  # divided by effort
    start: float
    end: float
    component: bool = False  # its columns are the sampling periods of a spawning component, from 0

    @classmethod
    def of(cls, name: str, raw: DataTable, effort: Floats, start: float, end: float, findings: Findings) -> SurveyTable:
        table, fished = raw.without_negatives(name, "warning", findings), effort[:, None] > 1e-30
        lost = (table.values > 0.0) & ~fished
        if lost.any():
            findings.add(
                "warning",
                f"{table.at(lost)}: {name} has values but no effort above 0 {table.which(lost)}, so they count as "
                "missing. Give the effort, or 1 for an index.",
            )
        return cls(name, replace(table, values=table.values / np.where(fished, effort[:, None], np.nan)), start, end)

    def survey(self) -> Survey:
        table = self.table
        age = None if table.first_age == NO_AGE or self.component else table.first_age
        first_year = int(table.years[0])
        return Survey(
            name=self.name, first_year=first_year, first_age=age, start=self.start, end=self.end, index=table.values,
            component=self.component,
        )  # fmt: skip


def place(source: object, lines: Iterable[int]) -> str:
    """A file and some of its lines. An object of R has none, and gives 0 for each."""
    known = set(lines) - {0}
    return f"{source}, line{'s' * (len(known) > 1)} {listing(known)}" if known else str(source)


def span(where: object, first: int, last: int, what: str) -> int:
    """How many years or ages a range has, if it is a possible one."""
    most, highest = (MAX_YEARS, 9999) if what == "year" else (MAX_AGES, MAX_AGES)
    told = f"{where}: the {what}s run from {first} to {last}"
    require(0 <= first <= last, f"{told}. Give the first {what}, then the last.")
    require(last - first < most and last <= highest, f"{told}, beyond the limit of {most} {what}s. Correct them.")
    return last - first + 1


def check_timing(where: object, name: str, start: float, end: float, findings: Findings) -> None:
    told = f"{where}: {name} runs from {start:g} to {end:g}".replace(" nan", " NA")
    if not (0.0 <= start <= 1.0 and 0.0 <= end <= 1.0):
        findings.add("error", f"{told}. Give its start and end as fractions of the year, 0 to 1.")
    elif start > end:
        findings.add("error", f"{told}, so it ends before it starts. Give the start first, both within one year.")
