"""Patterns in recruitment that noise about a curve does not give: spells of poor years, and regular large classes."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Flags, Floats, Ints
from operating_models.errors import require
from operating_models.processes.curve import FEWEST_PAIRS
from operating_models.processes.interface import Past, Process, Quantity, Remark, Yearly
from operating_models.streams import Streams

Length = int | tuple[int, int]
"""So many years, or the fewest and the most."""


def span_of(length: Length) -> tuple[int, int]:
    """The fewest and the most years."""
    low, high = (length, length) if isinstance(length, int) else length
    require(1 <= low <= high <= 1000, f"length is {length}. Give years from 1 up, or the fewest and the most as [1,4].")
    return low, high


def drawn_lengths(length: Length, streams: Streams, name: str, years: int) -> Ints:
    """By replicate and year, the length of a spell that would begin then. All lengths are equally likely."""
    low, high = span_of(length)
    return low + streams.choice(name, high - low + 1, years)


@dataclass(frozen=True, kw_only=True)
class PoorSpells(Settings, Process):
    """Spells of poor recruitment that come at random, on top of the usual noise.

    Parameters
    ----------
    chance
        The chance that a spell begins, in each year that is not in one.
    length
        The years that a spell lasts, or the fewest and the most, between which all are equally likely.
    factor
        The factor on recruits during a spell.

    Examples
    --------
    >>> om = mse.OperatingModel(processes={"recruitment": mse.PoorSpells(chance=0.1, length=(1, 4), factor=0.3)})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("recruitment",)

    chance: float = 0.1
    length: Length = (1, 4)
    factor: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        span_of(self.length)
        require(0 < self.chance <= 1, f"chance must be above 0 and at most 1, got {self.chance}.")
        require(0 <= self.factor < 1, f"factor must be from 0 to under 1, got {self.factor}.")

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Draw each replicate's spells."""
        begins = streams.uniform("poor spells", years) < self.chance
        lengths = drawn_lengths(self.length, streams, "lengths of poor spells", years)
        factors, left = np.ones(begins.shape), np.zeros(len(streams), np.int64)
        for step in range(years):
            left = np.where(left > 1, left - 1, begins[:, step] * lengths[:, step])
            factors[left > 0, step] = self.factor
        return lambda state, usual: usual * factors[:, state.step]

    def remarks(self, past: Past) -> list[Remark]:
        """The share of poor years."""
        poor = self.chance * sum(span_of(self.length)) / 2
        share = poor / (poor + 1.0 - self.chance)
        return [Remark("Poor spells", f"In the long run {share:.0%} of years have {self.factor:g} times the recruits.")]


@dataclass(frozen=True, kw_only=True)
class RegularLargeClasses(Settings, Process):
    """Large year classes that come at nearly regular gaps, counted from the last large class of the past.

    A large year takes the residual of one of the past's large classes, as it is. Any other year takes one of the other
    residuals, smoothed by a kernel. These replace the curve's usual noise, and its autocorrelation.

    Parameters
    ----------
    large_years
        The years of recruitment of the past's large classes. None takes the largest residuals of the estimated stock,
        one for each `gap` years.
    gap
        The mean years from one large class to the next. None is the mean gap between `large_years`.
    spread
        The share by which a gap may be shorter or longer. It is uniform within that, and rounded to whole years.
    count
        The number of large classes that follow the past's last. None goes on for ever.
    since
        The first year in which one can come. One that falls due earlier is lost. None is the first that is simulated.

    Examples
    --------
    >>> large = mse.RegularLargeClasses(large_years=(2005, 2009, 2014))
    >>> om = mse.OperatingModel(recruitment="hockey_stick", processes={"recruitment": large})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("recruitment",)

    large_years: tuple[int, ...] | None = None
    gap: float | None = None
    spread: float = 0.25
    count: int | None = None
    since: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.large_years
        require(given is None or 0 < len(given) == len(set(given)), "large_years must name each large class once.")
        require(self.gap is not None or len(given or ()) > 1, "gap is needed, or two or more large_years. Give gap=6.")
        require(0 <= self.spread < 1, f"spread must be from 0 to under 1, got {self.spread}.")
        require(self.count is None or self.count >= 1, f"count must be 1 or more, got {self.count}.")
        require(
            2 <= self._gap <= 1000 and self._gap * (1.0 - self.spread) >= 1,
            f"gap is {self._gap:g} years. Give 2 or more, and a spread that leaves the shortest gap a year long.",
        )

    @property
    def _gap(self) -> float:
        years = self.large_years or ()
        return (max(years) - min(years)) / (len(years) - 1) if self.gap is None else self.gap

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Split each replicate's residuals, and draw its years."""
        curve, is_large = past.curve, self._large(past)
        large, others = curve.residuals[:, is_large], curve.residuals[:, ~is_large]
        sizes = np.take_along_axis(large, streams.choice("large residuals", large.shape[1], years), axis=1)
        due = self._due(int(curve.years[is_large][-1]), past.years[-1] + 1 + np.arange(years), streams)
        noise: Floats = np.where(due, sizes, streams.smoothed("other residuals", others, years))
        return lambda state, usual: usual * np.exp(noise[:, state.step] - state.deviation)

    def remarks(self, past: Past) -> list[Remark]:
        """Which classes count as large, and whether they were."""
        curve, is_large = past.estimate.curve, self._large(past)
        times = np.exp(curve.residuals[0, is_large].mean() - curve.residuals[0, ~is_large].mean())
        finding = (
            f"Those of {', '.join(map(str, curve.years[is_large]))} were {times:.1f} times the others. "
            f"More come every {self._gap:g} years or so."
        )
        cure = "They were not large. Give large_years as years of recruitment, not of birth."
        return [Remark("Large classes", finding, cure * bool(times < 1.5))]

    def _large(self, past: Past) -> Flags:
        """Which of the curve's years had a large class. All replicates share them."""
        years = past.curve.years
        chosen = self.large_years
        if chosen is None:
            order = np.argsort(-past.estimate.curve.residuals[0], kind="stable")
            chosen = tuple(years[order[: max(round(len(years) / self._gap), 1)]].tolist())
        require(
            set(chosen) <= set(years.tolist()),
            f"large_years is {list(chosen)}, but the curve is fitted to the recruits of {years[0]}-{years[-1]}. "
            "Give years among those, or change om.recruitment_years.",
        )
        require(
            len(years) - len(chosen) >= FEWEST_PAIRS,
            f"large_years leaves under {FEWEST_PAIRS} other year classes to draw from. Widen om.recruitment_years.",
        )
        return np.isin(years, chosen)

    def _due(self, last: int, coming: Ints, streams: Streams) -> Flags:
        """By replicate and coming year."""
        shares = streams.uniform("gaps between large classes", int(coming[-1]) - last)[:, : self.count]
        gaps = np.floor(self._gap * (1.0 + self.spread * (2.0 * shares - 1.0)) + 0.5)
        dates = last + np.cumsum(gaps, axis=1)
        return np.asarray((dates[:, :, None] == coming).any(axis=1) & (coming >= (self.since or 0)))
