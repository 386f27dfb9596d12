"""Models of future weight and maturity at age, fitted to the stock weights of `om.biology_years`.

A growth model gives each year's weights as a factor on their means at age. Stock and catch weights share it.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.population import total
from operating_models.processes.growth_curves import FEWEST_WEIGHTS, MeanCurve, maturity_at_size, maturity_slope
from operating_models.processes.interface import Choices, Past, Process, State, Yearly
from operating_models.processes.stock_recruit import lag_one_correlation
from operating_models.settings import OperatingModel, rows_of
from operating_models.streams import Streams

FEWEST_YEARS = 5


def biology_rows(stock: Stock, om: Choices) -> slice:
    """The rows of `om.biology_years` in the stock's tables."""
    return rows_of(om.biology_years, stock.first_year, stock.last_year, "om.biology_years")


def growth_factor(stock: Stock, om: OperatingModel, rows: slice, streams: Streams, years: int) -> Floats:
    """Weight over the mean weight at age in `rows`, by replicate, year after the catches and age."""
    weights = stock.biology.stock_weight[: len(stock.years) + 1]
    weights = np.where(weights > 0.0, weights, np.nan)
    _require_variation(stock, "sw", weights[rows], f"om.growth={om.growth}")
    mean = stock.biology.mean(rows).stock_weight
    require(
        np.count_nonzero(mean[:-1] > 0.0) >= FEWEST_WEIGHTS,
        f"om.growth={om.growth} needs {FEWEST_WEIGHTS} or more ages with a stock weight, besides the last. "
        "Use om.weight_sd instead.",
    )
    with np.errstate(all="ignore"):
        model = _cohort_curves if om.growth == "cohort" else _increments
        factor = model(weights, mean, len(stock.years), rows, streams if om.resample else None, years)
    return np.broadcast_to(np.where(np.isfinite(factor), factor, 1.0), (len(streams), years, len(mean)))


@dataclass(frozen=True, eq=False)
class MaturityBySize(Process):
    """logit(maturity) = the age's own level + slope * length, with length as the cube root of the year's stock weight.

    An age's level puts its mean maturity at its mean weight. Ages that are never or always mature stay so.
    """

    stock: Stock
    om: OperatingModel

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        rows = biology_rows(self.stock, self.om)
        mean = self.stock.biology.mean(rows)
        slope = _maturity_slope(self.stock, rows, mean.maturity)

        def maturity(state: State, usual: Floats) -> Floats:
            return maturity_at_size(state.biology.stock_weight, mean.stock_weight, mean.maturity, slope)

        return maturity


def _maturity_slope(stock: Stock, rows: slice, mean: Floats) -> float:
    """In those rows, whose mean maturity is `mean`. It must be above 0."""
    past = stock.biology.rows(rows)
    _require_variation(stock, "sw", past.stock_weight, "om.maturity=size")
    _require_variation(stock, "mo", past.maturity, "om.maturity=size")
    slope = maturity_slope(past.stock_weight, past.maturity, mean)
    require(
        slope > 0.0,
        f"om.maturity=size: in om.biology_years, heavier fish of an age are not more often mature "
        f"({stock.file('sw')}, {stock.file('mo')}). Widen those years, or use om.maturity=past.",
    )
    return slope


def _require_variation(stock: Stock, table: str, values: Floats, option: str) -> None:
    require(
        len(values) >= FEWEST_YEARS and (np.abs(np.diff(values, axis=0)) > 0.0).any(),
        f"{option} is fitted to {stock.file(table)}, which must vary over {FEWEST_YEARS} or more om.biology_years. "
        "Widen those years or drop the option. om.weight_sd varies the weights without data.",
    )


def _cohort_curves(
    weights: Floats, mean: Floats, known: int, rows: slice, streams: Streams | None, years: int
) -> Floats:
    """One growth rate per cohort. Those seen too seldom, and those to come, follow an AR(1) process in its log."""
    ages, curve = np.arange(len(mean)), MeanCurve.of(mean)
    oldest = ages[-1]  # cohort c is at the first age in row c - oldest
    rates, enough = curve.cohort_rates(weights)
    fitted = rates[: np.flatnonzero(enough).max(initial=0) + 1]
    recent = fitted[rows.start + 1 : rows.stop + oldest]  # the cohorts alive in those years
    sd, rho = np.sqrt(np.mean(recent**2)), np.clip(lag_one_correlation(recent), 0.0, 0.95)
    coming = known + years + oldest - len(fitted)
    log_rates = (fitted[-1] * rho ** np.arange(1, coming + 1))[None]
    if streams is not None:
        log_rates = log_rates + sd * streams.autocorrelated("growth", rho, coming, np.zeros(len(streams)))
    log_rates = np.concatenate([np.tile(fitted, (len(log_rates), 1)), log_rates], axis=1)
    return np.exp(curve.log_factor(log_rates[:, (known + np.arange(years))[:, None] + oldest - ages]))


def _increments(weights: Floats, mean: Floats, known: int, rows: slice, streams: Streams | None, years: int) -> Floats:
    """W[y+1, a+1] = alpha[a] + beta W[y, a], times a past year's residuals. The first and last ages start afresh.

    alpha[a] takes each age's mean weight to the next age's, so the means hold although growth is not quite linear.
    """
    excess = np.nan_to_num(weights - mean)
    before, after = excess[rows][:-1, :-2], excess[rows][1:, 1:-1]
    beta = np.clip(np.sum(before * after) / (np.sum(before**2) + 1e-300), 0.0, 1.0)

    def expected(last: Floats) -> Floats:
        carried = np.zeros_like(last)
        carried[..., 1:-1] = beta * last[..., :-2]
        return np.maximum(mean + carried, 0.1 * mean)

    residuals = (mean + excess[rows][1:]) / expected(excess[rows][:-1])
    residuals /= total(residuals.T) / len(residuals)
    noise = np.ones((1, years, 1)) if streams is None else residuals[streams.choice("growth", len(residuals), years)]
    future, last = np.empty((len(noise), years, len(mean))), excess[known - 1]
    for year in range(years):
        future[:, year] = expected(last) * noise[:, year]
        if year == 0 and len(weights) > known:  # the real weights of the year after the catches
            np.copyto(future[:, 0], weights[known], where=~np.isnan(weights[known]))
        last = np.nan_to_num(future[:, year] - mean)
    return future / mean
