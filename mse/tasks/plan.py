"""Build a management plan from the keys of `hcr`."""

import dataclasses
import typing
from collections.abc import Mapping
from typing import Any

from hcr import Plan
from mse.tasks.build import as_plain, build, keys_of, locate, refuse_unknown


def build_plan(values: Mapping[str, Any], owner: str, preset: Mapping[str, Any]) -> Plan:
    """The keys are shared out between the rule that `_target_` names and the plan's other parts."""
    kinds = typing.get_type_hints(Plan) | {"rule": locate(values["_target_"], "hcr._target_")}
    values = {key: value for key, value in values.items() if key != "_target_"}
    refuse_unknown(values, [key for kind in kinds.values() for key in keys_of(kind)], "hcr", owner)
    return Plan(**{
        part: build(kind, {key: values[key] for key in keys_of(kind) if key in values}, "hcr", owner, preset)
        for part, kind in kinds.items()
    })  # fmt: skip


def plan_settings(plan: Plan) -> dict[str, Any]:
    return {
        key: value for part in dataclasses.fields(plan) for key, value in as_plain(getattr(plan, part.name)).items()
    }
