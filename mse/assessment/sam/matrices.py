"""Given covariance or correlation matrices of a fleet's observations, by year."""

import logging
from pathlib import Path
from typing import cast, get_args

import numpy as np

from mse.assessment.sam.fleet_rows import Row, enter_rows
from mse.assessment.series import DataSeries, fleets_of
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.data.sam_script import GivenMatrices, MatrixKind
from operating_models.data.sheets import read_sheet
from operating_models.errors import require

log = logging.getLogger(__name__)
COLUMNS = ("fleet", "kind", "year", "age", "other_age", "value")


def read_matrices(path: Path, stock: Stock, *, by_fleet: bool = False) -> dict[str, GivenMatrices]:
    """By the name of the fleet. Cells that it lacks, as it does once its years or ages are cut, are left out."""
    found, fleets = dict[str, GivenMatrices](), fleets_of(stock, by_fleet=by_fleet)
    rows = read_sheet(path).records(COLUMNS)
    require(rows, f"{path} has no rows under its header. Add them, or leave out estimator.matrices.")
    unused = "the fit has no such year or age, so it has no effect."
    enter_rows(path, rows, fleets, lambda row, fleet: _enter(found, row, fleet, stock), unused)
    return found


def _enter(found: dict[str, GivenMatrices], row: Row, fleet: DataSeries, stock: Stock) -> bool:
    kind = row["kind"].text.lower()
    if kind not in get_args(MatrixKind):
        raise row["kind"].error(f"the kind is '{kind[:40]}'. Use {', '.join(get_args(MatrixKind))}.")
    if not fleet.aged:
        raise row["fleet"].error(f"{fleet.name} has no ages, so it takes no matrix. Give it estimator.variances.")
    if fleet.members:
        raise row["fleet"].error(f"{fleet.name} is a sum, which takes its correlations from its members. Remove it.")
    given = found.setdefault(fleet.name, GivenMatrices(cast(MatrixKind, kind), {}))
    if kind != given.kind:
        raise row["kind"].error(f"{fleet.name} has the kind {given.kind} in an earlier line. Keep to one kind.")
    year, age, other = row["year"].integer("a year"), row["age"].integer("an age"), row["other_age"].integer("an age")
    if (year, age, other) in given.cells:
        raise row["year"].error(f"{fleet.name} already has ages {age} and {other} in {year}. Remove one of the lines.")
    given.cells[year, age, other] = row["value"].number("a number")
    return all(fleet.cell(year - stock.first_year, each - stock.first_age) for each in (age, other))


def tables_of(given: GivenMatrices, fleet: DataSeries, used: Flags, stock: Stock, source: str) -> tuple[Floats, Floats]:
    """The weights by year and age, and the correlations by year, over the `used` ages. Both are NaN for none."""
    table, ages = np.full((fleet.length, fleet.width, fleet.width), np.nan), np.arange(fleet.width)
    years, first = stock.first_year + np.arange(fleet.rows.start, fleet.rows.stop), stock.ages[fleet.columns.start]
    listed = np.zeros(table.shape, bool)
    for (year, age, other), value in given.cells.items():
        if year in years and 0 <= age - first < fleet.width and 0 <= other - first < fleet.width:
            at = year - years[0], age - first, other - first
            table[at], listed[at] = value, True
    table = np.where(listed, table, table.swapaxes(1, 2))  # one triangle is enough
    table = np.where(used[:, None] & used, table, np.eye(fleet.width))
    diagonal, whole = table[:, ages, ages], ~np.isnan(table).any(axis=(1, 2))

    def refuse(faulty: Flags | np.bool_, fault: str) -> None:
        require(not faulty.any(), f"{source}: the matrix of {fleet.name} in {listing(years[faulty])} {fault}")

    refuse((diagonal <= 0.0).any(axis=1), "has a value of 0 or less on its diagonal. Correct it, or write NA.")
    scaled = table / np.sqrt(diagonal[:, :, None] * diagonal[:, None, :])
    refuse((np.abs(scaled - scaled.swapaxes(1, 2)) > 1e-6).any(axis=(1, 2)), "is not symmetric. Correct it.")
    lowest = np.linalg.eigvalsh(np.where(whole[:, None, None], scaled, np.eye(fleet.width)))[:, 0]
    refuse(lowest < 1e-10, "is not positive definite, so no errors can have it. Correct it, or leave the year out.")
    if (partial := ~whole & listed.any(axis=(1, 2))).any():
        told = "%s: the matrix of %s in %s is not complete. As in R, obsCorStruct gives the correlations there."
        log.warning(told, source, fleet.name, listing(years[partial]))
    if given.kind == "cor" and (odd := (np.abs(diagonal - 1.0) > 1e-6).any(axis=1)).any():
        told = "%s: the correlations of %s in %s are not 1 on the diagonal. As in R, they are used as they stand."
        log.warning(told, source, fleet.name, listing(years[odd]))
    weights = {"cor": np.full_like(diagonal, np.nan), "cov": diagonal, "cov-weight": 1.0 / diagonal}[given.kind]
    correlations = np.where(whole[:, None, None], table if given.kind == "cor" else scaled, np.nan)
    return np.where(used, weights, np.nan), correlations
