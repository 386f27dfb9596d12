"""SAM's parameters as the operating model needs them: gears, survival noise and the recruitment model."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mse.assessment.sam import covariance, parameters
from mse.assessment.sam.components import PERIODS, period_keys
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.observations import ABSOLUTE, MEASURES, WITH_POWER
from mse.assessment.sam.weights import RECENT, ObservationWeights
from mse.assessment.series import DataSeries, model_years
from mse.numerics import laplace
from mse.numerics.graph import Expr, Graph, exp
from mse.numerics.program import Program
from mse.numerics.sparsity import compile_graph
from operating_models import tails
from operating_models.arrays import Flags, Floats, Ints
from operating_models.components import shares_of
from operating_models.data import Stock
from operating_models.fishery import over_fleets
from operating_models.history import LogRecruits
from operating_models.observation.gear import Gear, Measure

_NONE = np.zeros(0)


def f_by_fleet(config: SamConfig, log_f: Floats) -> Floats:
    """From states along the last axis: F by catch fleet and age."""
    return np.exp(log_f).take(config.f_keys, axis=-1) * (config.f_keys >= 0)


def f_at_age(config: SamConfig, log_f: Floats) -> Floats:
    return over_fleets(f_by_fleet(config, log_f))


def fished(config: SamConfig, log_f: Floats, closed: Flags) -> tuple[Floats, Floats]:
    """F by year and age, and by fleet, year and age. It is 0 where `closed`, which is by fleet and year."""
    f = np.where(np.swapaxes(closed, -1, -2)[..., None], 0.0, f_by_fleet(config, log_f))
    return over_fleets(f), np.moveaxis(f, -2, -3)


def plain_gear(stock: Stock, config: SamConfig, fleet: DataSeries) -> Gear:
    """What the fleet measures, with a catchability of 1."""
    measure, ages = Measure.CATCH_AT_AGE if fleet.is_catch else Measure.NUMBERS_AT_AGE, fleet.columns
    if fleet.periods:
        measure = Measure.LARVAE
    elif not fleet.aged:
        measure = MEASURES[config.keyBiomassTreat[fleet.number]]
        ages = slice(config.fbarRange[0] - stock.first_age, config.fbarRange[1] - stock.first_age + 1)
    zeros, plus = np.zeros(fleet.width), bool(config.maxAgePlusGroup[fleet.number])
    return Gear(
        measure=measure, ages=ages, plus_group=plus, start=fleet.time, end=fleet.time, log_q=zeros, log_sd=zeros
    )


class Interpreter:
    """Reads parameter vectors, a row per replicate. Its formulas are the likelihood's own."""

    def __init__(self, stock: Stock, config: SamConfig, weights: ObservationWeights) -> None:
        self.stock, self.config, self.weights, self.fleets = stock, config, weights, config.series(stock)
        self.parts = parameters.layout(config, self.fleets)

    def pick(self, vectors: Floats, name: str, keys: Ints, none: float = 0.0) -> Floats:
        return np.pad(vectors[:, self.parts[name]], ((0, 0), (0, 1)), constant_values=none).take(keys, axis=1)

    def survival_sd(self, vectors: Floats) -> Floats:
        return np.exp(self.pick(vectors, "logSdLogN", self.config.keyVarLogN))

    def survival_shift(self, vectors: Floats) -> Floats | None:
        """The mean error in log N at age, where the model predicts the mean or the mode."""
        shift = self.config.shift_of_variance
        return shift * self.survival_sd(vectors) ** 2 if shift.any() else None

    def f_step_covariance(self, vector: Floats) -> Floats:
        """Of the yearly steps in log F, unless corFlag is 3."""
        theta = self._theta()
        sd = exp(covariance.f_log_sd(self.config, theta))
        matrix = covariance.f_correlation(self.config, theta) * sd[:, None] * sd[None, :]
        return laplace.evaluate(formula(matrix), _NONE, vector, _NONE).fetched.reshape(matrix.shape)

    def recruitment(self, vectors: Floats) -> LogRecruits | None:
        """None for the random walk, which would wander without bound and ignore the SSB."""
        if self.config.stockRecruitmentModelCode == 0:
            return None

        def log_median(ssb: Floats, last: Floats) -> Floats:
            logs = np.log(np.stack([ssb, last], axis=-1))
            return laplace.evaluate(self._recruitment, logs, vectors, _NONE).fetched[:, 0]

        return log_median

    def break_point(self, vectors: Floats) -> Floats | None:
        """Of the sharp or the smooth hockey stick, in tonnes."""
        place = self.config.recruitment.break_place
        return None if place is None else np.exp(vectors[:, self.parts["rec_pars"]][:, place])

    @property
    def recruitment_since(self) -> int:
        """The first row of the period whose recruitment goes on: the last, where the mean has breaks."""
        years = self.stock.first_year + np.arange(model_years(self.stock))
        periods = np.searchsorted(self.config.constRecBreaks, years) * (self.config.stockRecruitmentModelCode == 3)
        return int(np.argmax(periods))

    @property
    def assumed(self) -> dict[str, str]:
        """What a simulation takes for granted where the fit says nothing of the years to come."""
        found, fleets = {}, self.fleets
        if self.config.has_tails:
            found["Heavy tails"] = (
                "Errors in survival, in observations and about SAM's own recruitment curve have the fitted heavy "
                f"tails, cut off at {tails.FARTHEST:g} times their scale. The true F follows the advice, so fracMixF "
                "acts only in the fits. A refit with heavy tails that finds no optimum keeps last year's parameters, "
                "and counts as retried."
            )
        if any(each.members for each in fleets):
            found["Sums of fleets"] = (
                "Coming catches are reported by fleet. A refit with a sum that finds no optimum keeps last year's "
                "parameters, and counts as retried."
            )
        if given := [each.name for each in fleets if each.number in self.weights.correlations]:
            found["Given matrices"] = (
                f"Coming years of {', '.join(given)} take the mean correlations and weights of the last {RECENT} real "
                "years, in the truth and in the refits. Where those years have no matrix, obsCorStruct holds."
            )
        return found

    def gears(self, vectors: Floats, fleet_f: Floats) -> list[Gear | None]:
        """Of every series, with None for a sum, and for one without data. `fleet_f` is by fleet, year and age."""
        return [
            self.gear(vectors, each, fleet_f) if not each.members and (each.values(self.stock) > 0).any() else None
            for each in self.fleets
        ]

    def total_gear(self, vectors: Floats, fleet_f: Floats) -> Gear:
        """The catch of all fleets, with the errors of a sum at the last catch year's mix, but no correlations."""
        with np.errstate(divide="ignore"):
            log_sd = np.log(self._sd_of_total(vectors, fleet_f))
        seen = np.isfinite(log_sd)
        return Gear(
            measure=Measure.CATCH_AT_AGE,
            ages=slice(0, len(self.stock.ages)),
            log_q=np.where(seen, 0.0, np.nan),
            log_sd=np.where(seen, log_sd, 0.0),
        )

    def _sd_of_total(self, vectors: Floats, fleet_f: Floats | None) -> Floats:
        """By replicate and age, of the log catch of all fleets."""
        keys = self.config.keyVarObs[: len(self.config.f_keys)]
        sds = np.exp(self.pick(vectors, "logSdLogObs", keys))
        if fleet_f is None or not self.config.fleet_count:
            return sds[:, 0]
        f = fleet_f[:, len(self.stock.years) - 1] + 1e-300 * (self.config.f_keys >= 0)
        shares = f / np.maximum(f.sum(axis=0), 1e-300)
        return np.sqrt(over_fleets((sds * shares * (keys >= 0)) ** 2))

    def gear(self, vectors: Floats, fleet: DataSeries, fleet_f: Floats | None = None) -> Gear:
        """The fleet in future years: unscaled, and with its recent weights."""
        config, k, columns = self.config, fleet.number, fleet.columns
        gear, treatment = plain_gear(self.stock, config, fleet), None if fleet.aged else config.keyBiomassTreat[k]
        if treatment in ABSOLUTE:
            return replace(gear, sd_at_age=self._sd_of_total(vectors, fleet_f))
        log_sd, weight = self.pick(vectors, "logSdLogObs", config.keyVarObs[k, columns]), self.weights.future(fleet)
        weighted = 0.5 * np.log(weight) if config.fixVarToWeight[k] else log_sd - 0.5 * np.log(weight)
        links = np.where(
            np.isnan(weight) & fleet.aged & (not config.is_composition(fleet)), config.predVarObsLink[k, columns], -1
        )
        powers = np.where(not fleet.is_catch and treatment in (None, *WITH_POWER), config.keyQpow[k, columns], -1)
        log_q = self.pick(vectors, "logFpar", np.where(fleet.is_catch, -1, config.keyLogFpar[k, columns]))
        if fleet.periods:
            powers, periods = config.keyQpow[k, :1], self.pick(vectors, PERIODS, period_keys(self.fleets, fleet))
            log_q = (log_q + np.log(shares_of(periods))) * np.exp(self.pick(vectors, "logQpow", powers))
        log_sd = np.where(np.isnan(weight), log_sd, weighted)
        if config.is_composition(fleet) and fleet.length:  # the years to come have catches, so take the last such
            keys = covariance.total_keys(config, self.stock, fleet)
            row = np.setdiff1d(self.stock.years, self.stock.added_years)[-1] - self.stock.first_year
            last = np.clip(row - fleet.rows.start, 0, fleet.length - 1)
            log_sd = np.where(config.correlated(fleet), log_sd, self.pick(vectors, "logSdLogTotalObs", keys[[last]]))
        return replace(
            gear,
            log_q=np.where(config.usable(fleet), log_q, np.nan),
            power=np.exp(self.pick(vectors, "logQpow", powers)),
            log_sd=log_sd,
            link=np.exp(self.pick(vectors, "predVarObs", links, np.nan)) if (links >= 0).any() else None,
            correlation_root=self.correlation_root(vectors, fleet, self.weights.future_correlation(fleet)[None]),
            tail_shares=share * config.correlated(fleet) if (share := config.tail_share(fleet)) else None,
            composition=config.is_composition(fleet),
        )

    def correlation_root(self, vectors: Floats, fleet: DataSeries, given: Floats) -> Floats | None:
        """Of the `given` matrices, and of obsCorStruct's in place of NaN. There is one vector, or one matrix."""
        usual: Floats = np.eye(fleet.width)
        if fleet.number in self._correlations:
            fetched = laplace.evaluate(self._correlations[fleet.number], _NONE, vectors, _NONE).fetched
            usual = fetched.reshape(-1, fleet.width, fleet.width)
        elif np.isnan(given).all():
            return None
        matrices = np.where(np.isnan(given), usual, given)
        shape = (max(len(vectors), len(given)), fleet.width, fleet.width)
        return np.linalg.cholesky(np.broadcast_to(matrices, shape) + 1e-12 * np.eye(fleet.width))

    def _theta(self) -> covariance.Theta:
        vector = Graph().parameters(parameters.size_of(self.parts))
        return {name: vector[part] for name, part in self.parts.items()}

    @cached_property
    def _correlations(self) -> dict[int, Program]:
        return {
            fleet.number: formula(covariance.observation_correlation(self.config, self._theta(), self.fleets, fleet))
            for fleet in self.fleets
            if covariance.structure(self.config, fleet) != "ID"
        }

    @cached_property
    def _recruitment(self) -> Program:
        config, theta = self.config, self._theta()
        p = theta["rec_pars"]
        logs, last_year = p.graph.data(2), np.array([self.stock.first_year + model_years(self.stock) - 1])
        curve = config.recruitment.log_recruits(p, lambda: logs[:1], logs[1:], last_year)
        return formula(curve + exp(2.0 * theta["logSdLogN"][config.keyVarLogN[:1]]) * config.shift_of_variance[0])


def formula(expression: Expr) -> Program:
    """A program that only evaluates the expression."""
    return compile_graph(expression.graph.lift(0.0), report=expression)
