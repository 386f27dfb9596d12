"""`--cfg job` and `--info`: what a command would use, without running it."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from omegaconf import OmegaConf

from hcr.errors import suggest
from mse.command import grid
from mse.command.config import Config
from mse.command.overrides import flat, overlap, put, value_of
from mse.command.sources import GROUPS
from operating_models.errors import require

_HEAD = """\
# @package _global_
# To run these settings again: fishmse --config-name THIS_FILE
# `typed` lists the keys that were chosen. Any other counts as chosen once you change its value.
"""


def show(arguments: Sequence[str], switches: Mapping[str, str]) -> str:
    """The text that the flags ask for."""
    kind = switches.get("--cfg", "job")
    require(kind == "job", f"--cfg {kind} is left out. Use --cfg job for the settings, and --info for their files.")
    command = grid.read(arguments)
    if "--cfg" not in switches:
        return _info(command)
    configs = [grid.checked(job.given) for job in command.jobs]
    each = [_values(config, "--resolve" in switches) for config in configs]
    tree: dict[str, Any] = {}
    for key, value in each[0].items():
        if all(values.get(key, ...) == value for values in each):
            put(tree, key, value)
        elif all(config.templates.get(key, ...) == configs[0].templates.get(key) for config in configs):
            put(tree, key, value_of(key, configs[0].templates[key]))
    if (package := switches.get("--package", "_global_")) != "_global_":
        return _part(tree, package, configs[0])
    keys = [key for key in configs[0].given if all(key in config.given for config in configs)]
    chosen = [key for key in (*GROUPS, *flat(tree)) if any(_covers(typed, key) for typed in keys)]
    whole = {"defaults": _defaults(command, configs), **tree, **_sweep(command), "typed": list(dict.fromkeys(chosen))}
    return _HEAD + OmegaConf.to_yaml(whole).rstrip()


def _covers(typed: str, key: str) -> bool:
    return typed == key or (typed not in GROUPS and key not in GROUPS and overlap(typed, key))


def _values(config: Config, resolve: bool) -> dict[str, Any]:
    """By dotted key: all that the task reads, and all that was typed. A tuned key has no one value."""
    values = flat(config.settings({"out", "results", "task", *config.uses}))
    for key, text in (config.given | ({} if resolve else config.templates)).items():
        if key not in GROUPS and key[0] != "~" and not key.startswith("preset."):
            is_part = isinstance(value := value_of(key, text), dict) and any(overlap(key, each) for each in values)
            values |= {} if is_part and key not in config.templates else {key: value}
    tuned = [f"hcr.{key}" for key in config.searched]
    return {key: value for key, value in values.items() if key not in tuned} | {
        key: value_of(key, text) for key, text in config.given.items() if key.startswith("preset.")
    }


def _part(tree: dict[str, Any], package: str, config: Config) -> str:
    node: Any = tree
    for name in package.split("."):
        known = list(node) if isinstance(node, dict) else []
        require(name in known, f"--package {package} is not among this run's settings. {suggest(name, known)}")
        node = node[name]
    if not isinstance(node, dict):
        return str(OmegaConf.to_yaml({name: node})).rstrip()
    option = {"defaults": [config.choices[package], "_self_"]} if package in GROUPS else {}
    return f"# @package {package}\n{OmegaConf.to_yaml(option | node).rstrip()}"


def _defaults(command: grid.Command, configs: list[Config]) -> list[Any]:
    shared = {
        group: configs[0].choices[group]
        for group in GROUPS
        if len({config.choices[group] for config in configs}) == 1 and group not in command.jobs[0].swept
    }
    experiment = shared.pop("experiment", None)
    chosen = [{f"override /{group}": option} for group, option in shared.items()]
    return [*([f"/experiment/{experiment}"] if experiment else []), *chosen, "_self_"]


def _sweep(command: grid.Command) -> dict[str, Any]:
    def value(key: str, text: str) -> Any:
        return text if key in GROUPS else value_of(key, text)

    axes = {key: list(dict.fromkeys(job.swept[key] for job in command.jobs)) for key in command.jobs[0].swept}
    cases = {name: {k: value(k, text) for k, text in command.cases[name].items()} for name in axes.pop("case", [])}
    sweep = ({"cases": cases} if cases else {}) | {key: [value(key, text) for text in axes[key]] for key in axes}
    return {"sweep": sweep} if sweep else {}


def _info(command: grid.Command) -> str:
    folders = [f"  {path}" for path in command.folders.paths if path.is_dir()]
    return "\n".join(
        [
            f"fishmse {version('fishmse')}, with Hydra {version('hydra-core')}",
            "Search path, the strongest first:",
            *folders,
            "Files of settings, the weakest first:",
            *(f"  {path}" for path in command.files),
        ]
    )
