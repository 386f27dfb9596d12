"""What ADAPT estimates, and from which indices."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.adapt.keys import AdaptKeys
from mse.assessment.vpa.indices import Indices, check_catches, last_cells
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.errors import require

RECENT_YEARS = 3  # a cohort without an index takes the mean F at its age in so many years before the last


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Arrays start with the replicate, if there are any. Flags are by cohort."""

    indices: Indices  # to the year after the last catch
    weights: Floats  # by series and year; 0 where there is no index to use
    oldest: tuple[int, int]  # the columns, as a range, whose mean F is that of the oldest true age
    ruled: Flags  # its survivors follow from that F
    free: Flags  # its survivors are a parameter
    tied: Flags  # it is free, but has no index: it is held to the recent F at its age

    @classmethod
    def of(cls, stock: Stock, adapt: AdaptKeys) -> Problem:
        years, ages, catch = len(stock.years), len(stock.ages) - 1, stock.catch[..., :-1]
        indices = Indices.of(stock, ages, years + 1)
        late = indices.named(stock, *adapt.year_end)
        indices = replace(indices, start=np.where(late, 1.0, indices.start), span=np.where(late, 0.0, indices.span))
        weights = indices.weights(stock, adapt.weights) * indices.present
        weights[..., indices.column == 0, -1] = 0.0  # next year's recruits are not in the VPA
        weights *= np.count_nonzero(weights, axis=-1, keepdims=True) > 1  # one index only gives its own catchability
        indexed = np.zeros((*catch.shape[:-2], years + ages), bool)
        for series, column in enumerate(indices.column):
            indexed[..., ages - 1 - column : years + ages - column] |= weights[..., series, :] > 0.0
        first, last = adapt.oldest_f_ages or (max(stock.first_age, stock.last_age - 5), stock.last_age - 2)
        oldest, caught = (first - stock.first_age, last + 1 - stock.first_age), last_cells(catch) > 0.0
        ruled, tied = np.zeros((2, *caught.shape), bool)
        for back in range(min(ages - 1 - oldest[0], years)):  # to the cohort's last catch
            age, rows = ages - 1 - back, catch[..., : years - back, :]
            ruled[..., back:years] |= (rows[..., age] > 0.0) & rows[..., oldest[0] : min(oldest[1], age)].any(axis=-1)
        ruled[..., :years] &= catch[..., slice(*oldest)].any(axis=-1)
        tied[..., years:] = catch[..., -1 - RECENT_YEARS : -1, -2::-1].any(axis=-2)
        tied &= caught & ~indexed[..., :-1]
        free = (indexed[..., :-1] & ~ruled) | tied
        return cls(indices=indices, weights=weights, oldest=oldest, ruled=ruled, free=free, tied=tied)

    @property
    def freedom(self) -> int:
        """Of one set of data: the indices, less the survivors and catchabilities that they determine."""
        return int(np.count_nonzero(self.weights) - np.sum(self.free & ~self.tied) - self.weights.any(axis=1).sum())

    def with_logs(self, logs: Floats) -> Problem:
        """With other values for the same indices."""
        return replace(self, indices=self.indices.with_logs(logs))


def check_data(stock: Stock, adapt: AdaptKeys) -> None:
    """The part of `Adapt.check` that holds for peeled data too."""
    check_catches(stock, "ADAPT")
    first, last = adapt.oldest_f_ages or (stock.first_age, stock.first_age)
    require(
        stock.first_age <= first <= last < stock.last_age - 1,
        f"estimator.oldest_f_ages is [{first},{last}]. Give a first and a last age from {stock.first_age} to "
        f"{stock.last_age - 2}: below the oldest true age, which comes before the plus group.",
    )
    problem = Problem.of(stock, adapt)
    require(
        problem.freedom > 0 and (problem.free & ~problem.tied).any(),
        f"{stock.file('survey')}: too few indices to tune ADAPT. It needs indices at ages {stock.first_age} to "
        f"{stock.last_age - 1}, more of them than survivors and catchabilities, and some on the cohorts of "
        f"{stock.last_year}. Add a survey, or use estimator=sam.",
    )
