"""Growth along cohorts, and maturity by size. The true stock and the manager's forecast share these formulas."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from operating_models.arrays import Flags, Floats

FEWEST_WEIGHTS = 3  # that a cohort needs for a growth rate of its own
_LOG_RATES = np.linspace(-0.7, 0.7, 281)  # a cohort's growth rate is sought from half to twice the mean curve's


def _log_size(ages: Floats, rate: Floats, origin: Floats) -> Floats:
    """Von Bertalanffy's log weight, less that of its limit. Ages are counted from the first."""
    return 3.0 * np.log(-np.expm1(-rate * (ages - origin)))


@cache
def _candidates(ages: tuple[int, ...]) -> tuple[Floats, Floats, Floats]:
    """Rates and ages at size zero, and the log sizes that each pair gives, about their mean."""
    rates, leads = (grid.reshape(-1, 1) for grid in np.meshgrid(np.geomspace(0.02, 2, 60), np.geomspace(0.05, 20, 60)))
    sizes = _log_size(np.array(ages), rates, ages[0] - leads)
    return rates[:, 0], ages[0] - leads[:, 0], sizes - sizes.mean(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class MeanCurve:
    """Von Bertalanffy's curve through the mean weights at age. Cohorts share its limit and origin, but not its rate."""

    mean: Floats
    rate: Floats
    origin: Floats  # the age at size zero, counted from the first

    @classmethod
    def of(cls, mean: Floats) -> "MeanCurve":
        """Fitted on the log scale, without the last age, which may be a plus group."""
        ages = np.flatnonzero(mean[:-1] > 0.0)
        rates, origins, sizes = _candidates(tuple(ages.tolist()))
        best = (np.einsum("ca,ca->c", sizes, sizes) - 2.0 * sizes @ np.log(mean[ages])).argmin()
        return cls(mean, rates[best], origins[best])

    def log_factor(self, log_rate: Floats) -> Floats:
        """Log weight over the mean at each age, for a growth rate of exp(`log_rate`) times the mean curve's."""
        ages = np.arange(len(self.mean), dtype=float)
        return _log_size(ages, self.rate * np.exp(log_rate), self.origin) - _log_size(ages, self.rate, self.origin)

    def cohort_rates(self, weights: Floats) -> tuple[Floats, Flags]:
        """Each cohort's `log_rate` from weights by year and age, and whether it was weighed enough to have one.

        The first cohort is at the last age in the first year.
        """
        oldest = len(self.mean) - 1
        seen = np.full((len(weights) + oldest, oldest + 1), np.nan)
        for age in range(oldest):
            seen[oldest - age :][: len(weights), age] = np.log(weights[:, age] / self.mean[age])
        known, grid = np.isfinite(seen), self.log_factor(_LOG_RATES[:, None])
        grid = np.nan_to_num(grid).T  # the curve has no size at an age that is never weighed
        misfit = known @ grid**2 - 2.0 * np.where(known, seen, 0.0) @ grid
        enough = known.sum(axis=1) >= FEWEST_WEIGHTS
        return np.where(enough, _LOG_RATES[misfit.argmin(axis=1)], 0.0), enough


def maturity_slope(weights: Floats, maturity: Floats, mean: Floats) -> float:
    """Of logit(maturity) on the cube root of weight, by weighted least squares within ages of mean maturity `mean`."""
    usable = (maturity > 0.0) & (maturity < 1.0) & (weights > 0.0)
    share = np.where(usable, maturity, 0.5)
    precision = usable * mean * (1.0 - mean)  # of a logit, under binomial sampling
    length = np.cbrt(np.where(usable, weights, 0.0))
    length -= length.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return float(
        np.nansum(precision * length * np.log(share / (1.0 - share))) / np.nansum(precision * length**2 + 1e-300)
    )


def maturity_at_size(weight: Floats, mean_weight: Floats, mean_maturity: Floats, slope: Floats | float) -> Floats:
    """Each age has its mean maturity at its mean weight. Ages that are never or always mature stay so."""
    odds = mean_maturity * np.exp(slope * (np.cbrt(weight) - np.cbrt(mean_weight)))
    shares: Floats = odds / (odds + 1.0 - mean_maturity)
    return shares
