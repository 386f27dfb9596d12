"""Catch curves and the surveys' cohort consistency, drawn and in words."""

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from mse.report import style
from mse.report.blocks import Block, Plot, Table
from mse.report.stored import Stored
from operating_models.data.stock import CATCH


def blocks(stored: Stored) -> list[Block]:
    cohorts, shown = stored.table("cohorts", text=["fleet"]), list[Block]()
    shown.append(_cohorts(cohorts))
    if stored.has("catch_curves"):
        shown.append(_mortality(stored.table("catch_curves", text=["fleet"])))
    if stored.has("consistency"):
        lines = stored.table("consistency", text=["fleet"])
        shown += [_consistency(cohorts, lines), Table(r_squared(lines), "R² from each age to the next, a year later.")]
    return shown


def r_squared(lines: pd.DataFrame) -> pd.DataFrame:
    """A row for each age, and a column for each survey."""
    wide = lines.pivot(index="age", columns="fleet", values="r2")[lines.fleet.unique()]
    wide = wide.map(lambda value: "" if np.isnan(value) else f"{value:.2f}").rename(columns=_short)
    wide.insert(0, "Ages", [f"{age} to {age + 1}" for age in wide.index], allow_duplicates=True)
    return wide.reset_index(drop=True).rename_axis(columns=None)


def _short(fleet: str) -> str:
    return "Catch" if fleet == CATCH else " ".join(fleet.split())[:40]


def _cohorts(cohorts: pd.DataFrame) -> Plot:
    figure, panels = style.panels(cohorts.fleet.nunique(), columns=3, height=2.6)
    shades = ScalarMappable(Normalize(cohorts.year_class.min(), cohorts.year_class.max()), "viridis_r")
    for axes, (fleet, rows) in zip(panels, cohorts.groupby("fleet", sort=False), strict=True):
        wide = rows.pivot(index="year_class", columns="age", values="log_value")
        curves = [np.column_stack([wide.columns, logs]) for logs in wide.to_numpy()]
        axes.add_collection(LineCollection(curves, colors=shades.to_rgba(wide.index.to_numpy()), linewidths=0.7))
        axes.autoscale_view()
        axes.set_title(style.literal(_short(str(fleet))), fontsize=10)
        axes.set(xlabel="Age (years)", ylabel="Catch (log thousands)" if fleet == CATCH else "Index (log)")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.colorbar(shades, ax=panels, label="Year class (year of birth)", ticks=MaxNLocator(integer=True), aspect=40)
    numbers = cohorts.pivot_table("log_value", ["fleet", "year_class"], "age", sort=False).sort_index(axis=1)
    caption = "Catch curves: a line for each year class. Zeros and the plus group are left out."
    return Plot(figure, caption, numbers.reset_index())


def _mortality(curves: pd.DataFrame) -> Plot:
    figure, (axes,) = style.panels(1)
    for fleet, rows in curves.groupby("fleet", sort=False):
        label = f"{_short(str(fleet))}, ages {rows.first_age.min()}-{rows.last_age.max()}"
        axes.plot(rows.year_class, rows.z, marker=".", label=label)
    axes.axhline(0.0, color=style.GREY, linewidth=0.6)
    style.by_year(axes, "Z (per year)")
    axes.set_xlabel("Year class (year of birth)")
    style.legend(figure, 3)
    caption = "Total mortality from the slope of each catch curve, from the age at which the fleet's curves peak."
    return Plot(figure, f"{caption} It is too low where selectivity or effort rises.", curves)


def _consistency(cohorts: pd.DataFrame, lines: pd.DataFrame) -> Plot:
    figure, panels = style.panels(lines.fleet.nunique(), height=3.0)
    for axes, (fleet, own) in zip(panels, lines.groupby("fleet", sort=False), strict=True):
        for age, slope, intercept in zip(own.age, own.slope, own.intercept, strict=True):
            pairs = cohorts[(cohorts.fleet == fleet) & (cohorts.age == age)].dropna()
            colour, ends = style.COLOURS[age % 8], np.array([pairs.log_value.min(), pairs.log_value.max()])
            axes.plot(pairs.log_value, pairs.log_value - pairs.log_ratio, ".", color=colour, markersize=4)
            dashes = "-" if age - lines.age.min() < 8 else "--"
            axes.plot(ends, intercept + slope * ends, dashes, color=colour, label=f"Age {age} to {age + 1}")
        axes.set_title(style.literal(_short(str(fleet))), fontsize=10)
        axes.set(xlabel="Index (log)", ylabel="Its cohort a year later (log)")
    style.legend(figure, 5)
    return Plot(figure, "Cohort consistency. A survey that follows year classes has its points near the lines.", lines)
