"""Weights of single observations, from a CSV file with the columns fleet, year, age and weight."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.assessment.sam.fleets import Fleet, fleets_of
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.text import read_lines
from operating_models.errors import require

RECENT = 5


@dataclass(frozen=True)
class Weights:
    """By fleet number, a table over the fleet's real years and ages, with NaN for no weight."""

    tables: dict[int, Floats]

    def future(self, fleet: Fleet) -> Floats:
        """The weight at age of a simulated observation: the mean of those in the fleet's last real years."""
        recent = self.tables.get(fleet.number, np.full((1, fleet.width), np.nan))[-RECENT:]
        known = ~np.isnan(recent)
        return np.where(known.any(axis=0), np.nansum(recent, axis=0) / np.maximum(known.sum(axis=0), 1), np.nan)

    def of(self, fleet: Fleet) -> Floats:
        table = np.tile(self.future(fleet), (fleet.length, 1))
        if fleet.number in self.tables:
            real = self.tables[fleet.number][: fleet.length]
            table[: len(real)] = real
        return table


def read_weights(path: Path, stock: Stock) -> Weights:
    """A fleet is its number, with the catch as 1, or its name. A fleet without ages takes age -1 or none."""
    fleets, tables = fleets_of(stock), dict[int, Floats]()
    by_name = {name: fleet for fleet in fleets for name in (fleet.name, str(fleet.number + 1))}
    lines = [line for line in read_lines(path) if line.text.strip(", \t\r")]
    rows = [[cell.strip() for cell in next(csv.reader([line.text.strip()]))] for line in lines]
    header = ["fleet", "year", "age", "weight"]
    require(
        rows and [cell.lower() for cell in rows[0]] == header, f"{path}: the first line must be {','.join(header)}."
    )
    for line, row in zip(lines[1:], rows[1:], strict=True):
        try:
            name, year, age, text = row
            fleet, weight = by_name[name], np.nan if text in ("", "NA") else float(text)
            cell = fleet.cell(int(year) - stock.first_year, int(age) - stock.first_age if fleet.aged else 0)
        except (KeyError, ValueError):
            raise line.error(
                f"expected a fleet (1 to {len(fleets)}), a year, an age and a weight. Correct it."
            ) from None
        if cell is None:
            raise line.error(f"{fleet.name} has no observation for age {age} in {year}. Remove or correct the line.")
        if weight <= 0.0 or np.isinf(weight):
            raise line.error(f"the weight is {text}. Give a finite weight above 0, or NA for none.")
        table = tables.setdefault(fleet.number, np.full((fleet.length, fleet.width), np.nan))
        if not np.isnan(table[cell]):
            raise line.error(f"{fleet.name} already has a weight for age {age} in {year}. Remove one of the lines.")
        table[cell] = weight
    return Weights(tables)
