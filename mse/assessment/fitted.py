"""Observations beside their fitted values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


def frame(data: Any, **options: Any) -> pd.DataFrame:
    """A DataFrame. pandas is loaded on first use, which spares the workers its import."""
    import pandas as pd

    return pd.DataFrame(data, **options)


def fleet_tables(stock: Stock) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    """The name, years, ages and values of the catch and of each survey. A survey without ages has the age -1.

    A spawning component has its periods in their place.
    """
    yield "catch", stock.years, stock.ages, stock.catch
    for survey in stock.surveys:
        yield survey.name, survey.years, survey.labels, survey.index


def residual_table(fleets: Sequence[tuple[str, Ints, Ints, Floats, Floats, Floats]]) -> pd.DataFrame:
    """From each fleet's name, years, ages, values, log fitted values and residuals, where the last are known."""
    rows = []
    for name, years, ages, values, log_fitted, residuals in fleets:
        for y, a in np.argwhere((values > 0.0) & np.isfinite(residuals)):
            rows.append((name, years[y], ages[a], values[y, a], np.exp(log_fitted[y, a]), residuals[y, a]))
    return frame(rows, columns=["fleet", "year", "age", "observed", "fitted", "residual"])


Prediction = tuple[Floats, Floats]
"""The log fitted values of a fleet's table and their standard deviations, with NaN where the model has none."""


def predictions(stock: Stock, n: Floats, f: Floats, gears: Sequence[Gear | None]) -> list[Prediction]:
    """What the gears of one replicate predict from N and F."""
    found = []
    for (_, years, _, values), gear in zip(fleet_tables(stock), gears, strict=True):
        predicted, sd = np.full((2, *values.shape), np.nan)
        if gear is not None:
            inside = (years >= stock.first_year) & (years < stock.first_year + len(n))
            rows = years[inside] - stock.first_year
            state = n[rows], f[rows], stock.biology.rows(rows)
            predicted[inside] = gear.predict(*state)
            sd[inside] = gear.sd(predicted[inside], *state)
        found.append((predicted, sd))
    return found


def fitted_values(stock: Stock, predicted: Sequence[Prediction]) -> pd.DataFrame:
    """A fleet without error has no residuals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return residual_table([
            (name, years, ages, values, log_fitted, (np.log(values) - log_fitted) / sd)
            for (name, years, ages, values), (log_fitted, sd) in zip(fleet_tables(stock), predicted, strict=True)
        ])  # fmt: skip


def simulated_stock(
    stock: Stock, predicted: Sequence[Prediction], gears: Sequence[Gear | None], streams: Streams
) -> Stock:
    """New observations about the fitted values, by replicate. What is missing, or not modelled, stays as it is."""
    tables = []
    for k, ((*_, values), (log_fitted, sd), gear) in enumerate(zip(fleet_tables(stock), predicted, gears, strict=True)):
        normals = streams.normal(f"self-test {k}", *values.shape)
        drawn = np.exp(log_fitted + (gear.errors(log_fitted, sd, normals) if gear else sd * normals))
        tables.append(np.where((values > 0.0) & np.isfinite(drawn), drawn, values))
    surveys = tuple(replace(survey, index=table) for survey, table in zip(stock.surveys, tables[1:], strict=True))
    return replace(stock, catch=tables[0], surveys=surveys)
