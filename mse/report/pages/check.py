"""The page of a data check."""

from collections import Counter
from pathlib import PurePath
from typing import Any

import pandas as pd

from mse.report import screening, style
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.stored import Stored
from operating_models.data.roles import ROLES

_CURVES = ("sw", "cw", "mo", "nm")


def page(stored: Stored) -> Page:
    run = stored.run
    found: list[Block] = [verdict(run)]
    for finding in run["findings"]:
        level, text = finding["level"], finding["message"]
        found.append(text if level == "note" else Verdict("failed" if level == "error" else "warning", text))
    sections = [Section("Findings", found)]
    if run["models"]:
        lines = [Verdict(model["status"], f"{model['name']}: {model['finding']}") for model in run["models"]]
        sections.append(Section("Which models the data allow", lines))
    if run["tables"]:
        blocks: list[Block] = [Table(overview(run), "Every value is in data.csv. Indices are divided by effort.")]
        if run["totals"]:
            blocks += [_totals(stored.table("totals")), _biology(stored.table("data"))]
        sections.append(Section("What was read", blocks))
    if stored.has("cohorts"):
        sections.append(Section("Along the cohorts", screening.blocks(stored)))
    return Page(f"{run['stock']}: data check", "The data were read and checked. No model was fitted.", sections)


def verdict(run: dict[str, Any]) -> Verdict:
    counts = Counter(finding["level"] for finding in run["findings"])
    errors, warnings = (f"{counts[level]} {level}{'s' * (counts[level] != 1)}" for level in ("error", "warning"))
    if counts["error"]:
        return Verdict("failed", f"The check failed, with {errors} and {warnings}. An error stops a fit.")
    return Verdict("ok", f"The check passed, with {warnings}.")


def overview(run: dict[str, Any]) -> pd.DataFrame:
    def span(ends: list[int] | None) -> str:
        return "-".join(map(str, dict.fromkeys(ends))) if ends else "none"

    return pd.DataFrame(
        {
            "table": f"{each['table']} ({ROLES[each['table']].meaning})"
            if each["table"] in ROLES
            else " ".join(each["table"].split())[:60],
            "file": PurePath(each["source"]).name,
            "years": span(each["years"]),
            "ages": span(each["ages"]),
            "missing": each["missing"],
            "zeros": each["zeros"],
        }
        for each in run["tables"]
    )


def _totals(totals: pd.DataFrame) -> Plot:
    figure, (axes,) = style.panels(1)
    label, factor = style.SERIES["catch"]
    axes.plot(totals.year, totals.catch * factor, marker=".", label="Catch")
    if not totals.landings.equals(totals.catch):
        axes.plot(totals.year, totals.landings * factor, "--", label="Landings")
    if totals.reported.notna().any():
        axes.plot(totals.year, totals.reported * factor, "x", color=style.GREY, label="Reported total")
    axes.set_ylim(bottom=0)
    style.by_year(axes, label)
    style.legend(figure)
    return Plot(figure, "The sum of products: numbers times mean weights. A year with a gap is left out.", totals)


def _biology(data: pd.DataFrame) -> Plot:
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize
    from matplotlib.ticker import MaxNLocator

    figure, panels = style.panels(len(_CURVES))
    data = data[data.table.isin(_CURVES)]
    shades = ScalarMappable(Normalize(data.year.min(), data.year.max()), colormaps["viridis_r"])
    for axes, name in zip(panels, _CURVES, strict=True):
        for _, rows in data[data.table == name].groupby("year"):
            axes.plot(rows.age, rows.value, color=shades.cmap(shades.norm(rows.year.iloc[0])), linewidth=0.7)
        axes.set(xlabel="Age (years)", ylabel=f"{ROLES[name].meaning.capitalize()} ({ROLES[name].unit})")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.colorbar(shades, ax=panels, label="Year", ticks=MaxNLocator(integer=True), aspect=40)
    numbers = data.pivot_table("value", ["table", "year"], "age").reset_index()
    return Plot(figure, "The biology at age, with a line for each year. A slip shows as a line apart.", numbers)
