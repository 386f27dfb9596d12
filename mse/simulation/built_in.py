"""The statistics that a run reports unasked, and the events whose yearly chances it gives."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mse.simulation import intervals
from mse.simulation.intervals import Interval, Weights
from mse.simulation.paired import Sampled
from mse.simulation.start import catch_change
from mse.simulation.statistic import POINTS, Statistic, Trajectories
from operating_models.arrays import Floats

POINT_LABELS = {
    "b_lim": "Blim", "b_pa": "Bpa", "b_trigger": "Btrigger", "b0": "B0", "msy": "MSY", "b_msy": "Bmsy", "f_msy": "Fmsy",
}  # fmt: skip
_NEVER = 1000.0  # years; longer than any run


def _under(point: str, run: Trajectories) -> ArrayLike:
    return run.ssb < run.points[point]


def _over(column: str, point: str, run: Trajectories) -> ArrayLike:
    return run[column] / run.points[point]


def _closed(run: Trajectories) -> ArrayLike:
    return run.catch == 0.0


def _green(run: Trajectories) -> ArrayLike:
    return (run.ssb >= run.b_msy) & (run.fbar <= run.f_msy)


def yearly_change(column: str, run: Trajectories) -> Floats:
    """Not a number in the first years, which have no value of one advice before."""
    lag, changes = run.advice_interval, np.full(run.tac.shape, np.nan)
    changes[:, lag:] = catch_change(run[column][:, lag:], run[column][:, :lag])
    return changes


def _waited(point: str, skip: int, run: Trajectories) -> Floats:
    """The years from the first that counts until SSB first reaches the point. Infinite for as long as it has not."""
    steps = np.arange(len(run.years), dtype=float) - skip
    waited: Floats = np.minimum.accumulate(np.where((run.ssb >= run.points[point]) & (steps >= 0), steps, np.inf), 1)
    return waited


def _rebuilt(point: str, skip: int, run: Trajectories) -> ArrayLike:
    return np.isfinite(_waited(point, skip, run))


class WithGaps(Statistic):
    """A statistic that no replicate has in some years. A period is judged by its other years."""

    def by_year(self, run: Trajectories, *, finite: bool = True) -> Floats:
        return super().by_year(run, finite=False)

    def summarised(self, values: Floats, weights: Weights = None) -> Interval:
        known = self._known(values)
        return super().summarised(known, weights) if known.size else (np.nan, np.nan, np.nan)

    def sampled(self, values: Floats, weights: Weights = None) -> Sampled:
        return super().sampled(self._known(values), weights)

    @staticmethod
    def _known(values: Floats) -> Floats:
        known: Floats = values[..., ~np.isnan(values[0]).reshape(-1, values.shape[-1]).any(axis=0)]
        return known


class _Wait(Statistic):
    """The median wait, as it stands at the end of a period. It is infinite unless over half have ended by then."""

    def by_year(self, run: Trajectories, *, finite: bool = True) -> Floats:
        return super().by_year(run, finite=False)

    def summarised(self, values: Floats, weights: Weights = None) -> Interval:
        return intervals.pooled_median(values[..., -1:], weights)

    def sampled(self, values: Floats, weights: Weights = None) -> Sampled:
        last = values[..., -1:]
        longest = last[np.isfinite(last)].max(initial=0.0)
        spread = Sampled.median(np.minimum(last, longest + 1.0), weights)  # an endless wait has no size
        return Sampled(min(self.summarised(values, weights)[0], _NEVER), spread.influence)


_under_b_lim, _tac_change = partial(_under, "b_lim"), partial(yearly_change, "tac")
CORE = (
    Statistic(lambda run: run.catch, name="catch", label="Catch (t)", summary="median", better="higher"),
    Statistic(lambda run: run.ssb, name="ssb", label="SSB (t)", summary="median", better="higher"),
    Statistic(lambda run: run.fbar, name="fbar", label="Mean F", summary="median"),
    Statistic(
        lambda run: run.catch_change, name="catch_variability", label="Change in catch", summary="median", percent=True
    ),
    Statistic(_under_b_lim, name="risk1", label="Risk 1: mean chance under Blim", summary="share"),
    Statistic(_under_b_lim, name="risk2", label="Risk 2: ever under Blim", summary="ever"),
    Statistic(_under_b_lim, name="risk3", label="Risk 3: worst year", summary="worst_year"),
    Statistic(lambda run: run.catch, name="mean_catch", label="Mean catch (t)", better="higher"),
    Statistic(_closed, name="closed_years", label="Closed years", summary="share"),
)
"""Verdicts rest on these, so a user's statistic cannot take their names."""
PAIRED = ("catch", "ssb", "risk1")
"""Those whose differences between strategies are given, as are those of all extra statistics."""
RISKS = ("risk1", "risk2", "risk3", "risk1_b_pa", "risk3_b_pa", "risk1_b_trigger", "risk3_b_trigger")
_RATIOS = (
    ("catch_over_msy", "Catch", "catch", "msy"),
    ("ssb_over_b_msy", "SSB", "ssb", "b_msy"),
    ("f_over_f_msy", "F", "fbar", "f_msy"),
    ("ssb_over_b0", "SSB", "ssb", "b0"),
)


def statistics(points: Collection[str] = POINTS, rebuild_to: str = "b_lim", skip: int = 0) -> list[Statistic]:
    """Those of a scenario with these points. Rebuilding is counted from the year after the first `skip`."""
    found = [
        *CORE,
        Statistic(lambda run: run.landings, name="landings", label="Landings (t)", summary="median", better="higher"),
        WithGaps(_tac_change, name="tac_variability", label="Change in TAC", summary="median", percent=True),
    ]
    for point in (each for each in ("b_pa", "b_trigger") if each in points):
        under, label = partial(_under, point), POINT_LABELS[point]
        found += [
            Statistic(under, name=f"risk1_{point}", label=f"Mean chance under {label}", summary="share"),
            Statistic(under, name=f"risk3_{point}", label=f"Worst year under {label}", summary="worst_year"),
        ]
    found += [
        Statistic(
            partial(_over, column, point), name=name, label=f"{label} / {POINT_LABELS[point]}", summary="median",
            better="lower" if column == "fbar" else "higher",
        )
        for name, label, column, point in _RATIOS
        if point in points
    ]  # fmt: skip
    if "b_msy" in points and "f_msy" in points:
        found.append(Statistic(_green, name="green", label="Chance of green", summary="share", better="higher"))
    target = POINT_LABELS[rebuild_to]
    return [
        *found,
        _Wait(partial(_waited, rebuild_to, skip), name="years_to_rebuild", label=f"Years to rebuild to {target}"),
        Statistic(
            partial(_rebuilt, rebuild_to, skip), name="rebuilt", label=f"Rebuilt to {target} by the end",
            summary="ever", better="higher",
        ),
    ]  # fmt: skip


def events(points: Collection[str], rebuild_to: str, skip: int) -> dict[str, Callable[[Trajectories], ArrayLike]]:
    """Each is true or false by replicate and year."""
    found: dict[str, Callable[[Trajectories], ArrayLike]] = {
        f"under_{point}": partial(_under, point) for point in ("b_lim", "b_pa", "b_trigger", "b_msy") if point in points
    }
    if "f_msy" in points:
        found["over_f_msy"] = lambda run: run.fbar > run.f_msy
        found |= {"green": _green} if "b_msy" in points else {}
    return found | {"closed": _closed, "rebuilt": partial(_rebuilt, rebuild_to, skip)}
