"""The ICES rules for stocks without an assessment model: they move the catch with a biomass index."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.advice import Advice
from hcr.base import HarvestRule
from hcr.errors import InputError
from hcr.outlook import Flags, Floats, IndicatorOutlook

CLOSED = 0.01  # a catch under this share of the mean past catch is a closure, with at most a token fishery


def _mean(values: Floats) -> Floats:
    """Over the years that have a value; NaN if none has."""
    known = np.isfinite(values)
    count = known.sum(axis=-1)
    return np.ascontiguousarray(np.where(known, values, 0.0)).sum(axis=-1) / np.where(count > 0, count, np.nan)


@dataclass(frozen=True, kw_only=True)
class IndexRule(HarvestRule, ABC):
    """A rule that reads an `IndicatorOutlook`, and can show the terms of its advice."""

    reads: ClassVar = "indicators"
    tuned: ClassVar = {"multiplier": (0.1, 1.5)}

    @abstractmethod
    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """The terms of the rule by replicate, the last being `advice`, in tonnes."""

    def __call__(self, outlook: IndicatorOutlook) -> Advice:
        """The TAC for each replicate."""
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
    """The last advice times the index's trend, capped, and then cut by the precautionary buffer if it applies.

    Parameters
    ----------
    multiplier
        The factor on the index's trend, before the cap.
    recent_years
        The number of last years of the index in the trend's numerator.
    earlier_years
        The number of years before those in the trend's denominator.
    cap
        The largest change either way, as a share of the last advice.
    buffer
        Whether the advice is cut by a further 20%, the precautionary buffer.
    buffer_years
        In the loop, the buffer applies to the first advice and again every so many years.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> index = np.array([[10.0, 10.0, 10.0, 16.0, 16.0]])
    >>> seen = SimpleNamespace(index=index, tac=np.array([1000.0]))
    >>> hcr.TwoOverThree()(seen).tac  # the trend is 1.6
    array([1200.])
    """

    multiplier: float = 1.0
    recent_years: int = 2
    earlier_years: int = 3
    cap: float = 0.2
    buffer: bool = False
    buffer_years: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "multiplier")
        self._within(0, 1, "cap")
        self._within(1, 100, "recent_years", "earlier_years", "buffer_years")

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """By replicate: r, m and buffer, and in tonnes last_advice, uncapped and advice."""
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
    """A rule with the biomass safeguard b, and a stability clause that holds while b is 1.

    Parameters
    ----------
    multiplier
        The precautionary multiplier m. None is 0.5, but for rfb 0.95 if `life_history.k` is under 0.2 and else 0.9.
    i_trigger
        Itrigger, the index under which the advice is cut. None is `trigger_factor` times the lowest index.
    trigger_factor
        Itrigger as a multiple of the lowest index of the past that is above 0.
    index_years
        The number of last years whose mean is the current index.
    max_rise
        The largest rise, as a share of the last advice, while the index is not under its trigger.
    max_fall
        The largest cut, as a share of the last advice, while the index is not under its trigger.
    """

    multiplier: float | None = None
    i_trigger: float | None = None
    trigger_factor: float = 1.4
    index_years: int = 1
    max_rise: float = 0.2
    max_fall: float = 0.3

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
    """The ICES rb rule: the last advice times the index's trend r, the biomass safeguard b and the multiplier m.

    The trend is the mean of the last two years over that of the three before. The safeguard is the index over
    Itrigger, and at most 1.

    Parameters
    ----------
    multiplier
        The precautionary multiplier m. None is 0.5.
    i_trigger
        Itrigger, the index under which the advice is cut. None is `trigger_factor` times the lowest index.
    trigger_factor
        Itrigger as a multiple of the lowest index of the past that is above 0.
    index_years
        The number of last years whose mean is the current index.
    max_rise
        The largest rise, as a share of the last advice, while the index is not under its trigger.
    max_fall
        The largest cut, as a share of the last advice, while the index is not under its trigger.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> index = np.array([[10.0, 10.0, 10.0, 16.0, 16.0]])
    >>> seen = SimpleNamespace(index=index, past_index=index, tac=np.array([1000.0]))
    >>> hcr.Rb()(seen).tac
    array([800.])
    """

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """By replicate: r, index, i_trigger, b and m, and in tonnes last_advice, uncapped and advice."""
        r = _trend(seen.index)
        return self._finish(seen, {"r": r}, seen.tac * r)


@dataclass(frozen=True, kw_only=True)
class Rfb(Safeguarded):
    """The ICES rfb rule: as `Rb`, and times f, the mean length in the catch over L(F=M).

    Parameters
    ----------
    multiplier
        The precautionary multiplier m. None is 0.95 if von Bertalanffy's k is under 0.2, and else 0.9.
    i_trigger
        Itrigger, the index under which the advice is cut. None is `trigger_factor` times the lowest index.
    trigger_factor
        Itrigger as a multiple of the lowest index of the past that is above 0.
    index_years
        The number of last years whose mean is the current index.
    max_rise
        The largest rise, as a share of the last advice, while the index is not under its trigger.
    max_fall
        The largest cut, as a share of the last advice, while the index is not under its trigger.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> index = np.array([[10.0, 10.0, 10.0, 16.0, 16.0]])
    >>> seen = SimpleNamespace(index=index, past_index=index, tac=np.array([1000.0]), length_ratio=0.75, k=0.3)
    >>> hcr.Rfb()(seen).tac.round()
    array([1080.])
    """

    @property
    def reads_lengths(self) -> bool:
        """The rule always needs samples of lengths."""
        return True

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """By replicate: r, f, index, i_trigger, b and m, and in tonnes last_advice, uncapped and advice."""
        r, f = _trend(seen.index), seen.length_ratio
        return self._finish(seen, {"r": r, "f": f}, seen.tac * r * f, 0.95 if seen.k and seen.k < 0.2 else 0.9)


@dataclass(frozen=True, kw_only=True)
class Chr(Safeguarded):
    """The ICES chr rule: the index times a constant harvest rate, the biomass safeguard and the multiplier.

    Parameters
    ----------
    harvest_rate
        The catch, in tonnes, per unit of index. None is its mean in the past years whose mean length was at least
        L(F=M).
    reference_years
        The first and last of the past years whose mean catch per unit of index is the harvest rate (ICES's Fproxy). No
        lengths are then needed.
    multiplier
        The precautionary multiplier m. None is 0.5.
    i_trigger
        Itrigger, the index under which the advice is cut. None is `trigger_factor` times the lowest index.
    trigger_factor
        Itrigger as a multiple of the lowest index of the past that is above 0.
    index_years
        The number of last years whose mean is the current index.
    max_rise
        The largest rise, as a share of the last advice, while the index is not under its trigger.
    max_fall
        The largest cut, as a share of the last advice, while the index is not under its trigger.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> index = np.array([[10.0, 10.0, 10.0, 16.0, 16.0]])
    >>> seen = SimpleNamespace(index=index, past_index=index, past_catch=100 * index, tac=np.array([1000.0]))
    >>> hcr.Chr(harvest_rate=110)(seen).tac
    array([880.])
    """

    harvest_rate: float | None = None
    reference_years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, np.inf, "harvest_rate")
        if self.reference_years and self.harvest_rate is not None:
            raise InputError("Both harvest_rate and reference_years set the harvest rate. Remove one.")

    @property
    def reads_lengths(self) -> bool:
        """The rule needs samples of lengths unless its harvest rate is given, or the years of it."""
        return self.harvest_rate is None and self.reference_years is None

    def parts(self, seen: IndicatorOutlook) -> dict[str, Floats]:
        """By replicate: harvest_rate, index, i_trigger, b and m, and in tonnes last_advice, uncapped and advice."""
        if self.harvest_rate is None:
            good = self._representative(seen) & (seen.past_index > 0.0)
            rate = _mean(seen.past_catch / np.where(good, seen.past_index, np.nan))
            rate = np.where(rate > 0.0, rate, np.nan)  # years without fishing show no rate that the stock can bear
        else:
            rate = np.full_like(seen.tac, self.harvest_rate)
        closed = CLOSED * np.nan_to_num(_mean(seen.past_catch))
        return self._finish(seen, {"harvest_rate": rate}, self._current(seen) * rate, closed=closed)

    def _representative(self, seen: IndicatorOutlook) -> Flags:
        """The past years whose harvest rates stand for Fmsy."""
        if self.reference_years is None:
            return seen.past_length_ratio >= 1.0
        (first, last), years = self.reference_years, np.array(seen.index_years[: seen.past_index.shape[1]])
        if not years[0] <= first <= last <= years[-1]:
            raise InputError(
                f"hcr.reference_years is [{first},{last}]. Give a first and a last year from {years[0]} to {years[-1]}."
            )
        return (years >= first) & (years <= last)
