"""From the command line's overrides to one plain tree of settings, by Hydra."""

import copy
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hydra import compose as hydra_compose
from hydra import initialize_config_dir
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hcr.errors import suggest
from mse.command.help import CONF, options
from operating_models.errors import InputError, require

GROUPS = ("task", "stock", "om", "estimator", "hcr", "backend", "experiment")
VERBATIM = (
    "out",
    "results",
    "stock.data",
    "stock.name",
    "stock.refpoints",
    "stock.survey_file",
    "estimator.config",
    "estimator.weights",
    "hcr._target_",
    "backend.address",
    "estimator.calibration",
    "task.assessment",
    "case",
)
"""Paths and names. Hydra's grammar would refuse or change many, so they go around it."""


@dataclass(frozen=True)
class Composed:
    tree: dict[str, Any]
    choices: dict[str, str]  # the option of each group
    given: dict[str, str]  # the overrides as typed, by key


def is_verbatim(key: str, value: str) -> bool:
    """`estimator.weights` is a file for SAM, but a list of rows for ADAPT and SURBA."""
    return key in VERBATIM and not (key == "estimator.weights" and re.fullmatch(r"\[\s*(\[.*\])?\s*\]", value))


def option_file(group: str, option: str) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(OmegaConf.load(CONF / group / f"{option}.yaml"))
    return dict(values)


def split_overrides(arguments: Sequence[str]) -> dict[str, str]:
    """Values by key. A leading + is allowed and means nothing: every key is checked against the settings."""
    given: dict[str, str] = {}
    for argument in arguments:
        match = re.fullmatch(r"\+{0,2}([A-Za-z_][\w./]*)=(.*)", argument, re.DOTALL)
        if match is None:
            raise InputError(
                f"'{argument}' is not a setting. Write key=value, without spaces; fishmse --help has examples."
            )
        require(match[1] not in given, f"{match[1]} is given twice. Remove one.")
        given[match[1]] = match[2]
    return given


def unquoted(value: str) -> str:
    return re.sub(r"""^(['"])([^'"]*)\1$""", r"\2", value)


@functools.lru_cache(maxsize=4096)
def parse(key: str, value: str) -> Override:
    """One value in Hydra's grammar. A word that the grammar would refuse for its accents alone is taken as it is."""
    word = not value.isascii() and re.fullmatch(r"[\w ./-]+", value)
    try:
        return OverridesParser.create().parse_overrides([f"{key}='{value}'" if word else f"{key}={value}"])[0]
    except (HydraException, RecursionError):
        raise InputError(
            f"Cannot read the setting {key}={value}. Use a point for decimals, [4,7] for a list, quotes around "
            "text with signs in it, and -m for a sweep."
        ) from None


@functools.lru_cache(maxsize=64)
def _groups(overrides: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, str]]:
    """The files of the chosen options, merged. Hydra is slow, and the jobs of a sweep mostly share them."""
    with initialize_config_dir(str(CONF), version_base="1.3"):
        config = hydra_compose("config", list(overrides), return_hydra_config=True)
    own = [str(key) for key in config if key not in ("hydra", "sweep")]
    tree: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, own))
    return tree, {group: config.hydra.runtime.choices.get(group) for group in GROUPS}


def _put(tree: dict[str, Any], path: list[str], value: Any) -> None:
    """As Hydra's ++: a mapping is merged into the one that is there, and anything else replaces it."""
    name, *deeper = path
    if deeper:
        value = functools.reduce(lambda inner, part: {part: inner}, reversed(deeper), value)
    if isinstance(value, dict) and isinstance(tree.get(name), dict):
        for key, each in value.items():
            _put(tree[name], [key], each)
    else:
        tree[name] = copy.deepcopy(value)


def compose(given: dict[str, str]) -> Composed:
    groups, values = [], {}
    for key, value in given.items():
        if key in GROUPS:
            hint = "For a sweep, add -m." if "," in value else suggest(value, options(key), f"{key}=")
            require(value in options(key), f"{key}={value} does not exist. {hint}")
            groups.append(f"{'+' * (key == 'experiment')}{key}={value}")
        elif not is_verbatim(key, value):
            require(not key.startswith("hydra"), f"{key} is not used here. Set the folder with out=DIR.")
            override = parse(key, value)
            require(
                not override.is_sweep_override(),
                f"{key}={value} is several values. Use a point for decimals, [4,7] for a list, and -m for a sweep.",
            )
            values[key] = override.value()
    try:
        tree, choices = copy.deepcopy(_groups(tuple(groups)))
        for key, parsed in values.items():
            _put(tree, key.split("."), parsed)
        if "${" in repr(tree):
            tree = dict(OmegaConf.to_container(OmegaConf.create(tree), resolve=True))  # type: ignore[arg-type]
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"Cannot put the settings together: {str(error).splitlines()[0].rstrip('.')}.") from None
    for key in VERBATIM:
        if key in given and is_verbatim(key, given[key]):
            value = unquoted(given[key])
            require(value, f"{key} is empty. Give it a value.")
            _put(tree, key.split("."), None if value == "null" else value)
    return Composed(tree, choices, given)
