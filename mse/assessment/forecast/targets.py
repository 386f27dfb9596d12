"""A user's targets for a projection over several years."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np

from hcr import Allocation
from operating_models.errors import InputError, require

TARGETS = ("scale", "f", "catch", "landings", "catch_exact", "ssb_next")
Target = Mapping[str, Any]
"""A value under one of TARGETS, and any settings of an `Allocation`."""


def check_targets(targets: Sequence[Target]) -> list[tuple[str, float, Allocation]]:
    """Each year's kind of target, its value and its own allocation."""
    keys, checked = [each.name for each in fields(Allocation)], []
    for target in targets:
        whole = {key: value for key, value in target.items() if key not in keys} if isinstance(target, Mapping) else {}
        require(
            len(whole) == 1
            and set(whole) <= set(TARGETS)
            and all(isinstance(value, Real) and 0 <= float(value) < np.inf for value in whole.values()),
            f"targets has {target}. Give each year one value of 0 or more, under one of {', '.join(TARGETS)}.",
        )
        try:
            allocation = Allocation(**{key: target[key] for key in keys if key in target})
        except InputError as error:
            raise InputError(f"targets has {target}: {str(error).replace('hcr.', '')}") from None
        checked.append((*whole.popitem(), allocation))
    return checked
