"""From overrides, and the files of our own options, to one plain tree of settings."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mse.command.defaults import files_in_order
from mse.command.option_file import load
from mse.command.overrides import merge, put, value_of
from mse.command.sources import CONF, GROUPS, Folders
from operating_models.errors import require


@dataclass(frozen=True)
class Composed:
    """A run's settings, before their classes have checked them and filled in their defaults."""

    tree: dict[str, Any]
    choices: dict[str, str]  # the option of each group
    unmet: list[str]  # the keys of ~key that no file sets


def option_file(group: str, option: str) -> dict[str, Any]:
    """The content of the file of one of our options."""
    return load(CONF / group / f"{option}.yaml")[0]


@functools.lru_cache(maxsize=256)
def _groups(chosen: tuple[tuple[str, str], ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The files of the chosen options, merged. The jobs of a sweep mostly share them."""
    files, options = files_in_order(Folders(), dict(chosen))
    tree: dict[str, Any] = {}
    for file in files:
        for key, value in file.values.items():
            put(tree, key, value)
    return tree, {group: options[group].path.stem if group in options else None for group in GROUPS}


def compose(given: Mapping[str, str]) -> Composed:
    """`given` names none of the user's files, and holds no interpolation."""
    tree, choices = copy.deepcopy(_groups(tuple((key, value) for key, value in given.items() if key in GROUPS)))
    values = {key: value_of(key, text) for key, text in given.items() if key not in GROUPS and key[0] != "~"}
    for key in [key for key in values if key.startswith("om.processes.") and key.count(".") > 2]:
        values[key] = values.pop(key)  # after the process's name, wherever that was typed
    for key in [key for key in values if key.startswith("preset.")]:
        put(tree, key, values.pop(key))
    if isinstance(points := tree.get("preset", {}).get("stock"), dict):  # those of a stock file of the user's
        merge(tree, {"stock": tree["preset"].pop("stock")} if points else {})
    unmet = [key[1:] for key, text in given.items() if key[0] == "~" and not _remove(tree, choices, key[1:], text)]
    for key, value in values.items():
        _open_process(tree, key)
        put(tree, key, value)
    return Composed(tree, choices, unmet)


def _open_process(tree: dict[str, Any], key: str) -> None:
    """A process that was given by its name alone keeps that name when one of its settings is given."""
    path, processes = key.split("."), tree.get("om")
    processes = processes.get("processes") if isinstance(processes, dict) else None
    if path[:2] == ["om", "processes"] and len(path) > 3 and isinstance(processes, dict):
        require(
            not isinstance(processes.get(path[2]), list),
            f"{key}: om.processes.{path[2]} is a list. Give each of its processes as {{_target_:NAME,KEY:VALUE}}.",
        )
        if isinstance(name := processes.get(path[2]), str):
            processes[path[2]] = {"_target_": name}


def preset_sections(section: str, choices: Mapping[str, str]) -> list[str]:
    """The parts of a preset that hold keys of a section, the weakest first."""
    option = choices.get(section, "")
    parts = {"task": [f"task_{option}"], "estimator": [option], "hcr": ["hcr", option]}
    return (parts | {"forecast": ["forecast", "model_forecast", "single_forecast"]}).get(section, [section])


def _remove(tree: dict[str, Any], choices: Mapping[str, str], key: str, only_if: str) -> bool:
    """Take a key out of the tree and its preset. Returns whether either had it."""
    section, *path = key.split(".")
    require(path[-1:] != ["_target_"], f"~{key} leaves nothing to run. Choose another option with {section}=.")
    places = [[section, *path], *(["preset", name, *path] for name in preset_sections(section, choices))]
    removed = []
    for *parents, name in places:
        node: Any = tree
        for parent in parents:
            node = node.get(parent) if isinstance(node, dict) else None
        if isinstance(node, dict) and name in node:
            removed.append(node.pop(name))
    require(
        not only_if or not removed or removed[0] == value_of(key, only_if),
        f"~{key}={only_if} does not match its value, {removed[:1]}. Write ~{key} alone.",
    )
    return bool(removed)
