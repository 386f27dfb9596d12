"""The joint catch of several fleets. Its errors are those of its members, weighted by their shares of it."""

import numpy as np

from mse.assessment.sam import covariance
from mse.assessment.sam.states import States
from mse.assessment.series import DataSeries
from mse.numerics.graph import Expr, exp, log, log_mean_decay, normal, stack
from operating_models.arrays import Flags


def log_catch(states: States, series: DataSeries) -> Expr:
    """By the sum's own years and the stock's ages."""
    fished = (states.keys[list(series.members)] >= 0).any(axis=0)
    f = stack([states.fleet_f[k][series.rows] for k in series.members]).sum(-1)
    return (states.log_n + log_mean_decay(states.z))[series.rows] + log(f + np.where(fished, 0.0, 1.0))


def _log_parts(states: States, series: DataSeries) -> list[tuple[DataSeries, Flags, Expr]]:
    """Each member, the ages at which it is seen, and the log of its share of the sum times its sd."""
    config, members = states.config, [states.fleets[k] for k in series.members]
    used = [config.usable(each) for each in members]
    f = stack([states.fleet_f[each.number][series.rows] * ages for each, ages in zip(members, used, strict=True)])
    log_total = log(f.sum(-1) + ~np.any(used, axis=0))
    log_sds = covariance.pick(states.theta["logSdLogObs"], config.keyVarObs)
    return [
        (each, ages, (states.log_fleet_f[each.number][series.rows] - log_total + log_sds[each.number]) * ages)
        for each, ages in zip(members, used, strict=True)
    ]


def log_sd(states: States, series: DataSeries) -> Expr:
    """Before any weights."""
    parts = _log_parts(states, series)
    variances = stack([exp(2.0 * part) * ages for _, ages, part in parts]).sum(-1)
    return 0.5 * log(variances + ~np.any([ages for _, ages, _ in parts], axis=0))


def is_correlated(states: States, series: DataSeries) -> bool:
    return any(covariance.structure(states.config, states.fleets[k]) != "ID" for k in series.members)


def _correlations(states: States, series: DataSeries) -> dict[tuple[int, int], Expr]:
    """By year, for each pair of ages that some member correlates: the younger, then the older."""
    config, scale, found = states.config, log_sd(states, series), dict[tuple[int, int], Expr]()
    for member, ages, part in _log_parts(states, series):
        if covariance.structure(config, member) != "ID":
            own = covariance.observation_correlation(config, states.theta, states.fleets, member)
            younger, older = np.nonzero(np.triu(np.outer(ages, ages), 1))
            share = (part - scale).node()
            terms = exp(share[:, younger] + share[:, older]) * own[younger, older]
            for k, pair in enumerate(zip(younger.tolist(), older.tolist(), strict=True)):
                found[pair] = found[pair] + terms[:, k] if pair in found else terms[:, k]
    return found


def correlated_terms(states: States, series: DataSeries, z: Expr, present: Flags, gate: Expr) -> tuple[Expr, Expr]:
    """The negative log density of the present standardised errors, each given the younger ones and times its gate.

    Also half the log determinant of the missing values' correlations, given the others, which pulls on the states.
    """
    graph, pairs = states.graph, _correlations(states, series)
    used = np.flatnonzero(states.config.usable(series))
    density, pull = graph.lift(0.0), graph.lift(0.0)
    for pattern in np.unique(present[series.has_row], axis=0):
        rows = np.flatnonzero((present == pattern).all(axis=1) & series.has_row)
        order, seen = [*used[pattern[used]], *used[~pattern[used]]], int(pattern[used].sum())

        def entry(a: int, b: int, rows: np.ndarray = rows) -> Expr:
            pair = min(a, b), max(a, b)
            return pairs[pair][rows] if pair in pairs else graph.lift(np.full(len(rows), float(a == b)))

        columns = [stack([entry(a, b) for b in order[k:]]) for k, a in enumerate(order)]  # of the lower triangle
        errors = z[np.ix_(rows, np.array(order[:seen], np.int64))]
        for k, age in enumerate(order):  # Cholesky's elimination, of the matrix and of the errors with it
            column = columns[k].node()
            half_log = 0.5 * log(column[:, 0])
            scale = exp(-half_log)
            below = (column[:, 1:] * scale[:, None]).node()
            for j in range(1, len(order) - k):
                columns[k + j] = columns[k + j] - below[:, j - 1 :] * below[:, j - 1 : j]
            if k < seen:
                innovation = (errors[:, 0] * scale).node()
                density += ((normal(innovation, 0.0) + half_log) * gate[rows, age]).sum()
                errors = errors[:, 1:] - below[:, : seen - k - 1] * innovation[:, None]
            else:
                pull += half_log.sum()
    return density, pull
