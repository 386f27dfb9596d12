"""The page of a short-term forecast."""

import pandas as pd
from matplotlib.figure import Figure

from hcr.allocation import PRIORITY
from mse.report.assessment_plots import stock_summary
from mse.report.assessment_text import OF_LANDINGS, by_fleet, by_year, fit_warnings, intermediate_text, options_table
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.stored import Stored
from mse.report.style import BLUE, ORANGE, RED, SERIES, legend, panels
from mse.report.text import mean_over_ages


def page(stored: Stored) -> Page:
    run, options, lead_up = stored.run, stored.table("catch_options"), stored.table("lead_up")
    year, draws = int(options.year.iloc[0]), run["config"]["forecast"]["draws"]
    caption = f"Mean F is {mean_over_ages(run)}. SSB change is from {year} to {year + 1}."
    if draws:
        caption += f" Values are medians, and the chance of SSB under Blim is for {year + 1}."
    if run.get("tac_of") == "landings":
        caption += f" {OF_LANDINGS}"
    blocks: list[Block] = [*fit_warnings(run), Table(options_table(options), caption)]
    blocks += [Verdict("warning", note) for note in options.note.dropna()]
    blocks.append(
        Plot(_trade_off(options, run["points"].get("b_lim")), "Each point is an option.", options.drop(columns="note"))
    )
    sections = [
        Section(f"Catch options for {year}", blocks),
        Section("The years before", [f"{intermediate_text(run, year - 1)}.", Table(by_year(lead_up))]),
    ]
    if fleets := run.get("fleets"):
        before = Table(by_fleet(lead_up, fleets), "The years before")
        sections.append(Section("By fleet", [run["allocation"], *_fleet_tables(options, fleets), before]))
    if run["config"]["forecast"]["recruitment"] == "rct3" and stored.has("rct3"):
        caption = "Each survey's prediction of the recruits (thousands), its log standard error and its weight."
        sections.append(Section("Recruits by RCT3", [Table(stored.table("rct3"), caption)]))
    if run["config"]["task"]["targets"]:
        forecast, summary = stored.table("forecast"), stored.table("summary").tail(20)
        figure = stock_summary(summary, run["points"], forecast)
        blocks = [Table(by_year(forecast)), Plot(figure, "The assessment and the forecast.", forecast)]
        if fleets:
            blocks += _fleet_tables(forecast, fleets)
            missed = forecast.year[~forecast.allocation_met]
            blocks += [Verdict("warning", f"{each}: the allocation is not met. {PRIORITY}") for each in missed]
        sections.append(Section("Your targets", blocks))
    kind = f"{draws:,} draws, with 95% intervals" if draws else "deterministic"
    return Page(f"{run['stock']}: catch options", f"Forecast from {run['model']}: {kind}.", sections)


def _fleet_tables(table: pd.DataFrame, fleets: list[str]) -> list[Block]:
    blocks: list[Block] = [Table(by_fleet(table, fleets), "Each fleet's catch, and its part of the mean F.")]
    if table[[f"discards_{fleet}" for fleet in fleets]].any(axis=None):
        blocks.append(Table(by_fleet(table, fleets, ("landings", "discards")), "Landings and discards", folded=True))
    return blocks


def _trade_off(options: pd.DataFrame, b_lim: float | None) -> Figure:
    year, rows = int(options.year.iloc[0]), options.dropna(subset="fbar").sort_values("fbar")
    figure, all_axes = panels(2)
    for axes, name, series, when in zip(
        all_axes, ("catch", "ssb_next"), ("catch", "ssb"), (year, year + 1), strict=True
    ):
        label, scale = SERIES[series]
        if f"{name}_low" in rows:
            low, high = (rows[f"{name}_{end}"] * scale for end in ("low", "high"))
            axes.fill_between(rows.fbar, low, high, color=BLUE, alpha=0.18, linewidth=0, label="95% interval")
        axes.plot(rows.fbar, rows[name] * scale, "o-", color=BLUE, markersize=4, label="Options")
        if len(rule := rows[rows.option == "Rule"]):
            axes.plot(rule.fbar, rule[name] * scale, "D", color=ORANGE, markersize=8, label="Rule")
        axes.set(xlabel=f"Mean F in {year} (per year)", ylabel=label.replace(" (", f" in {when} ("), ylim=(0.0, None))
    if b_lim:
        all_axes[1].axhline(b_lim * scale, color=RED, linestyle="--", label="Blim")
    legend(figure)
    return figure
