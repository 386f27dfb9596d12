"""Summaries of values by replicate and year, each with a 95% Monte Carlo interval.

Replicates are independent and their years are not, so every interval rests on the spread between replicates.
"""

from statistics import NormalDist

import numpy as np

from operating_models.arrays import Flags, Floats

Z = 1.959964
Interval = tuple[float, float, float]  # value, low, high


def wilson(share: float, count: float, z: float = Z) -> Interval:
    """Wilson's interval for a share of `count` independent trials."""
    centre, scale = share + z * z / (2.0 * count), 1.0 + z * z / count
    reach = z * np.sqrt(share * (1.0 - share) / count + (z / (2.0 * count)) ** 2)
    return share, min(max((centre - reach) / scale, 0.0), share), max(min((centre + reach) / scale, 1.0), share)


def largest_share(events: Flags) -> Interval:
    """The share of replicates in the worst year.

    The largest of several noisy shares runs high, so the lower limit allows for their number, by Bonferroni's rule.
    """
    count, years = events.shape
    share = float(events.mean(axis=0).max())
    return share, wilson(share, count, NormalDist().inv_cdf(1.0 - 0.025 / years))[1], wilson(share, count)[2]


def pooled_share(events: Flags) -> Interval:
    """The share of replicate-years, with the effective number of trials from the spread between replicates."""
    shares = events.mean(axis=1)
    share, spread = float(shares.mean()), float(shares.var())
    effective = share * (1.0 - share) / spread if spread > 1e-15 else 1.0
    return wilson(share, len(shares) * min(effective, events.shape[1]))


def pooled_median(values: Floats) -> Interval:
    """Woodruff's interval: that of the share under the median, mapped back through the quantiles."""
    median = float(np.median(values))
    under = (values < median).mean(axis=1) + 0.5 * (values == median).mean(axis=1)
    reach = Z * under.std(ddof=1) / np.sqrt(len(under)) if len(under) > 1 else 0.5
    low, high = np.quantile(values, np.clip([0.5 - reach, 0.5 + reach], 0.0, 1.0), method="nearest")
    return median, min(float(low), median), max(float(high), median)


def pooled_mean(values: Floats) -> Interval:
    """The normal interval from the spread of the replicates' own means, kept within the values."""
    means = values.mean(axis=1)
    mean, reach = float(means.mean()), Z * means.std(ddof=1) / np.sqrt(len(means)) if len(means) > 1 else np.inf
    return mean, min(max(mean - reach, float(values.min())), mean), max(min(mean + reach, float(values.max())), mean)


def ever(events: Flags) -> Interval:
    """The share of replicates with the event in any year."""
    return wilson(float(events.any(axis=1).mean()), len(events))
