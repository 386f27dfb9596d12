"""How long each catch or effort of a series lasted, where the table does not say."""

import numpy as np

from operating_models.arrays import Flags, Floats
from operating_models.errors import require

CLOSE = 0.011  # years; times are often written with two decimals
_PERIODS = np.array([1.0, 1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 12])
_CURE = "Give each period's length in a column named duration (in years: 0.25 is a quarter)"


def _year(time: Floats) -> Floats:
    return np.floor(time + 1e-6)


def _spacing(time: Floats) -> float:
    return float(np.diff(np.sort(time)).min(initial=1.0))


def in_step(times: Floats, others: Floats) -> Flags:
    """Which times fall at a time of year that one of the others has."""
    phases = np.unique(np.round(others - _year(others), 3))
    return np.asarray((np.abs((times - _year(times))[:, None] - phases) < CLOSE).any(axis=1))


def durations(name: str, time: Floats, stated: Floats, empty: Floats, source: str) -> Floats:
    """Each value's period: as stated, or else the spacing of the values in its own calendar year, at most a year.

    A gap never lengthens a period. `empty` are the times of rows that hold no value of any series. Those that complete
    the periods of a neighbouring year are missing periods; the rest are padding.
    """
    year, duration, empty = _year(time), np.ones(len(time)), empty[in_step(empty, time)]
    for each in np.unique(year):
        inside, earlier = year == each, duration[year == each - 1]
        own, padded = _spacing(time[inside]), _spacing(np.r_[time[inside], empty[_year(empty) == each]])
        before, after = earlier.min(initial=1.0), _spacing(time[year == each + 1])
        unclear, divided = False, before < 1.0
        if divided and own > before + CLOSE:
            unclear, own = padded > before + CLOSE, padded
        elif own > padded + CLOSE and abs(padded - after) < CLOSE:
            unclear, own = bool(len(earlier)), padded
        require(
            not unclear or not np.isnan(stated[inside]).any(),
            f"{source}: {name} has fewer values in {each:g} than in the year {'before' if divided else 'after'}, so "
            f"their periods are unclear. {_CURE}, or "
            + (
                "add rows with nothing but NA for the missing periods." if divided else "remove that year's empty rows."
            ),
        )
        duration[inside] = own
    nearest = _PERIODS[np.abs(duration[:, None] - _PERIODS).argmin(axis=1)]
    duration = np.where(np.isnan(stated), np.where(np.abs(duration - nearest) < CLOSE, nearest, duration), stated)
    for wrong in np.flatnonzero(time[:-1] + duration[:-1] > time[1:] + CLOSE)[:1]:
        require(
            False,
            f"{source}: the {name} from {time[wrong]:g}, taken to last {duration[wrong]:g} years, overlaps that from "
            f"{time[wrong + 1]:g}. {_CURE}.",
        )
    return duration


def inferred(name: str, time: Floats, duration: Floats, padding: Floats, source: str) -> list[str]:
    """A note of the periods, unless they are calendar years without a gap, and no row suggests shorter ones."""
    gaps = [
        f"from {end:g} until {then:g}"
        for end, then in zip(time + duration, time[1:], strict=False)
        if end < then - CLOSE
    ]
    if not gaps and (duration == 1.0).all() and in_step(np.r_[time, padding], np.zeros(1)).all():
        return []
    starts = np.flatnonzero(np.diff(duration, prepend=0.0))
    spans = ", ".join(f"{duration[at]:.3g} year{'s' * int(duration[at] != 1)} from {time[at]:g}" for at in starts)
    return [f"Each {name} in {source} is taken to last {spans}." + f" There is none {', '.join(gaps)}." * bool(gaps)]
