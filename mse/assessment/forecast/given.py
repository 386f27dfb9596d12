"""A user's tables for a forecast: values of coming years, and the industrial bycatch of past ones."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcr.errors import suggest
from mse.assessment.forecast.methods.interface import SHARES, TABLES, WEIGHTS
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.biology import TABLE_NAMES
from operating_models.data.sheets import Cell, label, read_sheet
from operating_models.errors import require

_NAMES = {short: name for name, short in TABLE_NAMES.items()} | {name: name for name in TABLES}
HEAVIEST = 10.0  # a given weight over so many times the data's heaviest is in another unit
ROUNDING = 1.02  # by which a part of the catch may exceed the whole

Place = tuple[str, int, int]
"""A table, a year and an age."""


@dataclass(frozen=True)
class Entries:
    """The values of a file, each with its table, year and age, and the line that gave it."""

    rows: tuple[tuple[Place, float, str], ...] = ()

    @property
    def content(self) -> list[tuple[Place, float]]:
        """What it says, wherever the file lies and however it is ordered."""
        return sorted(row[:2] for row in self.rows)

    def has(self, table: str) -> bool:
        return any(place[0] == table for place, _, _ in self.rows)

    def at(self, table: str, year: int, stock: Stock) -> Floats:
        """By age, with NaN where nothing is given."""
        values = np.full(len(stock.ages), np.nan)
        for place, value, _ in self.rows:
            if place[:2] == (table, year):
                values[place[2] - stock.first_age] = value
        return values

    def check_ages(self, stock: Stock) -> None:
        for (_, _, age), _, line in self.rows:
            require(
                stock.first_age <= age <= stock.last_age,
                f"{line}: the stock has no age {age}. Give ages from {stock.first_age} to {stock.last_age}.",
            )


def _entries(path: Path, cells: list[tuple[str, dict[str, Cell], Cell]]) -> Entries:
    found = dict[Place, tuple[Place, float, str]]()
    for table, record, cell in cells:
        place = table, record["year"].integer("a year"), record["age"].integer("an age")
        require(place not in found, f"{cell}: {table} is given twice for age {place[2]} in {place[1]}. Remove one.")
        if not math.isnan(value := cell.amount(table)):
            found[place] = place, value, str(cell)
    require(found, f"{path} has no values under its header. Fill it in, or leave the file out.")
    return Entries(tuple(found.values()))


def read_given(path: Path) -> Entries:
    """`forecast.given`: the columns table, year, age and value. A missing value leaves the forecast's own."""
    cells = []
    for record in read_sheet(path).records(("table", "year", "age", "value")):
        name = label(record["table"]).replace(" ", "_")
        require(name in _NAMES, f"{record['table']}: there is no table '{name[:40]}'. {suggest(name, list(_NAMES))}")
        cells.append((_NAMES[name], record, record["value"]))
    given = _entries(path, cells)
    for (table, _, _), value, line in given.rows:
        require(
            value <= 1.0 or table not in (*SHARES, "survival"),
            f"{line}: {table} is {value:g}. Give a share from 0 to 1.",
        )
    return given


def check_given(given: Entries, stock: Stock, first_recruits: int) -> None:
    """Against the real data. `first_recruits` is the first year whose recruits the forecast assumes."""
    given.check_ages(stock)
    heaviest = np.nanmax(stock.biology.stock_weight)
    for (table, year, age), value, line in given.rows:
        require(
            year > stock.last_year or table == "recruits",
            f"{line}: {year} is not a year of the forecast. Give years from {stock.last_year + 1}, after the catches.",
        )
        require(
            table not in WEIGHTS or value <= HEAVIEST * heaviest,
            f"{line}: {table} is {value:g}, but no fish in the data weighs over {heaviest:g} kg. Give it in kg.",
        )
        if table == "recruits":
            require(age == stock.first_age, f"{line}: recruits are of age {stock.first_age}, not {age}. Correct it.")
            require(
                year >= first_recruits,
                f"{line}: the assessment estimates the recruits of {year}. To replace them, add "
                f"forecast.recruits_from={year - stock.last_year - 1}.",
            )


def read_bycatch(path: Path) -> Entries:
    """`forecast.bycatch`: the columns year, age, catch (thousands) and weight (kg)."""
    records = read_sheet(path).records(("year", "age", "catch", "weight"))
    for record in records:
        caught = record["catch"].amount("catch")
        require(not math.isnan(caught), f"{record['catch']}: catch is missing. Give thousands of fish, or 0.")
        require(
            caught == 0.0 or record["weight"].amount("weight") > 0.0,
            f"{record['weight']}: this bycatch has no weight. Give its mean weight in kg.",
        )
    return _entries(path, [(name, record, record[name]) for record in records for name in ("catch", "weight")])


def bycatch_weight(bycatch: Entries, stock: Stock, rows: slice) -> Floats:
    """Industrial bycatch in kg per fish caught: its mean share of the catch in some rows, times its mean weight."""
    bycatch.check_ages(stock)
    listed = {place[1]: line for place, _, line in bycatch.rows}
    for year, line in listed.items():
        require(
            year in stock.years,
            f"{line}: {year} has no catches. Give years from {stock.first_year} to {stock.last_year}.",
        )
    shares, weights = [], []
    for year in stock.years[rows].tolist():
        require(
            year in listed,
            f"forecast.bycatch lacks {year}, one of forecast.biology_years. Add it, with a catch of 0 if none.",
        )
        row = year - stock.first_year
        caught, weight = np.nan_to_num(bycatch.at("catch", year, stock)), bycatch.at("weight", year, stock)
        _check_part(caught, weight, stock.catch[row], stock.biology.rows(row), f"forecast.bycatch, {year}", stock)
        with np.errstate(all="ignore"):
            shares.append(np.where(stock.catch[row] > 0.0, caught / stock.catch[row], np.nan))
        weights.append(np.where(caught > 0.0, weight, np.nan))
    require(shares, "forecast.bycatch needs a year with catches among forecast.biology_years. Widen those.")
    share, weight = (np.ma.masked_invalid(each).mean(axis=0).filled(0.0) for each in (shares, weights))
    return np.asarray(share * weight)


def _check_part(caught: Floats, weight: Floats, catch: Floats, biology: Biology, where: str, stock: Stock) -> None:
    over = (caught > ROUNDING * catch * (1.0 - biology.landed_fraction)) | (
        caught * weight > ROUNDING * catch * biology.discarded_weight
    )
    require(
        not over.any(),
        f"{where}: the bycatch at age {stock.ages[over.argmax()]} is more than the catch that was not landed, of which "
        f"it is a part. Give thousands and kg, and check {stock.file('lf')} and {stock.file('dw')}.",
    )
