"""Build a management plan from the keys of `hcr`."""

import contextlib
import dataclasses
import inspect
import typing
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from hcr import Plan
from hcr.asking import takes_memory
from hcr.base import HarvestRule
from hcr.outlook import Kind
from mse.command.build import build, locate, refuse_unknown
from mse.command.stock import StockSettings
from mse.command.user_code import is_built_in, loaded
from mse.simulation.own import rule_with_settings
from mse.studies.description import keys_of
from operating_models.errors import InputError, require

_POINTS = {"f_target": "f_msy", "b_trigger": "b_trigger", "b_lim": "b_lim", "b_pa": "b_pa", "f_pa": "f_pa"}
"""The keys of `hcr` that default to a reference point of the stock."""


def plan_preset(stock: StockSettings, preset: Mapping[str, Any], option: str, typed: Collection[str]) -> dict[str, Any]:
    """What the stock says about `hcr=option`. Points that are typed or from `stock.refpoints` beat its preset."""
    points = {key: getattr(stock, name) for key, name in _POINTS.items() if getattr(stock, name) is not None}
    own = preset.get("hcr", {}) | preset.get(option, {})
    beaten = {key for key, name in _POINTS.items() if stock.refpoints or f"stock.{name}" in typed}
    return points | {key: value for key, value in own.items() if key not in beaten}


def build_plan(values: Mapping[str, Any], owner: str, preset: Mapping[str, Any], files: list[Path]) -> Plan:
    """The keys are shared out between the rule that `_target_` names and the plan's other parts.

    `files` gains those of a user's rule.
    """
    settings = {key: value for key, value in values.items() if key != "_target_"}
    with _rule_class(values, owner, files) as kind:
        if is_built_in(values["_target_"]):
            return _assemble(kind, settings, owner, preset, preset)
        fields = dataclasses.fields(kind)
        open_keys = [each.name for each in fields if each.default is each.default_factory is dataclasses.MISSING]
        fitting = {key: value for key, value in preset.items() if key in open_keys}  # its own defaults come first
        return _assemble(kind, settings, f"the rule {values['_target_']}", fitting, preset)


def rule_keys(values: Mapping[str, Any], owner: str) -> list[str]:
    """Those of the rule that `_target_` names, before it has values for them."""
    with _rule_class(values, owner, []) as kind:
        return keys_of(kind)


def reads_of(target: object) -> Kind | None:
    """The kind of outlook that one of our rules reads. A user's may read whatever it likes."""
    rule = locate(str(target), "hcr._target_") if str(target).startswith("hcr.") else None
    return rule.reads if isinstance(rule, type) and issubclass(rule, HarvestRule) else None


@contextlib.contextmanager
def _rule_class(values: Mapping[str, Any], owner: str, files: list[Path]) -> Iterator[type]:
    target = values.get("_target_")
    require(target, f"{owner} needs your rule. For my_rule in my_rules.py, add hcr._target_=my_rules.my_rule.")
    if is_built_in(target):
        kind = locate(str(target), "hcr._target_")
        require(
            dataclasses.is_dataclass(kind), f"{owner}: hcr._target_ names no rule. Use one such as hcr.HockeyStick."
        )
        yield kind
    else:
        with loaded(str(target), "hcr._target_", "rule", files) as rule:
            yield _as_dataclass(rule, f"hcr._target_={target}", values)


def _as_dataclass(rule: Any, key: str, given: Collection[str]) -> Any:
    is_dataclass = isinstance(rule, type) and dataclasses.is_dataclass(rule) and "__call__" in dir(rule)
    require(is_dataclass or inspect.isfunction(rule), f"{key} must be a function, or a dataclass with __call__.")
    parameters = list(inspect.signature(rule.__call__ if is_dataclass else rule).parameters.values())
    parameters = parameters[1:] if is_dataclass else parameters
    remembers = takes_memory(parameters) and (is_dataclass or "memory" not in given)  # hcr.memory=... is a setting
    first, others = next(iter(parameters), None), parameters[1 + remembers :]
    if first is None or first.name not in ("ssb", "outlook") or first.kind is first.KEYWORD_ONLY:
        raise InputError(f"{key}: name its first argument ssb, for the TAC year's SSB, or outlook, for the forecast.")
    arguments = [each for each in others if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if is_dataclass:
        extra = [each.name for each in arguments if each.default is each.empty]
        require(not extra, f"{key}: __call__ takes only {first.name}. Make {', '.join(extra)} a field of the class.")
        return rule
    return rule_with_settings(rule, given)


def _assemble(
    rule: type, values: Mapping[str, Any], owner: str, rule_preset: Mapping[str, Any], preset: Mapping[str, Any]
) -> Plan:
    parts = {name: kind for name, kind in typing.get_type_hints(Plan).items() if name != "rule"}
    refuse_unknown(values, [key for kind in (rule, *parts.values()) for key in keys_of(kind)], "hcr", owner)
    shared = {key: value for key, value in values.items() if key not in keys_of(rule)}
    if (dict(preset) | shared).get("suspend_transfers") == "precautionary":
        shared |= {key: values[key] for key in ("b_pa", "f_pa") if key in values}
    else:
        preset = {key: value for key, value in preset.items() if key not in ("b_pa", "f_pa")}

    def part(kind: type, given: Mapping[str, Any], weaker: Mapping[str, Any]) -> Any:
        return build(kind, {key: given[key] for key in keys_of(kind) if key in given}, "hcr", owner, weaker)

    return Plan(part(rule, values, rule_preset), **{name: part(kind, shared, preset) for name, kind in parts.items()})
