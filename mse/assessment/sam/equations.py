"""SAM's equations as expressions: the processes of F and N, and what each fleet should see."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mse.assessment.closures import CLOSED, closed_years
from mse.assessment.sam import covariance
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.covariance import Theta, pick
from mse.assessment.series import DataSeries, fleets_of, model_years
from mse.numerics import gaussian
from mse.numerics.graph import (
    Expr,
    Graph,
    concatenate,
    exp,
    log,
    log_mean_decay,
    log_sum_exp,
    normal,
    ramp,
    sqrt,
    square,
    tanh,
)
from operating_models.arrays import Floats, Ints
from operating_models.data import Biology, Stock
from operating_models.observation.gear import Measure

MEASURES = {
    0: Measure.SSB, 1: Measure.CATCH, 2: Measure.FISHABLE_BIOMASS, 3: Measure.CATCH, 4: Measure.LANDINGS,
    5: Measure.BIOMASS, 6: Measure.NUMBERS, 10: Measure.FBAR,
}  # fmt: skip
"""By keyBiomassTreat."""
WITH_POWER, ABSOLUTE = (0, 2), (3, 4)


def log_recruits(
    config: SamConfig, p: Expr, log_ssb: Callable[[], Expr], last: Expr, years: Ints, rounding: float = 0.0
) -> Expr:
    """The log of median recruitment in some years, given the parents' log SSB and last year's log recruits.

    `rounding` is the width, in log SSB, over which the hockey stick's corner is smoothed.
    """
    match config.stockRecruitmentModelCode:
        case 0:
            return last
        case 3:
            return p[np.searchsorted(config.constRecBreaks, years)]
        case 62:
            return p[0] + tanh(0.5 * p[1]) * (last - p[0])
    s = log_ssb()
    match config.stockRecruitmentModelCode:
        case 1:
            return p[0] + s - exp(p[1] + s)
        case 2:
            return p[0] + s - log(1.0 + exp(p[1] + s))
        case 61:
            return p[0] - (0.5 * (p[1] - s + sqrt(square(p[1] - s) + rounding**2)) if rounding else ramp(p[1] - s))
    ratio, bend = exp(s - p[0]), 0.25 * exp(2.0 * (p[2] - p[0]))  # the bent hyperbola, in units of its break point
    return p[1] + p[0] + log(ratio + sqrt(1.0 + bend) - sqrt(square(ratio - 1.0) + bend))


class Equations:
    """The states of one stock. Tables enter as data, so replicates may differ in them.

    From row `closed_from` on, a year whose catches are all 0 has no F, and the process of F goes on beneath it.
    """

    def __init__(
        self, graph: Graph, stock: Stock, config: SamConfig, theta: Theta, closed_from: int | None = None
    ) -> None:
        self.graph, self.stock, self.config, self.theta = graph, stock, config, theta
        self.fleets, self.years = fleets_of(stock), model_years(stock)
        self.readers: list[Callable[[Stock], Floats]] = []
        self._keys, ages = config.keyLogFsta[0], len(stock.ages)
        self._fished = np.flatnonzero(self._keys >= 0)
        # Within a year the oldest come first, each F beside its N: that keeps the Hessian's band narrowest.
        youngest = np.array([np.argmax(self._keys == state) for state in range(config.f_states)])
        place = 0.9 - np.concatenate([np.arange(ages), youngest - 0.5]) / (ages + 1) * 0.8
        self.states = graph.states(np.arange(self.years)[:, None] + place)
        self.log_n, self.log_f = self.states[:, :ages], self.states[:, ages:]
        self._log_fished = self.log_f
        if closed_from is not None:
            self._log_fished = self.log_f + self._log_open(closed_from)
        self.f = exp(self._log_fished)[:, self._keys] * (self._keys >= 0)
        self._m = self._table(lambda biology: biology.natural_mortality)
        self.z = self.f + self._m

    def data(self, shape: tuple[int, int], read: Callable[[Stock], Floats]) -> Expr:
        """Numbers that `read` takes from the stock at each fit."""
        self.readers.append(read)
        return self.graph.data(shape)

    def _log_open(self, first: int) -> Expr:
        def read(stock: Stock) -> Floats:
            return math.log(CLOSED) * closed_years(stock, self.years, first)[..., first:, None]

        known = self.graph.lift(np.zeros((first, 1)))
        return concatenate([known, self.data((self.years - first, 1), read)]) if first < self.years else known

    def _table(self, read: Callable[[Biology], Floats], rows: int | None = None) -> Expr:
        rows = rows or self.years
        return self.data((rows, len(self.stock.ages)), lambda stock: read(stock.biology)[..., :rows, :])

    def process(self, rounding: float = 0.0) -> Expr:
        """For each year after the first, the negative log density of its states given the earlier ones."""
        return self._f_process() + self._n_process(rounding)

    def first_year(self) -> float:
        """The first year's states have a flat prior. Under corFlag 3 it is flat in the level and the deviations."""
        return math.log(self.config.f_states) if self.config.corFlag == 3 else 0.0

    def _f_process(self) -> Expr:
        config, theta, log_f = self.config, self.theta, self.log_f
        if config.corFlag == 3:
            level = (log_f.sum(1) / config.f_states).node()
            rest, alpha = (log_f[:, :-1] - level[:, None]).node(), theta["sepFalpha"]
            rho, log_sd = tanh(theta["sepFlogitRho"]), theta["sepFlogSd"]
            return (
                normal(rest[1:] - rho[0] * rest[:-1] - alpha[:-1], log_sd[0]).sum(-1)
                + normal(level[1:] - rho[1] * level[:-1] + alpha[-1], log_sd[1])
                + math.log(config.f_states)
            )
        steps, log_sd = log_f[1:] - log_f[:-1], covariance.f_log_sd(config, theta)
        if config.corFlag == 0 or config.f_states == 1:
            return normal(steps, log_sd).sum(-1)
        if config.corFlag == 2:
            terms = gaussian.chain(steps * exp(-log_sd), covariance.f_rho(config, theta))
        else:
            terms = gaussian.correlated(steps * exp(-log_sd), covariance.f_correlation(config, theta))
        return terms.sum(-1) + log_sd.sum().node()

    def _n_process(self, rounding: float) -> Expr:
        config, later = self.config, np.arange(1, self.years)
        parents = np.maximum(later - self.stock.first_age, 0)
        recruits = log_recruits(
            config,
            self.theta["rec_pars"],
            lambda: self._log_ssb[parents],
            self.log_n[:-1, 0],
            self.stock.first_year + later,
            rounding,
        )
        alive = (self.log_n - self.z)[:-1]
        oldest = log_sum_exp(alive[:, -2:]) if config.maxAgePlusGroup[0] else alive[:, -2]
        expected = concatenate([recruits[:, None], alive[:, :-2], oldest[:, None]], axis=1)
        return normal(self.log_n[1:] - expected, self.theta["logSdLogN"][config.keyVarLogN]).sum(-1)

    def predicted(self, fleet: DataSeries) -> Expr:
        """The log observations of a fleet without error, by its own years and ages."""
        config, k = self.config, fleet.number
        if k == 0:
            keys = np.full((fleet.length, fleet.width), -1)
            kept = config.keyScaledYears <= self.stock.last_year
            keys[config.keyScaledYears[kept] - self.stock.first_year] = config.keyParScaledYA[kept]
            return self._log_catch - pick(self.theta["logScale"], keys)
        treatment = None if fleet.aged else config.keyBiomassTreat[k]
        if treatment is None:
            alive = (self.log_n - fleet.time * self.z)[fleet.rows]
            measure = alive[:, fleet.columns]
            if config.maxAgePlusGroup[k]:
                measure = concatenate([measure[:, :-1], log_sum_exp(alive[:, fleet.columns.stop - 1 :])[:, None]], 1)
        else:
            total = self._log_total(MEASURES[treatment], fleet.time)
            # A total that needs a catch weight does not exist after the last catch year; such rows are missing.
            measure = total[np.minimum(np.arange(fleet.rows.start, fleet.rows.stop), total.shape[0] - 1), None]
        if treatment in ABSOLUTE:
            return measure
        powers = config.keyQpow[k, fleet.columns]
        if (powers >= 0).any() and treatment in (None, *WITH_POWER):
            measure = measure * exp(pick(self.theta["logQpow"], powers))
        return pick(self.theta["logFpar"], config.keyLogFpar[k, fleet.columns]) + measure

    def log_sd_of_total(self, fleet: DataSeries) -> Expr:
        """The error of an absolute total follows from those of the catches at age."""
        parts = self._catch_parts(MEASURES[self.config.keyBiomassTreat[fleet.number]])
        variance = exp(2.0 * self.theta["logSdLogObs"][self.config.keyVarObs[0, self._fished]])
        log_sd = 0.5 * log((square(parts) * variance).sum(-1)) - log(parts.sum(-1))
        return log_sd[np.minimum(np.arange(fleet.rows.start, fleet.rows.stop), log_sd.shape[0] - 1), None]

    @cached_property
    def _log_catch(self) -> Expr:
        return (self.log_n + self.log_f[:, self._keys] + log_mean_decay(self.z))[: len(self.stock.years)]

    @cached_property
    def _log_ssb(self) -> Expr:
        before = self._table(lambda b: b.f_before_spawning) * self.f
        before += self._table(lambda b: b.m_before_spawning * b.natural_mortality)
        return log((exp(self.log_n - before) * self._table(lambda b: b.maturity * b.stock_weight)).sum(-1))

    def _catch_parts(self, measure: Measure) -> Expr:
        landed = measure == Measure.LANDINGS
        weight = self._table(lambda b: b.landed_weight if landed else b.catch_weight, len(self.stock.years))
        return (exp(self._log_catch) * weight)[:, self._fished]

    def _log_total(self, measure: Measure, time: float) -> Expr:
        match measure:
            case Measure.SSB:
                return self._log_ssb
            case Measure.CATCH | Measure.LANDINGS:
                return log(self._catch_parts(measure).sum(-1))
            case Measure.FISHABLE_BIOMASS:
                rows = len(self.stock.years)
                parts = exp(self._log_fished[:, self._keys] + self.log_n - 0.5 * self.z)[:rows]
                weighed = (parts * self._table(lambda b: b.catch_weight, rows))[:, self._fished]
                return log(weighed.sum(-1)) - log(self.f[:rows].sum(-1))
            case Measure.BIOMASS:
                return log((exp(self.log_n - time * self.z) * self._table(lambda b: b.stock_weight)).sum(-1))
            case Measure.NUMBERS:
                return log_sum_exp(self.log_n - time * self.z)
        first, last = self.config.fbarRange - self.stock.first_age
        return log(self.f[:, first : last + 1].sum(-1) / (last - first + 1))
