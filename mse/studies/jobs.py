"""The jobs of a comparison or another sweep, each in a subfolder of its own."""

import hashlib
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hcr.errors import require
from mse.studies import folder


def folder_name(values: Mapping[str, str]) -> str:
    """The same for the same values in any order, and legal on every system."""
    name = ",".join(f"{key}={value}" for key, value in sorted(values.items())) or "job"
    safe = re.sub(r"[^A-Za-z0-9_.=,+-]", "_", name)[:100].rstrip(".")
    exact = safe == name == name.lower()  # some file systems ignore case
    return name if exact else f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def listed(label: str, name: str, error: str | None = None) -> dict[str, Any]:
    """A job as run.json lists it."""
    return {"label": label, "folder": name, "status": "ok" if error is None else "failed", "error": error}


def common(trees: list[dict[str, Any]]) -> dict[str, Any]:
    """The settings that all jobs share."""
    shared = {}
    for key, value in trees[0].items():
        values = [tree.get(key, ...) for tree in trees]
        if all(isinstance(each, dict) for each in values):
            shared[key] = common(values)
        elif all(each == value for each in values):
            shared[key] = value
    return shared


def refuse_lost(top: Path, names: Collection[str]) -> None:
    """A sweep may grow, but never lose a job."""
    for old in folder.job_folders(top):
        require(
            old.name in names,
            f"out={top} holds the results of another configuration: a sweep with the job {old.name}. "
            "Keep that job in the sweep, name another folder, or delete this one.",
        )
