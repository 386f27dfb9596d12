"""Hold a fit against the one that R saved, and name the likely cause of a gap."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mse.assessment.fit import AgeFit, Check, Fitted
from mse.assessment.sam.keys import SamKeys
from operating_models.data import Stock
from operating_models.data.r.attach import totals_of
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedFit
from operating_models.errors import InputError

NAME = "Saved fit"
NLL_TOLERANCE = 1e-3  # a variance on its way to zero stops a little earlier here than in R
SSB_TOLERANCE = 1e-3
_OF_THE_LOOP = ("tolerance", "hold")  # keys without effect on a first fit


def changed_keys(settings: SamKeys) -> list[str]:
    """Those that may make a fit another one than was saved."""
    usual = vars(SamKeys())
    return [key for key, value in usual.items() if key not in _OF_THE_LOOP and getattr(settings, key) != value]


def compared(fit: AgeFit, settings: SamKeys) -> list[Check]:
    """Nothing for data that came without a fit, or that have become other data since, as in a retrospective."""
    saved = fit.stock.saved_fit
    if saved is None or fit.nll is None or not (saved.changed or saved.totals == totals_of(fit.stock)):
        return []
    ours = dict(zip(fit.years.tolist(), fit.quantities(fit.n, fit.f)["ssb"].tolist(), strict=True))
    gaps = {year: ours[year] / ssb - 1.0 for year, ssb in saved.ssb.items() if year in ours and 0.0 < ssb < np.inf}
    year = max(gaps, key=lambda year: np.nan_to_num(abs(gaps[year]), nan=np.inf), default=None)
    same_nll = abs(fit.nll - saved.nll) <= NLL_TOLERANCE
    figures = f"The negative log-likelihood is {fit.nll:.4f} against R's {saved.nll:.4f}"
    which = f"the fit of {saved.program} in {saved.source}"
    if year is None:
        return [Check(NAME, "warning", f"We have refitted {which}. {figures}.", "It has no SSB to compare with ours.")]
    if same_nll and abs(gaps[year]) <= SSB_TOLERANCE:
        finding = f"We reproduce {which}. {figures}, and SSB is within {max(abs(gaps[year]), 1e-6):.4%} in every year."
        if saved.cold_nll is not None:
            advice = "The likelihood may have several optima: see the restarts of task=assess."
            finding += f" That took R's estimates as the start: from a cold start we reach {saved.cold_nll:.4f}."
            return [Check(NAME, "warning", finding, advice)]
        if not saved.converged:
            return [Check(NAME, "ok", f"{finding} R did not report convergence.")]
        return [Check(NAME, "ok", finding)]
    finding = f"We do not reproduce {which}. {figures}, and our SSB differs by up to {gaps[year]:+.2%}, in {year}."
    return [Check(NAME, "warning", finding, _cause(fit, saved, settings, same_nll))]


def _cause(fit: AgeFit, saved: SavedFit, settings: SamKeys, same_nll: bool) -> str:
    if keys := [*saved.changed, *(f"estimator.{key}" for key in changed_keys(settings))]:
        return f"The likely cause is that this run sets {' and '.join(keys)}."
    if saved.complete and not saved.converged:
        return "The likely cause is that R's fit did not converge, as R itself reported."
    if saved.causes:
        return " ".join(saved.causes)
    if same_nll:
        return "The likelihood is likely to be flat, so that the data leave SSB open: look for undetermined parameters."
    if fit.nll is not None and fit.nll < saved.nll:
        return (
            "The likely cause is that R stopped at a poorer optimum, or that its version has another likelihood than "
            "0.12, which we follow. Refit it in R from other starting values to tell which."
        )
    return (
        "Starting from R's estimates does not close the gap, so its model is likely to differ from ours: by its "
        "version, by a changed copy of SAM, or by a parameter beyond our bounds. Do not take our figures for R's."
    )


_last: dict[bytes, Any] = {}  # the latest refit, which the command's verdict and its task share


def refitted(stock: Stock, settings: SamKeys, fit_of: Callable[[Stock], Fitted]) -> Fitted:
    """The fit from a cold start. Where that falls short of the saved fit, R's estimates are tried as the start."""
    saved = stock.saved_fit
    if saved is None or changed_keys(settings) or saved.totals != totals_of(stock) or not saved.complete:
        return fit_of(stock)
    key = hashlib.sha256(pickle.dumps((stock, settings))).digest()
    if key not in _last:
        fit = fit_of(stock)
        cold = np.inf if fit.nll is None else float(np.nan_to_num(fit.nll, nan=np.inf, posinf=np.inf))
        if not saved.changed and not (fit.converged and cold <= saved.nll + NLL_TOLERANCE):
            script = replace(stock.sam_script or SamScript(), start=dict(saved.parameters))
            with contextlib.suppress(InputError):
                warm = fit_of(replace(stock, sam_script=script, saved_fit=replace(saved, cold_nll=cold)))
                if warm.converged and warm.nll is not None and not (fit.converged and cold <= warm.nll + NLL_TOLERANCE):
                    fit = warm
        _last.clear()
        _last[key] = fit
    return _last[key]
