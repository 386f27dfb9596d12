"""Weights of single observations: those that came with the data, and those of a CSV file."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.assessment.series import DataSeries, fleets_of
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.findings import Findings, listing
from operating_models.data.sheets import Cell, read_sheet
from operating_models.errors import InputError

log = logging.getLogger(__name__)
RECENT = 5


@dataclass(frozen=True)
class ObservationWeights:
    """By fleet number, a table over the fleet's real years and ages, with NaN for no weight."""

    tables: dict[int, Floats]

    def future(self, fleet: DataSeries) -> Floats:
        """The weight at age of a simulated observation: the mean of those in the fleet's last real years."""
        recent = self.tables.get(fleet.number, np.full((1, fleet.width), np.nan))[-RECENT:]
        known = ~np.isnan(recent)
        return np.where(known.any(axis=0), np.nansum(recent, axis=0) / np.maximum(known.sum(axis=0), 1), np.nan)

    def of(self, fleet: DataSeries) -> Floats:
        table = np.tile(self.future(fleet), (fleet.length, 1))
        if fleet.number in self.tables:
            real = self.tables[fleet.number][: fleet.length]
            table[: len(real)] = real
        return table


def weights_of(stock: Stock, path: Path | None) -> ObservationWeights:
    """The stock's own. A fleet that the file lists takes the file's instead."""
    tables, listed = dict[int, Floats](), read_weights(path, stock).tables if path else {}
    for fleet in fleets_of(stock):
        if (cells := stock.observation_weights.get(fleet.name)) and fleet.number in listed:
            log.warning(
                "%s has weights for %s, so those under #'@weight in its own file are not used.", path, fleet.name
            )
        elif cells:
            table = tables[fleet.number] = np.full((fleet.length, fleet.width), np.nan)
            for (year, age), weight in cells.items():
                if cell := fleet.cell(year - stock.first_year, age - stock.first_age if fleet.aged else max(age, 0)):
                    table[cell] = weight
    return ObservationWeights(tables | listed)


def read_weights(path: Path, stock: Stock) -> ObservationWeights:
    """From the columns fleet, year, age and weight.

    A fleet is its number, with the catch as 1, or its name. A fleet without ages takes age -1 or none.
    """
    fleets, tables, faults, idle = fleets_of(stock), dict[int, Floats](), [], list[int]()
    by_name = {name: fleet for fleet in fleets for name in (fleet.name.lower(), str(fleet.number + 1))}
    for row in read_sheet(path).records(("fleet", "year", "age", "weight")):
        try:
            fleet = by_name.get(row["fleet"].text.lower())
            if fleet is None:
                raise row["fleet"].error(
                    f"'{row['fleet'].text[:60]}' is no fleet. Give its name, or 1 to {len(fleets)}."
                )
            table = tables.setdefault(fleet.number, np.full((fleet.length, fleet.width), np.nan))
            if not _enter(table, row, fleet, stock):
                idle.append(row["year"].line)
        except InputError as error:
            faults.append(str(error))
    findings = Findings()
    findings.add_errors(str(path), faults)
    if idle:
        findings.add(
            "warning", f"{path}, line {listing(idle)}: the fit has no such observation, so the weight has no effect."
        )
    findings.settle()
    return ObservationWeights(tables)


def _enter(table: Floats, row: dict[str, Cell], fleet: DataSeries, stock: Stock) -> bool:
    """False for a cell of the stock that the fleet lacks, as it does once its years or ages have been cut."""
    year, age = row["year"].integer("a year"), row["age"].integer("an age") if fleet.aged else stock.first_age
    if fleet.periods:
        age += row["age"].integer("a period")
    weight, cell = row["weight"].amount("the weight"), fleet.cell(year - stock.first_year, age - stock.first_age)
    which = f"for age {age} in {year}" if fleet.aged else f"in {year}"
    if cell is None and stock.first_year <= year <= stock.last_year + 1 and age in stock.ages:
        return False
    if cell is None:
        raise row["year"].error(f"{fleet.name} has no observation {which}. Remove or correct the line.")
    if weight <= 0.0:
        raise row["weight"].error(f"the weight is {weight:g}. Give a weight above 0, or NA for none.")
    if not np.isnan(table[cell]):
        raise row["weight"].error(f"{fleet.name} already has a weight {which}. Remove one of the lines.")
    table[cell] = weight
    return True
