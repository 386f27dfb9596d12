"""Figures that compare strategies. `rows` has a row per strategy, as in `Comparison`."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from mse.report.style import BLUE, GREY, ORANGE, RED, SERIES, legend, literal, panels
from mse.report.text import number

CATCH, THOUSAND = SERIES["catch"]
_UNITS = {"f_target": "per year", "b_trigger": "t", "b_lim": "t", "b_pa": "t", "max_tac_change": "share"}


def axis_label(key: str) -> str:
    unit = _UNITS.get(key.rpartition(".")[2])
    return f"{key} ({unit})" if unit else key


def _in_order(values: "pd.Series[str]") -> list[str]:
    distinct = list(dict.fromkeys(values))
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct


def _outline(safe: np.ndarray) -> LineCollection:
    """The border of the cells that are true."""
    padded = np.pad(safe, 1)
    upright = [[(x - 0.5, y - 1.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(padded[:, 1:] != padded[:, :-1])]
    level = [[(x - 1.5, y - 0.5), (x - 0.5, y - 0.5)] for y, x in np.argwhere(padded[1:] != padded[:-1])]
    return LineCollection(
        upright + level, colors="black", linewidths=2, capstyle="projecting", clip_on=False, zorder=3,
        label="Edge of the precautionary region",
    )  # fmt: skip


def heat_maps(rows: pd.DataFrame, cells: pd.DataFrame, best: str | None) -> Figure:
    """Catch and risk 3 over the one or two columns of `cells`. The strategy labelled `best` gets a star."""
    across = _in_order(cells.iloc[:, 0])
    up = _in_order(cells.iloc[:, 1]) if cells.shape[1] > 1 else [""]
    x = cells.iloc[:, 0].map(across.index).to_numpy()
    y = cells.iloc[:, 1].map(up.index).to_numpy() if cells.shape[1] > 1 else np.zeros(len(x), int)
    safe, limit = np.zeros((len(up), len(across)), bool), 100.0 * rows.risk_limit.min()
    safe[y, x] = rows.safe
    wide = len(across) > 6
    figure, all_axes = panels(2, columns=1 if wide else 2, height=1.7 if len(up) == 1 else 3.2)
    layers: tuple[tuple[Any, str, dict[str, Any]], ...] = (
        (rows.catch * THOUSAND, CATCH, {"cmap": "viridis"}),
        (100.0 * rows.risk3, "Risk 3 (%)", {"cmap": "RdBu_r", "norm": TwoSlopeNorm(limit, 0.0, 4.0 * limit)}),
    )
    for axes, (values, label, colours) in zip(all_axes, layers, strict=True):
        table = np.full(safe.shape, np.nan)
        table[y, x] = values
        image = axes.imshow(table, origin="lower", aspect="auto", interpolation="none", **colours)
        figure.colorbar(image, ax=axes, label=label, extend="max" if "norm" in colours else "neither", aspect=12)
        halo = _outline(safe)
        halo.set(color="white", linewidth=4, label="")
        for lines in (halo, _outline(safe)):
            axes.add_collection(lines, autolim=False)
        if len(across) <= 14 and len(up) <= 10:
            for column, row, value in zip(x, y, values, strict=True):
                dark = np.dot(image.to_rgba(np.array([value]))[0, :3], (0.3, 0.6, 0.1)) < 0.5
                axes.text(column, row, number(value), ha="center", va="center", size=8, c="white" if dark else "black")
        if (chosen := (rows.label == best).to_numpy()).any():
            beside = 0.3 * (len(across) <= 14 and len(up) <= 10)
            axes.plot(x[chosen] - beside, y[chosen] + beside, "*", ms=12, c=ORANGE, mec="black", label="Best", zorder=4)
        _ticks(axes, across, up, list(cells.columns), 14 if wide else 6)
    legend(figure)
    return figure


def _ticks(axes: Axes, across: list[str], up: list[str], keys: list[str], room: int) -> None:
    for axis, values, most in ((axes.xaxis, across, room), (axes.yaxis, up, 11)):
        step = -(-len(values) // most)
        axis.set_ticks(range(0, len(values), step), [literal(value[-24:]) for value in values[::step]])
    if sum(map(len, across[:room])) > 6 * room:
        axes.tick_params(axis="x", labelrotation=20)
    axes.set(xlabel=axis_label(keys[0]), ylabel=axis_label(keys[1]) if len(keys) > 1 else "")
    axes.grid(False)


def trade_offs(rows: pd.DataFrame) -> Figure:
    """Catch against risk and against its own variability. Few strategies are numbered, in the order of `rows`."""
    figure, (by_risk, by_change) = panels(2, height=3.4, sharey=True)
    fished, few = rows[~rows.unfished], len(rows) <= 30
    for axes, name in ((by_risk, "risk3"), (by_change, "catch_variability")):
        for part, colour, marker, label in (
            (fished[fished.safe], BLUE, "o", "Within the limits"),
            (fished[~fished.safe], RED, "X", "Over a limit"),
        ):
            if len(part):
                x, y = 100.0 * part[name], THOUSAND * part.catch
                axes.plot(x, y, marker, color=colour, ms=6 if few else 3, label=label, clip_on=False)
                if few:
                    axes.hlines(y, 100.0 * part[f"{name}_low"], 100.0 * part[f"{name}_high"], colour, lw=0.7)
                    axes.vlines(x, THOUSAND * part.catch_low, THOUSAND * part.catch_high, colour, lw=0.7)
        for count, row in enumerate(fished.to_dict("records") if few else [], 1):
            place = 100.0 * row[name], THOUSAND * row["catch"]
            axes.annotate(str(count), place, xytext=(4, 4), textcoords="offset points", size=8)
    by_risk.axvline(100.0 * rows.risk_limit.min(), color=RED, linestyle="--", label="Risk limit")
    for floor in rows.risk3[rows.unfished]:
        by_risk.axvline(100.0 * floor, color=GREY, linestyle=":", linewidth=2, label="Risk with no fishing")
    by_risk.set(xlabel="Risk 3 (%)", ylabel=CATCH)
    by_change.set(xlabel="Change in catch (%)")
    legend(figure)
    return figure


def differences(table: pd.DataFrame, own: dict[str, str]) -> Figure:
    """Rows of differences.csv, as points with their intervals. `own` labels the user's statistics."""
    names = list(dict.fromkeys(table.strategy))
    scales = [
        ("catch", "Difference in catch (thousand t)", THOUSAND),
        ("risk1", "Difference in risk 1 (% points)", 100),
    ]
    scales += [(name, literal(textwrap.fill(f"Difference in {label}", 36)), 1) for name, label in own.items()]
    figure, all_axes = panels(len(scales), height=0.9 + 0.34 * len(names), sharey=True)
    for axes, (statistic, label, scale) in zip(all_axes, scales, strict=True):
        part = table[table.statistic == statistic]
        place = part.strategy.map(names.index)
        finite = np.isfinite(part.low)
        axes.hlines(place[finite], scale * part.low[finite], scale * part.high[finite], BLUE)
        axes.plot(scale * part.value, place, "o", color=BLUE, ms=4)
        axes.axvline(0.0, color=GREY, linewidth=1)
        axes.set_yticks(range(len(names)), [literal(textwrap.fill(name, 46)) for name in names], size=8)
        axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))
    return figure
