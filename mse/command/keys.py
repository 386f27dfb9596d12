"""The keys of every section and option, without importing their classes. docs/configuration.py writes keys.json."""

import functools
import json
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from hcr.errors import InputError, suggest

FILE = Path(__file__).with_suffix(".json")


@functools.cache
def table() -> dict[str, list[str]]:
    """The keys by section, such as "om", and by option, such as "hcr=ices". Those of the top level are under ""."""
    return dict(json.loads(FILE.read_text(encoding="utf-8")))


def of_section(section: str, choices: Mapping[str, str]) -> list[str]:
    """A section's keys, with the chosen option. Without one of ours, they are those of all its options."""
    chosen = f"{section}={choices.get(section)}"
    options = [chosen] if chosen in table() else [name for name in table() if name.startswith(f"{section}=")]
    return list(dict.fromkeys(key for name in (*options, section) for key in table().get(name, ())))


def _of_presets() -> dict[str, list[str]]:
    """The parts that a preset may have, each with its keys."""
    parts = {name: of_section(name, {}) for name in ("stock", "om", "hcr", "forecast", "life_history", "sampling")}
    parts["model_forecast"] = parts["single_forecast"] = parts["forecast"]
    for group, _, option in (name.partition("=") for name in table() if "=" in name):
        parts[f"task_{option}" if group == "task" else option] = of_section(group, {group: option})
    return parts


def check_preset(given: Mapping[str, str], files: Mapping[str, str], in_use: Callable[[str], Collection[str]]) -> None:
    """Refuse a key of a preset that no option has, since a preset's keys are passed over where they do not fit.

    `in_use` gives a section's keys in this run, which may be those of the user's own code.
    """
    for key in (key for key in given if key.split(".")[0] == "preset"):
        parts, (part, name, *_) = _of_presets(), [*key.split(".")[1:], "", ""]
        where = f"{files[key]}: " if key in files else ""
        if part not in parts:
            raise InputError(f"{where}preset.{part} is not a part of a preset. {suggest(part, list(parts), 'preset.')}")
        own = {"hcr": ["hcr"], "custom": ["hcr", "estimator"]}.get(part, [])
        if name not in parts[part] and not any(name in in_use(section) for section in own):
            raise InputError(f"{where}{key} is not a setting. {suggest(name, parts[part], f'preset.{part}.')}")
