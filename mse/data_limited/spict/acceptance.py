"""The tests of a SPiCT fit that need no further fit, for one assessment and for refits in the loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mse.assessment.fit import Check
from mse.data_limited.base import Z95
from mse.data_limited.spict import production
from mse.data_limited.spict.forecast import Belief
from mse.data_limited.spict.production import Logs
from mse.numerics import optimum
from operating_models.arrays import Flags, Floats

GRADIENT_LIMIT = 1e-3
CURVED = 1e-5  # the least curvature that gives a finite standard error
MOST_ORDERS = 1  # powers of ten that the 95% interval of a ratio may cross
SIMPLER = "With a short or flat series, fix n (estimator.fixed.n=2), alpha and beta, or add a prior on r or b0_k."


def _is_level(at: optimum.Optimum) -> bool:
    return bool(np.isfinite(at.value) and np.abs(at.gradient).max() < GRADIENT_LIMIT)


def _is_curved(at: optimum.Optimum) -> bool:
    return bool(np.isfinite(at.hessian).all() and np.linalg.eigvalsh(at.hessian)[0] > CURVED)


def is_minimum(at: optimum.Optimum) -> bool:
    return _is_level(at) and _is_curved(at)


def convergence(at: optimum.Optimum, free: Sequence[str], points: Callable[[], dict[str, Floats]]) -> list[Check]:
    """A fit that fails one of these gives no status and no advice."""
    if not np.isfinite(at.value):
        return [Check("Convergence", "failed", "No biomass and F fit the data at any starting values.", SIMPLER)]
    flattest = free[int(np.abs(np.linalg.eigh(np.nan_to_num(at.hessian))[1][:, 0]).argmax())]
    finite = bool(np.isfinite(list(points().values())).all())
    return [
        Check.of(
            "Convergence",
            _is_level(at),
            f"The largest gradient is {np.abs(at.gradient).max():.1e}; the limit is {GRADIENT_LIMIT}.",
            SIMPLER,
            fatal=True,
        ),
        Check.of(
            "Standard errors",
            _is_curved(at),
            "All are finite." if _is_curved(at) else f"The data do not determine {flattest}.",
            SIMPLER,
            fatal=True,
        ),
        Check.of(
            "Reference points",
            finite,
            "All are finite and positive." if finite else "The stochastic reference points are not positive.",
            "Process noise is too large. Add a prior on sigma_b, or use estimator.reference_points=deterministic.",
            fatal=True,
        ),
    ]


def bmsy_over_k(logs: Logs) -> Floats:
    """Bmsy/K."""
    return np.exp(production.reference_points(logs, False)["b_msy"] - logs["K"])


def is_realistic(logs: Logs) -> Flags:
    return (bmsy_over_k(logs) > 0.1) & (bmsy_over_k(logs) < 0.9)


def orders_crossed(low: Floats | float, high: Floats | float) -> Floats:
    return np.floor(np.log10(high + 1e-300)) - np.floor(np.log10(low + 1e-300))


def accepted(last: Belief) -> Flags:
    """Which refits pass the checks that need no further fit, from the belief at their last observation.

    The noise of F is not held to the limit, since a closure that was ordered raises it.
    """
    logs = {name: values[:, 0] for name, values in last.logs.items()}
    ok = last.determined & is_realistic(logs)
    for median, sd in (last.b_bmsy(), last.f_fmsy()):
        ok &= orders_crossed(median * np.exp(-Z95 * sd), median * np.exp(Z95 * sd)) <= MOST_ORDERS
    return ok & np.all([logs[name] < 0.0 for name in logs if name.startswith("sigma") and name != "sigma_f"], axis=0)
