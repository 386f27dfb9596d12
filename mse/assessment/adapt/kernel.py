"""ADAPT's VPA and its least-squares search, for a register of replicates. docs/adapt.md has the equations.

A cell is `year * ages + age`, over the true ages, with a further row for the year after the last catch.
A cohort is `year - age + ages - 1`.
"""

import math
from typing import Any, NamedTuple

from mse.assessment.adapt.problem import RECENT_YEARS
from mse.assessment.vpa.cohorts import log_alive, log_or_zero, step_back, survivors_at
from mse.numerics.jit import entry, kernel
from mse.numerics.lanes import (
    Lane,
    Lanes,
    copy_where,
    cutter,
    exp,
    less,
    log,
    maximum,
    minimum,
    some,
    spread,
    sqrt,
    where,
)
from operating_models.arrays import Floats, Ints

F_BOUND = 5.0
STEPS = 200
GAIN = 1e-11  # the search stops when a step is predicted to lower the sum of squares by less than this share
_NUDGE = 1e-7  # in log survivors, for the slopes of the residuals
_TIE = 100.0  # the weight that holds a cohort without an index to the recent F


class AdaptControls(NamedTuple):
    """What all replicates share."""

    ages: int
    years: int
    oldest: tuple[int, int]
    exact: bool
    forward: bool
    cohort: Ints  # by parameter: those that are free in any replicate
    column: Ints  # this and the rest are by series
    start: Floats
    span: Floats
    begin: Ints  # the range of years in which any replicate has an index
    end: Ints


class AdaptWork(NamedTuple):
    """Each replicate's own arrays."""

    catch: Any  # by cell
    m: Any
    half_growth: Any
    n: Any
    log_n: Any
    f: Any
    plus_catch: Any  # by year
    plus_m: Any
    plus_n: Any
    plus_f: Any
    log_index: Any  # by series and year
    weight: Any
    log_q: Any  # by series
    ruled: Any  # by cohort
    survivors: Any
    free: Any  # by parameter
    tied: Any
    lower: Any
    upper: Any
    best: Any  # log survivors
    trial: Any
    gradient: Any
    step: Any
    residuals: Any  # those of the indices, then a tie for each parameter
    moved: Any  # the same at the trial point
    slopes: Any  # by parameter and residual
    normal: Any  # by parameter and parameter: slopes times slopes
    factor: Any
    squares: Any
    converged: Any


_cut = cutter(AdaptWork)


@kernel
def _by_oldest_f(c: AdaptControls, w: AdaptWork, year: int) -> Lane:
    """The survivors of this year's oldest true age, if its last catch was taken at the mean F of the ages before."""
    found, sought, alive = spread(0.0), w.ruled[year], spread(1.0)
    for back in range(min(year + 1, c.ages - 1 - c.oldest[0])):
        age, row, f = c.ages - 1 - back, (year - back) * c.ages, spread(0.0)
        for column in range(c.oldest[0], min(c.oldest[1], age)):
            f += w.f[row + column] / float(min(c.oldest[1], age) - c.oldest[0])
        catch, half = w.catch[row + age], w.half_growth[row + age]
        left = survivors_at(f, catch, w.m[row + age]) if c.exact else catch / (half * (exp(f) - 1.0))
        here = sought * less(0.0, left) * less(left, math.inf)
        found, sought, alive = where(here, left * alive, found), sought - here, alive / (half * half)
        if not some(sought):
            break
    return found


@kernel
def _run_back(c: AdaptControls, w: AdaptWork) -> None:
    """From the youngest cohort to the oldest, since the F of the oldest age rests on younger cohorts."""
    for cohort in range(len(w.survivors) - 1, -1, -1):
        year = min(cohort, c.years - 1)
        age = year - cohort + c.ages - 1
        cell, n = year * c.ages + age, w.survivors[cohort]
        if age == c.ages - 1:
            w.survivors[cohort] = n = where(w.ruled[cohort], _by_oldest_f(c, w, year), n)
        log_n = log_or_zero(n)
        if age < c.ages - 1:
            w.n[cell + c.ages + 1], w.log_n[cell + c.ages + 1] = n, log_n
        for _ in range(min(age, year) + 1):
            n, log_n, w.f[cell] = step_back(n, log_n, w.catch[cell], w.m[cell], w.half_growth[cell], c.exact)
            w.n[cell], w.log_n[cell] = n, log_n
            cell -= c.ages + 1


@kernel
def _evaluate(c: AdaptControls, w: AdaptWork, out: Lanes) -> Lane:
    """The weighted residuals at `trial`, and the sum of their squares."""
    for cohort in range(len(w.survivors)):
        w.survivors[cohort] = spread(0.0)
    for k in range(len(c.cohort)):
        w.survivors[c.cohort[k]] = w.free[k] * exp(w.trial[k])
    _run_back(c, w)
    squares, at = spread(0.0), 0
    for series in range(len(c.column)):
        first, begin, end = series * (c.years + 1), c.begin[series], c.end[series]
        total = count = spread(0.0)
        for year in range(begin, end):
            dying = min(year, c.years - 1) * c.ages + c.column[series]
            alive = log_alive(w.f[dying] + w.m[dying], c.start[series], c.span[series])
            used = less(0.0, w.weight[first + year])
            gap = where(used, w.log_index[first + year] - alive - w.log_n[year * c.ages + c.column[series]], 0.0)
            out[at + year - begin], total, count = gap, total + gap, count + used
        w.log_q[series] = total / maximum(count, 1.0)
        for year in range(begin, end):
            out[at] = w.weight[first + year] * (out[at] - w.log_q[series])
            squares += out[at] * out[at]
            at += 1
    for k in range(len(c.cohort)):
        out[at + k] = _tie(c, w, k) if some(w.tied[k]) else spread(0.0)
        squares += out[at + k] * out[at + k]
    return squares


@kernel
def _tie(c: AdaptControls, w: AdaptWork, k: int) -> Lane:
    cell = (c.years - 1) * c.ages + len(w.survivors) - 1 - c.cohort[k]
    total = count = spread(0.0)
    for back in range(1, min(RECENT_YEARS, c.years - 1) + 1):
        total += w.f[cell - back * c.ages]
        count += less(0.0, w.f[cell - back * c.ages])
    gap = log(w.f[cell] * count / total)
    return where(w.tied[k] * less(gap, math.inf), _TIE * gap, 0.0)


@kernel
def _linearise(c: AdaptControls, w: AdaptWork) -> None:
    """Half the gradient and half the Gauss-Newton Hessian at `best`."""
    size, length = len(w.best), len(w.residuals)
    for k in range(size):
        copy_where(spread(1.0), w.best, w.trial)
        w.trial[k] += _NUDGE
        own = w.slopes[k * length : (k + 1) * length]
        _evaluate(c, w, own)
        for i in range(length):
            own[i] = w.free[k] * (own[i] - w.residuals[i]) * (1.0 / _NUDGE)
        w.gradient[k] = _dot(own, w.residuals)
        for j in range(k + 1):
            w.normal[k * size + j] = w.normal[j * size + k] = _dot(own, w.slopes[j * length : (j + 1) * length])


@kernel
def _dot(a: Lanes, b: Lanes) -> Lane:
    total = spread(0.0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _aim(w: AdaptWork, damping: Lane) -> Lane:
    """Marquardt's step, by Cholesky, holding parameters that press on a bound. Returns its predicted gain."""
    size, gain, loose = len(w.best), spread(0.0), w.trial
    for i in range(size):
        loose[i] = w.free[i] * less(
            0.0, where(less(0.0, w.gradient[i]), w.best[i] - w.lower[i], w.upper[i] - w.best[i])
        )
        row = w.factor[i * size : (i + 1) * size]
        for j in range(i):
            earlier = w.factor[j * size : (j + 1) * size]
            row[j] = (w.normal[i * size + j] * loose[i] * loose[j] - _dot(row[:j], earlier)) / earlier[j]
        row[i] = sqrt(w.normal[i * size + i] + damping - _dot(row[:i], row))
        w.step[i] = (-w.gradient[i] * loose[i] - _dot(row[:i], w.step)) / row[i]
        gain += w.step[i] * w.step[i]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            w.step[i] -= w.factor[j * size + i] * w.step[j]
        w.step[i] /= w.factor[i * size + i]
    return gain


@kernel
def _plus_group(c: AdaptControls, w: AdaptWork) -> None:
    """Backward, it has the F of the oldest true age. Forward, or where that F is 0, it is last year's survivors."""
    alive = spread(0.0)
    for year in range(c.years):
        cell, catch, m = (year + 1) * c.ages - 1, w.plus_catch[year], w.plus_m[year]
        carried = spread(1.0) if c.forward and year > 0 else 1.0 - less(0.0, w.f[cell])
        f = spread(0.0)
        for _ in range(30 if some(carried) else 0):  # the catch is concave in F, so Newton's method climbs to the root
            z = maximum(f + m, 1e-6)
            share = (1.0 - exp(-z)) / z
            f = minimum(f + (catch / alive - f * share) / (share + f * (exp(-z) - share) / z), F_BOUND)
        w.plus_f[year] = f = where(carried, where(less(0.0, alive), f, 0.0), w.f[cell])
        w.plus_n[year] = where(carried, alive, survivors_at(f, catch, m) * exp(f + m))
        alive = w.plus_n[year] * exp(-f - m) + w.survivors[year]


@entry
def search(memory: Floats, cuts: Ints, c: AdaptControls) -> None:
    """Levenberg-Marquardt from `best`. Each lane has its own damping and stops by itself."""
    w = _cut(memory, cuts)
    for cell in range(len(w.m)):
        w.half_growth[cell] = exp(0.5 * w.m[cell])
    copy_where(spread(1.0), w.best, w.trial)
    squares = _evaluate(c, w, w.residuals)
    searching, accepted, converged, damping = spread(1.0), spread(1.0), spread(0.0), spread(1e-3)
    for _ in range(STEPS):
        if some(accepted):
            _linearise(c, w)
        arrived = searching * less(_aim(w, spread(1e-3)), GAIN * (squares + 1e-4))
        converged += arrived
        searching *= (1.0 - arrived) * less(damping, 1e9)
        if not some(searching):
            break
        _aim(w, damping)
        for k in range(len(w.best)):
            step = minimum(maximum(w.step[k], -1.0), 1.0)  # each alone, or a flat one would hold back the rest
            w.trial[k] = minimum(maximum(w.best[k] + step, w.lower[k]), w.upper[k])
        trial = _evaluate(c, w, w.moved)
        accepted = searching * less(trial, squares)
        copy_where(accepted, w.trial, w.best)
        copy_where(accepted, w.moved, w.residuals)
        squares, damping = (
            where(accepted, trial, squares),
            where(accepted, maximum(0.2 * damping, 1e-8), 10.0 * damping),
        )
    copy_where(spread(1.0), w.best, w.trial)
    w.squares[0], w.converged[0] = _evaluate(c, w, w.residuals), converged
    _plus_group(c, w)
