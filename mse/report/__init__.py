"""Figures, and the self-contained HTML page of a run."""

import importlib
from pathlib import Path

from operating_models.errors import require


def write_report(results: Path, out: Path | None = None) -> Path:
    """Draw report.html from the files of a run, into `out` or else beside them."""
    return write_page(results, (out or results).expanduser() / "report.html")


def write_page(results: Path, path: Path) -> Path:
    """Draw the report of a run into the file `path`."""
    from mse.execution.atomic import atomic
    from mse.report.html import render
    from mse.report.stored import Stored, refuse_unless_signed

    stored = Stored(results)
    pages = [each.stem for each in (Path(__file__).parent / "pages").glob("[a-z]*.py")]
    kind = stored.run.get("page", stored.run["task"])
    require(kind in pages, f"{results / 'run.json'} is damaged, or of the unknown task '{kind}'. Upgrade fishmse.")
    refuse_unless_signed(path)
    with stored.in_use():
        page = render(importlib.import_module(f"mse.report.pages.{kind}").page(stored), stored.run)
    with atomic(path) as draft:
        draft.write_text(page, encoding="utf-8")
    return path
