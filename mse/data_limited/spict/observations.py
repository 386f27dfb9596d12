"""SPiCT's data as one flat list."""

from dataclasses import dataclass, replace

import numpy as np

from mse.data_limited.series import Series, SeriesTable
from operating_models.arrays import Flags, Floats, Ints
from operating_models.errors import require

FEWEST = 5  # years of catch, and values of an index or of effort
MOST_NODES = 6000


def fitted_series(table: SeriesTable) -> dict[str, Series]:
    others = {name: table.series[name] for name in (*table.indices, "effort") if name in table.series}
    return {"catch": table.catches("estimator=spict")} | others


@dataclass(frozen=True, kw_only=True, eq=False)
class Observations:
    """In the loop, `value` has a row per replicate."""

    names: tuple[str, ...]  # of the series: the catch, the indices, and last any effort
    series: Ints  # each value's place in `names`
    time: Floats
    duration: Floats
    sd_factor: Floats
    value: Floats

    @classmethod
    def of(cls, table: SeriesTable) -> "Observations":
        """Zeros have no logarithm, and are left out."""
        kept = {name: each.only(each.value > 0.0) for name, each in fitted_series(table).items()}
        return cls.join({name: each for name, each in kept.items() if len(each.time) or name == "catch"})

    @classmethod
    def join(cls, parts: dict[str, Series]) -> "Observations":
        columns = {
            key: np.concatenate([getattr(each, key) for each in parts.values()], -1) for key in vars(parts["catch"])
        }
        series = np.repeat(np.arange(len(parts)), [len(each.time) for each in parts.values()])
        return cls(names=tuple(parts), series=series, **columns)

    def named(self, name: str) -> Flags:
        return np.array(self.names)[self.series] == name

    @property
    def indices(self) -> list[str]:
        return [name for name in self.names if name not in ("catch", "effort")]

    @property
    def next_year(self) -> int:
        """The first 1 January by which all is observed."""
        return int(np.ceil((self.time + self.duration).max() - 0.011))

    @property
    def seasons(self) -> int:
        """The most seasons, of 1, 2 or 4, that the catches or the effort of some year tell apart."""
        for count in (4, 2):
            short = (self.duration > 0.0) & (self.duration < 1.0 / count + 0.011)
            for series in np.unique(self.series[short]):
                parts = np.unique(np.floor((self.time + 0.011) * count)[short & (self.series == series)])
                if np.unique(parts // count, return_counts=True)[1].max() == count:
                    return count
        return 1

    def with_catch(self, time: float, duration: float, value: Floats | float) -> "Observations":
        """With one more catch, as the last value."""
        added = {"series": 0, "time": time, "duration": duration, "sd_factor": 1.0}
        column = np.broadcast_to(np.asarray(value)[..., None], (*self.value.shape[:-1], 1))
        columns = {key: np.append(getattr(self, key), each) for key, each in added.items()}
        return replace(self, value=np.concatenate([self.value, column], axis=-1), **columns)  # type: ignore[arg-type]

    def require_fittable(self, table: SeriesTable, steps: int) -> None:
        others, source = np.count_nonzero(self.series), table.source
        table.require(
            self.duration[self.series == 0].sum() > FEWEST - 0.1 and others >= FEWEST,
            f"estimator=spict needs {FEWEST} or more years of catch and as many values of an index or of effort, all "
            f"above 0. {source} has {np.sum(self.series == 0)} catches and {others} such values.",
        )
        shortest = self.duration[self.duration > 0.0].min()
        require(
            shortest * steps > 0.999,
            f"{source} has a period of {shortest:.3g} years, shorter than a step. Raise estimator.steps_per_year.",
        )
        require(
            np.ptp(self.time) * steps <= MOST_NODES,
            f"{source} spans {np.ptp(self.time):.0f} years, over {MOST_NODES} steps. Lower estimator.steps_per_year.",
        )
