"""Figures of an assessment and its diagnostics."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.assessment.points import POINTS
from mse.report.assessment_text import RATES, is_relative
from mse.report.style import BLUE, COLOURS, GREY, ORANGE, RED, SERIES, by_year, legend, literal, panels

_DRAWN = {"ssb": ("b_lim", "b_pa"), "fbar": ("f_lim", "f_msy")}


def axis_of(name: str, summary: pd.DataFrame) -> tuple[str, float]:
    label, scale = SERIES[name]
    return (label.split(" (")[0] + " (relative)", 1.0) if is_relative(summary) and name not in RATES else (label, scale)


def _estimate(axes: Axes, summary: pd.DataFrame, name: str, colour: str = BLUE, label: str = "Estimate") -> float:
    axis, scale = axis_of(name, summary)
    if f"{name}_low" in summary:
        low, high = (summary[f"{name}_{end}"] * scale for end in ("low", "high"))
        axes.fill_between(summary.year, low, high, color=colour, alpha=0.18, linewidth=0, label="95% interval")
    axes.plot(summary.year, summary[name] * scale, color=colour, linewidth=2, label=label)
    by_year(axes, axis)
    return scale


def _from_zero(axes: Axes, highest: float) -> None:
    """A wild interval or refit must not flatten the estimate."""
    axes.set_ylim(min(axes.dataLim.y0, 0.0), min(axes.get_ylim()[1], 3.0 * highest) if highest > 0.0 else None)


def stock_summary(
    summary: pd.DataFrame, points: Mapping[str, float | None], forecast: pd.DataFrame | None = None
) -> Figure:
    """SSB, F, catch and recruits, with the reference points and perhaps a forecast."""
    names = [name for name in ("ssb", *RATES, "catch", "recruits") if name in summary]
    figure, all_axes = panels(len(names))
    for axes, name in zip(all_axes, names, strict=True):
        scale, highest = _estimate(axes, summary, name), summary[name].max()
        if forecast is not None:
            _estimate(axes, forecast, name, ORANGE, "Forecast")
            highest = max(highest, forecast[name].max())
        for key, style in zip(_DRAWN.get(name, ()), ("--", ":"), strict=False):
            if (value := points.get(key)) and not is_relative(summary):
                axes.axhline(value * scale, color=RED if "lim" in key else GREY, linestyle=style, label=POINTS[key])
        _from_zero(axes, highest * scale)
    legend(figure, 6)
    return figure


def fleets(table: pd.DataFrame, f: pd.DataFrame) -> Figure:
    """Each fleet's mean F and catch by year, its share of the catch, and its recent F at age."""
    figure, (fbar, catch, shares, at_age) = panels(4)
    groups = list(table.groupby("fleet", sort=False))
    colours = [COLOURS[k % len(COLOURS)] for k in range(len(groups))]
    recent = f[f.year.isin(table.year[table.catch.notna()].drop_duplicates().nlargest(5))]
    for (name, rows), colour in zip(groups, colours, strict=True):
        for axes, series in ((fbar, "fbar"), (catch, "catch")):
            _estimate(axes, rows, series, colour, str(name))
        mean = recent[recent.fleet == name].drop(columns=["fleet", "year"]).mean()
        at_age.plot(mean.index.astype(int), mean.to_numpy(), color=colour, linewidth=2, marker="o", markersize=3)
    for axes, series in ((fbar, "fbar"), (catch, "catch")):
        _from_zero(axes, table[series].max() * SERIES[series][1])
        for band in axes.collections:
            band.set_label("")
    caught = np.array([rows.catch for _, rows in groups])
    with np.errstate(invalid="ignore"):
        shares.stackplot(groups[0][1].year, 100.0 * caught / caught.sum(axis=0), colors=colours, linewidth=0)
    by_year(shares, "Share of the catch (%)")
    shares.set_ylim(0.0, 100.0)
    at_age.set(xlabel="Age (years)", ylabel=f"F in {recent.year.min()}-{recent.year.max()} (per year)", ylim=(0, None))
    at_age.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, 6)
    return figure


def refits(summary: pd.DataFrame, series: pd.DataFrame, label: str | None, years: int | None = None) -> Figure:
    """Other fits over the main one. `label` formats a run's name; without it they share one colour."""
    names = [name for name in ("ssb", *RATES, "recruits") if name in summary]
    figure, all_axes = panels(len(names), columns=3, height=3.0)
    first = summary.year.max() - (years or len(summary)) + 1
    summary, series = summary[summary.year >= first], series[series.year >= first]
    for axes, name in zip(all_axes, names, strict=True):
        scale = _estimate(axes, summary, name, "black", "The fit")
        for k, (run, rows) in enumerate(series.groupby("run", sort=False)):
            colour, text = (COLOURS[k % len(COLOURS)], label.format(run)) if label else (BLUE, "Refits")
            axes.plot(rows.year, rows[name] * scale, color=colour, linewidth=1.1 if label else 0.5, label=text,
                      marker="o" if label else "", markersize=3, markevery=[-1])  # fmt: skip
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        _from_zero(axes, summary[name].max() * scale)
    legend(figure, 4)
    return figure


def bubbles(residuals: pd.DataFrame) -> Figure:
    """A panel per fleet. A bubble's area is in proportion to its residual."""
    fleets = list(residuals.dropna().groupby("fleet", sort=False))
    figure, all_axes = panels(len(fleets), height=2.5)
    unit = min(40.0, 1100.0 / (np.ptp(residuals.year) + 1))
    for axes, (name, rows) in zip(all_axes, fleets, strict=True):
        for side, style in (
            (rows[rows.residual >= 0], {"color": BLUE, "linewidths": 0}),
            (rows[rows.residual < 0], {"facecolors": "none", "edgecolors": RED, "linewidths": 0.9}),
        ):
            axes.scatter(side.year, side.age, unit * side.residual.abs().clip(upper=6.0), alpha=0.75, **style)  # type: ignore[arg-type]
        ages = sorted(set(rows.age))
        axes.set_yticks(ages, ["all" if age < 0 else str(age) for age in ages])
        axes.set_ylim(ages[0] - 0.7, ages[-1] + 0.7)
        axes.set_title(literal(str(name)), fontsize=10)
        by_year(axes, "Age (years)")
    all_axes[0].scatter([], [], 2 * unit, color=BLUE, linewidths=0, label="Observed above, by 2 sd")
    all_axes[0].scatter([], [], 2 * unit, facecolors="none", edgecolors=RED, label="Observed below, by 2 sd")
    legend(figure)
    return figure


def observed_and_fitted(fitted: pd.DataFrame) -> Figure:
    """One fleet, with a panel per age."""
    ages = list(fitted.groupby("age"))
    figure, all_axes = panels(
        len(ages), columns=4 if len(ages) > 6 else 3, height=1.7 if len(ages) > 1 else 2.4, sharex=True
    )
    for axes, (age, rows) in zip(all_axes, ages, strict=True):
        rows = rows.set_index("year").reindex(range(rows.year.min(), rows.year.max() + 1))
        axes.plot(rows.index, np.log(rows.observed), "o", color=ORANGE, markersize=3, label="Observed")
        axes.plot(rows.index, np.log(rows.fitted), ".-", color=BLUE, markersize=1.5, linewidth=1.2, label="Fitted")
        axes.set_title("All ages" if age == -1 else f"Age {age}", fontsize=9, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=8, labelbottom=True)
    figure.suptitle(literal(str(fitted.fleet.iloc[0])), x=0.01, ha="left", fontsize=11, fontweight="bold")
    figure.supxlabel("Year", fontsize=10)
    figure.supylabel("Catch (log thousands)" if fitted.fleet.iloc[0] == "catch" else "Index (log units)", fontsize=10)
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False, borderaxespad=0.0
    )
    return figure


def field(rows: pd.DataFrame) -> Figure:
    """One modelled table of biology, with a panel per age."""
    ages = list(rows.groupby("age"))
    figure, all_axes = panels(len(ages), columns=4 if len(ages) > 6 else 3, height=1.7, sharex=True)
    for axes, (age, own) in zip(all_axes, ages, strict=True):
        axes.fill_between(own.year, own.low, own.high, color=BLUE, alpha=0.18, linewidth=0)
        axes.plot(own.year, own.measured, "o", color=ORANGE, markersize=3, label="Measured")
        axes.plot(own.year, own.estimate, color=BLUE, linewidth=1.2, label="Estimate")
        axes.set_title(f"Age {age}", fontsize=9, pad=2)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=8, labelbottom=True)
    name = str(rows.table.iloc[0]).replace("_", " ").capitalize()
    figure.suptitle(name, x=0.01, ha="left", fontsize=11, fontweight="bold")
    figure.supxlabel("Year", fontsize=10)
    figure.supylabel({"Maturity": "Share", "Natural mortality": "Per year"}.get(name, "Weight"), fontsize=10)
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="upper right", ncols=2, frameon=False, borderaxespad=0.0
    )
    return figure
