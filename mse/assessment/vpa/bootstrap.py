"""The residuals of a tuned VPA: resampled, and as the errors of the operating model's surveys."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from mse.assessment.fitted import residual_table
from mse.assessment.vpa.indices import Indices
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.observation.gear import Gear, Measure
from operating_models.population import total
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

HIGHEST_CORRELATION = 0.95


@dataclass(frozen=True, kw_only=True, eq=False)
class Residuals:
    """Observed less fitted log indices, by series and year. Replicates may come first."""

    indices: Indices
    values: Floats  # NaN where the index is absent or its series unused
    weights: Floats  # from 0 to 1: how much each counts as a sample of its series' error
    spent: Floats  # the degrees of freedom that each series' fit has used up

    @property
    def counted(self) -> Floats:
        return np.where(np.isfinite(self.values), self.weights, 0.0)

    def mean(self, table: Floats) -> Floats:
        """The weighted mean of each series over the years with a residual."""
        with np.errstate(invalid="ignore"):
            return total(self.counted * np.nan_to_num(table)) / total(self.counted)

    @property
    def inflation(self) -> Floats:
        """What the residuals must be multiplied by to be as large as the errors."""
        count = total(self.counted)
        return np.sqrt(count / np.maximum(count - self.spent, 0.5))

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.mean(self.values**2)) * self.inflation

    def table(self, stock: Stock) -> pd.DataFrame:
        """As `StockFit.fitted` has it."""
        logs, fleets = self.indices.logs, []
        years, scaled = stock.first_year + np.arange(logs.shape[1]), self.values / np.fmax(self.sd, 1e-12)[:, None]
        for number, survey in enumerate(stock.surveys):
            own = self.indices.survey == number
            tables = np.exp(logs[own].T), (logs - self.values)[own].T, scaled[own].T
            fleets.append((survey.name, years, stock.first_age + self.indices.column[own], *tables))
        return residual_table(fleets)

    def resampled(self, streams: Streams, name: str = "bootstrap") -> Floats:
        """Residuals for each replicate. A survey's ages come from one year, which keeps their correlation.

        Years are drawn in proportion to their weight. An age that the year lacks is drawn from its own series.
        """
        mean, counted = self.mean(self.values)[:, None], self.counted
        pool = mean + (self.values - mean) * self.inflation[:, None]
        drawn = np.full((len(streams), *pool.shape), np.nan)
        for number in np.unique(self.indices.survey):
            own = np.flatnonzero((self.indices.survey == number) & counted.any(axis=1))
            if len(own):
                chances = streams.uniform(f"{name} {number}", 1 + len(own), pool.shape[1])
                years = _choose(counted[own].max(axis=0), chances[:, 0])
                for k, series in enumerate(own, 1):
                    apart = _choose(counted[series], chances[:, k])
                    drawn[:, series] = pool[series, np.where(counted[series, years] > 0.0, years, apart)]
        return drawn

    def correlation(self, number: int) -> float:
        """Between neighbouring ages of a survey in one year."""
        own = self.indices.survey == number
        weights = self.counted[own]
        with np.errstate(invalid="ignore", divide="ignore"):
            z = np.nan_to_num((self.values - self.mean(self.values)[:, None])[own] / self.sd[own, None])
        both = np.minimum(weights[1:], weights[:-1])
        scale = np.sqrt(np.sum(both * z[1:] ** 2) * np.sum(both * z[:-1] ** 2))
        rho = np.sum(both * z[1:] * z[:-1]) / scale if scale > 0.0 else 0.0
        return float(np.clip(rho, -HIGHEST_CORRELATION, HIGHEST_CORRELATION))


def with_intervals(estimates: Mapping[str, Floats], draws: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each series, followed by the 2.5% and 97.5% points of its draws if it has any."""
    columns = {}
    for name, values in estimates.items():
        columns[name] = values
        if len(draws.get(name, ())):
            columns[f"{name}_low"], columns[f"{name}_high"] = np.quantile(draws[name], [0.025, 0.975], axis=0)
    return columns


def _choose(weights: Floats, chances: Floats) -> Ints:
    steps = np.cumsum(weights)
    return np.searchsorted(steps / steps[-1], chances, side="right")


def gears(stock: Stock, fit: Residuals, log_q: Floats, power: Floats, sd: Floats) -> tuple[Gear | None, ...]:
    """Exact catches, and each survey with the values given by replicate and series, correlated as in the fit."""
    ages = len(stock.ages)
    exact = np.zeros(ages), np.full(ages, -np.inf)
    made: list[Gear | None] = [Gear(measure=Measure.CATCH_AT_AGE, ages=slice(ages), log_q=exact[0], log_sd=exact[1])]
    for number, survey in enumerate(stock.surveys):
        own = (fit.indices.survey == number) & fit.counted.any(axis=1)
        if not own.any():
            made.append(None)
            continue
        columns = survey.ages - stock.first_age
        tables = np.full((3, len(log_q), len(columns)), np.nan)
        tables[:, :, fit.indices.column[own] - columns[0]] = log_q[:, own], power[:, own], sd[:, own]
        made.append(
            Gear(
                measure=Measure.NUMBERS_AT_AGE,
                ages=cast(slice, np.clip(columns, 0, ages - 1)),  # ages that the stock lacks have no catchability
                start=fit.indices.start[own][0],
                end=(fit.indices.start + fit.indices.span)[own][0],
                log_q=tables[0],
                power=np.nan_to_num(tables[1], nan=1.0),
                log_sd=np.log(np.fmax(tables[2], 1e-12)),
                correlation_root=np.linalg.cholesky(fit.correlation(number) ** np.abs(columns[:, None] - columns)),
            )
        )
    return tuple(made)
