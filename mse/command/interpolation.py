"""Resolve `${...}` against the settings as the run uses them, presets and defaults included."""

import contextlib
import json
import re
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hcr.errors import suggest
from mse.command.build import BadSetting
from mse.command.overrides import VERBATIM, Overrides, flat, put, text_of, value_of

SettingsOf = Callable[[Overrides, set[str]], dict[str, Any]]
"""Gives the settings that some overrides lead to, for the named sections and top-level keys."""
_REFERENCE = r"(?<!\\)\$\{([\w.]+)\}"


def with_hydras_values(text: str, now: datetime, choices: Mapping[str, str], given: Mapping[str, str]) -> str:
    """Fill in `${now:...}` and `${hydra:...}`. Hydra's resolvers are global, and give each job a time of its own."""
    typed = sorted(f"{key}={value}" for key, value in given.items() if not re.match(r"out$|hydra|--", key))
    known = {f"runtime.choices.{group}": option for group, option in choices.items()}
    known |= {"runtime.cwd": str(Path.cwd()), "job.name": "fishmse", "job.override_dirname": ",".join(typed)}
    text = re.sub(r"(?<!\\)\$\{now:([^${}]*)\}", lambda found: now.strftime(found[1].strip("'\"")), text)
    return re.sub(r"(?<!\\)\$\{hydra[:.]([\w.]+)\}", lambda found: known.get(found[1], found[0]), text)


def templates_in(given: Mapping[str, str]) -> dict[str, str]:
    """The overrides that hold an interpolation."""
    return {key: text for key, text in given.items() if re.search(r"(?<!\\)\$\{", text)}


def literal(given: Mapping[str, str]) -> dict[str, str]:
    r"""With each `\${`, which stands for those two signs themselves, as `${`."""
    return {key: text.replace("\\${", "${") for key, text in given.items()}


def resolved(given: Overrides, settings: SettingsOf) -> Overrides:
    """Replace each interpolation by its value.

    A value may move the default of another key, so the values are worked out again until they stand still.
    """
    templates = {key: value_of(key, text) for key, text in templates_in(given).items()}
    for key, template in templates.items():
        try:
            OmegaConf.create({"value": template})
        except OmegaConfBaseException as error:
            raise _refusal(key, template, {}, error) from None
    words = set(re.findall(r"\w+", f"{templates.values()} {[key for key in templates if '${.' in given[key]]}"))
    found: dict[str, str] = {}
    for _ in range(len(templates) + 2):
        trial = Overrides(given)
        for key in templates:
            del trial[key]
        trial.update(found)
        context = json.loads(json.dumps(settings(trial, words)).replace("${", r"\\${"))
        for key, template in templates.items():
            put(context, key, template)
        tree, before, found, failure = OmegaConf.create(context), found, {}, None
        for key, template in templates.items():
            try:
                found[key] = _text(key, template, OmegaConf.select(tree, key, throw_on_missing=True))
            except (OmegaConfBaseException, RecursionError) as error:
                failure = failure or _refusal(key, template, context, error)
        if found == before:
            if failure:
                raise failure
            return trial
    raise BadSetting(f"{' and '.join(templates)} depend on each other. Give one a value.", next(iter(templates)))


def _text(key: str, template: Any, value: Any) -> str:
    value = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    if key in VERBATIM and isinstance(value, int | float):
        value = str(value)
    elif key not in VERBATIM and isinstance(value, str) and "oc.env" in str(template):
        with contextlib.suppress(ValueError):  # the environment holds only text
            value = json.loads(value)
    return text_of(key, value).replace("${", "\\${")


def _refusal(key: str, template: Any, context: dict[str, Any], error: Exception) -> BadSetting:
    known = flat(context)
    unknown = [name for name in re.findall(_REFERENCE, str(template)) if known and name not in known and name[0] != "."]
    if re.search(r"\$\{hydra[:.]", str(template)):
        why = "Of Hydra's values, use runtime.choices.GROUP, runtime.cwd, job.name or job.override_dirname."
    elif unknown:
        why = f"{unknown[0]} is not a setting with a value in this run. {suggest(unknown[0], list(known))}"
    else:
        why = f"{str(error).splitlines()[0].rstrip('.')}. Correct it, or write \\${{ for the signs themselves."
    return BadSetting(f"{key}={template} cannot be resolved. {why}", key)
