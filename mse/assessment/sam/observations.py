"""What each fleet should see, given SAM's states."""

import numpy as np

from mse.assessment.sam import sums
from mse.assessment.sam.components import PERIODS, log_shares, period_keys
from mse.assessment.sam.covariance import pick
from mse.assessment.sam.states import States
from mse.assessment.series import DataSeries
from mse.numerics.graph import Expr, concatenate, exp, log, log_sum_exp, square
from operating_models.observation.gear import Measure

MEASURES = {
    0: Measure.SSB, 1: Measure.CATCH, 2: Measure.FISHABLE_BIOMASS, 3: Measure.CATCH, 4: Measure.LANDINGS,
    5: Measure.BIOMASS, 6: Measure.NUMBERS, 10: Measure.FBAR,
}  # fmt: skip
"""By keyBiomassTreat."""
WITH_POWER, ABSOLUTE = (0, 2), (3, 4)


def predicted(states: States, fleet: DataSeries) -> Expr:
    """The log observations of a fleet without error, by its own years and ages."""
    config, k = states.config, fleet.number
    if fleet.members:
        return sums.log_catch(states, fleet)
    if fleet.is_catch:
        keys = np.full((fleet.length, fleet.width), -1)
        kept = config.keyScaledYears <= states.stock.last_year
        keys[config.keyScaledYears[kept] - states.stock.first_year] = config.keyParScaledYA[kept]
        return states.log_catches[k] - pick(states.theta["logScale"], keys)
    if fleet.periods:
        return _larvae(states, fleet)
    treatment = None if fleet.aged else config.keyBiomassTreat[k]
    if treatment is None:
        alive = (states.log_n - fleet.time * states.z)[fleet.rows]
        measure = alive[:, fleet.columns]
        if config.maxAgePlusGroup[k]:
            measure = concatenate([measure[:, :-1], log_sum_exp(alive[:, fleet.columns.stop - 1 :])[:, None]], 1)
    else:
        total = _log_total(states, MEASURES[treatment], fleet.time)
        # A total that needs a catch weight does not exist after the last catch year; such rows are missing.
        measure = total[np.minimum(np.arange(fleet.rows.start, fleet.rows.stop), total.shape[0] - 1), None]
    if treatment in ABSOLUTE:
        return measure
    powers = config.keyQpow[k, fleet.columns]
    if (powers >= 0).any() and treatment in (None, *WITH_POWER):
        measure = measure * exp(pick(states.theta["logQpow"], powers))
    return pick(states.theta["logFpar"], config.keyLogFpar[k, fleet.columns]) + measure


def _larvae(states: States, fleet: DataSeries) -> Expr:
    """A component's share of the SSB, by period. Unlike an index's power, its power covers the catchability."""
    config, theta, spawners, k = states.config, states.theta, states.spawners, fleet.number
    measure = states.log_ssb[fleet.rows] + pick(theta["logFpar"], config.keyLogFpar[k, :1])
    if len(spawners.keys) and k in spawners.numbers:
        measure += states.log_shares[spawners.rows(states.years)[fleet.rows], spawners.numbers.index(k)]
    measure = measure[:, None] + log_shares(theta[PERIODS][period_keys(states.fleets, fleet)])
    return measure * exp(theta["logQpow"][config.keyQpow[k, 0]]) if config.keyQpow[k, 0] >= 0 else measure


def log_sd_of_total(states: States, fleet: DataSeries) -> Expr:
    """The error of an absolute total follows from those of the catches at age."""
    parts = _catch_parts(states, MEASURES[states.config.keyBiomassTreat[fleet.number]])
    keys = states.config.keyVarObs[: len(states.keys)][states.keys >= 0]
    if (keys < 0).any():  # ages that a fleet fishes, but does not report
        parts, keys = parts[:, keys >= 0], keys[keys >= 0]
    variance = exp(2.0 * states.theta["logSdLogObs"][keys])
    log_sd = 0.5 * log((square(parts) * variance).sum(-1)) - log(parts.sum(-1))
    return log_sd[np.minimum(np.arange(fleet.rows.start, fleet.rows.stop), log_sd.shape[0] - 1), None]


def _catch_parts(states: States, measure: Measure) -> Expr:
    return _by_fleet(states, states.log_catches, "landed_weight" if measure == Measure.LANDINGS else "catch_weight")


def _by_fleet(states: States, log_numbers: list[Expr], weight: str) -> Expr:
    """Each fleet's numbers times its weights: by year, and then fleet after fleet at the ages that it fishes."""
    parts = [states.weighed(each, weight, fleet=k)[:, states.keys[k] >= 0] for k, each in enumerate(log_numbers)]
    return concatenate(parts, axis=1)


def _log_total(states: States, measure: Measure, time: float) -> Expr:
    match measure:
        case Measure.SSB:
            return states.log_ssb
        case Measure.CATCH | Measure.LANDINGS:
            return log(_catch_parts(states, measure).sum(-1))
        case Measure.FISHABLE_BIOMASS:
            rows = len(states.stock.years)
            parts = [(log_f + states.log_n - 0.5 * states.z)[:rows] for log_f in states.log_fleet_f]
            weighed = _by_fleet(states, parts, "catch_weight")
            return log(weighed.sum(-1)) - log(states.f[:rows].sum(-1))
        case Measure.BIOMASS:
            return log(states.weighed(states.log_n - time * states.z, "stock_weight").sum(-1))
        case Measure.NUMBERS:
            return log_sum_exp(states.log_n - time * states.z)
    first, last = states.config.fbarRange - states.stock.first_age
    return log(states.f[:, first : last + 1].sum(-1) / (last - first + 1))
