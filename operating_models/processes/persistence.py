"""Weights, maturity and M that go on from the last real year, with the past's autocorrelation.

A table's departure d from its mean at age, in that age's standard deviations, follows

    d[y, a] = by_age d[y-1, a] + by_cohort d[y-1, a-1] + e[a]

The two shares are fitted by least squares, and e is the row of residuals of a drawn year. All tables take the same
year, which keeps their correlation over ages and with each other. With both shares at 0 the years are independent.
Each age's d is scaled so that in the long run it has the past's mean and standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats, Ints

MOST_CARRIED = 0.9  # the two shares together, so that the future comes back to the means


def _younger(departure: Floats) -> Floats:
    """At each age, the value of the age below. The first age has none, and takes its own."""
    return np.concatenate([departure[..., :1], departure[..., :-1]], axis=-1)


@dataclass(frozen=True, kw_only=True, eq=False)
class Persistence:
    """The model of one table."""

    mean: Floats  # by age
    sd: Floats  # the size of one unit of d
    shares: Floats  # by_age and by_cohort
    residuals: Floats  # by year of the pool and age, centred
    real: Floats  # the departures of all real years; NaN where there is no value
    lowest: Floats  # by age: half the least value of the pool

    @classmethod
    def fitted(cls, table: Floats, rows: slice, mean: Floats) -> "Persistence":
        """To the `rows` of a real table, each with the year before it."""
        with np.errstate(invalid="ignore"):
            sd = np.sqrt(np.nansum((table[rows] - mean) ** 2, axis=0) / np.isfinite(table[rows]).sum(axis=0))
        sd = np.where(sd > 1e-12 * mean, sd, 0.0)  # the mean of equal values may differ from them by rounding
        real = np.divide(table - mean, sd, out=np.full_like(table, np.nan), where=sd > 0.0)
        before = np.nan_to_num(np.concatenate([np.zeros_like(real[:1]), real])[rows])
        causes, given = np.stack([before, _younger(before)], axis=-1), np.isfinite(real[rows])
        shares = _shares(causes[given], real[rows][given])
        residuals = np.nan_to_num(real[rows] - causes @ shares)
        lowest = 0.5 * np.fmin.reduce(table[rows], axis=0)
        centred = residuals - residuals.mean(axis=0)
        spread = _long_run_sd(shares, centred)
        spread = np.where(spread > 0.05, spread, 1.0)  # a table that the shares explain in full has no noise to scale
        return cls(
            mean=mean,
            sd=sd / spread,
            shares=shares,
            residuals=centred,
            real=real * spread,
            lowest=np.nan_to_num(lowest),
        )

    def future(self, first_row: int, drawn: Ints, *, noisy: bool) -> Floats:
        """The table from `first_row` on, by replicate, year and age. Real values of those years are kept."""
        departures, last = np.empty((*drawn.shape, len(self.mean))), np.nan_to_num(self.real[first_row - 1])
        for step in range(drawn.shape[1]):
            last = self.shares[0] * last + self.shares[1] * _younger(last) + noisy * self.residuals[drawn[:, step]]
            if first_row + step < len(self.real):
                last = np.where(np.isnan(self.real[first_row + step]), last, self.real[first_row + step])
            departures[:, step] = last = last * (self.sd > 0.0)
        return np.maximum(self.mean + self.sd * departures, self.lowest)


def _shares(causes: Floats, effects: Floats) -> Floats:
    """Least squares with neither share negative, scaled down to MOST_CARRIED if they add up to more."""
    shares = np.linalg.lstsq(causes, effects, rcond=None)[0] if causes.any() else np.zeros(2)
    if shares.min() < 0.0:
        alone = np.diag(np.maximum(effects @ causes, 0.0) / np.maximum((causes**2).sum(axis=0), 1e-300))
        shares = min(alone, key=lambda each: np.sum((effects - causes @ each) ** 2))
    return np.asarray(shares * MOST_CARRIED / max(shares.sum(), MOST_CARRIED))


def _long_run_sd(shares: Floats, residuals: Floats) -> Floats:
    """By age. Each round doubles the years whose noise has been added up."""
    ages = np.eye(residuals.shape[1])
    step, covariance = shares[0] * ages + shares[1] * _younger(ages), residuals.T @ residuals / len(residuals)
    for _ in range(8):
        step, covariance = step @ step, covariance + step.T @ covariance @ step
    return np.sqrt(np.diag(covariance))
