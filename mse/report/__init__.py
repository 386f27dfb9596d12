"""Figures, and the self-contained HTML page of a run."""

import importlib
from pathlib import Path

from operating_models.errors import require


def write_report(results: Path, out: Path | None = None) -> Path:
    """Draw report.html from the files of a run, into `out` or else beside them."""
    from mse.report.html import render
    from mse.report.stored import Stored

    stored = Stored(results)
    pages = {path.stem for path in (Path(__file__).parent / "pages").glob("[a-z]*.py")}
    kind = stored.run.get("page", stored.run["task"])
    require(kind in pages, f"{results / 'run.json'} is of the unknown task '{kind}'. Upgrade fishmse.")
    path = (out or results).expanduser() / "report.html"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        render(importlib.import_module(f"mse.report.pages.{kind}").page(stored), stored.run), encoding="utf-8"
    )
    return path
