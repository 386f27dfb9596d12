"""Performance statistics by period, each with a 95% Monte Carlo interval.

Replicates are independent and their years are not, so every interval rests on the spread between replicates.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from hcr.settings import Settings
from mse.simulation.loop import Records
from operating_models.arrays import Flags, Floats
from operating_models.errors import require

Z = 1.959964
Interval = tuple[float, float, float]  # value, low, high
COLUMNS = ["strategy", "period", "statistic", "value", "low", "high", "first_year", "last_year"]


@dataclass(frozen=True, kw_only=True)
class Statistics(Settings):
    """The keys of `statistics`."""

    skip: int = 0  # years at the start that no period counts
    short: int | None = None  # years in the short term; None is 5, or a third of a run under 15 years
    medium: int | None = None  # likewise. The long term is the rest
    risk_limit: float = 0.05  # a strategy is precautionary if its risk 3 is no higher

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.skip >= 0, f"skip must be 0 or more, got {self.skip}.")
        for key in ("short", "medium"):
            require(getattr(self, key) is None or getattr(self, key) >= 1, f"{key} must be at least 1 year.")
        require(0 < self.risk_limit < 1, f"risk_limit must be a probability between 0 and 1, got {self.risk_limit}.")

    def periods(self, years: int) -> dict[str, slice]:
        """In a run of under three years the periods overlap."""
        left = years - self.skip
        require(
            left > (self.short or 0) + (self.medium or 0),
            f"years={years} leaves no long term after statistics.skip, short and medium. Raise years, or lower them.",
        )
        usual = min(5, max(left // 3, 1))
        medium = self.skip + (self.short or usual)
        long = medium + (self.medium or usual)
        return {
            "short": slice(self.skip, medium),
            "medium": slice(min(medium, years - 1), min(long, years)),
            "long": slice(min(long, years - 1), years),
            "all": slice(self.skip, years),
        }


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
    """The share of replicate-years, with as many trials as the spread between replicates is worth."""
    shares = events.mean(axis=1)
    share, spread = float(shares.mean()), float(shares.var())
    worth = share * (1.0 - share) / spread if spread > 1e-15 else 1.0
    return wilson(share, len(shares) * min(worth, events.shape[1]))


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


def performance(
    records: Records, *, strategy: str, first_year: int, b_lim: float, settings: Statistics
) -> pd.DataFrame:
    """The table of performance.csv."""
    below, rows = records["ssb"] < b_lim, []
    series = {name: records[name] for name in ("catch", "ssb", "fbar")} | {"catch_variability": records["catch_change"]}
    for period, years in settings.periods(below.shape[1]).items():
        found = {name: pooled_median(values[:, years]) for name, values in series.items()}
        found["risk1"] = pooled_share(below[:, years])
        found["risk2"] = wilson(float(below[:, years].any(axis=1).mean()), len(below))
        found["risk3"] = largest_share(below[:, years])
        found["mean_catch"] = pooled_mean(records["catch"][:, years])
        found["closed_years"] = pooled_share(records["catch"][:, years] == 0.0)
        span = first_year + years.start, first_year + years.stop - 1
        rows += [(strategy, period, name, *interval, *span) for name, interval in found.items()]
    return pd.DataFrame(rows, columns=COLUMNS)
