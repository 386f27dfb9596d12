"""Catches, indices, effort and other series in time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from operating_models.arrays import Flags, Floats
from operating_models.errors import require

KNOWN = (
    "catch", "landings", "discards", "effort", "mean_length", "sample_size", "advice", "advice_landings",
    "advice_discards",
)  # fmt: skip
_INDEX = re.compile("index|survey|[cl]pue")


def is_index(name: str) -> bool:
    return bool(_INDEX.search(name))


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Values in order of time, none of them missing."""

    time: Floats  # in decimal years; for a catch or effort, the start of its period
    value: Floats
    duration: Floats  # of that period, in years; 0 for an index
    sd_factor: Floats  # on the standard deviation of each value

    @classmethod
    def of(cls, time: Floats, value: Floats, duration: float = 0.0) -> "Series":
        time, ones = np.asarray(time, float), np.ones(len(time))
        return cls(time=time, value=np.asarray(value, float), duration=duration * ones, sd_factor=ones)

    def only(self, kept: Flags) -> "Series":
        return Series(**{name: values[kept] for name, values in vars(self).items()})

    def on_years(self, years: Floats, what: str) -> Floats:
        """The value of each of those years, or NaN. Parts of a year are added up if they cover it."""
        year, found = np.floor(self.time + 1e-6), np.full(len(years), np.nan)
        for place, each in enumerate(years):
            inside = year == each
            if self.duration.any():
                found[place] = self.value[inside].sum() if abs(self.duration[inside].sum() - 1.0) < 0.01 else np.nan
            elif inside.any():
                require(inside.sum() == 1, f"{what} has several values in {each:g}. This method needs one a year.")
                found[place] = self.value[inside][0]
        return found


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """All the series of a stock, by name."""

    series: dict[str, Series] = field(default_factory=dict)
    source: str = "series.csv"
    notes: tuple[str, ...] = ()  # what the reader inferred or left out

    @property
    def indices(self) -> list[str]:
        return [name for name in self.series if is_index(name)]

    def need(self, name: str, user: str) -> Series:
        require(name in self.series, f"{user} needs a series named {name} in {self.source}. Add it.")
        return self.series[name]

    def peeled(self, years: int) -> "SeriesTable":
        """Without each series' own last years."""
        cut = {name: each.only(each.time < each.time[-1] - years + 1e-6) for name, each in self.series.items()}
        return replace(self, series={name: each for name, each in cut.items() if len(each.time)})
