"""From a command line to its jobs: one, or the grid of a sweep."""

import contextlib
import itertools
import logging
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Glob, RangeSweep

from hcr.errors import suggest
from mse.command import flags
from mse.command.build import BadSetting
from mse.command.compose import preset_sections
from mse.command.config import Config
from mse.command.overrides import VERBATIM, Overrides, is_json, is_verbatim, parse, text_of, unquoted
from mse.command.own_files import OwnFiles
from mse.command.sources import FOLDER_KEYS, GROUPS, SUFFIXES, Folders, is_ours
from mse.studies.jobs import folder_name
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
MOST_JOBS = 10_000
_NEVER_SWEPT = ("out", "results", "stock.name", "backend.address", *flags.HYDRA_KEYS)


@dataclass(frozen=True)
class Combination:
    """One job: a value for each swept key."""

    given: dict[str, str]  # all its overrides, those from the user's own files included
    swept: dict[str, str]  # those that set it apart

    def label_of(self, keys: Sequence[str]) -> str:
        """Its values of these swept keys."""
        return ", ".join(self.swept[key] if key == "case" else f"{key}={self.swept[key]}" for key in keys)

    @property
    def label(self) -> str:
        """Its name in messages and tables."""
        return self.label_of(list(self.swept)) or "the only job"

    @property
    def folder(self) -> str:
        return folder_name(self.swept)


@dataclass(frozen=True)
class Command:
    """What a command line asks for."""

    jobs: list[Combination]
    is_sweep: bool
    given: dict[str, str]  # as typed
    launcher: dict[str, str]  # the overrides of Hydra's launcher
    cases: dict[str, dict[str, str]] = field(default_factory=dict)  # the keys of each named case
    folders: Folders = Folders()
    files: tuple[Path, ...] = ()  # all that the settings come from, the weakest first


def read(arguments: Sequence[str]) -> Command:
    """The jobs of a command line. Each file of settings is read here, and no job needs it again."""
    switches, typed = flags.split(arguments)
    typed |= {flag: value for flag, value in switches.items() if flag in FOLDER_KEYS}
    own, multirun = OwnFiles(typed), "--multirun" in switches
    launcher = {key: value for key, value in typed.items() if flags.is_launchers(key)}
    given = {key: value for key, value in typed.items() if key not in launcher and key not in FOLDER_KEYS}
    typed_axes = {key: _values(key, value, own.folders) if multirun else [value] for key, value in given.items()}
    head = own.read({key: values[0] for key, values in typed_axes.items() if len(values) == 1})
    axes, cases = _axes(head.sweep, own.folders)
    axes = {key: values for key, values in axes.items() if f"~{key}" not in given} | typed_axes
    _check_axes(axes, cases)
    swept = [key for key, values in axes.items() if len(values) > 1]
    is_sweep = multirun or bool(swept)
    launcher = flags.without_hydras_defaults((head.launcher if is_sweep else {}) | launcher)
    if typed.get("hydra/launcher") == "basic":
        launcher = {}
    require(
        launcher.get("hydra/launcher", "") in flags.LAUNCHERS or not launcher,
        f"hydra/launcher must be {' or '.join(flags.LAUNCHERS)}. For this machine's cores, use backend.workers. "
        "For a Ray cluster, use backend.address.",
    )
    require(is_sweep or not launcher, "hydra/launcher sends out the jobs of a sweep. Add -m.")
    if head.launcher and not is_sweep:
        log.warning("hydra/launcher has no effect on a single run. Add -m.")
    for key in ("om.role", "om.weight") if not swept else ():
        if key in given:
            log.warning("%s has no effect on a single scenario. Sweep several, as in -m om=base,wrong_m.", key)
    jobs, files = [], dict[Path, None]()
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        overrides = cases.get(chosen.get("case", ""), {}) | {key: chosen[key] for key in chosen if key != "case"}
        reading = own.read(overrides)
        require(
            (reading.sweep, reading.launcher) == (head.sweep, head.launcher),
            "An experiment that is a sweep, or has a launcher, cannot be swept. Run the experiments one by one.",
        )
        expanded = own.expand(overrides, is_sweep=is_sweep)
        expanded.origins |= {key: file for key, file in head.sweep_origins.items() if key not in given}
        files |= dict.fromkeys(file.path for file in reading.files)
        jobs.append(Combination(expanded, {key: chosen[key] for key in swept}))
    if own_files := [str(file) for file in files if not is_ours(file)]:
        log.info("Your own settings: %s.", ", ".join(own_files))
    if not own.primary and (unread := own.folders.files("", "config")[1:]):
        log.warning("%s is not read. To use it, add --config-name=config.", unread[0])
    if len(jobs) > 1 and "${" in jobs[0].given.get("out", ""):
        require(
            len({_config(job.given).given["out"] for job in jobs}) == 1,
            f"out={jobs[0].given['out']} differs between the jobs. Name one folder: each job gets a subfolder of it.",
        )
    return Command(jobs, is_sweep, typed, launcher, cases, own.folders, tuple(files))


def _config(given: dict[str, str]) -> Config:
    with _naming_files(given):
        return Config(given)


@contextlib.contextmanager
def _naming_files(given: dict[str, str], choices: Mapping[str, str] | None = None) -> Iterator[None]:
    """Say which of the user's files a refused key stands in."""
    try:
        yield
    except BadSetting as error:
        section, dot, rest = error.key.partition(".")
        places = [error.key, *(f"preset.{name}{dot}{rest}" for name in preset_sections(section, choices or {}))]
        known = Overrides(given)
        file = next(filter(None, map(known.file_of, places[:1] if error.key in given else places)), None)
        raise InputError(f"{file}: {error}" if file else str(error)) from None


def checked(given: dict[str, str]) -> Config:
    """A job's configuration, with every mistyped key and impossible value refused."""
    config = _config(given)
    with _naming_files(config.given, config.choices):
        templates = config.templates
        config = config.task.complete(config)
        config.check()
    for key in config.searched if templates else ():
        follower = next((each for each, text in templates.items() if re.search(rf"\{{(hcr)?\.{key}\b", text)), None)
        require(not follower, f"{follower} refers to hcr.{key}, which is being tuned. Give it a value of its own.")
    config.templates = templates
    if "iterations" in config.task.uses and "years" in config.task.uses:
        config.run.limit()
    return config


def _check_axes(axes: dict[str, list[str]], cases: dict[str, dict[str, str]]) -> None:
    for name in axes.get("case", []):
        require(cases, "case= picks a case of an experiment that has cases. Add +experiment=NAME, or remove it.")
        require(name in cases, f"case={name} is not a case of this experiment. {suggest(name, list(cases))}")
        for key in cases[name]:
            require(key not in axes, f"{key} is what defines the case '{name}'. Remove it, or pick another with case=.")
    for key, values in axes.items():
        require(values, f"{key} is swept over no values. Give at least one.")
        require(len(set(values)) == len(values), f"{key} has the same value twice. Use a point for decimals.")
    count = math.prod(map(len, axes.values()))
    require(count <= MOST_JOBS, f"The sweep has {count:,} jobs, over the limit of {MOST_JOBS:,}. Use fewer values.")


def _axes(sweep: Mapping[str, Any], folders: Folders) -> tuple[dict[str, list[str]], dict[str, dict[str, str]]]:
    """The values of each key in a file's sweep section, and the keys of each of its cases."""
    named = sweep.get("cases", {})
    cases = {name: {key: text_of(key, value) for key, value in case.items()} for name, case in named.items()}
    axes = {"case": list(cases)} if cases else {}
    for key, value in sweep.items():
        if isinstance(value, list):
            axes[key] = [text_of(key, each) for each in value]
        elif key != "cases":
            axes[key] = _values(key, value, folders) if isinstance(value, str) else [text_of(key, value)]
    return axes, cases


def _values(key: str, text: str, folders: Folders) -> list[str]:
    """The values of one key in a sweep, each as it would be typed alone."""
    if key in _NEVER_SWEPT or key[0] == "~" or (key in VERBATIM and unquoted(text) != text) or is_json(text):
        return [text]
    if is_verbatim(key, text) or (key in GROUPS and any(suffix in text for suffix in SUFFIXES)):
        return _paths(text)
    if not text.isascii() and not re.search(r"""[][(){}'"]""", text):
        return text.split(",")
    override = parse(key, text)
    if not override.is_sweep_override():
        return [text]
    require(override.is_discrete_sweep(), f"{key}={text} has no list of values. Use commas, or range(FROM,TO,STEP).")
    sweep = override.value()
    if isinstance(sweep, Glob):
        require(key in GROUPS, f"{key}={text}: glob() works for groups, such as om. List the values.")
        return sweep.filter(folders.options(key))
    if isinstance(sweep, RangeSweep):
        return _range(key, text, sweep)
    return list(override.sweep_string_iterator())


def _range(key: str, text: str, sweep: RangeSweep) -> list[str]:
    """As Hydra documents it, without the rounding errors that make it pass 0.30000000000000004 or include its end."""
    start, stop, step = sweep.start or 0, sweep.stop or 0, sweep.step
    require(step and all(map(math.isfinite, (start, stop, step))), f"{key}={text} needs finite ends and a step.")
    count = round((stop - start) / step, 9)
    if count > MOST_JOBS:
        raise InputError(f"{key}={text} has more values than the limit of {MOST_JOBS:,} jobs. Use a larger step.")
    return [str(round(start + index * step, 12) + 0) for index in range(math.ceil(count))]


def _paths(text: str) -> list[str]:
    """Split at commas, except at those inside the name of something that exists."""
    pieces, found = re.split(r",(?![^{}]*\})", text) if "${" in text else text.split(","), []
    while pieces:
        lengths = (n for n in range(len(pieces), 1, -1) if os.path.exists(os.path.expanduser(",".join(pieces[:n]))))  # noqa: PTH110, PTH111
        length = next(lengths, 1)
        found.append(unquoted(",".join(pieces[:length])))
        del pieces[:length]
    return found
