"""Figures of one simulation. Each function returns the figure and the numbers in it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SERIES, by_year, legend, panels

LEVELS = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}


def quantiles(values: "pd.Series[float]", by: "pd.Series[Any]") -> pd.DataFrame:
    return values.groupby(by).quantile(np.array(list(LEVELS.values()))).unstack().set_axis(list(LEVELS), axis=1)


def fan(axes: Axes, table: pd.DataFrame, colour: str = BLUE) -> None:
    for low, high, alpha, label in (
        ("5%", "95%", 0.18, "90% of replicates"),
        ("25%", "75%", 0.32, "50% of replicates"),
    ):
        axes.fill_between(table.index, table[low], table[high], color=colour, alpha=alpha, linewidth=0, label=label)
    axes.plot(table.index, table["median"], color=colour, linewidth=2, label="Median", marker="o" * (len(table) == 1))


def fans(trajectories: pd.DataFrame, history: pd.DataFrame, b_lim: float) -> tuple[Figure, pd.DataFrame]:
    """History and projection, with three single replicates."""
    names = ["ssb", "fbar", "catch", "recruits"]
    singles = pd.concat([each[each.iteration <= 3] for each in (history, trajectories)])
    (figure, all_axes), numbers = panels(4), []
    for axes, name in zip(all_axes, names, strict=True):
        (label, scale), table = (
            SERIES[name],
            pd.concat([quantiles(each[name], each.year) for each in (history, trajectories)]),
        )
        fan(axes, table * scale)
        for iteration, colour in zip((1, 2, 3), (ORANGE, GREEN, PURPLE), strict=True):
            one = singles[singles.iteration == iteration]
            axes.plot(
                one.year, one[name] * scale, color=colour, linewidth=0.8, label="Single replicates" * (iteration == 1)
            )
        axes.axvline(trajectories.year.min() - 0.5, color=GREY, linestyle=":", label="Start of the simulation")
        if name == "ssb":
            axes.axhline(b_lim * scale, color=RED, linestyle="--", label="Blim")
        axes.set_ylim(0.0, 1.15 * max(table["95%"].max(), b_lim * (name == "ssb"), 1e-9) * scale)
        by_year(axes, label)
        numbers.append((table * scale).reset_index().assign(series=label))
    legend(figure, 3)
    return figure, pd.concat(numbers)[["series", "year", *LEVELS]]


def risk_by_year(trajectories: pd.DataFrame, b_lim: float, limit: float) -> tuple[Figure, pd.DataFrame]:
    risk = 100.0 * (trajectories.ssb < b_lim).groupby(trajectories.year).mean()
    figure, (axes,) = panels(1, height=2.2)
    axes.plot(risk.index, risk, marker="o", markersize=4, clip_on=False, label="Replicates with SSB under Blim")
    axes.axhline(100.0 * limit, color=RED, linestyle="--", label="Limit")
    axes.set_ylim(0.0, 1.2 * max(risk.max(), 100.0 * limit))
    by_year(axes, "Risk (%)")
    legend(figure)
    return figure, risk.rename("risk (%)").reset_index()


def rule(trajectories: pd.DataFrame, hcr: dict[str, Any], b_lim: float) -> tuple[Figure, pd.DataFrame]:
    """What was advised against the SSB that was forecast, and what was fished against the true SSB."""
    pairs = trajectories.head(2000)
    pairs = pairs.assign(ssb_forecast=pairs.groupby("iteration").ssb_forecast.shift())
    pairs = pairs[pairs.year > pairs.year.min()].head(600)[
        ["iteration", "year", "ssb_forecast", "f_advice", "ssb", "fbar"]
    ]
    figure, (advised, fished) = panels(2, sharex=True, sharey=True)
    label, scale = SERIES["ssb"]
    for axes, x, y in ((advised, "ssb_forecast", "f_advice"), (fished, "ssb", "fbar")):
        axes.plot(
            pairs[x] * scale,
            pairs[y],
            ".",
            markersize=3,
            alpha=0.5,
            markeredgewidth=0.5,
            label="One replicate and year",
        )
        axes.axvline(b_lim * scale, color=RED, linestyle="--", label="Blim")
        if hcr.get("b_trigger"):
            axes.axvline(hcr["b_trigger"] * scale, color=GREY, linestyle="-.", label="Btrigger")
        if hcr.get("f_target") is not None:
            axes.axhline(hcr["f_target"], color=ORANGE, linewidth=1, label="F target")
    # A few huge year classes must not squeeze the rule's slope into a corner.
    widest = 1.2 * scale * max(pairs.ssb.quantile(0.9), hcr.get("b_trigger") or 0.0, b_lim)
    advised.set(xlabel=f"Forecast {label}", ylabel="Advised mean F (per year)", xlim=(0.0, widest))
    advised.set_ylim(0.0, 1.2 * max(pairs.fbar.quantile(0.98), hcr.get("f_target") or 0.0, 0.01))
    fished.set(xlabel=f"True {label}", ylabel="True mean F (per year)")
    legend(figure)
    return figure, pairs


def estimation_error(trajectories: pd.DataFrame) -> tuple[Figure, pd.DataFrame]:
    (figure, all_axes), numbers = panels(2), []
    for axes, name, label in zip(all_axes, ("ssb", "fbar"), ("SSB", "Mean F"), strict=True):
        ratio = trajectories[f"{name}_estimate"] / trajectories[name].where(trajectories[name] > 0.0)
        table = quantiles(ratio, trajectories.year)
        fan(axes, table)
        axes.axhline(1.0, color=GREY, linewidth=1, label="No error")
        axes.set_ylim(min(axes.get_ylim()[0], 0.9), max(axes.get_ylim()[1], 1.1))
        by_year(axes, f"{label}, estimate / truth (ratio)")
        numbers.append(table.reset_index().assign(series=label))
    legend(figure)
    return figure, pd.concat(numbers)[["series", "year", *LEVELS]]
