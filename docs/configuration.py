"""Writes docs/configuration.md and mse/command/keys.json from the settings classes: `python docs/configuration.py`."""

import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hcr import Plan
from hcr.settings import describe
from mse.assessment.forecast.methods import BUILT_IN
from mse.command import keys
from mse.command.build import locate
from mse.command.compose import option_file
from mse.command.config import SECTIONS, Config
from mse.command.help import options, summary_of
from mse.command.origin import Origin
from mse.command.run import Run
from mse.simulation.yardsticks import Standing
from mse.studies.description import keys_of
from operating_models.processes.ours import OURS

HEAD = """# Configuration

Settings are `key=value` on the command line. A value comes from the first of: the command line, the experiment,
the chosen option's file in conf/, the stock's preset, and the default below. A mistyped key or an impossible value
is refused before any work starts. run.json records every value that was used. Quote lists for the shell:
`'stock.fbar=[4,7]'`. [Your own settings](hydra.md) can stand in YAML files.

A key that you type and that cannot move the result is named in a warning, which says why and what would give it an
effect. So is such a key of a typed `om=` scenario. In Python, `mse.simulate`, `forecast`, `project` and `fit` warn of
the settings that differ from their defaults. A threshold or a TAC limit that the stock happens never to meet is not
named.

A key that ends in `_years` mostly takes a number of last years, or the first and last as `[2010,2014]`.

| Environment variable | Effect |
|---|---|
| `FISHMSE_CACHE` | the folder for compiled kernels, in place of the user's cache folder |
| `FISHMSE_LANES` | replicates per SIMD register, in place of what the CPU suggests |
| `FISHMSE_DATA_URL` | where the [presets' data](stocks.md) are downloaded from; `off` forbids downloads |
| `HYDRA_FULL_ERROR=1` | a traceback with each error |

`python docs/configuration.py` writes this page."""


def _meaning(kind: type, key: str) -> str:
    """The field's entry under Parameters in the docstring of the class that declares it."""
    owner = next(base for base in kind.__mro__ if key in vars(base).get("__annotations__", {}))
    described = "\n\n".join(inspect.cleandoc(each.__doc__ or "") for each in (owner, kind))
    if entry := re.search(rf"^(?:\w+, )*{key}(?:, \w+)*\n((?:    .*\n?)+)", described, re.MULTILINE):
        return " ".join(entry[1].split()).replace("None", "null").replace("True", "true").replace("False", "false")
    found = re.search(rf"^    {key}: (?:[^#\n]|\n {{8}}|\n    \))*# (.*)$", inspect.getsource(owner), re.MULTILINE)
    return found[1].replace("None", "null") if found else ""


def _table(kinds: Iterable[type], prefix: str, values: dict[str, Any] | None = None) -> str:
    rows = []
    for kind in kinds:
        hints, fields = typing.get_type_hints(kind), {field.name: field for field in dataclasses.fields(kind)}
        for key in keys_of(kind):
            field = fields[key]
            default = field.default_factory() if callable(field.default_factory) else field.default
            default = (values or {}).get(key, default)
            shown = (
                "none" if default is dataclasses.MISSING else f"`{json.dumps(default, default=str)}`".replace('"', "")
            )
            choices = f" ({describe(hints[key])})" if "Literal" in str(hints[key]) else ""
            rows.append(f"| `{prefix}{key}` | {shown} | {(_meaning(kind, key) + choices).strip()} |")
    return "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows]) if rows else ""


def _listing(group: str) -> str:
    return "\n".join(
        f"- `{'+' * (group == 'experiment')}{group}={name}`: {summary_of(group, name)}" for name in options(group)
    )


def _options(group: str) -> list[str]:
    parts = []
    for name in options(group):
        values = option_file(group, name)
        values = values.get(group, values)
        kind = values["_target_"] and locate(values["_target_"], group)
        own = [kind] if dataclasses.is_dataclass(kind) else []
        parts += [f"### `{group}={name}`", summary_of(group, name), _table(own, f"{group}.", values)]  # type: ignore[arg-type]
        if others := {
            key: value for key, value in values.items() if key not in ("_target_", *(keys_of(kind) if own else ()))
        }:
            parts.append(
                "It also sets "
                + ", ".join(f"`{group}.{key}={json.dumps(value)}`".replace('"', "") for key, value in others.items())
                + "."
            )
    return parts


def _processes() -> list[str]:
    parts = ["## Our processes", "[Processes](processes.md) describes them."]
    for name, kind in OURS.items():
        key = f"om.processes.{'biology' if len(kind.sets) > 1 else kind.sets[0]}"
        parts += [
            f"#### `{key}={name}`",
            inspect.cleandoc(kind.__doc__ or "").split("\n")[0],
            _table([kind], f"{key}."),
        ]
    return parts


def _methods() -> list[str]:
    parts = ["## Our forecast methods", "[A forecast's assumptions](forecast.md#methods) describes them."]
    for name, kind in BUILT_IN.items():
        key = f"forecast.methods.{'weights' if len(kind.makes) > 1 else kind.makes[0]}"
        parts += [
            f"#### `{key}={name}`",
            inspect.cleandoc(kind.__doc__ or "").split("\n")[0],
            _table([kind], f"{key}."),
        ]
    return parts


def text() -> str:
    parts = [HEAD, "## Top level", _table([Run], ""), _listing("experiment")]
    for section in SECTIONS:
        parts.append(f"## `{section}`")
        if section == "hcr":
            shared = [kind for name, kind in typing.get_type_hints(Plan).items() if name != "rule"]
            parts += ["These keys compose with every rule.", _table(shared, "hcr.")]
        if section in ("task", "estimator", "hcr"):
            parts += _options(section)
        else:
            kind = typing.get_type_hints(getattr(Config, section).func)["return"]
            parts += [_listing(section), _table([kind, *[Origin, Standing] * (section == "om")], f"{section}.")]
    return "\n\n".join(part for part in [*parts, *_processes(), *_methods()] if part) + "\n"


def key_table() -> str:
    """The keys by section and option, for completion and for the check of a user's preset."""
    table, option = dict[str, list[str]](), ""
    for line in text().splitlines():
        if line.startswith("## "):
            option = ""
        elif found := re.match(r"### `(\S+)`", line):
            table[option := found[1]] = []
        elif found := re.match(r"\| `(?:(\w+)\.)?([a-z]\w*)` \|", line):
            table.setdefault(option or found[1] or "", []).append(found[2])
    return json.dumps(table, indent=1) + "\n"


if __name__ == "__main__":
    keys.FILE.write_text(key_table(), encoding="utf-8")
    Path(__file__).with_suffix(".md").write_text(text(), encoding="utf-8")
