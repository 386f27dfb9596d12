"""From the command line's overrides to one plain tree of settings, by Hydra."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hydra import compose as hydra_compose
from hydra import initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mse.tasks.help import CONF, options
from operating_models.errors import InputError, require

GROUPS = ("task", "stock", "om", "estimator", "hcr", "backend", "experiment")
VERBATIM = ("out", "results", "stock.data", "stock.name", "stock.refpoints", "estimator.config", "estimator.weights")
"""Paths and names. Hydra's grammar would refuse or change many, so they go around it."""


@dataclass(frozen=True)
class Composed:
    tree: dict[str, Any]
    choices: dict[str, str]  # the option of each group
    given: dict[str, str]  # the overrides as typed, by key


def option_file(group: str, option: str) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(OmegaConf.load(CONF / group / f"{option}.yaml"))
    return dict(values)


def suggest(word: str, known: Sequence[str], prefix: str = "") -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f"Did you mean {prefix}{close[0]}?" if close else f"Choose from: {', '.join(known) or 'none'}."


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


def compose(given: dict[str, str]) -> Composed:
    overrides = []
    for key, value in given.items():
        if key in GROUPS:
            hint = "For a sweep, add -m." if "," in value else suggest(value, options(key), f"{key}=")
            require(value in options(key), f"{key}={value} does not exist. {hint}")
            overrides.append(f"{'+' * (key == 'experiment')}{key}={value}")
        elif key not in VERBATIM:
            require(not key.startswith("hydra"), f"{key} is not used here. Set the folder with out=DIR.")
            overrides.append(f"++{key}={value}")
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra_compose("config", overrides, return_hydra_config=True)
        choices = {group: config.hydra.runtime.choices.get(group) for group in GROUPS}
        tree: Any = OmegaConf.to_container(
            OmegaConf.masked_copy(config, [str(k) for k in config if k != "hydra"]), resolve=True
        )
    except (HydraException, OmegaConfBaseException) as error:
        culprit = getattr(error, "override", None) or ""
        raise InputError(
            f"Cannot read the setting {culprit.lstrip('+')}: {str(error).splitlines()[0].rstrip('.')}. "
            "Use a point for decimals, [4,7] for a list, and -m for a sweep."
        ) from None
    for key in VERBATIM:
        if key in given:
            *sections, name = key.split(".")
            value = re.sub(r"""^(['"])(.*)\1$""", r"\2", given[key])
            require(value, f"{key} is empty. Give it a value.")
            (tree[sections[0]] if sections else tree)[name] = None if value == "null" else value
    return Composed(tree, choices, given)
