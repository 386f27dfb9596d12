"""XSA's iteration, for a register of replicates. docs/xsa.md has the equations, after Shepherd (1999).

A cell is `year * ages + age`, over the true ages. A cohort is `year - age + ages - 1`. An observation is
`series * len(taper) + k`, where k counts the years that the taper reaches.
"""

import math
from typing import Any, NamedTuple

from mse.assessment.vpa.cohorts import log_alive, log_or_zero, step_back, survivors_at
from mse.numerics.jit import entry, inline, kernel
from mse.numerics.lanes import Lane, cutter, exp, fill, less, log, maximum, some, spread, where
from operating_models.arrays import Floats, Ints

PROPORTIONAL_PASSES = 5  # the power model starts after so many


class XsaControls(NamedTuple):
    """What all replicates share."""

    ages: int
    years: int
    taper: Floats  # of the last years, as far as it is above 0
    column: Ints  # this and the next six are by series
    anchor: Ints
    power: Ints
    start: Floats
    span: Floats
    begin: Ints  # the range of k in which any replicate has an index
    end: Ints
    recruiting: int  # the ages that are shrunk to the mean population
    f_weight: float
    shk_yrs: int
    shk_ages: int
    least_variance: float
    exact: bool
    maxit: int
    tol: float
    hold: bool  # keep the survivors as they are given


class XsaWork(NamedTuple):
    """Each replicate's own arrays."""

    catch: Any  # by cell
    m: Any
    half_growth: Any
    n: Any
    log_n: Any  # 0 where there are no fish
    f: Any
    z_ahead: Any  # the sum of Z from here to the cohort's last cell
    unfished: Any  # exp(-F), multiplied up likewise
    fished: Any  # by year
    log_index: Any  # by observation
    tau: Any  # its taper, or 0 if it is absent
    u: Any  # the log index on 1 January
    log_estimate: Any  # of N
    variance: Any
    weight: Any
    used: Any  # by series
    has_regression: Any  # the power model, with enough years to fit it
    intercept: Any  # log N = intercept + slope * u
    slope: Any
    survivors: Any  # by cohort; N and F rest on these
    updated: Any  # those that N and F lead to
    sum: Any
    sum_weights: Any
    f_estimate: Any  # the log survivors at the mean F; not a number if there is none
    n_estimate: Any  # by age: the mean log population a year older
    n_weight: Any
    last_f: Any  # by age, for the last two passes
    passes: Any
    change: Any


_cut = cutter(XsaWork)


@inline
def _last_cell(c: XsaControls, cohort: int) -> tuple[int, int]:
    year = min(cohort, c.years - 1)
    return year, year - cohort + c.ages - 1


@kernel
def _cohort_analysis(c: XsaControls, w: XsaWork) -> None:
    for year in range(c.years - 1, -1, -1):
        for age in range(c.ages):
            cell = year * c.ages + age
            if year == c.years - 1 or age == c.ages - 1:
                later = w.survivors[year - age + c.ages - 1]
                log_later, z_ahead, unfished = log_or_zero(later), spread(0.0), spread(1.0)
            else:
                after = cell + c.ages + 1
                later, log_later, z_ahead, unfished = w.n[after], w.log_n[after], w.z_ahead[after], w.unfished[after]
            catch, m, half = w.catch[cell], w.m[cell], w.half_growth[cell]
            n, log_n, f = step_back(later, log_later, catch, m, half, c.exact)
            w.n[cell], w.log_n[cell], w.f[cell], w.z_ahead[cell] = n, log_n, f, z_ahead + f + m
            w.unfished[cell] = where(f, unfished * later * half * half / n, unfished)


@kernel
def _change(c: XsaControls, w: XsaWork) -> Lane:
    """The mean squared change since two passes ago in the F of the last year that was fished."""
    total = spread(0.0)
    for age in range(c.ages):
        f, sought = spread(0.0), spread(1.0)
        for year in range(c.years - 1, -1, -1):
            f += sought * w.fished[year] * w.f[year * c.ages + age]
            sought *= 1.0 - w.fished[year]
            if not some(sought):
                break
        total += (f - w.last_f[age]) * (f - w.last_f[age])
        w.last_f[age], w.last_f[c.ages + age] = w.last_f[c.ages + age], f
    return total / float(c.ages)


@inline
def _places(c: XsaControls, series: int) -> tuple[int, int]:
    """The observation and the cell of k = 0."""
    return series * len(c.taper), (c.years - len(c.taper)) * c.ages + c.column[series]


@kernel
def _to_january(c: XsaControls, w: XsaWork, series: int) -> tuple[Lane, Lane, Lane]:
    """Returns the sum of the weights, and the weighted means of log N and of the log index."""
    first, top = _places(c, series)
    weights = sum_x = sum_u = spread(0.0)
    for k in range(c.begin[series], c.end[series]):
        at, cell = first + k, top + k * c.ages
        w.u[at] = w.log_index[at] - log_alive(w.f[cell] + w.m[cell], c.start[series], c.span[series])
        weights += w.tau[at]
        sum_x += w.tau[at] * w.log_n[cell]
        sum_u += w.tau[at] * w.u[at]
    return weights, sum_x / weights, sum_u / weights


@kernel
def _calibrate(c: XsaControls, w: XsaWork, series: int, late: Lane) -> None:
    """Turn each index into an estimate of log N with a variance. `late` lanes have begun the power model."""
    first, top = _places(c, series)
    weights, mean_x, mean_u = _to_january(c, w, series)
    intercept = mean_x - mean_u if c.anchor[series] == series else w.intercept[c.anchor[series]]
    slope, power_model, uu = spread(1.0), late * float(c.power[series]), spread(0.0)
    if some(power_model):
        xx = xu = spread(0.0)
        for k in range(c.begin[series], c.end[series]):
            tau, x, u = w.tau[first + k], w.log_n[top + k * c.ages] - mean_x, w.u[first + k] - mean_u
            xx, xu, uu = xx + tau * x * x, xu + tau * x * u, uu + tau * u * u
        slope = where(power_model, xx / xu, 1.0)
        intercept = where(power_model, mean_x - slope * mean_u, intercept)
    no_regression = power_model * (1.0 - w.has_regression[series])
    w.intercept[series], w.slope[series] = (
        where(no_regression, w.intercept[series], intercept),
        where(no_regression, 1.0, slope),
    )
    squares = spread(0.0)
    for k in range(c.begin[series], c.end[series]):
        at = first + k
        w.log_estimate[at] = where(no_regression, w.log_estimate[at], intercept + slope * w.u[at])
        error = w.log_estimate[at] - w.log_n[top + k * c.ages]
        squares += w.tau[at] * error * error
    scatter = squares / (weights - 1.0 - power_model)
    level, leverage = scatter * (1.0 + 1.0 / weights), where(power_model, scatter / uu, 0.0)
    too_few_years = power_model * (1.0 - less(2.0, weights))
    for at in range(first + c.begin[series], first + c.end[series]):
        w.variance[at] = where(
            too_few_years, w.variance[at], level + leverage * (w.u[at] - mean_u) * (w.u[at] - mean_u)
        )


@kernel
def _weigh_indices(c: XsaControls, w: XsaWork, series: int) -> None:
    first, top = _places(c, series)
    oldest = c.years - len(c.taper) - c.column[series] + c.ages - 1
    for k in range(c.begin[series], c.end[series]):
        at, cell = first + k, top + k * c.ages
        overflowing = less(30.0, w.log_estimate[at])
        variance = where(overflowing, 99.99**2, maximum(w.variance[at], c.least_variance))
        counts = w.used[series] * w.tau[at]
        w.weight[at] = where(counts, counts * w.unfished[cell] / variance, 0.0)
        w.sum[oldest + k] += w.weight[at] * where(
            counts, where(overflowing, 30.0, w.log_estimate[at]) - w.z_ahead[cell], 0.0
        )
        w.sum_weights[oldest + k] += w.weight[at]


@kernel
def _shrink_to_f(c: XsaControls, w: XsaWork) -> None:
    for cohort in range(len(w.survivors)):
        year, age = _last_cell(c, cohort)
        cell = year * c.ages + age
        if age < c.ages - 1:
            step, reach = c.ages, min(c.shk_yrs, year)
        else:
            step, reach = 1, min(c.shk_ages, age) if year < c.years - 1 or c.shk_yrs > 0 else 0
        total = count = spread(0.0)
        for back in range(1, reach + 1):
            total += w.f[cell - back * step]
            count += less(0.0, w.f[cell - back * step])
        w.f_estimate[cohort] = estimate = log(survivors_at(total / count, w.catch[cell], w.m[cell]))
        known = less(estimate, math.inf)
        w.sum[cohort] += where(known, c.f_weight * estimate, 0.0)
        w.sum_weights[cohort] += c.f_weight * known


@kernel
def _shrink_to_population(c: XsaControls, w: XsaWork, age: int) -> None:
    top = (c.years - len(c.taper)) * c.ages + age + 1
    weights = total = squares = spread(0.0)
    for k in range(len(c.taper)):
        weights += c.taper[k] * less(0.0, w.n[top + k * c.ages])
        total += c.taper[k] * w.log_n[top + k * c.ages]
    mean, freedom = total / weights, -1.0
    for k in range(len(c.taper)):
        error = w.log_n[top + k * c.ages] - mean
        squares += c.taper[k] * less(0.0, w.n[top + k * c.ages]) * error * error
        freedom += c.taper[k]
    known = less(0.0, squares)
    w.n_estimate[age], w.n_weight[age] = where(known, mean, 0.0), where(known, freedom / squares, 0.0)
    cohort = len(w.survivors) - 1 - age
    w.sum[cohort] += w.n_weight[age] * w.n_estimate[age]
    w.sum_weights[cohort] += w.n_weight[age]


@entry
def iterate(memory: Floats, cuts: Ints, c: XsaControls) -> None:
    """A lane that has stopped keeps its survivors, so further passes only repeat its last."""
    w = _cut(memory, cuts)
    for cell in range(len(w.m)):
        w.half_growth[cell] = exp(0.5 * w.m[cell])
    for age in range(c.ages):
        w.last_f[age], w.last_f[c.ages + age], w.n_weight[age] = spread(1.0), spread(0.0), spread(0.0)
    fill(w.weight, spread(0.0))
    fill(w.f_estimate, spread(math.nan))
    moving, passes, change = spread(1.0), spread(0.0), spread(0.0)
    while some(moving):
        passes += moving
        _cohort_analysis(c, w)
        change = where(moving, _change(c, w), change)
        fill(w.sum, spread(0.0))
        fill(w.sum_weights, spread(0.0))
        for series in range(len(c.column)):
            _calibrate(c, w, series, less(float(PROPORTIONAL_PASSES), passes))
            _weigh_indices(c, w, series)
        if c.f_weight > 0.0:
            _shrink_to_f(c, w)
        for age in range(c.recruiting):
            _shrink_to_population(c, w, age)
        moving *= less(c.tol, change) * less(passes, float(c.maxit))
        for cohort in range(len(w.survivors)):
            w.updated[cohort] = where(w.sum_weights[cohort], exp(w.sum[cohort] / w.sum_weights[cohort]), 0.0)
            w.updated[cohort] += 0.0 * w.sum[cohort]  # keeps a sum that is not a number in sight
            if not c.hold:
                w.survivors[cohort] = where(moving, w.updated[cohort], w.survivors[cohort])
    w.passes[0], w.change[0] = passes, change
