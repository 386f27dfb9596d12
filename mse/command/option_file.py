"""One YAML file of settings, read as if it began with `# @package _global_`."""

import functools
import io
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hcr.errors import suggest
from mse.command.overrides import VERBATIM, flat, is_verbatim, text_of
from mse.command.sources import GROUPS, is_ours
from operating_models.errors import InputError, require

_SWEEPER = "hydra.sweeper.params"
_NEVER_IN_A_GROUP = ("preset", "hydra")


@dataclass
class OptionFile:
    """What a file says. `group` is empty for a file that --config-name names."""

    path: Path
    group: str
    values: dict[str, Any] = field(default_factory=dict)  # by dotted key
    extends: list[str] = field(default_factory=list)  # options of its own group, and _self_, the weakest first
    choices: dict[str, str] = field(default_factory=dict)  # the options that it chooses in other groups
    usual: set[str] = field(default_factory=set)  # the groups that it chooses without the word override
    optional: set[str] = field(default_factory=set)  # options that may be absent
    yields: bool = False  # whether _self_ stands before the groups, so that their options override it
    sweep: dict[str, Any] | None = None
    typed: list[str] | None = None  # in what --cfg job wrote: the keys that had been chosen


def read(path: Path, group: str) -> OptionFile:
    """Our own files are read once. The user's may be edited between two commands of one program."""
    return _read_ours(path, group) if is_ours(path) else _read(path, group)


def _read(path: Path, group: str) -> OptionFile:
    content, package = load(path)
    file = OptionFile(path, group)
    _read_defaults(file, content.pop("defaults", None) or [])
    if "sweep" in content:
        file.sweep = _mapping(path, "sweep", content.pop("sweep"))
    if "typed" in content:
        require(isinstance(content["typed"], list), f"{path}: typed must be a list of keys. Remove it.")
        file.typed = list(map(str, content.pop("typed")))
    if package in (None, "_group_"):
        has_sections = any(name == group or str(name).startswith(f"{group}.") for name in content)
        package = "_global_" if group in ("", "experiment") or has_sections else group
    if package := package.removeprefix("_global_").lstrip("."):
        outside = {name: content.pop(name) for name in _NEVER_IN_A_GROUP if name in content}
        content = {package: content} | outside
    for key, value in flat(content).items():
        if value is None and (key in GROUPS or key in _NEVER_IN_A_GROUP or re.fullmatch(r"preset\.\w+", key)):
            continue  # a heading with nothing under it
        require(key not in GROUPS, f"{path}: {key} holds settings. To choose one, write defaults: [{key}: {value}].")
        require(
            key not in VERBATIM or value is None or isinstance(value, str) or not is_verbatim(key, text_of(key, value)),
            f"{path}: {key} was read as {value}, which is no text. Put quotes around it.",
        )
        file.values[key] = value
    for key in [key for key in file.values if f"{key}.".startswith(f"{_SWEEPER}.")]:
        value = file.values.pop(key)
        axes = _mapping(path, key, value) if key == _SWEEPER else {key.removeprefix(f"{_SWEEPER}."): value}
        file.sweep = (file.sweep or {}) | {str(name).lstrip("+"): each for name, each in axes.items()}
    if file.sweep:
        file.values.pop("hydra.mode", None)
    return file


_read_ours = functools.cache(_read)


def load(path: Path) -> tuple[dict[Any, Any], str | None]:
    """The file's content as it stands, and the package that its header names."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        content = OmegaConf.to_container(OmegaConf.load(io.StringIO(text)))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        at, start = (mark and mark.line + 1 for mark in (error.problem_mark, error.context_mark))
        context = f" ({error.context} from line {start})" * bool(start and start != at)
        raise InputError(f"{path}, line {at or start}: {error.problem}{context}. Correct the YAML.") from None
    except OmegaConfBaseException as error:
        raise InputError(
            f"{path}: {error.full_key} cannot be read ({str(error).splitlines()[0]}). Correct it."
        ) from None
    except (OSError, yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path} cannot be read as YAML ({str(error).splitlines()[0]}). Correct it.") from None
    if not is_ours(path):
        _refuse_other_bases(path, text)
    header = re.search(r"^#\s*@package\s+(\S+)", text, re.MULTILINE)
    return _mapping(path, "the file", content), header and header[1]


def _refuse_other_bases(path: Path, text: str) -> None:
    """YAML reads 010 as 8, and 5:10 as 310."""
    for token in yaml.scan(text):
        if isinstance(token, yaml.ScalarToken) and token.plain:
            require(
                not re.fullmatch(r"[-+]?(0[0-7_]+|[1-9][0-9_]*(:[0-5]?[0-9])+)", token.value),
                f"{path}, line {token.start_mark.line + 1}: YAML would take {token.value} for another number. Write a "
                "number without a leading zero, a range as [4, 7], and text in quotes.",
            )


def _mapping(path: Path, what: str, value: Any) -> dict[Any, Any]:
    require(value is None or isinstance(value, dict), f"{path}: {what} must hold lines of the form key: value.")
    return dict(value or {})


def _read_defaults(file: OptionFile, entries: Any) -> None:
    """An entry of the file's own group extends that option. One of another group chooses that group's option."""
    form = f"{file.path}: defaults must be a list, with entries such as '- nea_haddock' or '- override /hcr: ices'."
    require(isinstance(entries, list), form)
    for entry in entries:
        if isinstance(entry, dict):
            require(len(entry) == 1, form)
            ((head, option),) = entry.items()
            *words, group = str(head).split() or [""]
            require(isinstance(option, str | int | None) and set(words) <= {"override", "optional"}, form)
            file.yields |= "_self_" in file.extends and "override" not in words
        else:
            require(isinstance(entry, str), form)
            words, (first, _, rest) = [], entry.lstrip("./").partition("/")
            group, option = (first, rest) if rest and first in GROUPS else (file.group, entry.lstrip("/"))
        if option is None:
            continue
        (group, _, package), (option, _, other) = group.lstrip("/").partition("@"), str(option).partition("@")
        require(
            (package or other) in ("", "_here_", "_global_", "_group_", group),
            f"{file.path}: an option cannot be moved to @{package or other}. Remove that.",
        )
        if "optional" in words:
            file.optional.add(option)
        if group.startswith("hydra/"):
            file.values[group] = option
        elif group == file.group:
            file.extends.append(option)
        else:
            require(group in GROUPS, f"{file.path}: {group} in defaults is not a group. {suggest(group, GROUPS)}")
            require(
                group not in file.choices,
                f"{file.path}: defaults names two options of {group}. Extend both in a file in conf/{group}.",
            )
            file.choices[group] = option
            file.usual |= {group} if "override" not in words else set()
    if "_self_" not in file.extends:
        file.extends.append("_self_")
