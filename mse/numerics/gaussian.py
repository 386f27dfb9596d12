"""Correlated normal densities, as sums of independent innovations over the last axis.

Term k is the density of value k given those before it, so leaving out the last terms marginalises.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mse.numerics.graph import Expr, Operand, concatenate, exp, log, normal, square
from mse.numerics.program import Kind

Density = Callable[[Expr, Operand], Expr]
"""The negative log density of independent residuals, given the logs of their scales."""
_NORMAL_PEAK, _T3_PEAK = 1.0 / math.sqrt(2.0 * math.pi), 2.0 / (math.pi * math.sqrt(3.0))


def with_tails(share: float) -> Density:
    """A normal distribution, mixed with that share of a t distribution of 3 degrees of freedom and the same scale."""

    def mixture(residual: Expr, log_sd: Operand) -> Expr:
        log_sd = residual.graph.lift(log_sd)
        # As a function of the loss, it gives Gauss-Newton the positive curvature of reweighted least squares.
        loss = (residual * exp(-log_sd)).apply(Kind.LOSS)
        tails = square(1.0 / (1.0 + loss * (2.0 / 3.0)))
        return log_sd.node() - log(exp(-loss) * ((1.0 - share) * _NORMAL_PEAK) + tails * (share * _T3_PEAK))

    return mixture if share else normal


def laplace_error(share: float) -> float:
    """Minus the log of the integral of that mixture, as the Laplace approximation has it."""
    peak = (1.0 - share) * _NORMAL_PEAK + share * _T3_PEAK
    curvature = ((1.0 - share) * _NORMAL_PEAK + share * _T3_PEAK * 4.0 / 3.0) / peak
    return 0.5 * math.log(curvature / (2.0 * math.pi)) - math.log(peak)


def chain(z: Expr, rho: Expr, density: Density = normal) -> Expr:
    """Terms of the negative log density of unit variances, where neighbours k and k + 1 have correlation rho[k]."""
    rho = rho.broadcast((z.shape[-1] - 1,))
    later = density(z[..., 1:] - rho * z[..., :-1], 0.5 * log(1.0 - square(rho)))
    return concatenate([density(z[..., :1], 0.0), later], axis=-1)


def correlated(z: Expr, covariance: Expr, density: Density = normal) -> Expr:
    """Terms of the negative log density under any covariance matrix that does not depend on the states."""
    size = z.shape[-1]
    order = np.arange(size)
    # Elimination turns [covariance | I] into [D L' | L⁻¹].
    table = concatenate([covariance, z.graph.lift(np.eye(size))], axis=1).node()
    for k in range(size - 1):
        multipliers = (table[:, k] * (order > k)) / table[k, k]
        table = (table - multipliers[:, None] * table[k][None, :]).node()
    return density((z[..., None, :] * table[:, size:]).sum(-1), 0.5 * log(table[order, order]))


def known(z: Expr, covariance: NDArray[np.float64], density: Density = normal) -> Expr:
    """The same under matrices of numbers, one for each row of z."""
    root = np.linalg.cholesky(covariance)
    innovations = (z.node()[..., None, :] * np.tril(np.linalg.inv(root))).sum(-1)
    return density(innovations, 0.0) + np.log(np.diagonal(root, axis1=-2, axis2=-1))
