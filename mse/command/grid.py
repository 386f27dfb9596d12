"""From a command line to its jobs: one, or the grid of a sweep."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.types import Glob, RangeSweep

from hcr.errors import suggest
from mse.command.compose import GROUPS, VERBATIM, is_verbatim, option_file, parse, split_overrides, unquoted
from mse.command.config import Config
from mse.command.help import options
from operating_models.errors import InputError, require

MOST_JOBS = 10_000
MOST_YEARS_IN_A_JOB = 20_000_000  # replicate-years, which are held in memory to be summarised
MOST_YEARS = 1_000_000_000  # replicate-years in one command
_FLAGS = ("-m", "--multirun")
_NEVER_SWEPT = ("out", "results", "stock.name", "backend.address")


@dataclass(frozen=True)
class Combination:
    """One job: a value for each swept key."""

    given: dict[str, str]  # all its overrides
    swept: dict[str, str]  # those that set it apart

    def label_of(self, keys: Sequence[str]) -> str:
        return ", ".join(self.swept[key] if key == "case" else f"{key}={self.swept[key]}" for key in keys)

    @property
    def label(self) -> str:
        return self.label_of(list(self.swept)) or "the only job"

    @property
    def folder(self) -> str:
        """The same for the same values in any order, and legal on every system."""
        name = ",".join(f"{key}={value}" for key, value in sorted(self.swept.items())) or "job"
        safe = re.sub(r"[^A-Za-z0-9_.=,+-]", "_", name)[:100].rstrip(".")
        exact = safe == name == name.lower()  # some file systems ignore case
        return name if exact else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


@dataclass(frozen=True)
class Command:
    jobs: list[Combination]
    is_sweep: bool
    given: dict[str, str]  # as typed
    launcher: dict[str, str]  # the overrides of Hydra's launcher


def read(arguments: Sequence[str]) -> Command:
    multirun = any(argument in _FLAGS for argument in arguments)
    typed = split_overrides([argument for argument in arguments if argument not in _FLAGS])
    launcher = {key: value for key, value in typed.items() if re.match(r"hydra[./]launcher\b", key)}
    given = {key: value for key, value in typed.items() if key not in launcher}
    experiments = _values("experiment", given["experiment"]) if multirun and "experiment" in given else []
    require(
        len(experiments) < 2 or not any(map(_sweep_of, experiments)),
        "An experiment that is a sweep cannot be swept. Run the experiments one by one.",
    )
    own = _sweep_of(given.get("experiment", ""))
    cases = {str(name): {key: _text(key, v) for key, v in case.items()} for name, case in own.pop("cases", {}).items()}
    axes = {"case": list(cases)} if cases else {}
    for key, value in own.items():
        axes[key] = [_text(key, each) for each in value] if isinstance(value, list) else _values(key, str(value))
    axes |= {key: _values(key, value) if multirun else [value] for key, value in given.items()}
    _check_axes(axes, cases)
    swept = [key for key, values in axes.items() if len(values) > 1]
    is_sweep = multirun or bool(swept)
    require(is_sweep or not launcher, "hydra/launcher sends out the jobs of a sweep. Add -m.")
    jobs = []
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        overrides = {key: value for key, value in chosen.items() if key != "case"}
        jobs.append(Combination(cases.get(chosen.get("case", ""), {}) | overrides, {key: chosen[key] for key in swept}))
    return Command(jobs, is_sweep, typed, launcher)


def checked(given: dict[str, str]) -> Config:
    """A job's configuration, with every mistyped key and impossible value refused."""
    config = Config(given)
    if hasattr(config.task, "complete"):  # a task that chooses some settings itself
        config = config.task.complete(config)
    config.check()
    if "iterations" in config.task.uses and "years" in config.task.uses:
        require(
            config.run.iterations * config.run.years <= MOST_YEARS_IN_A_JOB,
            f"iterations={config.run.iterations} by years={config.run.years} is over the limit of "
            f"{MOST_YEARS_IN_A_JOB:,} replicate-years for one strategy. Lower either.",
        )
    return config


def limit_work(replicate_years: int, what: str) -> None:
    require(
        replicate_years <= MOST_YEARS,
        f"{what} comes to {replicate_years:,} replicate-years, over the limit of {MOST_YEARS:,} for one command. "
        "Lower iterations or years, or use fewer values.",
    )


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


def _sweep_of(experiment: str) -> dict[str, Any]:
    if experiment not in options("experiment"):
        return {}
    return dict(option_file("experiment", experiment).get("sweep") or {})


def _text(key: str, value: Any) -> str:
    """A value from a YAML file, as it would be typed."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_text('', each)}" for name, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_text("", each) for each in value) + "]"
    if isinstance(value, str) and (key in VERBATIM or re.fullmatch(r"[A-Za-z_]\w*", value)):
        return value
    return json.dumps(value, ensure_ascii=False)


def _values(key: str, text: str) -> list[str]:
    """The values of one key in a sweep, each as it would be typed alone."""
    if key in _NEVER_SWEPT or (key in VERBATIM and unquoted(text) != text):
        return [text]
    if is_verbatim(key, text):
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
        return sweep.filter(options(key))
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
    pieces, found = text.split(","), []
    while pieces:
        lengths = (n for n in range(len(pieces), 1, -1) if os.path.exists(os.path.expanduser(",".join(pieces[:n]))))  # noqa: PTH110, PTH111
        length = next(lengths, 1)
        found.append(unquoted(",".join(pieces[:length])))
        del pieces[:length]
    return found
