"""Which settings have no effect in a run, why, and what would give them one."""

from collections.abc import Iterable
from dataclasses import MISSING, dataclass, fields, is_dataclass
from typing import Any

from hcr.settings import PACKAGES
from mse.simulation.idle.setup import SECTIONS, Setup
from mse.simulation.idle.table import TABLE

__all__ = ["SECTIONS", "Idle", "Setup", "changed", "find"]


@dataclass(frozen=True)
class Idle:
    """Keys that have no effect for one reason."""

    keys: tuple[str, ...]
    reason: str  # goes on from "has no effect", and ends with the cure if there is one

    def __str__(self) -> str:
        *others, last = self.keys
        subject = f"{', '.join(others)} and {last} have" if others else f"{last} has"
        return f"{subject} no effect {self.reason}"


def find(keys: Iterable[str], setup: Setup) -> list[Idle]:
    """Those of the keys, such as "om.weight_rho", that cannot move the result. Each is named once."""
    left, found = [key for key in keys if not setup.of_own_rule(key)], []
    estimator = "".join(f"_{c.lower()}" if c.isupper() else c for c in type(setup.estimator).__name__).lstrip("_")
    if unread := tuple(key for key in left if not setup.may_read(key)):
        with_whom = f" with estimator={estimator}" * (setup.estimator is not None and setup.task == "assess")
        found.append(Idle(unread, f"in task={setup.task}{with_whom}."))
        left = [key for key in left if key not in unread]
    for row in TABLE:
        if (named := tuple(filter(row.covers, left))) and row.when(setup):
            found.append(Idle(named, row.reason.format(estimator=f"estimator={estimator}", task=f"task={setup.task}")))
            left = [key for key in left if key not in named]
    return found


def changed(setup: Setup) -> list[str]:
    """The keys in which the settings differ from their defaults."""
    sections = {name: [vars(setup)[name]] for name in SECTIONS} | {"hcr": list(vars(setup.plan).values())}
    return [f"{section}.{key}" for section, parts in sections.items() for part in parts for key in _departures(part)]


def _departures(settings: Any) -> list[str]:
    if not is_dataclass(settings) or type(settings).__module__.split(".")[0] not in PACKAGES:
        return []
    own = [each for each in fields(settings) if each.init]
    needed = {each.name: vars(settings)[each.name] for each in own if each.default is each.default_factory is MISSING}
    # A class may fill in its defaults when it is made, so one is made where that is possible.
    usual = {each.name: each.default for each in own} if needed else vars(type(settings)())  # type: ignore[misc]
    return [each.name for each in own if vars(settings)[each.name] != usual[each.name]]
