"""Observations beside their fitted values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.gear import Gear

if TYPE_CHECKING:
    import pandas as pd


def frame(data: Any, **options: Any) -> pd.DataFrame:
    """A DataFrame. pandas is loaded on first use, which spares the workers its import."""
    import pandas as pd

    return pd.DataFrame(data, **options)


def fleet_tables(stock: Stock) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    """The name, years, ages and values of the catch and of each survey. A survey without ages has the age -1."""
    yield "catch", stock.years, stock.ages, stock.catch
    for survey in stock.surveys:
        yield survey.name, survey.years, np.array([-1]) if survey.first_age is None else survey.ages, survey.index


def residual_table(fleets: Sequence[tuple[str, Ints, Ints, Floats, Floats, Floats]]) -> pd.DataFrame:
    """From each fleet's name, years, ages, values, log fitted values and residuals, where the last are known."""
    rows = []
    for name, years, ages, values, log_fitted, residuals in fleets:
        for y, a in np.argwhere((values > 0.0) & np.isfinite(residuals)):
            rows.append((name, years[y], ages[a], values[y, a], np.exp(log_fitted[y, a]), residuals[y, a]))
    return frame(rows, columns=["fleet", "year", "age", "observed", "fitted", "residual"])


def fitted_values(stock: Stock, n: Floats, f: Floats, gears: Sequence[Gear | None]) -> pd.DataFrame:
    """What the gears of one replicate predict from N and F. A fleet without error has no residuals."""
    fleets = []
    for (name, years, ages, values), gear in zip(fleet_tables(stock), gears, strict=True):
        inside = (years >= stock.first_year) & (years < stock.first_year + len(n))
        if gear is not None:
            rows = years[inside] - stock.first_year
            state = n[rows], f[rows], stock.biology.rows(rows)
            predicted = gear.predict(*state)
            with np.errstate(divide="ignore", invalid="ignore"):
                residuals = (np.log(values[inside]) - predicted) / gear.sd(predicted, *state)
            fleets.append((name, years[inside], ages, values[inside], predicted, residuals))
    return residual_table(fleets)
