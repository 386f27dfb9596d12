"""Fit a program from a cold start, and measure the uncertainty of its parameters and states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mse.numerics import laplace
from mse.numerics.laplace import Floats, LaplaceResult, Places
from mse.numerics.program import Program

Mask = NDArray[np.bool_]
Bounds = tuple[Floats, Floats] | None
DIFFERENCE = 1e-3  # the step of the finite differences of the exact gradient
FLAT = 1e-9  # curvature under this is rounding noise
GRADIENT_LIMIT, GAIN_LIMIT = 1e-3, 1e-5
_ROUNDS, _STEPS_PER_ROUND = 12, 30


def _inverse(hessian: Floats, floor: float) -> Floats:
    """The inverse of each matrix, after its eigenvalues are made positive and at least `floor`."""
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    values, vectors = np.linalg.eigh(0.5 * (hessian + hessian.swapaxes(-1, -2)))
    inverse: Floats = (vectors / np.maximum(np.abs(values), floor)[..., None, :]) @ vectors.swapaxes(-1, -2)
    return inverse


def curvature(program: Program, data: Floats, at: LaplaceResult, floor: float = 1.0) -> Floats:
    """A positive definite inverse Hessian for each replicate of `at`, by forward differences."""
    steps = DIFFERENCE * np.eye(at.parameters.shape[1])
    data = np.broadcast_to(data, (len(at.value), data.shape[-1]))
    shifted = [
        laplace.evaluate(program, row, parameters + steps, states, decrement=1e-11).gradient
        for row, parameters, states in zip(data, at.parameters, at.states, strict=True)
    ]
    return _inverse((np.array(shifted) - at.gradient[:, None]) / DIFFERENCE, floor)


def descend(
    program: Program, data: Floats, parameters: Floats, states: Floats, gain: float, bounds: Bounds
) -> LaplaceResult:
    """Minimise each replicate from a poor start: rounds of BFGS, each begun with a fresh Hessian."""
    best = laplace.evaluate(program, data, parameters, states, decrement=1e-11)
    size, data = parameters.shape[-1], np.broadcast_to(data, (len(best.value), data.shape[-1]))
    best = LaplaceResult(**{**vars(best), "inverse_hessian": np.zeros((len(best.value), size, size))})
    rows = np.flatnonzero(np.isfinite(best.value))
    for done in range(_ROUNDS):
        if not len(rows):
            break
        start = LaplaceResult(**{name: values[rows] for name, values in vars(best).items()})
        inverse = curvature(program, data[rows], start, floor=(10.0, 1.0, 0.1, 0.01)[min(done, 3)])
        end = laplace.minimise(
            program, data[rows], start.parameters, start.states, inverse, bounds=bounds,
            gain=gain if done else max(gain, 0.1), decrement=1e-3 * gain if done else 1e-2,
            evaluations=_STEPS_PER_ROUND,
        )  # fmt: skip
        for name in ("value", "gain", "parameters", "gradient", "states", "inverse_hessian"):
            getattr(best, name)[rows] = getattr(end, name)
        stalled = (start.value - end.value < gain) & (done > 2)
        rows = rows[~((end.gain <= gain) & (done > 0)) & ~stalled & np.isfinite(end.value)]
    return best


@dataclass(frozen=True)
class Optimum:
    """One fit, with the curvature around it."""

    program: Program
    data: Floats
    value: float
    parameters: Floats
    gradient: Floats  # zero for a parameter that presses on a bound
    states: Floats
    hessian: Floats
    state_slopes: Floats  # d states / d parameters, a row per parameter
    report: Floats
    report_slopes: Floats
    on_bound: Mask

    @property
    def unused(self) -> Mask:
        """Parameters that the objective does not depend on."""
        unused: Mask = ~self.hessian.any(axis=1) & (self.gradient == 0.0)
        return unused

    @property
    def free(self) -> Mask:
        return ~self.unused & ~self.on_bound

    @property
    def gain(self) -> float:
        """How much lower a Newton step would go. Unlike the gradient, it does not depend on the parameters' scales."""
        return float(0.5 * self.gradient @ self.covariance(floor=1e-2) @ self.gradient)

    @property
    def level(self) -> bool:
        """Whether the slope is negligible. Either test suffices: rounding keeps a stiff model's gradient from zero."""
        return bool(np.abs(self.gradient).max() < GRADIENT_LIMIT or self.gain < GAIN_LIMIT)

    def covariance(self, free: Mask | None = None, floor: float = FLAT) -> Floats:
        """The inverse Hessian of the free parameters. The others have rows of zeros."""
        inside = np.ix_(*[self.free if free is None else free] * 2)
        covariance = np.zeros_like(self.hessian)
        covariance[inside] = _inverse(self.hessian[inside], floor)
        return covariance

    def state_covariance(self, groups: Places) -> Floats:
        """For each row of states, which were named in `together`, their covariance, counting the parameters' error."""
        places = laplace.matrix_places(self.program, "inverse", groups[:, :, None], groups[:, None, :])
        slopes = self.state_slopes.T[groups]
        covariance: Floats = self._fetch(places) + slopes @ self.covariance() @ slopes.swapaxes(1, 2)
        return covariance

    def wide_covariance(self, groups: Places) -> Floats:
        """The same for any groups of states, at the cost of a solve for each state."""
        from scipy.linalg.lapack import dtbtrs

        given = np.empty((*groups.shape, groups.shape[1]))
        for k, group in enumerate(groups):
            columns = dtbtrs(self._state_root, 1.0 * (np.arange(len(self.states))[:, None] == group), uplo="L")[0]
            given[k] = columns.T @ columns
        slopes = self.state_slopes.T[groups]
        covariance: Floats = given + slopes @ self.covariance() @ slopes.swapaxes(1, 2)
        return covariance

    def draw(self, normals: Floats, free: Mask) -> tuple[Floats, Floats]:
        """Parameters and states from their joint normal distribution, one row per row of standard normals.

        A row holds a normal per parameter, then one per state. Parameters outside `free` stay at their estimates.
        """
        from scipy.linalg.lapack import dtbtrs

        size, latent = len(self.parameters), len(self.states)
        root = np.zeros((size, size))
        root[np.ix_(free, free)] = np.linalg.cholesky(self.covariance(free)[np.ix_(free, free)])
        parameters, states = np.empty((len(normals), size)), np.empty((len(normals), latent))
        for k, row in enumerate(normals):  # one at a time, since BLAS rounds differently for different batches
            shift = root @ row[:size]
            noise = dtbtrs(self._state_root, row[size:], uplo="L", trans="T")[0] if latent else 0.0
            parameters[k], states[k] = self.parameters + shift, self.states + shift @ self.state_slopes + noise
        return parameters, states

    def _fetch(self, places: Places) -> Floats:
        at = laplace.evaluate(self.program, self.data, self.parameters, self.states, fetch=places)
        fetched: Floats = at.fetched[0]
        return fetched

    @cached_property
    def _state_root(self) -> Floats:
        """The Cholesky factor of the states' Hessian, in LAPACK's lower band storage."""
        size = 2 * len(self.program.row_first)
        first = 2 * np.repeat(self.program.row_first.astype(np.int64), 2)
        width = int((np.arange(size) - first).max()) + 2
        offset, column = np.indices((width, size))
        row = np.minimum(column + offset, size - 1)
        inside = (column + offset < size) & (column >= first[row])
        band = np.zeros((width, size))
        band[inside] = self._fetch(laplace.matrix_places(self.program, "factor", row[inside], column[inside]))
        # Each pair of columns holds D⁻¹ on the diagonal and L below it. Make them L times the root of D.
        inverse = np.array([[band[0, ::2], band[1, ::2]], [band[1, ::2], band[0, 1::2]]]).transpose(2, 0, 1)
        root = np.linalg.cholesky(np.linalg.inv(inverse))
        band[0], band[1, ::2] = 1.0, 0.0
        band[:, ::2] *= root[:, 0, 0]
        band[1:, ::2] += band[:-1, 1::2] * root[:, 1, 0]
        band[:, 1::2] *= root[:, 1, 1]
        return np.asfortranarray(band[:, : len(self.states)])


def fit(program: Program, data: Floats, parameters: Floats, states: Floats, bounds: Bounds = None) -> Optimum:
    """The lowest minimum reached from the rows of `parameters`, polished by Newton steps."""
    ends = descend(program, data, parameters, states, 1e-7, bounds)
    best = int(np.argmin(ends.value))
    start = ends.parameters[best], ends.states[best], ends.inverse_hessian[best]
    for _ in range(6):
        end = laplace.minimise(program, data, *start, gain=1e-13, evaluations=40, bounds=bounds)
        optimum = _measure(program, data, end.parameters[0], end.states[0], bounds)
        if not np.isfinite(optimum.value) or np.abs(optimum.gradient).max(initial=0.0) < 1e-5 or optimum.gain < 1e-11:
            break
        start = optimum.parameters, optimum.states, optimum.covariance(floor=1e-6)
    return optimum


def _measure(program: Program, data: Floats, parameters: Floats, states: Floats, bounds: Bounds) -> Optimum:
    size = len(parameters)
    steps = DIFFERENCE * np.vstack([np.eye(size), -np.eye(size), np.zeros(size)])
    near = laplace.evaluate(
        program, data, parameters + steps, states, decrement=1e-16 if len(program.reported) else 1e-13
    )

    def slopes(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return (values[:size] - values[size:-1]) / (2.0 * DIFFERENCE)

    lower, upper = bounds or (-np.inf, np.inf)
    gradient, hessian = near.gradient[-1], slopes(near.gradient)
    on_bound = ((parameters <= lower) & (gradient > 0.0)) | ((parameters >= upper) & (gradient < 0.0))
    return Optimum(
        program, data, float(near.value[-1]), parameters, np.where(on_bound, 0.0, gradient), near.states[-1],
        0.5 * (hessian + hessian.T), slopes(near.states), near.fetched[-1], slopes(near.fetched), on_bound,
    )  # fmt: skip
