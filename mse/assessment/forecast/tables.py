"""A year's biology as the data have it, or else its recent mean: for the stock, and fleet by fleet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.assessment.forecast.methods.interface import mean_over_years
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.biology import or_else
from operating_models.data.fleets import stacked
from operating_models.processes.fleet_mix import own_tables, ratio


def data_or_means(data: Biology, row: int, means: Biology) -> Biology:
    return data.rows(row).filled(means) if row < len(data) else means


@dataclass(frozen=True, eq=False)
class FleetTables:
    """The tables that differ by fleet. Each fleet's are averaged apart, over the `rows`."""

    stock: Stock
    rows: slice

    @cached_property
    def _own(self) -> list[tuple[Biology, Biology]]:
        return [(own, own.mean(self.rows)) for own in map(self.stock.biology_of, self.stock.fleets)]

    @cached_property
    def _given(self) -> tuple[Floats, Floats]:
        """The catch weights by fleet, year and age that count as they were given, and their means.

        As in R's SAM and in the fit's own tonnes, that includes a 0 at an age that another fleet has weighed. A year in
        which a fleet has no weight at all does not count.
        """
        given = self.stock.by_fleet("catch_weight")
        weighed = (stacked([own.observed().catch_weight for own, _ in self._own]) > 0.0).any(axis=-3, keepdims=True)
        given = np.where(weighed & (given > 0.0).any(axis=-1, keepdims=True), given, np.nan)
        with np.errstate(invalid="ignore"):
            return given, mean_over_years(given[..., self.rows, :])

    def at(self, row: int, common: Biology) -> dict[str, Floats]:
        """By fleet and age. A fleet that has no value at an age takes the `common` one."""
        own, tables = [data_or_means(data, row, means) for data, means in self._own], {}
        for name in own_tables(self.stock):
            values = np.stack(np.broadcast_arrays(*(getattr(each, name) for each in own)), axis=-2)
            tables[name] = or_else(values, getattr(common, name)[..., None, :])
        if "catch_weight" not in tables:
            return tables
        given, mean = self._given
        factor = ratio(or_else(given[..., row, :], mean) if row < given.shape[-2] else mean, tables["catch_weight"])
        return {name: table * factor if name.endswith("_weight") else table for name, table in tables.items()}
