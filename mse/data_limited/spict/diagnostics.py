"""One-step-ahead residuals of a SPiCT fit, and the tests on them."""

import numpy as np

from mse.data_limited.spict.model import SpictModel
from mse.numerics import laplace
from operating_models.arrays import Floats

SHIFT = 1e-4  # of a log observation, for the slope of its density
LAGS = 4


def one_step_residuals(model: SpictModel, theta: Floats, states: Floats) -> Floats:
    """A residual per observation, given those that were complete before it. NaN for those of the first year."""
    from scipy.special import lambertw

    seen, size = model.seen, len(model.first)
    known = seen.time < model.time[0] + 1.0 - 1e-9
    complete = seen.time + seen.duration - 1e-6 * (seen.duration > 0.0)
    order = np.lexsort((complete, ~known))
    rank, later = np.argsort(order), order[known.sum() :]
    weights = rank <= np.arange(known.sum() - 1, size)[:, None]  # row k: the known ones, and k more
    base = laplace.evaluate(model.program, model.data(seen.value, weights), theta, states)
    shifted = [seen.value * np.exp(sign * SHIFT * np.eye(size)[later]) for sign in (1, -1)]
    above, below = (
        laplace.evaluate(model.program, model.data(each, weights[1:]), theta, base.states[1:]).value for each in shifted
    )
    residuals = np.full(size, np.nan)
    with np.errstate(all="ignore"):
        slope = (above - below) / (2.0 * SHIFT)
        log_argument = 2.0 * (np.log(np.abs(slope)) + np.diff(base.value)) - np.log(2.0 * np.pi)
        squared = np.where(
            log_argument < 700.0, lambertw(np.exp(log_argument)).real, log_argument - np.log(log_argument)
        )
        residuals[later] = np.sign(slope) * np.sqrt(squared)
    return np.where(np.isfinite(residuals), residuals, np.nan)


def residual_tests(residuals: Floats) -> dict[str, float]:
    """P-values for bias (t), autocorrelation (Box-Pierce) and normality (Shapiro-Wilk). NaN for too few values."""
    from scipy import stats

    residuals = residuals[~np.isnan(residuals)]
    if len(residuals) <= LAGS or np.ptp(residuals) < 1e-9:
        return dict.fromkeys(("bias_p", "box_pierce_p", "shapiro_p"), np.nan)
    centred = residuals - residuals.mean()
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, LAGS + 1)]) / (centred @ centred)
    return {
        "bias_p": float(stats.ttest_1samp(residuals, 0.0).pvalue),
        "box_pierce_p": float(stats.chi2.sf(len(residuals) * correlations @ correlations, LAGS - 1)),
        "shapiro_p": float(stats.shapiro(residuals).pvalue),
    }
