"""A run's whole configuration, as checked objects.

A value comes from the first of: the command line, the experiment, the chosen group's file, the stock's
`preset` section, and the default in the settings class.
"""

import contextlib
import json
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from hcr import Plan
from mse.assessment.estimator import Estimator
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.own import OwnEstimator
from mse.assessment.points import POINTS
from mse.assessment.refit import AgeModel
from mse.command import compose, interpolation, keys, own_files
from mse.command.build import BadSetting, MissingKeys, T, build, locate, prefixed, refuse_unknown
from mse.command.forecast_keys import build_assumptions, displacing, forecast_preset
from mse.command.help import options
from mse.command.idle import Watch, typed_keys
from mse.command.origin import Origin
from mse.command.own_parts import over_preset, own_estimator, own_processes, own_statistics
from mse.command.rule_keys import build_plan, plan_preset, reads_of, rule_keys
from mse.command.run import Run
from mse.command.stock import StockSettings, build_stock
from mse.command.user_code import is_built_in
from mse.data_limited.base import Method
from mse.data_limited.length_file import LengthFile
from mse.execution.backend import Backend
from mse.simulation import idle
from mse.simulation.pairing import refuse_kind
from mse.simulation.scenario import fished_life, life_curve, life_truth
from mse.simulation.statistics import Statistics
from mse.simulation.yardsticks import Standing
from mse.studies.description import as_plain, keys_of, plan_settings
from operating_models.data.measured import modelled_in
from operating_models.errors import InputError, require
from operating_models.life_history import LifeHistory
from operating_models.life_stock import LifeStock
from operating_models.observation.sampling import Sampling
from operating_models.settings import OperatingModel

LIMITED_SECTIONS = ("life_history", "lengths", "sampling")
SECTIONS = ("task", "stock", "om", "estimator", "hcr", "forecast", "statistics", "backend", *LIMITED_SECTIONS)
_CODE = ("factors", "processes", "extra", "methods")  # the keys that are shown by name, not as objects


class Task(ABC):
    """The settings of a task, the keys of `task`, and its work."""

    optional: ClassVar[tuple[str, ...]] = ()  # sections that it reads if they are named, or can be built

    @property
    @abstractmethod
    def uses(self) -> tuple[str, ...]:
        """The sections and top-level keys that it reads."""

    def complete(self, config: "Config") -> "Config":
        """The configuration with what the task chooses itself. It refuses what the settings alone rule out."""
        return config

    @abstractmethod
    def run(self, config: "Config") -> int:
        """Returns the exit status."""


class Config:
    """Each section is built and checked on first use. `check` does so for all that the task reads."""

    def __init__(self, given: dict[str, str]) -> None:
        given = own_files.without_implied(own_files.expand(given), _settings_of)
        self.templates = interpolation.templates_in(given)  # as typed. `given` has their values
        given = interpolation.resolved(given, _settings_of) if self.templates else given
        # A user's own part takes neither the stock's plan, with its limits, nor the keys of its estimator.
        own = [group for group in ("estimator", *["hcr"] * ("experiment" not in given)) if f"{group}._target_" in given]
        composed = compose.compose(dict.fromkeys(own, "custom") | interpolation.literal(given))
        self._code: list[Path] = []
        self.given, self.choices, self._tree, self._unmet = given, composed.choices, composed.tree, composed.unmet
        self._preset: dict[str, dict[str, Any]] = self._tree.pop("preset", {})
        self.idle = Watch()  # empty until `check`, so that a configuration derived from this one names nothing
        refuse_unknown(self._tree, [*keys_of(Run), *SECTIONS], "", "fishmse")
        for section in SECTIONS:
            values = self._tree.setdefault(section, {})
            if not isinstance(values, dict):
                raise BadSetting(f"{section} holds several settings. Write {section}.KEY=VALUE.", section)
        require(
            "stock.data" not in given or "stock" in given or "experiment" in given,
            "stock.data is given without a stock, so it would get the example's reference points. Add stock=custom.",
        )
        keys.check_preset(given, given.origins, lambda section: self.settings({section})[section])

    def but(self, changes: dict[str, str]) -> "Config":
        """The same configuration with some overrides added or replaced."""
        return Config(self.given | changes)

    def check(self) -> None:
        """Refuse any mistyped key or impossible value, and name the typed keys that have no effect."""
        require(
            not self.from_life_history or "om" in self.task.uses or "stock" not in self.task.uses,
            f"stock=life_history has no data, and is for the loop. For task={self.choices['task']}, name your own: "
            "stock=custom stock.data=DIR.",
        )
        for key in self._unmet:
            section, _, name = key.partition(".")
            if section in SECTIONS and name:
                known = [*keys.of_section(section, self.choices), *self.settings({section}).get(section, {})]
                refuse_unknown({name.split(".")[0]: None}, known, section, "this run")
            else:
                refuse_unknown({key: None}, [*keys_of(Run), *SECTIONS], "", "fishmse")
        search = self.searched
        for section in {key.split(".")[0] for key in self.given if "." in key} & set(SECTIONS):
            self._values(section)
        scenario = self.given.get("om") if "om" in self.uses else None
        ends = [
            self.but({f"hcr.{key}": f"{span[end]:.12g}" for key, span in search.items()}) for end in (0, 1) if search
        ]
        typed = typed_keys(self.given, scenario)
        if "forecast" in self.uses and isinstance(self.estimator, AgeModel):
            typed = {key: words for key, words in typed.items() if key not in displacing(self._forecast_preset())}
        self.idle = Watch(typed, [each._setup() for each in ends or [self]])
        self.idle.warn()

    @property
    def searched(self) -> dict[str, Any]:
        """The keys of the rule that are tuned, each with its span."""
        return dict(as_plain(self.task).get("search", {}))

    def settings(self, names: Collection[str]) -> dict[str, Any]:
        """These top-level keys and sections as YAML can hold them. Of one that cannot be built, what is known of it."""
        found = {key: value for key, value in as_plain(self.run).items() if key in names}
        for section in (section for section in SECTIONS if section in names):
            written = self._tree[section]
            try:
                values = self._values(section)
            except InputError as error:
                values = (error.known if isinstance(error, MissingKeys) else {}) | written
            code = {key: written[key] for key in _CODE if key in written}
            found[section] = values | code
        return dict(json.loads(json.dumps(found, default=str)))

    def _values(self, section: str) -> dict[str, Any]:
        part = getattr(self, section)
        if section == "hcr":
            return plan_settings(part)
        if section == "om":
            return as_plain(part) | as_plain(self.origin) | as_plain(self.standing)
        return as_plain(part.function if isinstance(part, OwnEstimator) else part)

    def _setup(self) -> idle.Setup:
        """The sections that the task reads, as the library's own objects."""
        parts = {name: getattr(self, name) for name in idle.SECTIONS if name in self.uses}
        if "hcr" in self.uses:
            parts["plan"] = self.hcr
        if "om" in self.uses:
            parts["standing"] = self.standing
            require(
                self.choices["task"] != "refpoints" or not self.origin.in_use,
                f"{' and '.join(self.origin.in_use)}: reference points rest on the manager's own assessment. For those "
                "of another truth, run task=simulate with om.find_points=true.",
            )
        if "stock" in self.uses:
            parts["points"] = {key: as_plain(self.stock)[key] for key in (*POINTS, "tac")}
        return idle.Setup(
            task=self.choices["task"],
            reads=frozenset({"task", "experiment", "out", *self.uses}),
            loop="om" in self.uses,
            options=self.task,
            from_life_history=self.from_life_history,
            **parts,
        )

    def preset_keys(self, section: str) -> list[str]:
        """The keys of a section that the stock's preset has a value for."""
        if section == "forecast":
            return list(self._forecast_preset())
        names = compose.preset_sections(section, self.choices)
        return list(dict.fromkeys(key for name in names for key in self._preset.get(name, {})))

    @property
    def limited(self) -> bool:
        """Whether the estimator is a data-limited one."""
        return isinstance(self.estimator, Method)

    @property
    def from_life_history(self) -> bool:
        return bool(self._tree["stock"].get("source") == "life_history")

    @cached_property
    def uses(self) -> tuple[str, ...]:
        """What the task reads. An `optional` section counts if the user named it, or if it can be built."""
        uses, named = list(self.task.uses), {key.split(".")[0] for key in self.given}
        if "om" in uses:
            uses += ["life_history", "sampling"]
        elif "estimator" in uses and self.limited:
            uses += ["life_history", "lengths", *["hcr"] * ("hcr" in named and self.estimator.gives is not None)]
        for section in self.task.optional:
            with contextlib.suppress(InputError):
                if section in named or getattr(self, section):
                    uses.append(section)
        return tuple(dict.fromkeys(uses))

    def resolved(self) -> dict[str, Any]:
        """Every setting that the task reads, defaults included. A group's option stands under `option`."""
        tree = {key: value for key, value in as_plain(self.run).items() if key in self.uses}
        for section in SECTIONS:
            if section == "task" or section in self.uses:
                settings = self._values(section)
                option = {"option": self.choices[section]} if section in self.choices else {}
                target = {key: value for key, value in self._tree[section].items() if key == "_target_"}
                tree[section] = option | target | settings
        if "om" in tree and not (self.from_life_history or self.origin.truth) and self.truth_model != self.estimator:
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
        stock = build_stock(self._tree["stock"], self.given)
        if stock.modelled is None and isinstance(config := self._tree["estimator"].get("config"), str):
            stock = replace(stock, modelled=tuple(sorted(modelled_in(Path(config).expanduser()))) or None)
        if not self.from_life_history:
            return stock
        for key in ("data", "fbar", "fbar_weighted", "plus_group"):
            given = getattr(stock, key)
            require(given is None or given is False, f"stock=life_history has no use for stock.{key}. Remove it.")
        points: dict[str, Any] = LifeStock(self.life_history).points
        return replace(stock, **{key: getattr(stock, key) or value for key, value in points.items()})

    @cached_property
    def estimator(self) -> Any:
        if not is_built_in(self._tree["estimator"].get("_target_")):
            return own_estimator(self._tree["estimator"], self._preset.get(self.choices["estimator"]), self._code)
        found = self._targeted("estimator")
        require(isinstance(found, Estimator), f"estimator._target_: {type(found).__name__} is not an Estimator.")
        return found

    def own_code(self) -> list[Path]:
        """The user's own code that the task runs. These files are inputs like the data."""
        self.resolved()
        return list(self._code)

    @property
    def rule_keys(self) -> list[str]:
        """Those of the rule itself, which may have no values yet."""
        return rule_keys(self._tree["hcr"], f"hcr={self.choices['hcr']}")

    @cached_property
    def hcr(self) -> Plan:
        option = self.choices["hcr"]
        if "estimator" in self.task.uses and "hcr" in (*self.task.uses, *(key.split(".")[0] for key in self.given)):
            refuse_kind(reads_of(self._tree["hcr"].get("_target_")), option, self.estimator, self.choices["estimator"])
        try:
            return build_plan(
                self._tree["hcr"],
                f"hcr={option}",
                plan_preset(self.stock, self._preset, option, self.given),
                self._code,
            )
        except MissingKeys as error:
            if "om" in self.task.uses and not (self.stock.b_lim or self.standing.b_lim or self.standing.b_lim_share):
                raise MissingKeys(error.owner, [*error.keys, "stock.b_lim"], error.known) from None
            raise

    @cached_property
    def om(self) -> OperatingModel:
        preset = dict(self._preset.get("om", {}))
        if self.from_life_history:
            preset |= life_curve(self.life_history)
        if self._tree["om"].get("recruitment", preset.get("recruitment")) != preset.get("recruitment"):
            preset = {key: value for key, value in preset.items() if key not in ("recruitment_a", "recruitment_b")}
        others = [*keys_of(Origin), *keys_of(Standing)]
        refuse_unknown(self._tree["om"], [*keys_of(OperatingModel), *others], "om", "the operating model")
        values = {key: value for key, value in self._tree["om"].items() if key not in others}
        usual = preset.pop("processes", None)
        processes = over_preset(usual, values.pop("processes", usual))
        om = self._built(OperatingModel, values, "om", "the operating model", preset)
        with prefixed("om"):
            return replace(om, processes=own_processes(processes, self._code)) if processes else om  # type: ignore[arg-type]

    @cached_property
    def origin(self) -> Origin:
        values = {key: value for key, value in self._tree["om"].items() if key in keys_of(Origin)}
        origin = self._built(Origin, values, "om", "the operating model", self._preset.get("om"))
        require(
            not (self.from_life_history and origin.in_use),
            f"stock=life_history has no data, and so no use for {' or '.join(origin.in_use)}. Remove it.",
        )
        for key in ("assessment", "assessment_settings"):
            require(
                not origin.truth or self._tree["om"].get(key) is None,
                f"om.{key} chooses a model to fit, but om.truth gives the truth ready-made. Remove one.",
            )
        return origin

    @cached_property
    def standing(self) -> Standing:
        values = {key: value for key, value in self._tree["om"].items() if key in keys_of(Standing)}
        return build(Standing, values, "om", "the operating model", self._preset.get("om"))

    @cached_property
    def life_history(self) -> LifeHistory:
        preset = self._preset.get("life_history")
        life = build(LifeHistory, self._tree["life_history"], "life_history", "the life history", preset)
        return fished_life(life) if self.from_life_history else life

    @cached_property
    def lengths(self) -> LengthFile:
        return build(LengthFile, self._tree["lengths"], "lengths", "the table of lengths")

    @cached_property
    def sampling(self) -> Sampling:
        return self._built(Sampling, self._tree["sampling"], "sampling", "the sampling", self._preset.get("sampling"))

    @cached_property
    def life_stock(self) -> LifeStock:
        """The truth of `stock=life_history`. Its past is as noisy as its future."""
        om = self.om
        require(
            om.assessment is None and om.assessment_settings is None,
            "stock=life_history has no data to assess. Remove om.assessment and om.assessment_settings.",
        )
        return life_truth(self.life_history, om, self.stock.name)

    @cached_property
    def forecast(self) -> Assumptions:
        return build_assumptions(self._tree["forecast"], self._forecast_preset(), self._code)

    def _forecast_preset(self) -> dict[str, Any]:
        data = self.stock.data and self.stock.data.expanduser()
        return forecast_preset(self._preset, self.estimator, data, loop=self.choices["task"] != "forecast")

    @cached_property
    def statistics(self) -> Statistics:
        values = dict(self._tree["statistics"])
        extra = own_statistics(values.pop("extra", None), self._code)
        with prefixed("statistics"):
            return replace(build(Statistics, values, "statistics", "the statistics"), extra=extra)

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
            kind = locate(str(values.pop("_target_")), "om.assessment")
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
        return self._built(kind, values, section, f"{section}={option}", preset)

    def _built(
        self, kind: type[T], values: dict[str, Any], section: str, owner: str, preset: dict[str, Any] | None
    ) -> T:
        """With each data:NAME as a path."""
        if any(str(value).startswith("data:") for value in (*values.values(), *(preset or {}).values())):
            values, preset = self.stock.located(values), self.stock.located(preset or {})
        return build(kind, values, section, owner, preset)


def _settings_of(given: dict[str, str], names: Collection[str]) -> dict[str, Any]:
    return Config(given).settings(names)
