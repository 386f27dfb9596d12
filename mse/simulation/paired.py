"""Differences between two strategies that met the same noise.

To first order a statistic is its true value plus the mean of one term per replicate, its influence. Pairing the
terms replicate by replicate cancels the noise that two strategies share.
"""

from dataclasses import dataclass

import numpy as np

from mse.simulation.intervals import Interval, Weights, Z, over_scenarios, quantiles
from operating_models.arrays import Floats

_BAND = 0.1  # the share of values on each side of the median from which the density there is estimated


@dataclass(frozen=True)
class Sampled:
    """A statistic, and the influence of each replicate on it."""

    value: float
    influence: Floats

    @classmethod
    def median(cls, values: Floats, weights: Weights = None) -> "Sampled":
        """Over replicates (rows) and years, and over the scenarios of a pool with `weights`."""
        levels = [0.5 - _BAND, 0.5, 0.5 + _BAND]
        low, median, high = np.quantile(values, levels) if weights is None else quantiles(values, levels, weights)
        sides = over_scenarios(np.sign(values - median), weights).mean(axis=1)
        return cls(float(median), sides * (high - low) / (4.0 * _BAND))

    @classmethod
    def mean(cls, values: Floats) -> "Sampled":
        return cls(float(values.mean()), values.mean(axis=1) - values.mean())

    def __neg__(self) -> "Sampled":
        return Sampled(-self.value, -self.influence)

    def minus(self, other: "Sampled", z: float = Z) -> Interval:
        """The difference with its interval. The replicates that only one of the two has count as unpaired."""
        ours, theirs = len(self.influence), len(other.influence)
        terms = np.zeros(max(ours, theirs))
        terms[:ours] += self.influence / ours
        terms[:theirs] -= other.influence / theirs
        count = min(ours, theirs)
        reach = z * float(np.sqrt(terms @ terms * count / (count - 1))) if count > 1 else np.inf
        difference = self.value - other.value
        return difference, difference - reach, difference + reach
