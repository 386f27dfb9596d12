"""The catch and the surveys as SAM numbers them, placed in the model's years and ages."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.data.fleets import Catches
from operating_models.data.roles import squeezed
from operating_models.data.stock import CATCH, TABLE_NAMES
from operating_models.errors import require


@dataclass(frozen=True)
class DataSeries:
    """The catch, a fleet's, a sum of those, or a survey. R's SAM calls each a fleet, as our residuals do too."""

    number: int  # its row in model.cfg; 0 is the catch, or its first fleet
    name: str
    aged: bool
    rows: slice
    columns: slice  # the first column alone, for a fleet without ages
    time: float
    periods: int = 0  # of a spawning component, which has no ages: they share the keys of the first column
    source: Literal["catch", "fleets", "surveys", "catch_sums"] = "catch"  # the field of `Stock` that holds it
    place: int = 0  # within that field
    own_columns: tuple[int, int] | None = None  # of a fleet or sum with fewer ages than the stock: the first and last
    absent: tuple[int, ...] = ()  # the model's rows in which its table has no row
    members: tuple[int, ...] = ()  # of a sum, by their numbers

    @property
    def is_catch(self) -> bool:
        """Whether it has F states of its own."""
        return self.source in ("catch", "fleets")

    @property
    def has_age(self) -> Flags:
        first, last = self.own_columns or (0, self.width)
        return (first <= np.arange(self.width)) & (np.arange(self.width) <= last)

    @property
    def has_row(self) -> Flags:
        return ~np.isin(np.arange(self.rows.start, self.rows.stop), self.absent)

    @property
    def width(self) -> int:
        return self.periods or int(self.columns.stop - self.columns.start)

    @property
    def length(self) -> int:
        return int(self.rows.stop - self.rows.start)

    @property
    def gaps(self) -> slice:
        """The columns of keyCorObs between its ages."""
        return slice(self.columns.start, self.columns.stop - 1)

    def cell(self, row: int, column: int) -> tuple[int, int] | None:
        """Where a year and age of the model lie in the fleet's own table, if they do."""
        at = row - self.rows.start, column - self.columns.start
        return at if 0 <= at[0] < self.length and 0 <= at[1] < self.width else None

    def values(self, stock: Stock) -> Floats:
        match self.source:
            case "surveys":
                return stock.surveys[self.place].index
            case "fleets":
                return stock.fleets[self.place].catch
            case "catch_sums":
                return stock.catch_sums[self.place].catch[..., self.rows, :]
        return stock.catch

    def labels(self, stock: Stock) -> Ints:
        """What a table of results calls each of its columns."""
        return stock.surveys[self.place].labels if self.source == "surveys" else stock.ages


def fleets_of(stock: Stock, model: str = "SAM", *, by_fleet: bool = False) -> list[DataSeries]:
    """The catch and then each survey. One that lies outside the model's years or ages is refused.

    `by_fleet` puts the stock's fleets in place of the catch, and their sums after the surveys.
    """
    fleets = [DataSeries(0, CATCH, True, slice(0, len(stock.years)), slice(0, len(stock.ages)), 0.0)]
    if by_fleet:
        fleets = [
            _of_catches(stock, each, k, slice(0, len(stock.years)), source="fleets", place=k)
            for k, each in enumerate(stock.fleets)
        ]
    for place, survey in enumerate(stock.surveys):
        where = f"{stock.file('survey')}: {survey.name}"
        require(
            survey.first_year >= stock.first_year,
            f"{where} starts in {survey.first_year}, before the catches ({stock.first_year}), which {model} does not "
            "support. Remove its earlier years.",
        )
        column = 0 if survey.first_age is None else survey.first_age - stock.first_age
        columns = slice(column, column + (1 if survey.component else survey.index.shape[-1]))
        require(
            column >= 0 and columns.stop <= len(stock.ages),
            f"{where} has ages outside the stock's ({stock.first_age} to {stock.last_age}). Remove those columns.",
        )
        first = survey.first_year - stock.first_year if len(survey.years) else 0
        rows = slice(first, first + len(survey.years))
        time = 0.5 * (survey.start + survey.end)
        periods = survey.index.shape[-1] * survey.component
        fleets.append(
            DataSeries(
                len(fleets), survey.name, survey.first_age is not None, rows, columns, time, periods, "surveys", place
            )
        )
    names = [fleet.name for fleet in stock.fleets]
    for place, each in enumerate(stock.catch_sums if by_fleet else ()):
        known = np.flatnonzero((each.catch > 0.0).any(axis=-1).reshape(-1, len(stock.years)).any(axis=0))
        rows = slice(int(known[0]), int(known[-1]) + 1) if len(known) else slice(0, 0)
        members = tuple(map(names.index, each.members))
        fleets.append(_of_catches(stock, each, len(fleets), rows, source="catch_sums", place=place, members=members))
    return fleets


def _of_catches(stock: Stock, each: Catches, number: int, rows: slice, **rest: Any) -> DataSeries:
    own = each.ages and (each.ages[0] - stock.first_age, each.ages[1] - stock.first_age)
    absent = tuple(year - stock.first_year for year in each.absent_years)
    return DataSeries(
        number, each.name, True, rows, slice(0, len(stock.ages)), 0.0, own_columns=own, absent=absent, **rest
    )


def fleet_named(fleets: list[DataSeries], name: str, where: str) -> DataSeries:
    """By its name, in any case and spacing, or by its number, with the catch as 1."""
    matches = (
        [fleet for fleet in fleets if name.lower() == fleet.name.lower()]
        or [fleet for fleet in fleets if re.fullmatch(rf"{fleet.number + 1}([.,]0+)?", name)]
        or [fleet for fleet in fleets if squeezed(name) == squeezed(fleet.name)]
    )
    require(len(matches) == 1, f"{where} '{name[:60]}' is no fleet. Give its name, or 1 to {len(fleets)}.")
    return matches[0]


def model_years(stock: Stock) -> int:
    """How many years the model has: up to the last in which any fleet has a row, or tags were released."""
    released = int(stock.tags.release_year.max()) + 1 - stock.first_year if stock.tags else 0
    return max(released, *(int(fleet.rows.stop) for fleet in fleets_of(stock)))


def check_data(
    stock: Stock, treatments: Ints, model: str = "SAM", estimated: Collection[str] = (), *, by_fleet: bool = False
) -> None:
    """Refuse data that leave the model undefined. It needs no value in the tables of biology that are `estimated`."""
    fleets, years = fleets_of(stock, model, by_fleet=by_fleet), model_years(stock)
    require(
        len(stock.years) >= 4 and len(stock.ages) >= 2,
        f"{stock.file('cn')}: {model} needs at least 4 years and 2 ages. Add data, or use a data-limited method.",
    )
    require((stock.catch > 0.0).any(), f"{stock.file('cn')} has no catch above 0. Check the file.")
    require(
        years <= len(stock.years) + 1,
        f"{stock.file('survey')} runs to {stock.first_year + years - 1}, more than a year after the catches "
        f"({stock.last_year}). Leave its last years out with stock.survey_years, or remove them. SAM fits them "
        "where M, maturity, stock weights and the shares before spawning go on as far.",
    )
    by_weight = [fleet for fleet in fleets if not fleet.aged and treatments[fleet.number] in (1, 2, 3, 4)]
    needed = dict.fromkeys(
        ("natural_mortality", "maturity", "stock_weight", "f_before_spawning", "m_before_spawning"), years
    )
    for field, rows in (needed | ({"catch_weight": len(stock.years)} if by_weight else {})).items():
        if field in estimated:
            continue
        table = getattr(stock.biology, field)[:rows]
        gaps = np.append(np.flatnonzero(np.isnan(table).any(axis=1)), np.arange(len(table), rows))
        require(
            not len(gaps),
            f"{stock.file(TABLE_NAMES[field])} lacks a value for {', '.join(map(str, stock.first_year + gaps))}. "
            f"{model} needs it at every age, in every year with a catch or a survey. Complete the table.",
        )
    for fleet in by_weight:
        require(
            not (fleet.values(stock)[max(len(stock.years) - fleet.rows.start, 0) :] > 0.0).any(),
            f"{stock.file('survey')}: {fleet.name} has a value after the last catch year, where an index of "
            "the catch or of fishable biomass is not defined. Remove that row.",
        )
