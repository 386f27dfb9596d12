"""From a configuration to a simulation, for every task that runs the loop."""

from pathlib import Path

from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.tasks.config import Config
from mse.tasks.output import input_files
from operating_models.errors import InputError, require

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
    require(hasattr(config.estimator, "prepare"), f"estimator={name} cannot run in the loop. Choose another.")


def simulation_of(config: Config, conditioner: Conditioner) -> Simulation:
    return conditioner.simulation(
        conditioner.fit(config.truth_model),
        om=config.om,
        estimator=config.estimator,
        assumptions=config.forecast,
        plan=config.hcr,
        years=config.run.years,
        seed=config.run.seed,
        first_tac=config.stock.tac,
    )


def conditioner_of(config: Config) -> Conditioner:
    """Reads the data and fits nothing yet. Configurations with the same stock settings may share one."""
    return Conditioner(config.stock.read())


def inputs_of(config: Config, conditioner: Conditioner) -> list[Path]:
    return input_files(conditioner.stock, config.estimator, config.truth_model)
