"""North Sea cod, the stock on which SAM is timed."""

from pathlib import Path

from benchmarks.harness import SHARED
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from mse.simulation.loop import Simulation

DATA = SHARED / "reference" / "sam" / "data" / "north_sea_cod"


def config_of(case: str) -> Path:
    return SHARED / "reference" / "sam" / "cases" / case / "model.cfg"


def settings(case: str) -> dict[str, str]:
    """The cod under the rule in force in 2018."""
    return {
        "stock": "custom", "stock.data": str(DATA), "estimator.config": str(config_of(case)), "stock.b_lim": "107000",
        "hcr.f_target": "0.31", "hcr.b_trigger": "150000",
    }  # fmt: skip


def simulation(given: dict[str, str]) -> Simulation:
    config = Config(given)
    return simulation_of(config, conditioner_of(config))
