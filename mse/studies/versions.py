"""Settings and inputs as another version of fishmse would have recorded them, so that its folders still resume.

No number rests on this: that version's checkpoints are used only if they come out the same again.
"""

from collections.abc import Collection, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from mse.execution.fingerprint import file_hash

_STRUCTURE = ("option", "sweep")  # which no default sets


def name_of(path: str) -> str:
    """A file's name, from a path of any system."""
    return PureWindowsPath(path).name


def same_keys(then: Mapping[str, str], now: Mapping[str, str], free: Collection[str]) -> bool:
    """Whether the same keys were typed, but for `free` ones, and the same experiment, which sets others."""

    def shape(typed: Mapping[str, str]) -> dict[str, str | None]:
        kept = [key for key in typed if key.split(".")[0] not in free and not key.startswith("hydra")]
        return {key: typed[key] if key in ("experiment", "case") else None for key in kept}

    return shape(then) == shape(now)


def as_known(
    new: dict[str, Any], old: dict[str, Any], typed: Collection[str], *, old_defaults: bool, prefix: str = ""
) -> dict[str, Any]:
    """Without the keys that the other version lacked, unless the user set them; and perhaps with its defaults."""
    known = {}
    for key in new | old:
        name = f"{prefix}{key}."
        chosen = key in _STRUCTURE or any(
            f"{each}.".startswith(name) or ("." in each and name.startswith(f"{each}.")) for each in typed
        )
        if isinstance(new.get(key), dict) and isinstance(old.get(key), dict):
            known[key] = as_known(new[key], old[key], typed, old_defaults=old_defaults, prefix=name)
        elif key in old and old_defaults and not chosen:
            known[key] = old[key]
        elif key in new and (key in old or chosen):
            known[key] = new[key]
    return known


def as_listed(old: dict[str, str], new: dict[str, str], then: float) -> dict[str, str]:
    """The old inputs as this version would have listed them `then`. It may count more of the same files, or fewer."""
    old_names, new_names = set(map(name_of, old)), set(map(name_of, new))
    dropped = [path for path in old if name_of(path) not in new_names and file_hash(Path(path)) == old[path]]
    added = [path for path in new if name_of(path) not in old_names and Path(path).stat().st_mtime < then]
    return {path: old[path] for path in old if path not in dropped} | {path: new[path] for path in added}
