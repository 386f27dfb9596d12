"""A run's whole configuration, as checked objects.

A value comes from the first of: the command line, the experiment, the chosen group's file, the stock's
`preset` section, and the default in the settings class.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Protocol

from hcr import Plan
from mse.assessment.assumptions import Assumptions
from mse.assessment.refit import AgeModel
from mse.execution.backend import Backend
from mse.simulation.statistics import Statistics
from mse.tasks import compose
from mse.tasks.build import as_plain, build, keys_of, locate, refuse_unknown
from mse.tasks.help import options
from mse.tasks.plan import build_plan, plan_settings
from mse.tasks.stock import StockSettings
from operating_models.errors import require
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)
SECTIONS = ("task", "stock", "om", "estimator", "hcr", "forecast", "statistics", "backend")


class Task(Protocol):
    """The settings of a task, the keys of `task`, and its work."""

    uses: ClassVar[tuple[str, ...]]  # the sections and top-level keys that it reads

    def run(self, config: "Config") -> int:
        """Returns the exit status."""


@dataclass(frozen=True, kw_only=True)
class Run:
    """The top-level keys."""

    out: Path | None = None  # the folder for the results; None is one under results/, named after the settings
    results: Path | None = None  # the folder of an earlier run, for task=report
    iterations: int = 1000
    years: int = 20
    seed: int = 1

    def __post_init__(self) -> None:
        require(1 <= self.iterations <= 1_000_000, f"iterations must be from 1 to 1000000, got {self.iterations}.")
        require(1 <= self.years <= 500, f"years must be from 1 to 500, got {self.years}.")
        require(self.seed >= 0, f"seed must be 0 or more, got {self.seed}.")


class Config:
    """Each section is built and checked on first use. `check` does so for all that the task reads."""

    def __init__(self, given: dict[str, str]) -> None:
        composed = compose.compose(given)
        self.given, self.choices, self._tree = given, composed.choices, composed.tree
        self._preset: dict[str, dict[str, Any]] = self._tree.pop("preset", {})
        refuse_unknown(self._tree, [*keys_of(Run), *SECTIONS], "", "fishmse")
        for section in SECTIONS:
            require(
                isinstance(self._tree[section], dict), f"{section} holds several settings. Write {section}.KEY=VALUE."
            )
        require(
            "stock.data" not in given or "stock" in given or "experiment" in given,
            "stock.data is given without a stock, so it would get the example's reference points. Add stock=custom.",
        )

    def but(self, changes: dict[str, str]) -> "Config":
        """The same configuration with some overrides added or replaced."""
        return Config(self.given | changes)

    def check(self) -> None:
        """Refuse any mistyped key or impossible value, and name the settings that the task has no use for."""
        self.resolved()
        used = ("task", "experiment", "out", *self.task.uses)
        idle = [key for key in self.given if key.split(".")[0] not in used]
        for section in {key.split(".")[0] for key in idle if "." in key}:
            getattr(self, section)
        if idle:
            log.warning("task=%s has no use for %s.", self.choices["task"], ", ".join(idle))

    def resolved(self) -> dict[str, Any]:
        """Every setting that the task reads, defaults included. A group's option stands under `option`."""
        tree = {key: value for key, value in as_plain(self.run).items() if key in self.task.uses}
        for section in SECTIONS:
            if section == "task" or section in self.task.uses:
                settings = plan_settings(self.hcr) if section == "hcr" else as_plain(getattr(self, section))
                option = {"option": self.choices[section]} if section in self.choices else {}
                target = {key: value for key, value in self._tree[section].items() if key == "_target_"}
                tree[section] = option | target | settings
        if "om" in tree and self.truth_model != self.estimator:
            tree["om"]["assessment_settings"] = as_plain(self.truth_model)
        return tree

    @cached_property
    def run(self) -> Run:
        return build(Run, {key: value for key, value in self._tree.items() if key not in SECTIONS}, "", "fishmse")

    @cached_property
    def task(self) -> Task:
        task: Task = self._targeted("task")
        return task

    @cached_property
    def stock(self) -> StockSettings:
        return build(StockSettings, self._tree["stock"], "stock", "a stock")

    @cached_property
    def estimator(self) -> Any:
        return self._targeted("estimator")

    @cached_property
    def hcr(self) -> Plan:
        stock = self.stock
        points = {"f_target": stock.f_msy, "b_trigger": stock.b_trigger, "b_lim": stock.b_lim, "b_pa": stock.b_pa}
        preset = {key: value for key, value in points.items() if value is not None} | self._preset.get("hcr", {})
        preset |= self._preset.get(self.choices["hcr"], {})
        return build_plan(self._tree["hcr"], f"hcr={self.choices['hcr']}", preset)

    @cached_property
    def om(self) -> OperatingModel:
        return build(OperatingModel, self._tree["om"], "om", "the operating model", self._preset.get("om"))

    @cached_property
    def forecast(self) -> Assumptions:
        return build(Assumptions, self._tree["forecast"], "forecast", "the forecast", self._preset.get("forecast"))

    @cached_property
    def statistics(self) -> Statistics:
        return build(Statistics, self._tree["statistics"], "statistics", "the statistics")

    @cached_property
    def backend(self) -> Backend:
        return build(Backend, self._tree["backend"], "backend", "the back end")

    @cached_property
    def truth_model(self) -> AgeModel:
        """The model that conditions the operating model. Unless it is the estimator, it has the stock's settings."""
        name = self.om.assessment or (self.choices["estimator"] if isinstance(self.estimator, AgeModel) else "sam")
        require(name in options("estimator"), f"om.assessment={name} does not exist. Use sam or xsa, for example.")
        if name == self.choices["estimator"] and self.om.assessment_settings is None:
            model = self.estimator
        else:
            values = compose.option_file("estimator", name) | (self.om.assessment_settings or {})
            kind = locate(values.pop("_target_"), "om.assessment")
            model = build(kind, values, "om.assessment_settings", f"om.assessment={name}", self._preset.get(name))
        require(
            isinstance(model, AgeModel), f"om.assessment={name} gives no numbers at age. Use sam or xsa, for example."
        )
        truth: AgeModel = model
        return truth

    def _targeted(self, section: str) -> Any:
        """The class that the section's `_target_` names, with the stock's preset for that option."""
        values, option = dict(self._tree[section]), self.choices[section]
        kind = locate(values.pop("_target_"), f"{section}._target_")
        preset = self._preset.get(f"task_{option}" if section == "task" else option)
        return build(kind, values, section, f"{section}={option}", preset)
