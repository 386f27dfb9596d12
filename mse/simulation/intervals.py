"""Summaries of values by replicate and year, each with a 95% Monte Carlo interval.

Replicates are independent and their years are not, so every interval rests on the spread between replicates.
With `weights`, which sum to 1, the values are those of a pool, by replicate, scenario and year. Scenarios share their
random numbers, so a replicate then counts once, with all its scenarios.
"""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from operating_models.arrays import Flags, Floats

Z = 1.959964
Interval = tuple[float, float, float]  # value, low, high
Weights = Floats | None


def over_scenarios(values: Floats | Flags, weights: Weights) -> Floats:
    """The weighted mean of a pool's scenarios, by replicate and year. One scenario's values stay as they are."""
    if weights is None:
        return values
    # Scenarios that agree give exactly their value, whatever the rounding in the weights.
    mean: Floats = np.clip((values * weights[:, None]).sum(axis=1), values.min(axis=1), values.max(axis=1))
    return mean


def quantiles(values: Floats, levels: Sequence[float], weights: Floats) -> Floats:
    """Those of a pool. Where a level falls between two values, it is their mean, as for a plain median."""
    order = np.argsort(values, axis=None)
    below = np.cumsum(np.broadcast_to(weights[:, None], values.shape).ravel()[order])
    places = [np.searchsorted(below / below[-1], np.add(levels, nudge)) for nudge in (-1e-10, 1e-10)]
    lower, upper = (values.ravel()[order[np.minimum(each, len(order) - 1)]] for each in places)
    found: Floats = 0.5 * (lower + upper)
    return found


def wilson(share: float, count: float, z: float = Z) -> Interval:
    """Wilson's interval for a share of `count` independent trials."""
    centre, scale = share + z * z / (2.0 * count), 1.0 + z * z / count
    reach = z * np.sqrt(share * (1.0 - share) / count + (z / (2.0 * count)) ** 2)
    return share, min(max((centre - reach) / scale, 0.0), share), max(min((centre + reach) / scale, 1.0), share)


def _trials(shares: Floats, most: int) -> float:
    """The effective number of trials, from the spread of the replicates' shares. Each holds at `most` so many."""
    share, spread = float(shares.mean()), float(shares.var())
    return len(shares) * min(share * (1.0 - share) / spread if spread > 1e-15 else 1.0, most)


def largest_share(events: Flags, weights: Weights = None) -> Interval:
    """The share of replicates in the worst year.

    The largest of several noisy shares runs high, so the lower limit allows for their number, by Bonferroni's rule.
    """
    shares = over_scenarios(events, weights)
    worst = shares[:, shares.mean(axis=0).argmax()]
    share, count = float(worst.mean()), len(worst) if weights is None else _trials(worst, len(weights))
    z = NormalDist().inv_cdf(1.0 - 0.025 / events.shape[-1])
    return share, wilson(share, count, z)[1], wilson(share, count)[2]


def pooled_share(events: Flags, weights: Weights = None) -> Interval:
    """The share of replicate-years."""
    shares = over_scenarios(events, weights).mean(axis=1)
    return wilson(float(shares.mean()), _trials(shares, events[0].size))


def pooled_median(values: Floats, weights: Weights = None) -> Interval:
    """Woodruff's interval: that of the share under the median, mapped back through the quantiles."""
    median = float(np.median(values) if weights is None else quantiles(values, [0.5], weights)[0])
    less, equal = (over_scenarios(each, weights).mean(axis=1) for each in (values < median, values == median))
    under = less + 0.5 * equal
    reach = Z * under.std(ddof=1) / np.sqrt(len(under)) if len(under) > 1 else 0.5
    ends = np.clip([0.5 - reach, 0.5 + reach], 0.0, 1.0).tolist()
    low, high = np.quantile(values, ends, method="nearest") if weights is None else quantiles(values, ends, weights)
    return median, min(float(low), median), max(float(high), median)


def pooled_mean(values: Floats, weights: Weights = None) -> Interval:
    """The normal interval from the spread of the replicates' own means, kept within the values."""
    means = over_scenarios(values, weights).mean(axis=1)
    mean, reach = float(means.mean()), Z * means.std(ddof=1) / np.sqrt(len(means)) if len(means) > 1 else np.inf
    return mean, min(max(mean - reach, float(values.min())), mean), max(min(mean + reach, float(values.max())), mean)


def ever(events: Flags, weights: Weights = None) -> Interval:
    """The share of replicates with the event in any year."""
    shares = over_scenarios(np.asarray(events.any(axis=-1, keepdims=True)), weights)[:, 0]
    return wilson(float(shares.mean()), len(shares) if weights is None else _trials(shares, len(weights)))
