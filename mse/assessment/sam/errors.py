"""The density of a fleet's observation errors: their standard deviations, correlations and tails."""

import numpy as np

from mse.assessment.sam import covariance, observations, sums
from mse.assessment.sam.covariance import pick
from mse.assessment.sam.observations import ABSOLUTE
from mse.assessment.sam.states import States
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import DataSeries
from mse.numerics import gaussian
from mse.numerics.graph import Expr, exp, log, log_sum_exp, normal
from operating_models.arrays import Flags


def log_sd_of(states: States, weights: ObservationWeights, fleet: DataSeries, predicted: Expr) -> Expr:
    """The log standard deviation of a fleet's observations: by age alone, or by year and age where it must be."""
    config, theta, k = states.config, states.theta, fleet.number
    if not fleet.aged and config.keyBiomassTreat[k] in ABSOLUTE:
        return observations.log_sd_of_total(states, fleet)
    plain = pick(theta["logSdLogObs"], config.keyVarObs[k, fleet.columns])[None]
    if fleet.members:
        plain = sums.log_sd(states, fleet)
    if config.is_composition(fleet):
        return _log_sd_of_composition(states, fleet, plain)
    weight, extra = weights.of(fleet), np.full((fleet.length, fleet.width), -1)
    for number, year, age, key in config.keyXtraSd:
        if number == k + 1 and (cell := fleet.cell(year - states.stock.first_year, age - states.stock.first_age)):
            extra[cell] = key
    links = config.predVarObsLink[k, fleet.columns]
    weighted = ~np.isnan(weight)
    linked = (links >= 0) & (fleet.aged and not fleet.members) & ~weighted & (extra < 0)
    if not (weighted.any() or linked.any() or (extra >= 0).any()):
        return plain
    half_log_weight = 0.5 * np.log(np.where(weighted, weight, 1.0))
    log_sd = pick(theta["logXtraSd"], np.where(weighted, -1, extra))
    if config.fixVarToWeight[k]:
        log_sd += plain * (~weighted & ~linked) + half_log_weight
    else:
        log_sd += plain * ~linked - half_log_weight
    if linked.any():
        slope = exp(pick(theta["predVarObs"], links)) - 1.0
        log_sd += 0.5 * log(log(1.0 + exp(plain + slope * predicted))) * linked
    return log_sd.node()


def _log_sd_of_composition(states: States, fleet: DataSeries, plain: Expr) -> Expr:
    """That of each age's ratio to the oldest, and in the oldest's place that of the total."""
    keys = covariance.total_keys(states.config, states.stock, fleet)[:, None]
    ratios = states.config.correlated(fleet)
    return (plain * ratios + states.theta["logSdLogTotalObs"][keys] * ~ratios).node()


def is_apart(states: States, weights: ObservationWeights, fleet: DataSeries) -> bool:
    """Whether each of the fleet's values has a density of its own."""
    plain = not states.config.is_composition(fleet) and fleet.number not in weights.correlations
    return plain and covariance.structure(states.config, fleet) == "ID"


def keeps_missing(states: States, weights: ObservationWeights, fleet: DataSeries) -> bool:
    """Whether a missing value must be integrated out as a state, since leaving it out would give another density."""
    heavy = states.config.tail_share(fleet) > 0.0
    return states.config.is_composition(fleet) or (heavy and not is_apart(states, weights, fleet))


def observation_terms(
    states: States,
    weights: ObservationWeights,
    fleet: DataSeries,
    predicted: Expr,
    residual: Expr,
    log_sd: Expr,
    present: Flags,
    gate: Expr,
    pulls: list[Expr] | None = None,
) -> list[Expr]:
    """The negative log density of a fleet's present residuals. Each term is multiplied by its gate.

    To `pulls` it adds what the correlations of a sum's missing values do to the states.
    """
    config, terms = states.config, list[Expr]()
    if fleet.members and sums.is_correlated(states, fleet):
        joint, pull = sums.correlated_terms(states, fleet, residual * exp(-log_sd), present, gate)
        if pulls is not None:
            pulls.append(pull)
        return [joint, (log_sd * gate * present).sum()]
    if config.is_composition(fleet):
        ages, residual, predicted = np.flatnonzero(config.usable(fleet)), residual.node(), predicted.node()
        total = log_sum_exp((predicted + residual)[:, ages]) - log_sum_exp(predicted[:, ages])
        terms.append((normal(total, log_sd[:, ages[-1]]) * gate[:, ages[-1]] * present[:, ages[-1]]).sum())
        residual, present = residual - residual[:, ages[-1:]], present & config.correlated(fleet)
    density, structure = gaussian.with_tails(config.tail_share(fleet)), covariance.structure(config, fleet)
    given = weights.correlations_of(fleet)
    is_given = ~np.isnan(given[:, 0, 0])
    if structure == "ID":
        terms.append((density(residual, log_sd) * gate * (present & ~is_given[:, None])).sum())
        if not is_given.any():
            return terms
        present = present & is_given[:, None]
    else:
        correlation = covariance.observation_correlation(config, states.theta, states.fleets, fleet)
    z = residual.node() * exp(-log_sd)
    terms.append((log_sd * gate * present).sum())
    kinds = np.column_stack([present, is_given])
    for pattern in {row.tobytes(): row for row in kinds if row[:-1].any()}.values():
        ages, rows = np.flatnonzero(pattern[:-1]), (kinds == pattern).all(axis=1)
        cells = np.ix_(rows, ages)
        if pattern[-1]:
            block = gaussian.known(z[cells], given[np.ix_(rows, ages, ages)], density)
        elif structure == "AR":
            block = gaussian.chain(z[cells], correlation[ages[:-1], ages[1:]], density)
        else:
            block = gaussian.correlated(z[cells], correlation[np.ix_(ages, ages)], density)
        terms.append((block * gate[cells]).sum())
    return terms


def unknown_errors(states: States, fleet: DataSeries, cells: Flags) -> Expr:
    """A table of the fleet's shape with a state in each of `cells`, and 0 in the others."""
    unknown = states.block(f"errors {fleet.number}", fleet.rows.start + np.nonzero(cells)[0] + 0.95)
    return pick(unknown, np.where(cells, np.cumsum(cells).reshape(cells.shape) - 1, -1))
