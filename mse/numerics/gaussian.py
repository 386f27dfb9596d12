"""Correlated normal densities, as sums of independent innovations over the last axis.

Term k is the density of value k given those before it, so leaving out the last terms marginalises.
"""

import numpy as np

from mse.numerics.graph import Expr, concatenate, log, normal, square


def chain(z: Expr, rho: Expr) -> Expr:
    """Terms of the negative log density of unit variances, where neighbours k and k + 1 have correlation rho[k]."""
    rho = rho.broadcast((z.shape[-1] - 1,))
    later = normal(z[..., 1:] - rho * z[..., :-1], 0.5 * log(1.0 - square(rho)))
    return concatenate([normal(z[..., :1], 0.0), later], axis=-1)


def correlated(z: Expr, covariance: Expr) -> Expr:
    """Terms of the negative log density under any covariance matrix that does not depend on the states."""
    size = z.shape[-1]
    order = np.arange(size)
    # Elimination turns [covariance | I] into [D L' | L⁻¹].
    table = concatenate([covariance, z.graph.lift(np.eye(size))], axis=1).node()
    for k in range(size - 1):
        multipliers = (table[:, k] * (order > k)) / table[k, k]
        table = (table - multipliers[:, None] * table[k][None, :]).node()
    return normal((z[..., None, :] * table[:, size:]).sum(-1), 0.5 * log(table[order, order]))
