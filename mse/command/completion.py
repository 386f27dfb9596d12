"""Completion with Tab in bash. Hydra's own knows only the keys in the YAML files, and ours live in classes."""

import contextlib
import os
import re

from hcr.errors import InputError, require
from mse.command import flags, keys
from mse.command.sources import GROUPS, Folders

_SCRIPTS = {
    "install=bash": """\
_fishmse() {
    local IFS=$'\\n' line="${COMP_LINE:0:COMP_POINT}"
    COMPREPLY=($(COMP_LINE="$line" COMP_WORDBREAKS="$COMP_WORDBREAKS" "$1" -sc query=bash 2>/dev/null))
    if [[ ${#COMPREPLY[@]} == 1 && $COMPREPLY == *[=.] ]]; then compopt -o nospace; fi
}
complete -o default -F _fishmse fishmse""",
    "uninstall=bash": "complete -r fishmse; unset -f _fishmse",
}


def answer(request: str) -> str:
    """What `fishmse -sc REQUEST` prints."""
    if request == "query=bash":
        line = os.environ.get("COMP_LINE", "")
        words = candidates(line)
        if "=" in re.split(r"\s", line)[-1] and "=" in os.environ.get("COMP_WORDBREAKS", ""):
            words = [word.partition("=")[2] for word in words]  # bash replaces only what follows the =
        return "\n".join(words)
    require(request in _SCRIPTS, f'-sc {request} is not offered. In bash, run: eval "$(fishmse -sc install=bash)"')
    return _SCRIPTS[request]


def candidates(line: str) -> list[str]:
    """What the last word of a command line may become. Where there is nothing, bash completes a file's name."""
    *before, word = [each.strip("'\"") for each in re.split(r"\s+", line.lstrip())]
    if word.startswith("-"):
        return [flag for flag in flags.FLAGS if flag.startswith(word)]
    if before[-1:] in (["--cfg"], ["-c"]):
        return ["job"]
    try:
        switches, given = flags.split(before[1:])
    except InputError:  # a flag waits for its value
        return []
    folders = Folders.of({})
    with contextlib.suppress(InputError):
        folders = Folders.of(given | switches)
    name = word.lstrip("+~")
    sign, (key, equals, value) = word.removesuffix(name), name.partition("=")
    if equals:
        earlier = value[: value.rfind(",") + 1]
        found = [f"{key}={earlier}{option}" for option in folders.options(key)] if key in GROUPS else []
    elif "." in key:
        section = key.split(".")[0]
        own = [f"{section}.{each}" for each in keys.of_section(section, {"task": "simulate"} | given)]
        found = [each + "=" * (sign != "~") for each in (*own, *flags.HYDRA_KEYS)]
    else:
        sections = {each.split("=")[0] for each in keys.table()} - {""}
        found = [*(f"{each}=" for each in (*GROUPS, *keys.table()[""])), *(f"{each}." for each in sections)]
    return sorted(sign + each for each in found if each.startswith(name))
