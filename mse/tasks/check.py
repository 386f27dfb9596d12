"""`task=check`: read and check the data, and fit nothing."""

import sys
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from mse.assessment.estimator import StockModel
from mse.command import console
from mse.command.account import reproduction
from mse.command.config import Config, Task
from mse.command.output import Output
from mse.report.pages.check import overview, verdict
from mse.report.screening import r_squared
from mse.studies.checking import ALWAYS_TRIED, Inspection, in_tonnes
from mse.studies.description import plan_settings
from mse.studies.outcome import Facts
from mse.studies.repeats import clear_earlier
from operating_models.data import units
from operating_models.data.limits import MAX_BYTES
from operating_models.errors import require

FAULTY = 2  # the status of all bad input


@dataclass(frozen=True)
class CheckData(Task):
    """Report all that is wrong with the data, and write what was read."""

    uses: ClassVar = ("stock", "estimator")
    optional: ClassVar = ("hcr", "life_history", "lengths")

    def run(self, config: Config) -> int:
        """Write the findings and print them. Returns the exit status."""
        settings = config.stock
        require(not config.from_life_history, "This stock is made from a life history, and has no data to check.")
        found = Inspection(
            data=settings.folder(),
            name=settings.name,
            gathered=bool(settings.plus_group),
            models=_models(config),
            method=config.estimator if config.limited else None,
            tonnes=_tonnes(config),
            life_history=config.life_history,
            length_file=config.lengths,
            complete=settings.read,
        ).of(settings.examine(), config.resolved())
        clear_earlier(config.run.out, lambda run: run["task"] == "check")
        output = Output(config, [path for path in found.files if path.is_file() and path.stat().st_size <= MAX_BYTES])
        output.saved_fits = reproduction(config, settings.quietly())
        report = output.keep(found.tables, found.facts)
        _show(found.facts, found.tables.get("consistency"))
        console.show_report(report)
        return 0 if found.passed else FAULTY


def _models(config: Config) -> dict[str, Any]:
    """The estimator, or else the model that would condition the truth, and the usual ones, with their presets."""
    option, given = config.choices["estimator"], config.given
    chosen = option if isinstance(config.estimator, StockModel) else config.om.assessment or "sam"
    others = {key: value for key, value in given.items() if not key.startswith("estimator")}
    models = {
        name: config.estimator if name == option else Config(others | {"estimator": name}).estimator
        for name in (chosen, *ALWAYS_TRIED)
    }
    require(isinstance(models[chosen], StockModel), f"om.assessment={chosen} gives no numbers at age. Use sam or xsa.")
    return models


def _tonnes(config: Config) -> dict[str, float | None]:
    points = in_tonnes(vars(config.stock))
    rule = units.rule_tonnes(plan_settings(config.hcr)) if "hcr" in config.uses else {}
    return points | {key: value for key, value in rule.items() if value not in points.values()}


def _show(facts: Facts, consistency: pd.DataFrame | None) -> None:
    print(facts["stock"])
    if facts["tables"]:
        console.show_table(overview(facts))
    if consistency is not None:
        print("Cohort consistency: R squared of the log index from each age to the next, a year later.")
        console.show_table(r_squared(consistency))
    for model in facts["models"]:
        print(f"[{model['status']}] {model['name']}: {model['finding']}")
    sys.stdout.flush()
    for finding in facts["findings"]:
        print(f"{finding['level'].capitalize()}: {finding['message']}", file=sys.stderr)
    print(verdict(facts).text)
