"""From a stock and settings to a simulation."""

import logging
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from hcr import Plan
from mse.assessment.estimator import Assessor, Context, Estimator
from mse.assessment.fit import AgeFit, converged, warnings_of
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.own import OwnEstimator
from mse.assessment.refit import AgeAssessor, AgeModel
from mse.assessment.sam import Sam
from mse.assessment.shortcut import Perfect, Shortcut
from mse.simulation.loop import Simulation, Truth
from mse.simulation.truth.apart import Apart, same_data
from mse.simulation.truth.depletion import Depleted
from operating_models.data import Stock
from operating_models.data.beyond import as_caught
from operating_models.errors import require
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampling
from operating_models.processes.chains import tells_m
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)
T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Same:
    """A user's estimator as a key. It may hold what cannot be hashed or compared."""

    estimator: Estimator

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.estimator is self.estimator

    def __hash__(self) -> int:
        return id(self.estimator)


@dataclass
class Conditioner:
    """Makes simulations of one stock. Each model is fitted once, however many strategies use it."""

    stock: Stock
    _fits: dict[AgeModel, AgeFit] = field(default_factory=dict)
    _assessors: dict[tuple[object, ...], Assessor] = field(default_factory=dict)
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, which is shared by all who ask with this key."""
        if key not in self._kept:
            self._kept[key] = make()
        return cast(T, self._kept[key])

    def of(self, data: Stock) -> "Conditioner":
        """The conditioner of those data: this one, or one that it keeps for them."""
        return self if same_data(self.stock, data) else self.once(data, lambda: Conditioner(data))

    def fit(self, model: AgeModel) -> AgeFit:
        if model not in self._fits:
            self._fits[model] = converged(model.fit(self.stock))
            for text in warnings_of(self._fits[model]):
                log.warning("%s", text)
        return self._fits[model]

    def warnings(self) -> list[str]:
        """Those of every fit so far."""
        return warnings_of(*self._fits.values())

    def assessor(self, estimator: Estimator, context: Context) -> Assessor:
        """The estimator made ready, once for each context. A context of this stock shares the fits made here."""
        known = (
            estimator
            if type(estimator).__module__.startswith("mse.") and not isinstance(estimator, OwnEstimator)
            else _Same(estimator)
        )
        mean_f = context.stock.fbar, context.stock.fbar_weighted
        key = known, context.assumptions, context.life_history, context.sampling, mean_f, context.assessment
        if key not in self._assessors:
            ours = context.stock.catch is self.stock.catch or context.stock.added_years
            shared = replace(context, fitter=self.fit) if ours else context
            self._assessors[key] = estimator.prepare(shared)
        return self._assessors[key]

    def simulation(
        self,
        truth: Truth,
        *,
        om: OperatingModel,
        estimator: Estimator,
        assumptions: Assumptions,
        plan: Plan,
        years: int,
        seed: int,
        first_tac: float | None = None,
        life_history: LifeHistory | None = None,
        sampling: Sampling | None = None,
        data: Stock | None = None,
        origin: Truth | None = None,
    ) -> Simulation:
        """Without `first_tac`, the first year's TAC is the catch at the last catch year's F.

        `life_history` and `sampling` are for a data-limited estimator. `data` are the manager's, if they are not the
        truth's own, and `origin` is then the fit that the truth rests on.
        """
        real = origin or truth
        if (data or truth.stock).added_years and not isinstance(estimator, Sam | Shortcut | Perfect):
            require(
                truth.stock.last_year not in truth.stock.added_years,
                "A survey runs more than a year after the catches, which only SAM can assess. Use estimator=sam, or "
                "leave those years out with stock.survey_years.",
            )
            data = replace(as_caught(data or self.stock), fbar=truth.stock.fbar)  # only SAM fits years without catches
            truth = Apart(truth, data)
        if assumptions.survival_m is None and tells_m(truth.stock, om):
            # R's forecast takes the M of the year that it enters, which would bring an event a year early.
            assumptions = replace(assumptions, survival_m="year_left")
        context = Context(
            stock=data or truth.stock,
            assumptions=assumptions,
            life_history=life_history or LifeHistory(),
            sampling=sampling or Sampling(),
            assessment=real if isinstance(real, AgeFit) and isinstance(estimator, Shortcut) else None,
        )
        manager = self if data is None else self.of(data)
        assessor = manager.assessor(estimator, context)
        if isinstance(truth, Depleted) and isinstance(assessor, AgeAssessor):
            assessor = replace(assessor, young=tuple(map(truth.young, assessor.young)))
        own = manager._fits.get(estimator) if isinstance(estimator, AgeModel) else None
        fits = [fit for fit in (real, own) if isinstance(fit, AgeFit)]
        return Simulation(
            truth=truth,
            om=om,
            assessor=assessor,
            plan=plan,
            first_tac=first_tac,
            years=years,
            seed=seed,
            warnings=tuple(warnings_of(*fits)),
            fit=own or (truth if isinstance(truth, AgeFit) else None),
        )
