"""One procedure in one scenario, with the size of the run."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hcr.errors import require
from mse.assessment.estimator import Assessor, Context, Estimator
from mse.assessment.fit import AgeFit, converged
from mse.assessment.own import OwnEstimator
from mse.assessment.refit import AgeAssessor
from mse.data_limited.empirical import Empirical
from mse.execution.fingerprint import file_hash
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.simulation.pairing import refuse_mismatch
from mse.simulation.scenario import Procedure, Scenario
from mse.simulation.statistics import Statistics
from mse.simulation.truth.apart import same_data, same_surveys
from mse.simulation.truth.given import GivenTruth
from mse.simulation.unfished import unfished
from mse.studies.arguments import estimates_settings
from mse.studies.description import as_plain, is_own, option_name, plain, plan_settings, settings_of, stock_settings
from mse.studies.results import trajectories_of
from mse.studies.size import Size
from operating_models.life_stock import LifeStock
from operating_models.settings import OperatingModel


def _contents(path: Path | None) -> dict[str, str | None]:
    """What tells a table from another of the same name."""
    return {"content": file_hash(path.expanduser())} if path else {}


@dataclass(frozen=True)
class _TruthsModel(Estimator):
    """The model that plays the truth, refitted every year."""

    truth: AgeFit

    def prepare(self, context: Context) -> Assessor:
        fit, data = self.truth, context.stock
        if not same_data(fit.stock, data):
            require(
                same_surveys(fit.stock, data) and fit.stock.first_year == data.first_year,
                "The manager's data have other surveys or years than the truth's, so the truth's model does not fit "
                "them. Give the procedure an estimator, such as mse.Sam().",
            )
            fit = converged(fit.refit(data))
        return AgeAssessor.of(fit, context.assumptions)


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """What a study runs. Trials with one `conditioner` share every fit to the real data."""

    scenario: Scenario
    procedure: Procedure
    size: Size
    conditioner: Conditioner
    statistics: Statistics = field(default_factory=Statistics)

    def __post_init__(self) -> None:
        self.statistics.periods(self.size.years)
        scenario, procedure = self.scenario, self.procedure
        self.statistics.given(scenario.yardsticks.names)
        refuse_mismatch(
            procedure.plan, self.estimator, self.om, scenario.life, scenario.sampling,
            has_data=not isinstance(scenario.past, LifeStock),
            names=(option_name(procedure.plan.rule), self._estimator_name),
        )  # fmt: skip

    @property
    def _estimator_name(self) -> str:
        past, estimator = self.scenario.past, self.procedure.estimator
        return past.model.lower() if estimator is None and isinstance(past, AgeFit) else option_name(estimator)

    @cached_property
    def estimator(self) -> Estimator:
        past = self.scenario.truth
        if self.procedure.model is not None:
            return self.procedure.model
        require(not isinstance(past, GivenTruth), "A given truth has no model to refit. Give an estimator: mse.Sam().")
        require(isinstance(past, AgeFit), "A life history has no model to refit. Give an estimator: mse.Empirical().")
        assert isinstance(past, AgeFit)
        return _TruthsModel(past)

    @cached_property
    def om(self) -> OperatingModel:
        om, interval = self.scenario.future, self.procedure.interval
        require(
            interval is None or om.assessment_interval in (1, interval),
            f"The procedure's interval is {interval}, but om.assessment_interval is {om.assessment_interval}. Set one.",
        )
        return om if interval is None else replace(om, assessment_interval=interval)

    @cached_property
    def simulation(self) -> Simulation:
        """A faulty statistic of the user's is refused here, before the work."""
        scenario, procedure = self.scenario, self.procedure
        truth, data = scenario.sides(procedure.data)
        simulation = self.conditioner.simulation(
            truth, om=self.om, estimator=self.estimator, assumptions=procedure.forecast, plan=procedure.plan,
            years=self.size.years, seed=self.size.seed, first_tac=scenario.tac, life_history=scenario.life,
            sampling=scenario.sampling, data=data, origin=scenario.past,
        )  # fmt: skip
        if self.statistics.extra:
            points = dict.fromkeys(scenario.yardsticks.names, 1.0)  # the real ones may take long to find
            run = trajectories_of(simulation, unfished(simulation).run(range(1, 4)), points)
            for statistic in self.statistics.own:
                statistic.by_year(run, finite=False)
        return simulation

    @property
    def own_code(self) -> bool:
        """Whether anything takes part that the settings do not describe in full, so that a checkpoint is rechecked."""
        estimator, rule = self.estimator, self.procedure.plan.rule
        return (
            isinstance(estimator, OwnEstimator | _TruthsModel)
            or is_own(estimator)
            or any(is_own(each) for chain in (self.procedure.forecast.methods or {}).values() for each in chain)
            or is_own(rule)
            or bool(self.om.processes)
        )

    def world_settings(self) -> dict[str, Any]:
        """The sections of run.json that describe the scenario and the size of the run."""
        scenario, past = self.scenario, self.scenario.past
        truth: dict[str, Any] = {"truth": "life_history"}
        if isinstance(past, AgeFit):
            truth = {"truth": estimates_settings(past.model, past.n, past.f)}
        elif isinstance(past, GivenTruth):
            truth = {"truth": {"option": "given", "content": past.content}}
        if (data := scenario.sides()[1]) is not None:
            truth["data"] = stock_settings(data)
        b_lim = None if scenario.yardsticks.b_lim_share else scenario.limit
        stock = stock_settings(past.stock) | truth | {"b_lim": b_lim, "tac": scenario.tac}
        sections = {"om": scenario.future, "life_history": scenario.life, "sampling": scenario.sampling}
        size = {key: vars(self.size)[key] for key in ("iterations", "years", "seed")}
        found = size | {"stock": stock} | {name: as_plain(each) for name, each in sections.items()}
        found["om"] |= as_plain(scenario.yardsticks) | {"role": scenario.role, "weight": scenario.weight}
        found["om"] |= {key: vars(scenario)[key] for key in ("true_m_factor", "depleted_ssb", "depletion_years")}
        found["sampling"] |= _contents(scenario.sampling.length_key)
        return dict(plain(found))

    def procedure_settings(self) -> dict[str, Any]:
        """Those that describe the procedure."""
        procedure, refitted = self.procedure, {"option": self._estimator_name}
        weights = _contents(procedure.model.weights if isinstance(procedure.model, Empirical) else None)
        return dict(plain({
            "estimator": settings_of(procedure.estimator) | weights if procedure.estimator else refitted,
            "hcr": settings_of(procedure.plan.rule) | plan_settings(procedure.plan),
            "forecast": as_plain(procedure.forecast) | procedure.forecast.contents,
            "interval": procedure.interval,
        } | ({"data": stock_settings(procedure.data)} if procedure.data else {})))  # fmt: skip

    def settings(self, task: str = "simulate") -> dict[str, Any]:
        """All that run.json holds under "config", for a run from Python."""
        judged = {"task": {"option": task}, "statistics": plain(as_plain(self.statistics))}
        return judged | self.world_settings() | self.procedure_settings()
