"""Render a page as one HTML file that asks the network for nothing."""

import base64
import io
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from mse.report.blocks import Page, Section, Verdict
from mse.report.labels import relabelled_page, units_in
from mse.report.text import cell
from operating_models.data.unit_names import Units

_MOST_MARKS = 4000  # a figure with more is stored as pixels, which is smaller


def _image(figure: Figure) -> str:
    marks = sum(np.shape(each.get_offsets())[0] for axes in figure.axes for each in axes.collections)
    kind, buffer = "png" if marks > _MOST_MARKS else "svg", io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "fishmse"}):
        figure.savefig(buffer, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else None)
    return f"data:image/{'svg+xml' if kind == 'svg' else kind};base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _cell(value: Any) -> str:
    """A line may break before an interval, but not inside it."""
    return re.sub(r"(?<=[\d%])-(?=\d)", "\u2060–\u2060", cell(value)) if str(value).endswith(")") else cell(value)


def _prose(rows: pd.DataFrame) -> list[bool]:
    """The columns that hold sentences."""
    return [any(isinstance(value, str) and len(value) > 36 for value in column) for _, column in rows.items()]


def _with_saved_fits(page: Page, run: dict[str, Any]) -> Page:
    """With the verdict on each saved fit at the top, and there alone."""
    checks = run.get("saved_fits", ())
    if not checks:
        return page

    def others(section: Section) -> Section:
        repeats = (each for each in section.blocks if isinstance(each, Verdict))
        again = [each for each in repeats if any(check["finding"] in each.text for check in checks)]
        return replace(section, blocks=[each for each in section.blocks if not any(each is one for one in again)])

    verdicts = [Verdict(check["status"], f"{check['finding']} {check['advice']}".rstrip()) for check in checks]
    rest = [section for section in map(others, page.sections) if section.blocks]
    return replace(page, sections=[Section("The saved fit", verdicts), *rest])


def render(page: Page, run: dict[str, Any]) -> str:
    units = Units(**run["stock_units"]) if "stock_units" in run else units_in(run.get("config", {}))  # of an export
    page = relabelled_page(_with_saved_fits(page, run), units)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "image": _image,
        "cell": _cell,
        "prose": _prose,
        "kind": lambda block: type(block).__name__,
    }
    settings = json.dumps(run.get("config", {}), indent=2, ensure_ascii=False)
    credit = run.get("config", {}).get("stock", {}).get("credit", "")
    return environment.get_template("page.html").render(
        page=page, version=run["version"], settings=settings, credit=credit
    )
