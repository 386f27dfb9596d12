"""From a configuration to a simulation, for every task that runs the loop."""

from dataclasses import replace
from pathlib import Path

from mse.assessment.fit import AgeFit
from mse.command.config import Config
from mse.command.output import input_files
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.simulation.pairing import refuse_mismatch
from mse.simulation.scenario import Procedure, Scenario
from mse.simulation.truth.given import GivenTruth
from mse.simulation.yardsticks import Yardsticks
from mse.studies.description import keys_of, plan_settings
from mse.studies.trial import Trial
from operating_models.data.units import check_scale, rule_tonnes
from operating_models.errors import InputError
from operating_models.life_stock import LifeStock

LOOP_SETTINGS = ("iterations", "years", "seed", "stock", "om", "estimator", "hcr", "forecast", "statistics", "backend")
"""The sections and keys that the loop reads."""


def b_lim_of(config: Config) -> float | None:
    """The truth's Blim in tonnes. None where it is a share of B0."""
    if config.standing.b_lim_share is not None:
        return None
    if (b_lim := config.standing.b_lim or config.stock.b_lim) is None:
        raise InputError("stock.b_lim is not set, and risk is measured against it. Add stock.b_lim=TONNES.")
    return b_lim


def yardsticks_of(config: Config) -> Yardsticks:
    """The truth has the stock's Bpa and Btrigger unless it is given its own."""
    given = {key: vars(config.standing)[key] for key in keys_of(Yardsticks)}
    return Yardsticks(**given | {key: given[key] or vars(config.stock)[key] for key in ("b_pa", "b_trigger")})


def check_simulation(config: Config) -> None:
    """Refuse what can be refused before any fit."""
    b_lim_of(config)
    config.statistics.periods(config.run.years)
    config.statistics.given(yardsticks_of(config).names)
    refuse_mismatch(
        config.hcr, config.estimator, config.om, config.life_history, config.sampling,
        has_data=not config.from_life_history, names=(config.choices["hcr"], config.choices["estimator"]),
    )  # fmt: skip


def _truth_of(config: Config, conditioner: Conditioner) -> AgeFit | GivenTruth | LifeStock:
    if config.from_life_history:
        return config.life_stock
    found = config.origin.read(config.stock, config.truth_model, conditioner)
    return found if isinstance(found, GivenTruth) else conditioner.of(found).fit(config.truth_model)


def scenario_of(config: Config, conditioner: Conditioner) -> Scenario:
    truth, origin = _truth_of(config, conditioner), config.origin
    config.idle.warn(stock=truth.stock, truth=truth)
    return Scenario(
        truth,
        data=conditioner.stock if origin.data else None,
        true_m_factor=origin.true_m_factor,
        depleted_ssb=origin.depleted_ssb,
        depletion_years=origin.depletion_years,
        b_lim=b_lim_of(config),
        yardsticks=yardsticks_of(config),
        role=config.standing.role,
        weight=config.standing.weight,
        om=replace(config.om, assessment=None, assessment_settings=None),
        tac=config.stock.tac,
        life_history=config.life_history,
        sampling=config.sampling,
    )


def procedure_of(config: Config) -> Procedure:
    return Procedure(config.hcr, estimator=config.estimator, forecast=config.forecast)


def trial_of(config: Config, conditioner: Conditioner) -> Trial:
    scenario, procedure = scenario_of(config, conditioner), procedure_of(config)
    return Trial(
        scenario=scenario, procedure=procedure, size=config.run, statistics=config.statistics, conditioner=conditioner
    )


def simulation_of(config: Config, conditioner: Conditioner) -> Simulation:
    return trial_of(config, conditioner).simulation


def conditioner_of(config: Config) -> Conditioner:
    """Reads the data and fits nothing yet. Configurations with the same stock settings may share one."""
    stock = config.life_stock.stock if config.from_life_history else config.stock.read()
    if "hcr" in config.uses:
        check_scale(stock, rule_tonnes(plan_settings(config.hcr)))
    config.idle.warn(stock=stock)
    return Conditioner(stock)


def inputs_of(config: Config, conditioner: Conditioner) -> list[Path]:
    data: list[Path] = []
    if not config.from_life_history:
        stock, model = conditioner.stock, config.truth_model
        truth = config.origin.read(config.stock, model, conditioner)
        data = input_files(stock, config.estimator, *[model] * (truth is stock), config.forecast)
        own = truth.files if isinstance(truth, GivenTruth) else input_files(truth, model)
        data += [path for path in own if path not in data]
    others = config.stock.refpoints_file(), config.sampling.length_key
    return [*data, *(path.expanduser() for path in others if path)]
