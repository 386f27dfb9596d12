"""The data that reach a working group: the real past, and noisy catches and surveys after it."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.biology import biology_pool, extended
from operating_models.data import Stock
from operating_models.gear import Gear
from operating_models.world import World

_SAMPLED = ("maturity", "stock_weight", "catch_weight", "landings_weight", "discard_weight", "landed_fraction")


class _Series:
    """One fleet's table, filled in as the years pass. A value never changes once it is drawn."""

    def __init__(self, world: World, name: str, real: Floats, first_year: int, gear: Gear | None, lead: int) -> None:
        self.world, self.first_year, self.gear, self.lead = world, first_year, gear, lead
        self.filled = self.real = len(real)
        years = world.n.shape[1] - world.first_row
        self.values = np.empty((len(world.streams), self.real + years, real.shape[1]))
        self.values[:, : self.real] = real
        self.normals = world.streams.normal(name, years, real.shape[1]) * world.om.observation_error

    def so_far(self) -> Floats:
        world = self.world
        while self.gear is not None and self.first_year + self.filled < world.year + self.lead:
            row = self.first_year + self.filled - world.stock.first_year
            noise = self.normals[:, self.filled - self.real]
            self.values[:, self.filled] = self.gear.observe(
                world.n[:, row], world.f[:, row], world.biology.rows(row), noise
            )
            self.filled += 1
        return self.values[:, : self.filled]


class Observer:
    """A survey keeps its place in the calendar: one that ran a year ahead of the catches stays ahead.

    One that ended before the last catch year has been discontinued. Weights, maturity and landed fractions
    are known a year late, without error. The other tables stay at their recent means.
    """

    def __init__(self, world: World) -> None:
        self.world, stock = world, world.stock
        catch, *gears = world.history.gears
        self._catch = _Series(world, "catch", stock.catch, stock.first_year, catch, 0)
        self._surveys = [
            _Series(
                world, f"survey {number}", survey.index, survey.first_year,
                gear if survey.last_year >= stock.last_year else None, min(survey.last_year - stock.last_year, 1),
            )
            for number, (survey, gear) in enumerate(zip(stock.surveys, gears, strict=True), 1)
        ]  # fmt: skip
        usual, years = biology_pool(stock, world.om).mean(slice(None)), world.n.shape[1] - world.first_row
        self._biology = extended(stock.biology, usual.map(lambda row: np.tile(row, (years, 1))), world.first_row)
        sampled = {name: np.tile(getattr(self._biology, name), (len(world.streams), 1, 1)) for name in _SAMPLED}
        self._biology = replace(self._biology, **sampled)
        self._ahead = int(len(stock.biology) > world.first_row)

    def observe(self) -> Stock:
        """The data at this year's meeting. Call it after the year is fished: a spring survey feels the year's F."""
        world, row = self.world, self.world.row
        for name in _SAMPLED:
            getattr(self._biology, name)[:, row - 1] = getattr(world.biology, name)[:, row - 1]
        surveys = zip(world.stock.surveys, self._surveys, strict=True)
        return replace(
            world.stock,
            catch=self._catch.so_far(),
            biology=self._biology.rows(slice(row + self._ahead)),
            surveys=tuple(replace(survey, index=series.so_far()) for survey, series in surveys),
        )
