"""Total mortality from mean lengths: the models of Gedamke and Hoenig, and of Then, Hoenig and Huynh."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats

Z_BOUNDS = 0.01, 5.0
LEAST = 1e-4  # of M, and of F at the mean effort
SHORTEST_REGIME = 3  # years between changes on the search grid
MOST_CANDIDATES = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanLengths:
    """Mean lengths of the fully selected fish. Years run without gaps; one without data has weight 0."""

    years: Floats
    mean: Floats
    weight: Floats
    lc: float
    l_inf: float
    k: float

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weight))

    def residuals(self, predicted: Floats) -> Floats:
        return np.sqrt(self.weight) * (np.nan_to_num(self.mean) - predicted)

    def sigma(self, predicted: Floats) -> float:
        return max(float(np.sqrt(np.sum(self.residuals(predicted) ** 2) / self.count)), 1e-9)

    def nll(self, predicted: Floats) -> float:
        """With the standard deviation at its best value."""
        return self.count * (math.log(self.sigma(predicted)) + 0.5) + self.constant

    @property
    def constant(self) -> float:
        """The part of the negative log likelihood that the ICES scripts leave out."""
        return 0.5 * float(np.log(2.0 * np.pi / self.weight[self.weight > 0.0]).sum())


@dataclass(frozen=True, eq=False)
class MortalityFit:
    """A least-squares fit of mean lengths."""

    data: MeanLengths
    predict: Callable[[Floats], Floats]
    values: Floats

    @property
    def predicted(self) -> Floats:
        return self.predict(self.values)

    @property
    def nll(self) -> float:
        return self.data.nll(self.predicted)

    @property
    def aic(self) -> float:
        return 2.0 * (self.nll + len(self.values) + 1)

    def covariance(self, sizes: Floats, used: Floats) -> Floats:
        """The inverse Hessian in the `used` values, by differences in proportion to `sizes`. NaN unless definite."""
        steps, inside = 1e-3 * np.diag(sizes)[used], np.ix_(used, used)

        def bend(a: Floats, b: Floats) -> float:
            corners = [
                i * j * self.data.nll(self.predict(self.values + i * a + j * b)) for i in (1, -1) for j in (1, -1)
            ]
            return sum(corners) / (4.0 * a.sum() * b.sum())

        hessian, covariance = np.array([[bend(a, b) for a in steps] for b in steps]), np.full([len(sizes)] * 2, np.nan)
        if len(steps) and np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0.0:
            covariance[inside] = np.linalg.inv(hessian)
        return covariance


def _least_squares(
    data: MeanLengths, predict: Callable[[Floats], Floats], start: Floats, lower: Floats, upper: Floats
) -> MortalityFit:
    from scipy.optimize import least_squares

    end = least_squares(
        lambda values: data.residuals(predict(values)), np.clip(start, lower, upper), bounds=(lower, upper),
        method="dogbox", jac="3-point", x_scale="jac", xtol=1e-13, ftol=1e-15, gtol=1e-13, max_nfev=200,
    )  # fmt: skip
    return MortalityFit(data, predict, end.x)


def after_changes(data: MeanLengths, z: Floats, changes: Floats, annual: bool) -> Floats:
    """Mean length by year when Z is z[0] since for ever, and z[i] from changes[i - 1]. Leading axes are kept."""
    ends = np.concatenate([changes[..., 1:], np.full((*changes.shape[:-1], 1), np.inf)], axis=-1)
    spent = np.maximum(np.minimum(data.years, ends[..., None]) - changes[..., None], 0.0)

    def standing(rate: Floats) -> Floats:
        steady = 1.0 / (-np.expm1(-rate) if annual else rate)
        numbers = steady[..., :1] + 0.0 * data.years
        for i in range(1, rate.shape[-1]):
            level = steady[..., i, None]
            numbers = level + (numbers - level) * np.exp(-rate[..., i, None] * spent[..., i - 1, :])
        return numbers

    return data.l_inf - (data.l_inf - data.lc) * standing(z + data.k) / standing(z)


def _grid_search(data: MeanLengths, count: int, annual: bool, z: float) -> tuple[Floats, Floats]:
    """The best Z values and whole change years, best first. All candidates take Gauss-Newton steps together."""
    inner, stride = data.years[1:-1], 1
    while math.comb(len(inner[::stride]), count) > 2 * MOST_CANDIDATES:
        stride += 1
    changes = np.array(list(itertools.combinations(inner[::stride], count)))
    changes = changes[(np.diff(changes) >= SHORTEST_REGIME).all(axis=1)]
    log_z, shifts = np.full((len(changes), count + 1), np.log(z)), 1e-6 * np.eye(count + 2)[:, None, 1:]
    for _ in range(10):
        misfit = data.residuals(after_changes(data, np.exp(log_z + shifts), changes, annual))
        slopes = ((misfit[1:] - misfit[0]) / 1e-6).swapaxes(0, 1)
        normal = slopes @ slopes.swapaxes(1, 2) + 1e-6 * np.eye(count + 1)
        step = np.linalg.solve(normal, slopes @ misfit[0][..., None])[..., 0]
        log_z = np.clip(log_z - np.clip(step, -0.7, 0.7), *np.log(Z_BOUNDS))
    order = np.argsort((data.residuals(after_changes(data, np.exp(log_z), changes, annual)) ** 2).sum(axis=1))
    return np.exp(log_z[order]), changes[order]


def most_changes(data: MeanLengths) -> int:
    """As many as leave more years of data than parameters, and fit between the first and last year."""
    return max(min((data.count - 3) // 2, (len(data.years) - 3) // SHORTEST_REGIME + 1), 0)


def fit_changes(data: MeanLengths, count: int, annual: bool, start: Sequence[float] = ()) -> MortalityFit:
    """The values are count + 1 mortalities, then the times of change. `start` asks for the nearest local minimum.

    The likelihood has a kink wherever a change crosses a whole year. So each fit keeps every change within one
    year, and moves on to a neighbouring year while that is better.
    """

    def predict(values: Floats) -> Floats:
        return after_changes(data, values[: count + 1], values[count + 1 :], annual)

    def within(cells: tuple[float, ...], z: Floats) -> MortalityFit:
        lower, upper = (np.r_[[Z_BOUNDS[side]] * (count + 1), np.add(cells, side)] for side in (0, 1))
        return _least_squares(data, predict, np.r_[z, np.add(cells, 0.5)], lower, upper)

    pooled = np.average(np.nan_to_num(data.mean), weights=data.weight)
    level = data.k * (data.l_inf - pooled) / max(pooled - data.lc, 1e-6)  # Beverton and Holt's
    if count == 0:
        return within((), np.array([level]))
    if start:
        waiting = [(tuple(np.floor(start)), np.full(count + 1, level))]
    else:
        z, changes = _grid_search(data, count, annual, float(np.clip(level, *Z_BOUNDS)))
        waiting = [(tuple(changes[row] - back), z[row]) for row in range(min(len(z), 4)) for back in (0, 1)]
    tried: dict[tuple[float, ...], MortalityFit] = {}
    while waiting:
        cells, z = waiting.pop()
        cells = tuple(np.clip(cells, data.years[1], data.years[-3]))
        if cells not in tried and ((np.diff(cells) > 0).all() or not tried):
            fit = tried[cells] = within(cells, z)
            for at, offset in enumerate(fit.values[count + 1 :] - cells):
                if abs(offset - 0.5) > 0.5 - 1e-6:
                    moved = np.add(cells, np.sign(offset - 0.5) * np.eye(count)[at])
                    waiting.append((tuple(moved), fit.values[: count + 1]))
    return min(tried.values(), key=lambda fit: fit.nll)


def under_effort(data: MeanLengths, z: Floats, z_before: float, ages: int, steps: int, elapsed: int) -> Floats:
    """Mean length by year under yearly mortalities `z`, with a recruit in each of `steps` parts of the year.

    Fish are measured in the part numbered `elapsed`, from 0.
    """
    classes = np.arange(ages * steps)
    lost = np.cumsum(np.r_[0.0, np.full(len(classes), z_before), np.repeat(z, steps)]) / steps
    now = len(classes) + steps * np.arange(len(z))[:, None] + elapsed
    numbers = np.exp(lost[now - classes] - lost[now])
    return data.l_inf - (data.l_inf - data.lc) * (numbers @ np.exp(-data.k * classes / steps)) / numbers.sum(axis=1)


def fit_effort(
    data: MeanLengths, effort: Floats, before: float, m: float | None, ages: int, steps: int, elapsed: int
) -> MortalityFit:
    """Z = M + q effort. The values are q, then M unless it is given."""

    def predict(values: Floats) -> Floats:
        natural = values[1] if m is None else m
        return under_effort(data, natural + values[0] * effort, natural + values[0] * before, ages, steps, elapsed)

    size, scale = 1 + (m is None), np.array([1.0 / effort.mean(), 1.0])
    bounds = (LEAST * scale)[:size], (Z_BOUNDS[1] * scale)[:size]
    starts = [(0.05, 0.4), (0.3, 0.2), (1.0, 0.1)]
    return min((_least_squares(data, predict, (scale * each)[:size], *bounds) for each in starts), key=lambda f: f.nll)
