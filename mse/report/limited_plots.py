"""Figures of the data-limited assessments."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from mse.report.style import BLUE, COLOURS, GREY, ORANGE, RED, by_year, legend, literal, panels

GOOD, POOR, MIXED = "#bfe6d4", "#f6c6ad", "#fbf3c0"
MOST_YEARS = 24  # of histograms
Levels = Mapping[str, float]


def _line(axes: Axes, table: pd.DataFrame, x: str, name: str, levels: Levels) -> None:
    """A series from zero up, with its interval if it has one, and labelled levels."""
    top = max([table[name].max(), *levels.values(), 1e-9], key=np.nan_to_num)
    if f"{name}_low" in table:
        low, high = table[f"{name}_low"], table[f"{name}_high"]
        axes.fill_between(table[x], low, high, alpha=0.2, linewidth=0, color=BLUE, label="95% interval")
        top = np.fmax(top, np.minimum(high.max(), 2.5 * top))
    axes.plot(table[x], table[name], color=BLUE, marker="o" * (len(table) < 70), markersize=3)
    for (label, level), style in zip(levels.items(), ("--", ":", "-."), strict=False):
        axes.axhline(level, color=RED, linestyle=style, linewidth=1)
        axes.annotate(
            label, (1, level), xycoords=("axes fraction", "data"), ha="left", va="center", fontsize=8, color=RED
        )
    axes.set_ylim(0.0, 1.15 * top)


def series(table: pd.DataFrame, shown: Sequence[tuple[str, str, Levels]], x: str = "year", columns: int = 2) -> Figure:
    """A panel for each column, axis label and reference levels."""
    figure, all_axes = panels(len(shown), columns, height=2.5)
    for axes, (name, label, levels) in zip(all_axes, shown, strict=True):
        _line(axes, table, x, name, levels)
        by_year(axes, label)
    if any(f"{name}_low" in table for name, *_ in shown):
        legend(figure)
    return figure


def seasons(pattern: pd.DataFrame) -> Figure:
    """Each factor holds until the next step."""
    figure, (axes,) = panels(1, height=2.5)
    edges = np.append(pattern.time, 1.0)
    axes.stairs(
        pattern.factor_high, edges, baseline=pattern.factor_low, fill=True, alpha=0.2, color=BLUE, label="95% interval"
    )
    axes.stairs(pattern.factor, edges, baseline=None, color=BLUE, linewidth=2, label="Estimate")
    axes.set(
        xlabel="Time (share of the year)", ylabel="F (multiple of its yearly level)", xlim=(0.0, 1.0), ylim=(0.0, None)
    )
    legend(figure)
    return figure


def traffic_light(lights: pd.DataFrame) -> Figure:
    """Colour and a sign tell good from poor."""
    lights = lights[lights.year.isin(np.unique(lights.year)[-10:])]
    ratios = lights.drop_duplicates("ratio")
    value, good = (lights.pivot(index="year", columns="ratio", values=name)[ratios.ratio] for name in ("value", "good"))
    figure, (axes,) = panels(1, height=0.7 + 0.3 * len(value))
    axes.pcolormesh(good.to_numpy(float), cmap=ListedColormap([POOR, GOOD]), vmin=0, vmax=1, edgecolors="white")
    for (row, column), number in np.ndenumerate(value.to_numpy()):
        sign = "✓" if good.to_numpy()[row, column] else "✗"
        axes.text(column + 0.5, row + 0.5, f"{number:.2f} {sign}", ha="center", va="center")
    heads = [f"{row.concern}\n{row.ratio}\ngood from {row.threshold:g}" for row in ratios.itertuples()]
    axes.set_xticks(np.arange(len(heads)) + 0.5, heads)
    axes.set_yticks(np.arange(len(value)) + 0.5, value.index)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    axes.invert_yaxis()
    return figure


def histograms(composition: pd.DataFrame, label: str) -> Figure:
    years = np.unique(composition.year)[-MOST_YEARS:]
    figure, all_axes = panels(len(years), 4, height=1.5 if len(years) > 4 else 2.5, sharex=True, sharey=True)
    for axes, year in zip(all_axes, years, strict=True):
        rows = composition[composition.year == year]
        axes.fill_between(rows.length, rows.observed, step="mid", color=BLUE, alpha=0.5, linewidth=0, label="Observed")
        if "fitted" in rows:
            axes.plot(rows.length, rows.fitted, color=RED, linewidth=1.2, label="Fitted")
        axes.set_title(str(year), fontsize=9, pad=2)
    all_axes[0].set_ylim(bottom=0.0)
    figure.supxlabel(label, fontsize=10)
    figure.supylabel("Share of the year's fish", fontsize=10)
    legend(figure)
    return figure


def _residuals(axes: Axes, time: "pd.Series[float]", residuals: "pd.Series[float]", label: str) -> None:
    axes.axhline(0.0, color=GREY, linewidth=1)
    axes.vlines(time, 0.0, residuals, color=BLUE)
    axes.plot(time, residuals, "o", markersize=3)
    by_year(axes, label)


def fits(groups: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """A row per series. Its table has time, observed, fitted and residual."""
    figure, all_axes = panels(2 * len(groups), height=2.3)
    for (name, rows), left, right in zip(groups, all_axes[::2], all_axes[1::2], strict=True):
        left.plot(rows.time, rows.observed, "o", markersize=4, label="Observed")
        left.plot(rows.time, rows.fitted, color=RED, label="Fitted")
        by_year(left, literal(name))
        _residuals(right, rows.time, rows.residual, "Residual (sd)")
    legend(figure)
    return figure


def per_recruit(curves: pd.DataFrame, marks: Levels) -> Figure:
    curves = curves[curves.f <= max(3.0 * max(marks.values(), default=1.0), 0.5)]
    figure, all_axes = panels(1 + ("ssb" in curves))
    for name, label in (("yield_ices", "ICES script"), ("yield_baranov", "Baranov")):
        all_axes[0].plot(curves.f, curves[name] / curves.yield_baranov.max(), label=label)
    all_axes[0].set_ylabel("Yield per recruit (relative)")
    for axes in all_axes[1:]:
        axes.plot(curves.f, curves.ssb / curves.ssb.iloc[0], color=GREY)
        axes.set_ylabel("Spawning potential ratio")
    for axes in all_axes:
        for (label, f), colour in zip(marks.items(), (RED, GREY), strict=False):
            axes.axvline(f, color=colour, linestyle="--", label=label)
        axes.set(xlabel="F (per year)", ylim=(0.0, None))
    legend(figure)
    return figure


def kobe(summary: pd.DataFrame, last: Levels) -> Figure:
    figure, (axes,) = panels(1, height=4.2)
    right, top = (max(2.0, 1.15 * summary[n].max(), min(1.05 * last[f"{n}_high"], 4.0)) for n in ("b_bmsy", "f_fmsy"))
    colours = ListedColormap([GOOD, MIXED, POOR])
    axes.pcolormesh([0, 1, right], [0, 1, top], [[1, 0], [2, 1]], cmap=colours)
    axes.axvline(0.5, color=GREY, linestyle="--", label="MSY Btrigger")
    axes.axvline(0.3, color=GREY, linestyle=":", label="Blim")
    axes.plot(summary.b_bmsy, summary.f_fmsy, marker="o", markersize=3, color=BLUE, label="Yearly means")
    for row in summary.iloc[[0, -1]].itertuples():
        axes.annotate(str(row.year), (row.b_bmsy, row.f_fmsy), xytext=(5, 5), textcoords="offset points")
    x, y = ([[last[n] - last[f"{n}_low"]], [last[f"{n}_high"] - last[n]]] for n in ("b_bmsy", "f_fmsy"))
    axes.errorbar(
        last["b_bmsy"], last["f_fmsy"], y, x, "s", color="black", linewidth=1, label="Last, with 95% intervals"
    )
    axes.set(xlabel="B / Bmsy", ylabel="F / Fmsy", xlim=(0, right), ylim=(0, top))
    legend(figure)
    return figure


def production(yearly: pd.DataFrame, curve: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(1)
    axes.plot(curve.b, curve.surplus, color=BLUE, label="Production curve")
    axes.plot(yearly.b, yearly.surplus, "o-", color=ORANGE, markersize=4, linewidth=0.6, label="Each year's production")
    axes.set(xlabel="Biomass (unit of the catch)", ylabel="Surplus production per year")
    legend(figure)
    return figure


def peels(table: pd.DataFrame) -> Figure:
    figure, all_axes = panels(2)
    for axes, name, label in zip(all_axes, ("b_bmsy", "f_fmsy"), ("B / Bmsy", "F / Fmsy"), strict=True):
        _line(axes, table[table.peel == 0], "year", name, {})
        for peel in np.unique(table.peel)[1:]:
            rows, colour = table[table.peel == peel], COLOURS[1 + (peel - 1) % (len(COLOURS) - 1)]
            axes.plot(
                rows.year, rows[name], color=colour, linewidth=1, marker="o", markevery=[-1], label=f"Peel {peel}"
            )
        by_year(axes, label)
    legend(figure, 6)
    return figure
