"""The surveys of young fish that RCT3 reads and the assessment does not, carried on in the loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.observation.observer import Observer
from operating_models.observation.recruit_indices import FEWEST_PAIRS, Regression, by_recruitment, first_row
from operating_models.observation.survey_calendar import calendar_of
from operating_models.world import LOOK_AHEAD, World

FEWEST_SHARED = 10  # year classes that all series have seen, for their errors to be drawn together


@dataclass(frozen=True, kw_only=True, eq=False)
class StockWithYoung(Stock):
    """Observations that carry their own surveys of young fish, an age each."""

    young: tuple[Survey, ...]


def observer(world: World, young: Sequence[Survey]) -> Callable[[], Stock]:
    """The yearly observations, with these surveys carried on."""
    observe, future = Observer(world).observe, _Future(world, young) if young else None

    def with_young() -> Stock:
        observed, young = observe(), future.so_far() if future else ()
        return StockWithYoung(**{f.name: getattr(observed, f.name) for f in fields(Stock)}, young=young)

    return with_young


def _ending(series: Survey, year: int) -> Survey:
    """Cut at that year, or taken on to it with missing values."""
    index = series.until(year).index
    lacking = max(year - series.first_year + 1 - len(index), 0)
    return replace(series, index=np.pad(index, ((0, lacking), (0, 0)), constant_values=np.nan))


class _Future:
    """Each replicate regresses the real log indices on its own log recruits, and resamples the residuals.

    A new year class takes one past year class's residuals in all series, which keeps their correlation.
    """

    def __init__(self, world: World, young: Sequence[Survey]) -> None:
        stock, known = world.stock, world.known
        self.world, self.calendars = world, [calendar_of(series, stock.last_year) for series in young]
        self.young = [
            _ending(series, stock.last_year + each.lead) for series, each in zip(young, self.calendars, strict=True)
        ]
        past = [np.log(by_recruitment(series, stock, known)) for series in self.young]
        running = [
            k
            for k, calendar in enumerate(self.calendars)
            if calendar.every and np.isfinite(past[k]).sum() >= FEWEST_PAIRS
        ]
        shared = np.flatnonzero(np.isfinite([past[k] for k in running]).reshape(-1, known).all(axis=0))
        chances = world.streams.uniform("recruit surveys", world.n.shape[1], 1 + len(young))
        self.lines: dict[int, tuple[Floats, Floats]] = {}  # the slope, and the intercept plus each year's error
        for k in running:
            line, own = Regression.of(np.log(world.n[:, :known, 0]), past[k]), np.flatnonzero(np.isfinite(past[k]))
            pool, chance = (shared, chances[..., 0]) if len(shared) >= FEWEST_SHARED else (own, chances[..., 1 + k])
            residuals = (line.dy - line.slope[:, None] * line.dx) * np.sqrt(len(own) / (len(own) - 2))
            errors = np.take_along_axis(residuals, pool[(chance * len(pool)).astype(int)], axis=1)
            intercept = line.mean_y - line.slope * line.mean_x
            self.lines[k] = line.slope[:, None], intercept[:, None] + errors * world.om.observation_error

    def so_far(self) -> tuple[Survey, ...]:
        """Each series keeps its place in the calendar. Year classes that no forecast reaches yet are left out."""
        world, stock, seen = self.world, self.world.stock, list(self.young)
        for k, (slope, level) in self.lines.items():
            series = self.young[k]
            begin = first_row(series, stock) + len(series.years)
            end = max(min(begin + world.row - world.first_row, world.row + LOOK_AHEAD + 1), begin)
            if end > begin:
                world.look_ahead(end - 1 - world.row)
            new = np.exp(level[:, begin:end] + slope * np.log(world.n[:, begin:end, 0]))
            new[:, [not self.calendars[k].is_run(series.last_year + 1 + at) for at in range(end - begin)]] = np.nan
            real = np.broadcast_to(series.index, (len(new), *series.index.shape))
            seen[k] = replace(series, index=np.concatenate([real, new[..., None]], axis=1))
        return tuple(seen)
