"""A stock's mean F: plain, or weighted by the numbers at age."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.population import mean_f, survivorship, total

_WIDEST = 1e9  # the F that gives a weighted mean is looked for within this factor of it
_HALVINGS = 60  # which narrow that range down to rounding


@dataclass(frozen=True)
class Fbar:
    """How mean F is taken. Every F that is reported, advised or capped goes through it.

    A selectivity is stored with a plain mean of 1, which does not depend on the stock. `pattern` fits it to a year.
    """

    columns: slice
    weighted: bool = False

    @classmethod
    def of(cls, stock: Stock) -> "Fbar":
        return cls(stock.fbar_columns, stock.fbar_weighted)

    def __call__(self, f: Floats, n: Floats) -> Floats:
        """Weighted, it is sum(N F) / sum(N) with N on 1 January. Without any fish at those ages it is plain."""
        plain = mean_f(f, self.columns)
        if not self.weighted:
            return plain
        fish = total(n[..., self.columns])
        summed = total(n[..., self.columns] * f[..., self.columns])
        return np.where(fish == 0.0, plain, summed / np.where(fish == 0.0, 1.0, fish))

    def pattern(self, selectivity: Floats, n: Floats, counted: Floats | float = 1.0) -> Floats:
        """F at age for each unit of mean F, in a year with the numbers `n`. A target binds the `counted` share of F."""
        if not self.weighted:
            return selectivity
        bound = selectivity * counted
        plain, mean = mean_f(bound, self.columns), self(bound, n)
        return selectivity * (np.where(mean == 0.0, 1.0, plain) / np.where(mean == 0.0, 1.0, mean))[..., None]

    def steady(self, fbar: Floats | float, selectivity: Floats, m: Floats, plus_group: bool) -> Floats:
        """F at age in a steady stock with any array of mean F. The weights then depend on F itself."""
        fishing = np.asarray(fbar)[..., None] * selectivity
        if not self.weighted:
            return fishing
        older = slice(self.columns.start, None)  # the deaths at younger ages scale all the weights alike
        mean = Fbar(slice(0, self.columns.stop - self.columns.start), weighted=True)
        low, high = np.full(fishing.shape[:-1], 1.0 / _WIDEST), np.full(fishing.shape[:-1], _WIDEST)
        for _ in range(_HALVINGS):
            factor = np.sqrt(low * high)
            n = survivorship(factor[..., None] * fishing[..., older] + m[..., older], plus_group)
            short = factor * mean(selectivity[..., older], n) < 1.0
            low, high = np.where(short, factor, low), np.where(short, high, factor)
        return fishing * high[..., None]
