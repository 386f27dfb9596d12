"""The checklist by which ICES accepts a SPiCT assessment."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.data_limited.base import Z95
from mse.data_limited.lengths import listed
from mse.data_limited.spict import production
from mse.data_limited.spict.forecast import Belief
from mse.data_limited.spict.production import Logs
from mse.numerics import optimum
from operating_models.arrays import Flags, Floats
from operating_models.data.findings import listing

if TYPE_CHECKING:
    from mse.data_limited.spict.fit import SpictFit

GRADIENT_LIMIT = 1e-3
CURVED = 1e-5  # the least curvature that gives a finite standard error
RHO_LIMIT = 0.2
MOST_ORDERS = 1  # powers of ten that the 95% interval of a ratio may cross
SIMPLER = "With a short or flat series, fix n (estimator.fixed.n=2), alpha and beta, or add a prior on r or b0_k."
_RATIOS = {"b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}


def _is_level(at: optimum.Optimum) -> bool:
    return bool(np.isfinite(at.value) and np.abs(at.gradient).max() < GRADIENT_LIMIT)


def _is_curved(at: optimum.Optimum) -> bool:
    return bool(np.isfinite(at.hessian).all() and np.linalg.eigvalsh(at.hessian)[0] > CURVED)


def is_minimum(at: optimum.Optimum) -> bool:
    return _is_level(at) and _is_curved(at)


def convergence(fit: SpictFit) -> list[Check]:
    """A fit that fails one of these gives no status and no advice."""
    at = fit.optimum
    if not np.isfinite(at.value):
        return [Check("Convergence", "failed", "No biomass and F fit the data at any starting values.", SIMPLER)]
    flattest = fit.laplace.free[int(np.abs(np.linalg.eigh(np.nan_to_num(at.hessian))[1][:, 0]).argmax())]
    finite = bool(np.isfinite(list(fit.points(fit.logs).values())).all())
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


def _shape(logs: Logs) -> Floats:
    """Bmsy/K."""
    return np.exp(production.reference_points(logs, False)["b_msy"] - logs["K"])


def _is_realistic(logs: Logs) -> Flags:
    return (_shape(logs) > 0.1) & (_shape(logs) < 0.9)


def _orders(low: Floats | float, high: Floats | float) -> Floats:
    return np.floor(np.log10(high + 1e-300)) - np.floor(np.log10(low + 1e-300))


def accepted(last: Belief) -> Flags:
    """Which refits pass the checks that need no further fit, from the belief at their last observation.

    The noise of F is not held to the limit, since a closure that was ordered raises it.
    """
    logs = {name: values[:, 0] for name, values in last.logs.items()}
    ok = last.determined & _is_realistic(logs)
    for median, sd in (last.b_bmsy(), last.f_fmsy()):
        ok &= _orders(median * np.exp(-Z95 * sd), median * np.exp(Z95 * sd)) <= MOST_ORDERS
    return ok & np.all([logs[name] < 0.0 for name in logs if name.startswith("sigma") and name != "sigma_f"], axis=0)


def checklist(fit: SpictFit) -> list[Check]:
    """For a fit that has converged."""
    shape, f_msy = float(_shape(fit.logs)), float(np.exp(production.reference_points(fit.logs, False)["f_msy"]))
    orders = [int(_orders(fit.last[f"{name}_low"], fit.last[f"{name}_high"])) for name in _RATIOS]
    largest = max((name for name in fit.logs if name.startswith("sigma")), key=lambda name: float(fit.logs[name]))
    yearly = fit.production()
    noise = float(np.sqrt(np.mean((yearly.surplus - yearly.curve) ** 2) / np.mean(yearly.curve**2)))
    checks = [
        *_residuals(fit),
        *_retrospective(fit),
        Check.of(
            "Production curve", _is_realistic(fit.logs), f"Bmsy/K is {shape:.2f}; 0.1 to 0.9 is realistic.", SIMPLER
        ),
        Check.of(
            "Growth rate", f_msy < production.FASTEST, f"Fmsy is {f_msy:.3g} a year; under 2 is credible.", SIMPLER
        ),
        Check.of(
            "Uncertainty",
            max(orders) <= MOST_ORDERS and fit.logs[largest] < 0.0,
            f"The intervals of the last B/Bmsy and F/Fmsy cross {orders[0]} and {orders[1]} powers of ten; the limit "
            f"is 1. The largest noise is {largest}, {np.exp(fit.logs[largest]):.2f}; the limit is 1.",
            SIMPLER,
        ),
        Check.of(
            "Process error",
            noise < 1.0,
            f"Yearly production strays from the curve by {noise:.0%} of the curve's size.",
            "Noise drives the biomass more than the curve does, so the reference points mean little.",
        ),
        *_restarts(fit),
    ]
    return [*_series(fit), *checks]


def _series(fit: SpictFit) -> list[Check]:
    """What was fitted, and what of it is in doubt."""
    table, used = fit.table, fit.fitted_series.series
    spans = ", ".join(f"{name} {each.time[0] // 1:.0f}-{each.time[-1] // 1:.0f}" for name, each in used.items())
    made = " Catch is landings plus discards." if "discards" in table.series else " Catch is landings."
    last = {name: each.time[-1] // 1 for name, each in used.items()}
    current = abs(last.pop("catch") - max(last.values())) <= 1
    finding = f"Fitted are {spans}." + made * ("catch" not in table.series)
    checks = [Check.of("Series", current, finding, "The last years rest on one kind of data. Add what is missing.")]
    for name, other in itertools.permutations(table.indices, 2):
        if other in name and not name.replace(other, "").strip("_.").isdigit():
            advice = f"If it only describes {other}, remove it."
            checks.append(Check("Indices", "warning", f"{name} is fitted as an index of its own.", advice))
    if len(years := table.without_discards()):
        fate = "which have no catch in the fit" if "catch" in table.series else "whose catch is the landings alone"
        finding = f"There are landings but no discards in {listing(years)}, {fate}."
        checks.append(Check("Discards", "warning", finding, "Fill them in, with 0 where there were none."))
    zeros = {name: each.time[each.value == 0.0] for name, each in used.items()}
    if dropped := [f"{name} in {listed(times)}" for name, times in zeros.items() if len(times)]:
        advice = "They count as missing. If the fishery was closed, enter a small catch."
        checks.append(Check("Zeros", "warning", f"Zeros are left out: {'; '.join(dropped)}.", advice))
    return checks


def _residuals(fit: SpictFit) -> list[Check]:
    checks = []
    for name, *values in fit.residual_tests().itertuples(index=False):
        finding = "P is {:.2g} for bias, {:.2g} for autocorrelation and {:.2g} for normality.".format(*values)
        finding = "There are too few to test." if np.isnan(values).any() else finding
        advice = "Each should be over 0.05; a slight failure may be tolerated. Look at the residuals for outliers."
        checks.append(Check.of(f"Residuals of {name}", np.min(values) > 0.05, finding, advice))
    return checks


def _retrospective(fit: SpictFit) -> list[Check]:
    if not fit.peels:
        return []
    ends, rho = fit.peel_ends(), fit.mohn_rho()
    inside = all(ends[name].between(ends[f"{name}_low_full"], ends[f"{name}_high_full"]).all() for name in _RATIOS)
    failed = "".join(f" Peel {years} failed: {why}" for years, why in fit.peels.items() if isinstance(why, str))
    finding = (
        f"Mohn's rho is {rho['b_bmsy']:.2f} for B/Bmsy and {rho['f_fmsy']:.2f} for F/Fmsy, from {len(ends)} of "
        f"{len(fit.peels)} peels, which {'end' if inside else 'do not all end'} inside the full fit's intervals."
        if len(ends)
        else "No peel could be fitted, so there is no Mohn's rho."
    )
    sound = inside and not failed and max(map(abs, rho.values())) < RHO_LIMIT
    advice = f"Every peel should converge, with rho within ±{RHO_LIMIT}. {SIMPLER}"
    return [Check.of("Retrospective", sound, finding + failed, advice)]


def _restarts(fit: SpictFit) -> list[Check]:
    if not (count := fit.restart_count):
        return []
    ends = optimum.descend(fit.laplace.program, fit.data, *fit.starts(count), 1e-7, None)
    excess = ends.value[np.isfinite(ends.value) & (ends.gain <= 1e-6)] - fit.optimum.value
    same, lower = int(np.sum(np.abs(excess) < 1e-3)), excess[excess <= -1e-3]
    finding = f"Of {count} jittered starts, {len(excess)} converged, and {same} of those to the same fit."
    if len(lower):
        finding += f" One found a better fit, lower by {-lower.min():.3g} in the objective."
    return [
        Check.of("Starting values", same == len(excess) > 0, finding, f"The likelihood has several peaks. {SIMPLER}")
    ]
