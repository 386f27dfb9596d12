"""Runs that cost nothing to repeat, and so may replace one another in a folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mse.report.stored import Stored
from mse.studies import folder


def clear_earlier(out: Path | None, replaceable: Callable[[dict[str, Any]], bool]) -> None:
    """Free `out` of a run whose run.json is `replaceable`, so that mended data can be checked into it again."""
    out = out.expanduser() if out else None
    if out and (out / "run.json").is_file() and replaceable(Stored(out).run):
        folder.hold(out)
        for name in ("run.json", folder.CLAIM):
            (out / name).unlink(missing_ok=True)
