"""Diagnostics that refit a model: retrospective peels, leave-one-out, restarts and the self-test."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mse.assessment.fit import AgeFit, Check, Fit, StockFit
from operating_models.data.findings import listing
from operating_models.data.tags import TAGS
from operating_models.errors import InputError
from operating_models.streams import Streams

SERIES = ("recruits", "ssb", "fbar", "zbar")
RHO_RANGE = (-0.15, 0.20)  # Hurtado-Ferro et al. (2015), for long-lived stocks
SAME_OPTIMUM = 1e-3  # in negative log-likelihood
SAME_SSB = 1e-3
SELF_TEST_BIAS = 0.10


@dataclass(frozen=True)
class Refits:
    """Other fits of the same model. One that failed is listed with its reason, and has no series.

    Parameters
    ----------
    runs
        A row per fit, with the columns run, converged, nll, last_year and problem.
    series
        The summaries of the fits that converged, one under the other, after a column run.
    """

    runs: pd.DataFrame
    series: pd.DataFrame

    @property
    def failed(self) -> list[Any]:
        """The runs that were refused, or did not converge."""
        return list(self.runs.run[~self.runs.converged])

    def note(self, what: str) -> str:
        """A sentence that names the failed runs as `what`, or nothing if there are none."""
        return f" Failed: {', '.join(f'{what} {run}' for run in self.failed)}." if self.failed else ""


def _gather(attempts: Iterable[tuple[Any, Callable[[], Fit]]]) -> Refits:
    runs, series = list[tuple[Any, ...]](), []
    for name, attempt in attempts:
        try:
            fit = attempt()
        except InputError as error:
            runs.append((name, False, None, None, str(error)))
            continue
        problem = " ".join(check.finding for check in fit.checks() if check.status == "failed")
        if not problem:
            series.append(fit.summary())
            series[-1].insert(0, "run", name)
        runs.append((name, not problem, fit.nll, None if problem else int(series[-1].year.max()), problem))
    table = pd.DataFrame(runs, columns=["run", "converged", "nll", "last_year", "problem"])
    whole = pd.concat(series, ignore_index=True) if series else pd.DataFrame(columns=["run", "year", *SERIES])
    return Refits(table.astype({"converged": bool, "nll": float, "last_year": "Int64"}), whole)


def retrospective(fit: StockFit, peels: int = 5) -> Refits:
    """Refit the model without the last year, the last two, and so on.

    Peel k lacks each series' own last k years, so a survey that runs ahead of the catches stays ahead.

    Parameters
    ----------
    fit
        The fit to all the data.
    peels
        The most years to take off.

    Returns
    -------
    Refits
        The peels, whose `run` is the number of years taken off.

    Examples
    --------
    >>> fit = mse.Xsa(qage=7, fse=1.0).fit(mse.read("nea_haddock"))
    >>> mse.retrospective(fit, peels=2).runs.last_year.tolist()
    [2008, 2007]
    """
    peels = min(peels, len(fit.stock.years) - 1)
    return _gather((peel, partial(fit.refit, fit.stock.peeled(peel))) for peel in range(1, peels + 1))


def leave_one_out(fit: StockFit) -> Refits:
    """Refit the model without each survey in turn, and without the tags, to show how much the result rests on any one.

    Parameters
    ----------
    fit
        The fit to all the data.

    Returns
    -------
    Refits
        The fits, whose `run` is the name of the survey left out. There are none if the stock has a single survey.

    Examples
    --------
    >>> fit = mse.Xsa(qage=7, fse=1.0).fit(mse.read("nea_haddock"))
    >>> mse.leave_one_out(fit).runs.run.tolist() == [survey.name for survey in fit.stock.surveys]
    True
    """
    names = [survey.name for survey in fit.stock.surveys] + [TAGS] * bool(fit.stock.tags)
    return _gather((name, partial(fit.refit, fit.stock.without(name))) for name in names if len(names) > 1)


def restarts(fit: StockFit, count: int = 10, seed: int = 1) -> Refits:
    """From jittered starting values."""
    fits = fit.restarts(Streams(seed, range(1, count + 1))) if count else []
    return _gather((k + 1, partial(fits.__getitem__, k)) for k in range(len(fits)))


def self_test(fit: StockFit, count: int = 20, seed: int = 1) -> Refits:
    """Fits to data that are simulated from the fit's own N, F and errors."""
    if not (count and isinstance(fit, AgeFit)):
        return _gather([])
    data = fit.simulated(Streams(seed, range(1, count + 1)))
    return _gather((k + 1, partial(fit.refit, data.replicates(k))) for k in range(count))


def mohn_rho(summary: pd.DataFrame, peels: Refits, lag: int = 0) -> dict[str, float]:
    """Mohn's rho: the mean relative gap between each peel's last year and the same year in the full fit.

    Failed peels do not count, nor does a year whose value in the full fit is 0, as F is in a closure.

    Parameters
    ----------
    summary
        The `summary()` of the full fit.
    peels
        The result of `retrospective`.
    lag
        Compare the year so many years before each peel's last.

    Returns
    -------
    dict
        Rho for recruits, ssb and fbar (zbar for SURBA). Above 0, the peels were too high. It is NaN without a peel.

    Examples
    --------
    >>> fit = mse.Xsa(qage=7, fse=1.0).fit(mse.read("nea_haddock"))
    >>> list(mse.mohn_rho(fit.summary(), mse.retrospective(fit, peels=2)))
    ['recruits', 'ssb', 'fbar']
    """
    ends = peels.series[peels.series.year == peels.series.groupby("run").year.transform("max") - lag]
    full = summary.set_index("year").reindex(ends.year).replace(0.0, np.nan)
    return {name: float((ends[name].to_numpy(float) / full[name] - 1.0).mean()) for name in SERIES if name in summary}


def retrospective_check(summary: pd.DataFrame, peels: Refits) -> Check:
    """A warning if Mohn's rho of SSB or F is out of range, or a peel failed."""
    rho = {name: value for name, value in mohn_rho(summary, peels).items() if np.isfinite(value)}
    if not rho:
        finding = f"No peel could be fitted, so there is no Mohn's rho.{peels.note('peel')}"
        return Check("Retrospective", "warning", finding, "The table of peels says why.")
    low, high = RHO_RANGE
    names = {"ssb": "SSB", "fbar": "mean F", "zbar": "mean Z", "recruits": "recruits"}
    values = ", ".join(f"{rho[key]:.3f} for {name}" for key, name in names.items() if key in rho)
    used = f"{len(peels.runs) - len(peels.failed)} of {len(peels.runs)} peels"
    inside = all(low <= rho[key] <= high for key in ("ssb", "fbar") if key in rho)
    return Check.of(
        "Retrospective",
        inside and not peels.failed,
        f"Mohn's rho is {values}, from {used}; SSB and F should lie within {low} to {high:.2f}.{peels.note('peel')}",
        "The table of peels says why."
        if inside
        else "The model revises itself one way. Look for a change in catchability, M or catch reporting.",
    )


def residual_checks(residuals: pd.DataFrame) -> list[Check]:
    """A warning if an observation has no residual."""
    lacking = residuals.year[residuals.residual.isna()]
    finding = f"{len(lacking)} observations of {listing(lacking)} have no residual."
    advice = "The observations before them do not determine a prediction. The fit itself uses them."
    return [Check("Residuals", "warning", finding, advice)] if len(lacking) else []


def restart_check(fit: Fit, others: Refits) -> Check:
    """A warning unless most restarts come back to the fit, and none to a better one."""
    if len(others.failed) == len(others.runs):
        finding = f"None of {len(others.runs)} restarts converged, so they do not show whether this is the best fit."
        return Check("Restarts", "warning", finding, "The table of restarts says why.")
    done, ssb = others.runs[others.runs.converged], fit.summary().ssb.iloc[-1]
    if fit.nll is not None and (done.nll < fit.nll - SAME_OPTIMUM).any():
        finding = f"A restart reached a negative log-likelihood of {done.nll.min():.4f}, below the fit's {fit.nll:.4f}."
        return Check("Restarts", "warning", finding, "The fit is a local minimum. Simplify the model until they agree.")
    same = int((np.abs(others.series.groupby("run").ssb.last() / ssb - 1.0) < SAME_SSB).sum())
    return Check.of(
        "Restarts",
        2 * same > len(others.runs),
        f"{same} of {len(others.runs)} restarts came back to this fit, and none to a better one."
        f"{others.note('restart')}",
        "The likelihood has several minima, or a flat ridge. Simplify the model.",
    )


def self_test_check(summary: pd.DataFrame, fits: Refits) -> Check:
    """A warning if fits to simulated data miss the recent SSB, or often fail."""
    if len(fits.failed) == len(fits.runs):
        finding = f"None of {len(fits.runs)} fits to data simulated from this one converged, so its bias is unknown."
        return Check("Self-test", "warning", finding, "The table of self-tests says why. Simplify the model.")
    ratios = fits.series.ssb.to_numpy(float) / summary.set_index("year").ssb.reindex(fits.series.year)
    bias = float(ratios.groupby(level=0).median().tail(5).mean()) - 1.0
    return Check.of(
        "Self-test",
        abs(bias) <= SELF_TEST_BIAS and len(fits.failed) <= 0.1 * len(fits.runs),
        f"{len(fits.runs) - len(fits.failed)} fits to data simulated from this one miss its last five years' SSB by a "
        f"median of {bias:+.1%}.{fits.note('fit')}",
        "The model does not recover its own stock from data like these. Simplify it, or raise task.self_tests.",
    )
