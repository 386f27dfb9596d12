"""Spawning components: their shares of the SSB, and the larval surveys that see them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.series import DataSeries, model_years
from mse.numerics import gaussian
from mse.numerics.graph import Expr, concatenate, exp, log_sum_exp
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock

STATES, PERIODS = "logP", "logAlphaSCB"


@dataclass(frozen=True)
class Spawners:
    """The components that have observations. The first is the reference; the others have states from `first_row` on.

    As in R, the states cover as many years as the surveys do, but end with the model. Earlier years share the first.
    """

    numbers: tuple[int, ...]  # of their fleets
    keys: Ints  # of the variances of all but the first
    first_row: int

    @classmethod
    def of(cls, stock: Stock, config: SamConfig) -> "Spawners":
        fleets = [fleet for fleet in config.series(stock) if fleet.periods]
        rows = [fleet.rows.start + np.flatnonzero((fleet.values(stock) > 0.0).any(axis=-1)) for fleet in fleets]
        seen = [k for k, each in enumerate(rows) if len(each)]
        span = int(np.ptp(np.concatenate(rows))) + 1 if seen else 0
        keys = config.keyVarLogP[np.array(seen[1:], np.int64) - 1]
        return cls(tuple(fleets[k].number for k in seen), keys, model_years(stock) - span)

    def rows(self, years: int) -> Ints:
        """For each of the model's years, its row of the states."""
        return np.maximum(np.arange(years) - self.first_row, 0)

    def _steps(self, theta: Mapping[str, Any]) -> tuple[Any, Any]:
        """Their log standard deviations, of which R's parameter is half, and their correlations."""
        same = np.eye(len(self.keys))
        return 2.0 * theta["logSdLogP"][..., self.keys], theta["rhop"][..., None] * (1.0 - same) + same

    def root(self, theta: Mapping[str, Floats]) -> Floats:
        """Of the steps' covariance, by replicate. A correlation that was drawn too far out is brought back."""
        if not len(self.keys):
            return np.zeros((len(theta["rhop"]), 0, 0))
        rho = np.clip(theta["rhop"], -0.999 / max(len(self.keys) - 1, 1), 0.999)
        log_sd, correlation = self._steps({**theta, "rhop": rho})
        return np.asarray(np.exp(log_sd)[..., None] * np.linalg.cholesky(correlation))

    def process(self, log_ratios: Expr, theta: dict[str, Expr]) -> Expr:
        """The negative log density of the steps."""
        steps, (log_sd, correlation) = log_ratios[1:] - log_ratios[:-1], self._steps(theta)
        terms = gaussian.correlated(steps * exp(-log_sd), correlation)
        return terms.sum() + log_sd.sum() * float(steps.shape[0])


def log_shares(log_ratios: Expr) -> Expr:
    """Over the last axis, from the log of each later part over the first."""
    logs = concatenate([log_ratios.graph.lift(np.zeros((*log_ratios.shape[:-1], 1))), log_ratios], axis=-1)
    return logs - log_sum_exp(logs)[..., None]


def period_keys(fleets: list[DataSeries], fleet: DataSeries) -> Ints:
    """Where the log ratios of a component's later periods lie in their parameter vector."""
    return sum(max(each.periods - 1, 0) for each in fleets[: fleet.number]) + np.arange(fleet.periods - 1)
