"""Build a management plan from the keys of `hcr`."""

import dataclasses
import typing
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError

from hcr import Plan
from mse.command import user_code as user_rule
from mse.command.build import build, locate, refuse_unknown
from mse.command.stock import StockSettings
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


def build_plan(values: Mapping[str, Any], owner: str, preset: Mapping[str, Any]) -> Plan:
    """The keys are shared out between the rule that `_target_` names and the plan's other parts."""
    values = dict(values)
    target = values.pop("_target_", None)
    require(target, f"{owner} needs your rule. For my_rule in my_rules.py, add hcr._target_=my_rules.my_rule.")
    if str(target).startswith(("hcr.", "mse.")):
        return _assemble(locate(target, "hcr._target_"), values, owner, preset, preset)
    with user_rule.loaded(str(target), values) as kind:
        fields = dataclasses.fields(kind)
        open_keys = [each.name for each in fields if each.default is each.default_factory is dataclasses.MISSING]
        fitting = {key: value for key, value in preset.items() if key in open_keys}  # its own defaults come first
        try:
            return _assemble(kind, values, f"the rule {target}", fitting, preset)
        except InputError:
            raise
        except PydanticUserError:
            raise InputError(f"{target}: annotate its settings as numbers, text, bool or lists of them.") from None
        except Exception as error:
            raise InputError(f"The rule {target} cannot be set up: {type(error).__name__}: {error}") from None


def _assemble(
    rule: type, values: Mapping[str, Any], owner: str, rule_preset: Mapping[str, Any], preset: Mapping[str, Any]
) -> Plan:
    require(dataclasses.is_dataclass(rule), f"{owner}: hcr._target_ names no rule. Use one such as hcr.HockeyStick.")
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


def plan_files(plan: Plan) -> list[Path]:
    """The user's files that the rule came from."""
    return [Path(file) for file in getattr(plan.rule, "_source_files", ())]
