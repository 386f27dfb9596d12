"""From a stock and settings to a simulation."""

import logging
from dataclasses import dataclass, field

import numpy as np

from hcr import Plan
from mse.assessment.assumptions import Assumptions
from mse.assessment.estimator import Assessor, Estimator
from mse.assessment.fit import AgeFit
from mse.assessment.refit import AgeAssessor, AgeModel, converged, warnings_of
from mse.data_limited.base import InLoop
from mse.simulation.loop import Simulation, Truth
from operating_models import population
from operating_models.data import Stock
from operating_models.life_history import LifeHistory
from operating_models.sampling import Sampling
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

log = logging.getLogger(__name__)


@dataclass
class Conditioner:
    """Makes simulations of one stock. Each model is fitted once, however many strategies use it."""

    stock: Stock
    _fits: dict[AgeModel, AgeFit] = field(default_factory=dict)
    _assessors: dict[tuple[Estimator, Assumptions, object], Assessor] = field(default_factory=dict)

    def fit(self, model: AgeModel) -> AgeFit:
        if model not in self._fits:
            self._fits[model] = converged(model.fit(self.stock))
            for text in warnings_of(self._fits[model]):
                log.warning("%s", text)
        return self._fits[model]

    def warnings(self) -> list[str]:
        """Those of every fit so far."""
        return warnings_of(*self._fits.values())

    def assessor(self, estimator: Estimator, assumptions: Assumptions, stock: Stock) -> Assessor:
        key = estimator, assumptions, stock.fbar
        if key not in self._assessors:
            if isinstance(estimator, AgeModel) and stock.catch is self.stock.catch:
                self._assessors[key] = AgeAssessor.of(self.fit(estimator), assumptions)
            else:
                self._assessors[key] = estimator.prepare(stock, assumptions)
        return self._assessors[key]

    def simulation(
        self,
        truth: Truth,
        *,
        om: OperatingModel,
        estimator: Estimator | InLoop,
        assumptions: Assumptions,
        plan: Plan,
        years: int,
        seed: int,
        first_tac: float | None = None,
        life_history: LifeHistory | None = None,
        sampling: Sampling | None = None,
    ) -> Simulation:
        """Without `first_tac`, the first year's TAC is the catch at the last catch year's F.

        `life_history` and `sampling` are for a data-limited estimator.
        """
        first_tac, first_f = first_advice(truth, om, first_tac)
        if isinstance(estimator, InLoop):
            assessor = estimator.assessor(life_history or LifeHistory(), sampling or Sampling(), assumptions)
        else:
            assessor = self.assessor(estimator, assumptions, truth.stock)
        fits = truth, self._fits.get(estimator) if isinstance(estimator, AgeModel) else None
        return Simulation(
            truth=truth,
            om=om,
            assessor=assessor,
            plan=plan,
            first_tac=first_tac,
            first_f=first_f,
            years=years,
            seed=seed,
            warnings=tuple(warnings_of(*(fit for fit in fits if isinstance(fit, AgeFit)))),
        )


def first_advice(truth: Truth, om: OperatingModel, tac: float | None) -> tuple[float, float]:
    """The first TAC and its F, on the estimated stock with no noise. Both are the same for every seed and replicate."""
    streams = Streams(0, range(1))
    world = World(truth.stock, truth.history(streams, uncertain=False), om.without_noise(), streams, 1)
    status_quo = population.mean_f(world.f[:, world.row - 1], truth.stock.fbar_columns)
    world.fish(np.array([tac or 0.0]), status_quo if tac is None else None)
    year = world.record(world.row)
    return float(year["catch"][0]) if tac is None else tac, float(year["fbar"][0])
