"""Estimators that are handed the truth instead of fitting a model."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hcr.settings import Settings
from mse.assessment.assumptions import Assumptions
from mse.assessment.calibration import EstimationError, read_error, trajectories_in
from mse.assessment.estimator import Assessor, Estimate
from mse.assessment.intermediate import Recent, intermediate_year
from mse.assessment.projection import Assumed, Projection
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.streams import Streams
from operating_models.world import World

log = logging.getLogger(__name__)
_USUAL = EstimationError(bias=1.0, sd=0.2, rho=0.5)


@dataclass(frozen=True, kw_only=True)
class Shortcut(Settings):
    """The truth, with all numbers at age multiplied by one autocorrelated lognormal error."""

    sd: float | None = None  # of the log error; None is that of the calibration, else 0.2
    rho: float | None = None  # its correlation from one year to the next; None is that of the calibration, else 0.5
    bias: float | None = None  # the median of estimate over truth; None is that of the calibration, else 1
    calibration: Path | None = None  # the folder of a task=simulate run with a real assessment, whose errors it copies

    def __post_init__(self) -> None:
        super().__post_init__()
        base = read_error(self.calibration) if self.calibration else _USUAL
        for key, value in asdict(base).items():
            if getattr(self, key) is None:  # filled in, so that run.json records the values in use
                object.__setattr__(self, key, value)
        require(0 <= self._error.sd <= 5, f"sd must be from 0 to 5, got {self.sd}.")
        require(-1 < self._error.rho < 1, f"rho must lie between -1 and 1, got {self.rho}.")
        require(self._error.bias > 0, f"bias must be above 0 (1 is none), got {self.bias}.")

    @property
    def _error(self) -> EstimationError:
        return EstimationError(**{key: getattr(self, key) for key in asdict(_USUAL)})

    def files(self, stock: Stock) -> dict[str, Path]:
        return {"calibration": trajectories_in(self.calibration)} if self.calibration else {}

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor:
        if self.calibration:
            found = read_error(self.calibration)
            log.info("The shortcut is calibrated from %s: %s.", self.calibration, found)
            for key, value in asdict(found).items():
                if getattr(self, key) != value:
                    log.warning(
                        "estimator.%s=%g is set, and replaces that. Set it to null to undo.", key, getattr(self, key)
                    )
        return _Informed(self._error, assumptions)


@dataclass(frozen=True)
class Perfect(Settings):
    """Knows this year's numbers, next year's recruits, and the biology and selectivity to come.

    It does not foresee survival noise or implementation error.
    """

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor:
        return _Informed(EstimationError(bias=1.0, sd=0.0, rho=0.0), assumptions)


@dataclass(frozen=True)
class _Informed:
    error: EstimationError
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
        recent = Recent.of(stock, world.f[:, : world.row] / factor[:, None, None], world.row, self.assumptions)
        forecast = partial(intermediate_year, now, recent, self.assumptions)
        return Estimate(ok=np.ones(len(factor), bool), retried=np.zeros(len(factor), bool), forecast=forecast)
