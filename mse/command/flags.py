"""Split a command line into Hydra's flags and its overrides. Nothing slow is imported here."""

import re
from collections.abc import Sequence

from hcr.errors import InputError, require, suggest

FLAGS = {
    "--help": "-h", "--version": "", "--multirun": "-m", "--run": "-r", "--cfg": "-c", "--resolve": "",
    "--package": "-p", "--info": "-i", "--config-dir": "-cd", "--config-path": "-cp", "--config-name": "-cn",
    "--shell-completion": "-sc",
}  # fmt: skip
"""Each with its short form."""
HYDRA_KEYS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.searchpath")
"""Hydra's own keys that can be typed, besides the launcher's."""
LAUNCHERS = ("submitit_slurm", "submitit_local")
_VALUES = {
    "--cfg": "job", "--package": "hcr", "--config-dir": "DIR", "--config-path": "DIR", "--config-name": "NAME",
    "--shell-completion": "install=bash",
}  # fmt: skip
_TOPICS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")  # of --info, which shows all it has
_LEFT_OUT = {
    "--hydra-help": "Use --help.",
    "--experimental-rerun": "Repeat the command, which resumes, or save its settings with --cfg job.",
    r"hydra[./]sweeper.*": "Use task=tune to search for the best rule, or -m for a grid.",
    r"hydra\.verbose|hydra[./]\w+_logging.*": "The log goes to stderr. For a traceback, set HYDRA_FULL_ERROR=1.",
    r"hydra\.mode": "Use -m for a sweep.",
    r"hydra\.job\.chdir": "The working folder stays as it is. Use out=DIR for the results.",
    r"hydra\.job\.env_.*": "Set the variable in the shell.",
    r"hydra\.sweep\.subdir": "A job's subfolder is named after its swept values. Use out=DIR for the sweep.",
    r"hydra\.output_subdir": "run.json holds the settings. Use --cfg job to have them as YAML.",
    r"hydra\.callbacks.*": "Use the Python interface to run your own code around a study.",
    r"hydra[./].*|hydra": f"Use {', '.join(HYDRA_KEYS)} or hydra/launcher.",
}
_AS_IT_IS = {"hydra/sweeper": "basic", "hydra/launcher": "basic", "hydra.job.chdir": "false",
             "hydra.output_subdir": "null", "hydra.verbose": "false"}  # fmt: skip


def split(arguments: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The flags by their long names, and the overrides' values by key.

    A leading + or ++ is allowed and means nothing: every key is checked against the settings. A ~ stays on its key.
    """
    flags, given, left = dict[str, str](), dict[str, str](), list(arguments)
    while left:
        argument = left.pop(0)
        if argument.startswith("-"):
            flag, value = _flag(argument, left)
            require(flags.setdefault(flag, value) == value, f"{flag} is given twice. Remove one.")
            continue
        match = re.fullmatch(r"\+{0,2}([A-Za-z_][\w./]*)=(.*)|(~[A-Za-z_][\w./]*)(?:=(.*))?", argument, re.DOTALL)
        if match is None:
            raise InputError(
                f"'{argument}' is not a setting. Write key=value, without spaces; fishmse --help has examples."
            )
        key = match[1] or match[3]
        name = key.removeprefix("~")
        require(name not in given and f"~{name}" not in given, f"{name} is given twice. Remove one.")
        given[key] = match[2] or match[4] or ""
    for flag in ("--resolve", "--package"):
        require(flag not in flags or "--cfg" in flags, f"{flag} goes with --cfg job. Add that.")
    require(not {"--run", "--multirun"} <= set(flags), "--run and --multirun exclude each other. Remove one.")
    return flags, given


def _flag(argument: str, left: list[str]) -> tuple[str, str]:
    """Takes its value from `left`, unless it stands after an =."""
    name, equals, value = argument.partition("=")
    flag = next((long for long, short in FLAGS.items() if name in (long, short)), None)
    if flag is None:
        is_key = name.startswith("--") and equals and not name.startswith("--config")
        cure = f"Write a setting without dashes: {argument[2:]}." if is_key else suggest(name, list(FLAGS))
        raise InputError(f"{name} is not a flag of fishmse. {_LEFT_OUT.get(name, cure)}")
    if not equals and left and ((flag in _VALUES and left[0][:1] != "-") or (flag == "--info" and left[0] in _TOPICS)):
        value = left.pop(0)
    if flag in _VALUES:
        require(value, f"{name} needs a value, as in {name} {_VALUES[flag]}.")
    else:
        require(not value or flag == "--info", f"{name} takes no value. Write it alone.")
    return flag, value


def is_launchers(key: str) -> bool:
    """Whether the key chooses or sets up the launcher."""
    return bool(re.match(r"hydra[./]launcher\b", key))


def without_hydras_defaults(given: dict[str, str]) -> dict[str, str]:
    """Drop those of Hydra's own keys that ask for what fishmse does anyway, and refuse those that it leaves out."""
    kept = {key: value for key, value in given.items() if _AS_IT_IS.get(key) != value.lower()}
    for key in kept:
        cure = next((cure for keys, cure in _LEFT_OUT.items() if re.fullmatch(keys, key.removeprefix("~"))), None)
        require(not cure or key in HYDRA_KEYS or is_launchers(key), f"{key} is a part of Hydra left out here. {cure}")
    return kept
