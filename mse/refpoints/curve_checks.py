"""Three checks of a stock-recruit fit, from the benchmark of Northeast Arctic haddock (WKBENCH 2011)."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from mse.refpoints.recruitment import Pairs
from operating_models.arrays import Floats
from operating_models.processes.stock_recruit import CURVES, log_mean_over_median

LEVEL = 0.05
MOST_BIAS = 0.1


def checks_table(pairs: Pairs, fits: pd.DataFrame, *, unbiased: bool) -> pd.DataFrame:
    """A row for each curve of `fits` and each check: its statistic, p, verdict and finding."""
    ssb, recruits = pairs.used
    rows = []
    for name, a, b, sigma in zip(fits.curve, fits.a, fits.b, fits.sigma, strict=True):
        fitted, lift = CURVES[name].log_recruits(ssb, a, b), log_mean_over_median(sigma)
        median = fitted - lift * unbiased
        residuals = np.log(recruits) - median
        if sigma > 1e-9:  # otherwise the residuals are rounding errors
            rows += [(name, *_independence(ssb, residuals)), (name, *_coverage(residuals / sigma))]
        rows.append((name, *_bias(*(float(np.exp(logs).sum() / recruits.sum()) for logs in (fitted, median + lift)))))
    return pd.DataFrame(rows, columns=["curve", "check", "statistic", "p", "passed", "finding"])


def failures(checks: pd.DataFrame) -> Iterator[str]:
    for row in checks[~checks.passed].itertuples():
        yield f"The curve {row.curve} fails the check of {row.check}. {row.finding}"


_Row = tuple[str, float, float, bool, str]


def _independence(ssb: Floats, residuals: Floats) -> _Row:
    """By ranks, since least squares leave a Ricker curve's residuals uncorrelated with SSB whatever the data."""
    rho, free = float(pd.Series(ssb).rank().corr(pd.Series(residuals).rank())), len(ssb) - 2
    p = float(special.betainc(free / 2.0, 0.5, max(1.0 - rho**2, 0.0)))  # Student's t, on both sides
    finding = f"The rank correlation of its log residuals with SSB is {rho:z.2f} (p = {p:.2g})."
    return "independence", rho, p, not p < LEVEL, finding


def _coverage(standardised: Floats) -> _Row:
    """Kolmogorov's statistic, with Stephens' approximation to its distribution."""
    count = len(standardised)
    above = np.arange(1, count + 1) / count - special.ndtr(np.sort(standardised))
    gap = float(max(above.max(), 1.0 / count - above.min()))
    p = float(special.kolmogorov(gap * (math.sqrt(count) + 0.12 + 0.11 / math.sqrt(count))))
    finding = f"Its log residuals depart from the normal distribution by a probability of {gap:.2f} (p = {p:.2g})."
    return "coverage", gap, p, p >= LEVEL, finding


def _bias(curve: float, with_noise: float) -> _Row:
    passed = abs(with_noise - 1.0) <= MOST_BIAS
    finding = f"It gives {curve:.0%} of the observed sum of recruits, and {with_noise:.0%} with its noise."
    return "bias", with_noise - 1.0, math.nan, passed, finding + " Try task.recruitment_fit=unbiased." * (not passed)
