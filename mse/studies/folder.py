"""The guard on a run's folder: one run at a time, and one configuration for good."""

import contextlib
import json
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mse.execution.atomic import atomic
from mse.execution.fingerprint import code_version, digest
from mse.report.stored import FORMAT_VERSION, UNFINISHED, refuse_link
from mse.studies import versions
from mse.studies.ledger import Ledger
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
CLAIM, LOCK, CHECKPOINTS = ".fishmse.json", ".fishmse.lock", "checkpoint"
FREE = ("iterations", "backend", "out")
"""Settings that may change between runs into one folder: replicate k does not depend on them."""
SCENARIOS, OF_A_SCENARIO = "scenarios", ("stock", "om", "life_history", "sampling")
"""The section that lists the scenarios of a study with sets, and those that describe a scenario."""
MOST_LOCKS = 100  # each is an open file. Beyond it, a sweep's own lock stands for those of its earlier jobs
_held: dict[Path, tuple[FileLock, Ledger]] = {}
claimed: list[Path] = []
"""The folders of this command."""


def decisive(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in FREE}


def named(inputs: Mapping[str, str]) -> list[tuple[str, str]]:
    """Each hash with its file's name, which gives the file its role. The folder may move."""
    return sorted((versions.name_of(path), content) for path, content in inputs.items())


def hold(folder: Path) -> Ledger:
    """Make the folder and lock it. The system drops the lock when the process ends, however it ends."""
    if folder.resolve() not in _held:
        refuse_link(folder / LOCK)
        lock = FileLock(folder / LOCK)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(f"out={folder} is in use by another run. Wait for it, or name another folder.") from None
        except OSError as error:
            raise InputError(f"out={folder} cannot be written ({error.strerror}). Name another folder.") from None
        if len(_held) >= MOST_LOCKS and (job := next((path for path in _held if path.parent in _held), None)):
            release(job)
        _held[folder.resolve()] = lock, Ledger(folder)
    return _held[folder.resolve()][1]


def release(folder: Path | None = None) -> None:
    """Unlock one folder, or all."""
    for path in [folder.resolve()] if folder else list(_held):
        if path in _held:
            _held.pop(path)[0].release()


def can_resume() -> bool:
    """Whether this command has replicates in checkpoints: its own, or those of its jobs."""
    return any(any(each.glob(f"{job}{CHECKPOINTS}/*/*.npz")) for each in claimed for job in ("", "*/"))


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


def differences(
    folder: Path, settings: dict[str, Any], inputs: dict[str, str] | None, typed: Mapping[str, str]
) -> list[str]:
    """How the results in a folder differ in their settings or, unless `inputs` is None, in their files."""
    owner = _owner(folder)
    old, new, files = decisive(owner["config"]), decisive(settings), owner["inputs"]
    if owner.get("code") not in (digest(code_version()), code_version()):
        then = _typed_then(folder)
        new = versions.as_known(new, old, typed, old_defaults=then is None or versions.same_keys(then, typed, FREE))
        files = versions.as_listed(files, inputs or {}, _owner_file(folder).stat().st_mtime)
    changes = list(_changes(old, new))
    if changes or inputs is None:
        return changes
    edited = [path for path in inputs if files.get(path, inputs[path]) != inputs[path]]
    others = dict.fromkeys(name for name, _ in sorted(set(named(files)) ^ set(named(inputs))))
    return [f"{name} has changed" for name in edited or others]


def _same_study(folder: Path, settings: dict[str, Any]) -> bool:
    """Whether only scenarios have been changed, added or dropped, and the replicates of at least one still hold."""
    old, new = (decisive(each) for each in (_owner(folder)["config"], settings))
    then, now = ({each.get("key") for each in tree.get(SCENARIOS, {}).values()} for tree in (old, new))
    # A scenario's key covers all but these. A scenario that departs from the rule takes that key out of `hcr`.
    rule = old.get("hcr", {}).keys() & new.get("hcr", {}).keys()
    return (
        bool(then & now)
        and all(old.get(key) == new.get(key) for key in ("task", "sweep", "statistics"))
        and all(old["hcr"][key] == new["hcr"][key] for key in rule)
    )


def refuse_other(
    folder: Path, settings: dict[str, Any], inputs: dict[str, str] | None, typed: Mapping[str, str]
) -> None:
    """Refuse a folder that holds results with any `differences`, but for those in some of a study's scenarios."""
    other = has_results(folder) and not _same_study(folder, settings)
    changes = differences(folder, settings, inputs, typed) if other else []
    require(
        not changes,
        f"out={folder} holds the results of another configuration: {'; '.join(changes[:3])}"
        f"{'; and more' * (len(changes) > 3)}. Name another folder, or delete this one.",
    )


def claim(
    folder: Path, settings: dict[str, Any], inputs: dict[str, str], typed: Mapping[str, str], files: list[str]
) -> None:
    """Lock the folder, and mark it as this configuration's. `files` are some that the run is known to write."""
    ledger = hold(folder)
    try:
        refuse_other(folder, settings, inputs, typed)
        ledger.refuse_foreign(files)
        for path in (folder / CHECKPOINTS, *folder.glob(f"{CHECKPOINTS}/*")):
            refuse_link(path)
    except InputError:
        release(folder)
        raise
    if has_results(folder) and not _same_study(folder, settings):
        old = decisive(_owner(folder)["config"])
        for change in _changes(old, versions.as_known(decisive(settings), old, typed, old_defaults=False)):
            log.warning("A default differs from the run of another version in this folder: %s.", change)
    mark = {"format_version": FORMAT_VERSION, "config": decisive(settings), "inputs": inputs}
    with atomic(folder / CLAIM) as draft:
        draft.write_text(json.dumps(mark | {"overrides": typed, "code": digest(code_version())}), encoding="utf-8")
    claimed.append(folder)


def _owner_file(folder: Path) -> Path:
    return folder / (CLAIM if (folder / CLAIM).exists() else "run.json")


def _owner(folder: Path) -> dict[str, Any]:
    path = _owner_file(folder)
    try:
        owner = json.loads(path.read_text(encoding="utf-8"))
        known = owner["format_version"] <= FORMAT_VERSION and dict is type(owner["config"]) is type(owner["inputs"])
        known = known and all(isinstance(each, str) for each in owner["inputs"].values())
    except (OSError, ValueError, KeyError, TypeError):
        known = False
    require(known, f"{path} is damaged, or not from this fishmse. Name another folder than out={folder}, or delete it.")
    return dict(owner)


def _typed_then(folder: Path) -> Mapping[str, str] | None:
    """The overrides of the folder's run. The first release kept them in run.json: None if it finished nothing."""
    for path in (_owner_file(folder), folder / "run.json", *sorted(folder.glob("*/run.json"))):
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads(path.read_bytes())["overrides"])
    return None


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
