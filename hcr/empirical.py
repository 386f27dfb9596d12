"""The ICES rules for stocks without an assessment model: they move the catch with a biomass index."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.advice import Advice
from hcr.base import HarvestRule
from hcr.outlook import Floats, IndicatorOutlook

CLOSED = 0.01  # a catch under this share of the mean past catch is a closure, with at most a token fishery


def _mean(values: Floats) -> Floats:
    """Over the years that have a value; NaN if none has."""
    known = np.isfinite(values)
    count = known.sum(axis=-1)
    return np.ascontiguousarray(np.where(known, values, 0.0)).sum(axis=-1) / np.where(count > 0, count, np.nan)


@dataclass(frozen=True, kw_only=True)
class IndexRule(HarvestRule, ABC):
    reads: ClassVar = "indicators"
    tuned: ClassVar = {"multiplier": (0.1, 1.5)}

    @abstractmethod
    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """The terms of the rule, the last being `advice`."""

    def __call__(self, outlook: IndicatorOutlook) -> Advice:
        return Advice(tac=self.parts(outlook)["advice"])


def lowest_index(index: Floats) -> Floats:
    """Iloss. A survey that found no fish sets no level, so it is the lowest value above 0, or NaN if there is none."""
    return np.asarray(np.fmin.reduce(np.where(index > 0.0, index, np.nan), axis=-1))


def _trend(index: Floats, recent: int = 2, earlier: int = 3) -> Floats:
    """r: the mean of the last years over that of the years before them. NaN if the series is shorter than both."""
    before = _mean(index[:, -recent - earlier : -recent])
    return _mean(index[:, -recent:]) / np.where((before > 0.0) & (index.shape[1] >= recent + earlier), before, np.nan)


@dataclass(frozen=True, kw_only=True)
class TwoOverThree(IndexRule):
    """The last advice times the index's trend, capped, and then cut by the precautionary buffer if it applies."""

    multiplier: float = 1.0  # on the trend, before the cap
    recent_years: int = 2  # of the index, in the trend's numerator
    earlier_years: int = 3  # in its denominator
    cap: float = 0.2  # the largest change either way, as a share of the last advice
    buffer: bool = False  # cut the advice by a further 20%
    buffer_years: int = 4  # in the loop, the buffer applies to the first advice and again every so many years

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "multiplier")
        self._within(0, 1, "cap")
        self._within(1, 100, "recent_years", "earlier_years", "buffer_years")

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        r = _trend(seen.index, self.recent_years, self.earlier_years)
        buffer = 0.8 if self.buffer and (seen.year - seen.first_year) % self.buffer_years == 0 else 1.0
        advice = seen.tac * np.clip(r * self.multiplier, 1.0 - self.cap, 1.0 + self.cap) * buffer
        terms = {
            "last_advice": seen.tac,
            "r": r,
            "m": np.full_like(r, self.multiplier),
            "buffer": np.full_like(r, buffer),
        }
        return terms | {"uncapped": seen.tac * r * self.multiplier, "advice": advice}


@dataclass(frozen=True, kw_only=True)
class Safeguarded(IndexRule):
    """A rule with the biomass safeguard b, and a stability clause that holds while b is 1."""

    multiplier: float | None = None  # m; None is 0.5, but for rfb 0.95 if life_history.k is under 0.2 and else 0.9
    i_trigger: float | None = None  # the index under which advice is cut; None is trigger_factor times the lowest
    trigger_factor: float = 1.4  # Itrigger over the lowest index of the past that is above 0
    index_years: int = 1  # the current index is the mean of so many last years
    max_rise: float = 0.2  # of the advice, as a share of the last, while the index is not under its trigger
    max_fall: float = 0.3  # the same downwards

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "multiplier", "trigger_factor", "max_rise")
        self._within(0, np.inf, "i_trigger")
        self._within(0, 1, "max_fall")
        self._within(1, 100, "index_years")

    def _current(self, seen: IndicatorOutlook) -> Floats:
        return _mean(seen.index[:, -self.index_years :])

    def _finish(
        self,
        seen: IndicatorOutlook,
        terms: dict[str, Floats],
        catch: Floats,
        usual: float = 0.5,
        closed: Floats | float = 0.0,
    ) -> dict[str, Floats]:
        """A last advice of `closed` or less was a closure, from which the stability clause would never lead out."""
        index, m = self._current(seen), usual if self.multiplier is None else self.multiplier
        lowest = lowest_index(seen.past_index)
        trigger = self.trigger_factor * lowest if self.i_trigger is None else np.full_like(index, self.i_trigger)
        b = np.where(index >= trigger, 1.0, index / np.where(trigger > 0.0, trigger, np.nan))
        uncapped = catch * b * m
        held = np.clip(uncapped, seen.tac * (1.0 - self.max_fall), seen.tac * (1.0 + self.max_rise))
        own = {"index": index, "i_trigger": trigger, "b": b, "m": np.full_like(b, m), "uncapped": uncapped}
        return (
            {"last_advice": seen.tac}
            | terms
            | own
            | {"advice": np.where((b == 1.0) & (seen.tac > closed), held, uncapped)}
        )


@dataclass(frozen=True, kw_only=True)
class Rb(Safeguarded):
    """The last advice times the index's trend, the safeguard and the multiplier."""

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        r = _trend(seen.index)
        return self._finish(seen, {"r": r}, seen.tac * r)


@dataclass(frozen=True, kw_only=True)
class Rfb(Safeguarded):
    """As `Rb`, and times the mean length over L(F=M)."""

    @property
    def reads_lengths(self) -> bool:
        """The rule always needs samples of lengths."""
        return True

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        r, f = _trend(seen.index), seen.length_ratio
        return self._finish(seen, {"r": r, "f": f}, seen.tac * r * f, 0.95 if seen.k and seen.k < 0.2 else 0.9)


@dataclass(frozen=True, kw_only=True)
class Chr(Safeguarded):
    """A constant harvest rate: the index times the catch per index of the years in which mean length was good."""

    harvest_rate: float | None = None  # catch per unit of index; None is the mean of those years

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, np.inf, "harvest_rate")

    @property
    def reads_lengths(self) -> bool:
        return self.harvest_rate is None

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        if self.harvest_rate is None:
            good = (seen.past_length_ratio >= 1.0) & (seen.past_index > 0.0)
            rate = _mean(seen.past_catch / np.where(good, seen.past_index, np.nan))
            rate = np.where(rate > 0.0, rate, np.nan)  # years without fishing show no rate that the stock can bear
        else:
            rate = np.full_like(seen.tac, self.harvest_rate)
        closed = CLOSED * np.nan_to_num(_mean(seen.past_catch))
        return self._finish(seen, {"harvest_rate": rate}, self._current(seen) * rate, closed=closed)
