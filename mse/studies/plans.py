"""A plan with other values for some of its keys, as a search tries them."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from hcr import Plan
from hcr.asking import Rule
from hcr.errors import require, suggest
from mse.simulation.own import rule_with_settings
from mse.studies.description import as_plain, keys_of

_PARTS = ("limit", "transfers", "control", "allocation")


def rule_keys(plan: Plan) -> list[str]:
    """The fields of the rule, or the further arguments of its function."""
    function, _ = _function_of(plan.rule)
    return keys_of(rule_with_settings(function)) if function else list(as_plain(plan.rule))


def _function_of(rule: Rule) -> tuple[Callable[..., Any] | None, dict[str, Any]]:
    """The function behind a rule, if it is one, and the settings that a partial has bound."""
    if isinstance(rule, functools.partial) and not rule.args and inspect.isfunction(rule.func):
        return rule.func, dict(rule.keywords)
    return rule if inspect.isfunction(rule) else None, {}


def with_values(plan: Plan, values: Mapping[str, float]) -> Plan:
    """Each value goes to the rule if that has its key, and else to the part of the plan that has."""
    own, parts = rule_keys(plan), {name: vars(plan)[name] for name in _PARTS}
    known = [*own, *(key for part in parts.values() for key in as_plain(part))]
    for key in values:
        require(key in known, f"{key} is not a setting of the rule or its plan. {suggest(key, known)}")
    rule: Any = plan.rule
    chosen = {key: value for key, value in values.items() if key in own}
    function, bound = _function_of(rule)
    if function:
        kind, chosen = rule_with_settings(function), bound | chosen
        for each in dataclasses.fields(kind):
            require(
                each.name in chosen or each.default_factory is not dataclasses.MISSING,
                f"The rule {function.__name__} needs {each.name}. Search over it, or give it a default.",
            )
        rule = kind(**chosen)
    elif chosen:
        rule = replace(rule, **chosen)
    others = {key: value for key, value in values.items() if key not in own}
    changed = {
        name: replace(part, **{key: others[key] for key in as_plain(part) if key in others})
        for name, part in parts.items()
    }
    return Plan(rule, **changed)
