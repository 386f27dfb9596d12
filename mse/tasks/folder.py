"""The guard on a run's folder: one run at a time, and one configuration for good."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mse.execution.atomic import atomic
from mse.execution.fingerprint import code_version, digest
from mse.report.stored import FORMAT_VERSION
from operating_models.errors import InputError, require

CLAIM, LOCK, CHECKPOINTS = ".fishmse.json", ".fishmse.lock", "checkpoint"
UNFINISHED = ".run.json.old"  # run.json, while its tables are being replaced
FREE = ("iterations", "backend", "out")
"""Settings that may change between runs into one folder: replicate k does not depend on them."""
_held: dict[Path, FileLock] = {}


def decisive(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in FREE}


def hold(folder: Path) -> None:
    """Make the folder and lock it. The system drops the lock when the process ends, however it ends."""
    if folder.resolve() in _held:
        return
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"out={folder} is in use by another run. Wait for it, or name another folder.") from None
    except OSError as error:
        raise InputError(f"out={folder} cannot be written ({error.strerror}). Name another folder.") from None
    _held[folder.resolve()] = lock


def release(folder: Path | None = None) -> None:
    """Unlock one folder, or all."""
    for path in [folder.resolve()] if folder else list(_held):
        if path in _held:
            _held.pop(path).release()


def has_results(folder: Path) -> bool:
    """Finished or partial. A run that failed before it had any leaves its folder free."""
    if (folder / "run.json").exists() or (folder / UNFINISHED).exists():
        return True
    return (folder / CLAIM).exists() and (any(folder.glob(f"{CHECKPOINTS}/*/*.npz")) or bool(job_folders(folder)))


def job_folders(folder: Path) -> list[Path]:
    """The subfolders in which the jobs of a sweep have results."""
    if not (folder / CLAIM).exists() or "sweep" not in _owner(folder)["config"]:
        return []
    return sorted(claim.parent for claim in folder.glob(f"*/{CLAIM}") if has_results(claim.parent))


def refuse_other(folder: Path, settings: dict[str, Any], inputs: dict[str, str] | None, typed: Collection[str]) -> None:
    """Refuse a folder that holds results of other settings or, unless `inputs` is None, of other files."""
    if not has_results(folder):
        return
    owner = _owner(folder)
    if owner.get("code") not in (digest(code_version()), code_version()):
        settings = _known(settings, owner["config"], typed)
    changes = list(_changes(decisive(owner["config"]), decisive(settings)))
    if not changes and inputs is not None and sorted(inputs.values()) != sorted(owner["inputs"].values()):
        changed = [name for name in inputs | owner["inputs"] if inputs.get(name) != owner["inputs"].get(name)]
        changes = [f"{name} has changed" for name in changed]
    require(
        not changes,
        f"out={folder} holds the results of another configuration: {'; '.join(changes[:3])}"
        f"{'; and more' * (len(changes) > 3)}. Name another folder, or delete this one.",
    )


def claim(folder: Path, settings: dict[str, Any], inputs: dict[str, str], typed: Collection[str]) -> None:
    """Lock the folder, and mark it as this configuration's."""
    hold(folder)
    try:
        refuse_other(folder, settings, inputs, typed)
    except InputError:
        release(folder)
        raise
    code = digest(code_version())
    mark = {"format_version": FORMAT_VERSION, "config": decisive(settings), "inputs": inputs, "code": code}
    with atomic(folder / CLAIM) as draft:
        draft.write_text(json.dumps(mark), encoding="utf-8")


def _owner(folder: Path) -> dict[str, Any]:
    path = folder / (CLAIM if (folder / CLAIM).exists() else "run.json")
    try:
        owner = json.loads(path.read_text(encoding="utf-8"))
        known = owner["format_version"] <= FORMAT_VERSION and dict is type(owner["config"]) is type(owner["inputs"])
    except (OSError, ValueError, KeyError, TypeError):
        known = False
    require(known, f"{path} is damaged, or not from this fishmse. Name another folder than out={folder}, or delete it.")
    return dict(owner)


def _known(new: dict[str, Any], old: dict[str, Any], typed: Collection[str], prefix: str = "") -> dict[str, Any]:
    """Without the keys that a later version has added to a section, unless the user set them."""
    return {
        key: _known(value, old[key], typed, f"{prefix}{key}.")
        if isinstance(value, dict) and isinstance(old.get(key), dict)
        else value
        for key, value in new.items()
        if key in old or not prefix or prefix + key in typed
    }


def _changes(old: dict[str, Any], new: dict[str, Any], prefix: str = "") -> Iterator[str]:
    if old.get("option") != new.get("option"):
        yield f"{prefix.rstrip('.')} was {old.get('option')}, and is now {new.get('option')}"
        return
    for key in sorted(old | new, key=lambda key: key != "task"):
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from _changes(was, now, f"{prefix}{key}.")
        elif was != now and not (isinstance(was, dict) or isinstance(now, dict)):
            yield f"{prefix}{key} was {json.dumps(was)}, and is now {json.dumps(now)}"
        elif was != now:
            yield f"{prefix}{key} differs"
