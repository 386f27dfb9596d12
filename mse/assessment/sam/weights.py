"""What is known beforehand of the errors of single observations: their weights, and their correlations by year."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mse.assessment.sam import matrices
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.fleet_rows import Row, enter_rows
from mse.assessment.sam.keys import SamKeys
from mse.assessment.sam.precision import read_variances
from mse.assessment.series import DataSeries, fleet_named, fleets_of
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.sheets import read_sheet
from operating_models.errors import require

log = logging.getLogger(__name__)
RECENT = 5


@dataclass(frozen=True)
class ObservationWeights:
    """By fleet number, a table over the fleet's real years and ages, with NaN for no weight."""

    tables: dict[int, Floats]
    correlations: dict[int, Floats] = field(default_factory=dict)  # a matrix for each year, of NaN for none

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

    def future_correlation(self, fleet: DataSeries) -> Floats:
        """That of a simulated year: the mean of those in the fleet's last real years, and NaN if they have none."""
        recent = [each for each in self.correlations.get(fleet.number, ())[-RECENT:] if not np.isnan(each[0, 0])]
        return np.mean(recent, axis=0) if recent else np.full((fleet.width, fleet.width), np.nan)

    def correlations_of(self, fleet: DataSeries) -> Floats:
        table = np.tile(self.future_correlation(fleet), (fleet.length, 1, 1))
        if fleet.number in self.correlations:
            real = self.correlations[fleet.number][: fleet.length]
            table[: len(real)] = real
        return table

    def later_by(self, years: int, catches: int = 1) -> "ObservationWeights":
        """For a model that starts so much later, as it does without the survey that began before the catches.

        The first so many series are `catches`, which start with the model.
        """

        def cut(tables: dict[int, Floats]) -> dict[int, Floats]:
            return {number: table if number >= catches else table[years:] for number, table in tables.items()}

        return ObservationWeights(cut(self.tables), cut(self.correlations))

    def records(self, stock: Stock, series: list[DataSeries]) -> dict[str, list[dict[str, object]]]:
        """The rows of files that `estimator.weights` and `estimator.matrices` would read to the same effect."""
        found: dict[str, list[dict[str, object]]] = {"weights": [], "matrices": []}
        for fleet in series:
            years = stock.first_year + fleet.rows.start
            ages = fleet.labels(stock)
            weights = self.of(fleet)
            found["weights"] += [
                {"fleet": fleet.number + 1, "year": years + y, "age": ages[a], "weight": weights[y, a]}
                for y, a in np.argwhere(~np.isnan(weights))
            ]
            given = self.correlations_of(fleet)
            found["matrices"] += [
                dict(
                    zip(
                        matrices.COLUMNS,
                        (fleet.number + 1, "cor", years + y, ages[a], ages[b], given[y, a, b]),
                        strict=True,
                    )
                )
                for y, a, b in np.argwhere(~np.isnan(given))
            ]
        return {name: rows for name, rows in found.items() if rows}


def weights_of(stock: Stock, config: SamConfig, keys: SamKeys) -> ObservationWeights:
    """From all their sources. A fleet's CVs or variances come first, then its weights, then its matrices' diagonals."""
    files, fleets, correlations = keys.files(stock), config.series(stock), dict[int, Floats]()
    tables = {} if str(keys.weights) == "defaults" else _listed(stock, files.get("weights"), config.fleet_count > 0)
    for number, (path, table) in _of_precision(stock, config, keys).items():
        if number in tables:
            log.warning("%s gives the weights of %s, so its other weights are not used.", path, fleets[number].name)
        tables[number] = table
    script = stock.sam_script if keys.matrices is None else None
    given, source = (script.matrices, script.source) if script else ({}, "")
    if path_of_matrices := files.get("matrices"):
        given, source = (
            matrices.read_matrices(path_of_matrices, stock, by_fleet=config.fleet_count > 0),
            str(path_of_matrices),
        )
    for fleet in (fleet for fleet in fleets if fleet.name in given):
        k, kind = fleet.number, given[fleet.name].kind
        diagonal, correlations[k] = matrices.tables_of(given[fleet.name], fleet, config.usable(fleet), stock, source)
        if kind != "cor" and k in tables:
            log.warning("%s has weights of its own, so its matrices give only the correlations, as in R.", fleet.name)
        elif kind != "cor":
            tables[k] = diagonal
            if config.fixVarToWeight[k] != (kind == "cov"):
                log.warning(
                    "%s: with the kind %s and a fixVarToWeight of %d, the larger a variance of %s is, the more its "
                    "observation counts. R does the same. Set that fleet's fixVarToWeight to %d.",
                    source, kind, config.fixVarToWeight[k], fleet.name, kind == "cov",
                )  # fmt: skip
    for fleet in filter(config.is_composition, fleets):
        k = fleet.number
        extra = k + 1 in config.keyXtraSd[:, 0] or (config.predVarObsLink[k, fleet.columns] >= 0).any()
        if k in tables or k in correlations or extra:
            told = "%s is ALN, so as in R its weights, matrices, keyXtraSd and predVarObsLink have no effect."
            log.warning(told, fleet.name)
            tables.pop(k, None)
            correlations.pop(k, None)
    caught = np.setdiff1d(stock.years, stock.added_years)[-1] + 1 - stock.first_year
    for each in (tables, correlations):  # a catch's recent years are its last real ones
        each |= {k: table[:caught] for k, table in each.items() if fleets[k].is_catch}
    return ObservationWeights(tables, correlations)


def _of_precision(stock: Stock, config: SamConfig, keys: SamKeys) -> dict[int, tuple[Path, Floats]]:
    """By fleet: the weight that gives each observation its variance, or one in proportion to it."""
    found = dict[int, tuple[Path, Floats]]()
    for key, form in (("cvs", keys.cv_form), ("variances", None)):
        for name, given in getattr(keys, key).items():
            fleet, path = fleet_named(config.series(stock), str(name), f"estimator.{key}:"), given.expanduser()
            require(fleet.number not in found, f"{fleet.name} has two tables of CVs or variances. Remove one.")
            variances, fixed = read_variances(path, fleet, stock, form), config.fixVarToWeight[fleet.number]
            require(
                not (fixed and form == "relative"),
                f"estimator.cv_form=relative gives no variances, but fixVarToWeight is 1 for {fleet.name}. Make it 0.",
            )
            found[fleet.number] = path, variances if fixed else 1.0 / variances
    return found


def _listed(stock: Stock, path: Path | None, by_fleet: bool) -> dict[int, Floats]:
    """The stock's own. A fleet that the file lists takes the file's instead."""
    tables, listed = dict[int, Floats](), read_weights(path, stock, by_fleet=by_fleet).tables if path else {}
    idle = [each.name for each in (*stock.fleets, *stock.catch_sums) if each.name in stock.observation_weights]
    if idle and not by_fleet:
        log.warning("SAM fits the total catch, so the weights of %s are not used.", ", ".join(idle))
    for fleet in fleets_of(stock, by_fleet=by_fleet):
        if (cells := stock.observation_weights.get(fleet.name)) and fleet.number in listed:
            log.warning(
                "%s has weights for %s, so those under #'@weight in its own file are not used.", path, fleet.name
            )
        elif cells:
            table = tables[fleet.number] = np.full((fleet.length, fleet.width), np.nan)
            for (year, age), weight in cells.items():
                if cell := fleet.cell(year - stock.first_year, age - stock.first_age if fleet.aged else max(age, 0)):
                    table[cell] = weight
    return tables | listed


def read_weights(path: Path, stock: Stock, *, by_fleet: bool = False) -> ObservationWeights:
    """From the columns fleet, year, age and weight.

    A fleet is its number, with the catch as 1, or its name. A fleet without ages takes age -1 or none.
    """
    fleets, tables = fleets_of(stock, by_fleet=by_fleet), dict[int, Floats]()

    def enter(row: Row, fleet: DataSeries) -> bool:
        return _enter(tables.setdefault(fleet.number, np.full((fleet.length, fleet.width), np.nan)), row, fleet, stock)

    rows = read_sheet(path).records(("fleet", "year", "age", "weight"))
    enter_rows(path, rows, fleets, enter, "the fit has no such observation, so the weight has no effect.")
    return ObservationWeights(tables)


def _enter(table: Floats, row: Row, fleet: DataSeries, stock: Stock) -> bool:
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
