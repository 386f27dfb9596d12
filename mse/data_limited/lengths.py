"""Length frequencies, and the figures that several methods take from them. Length is the last axis."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.population import total

if TYPE_CHECKING:
    import pandas as pd

NEAR = 1e-9  # lengths closer than this are equal


@dataclass(frozen=True, kw_only=True, eq=False)
class Lengths:
    """Numbers by year and length class. Only years with fish are kept."""

    years: Ints
    mids: Floats  # of classes of equal width, without gaps
    numbers: Floats
    biomass: Floats | None = None  # numbers times mean weight, where weights are known
    source: str = "the lengths"
    unit: str | None = None
    notes: tuple[str, ...] = ()  # what the reader inferred or left out

    @property
    def width(self) -> float:
        return float((self.mids[-1] - self.mids[0]) / (len(self.mids) - 1))

    def shares(self) -> "pd.DataFrame":
        """A row per year and class, with the class's share of that year's fish as `observed`."""
        years, mids = np.meshgrid(self.years, self.mids, indexing="ij")
        shares = self.numbers / self.numbers.sum(axis=1, keepdims=True)
        return frame({"year": years.ravel(), "length": mids.ravel(), "observed": shares.ravel()})

    def pooled(self, years: int) -> "Lengths":
        """Each year's numbers with those of the years before it, so many calendar years in all."""
        if years == 1:
            return self
        back = self.years[:, None] - self.years
        return replace(self, numbers=((back >= 0) & (back < years)) @ self.numbers, biomass=None)

    def regrouped(self, width: float | None) -> "Lengths":
        """In classes with edges at multiples of `width`, closed on the right. A class goes where its mid-point is."""
        if width is None:
            return self
        require(
            abs(width / self.width - round(width / self.width)) < 1e-6
            and self.width - NEAR < width < np.ptp(self.mids),
            f"The class width {width:g} must be a multiple of {self.width:g}, that of {self.source}, "
            "and leave two classes or more.",
        )
        group = np.ceil(self.mids / width - NEAR).astype(int) - 1
        starts = np.flatnonzero(np.diff(group, prepend=-2))
        return replace(
            self,
            mids=(group[starts] + 0.5) * width,
            numbers=np.add.reduceat(self.numbers, starts, axis=-1),
            biomass=None if self.biomass is None else np.add.reduceat(self.biomass, starts, axis=-1),
        )


def first_capture(mids: Floats, numbers: Floats, mode: Ints | None = None) -> Floats:
    """Lc: the smallest class that holds half as many as the modal one."""
    peak = numbers.max(axis=-1) if mode is None else np.take_along_axis(numbers, mode[..., None], axis=-1)[..., 0]
    return mids[np.argmax(numbers >= 0.5 * peak[..., None], axis=-1)]


def from_length(mids: Floats, numbers: Floats, lc: Floats | float) -> Floats:
    """The numbers, with those of classes under `lc` set to 0."""
    return numbers * (mids >= np.asarray(lc)[..., None] - NEAR)


def mean_length(mids: Floats, numbers: Floats, lc: Floats | float) -> Floats:
    """The mean over the classes from `lc` up; NaN where they are empty."""
    kept = from_length(mids, numbers, lc)
    with np.errstate(invalid="ignore"):
        return total(kept * mids) / total(kept)


def length_at_f_equal_m(lc: Floats | float, l_inf: float, m_over_k: float) -> Floats:
    """L(F=M): the mean length above `lc` at equilibrium when F equals M."""
    return np.asarray((l_inf + 2.0 * m_over_k * lc) / (1.0 + 2.0 * m_over_k))


def listed(years: Floats) -> str:
    return ", ".join(f"{year:g}" for year in years)


def shape_checks(data: Lengths, l_inf: float) -> list[Check]:
    """What every length method assumes of the histograms."""
    step = max(round(l_inf / 25.0 / data.width), 1)  # coarse classes, so that sampling noise makes no mode
    coarse = np.add.reduceat(data.numbers, np.arange(0, len(data.mids), step), axis=-1)
    left, right = np.maximum.accumulate(coarse, axis=-1), np.maximum.accumulate(coarse[:, ::-1], axis=-1)[:, ::-1]
    lower_peak = np.minimum(left, right)
    split = data.years[((lower_peak > 0.3 * left[:, -1:]) & (coarse < 0.5 * lower_peak)).any(axis=-1)]
    above = float(data.numbers[:, data.mids > l_inf].sum() / data.numbers.sum())
    longest = data.mids[data.numbers.any(axis=0)][-1]
    first = first_capture(data.mids, data.numbers)
    drift = float(np.ptp(first) / l_inf)
    return [
        Check.of(
            "One mode",
            not len(split),
            f"Several modes in {listed(split)}." if len(split) else "Each year's lengths have one main mode.",
            "Strong year classes or mixed gears break the assumption of equilibrium. Discount those years.",
        ),
        Check.of(
            "Asymptotic length",
            above < 0.05 and longest > 0.6 * l_inf,
            f"{above:.1%} of the fish are longer than L∞ ({l_inf:g}), and the longest class is {longest:g}.",
            "Check life_history.l_inf. Too low a value flatters the stock; too high a one, or a gear that misses "
            "large fish, mimics overfishing.",
        ),
        Check.of(
            "Steady selection",
            drift <= 0.2,
            f"The length at first capture runs from {first.min():g} to {first.max():g}.",
            "Selection or recruitment has changed, and mean length reads that as mortality. Look at the histograms.",
        ),
    ]
