"""The checklist by which ICES accepts a SPiCT assessment."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from mse.assessment.fit import Check
from mse.data_limited.lengths import listed
from mse.data_limited.spict import production
from mse.data_limited.spict.acceptance import MOST_ORDERS, SIMPLER, bmsy_over_k, is_realistic, orders_crossed
from mse.data_limited.spict.estimates import SpictEstimates
from mse.numerics import optimum
from operating_models.data.findings import listing

RHO_LIMIT = 0.2
_WITHOUT_REFITS = ("Production curve", "Growth rate", "Uncertainty")
_FULL = (*_WITHOUT_REFITS, "Residuals", "Retrospective", "Process error", "Starting values")
_RATIOS = {"b_bmsy": "B/Bmsy", "f_fmsy": "F/Fmsy"}


def checklist(fit: SpictEstimates) -> list[Check]:
    """For a fit that has converged."""
    shape, f_msy = float(bmsy_over_k(fit.logs)), float(np.exp(production.reference_points(fit.logs, False)["f_msy"]))
    orders = [int(orders_crossed(fit.last[f"{name}_low"], fit.last[f"{name}_high"])) for name in _RATIOS]
    largest = max((name for name in fit.logs if name.startswith("sigma")), key=lambda name: float(fit.logs[name]))
    yearly = fit.production()
    noise = float(np.sqrt(np.mean((yearly.surplus - yearly.curve) ** 2) / np.mean(yearly.curve**2)))
    checks = [
        *_residuals(fit),
        *_retrospective(fit),
        Check.of(
            "Production curve", is_realistic(fit.logs), f"Bmsy/K is {shape:.2f}; 0.1 to 0.9 is realistic.", SIMPLER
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


def unmet(checks: Sequence[Check], acceptance: bool | str) -> list[str]:
    """The names of the checks that warn, among those that a level of acceptance asks for."""
    binding = _FULL if acceptance == "full" else _WITHOUT_REFITS if acceptance else ()
    return [check.name for check in checks if check.status != "ok" and check.name.startswith(binding)]


def _series(fit: SpictEstimates) -> list[Check]:
    """What was fitted, and what of it is in doubt."""
    table, used = fit.table, fit.fitted_series.series
    spans = ", ".join(f"{name} {each.time[0] // 1:.0f}-{each.time[-1] // 1:.0f}" for name, each in used.items())
    made = " Catch is landings plus discards." if "discards" in table.series else " Catch is landings."
    last = {name: each.time[-1] // 1 for name, each in used.items()}
    current = abs(last.pop("catch") - max(last.values())) <= 1
    finding = f"Fitted are {spans}." + made * ("catch" not in table.series)
    checks = [Check.of("Series", current, finding, "The last years rest on one kind of data. Add what is missing.")]
    if (count := fit.seen.seasons) > 1 and fit.settings.seasons == 1:
        finding = f"The data have {count} seasons or more, but F has no pattern within the year."
        checks.append(Check("Seasons", "warning", finding, f"If fishing is seasonal, set estimator.seasons={count}."))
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


def _residuals(fit: SpictEstimates) -> list[Check]:
    checks = []
    for name, *values in fit.residual_tests().itertuples(index=False):
        finding = "P is {:.2g} for bias, {:.2g} for autocorrelation and {:.2g} for normality.".format(*values)
        finding = "There are too few to test." if np.isnan(values).any() else finding
        advice = "Each should be over 0.05; a slight failure may be tolerated. Look at the residuals for outliers."
        checks.append(Check.of(f"Residuals of {name}", np.min(values) > 0.05, finding, advice))
    return checks


def _retrospective(fit: SpictEstimates) -> list[Check]:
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


def _restarts(fit: SpictEstimates) -> list[Check]:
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
