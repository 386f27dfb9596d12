"""Warn of the typed keys that have no effect, each once, as soon as that is known."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mse.command.build import build
from mse.command.compose import option_file
from mse.command.overrides import Overrides
from mse.command.sources import GROUPS
from mse.simulation import idle
from mse.studies.description import as_plain
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)


@dataclass
class Watch:
    """The keys that have not been named yet."""

    keys: dict[str, str] = field(default_factory=dict)  # each with the words that a warning names it by
    setups: Sequence[idle.Setup] = ()  # a key must be idle in all: a search has one for each end of its spans

    def warn(self, **known: Any) -> None:
        """`known` are the fields of a `Setup` that have been found out: the stock, the truth or the records."""
        self.setups, keys, found = [replace(setup, **known) for setup in self.setups], list(self.keys), []
        for setup in self.setups:
            found = idle.find(keys, setup)
            keys = [key for each in found for key in each.keys]
        for each in found:
            log.warning("%s", replace(each, keys=tuple(map(self.keys.pop, each.keys))))


def typed_keys(typed: Overrides, scenario: str | None) -> dict[str, str]:
    """Those typed or in the user's files, those that are tuned, and those that a typed `om=scenario` changes."""
    keys = {
        key.replace("task.search.", "hcr."): f"{key} (in {typed.origins[key]})" if key in typed.origins else key
        for key in typed
        if not key.startswith(("preset.", "~")) and not (key in GROUPS and key in typed.origins)
    }
    if scenario:
        values = {key: value for key, value in option_file("om", scenario).items() if key != "processes"}
        own, usual = as_plain(build(OperatingModel, values, "om", f"om={scenario}")), as_plain(OperatingModel())
        keys |= {
            f"om.{key}": f"om.{key} (of om={scenario})"
            for key in values
            if own[key] != usual[key] and f"om.{key}" not in keys
        }
    return keys
