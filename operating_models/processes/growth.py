"""Models of future weight and maturity at age, fitted to the stock weights of `om.biology_years`.

A growth model gives each year's weights as a factor on their means at age. Stock and catch weights share it.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.population import total
from operating_models.processes.interface import Past, Process, State, Yearly
from operating_models.processes.stock_recruit import lag_one_correlation
from operating_models.settings import OperatingModel, rows_of
from operating_models.streams import Streams

FEWEST_YEARS = 5
FEWEST_WEIGHTS = 3  # that a cohort needs for a growth rate of its own
_LOG_RATES = np.linspace(-0.7, 0.7, 281)  # a cohort's growth rate is sought from half to twice the mean curve's


def biology_rows(stock: Stock, om: OperatingModel) -> slice:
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
            odds = mean.maturity * np.exp(slope * (np.cbrt(state.biology.stock_weight) - np.cbrt(mean.stock_weight)))
            shares: Floats = odds / (odds + 1.0 - mean.maturity)
            return shares

        return maturity


def _maturity_slope(stock: Stock, rows: slice, mean: Floats) -> float:
    """Weighted least squares within ages, whose mean maturity is `mean`."""
    past = stock.biology.rows(rows)
    _require_variation(stock, "sw", past.stock_weight, "om.maturity=size")
    _require_variation(stock, "mo", past.maturity, "om.maturity=size")
    usable = (past.maturity > 0.0) & (past.maturity < 1.0) & (past.stock_weight > 0.0)
    share = np.where(usable, past.maturity, 0.5)
    precision = usable * mean * (1.0 - mean)  # of a logit, under binomial sampling
    length = np.cbrt(np.where(usable, past.stock_weight, 0.0))
    length -= length.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    slope = np.nansum(precision * length * np.log(share / (1.0 - share))) / np.nansum(precision * length**2 + 1e-300)
    require(
        slope > 0.0,
        f"om.maturity=size: in om.biology_years, heavier fish of an age are not more often mature "
        f"({stock.file('sw')}, {stock.file('mo')}). Widen those years, or use om.maturity=past.",
    )
    return float(slope)


def _require_variation(stock: Stock, table: str, values: Floats, option: str) -> None:
    require(
        len(values) >= FEWEST_YEARS and (np.abs(np.diff(values, axis=0)) > 0.0).any(),
        f"{option} is fitted to {stock.file(table)}, which must vary over {FEWEST_YEARS} or more om.biology_years. "
        "Widen those years or drop the option. om.weight_sd varies the weights without data.",
    )


def _log_size(ages: Floats, rate: Floats, origin: Floats) -> Floats:
    """Von Bertalanffy's log weight, less that of its limit. Ages are counted from the first."""
    return 3.0 * np.log(-np.expm1(-rate * (ages - origin)))


def _mean_curve(mean: Floats) -> tuple[Floats, Floats]:
    """The rate and the age at size zero that fit the mean weights below the last age, on the log scale."""
    ages = np.flatnonzero(mean[:-1] > 0.0)
    rates, leads = (grid.reshape(-1, 1) for grid in np.meshgrid(np.geomspace(0.02, 2, 60), np.geomspace(0.05, 20, 60)))
    best = (np.log(mean[ages]) - _log_size(ages, rates, ages[0] - leads)).var(axis=1).argmin()
    return rates[best, 0], ages[0] - leads[best, 0]


def _cohort_curves(
    weights: Floats, mean: Floats, known: int, rows: slice, streams: Streams | None, years: int
) -> Floats:
    """One growth rate per cohort. Those seen too seldom, and those to come, follow an AR(1) process in its log."""
    ages, (rate, origin) = np.arange(len(mean)), _mean_curve(mean)

    def log_factor(log_rate: Floats) -> Floats:
        return _log_size(ages, rate * np.exp(log_rate), origin) - _log_size(ages, rate, origin)

    # Cohort c is at the first age in row c - oldest. The last age is left out, since it may be a plus group.
    oldest = ages[-1]
    seen = np.full((len(weights) + oldest, len(ages)), np.nan)
    for age in ages[:-1]:
        seen[oldest - age :][: len(weights), age] = np.log(weights[:, age] / mean[age])
    misfit = np.nansum((seen[:, None] - log_factor(_LOG_RATES[:, None])) ** 2, axis=-1)
    enough = np.isfinite(seen).sum(axis=1) >= FEWEST_WEIGHTS
    fitted = np.where(enough, _LOG_RATES[misfit.argmin(axis=1)], 0.0)[: np.flatnonzero(enough).max(initial=0) + 1]
    recent = fitted[rows.start + 1 : rows.stop + oldest]  # the cohorts alive in those years
    sd, rho = np.sqrt(np.mean(recent**2)), np.clip(lag_one_correlation(recent), 0.0, 0.95)
    coming = known + years + oldest - len(fitted)
    log_rates = (fitted[-1] * rho ** np.arange(1, coming + 1))[None]
    if streams is not None:
        log_rates = log_rates + sd * streams.autocorrelated("growth", rho, coming, np.zeros(len(streams)))
    log_rates = np.concatenate([np.tile(fitted, (len(log_rates), 1)), log_rates], axis=1)
    return np.exp(log_factor(log_rates[:, (known + np.arange(years))[:, None] + oldest - ages]))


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
