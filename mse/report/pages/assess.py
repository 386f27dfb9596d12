"""The page of an assessment."""

from typing import Any

import pandas as pd

from mse.report import assessment_plots as plots
from mse.report.assessment_text import RATES, by_year, latest_years
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.stored import Stored
from mse.report.text import mean_over_ages

_REFITS = {  # the title, the caption, the label of a run, and the years to show
    "retro": ("Retrospective", "Each peel lacks one more of every fleet's last years.", "Peel {}", 15),
    "leave_one_out": ("Leave one out", "The fit without each survey in turn.", "Without {}", 25),
    "restarts": (
        "Restarts",
        "Fits from jittered starting values. They should all lie under the black line.",
        None,
        None,
    ),
    "self_test": ("Self-test", "Fits to data simulated from this fit's own stock and errors.", None, None),
}


def page(stored: Stored) -> Page:
    run, summary = stored.run, stored.table("summary")
    checklist: list[Block] = [
        Verdict(check["status"], f"{check['name']}: {check['finding']} {check['advice']}") for check in run["checks"]
    ]
    if not run["converged"]:
        checklist.insert(0, Verdict("failed", "The fit did not converge. Do not use its estimates."))
    sections = [Section("Checklist", checklist)]
    if run["converged"]:
        sections.append(Section("Estimates", _estimates(summary, run)))
    if run["converged"] and stored.has("fleet_summary"):
        sections.append(Section("Fleets", _fleets(stored)))
    if "biology" in run["captions"]:
        caption = "by age: the measurements, and the estimate with its 95% interval. It runs on for ten years."
        plotted = [
            Plot(plots.field(rows), f"{str(name).replace('_', ' ').capitalize()} {caption}", rows)
            for name, rows in stored.table("biology", text=["table"]).groupby("table", sort=False)
        ]
        sections.append(Section("Modelled biology", [*plotted]))
    if "residual_kind" in run:
        sections += _residuals(stored)
    for name in run.get("refits", []):
        (title, caption, label, years), series, runs = _REFITS[name], stored.table(name), stored.table(f"{name}_runs")
        shown = series[["run", "year", *(column for column in ("ssb", *RATES, "recruits") if column in series)]]
        blocks: list[Block] = [Plot(plots.refits(summary, series, label, years), caption, shown)]
        failed = runs[~runs.converged]
        blocks += [
            Verdict("warning", f"Run {row.run} failed, and is not drawn. {row.problem}") for row in failed.itertuples()
        ]
        listed = runs.assign(
            nll=runs.nll.map("{:.4f}".format, na_action="ignore"), last_year=runs.last_year.astype("Int64")
        )
        sections.append(Section(title, [*blocks, Table(listed, "The runs", folded=True)]))
    tables = {"parameters": "Parameters, on the model's own scales", **run["captions"]}
    sections.append(Section("Tables", [Table(stored.table(name), text, folded=True) for name, text in tables.items()]))
    likelihood = "" if run["nll"] is None else f", negative log-likelihood {run['nll']:.4f}"
    return Page(f"{run['stock']}: assessment", f"{run['model']}{likelihood}.", sections)


def _estimates(summary: pd.DataFrame, run: dict[str, Any]) -> list[Block]:
    caption = f"Mean {'F' if 'fbar' in summary else 'Z'} is {mean_over_ages(run)}, "
    caption += f"and recruits are of age {run['recruit_age']}."
    if "catch" in summary:
        caption += " The catch is the model's."
    figure = plots.stock_summary(summary, run["config"]["stock"])
    return [Plot(figure, caption, by_year(summary)), Table(latest_years(summary, run))]


def _fleets(stored: Stored) -> list[Block]:
    table, f = (stored.table(name, text=["fleet"]) for name in ("fleet_summary", "fleet_f"))
    caption = "Each fleet's mean F and the model's catch, with 95% intervals."
    if "fbar_low" not in table:
        caption = "The model fits the total catch. Its F is divided at each age as the fleets' catches in numbers are."
    return [Plot(plots.fleets(table, f), caption, table)]


def _residuals(stored: Stored) -> list[Section]:
    residuals, fitted = (stored.table(name, text=["fleet"]) for name in ("residuals", "fitted"))
    caption = f"{stored.run['residual_kind']}. Look for rows, columns or diagonals of one colour."
    if (lost := int(residuals.residual.isna().sum())) > 0:
        caption += f" {lost} could not be computed."
    by_fleet = [
        Plot(plots.observed_and_fitted(rows), f"{name}: observed and fitted values, on the log scale.", rows)
        for name, rows in fitted.groupby("fleet", sort=False)
    ]
    return [
        Section("Residuals", [Plot(plots.bubbles(residuals), caption, residuals)]),
        Section("Observed and fitted", by_fleet),
    ]
