"""Catches, indices, effort and other series in time."""

from dataclasses import dataclass, field, replace

import numpy as np

from mse.data_limited.periods import CLOSE
from mse.data_limited.series_names import is_index
from operating_models.arrays import Flags, Floats, Ints
from operating_models.errors import InputError, require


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

    def only(self, kept: Flags | Ints) -> "Series":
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


def _overlaps(rows: Series, columns: Series) -> Flags:
    ends = np.minimum.outer(rows.time + rows.duration, columns.time + columns.duration)
    return np.asarray(ends - np.maximum.outer(rows.time, columns.time) > CLOSE)


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """All the series of a stock, by name."""

    series: dict[str, Series] = field(default_factory=dict)
    source: str = "series.csv"
    notes: tuple[str, ...] = ()  # what the reader inferred or left out
    left_out: tuple[str, ...] = ()  # those of them that may explain why a method lacks something
    doubtful: dict[str, Series] = field(default_factory=dict)  # left out, but indices if the user names them as such

    @property
    def indices(self) -> list[str]:
        return [name for name in self.series if is_index(name)]

    def account(self) -> str:
        """A sentence that names the indices."""
        names = ", ".join(self.indices)
        if len(self.indices) > 1:
            return f"The series {names} are taken as indices."
        return f"The series {names} is taken as the index." if names else "No series is taken as an index."

    def require(self, condition: object, message: str) -> None:
        """Refuse for want of data, and say what the reader left out."""
        require(condition, " ".join([message, *self.left_out]))

    def catches(self, user: str) -> Series:
        """The series catch, and in other periods the landings plus the discards.

        Beside a series catch, landings without discards are no catch. Without one, they count alone.
        """
        if "landings" not in self.series:
            return self.need("catch", user)
        landings, catch = self.series["landings"], self.series.get("catch")
        landings = landings if catch is None else landings.only(_overlaps(landings, catch).sum(axis=1) == 0)
        discards = self.series.get("discards", landings.only(landings.time < -np.inf))
        shared = _overlaps(landings, discards)
        known = shared.any(axis=1)
        for odd in landings.time[known & (np.abs(shared @ discards.duration - landings.duration) > CLOSE)][:1]:
            raise InputError(
                f"{self.source}: the landings and discards from {odd:g} are of different periods, so {user} cannot add "
                "them. Give their sum as a series named catch."
            )
        summed = replace(landings, value=landings.value + shared @ discards.value)
        if catch is None:
            return summed
        both = Series(**{key: np.r_[values, vars(summed)[key][known]] for key, values in vars(catch).items()})
        return both.only(np.argsort(both.time))

    def without_discards(self) -> Floats:
        """The times of the landings that have neither a catch nor discards beside them, though others have."""
        others = [self.series[name] for name in ("catch", "discards") if name in self.series]
        if not others or (landings := self.series.get("landings")) is None:
            return np.zeros(0)
        return landings.time[~np.any([_overlaps(landings, each).any(axis=1) for each in others], axis=0)]

    def need(self, name: str, user: str) -> Series:
        self.require(name in self.series, f"{user} needs a series named {name} in {self.source}. Add it.")
        return self.series[name]

    def peeled(self, years: int) -> "SeriesTable":
        """Without each series' own last years."""
        cut = {name: each.only(each.time < each.time[-1] - years + 1e-6) for name, each in self.series.items()}
        return replace(self, left_out=(), series={name: each for name, each in cut.items() if len(each.time)})
