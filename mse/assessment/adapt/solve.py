"""From a stock to ADAPT's kernel and back, for one set of data or many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.assessment.adapt.kernel import F_BOUND, AdaptControls, AdaptWork, search
from mse.assessment.adapt.keys import AdaptKeys
from mse.assessment.adapt.problem import Problem
from mse.assessment.fit import Refit
from mse.assessment.vpa.indices import last_cells, with_whole_catch, year_ranges
from mse.assessment.vpa.registers import ByReplicate, in_registers, shapes_of
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock

MOST_PER_CATCH = 1e4  # no cohort has more survivors than so many times the largest catch at age


@dataclass(frozen=True, kw_only=True)
class AdaptSolution(ByReplicate):
    """Where the search ended."""

    n: Floats  # by year and age, with the plus group
    f: Floats
    survivors: Floats  # by cohort
    on_floor: Flags  # by cohort: its last F is as high as is allowed
    log_q: Floats
    squares: Floats
    converged: Flags
    bounded: Flags  # the catches set the stock's size: no survivors have run off to their upper limit

    @property
    def ok(self) -> Flags:
        return np.asarray(self.converged & self.bounded & np.isfinite(self.n + self.f).all(axis=(1, 2)))


def _latest_catch(stock: Stock) -> Floats:
    """By cohort, its last catch above 0, less the natural deaths that as many fish would have suffered since."""
    catch, alive = stock.catch[..., :-1].copy(), np.exp(-stock.biology.natural_mortality[..., : len(stock.years), :])
    for age in range(1, catch.shape[-1]):
        earlier = catch[..., :-1, age - 1] * alive[..., 1:, age]
        catch[..., 1:, age] = np.where(catch[..., 1:, age] > 0.0, catch[..., 1:, age], earlier)
    return last_cells(catch)


def cold_start(stock: Stock) -> Floats:
    """Survivors by cohort: what an F near 0.3 leaves, or the largest catch at age where there was none."""
    catch = _latest_catch(stock)
    return np.where(catch > 0.0, 3.0 * catch, stock.catch.max(axis=(-1, -2))[..., None])


def solve(stock: Stock, adapt: AdaptKeys, problem: Problem, start: Floats) -> tuple[AdaptSolution, Floats]:
    """Search from the survivors `start`. Also returns J'J of the log survivors that are free in any replicate."""
    indices, years, ages = problem.indices, len(stock.years), len(stock.ages) - 1
    (count,) = np.broadcast_shapes((1,), indices.logs.shape[:-2], start.shape[:-1])
    cohorts = np.flatnonzero(np.atleast_2d(problem.free).any(axis=0))
    begin, end = year_ranges(problem.weights > 0.0)
    controls = AdaptControls(
        ages, years, problem.oldest, not adapt.pope, adapt.plus_group == "forward",
        cohorts, indices.column, indices.start, indices.span, begin, end,
    )  # fmt: skip
    catch, m = stock.catch, stock.biology.natural_mortality[..., :years, :]
    upper = np.log(MOST_PER_CATCH * catch.max(axis=(-1, -2)))[..., None]
    lower = np.log(np.maximum(_latest_catch(stock)[..., cohorts], 1e-40)) - F_BOUND
    inputs = {
        "catch": catch[..., :-1],
        "m": m[..., :-1],
        "plus_catch": catch[..., -1],
        "plus_m": m[..., -1],
        "log_index": np.nan_to_num(indices.logs),
        "weight": problem.weights,
        "ruled": problem.ruled,
        "free": problem.free[..., cohorts],
        "tied": problem.tied[..., cohorts],
        "lower": lower,
        "upper": upper,
        "best": np.clip(np.log(np.maximum(start[..., cohorts], 1e-300)), lower, upper),
    }
    size, length = len(cohorts), int(np.sum(end - begin)) + len(cohorts)
    groups = {
        "catch m half_growth f": (years, ages),
        "n log_n": (years + 1, ages),
        "plus_catch plus_m plus_n plus_f": (years,),
        "log_index weight": (len(indices), years + 1),
        "log_q": (len(indices),),
        "ruled survivors": (years + ages - 1,),
        "free tied lower upper best trial gradient step": (size,),
        "residuals moved": (length,),
        "slopes": (size, length),
        "normal factor": (size, size),
        "squares converged": (),
    }
    outputs = "n", "f", "plus_n", "plus_f", "survivors", "best", "log_q", "normal", "squares", "converged"
    w = in_registers(search, controls, shapes_of(AdaptWork, groups), inputs, outputs, count)
    on_floor = np.zeros(w["survivors"].shape, bool)
    on_floor[:, cohorts] = inputs["free"] & (w["best"] <= lower)
    solution = AdaptSolution(
        n=np.concatenate([w["n"][:, :-1], w["plus_n"][..., None]], axis=-1),
        f=np.concatenate([w["f"], w["plus_f"][..., None]], axis=-1),
        survivors=w["survivors"],
        on_floor=on_floor,
        log_q=w["log_q"],
        squares=w["squares"],
        converged=w["converged"] > 0.0,
        bounded=~(inputs["free"] & (w["best"] >= upper)).any(axis=1),
    )
    return solution, w["normal"]


@dataclass(frozen=True)
class AdaptRefitter:
    """ADAPT's yearly refit, which needs its settings alone."""

    adapt: AdaptKeys

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        return AdaptWarmStart(self.adapt, replicates)


class AdaptWarmStart:
    """Each replicate sets out from its last survivors, less the new catches."""

    def __init__(self, adapt: AdaptKeys, replicates: int) -> None:
        self.adapt, self.survivors, self.years = adapt, np.zeros((replicates, 0)), 0

    def __call__(self, observed: Stock) -> Refit:
        stock = with_whole_catch(observed)
        found, _ = solve(stock, self.adapt, Problem.of(stock, self.adapt), self._start(stock))
        retried = ~found.ok
        if retried.any():
            failed = stock.replicates(np.flatnonzero(retried))
            found.put(retried, solve(failed, self.adapt, Problem.of(failed, self.adapt), cold_start(failed))[0])
        self.survivors, self.years = np.where(found.ok[:, None], found.survivors, 0.0), len(stock.years)
        return Refit(n=found.n, f=found.f, ok=found.ok, retried=retried)

    def _start(self, stock: Stock) -> Floats:
        start, alive = cold_start(stock), self.survivors.copy()
        for year in range(self.years, len(stock.years) if self.years else 0):
            ages = len(stock.ages) - 2 - np.arange(alive.shape[1] - year)  # of the cohorts from `year` on
            left = np.maximum(alive[:, year:] - stock.catch[:, year, ages], 0.2 * alive[:, year:])
            alive[:, year:] = left * np.exp(-stock.biology.natural_mortality[..., year, ages])
        start[:, : alive.shape[1]] = np.where(alive > 0.0, alive, start[:, : alive.shape[1]])
        return start
