"""Short names for settings and for code, which change whenever those do."""

import contextlib
import functools
import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

PACKAGES = ("mse", "hcr", "operating_models")
ROOT = Path(__file__).resolve().parents[2]
_LIBRARIES = ("numpy", "scipy", "numba")  # those that decide the last bits of a result


def digest(value: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def file_hash(path: Path) -> str | None:
    """The SHA-256 of a file. None if it cannot be read, or is no plain file: reading a pipe would empty it."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


@functools.cache
def source_digest() -> str:
    """Of our source. The version number alone would miss an edit to a working copy."""
    return digest({
        path.relative_to(ROOT).as_posix(): hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for package in PACKAGES
        for path in (ROOT / package).rglob("[!.]*.py")
    })  # fmt: skip


@functools.cache
def code_version() -> dict[str, str]:
    """What must be equal for replicates from two processes to belong in one result."""
    return {"fishmse": f"{version('fishmse')}+{source_digest()}"} | {name: version(name) for name in _LIBRARIES}
