"""The past years that have a selectivity to learn from."""

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.stock import Stock, is_closed
from operating_models.errors import require
from operating_models.population import mean_f
from operating_models.settings import Years, rows_of


def fished_rows(stock: Stock, f: Floats, years: Years, key: str) -> Ints:
    """The rows of those `years` that had a fishery. A count takes so many of the last that had one.

    `f` is by year and age, after any axis of replicates. A year without any catch is passed over whatever its F, since
    a model that reads it as missing makes up a fishery there.
    """
    rows = rows_of(years, stock.first_year, stock.last_year, key)
    fbar = mean_f(f[..., : len(stock.years), :], stock.fbar_columns).reshape(-1, len(stock.years))
    fished = (fbar > 0.0).all(axis=0) & ~is_closed(stock.catch)
    used = np.flatnonzero(fished)[-years:] if isinstance(years, int) else rows.start + np.flatnonzero(fished[rows])
    require(len(used), f"{key} have no fishing at the ages of mean F. Choose years with a fishery.")
    return used
