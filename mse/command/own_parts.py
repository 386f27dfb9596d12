"""A user's own estimator, processes and statistics, from the keys that name them."""

import dataclasses
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hcr.errors import suggest
from mse.assessment.estimator import Estimator
from mse.assessment.own import OwnEstimator
from mse.command.build import build
from mse.command.user_code import loaded
from mse.simulation.own import with_settings
from mse.simulation.statistic import Statistic
from operating_models.errors import require
from operating_models.processes.interface import Process
from operating_models.processes.ours import OURS


def own_estimator(values: Mapping[str, Any], preset: Mapping[str, Any] | None, files: list[Path]) -> Estimator:
    """`files` gains those that it came from."""
    found = made(values, "estimator", "estimator", ("observed",), Estimator, files, preset)
    return found if isinstance(found, Estimator) else OwnEstimator(found)


def own_processes(given: object, files: list[Path]) -> dict[str, tuple[Any, ...]]:
    """Each is a name, or a mapping with its `_target_` and settings, or a list of those."""
    require(isinstance(given, dict), "om.processes holds several settings. Write om.processes.weights=mine.growth.")
    assert isinstance(given, dict)
    return {
        name: tuple(
            _process(each if isinstance(each, dict) else {"_target_": each}, f"om.processes.{name}", files)
            for each in (parts if isinstance(parts, list) else [parts])
        )
        for name, parts in given.items()
        if parts is not None
    }


def over_preset(preset: object, given: object) -> object:
    """A stock's processes or methods stay, but for those given. Settings without a name change the stock's own."""
    if not (isinstance(preset, dict) and isinstance(given, dict)):
        return given
    merged = preset | given
    for name, settings in given.items():
        if isinstance(settings, dict) and "_target_" not in settings and isinstance(preset.get(name), str | dict):
            merged[name] = (preset[name] if isinstance(preset[name], dict) else {"_target_": preset[name]}) | settings
    return merged


def _process(values: Mapping[str, Any], section: str, files: list[Path]) -> Any:
    """Ours are named without a file: by their short name, or as Python and run.json name them."""
    settings, target = dict(values), str(values.get("_target_") or "")
    names = {f"{module}.{kind.__name__}": kind for kind in OURS.values() for module in ("mse", kind.__module__)}
    if kind := (OURS | names).get(target):
        del settings["_target_"]
        return build(kind, settings, section, f"the process {target}")
    require(
        "." in target,
        f"{section}{f'={target}' * bool(target)} names no process. For your own, write {section}=mine.my_process. "
        f"{suggest(target, list(OURS))}",
    )
    return made(values, section, "process", ("state", "usual"), Process, files)


def own_statistics(given: object, files: list[Path]) -> tuple[Statistic, ...]:
    found = []
    for target in given if isinstance(given, list) else [] if given is None else [given]:
        with loaded(str(target), "statistics.extra", "statistic", files) as thing:
            require(
                isinstance(thing, Statistic) or inspect.isfunction(thing),
                f"statistics.extra={target} must be an mse.Statistic, or a function of the trajectories.",
            )
            found.append(Statistic.of(thing))
    return tuple(found)


def made(
    values: Mapping[str, Any],
    section: str,
    what: str,
    arguments: tuple[str, ...],
    base: type,
    files: list[Path],
    preset: Mapping[str, Any] | None = None,
) -> Any:
    """The function or class that `_target_` names, with the other values as its settings."""
    settings, key = dict(values), f"{section}._target_"
    target = settings.pop("_target_", None)
    require(target, f"{section} needs your {what} under _target_, beside any settings. Write {key}=mine.my_{what}.")
    with loaded(str(target), key, what, files) as thing:
        if inspect.isfunction(thing):
            first = list(inspect.signature(thing).parameters.values())[: len(arguments)]
            require(
                len(first) == len(arguments) and all(each.kind <= each.POSITIONAL_OR_KEYWORD for each in first),
                f"{key}={target}: write def {thing.__name__}({', '.join(arguments)}), with any settings after those.",
            )
            thing = with_settings(thing, len(arguments))
        require(
            isinstance(thing, type)
            and dataclasses.is_dataclass(thing)
            and (issubclass(thing, base) or "__call__" in dir(thing)),
            f"{key}={target} must be a function of {' and '.join(arguments)}, or a dataclass that has __call__ "
            f"or is an mse.{base.__name__}.",
        )
        return build(thing, settings, section, f"the {what} {target}", preset)
