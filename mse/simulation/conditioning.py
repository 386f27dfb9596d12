"""From a stock and settings to a simulation."""

import logging
from dataclasses import dataclass, field

from hcr import Plan
from mse.assessment.estimator import Assessor, Estimator
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.refit import AgeAssessor, AgeModel, converged, warnings_of
from mse.data_limited.base import InLoop
from mse.simulation.loop import Simulation, Truth
from operating_models.data import Stock
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampling
from operating_models.settings import OperatingModel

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
        if isinstance(estimator, InLoop):
            assessor = estimator.assessor(life_history or LifeHistory(), sampling or Sampling(), assumptions)
        else:
            assessor = self.assessor(estimator, assumptions, truth.stock)
        own = self._fits.get(estimator) if isinstance(estimator, AgeModel) else None
        fits = [fit for fit in (truth, own) if isinstance(fit, AgeFit)]
        return Simulation(
            truth=truth,
            om=om,
            assessor=assessor,
            plan=plan,
            first_tac=first_tac,
            years=years,
            seed=seed,
            warnings=tuple(warnings_of(*fits)),
            fit=fits[-1] if fits else None,
        )
