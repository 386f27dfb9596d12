"""Estimators that are handed the truth instead of fitting a model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.assessment.assumptions import Assumptions
from mse.assessment.estimator import Assessor, Estimate, intermediate_year
from mse.assessment.projection import Assumed, Projection
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.streams import Streams
from operating_models.world import World


@dataclass(frozen=True, kw_only=True)
class Shortcut:
    """The truth, with all numbers at age multiplied by one autocorrelated lognormal error."""

    sd: float = 0.2  # of the log error
    rho: float = 0.5  # its correlation from one year to the next
    bias: float = 1.0  # the median of estimate over truth

    def __post_init__(self) -> None:
        require(0 <= self.sd <= 5, f"sd must be from 0 to 5, got {self.sd}.")
        require(-1 < self.rho < 1, f"rho must lie between -1 and 1, got {self.rho}.")
        require(self.bias > 0, f"bias must be above 0 (1 is none), got {self.bias}.")

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor:
        return _Informed(self, assumptions)


@dataclass(frozen=True)
class Perfect:
    """Knows this year's numbers, next year's recruits, and the biology and selectivity to come.

    It does not foresee survival noise or implementation error.
    """

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor:
        return _Informed(Shortcut(sd=0.0), assumptions)


@dataclass(frozen=True)
class _Informed:
    error: Shortcut
    assumptions: Assumptions

    def watch(self, world: World) -> Callable[[], World]:
        return lambda: world

    def begin(self, streams: Streams, years: int) -> Callable[[World], Estimate]:
        factors = self.error.bias * np.exp(self.error.sd * streams.autocorrelated("estimate", self.error.rho, years))
        return lambda world: self._estimate(world, factors[:, world.row - world.first_row])

    def _estimate(self, world: World, factor: Floats) -> Estimate:
        stock, recruits = world.stock, factor * world.recruits_next_year()

        def assume(year: int) -> Assumed:
            row = year - stock.first_year
            selectivity = world.selectivity[:, row - world.first_row]
            return Assumed(biology=world.biology.rows(row), selectivity=selectivity, recruits=recruits)

        now = Projection(
            year=world.year,
            first_age=stock.first_age,
            n=world.n[:, world.row] * factor[:, None],
            selectivity=world.selectivity[:, world.row - world.first_row],
            biology=world.biology.rows(world.row),
            assume=assume,
            plus_group=world.history.plus_group,
        )
        status_quo = self.assumptions.status_quo(stock, world.f[:, : world.row]) / factor
        forecast = partial(intermediate_year, now, status_quo, self.assumptions)
        return Estimate(ok=np.ones(len(factor), bool), retried=np.zeros(len(factor), bool), forecast=forecast)
