"""From a configuration to a simulation, for every task that runs the loop."""

import logging
from pathlib import Path

from mse.assessment.refit import AgeModel
from mse.command.config import Config
from mse.command.output import input_files
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.studies.description import plan_settings
from operating_models.data.units import check_scale, rule_tonnes
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
LOOP_SETTINGS = ("iterations", "years", "seed", "stock", "om", "estimator", "hcr", "forecast", "statistics", "backend")
"""The sections and keys that the loop reads."""


def b_lim_of(config: Config) -> float:
    if config.stock.b_lim is None:
        raise InputError("stock.b_lim is not set, and risk is measured against it. Add stock.b_lim=TONNES.")
    return config.stock.b_lim


def check_simulation(config: Config) -> None:
    """Refuse what can be refused before any fit."""
    b_lim_of(config)
    config.statistics.periods(config.run.years)
    name = config.choices["estimator"]
    cure = "Use empirical, which reads an index and lengths, or spict." if config.limited else "Choose another."
    require(config.estimator.gives, f"estimator={name} cannot run in the loop. {cure}")
    require(
        not (config.from_life_history and isinstance(config.estimator, AgeModel)),
        f"stock=life_history has no data at age for estimator={name}. Use empirical, spict, shortcut or perfect.",
    )
    if config.om.unreported_catch and config.hcr.control.control == "effort":
        log.warning(
            "Under effort control om.unreported_catch hides catch from the estimator, but adds none to the true F."
        )
    config.estimator.check_loop()
    if config.limited:
        _check_limited(config, name)


def _check_limited(config: Config, name: str) -> None:
    require(not config.om.lost_surveys, f"om.lost_surveys has no meaning for estimator={name}, which has one index.")
    require(
        config.hcr.control.control == "tac",
        f"hcr.control=effort needs F at age, which estimator={name} does not give. Use hcr.control=tac.",
    )
    if config.hcr.reads_lengths:
        config.life_history.need(f"hcr={config.choices['hcr']} reads lengths, and", "l_inf", "k")
        config.sampling.edges(config.life_history)


def simulation_of(config: Config, conditioner: Conditioner) -> Simulation:
    truth = config.life_stock if config.from_life_history else conditioner.fit(config.truth_model)
    config.idle.warn(stock=truth.stock, truth=truth)
    return conditioner.simulation(
        truth,
        om=config.om,
        estimator=config.estimator,
        assumptions=config.forecast,
        plan=config.hcr,
        years=config.run.years,
        seed=config.run.seed,
        first_tac=config.stock.tac,
        life_history=config.life_history,
        sampling=config.sampling,
    )


def conditioner_of(config: Config) -> Conditioner:
    """Reads the data and fits nothing yet. Configurations with the same stock settings may share one."""
    stock = config.life_stock.stock if config.from_life_history else config.stock.read()
    if "hcr" in config.uses:
        check_scale(stock, rule_tonnes(plan_settings(config.hcr)))
    config.idle.warn(stock=stock)
    return Conditioner(stock)


def inputs_of(config: Config, conditioner: Conditioner) -> list[Path]:
    data = (
        []
        if config.from_life_history
        else input_files(conditioner.stock, config.estimator, config.truth_model, config.forecast)
    )
    points = config.stock.refpoints_file()
    return [*data, *([points] if points else [])]
