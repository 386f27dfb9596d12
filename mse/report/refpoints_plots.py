"""Figures of a set of reference points. `value` holds the points by name."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.report.refpoints_text import METHODS
from mse.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SERIES, SKY, by_year, legend, panels

RUNS = {"msy": ("Constant F", BLUE), "rule": ("With the Btrigger rule", ORANGE), "lim": ("Flim run", GREEN)}
_MARKS = {
    "b_lim": ("Blim", RED, "--"), "b_pa": ("Bpa", RED, ":"), "f_msy": ("Fmsy", "black", "-"),
    "f_p05": ("Fp.05", PURPLE, "--"), "f_lim": ("Flim", GREY, "-."), "f_01": ("F0.1", GREEN, "--"),
    "f_max": ("Fmax", ORANGE, "--"), "f_med": ("Fmed", PURPLE, ":"), "f_crash": ("Fcrash, no noise", RED, "-."),
}  # fmt: skip
_THOUSANDS = SERIES["ssb"][1]
_INTENDED = "Intended mean F (per year)"


def _mark(axes: Axes, value: Mapping[str, float], *names: str, scale: float = 1.0, across: bool = False) -> None:
    for name in names:
        label, colour, style = _MARKS[name]
        if np.isfinite(value[name]):
            draw = axes.axhline if across else axes.axvline
            draw(value[name] * scale, color=colour, linestyle=style, linewidth=1.1, label=label)


def stock_recruit(pairs: pd.DataFrame, curves: pd.DataFrame, fits: pd.DataFrame, value: Mapping[str, float]) -> Figure:
    figure, (axes,) = panels(1, height=4.4)
    lines, cloud = curves * _THOUSANDS, pairs[["ssb", "recruits"]] * _THOUSANDS
    axes.fill_between(lines.ssb, lines.p05, lines.p95, color=SKY, alpha=0.25, linewidth=0, label="90% of the curves")
    for fit, colour in zip(fits.itertuples(), (BLUE, ORANGE, GREEN), strict=False):
        label = f"{str(fit.curve).replace('_', ' ').capitalize()} ({fit.weight:.0%})".replace(" holt", "-Holt")
        axes.plot(lines.ssb, lines[fit.curve], color=colour, linewidth=2, label=label)
    for fitted, face, label in (True, GREY, "Fitted pairs"), (False, "white", "Left out"):
        if len(some := cloud[pairs.fitted == fitted]):
            axes.scatter(some.ssb, some.recruits, s=18, facecolor=face, edgecolor=GREY, label=label, zorder=3)
    for year, ssb, recruits in zip(pairs.year, cloud.ssb, cloud.recruits, strict=True):
        axes.annotate(f"{year % 100:02d}", (ssb, recruits), (3, 3), textcoords="offset points", fontsize=7, color=GREY)
    _mark(axes, value, "b_lim", "b_pa", scale=_THOUSANDS)
    axes.set(
        xlabel=SERIES["ssb"][0], ylabel=SERIES["recruits"][0], xlim=(0, None), ylim=(0, 1.1 * cloud.recruits.max())
    )
    legend(figure)
    return figure


def equilibrium(table: pd.DataFrame, value: Mapping[str, float], yield_of: str, highest_ssb: float) -> Figure:
    figure, (yields, ssb, risk, realised) = panels(4)
    for name, (label, colour) in RUNS.items():
        run = table[table.run == name]
        if run.empty:
            continue
        risk.plot(run.f, 100.0 * run.p_below_b_lim, color=colour, label=label)
        if name != "lim":
            for axes, series, scale in (
                (yields, yield_of, _THOUSANDS),
                (ssb, "ssb", _THOUSANDS),
                (realised, "f_realised", 1),
            ):
                low, middle, high = (run[f"{series}_{level}"] * scale for level in ("p05", "p50", "p95"))
                axes.fill_between(run.f, low, high, color=colour, alpha=0.15, linewidth=0)
                axes.plot(run.f, middle, color=colour, label=label)
    bounded = table[(table.run == "msy") & (table.ssb_p50 < 100.0 * highest_ssb)]  # some curves have no ceiling
    for axes, series in (yields, yield_of), (ssb, "ssb"):
        top = min(bounded[f"{series}_p95"].max(), 3.0 * bounded[f"{series}_p50"].max())
        axes.set_ylim(0.0, 1.1 * top * _THOUSANDS if top > 0.0 else None)
    end = table.f[table.run.isin(RUNS)].max()
    realised.plot([0.0, end], [0.0, end], color=GREY, linestyle=":", linewidth=1, label="As intended")
    if np.isnan(value["b_lim"]):
        risk.text(0.5, 0.5, "Blim is not defined", color=GREY, ha="center", transform=risk.transAxes)
    for level in (5.0, 50.0):
        risk.axhline(level, color=GREY, linewidth=0.6)
    _mark(ssb, value, "b_lim", "b_pa", scale=_THOUSANDS, across=True)
    labels = (
        f"{yield_of.capitalize()} (thousand t)",
        SERIES["ssb"][0],
        "Years with SSB under Blim (%)",
        "Realised mean F (per year)",
    )
    for axes, label in zip(figure.axes, labels, strict=True):
        _mark(axes, value, "f_msy", "f_p05", "f_lim")
        axes.set(xlabel=_INTENDED, ylabel=label, xlim=(0.0, end))
    legend(figure, 5)
    return figure


def feedback(table: pd.DataFrame, yield_of: str) -> Figure:
    figure, (yields, risk) = panels(2, height=3.2)
    for axes, name, column, scale in (
        (yields, "msy", f"{yield_of}_p50", _THOUSANDS),
        (risk, "rule", "p_below_b_lim", 100),
    ):
        end = 1.15 * table.f[table.run.str.endswith(f"_{name}")].max()
        for (method, label), colour in zip(METHODS.items(), (BLUE, RED, GREEN), strict=True):
            run = table[(table.run == (name if method == "eqsim" else f"{method}_{name}")) & (table.f <= end)]
            axes.plot(
                run.f, run[column] * scale, color=colour, marker="o" * (method != "eqsim"), markersize=4, label=label
            )
        axes.set(xlabel=_INTENDED, xlim=(0.0, end), ylim=(0.0, None))
    risk.axhline(5.0, color=GREY, linewidth=0.6)
    yields.set_ylabel(f"Median {yield_of} (thousand t)")
    risk.set_ylabel("Years with SSB under Blim (%)")
    legend(figure)
    return figure


def f_msy_by_peel(table: pd.DataFrame) -> Figure:
    figure, all_axes = panels(table.curve.nunique(), columns=3, sharey=True)
    for axes, (curve, rows) in zip(all_axes, table.groupby("curve", sort=False), strict=True):
        for how, colour in ("bootstrap", SKY), ("normal", ORANGE):
            if (low := rows[f"{how}_low"]).notna().any():
                shift, label = 0.08 if how == "normal" else -0.08, f"95% interval, {how}"
                axes.vlines(rows.last_year + shift, low, rows[f"{how}_high"], color=colour, linewidth=2, label=label)
        axes.plot(rows.last_year, rows.f_msy, "o-", color=BLUE, markersize=4, label="Estimate")
        by_year(axes, "Fmsy (per year)")
        axes.set(xlabel="Year (the last with catches)", title=str(curve))
    all_axes[0].set_ylim(0.0, None)
    legend(figure)
    return figure


def per_recruit(table: pd.DataFrame, value: Mapping[str, float], yield_of: str) -> Figure:
    figure, (yields, spawners) = panels(2)
    yields.plot(table.f, table["yield"], linewidth=2)
    spawners.plot(table.f, 100.0 * table.spr, linewidth=2)
    _mark(yields, value, "f_01", "f_max")
    _mark(spawners, value, "f_med", "f_crash")
    for axes, label in (yields, f"{yield_of.capitalize()} per recruit (kg)"), (spawners, "Spawners per recruit (%)"):
        axes.set(xlabel=SERIES["fbar"][0], ylabel=label, xlim=(0.0, None), ylim=(0.0, None))
    legend(figure)
    return figure
