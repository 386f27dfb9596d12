"""The data that reach a working group: the real past, and noisy catches and surveys after it."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.biology import WEIGHTS, biology_pool, extended
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.gear import Gear, Measure
from operating_models.world import World

_SAMPLED = ("maturity", "landed_fraction", *WEIGHTS)
_CATCHES = (Measure.CATCH_AT_AGE, Measure.CATCH, Measure.LANDINGS)


class _Series:
    """One fleet's table, filled in as the years pass. A value never changes once it is drawn."""

    def __init__(self, world: World, name: str, real: Floats, first_year: int, gear: Gear | None, lead: int) -> None:
        self.world, self.first_year, self.gear, self.lead = world, first_year, gear, lead
        self.filled = self.real = len(real)
        years = world.n.shape[1] - world.first_row
        self.last_year = world.year + years
        self.values = np.empty((len(world.streams), self.real + years, real.shape[1]))
        self.values[:, : self.real] = real
        self.normals = world.streams.normal(name, years, real.shape[1]) * world.om.observation_error

    def so_far(self) -> Floats:
        world = self.world
        while self.gear is not None and self.first_year + self.filled < min(world.year + self.lead, self.last_year + 1):
            row = self.first_year + self.filled - world.stock.first_year
            n, drift = world.n[:, row], world.changes.catchability[row]
            if self.gear.measure in _CATCHES:
                n, drift = world.exposed(row) * world.changes.reported[row], 1.0
            noise = self.normals[:, self.filled - self.real]
            self.values[:, self.filled] = drift * self.gear.observe(n, world.f[:, row], world.biology.rows(row), noise)
            self.filled += 1
        return self.values[:, : self.filled]


def running_surveys(world: World) -> list[int]:
    """The places of the surveys that go on: those that the truth's model uses and that reach the last catch year."""
    stock, gears = world.stock, world.history.gears[1:]
    running = [k for k, gear in enumerate(gears) if gear is not None and stock.surveys[k].last_year >= stock.last_year]
    names = "; ".join(f"{number} is {stock.surveys[k].name}" for number, k in enumerate(running, 1))
    require(
        max(world.om.lost_surveys, default=0) <= len(running),
        f"om.lost_surveys is {list(world.om.lost_surveys)}, but {len(running)} of the stock's surveys still run. "
        + (f"Choose among them: {names}." if running else "Leave it out."),
    )
    return running


class Observer:
    """A survey keeps its place in the calendar: one that ran a year ahead of the catches stays ahead.

    One that ended before the last catch year has been discontinued. Weights, maturity and landed fractions
    are known a year late, without error. The other tables, M among them, stay at their recent means.
    """

    def __init__(self, world: World) -> None:
        self.world, stock = world, world.stock
        catch, *gears = world.history.gears
        if catch is not None and world.om.catch_sd is not None:
            with np.errstate(divide="ignore"):
                catch = replace(catch, log_sd=np.full_like(catch.log_sd, np.log(world.om.catch_sd)), link=None)
        self._catch = _Series(world, "catch", stock.catch, stock.first_year, catch, 0)
        running = running_surveys(world)
        self._surveys = [
            _Series(
                world, f"survey {k + 1}", survey.index, survey.first_year, gears[k] if k in running else None,
                min(survey.last_year - stock.last_year, 1),
            )
            for k, survey in enumerate(stock.surveys)
        ]  # fmt: skip
        for number in world.om.lost_surveys:
            self._surveys[running[number - 1]].last_year = stock.last_year + world.om.change_after
        usual, years = biology_pool(stock, world.om).mean(slice(None)), world.n.shape[1] - world.first_row
        self._biology = extended(stock.biology, usual.map(lambda row: np.tile(row, (years, 1))), world.first_row)
        self._sampled = _SAMPLED if world.om.observe_biology else ()
        sampled = {name: np.tile(getattr(self._biology, name), (len(world.streams), 1, 1)) for name in self._sampled}
        self._biology = replace(self._biology, **sampled)
        self._ahead = int(len(stock.biology) > world.first_row)

    def observe(self) -> Stock:
        """The data at this year's meeting. Call it after the year is fished: a spring survey feels the year's F."""
        world, row = self.world, self.world.row
        for name in self._sampled:
            getattr(self._biology, name)[:, row - 1] = getattr(world.biology, name)[:, row - 1]
        surveys = zip(world.stock.surveys, self._surveys, strict=True)
        return replace(
            world.stock,
            catch=self._catch.so_far(),
            biology=self._biology.rows(slice(row + self._ahead)),
            surveys=tuple(replace(survey, index=series.so_far()) for survey, series in surveys),
        )
