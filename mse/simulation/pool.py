"""The replicates of one scenario, or the weighted pool of several, and the tables that sum them up."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hcr.errors import require
from mse.simulation import built_in, intervals
from mse.simulation.by_fleet import statistic_names
from mse.simulation.paired import Sampled
from mse.simulation.statistic import Statistic, Trajectories
from mse.simulation.statistics import Statistics
from operating_models.arrays import Floats

REFERENCE_SET, WORST_CASE = "reference set", "worst case"
"""The names of the pool and of its worst scenario, where a table names a scenario."""
COLUMNS = ["strategy", "period", "statistic", "value", "low", "high", "first_year", "last_year"]
YEARLY_COLUMNS = ["strategy", "event", "year", "value", "low", "high"]


class Pool:
    """One procedure's runs, each measured against its own scenario's points.

    It has the statistics that the points of every scenario allow, and those of the fleets if all have the same.
    """

    def __init__(
        self, runs: Sequence[Trajectories], settings: Statistics, weights: Sequence[float] | None = None
    ) -> None:
        self.runs, self.settings, self.years = runs, settings, runs[0].years
        require(
            all(run.ssb.shape == runs[0].ssb.shape and run.years[0] == self.years[0] for run in runs),
            "The scenarios of a reference set must have the same replicates and years, but they have "
            f"{' and '.join(dict.fromkeys(f'{len(r.ssb)} in {r.years[0]}-{r.years[-1]}' for r in runs))}.",
        )
        given = np.ones(len(runs)) if weights is None else np.array(weights, float)
        self._weights = given / given.sum() if len(runs) > 1 else None
        self._points = [name for name in runs[0].points if all(name in run.points for run in runs)]
        self._fleets = runs[0].fleets if all(run.fleets == runs[0].fleets for run in runs) else ()
        self.periods = settings.periods(len(self.years))

    @cached_property
    def statistics(self) -> dict[str, Statistic]:
        return {each.name: each for each in self.settings.given(self._points, self._fleets)}

    def _values(self, of: Callable[[Trajectories], ArrayLike]) -> Floats:
        return np.asarray(of(self.runs[0])) if self._weights is None else np.stack([of(run) for run in self.runs], 1)

    def performance(self, strategy: str) -> pd.DataFrame:
        """The table of performance.csv. A statistic that a period has no year for is left out of it."""
        rows: dict[str, list[tuple[object, ...]]] = {period: [] for period in self.periods}
        for name, statistic in self.statistics.items():
            values = self._values(statistic.by_year)
            for period, years in self.periods.items():
                found = statistic.summarised(values[..., years], self._weights)
                if not np.isnan(found[0]):
                    rows[period].append((strategy, period, name, *found, *self.years[years][[0, -1]].tolist()))
        return pd.DataFrame([row for part in rows.values() for row in part], columns=COLUMNS)

    def probabilities(self, strategy: str) -> pd.DataFrame:
        """The table of probabilities.csv: the chance of each event in each year. A user's events are among them."""
        events = built_in.events(self._points, self.settings.rebuild_to, self.settings.skip)
        events |= {each.name: each.by_year for each in self.settings.own if each.of_events}
        rows = [
            (strategy, name, int(year), *intervals.ever(values[..., [column]].astype(bool), self._weights))
            for name, values in zip(events, map(self._values, events.values()), strict=True)
            for column, year in enumerate(self.years)
        ]
        return pd.DataFrame(rows, columns=YEARLY_COLUMNS)

    def sampled(self, name: str, period: str = "long") -> Sampled:
        """A statistic with each replicate's influence on it, for a paired difference."""
        statistic = self.statistics[name]
        return statistic.sampled(self._values(statistic.by_year)[..., self.periods[period]], self._weights)

    def paired(self) -> dict[str, Sampled]:
        """The long-term statistics in which strategies are compared."""
        fleets = [name for (_, measure), name in statistic_names(self._fleets).items() if measure == "catch"]
        names = (*built_in.PAIRED, *fleets, *(each.name for each in self.settings.own))
        return {name: self.sampled(name) for name in names}


def worst_case(tables: Sequence[pd.DataFrame], signs: Mapping[str, float]) -> pd.DataFrame:
    """Of several tables of performance, the worst of each statistic that all have: the highest, times its sign."""
    if len(tables) == 1:
        return tables[0]
    ends, keys = ["value", "low", "high"], ["strategy", "period", "statistic", "first_year", "last_year"]
    groups = pd.concat(tables).groupby(keys, sort=False)[ends]
    highest, lowest = groups.max(), groups.min()
    higher_is_worse = highest.index.get_level_values("statistic").map(dict(signs)) > 0
    worst = pd.DataFrame(np.where(higher_is_worse[:, None], highest, lowest), highest.index, ends)
    return worst[groups.size() == len(tables)].reset_index()[COLUMNS]
