"""Observations beside their fitted values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mse.assessment.series import DataSeries
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.fleets import total_catch
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


def frame(data: Any, **options: Any) -> pd.DataFrame:
    """A DataFrame. pandas is loaded on first use, which spares the workers its import."""
    import pandas as pd

    return pd.DataFrame(data, **options)


def fleet_tables(stock: Stock, series: Sequence[DataSeries] | None = None) -> Iterator[tuple[str, Ints, Ints, Floats]]:
    """The name, years, ages and values of the catch and of each survey. A survey without ages has the age -1.

    A spawning component has its periods in their place. A model of several fleets gives its own `series`.
    """
    if series is not None:
        for each in series:
            years = stock.first_year + np.arange(each.rows.start, each.rows.stop)
            yield each.name, years, each.labels(stock), each.values(stock)
        return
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


def fitted_values(
    stock: Stock, predicted: Sequence[Prediction], series: Sequence[DataSeries] | None = None
) -> pd.DataFrame:
    """A fleet without error has no residuals."""
    tables = fleet_tables(stock, series)
    with np.errstate(divide="ignore", invalid="ignore"):
        return residual_table([
            (name, years, ages, values, log_fitted, (np.log(values) - log_fitted) / sd)
            for (name, years, ages, values), (log_fitted, sd) in zip(tables, predicted, strict=True)
        ])  # fmt: skip


def simulated_stock(
    stock: Stock,
    predicted: Sequence[Prediction],
    gears: Sequence[Gear | None],
    streams: Streams,
    series: Sequence[DataSeries] | None = None,
) -> Stock:
    """New observations about the fitted values, by replicate. What is missing, or not modelled, stays as it is."""
    tables = []
    for k, ((*_, values), (log_fitted, sd), gear) in enumerate(
        zip(fleet_tables(stock, series), predicted, gears, strict=True)
    ):
        normals = streams.normal(f"self-test {k}", *values.shape)
        drawn = np.exp(log_fitted + (gear.errors(log_fitted, sd, normals) if gear else sd * normals))
        tables.append(np.where((values > 0.0) & np.isfinite(drawn), drawn, values))
    caught = sum(each.source == "fleets" for each in series or ())
    after = max(caught, 1) + len(stock.surveys)
    indices = zip(stock.surveys, tables[max(caught, 1) : after], strict=True)
    stock = replace(stock, surveys=tuple(replace(survey, index=table) for survey, table in indices))
    if not (series and caught):
        return replace(stock, catch=tables[0])
    fleets = tuple(replace(fleet, catch=table) for fleet, table in zip(stock.fleets, tables[:caught], strict=True))
    sums = []
    for each, own, table in zip(stock.catch_sums, series[after:], tables[after:], strict=True):
        sums.append(replace(each, catch=np.tile(each.catch, (len(streams), 1, 1))))
        sums[-1].catch[:, own.rows] = table
    return replace(stock, catch=total_catch(fleets, sums), fleets=fleets, catch_sums=tuple(sums))
