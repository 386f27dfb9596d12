"""The page of a simulation."""

from typing import Any

import pandas as pd

from mse.report import fleets
from mse.report import simulation_plots as plots
from mse.report.assessment_text import fit_warnings
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.performance import checklist_sections, headline_table, points_text, trouble, verdict
from mse.report.stored import Stored
from mse.report.text import cell, mean_over_ages, number
from mse.simulation.ranking import failures_are_rare


def page(stored: Stored) -> Page:
    run, trajectories, performance = stored.run, stored.table("trajectories.parquet"), stored.table("performance")
    config, b_lim = run["config"], run["b_lim"]
    risk, risks = plots.risk_by_year(trajectories, b_lim, run["risk_limit"])
    fans, spread = plots.fans(trajectories, stored.table("history.parquet"), b_lim)
    sections = [
        *checklist_sections(run),
        Section(
            "Risk",
            [
                verdict(performance, run),
                *fit_warnings(run),
                Table(
                    headline_table(performance, run, intervals=True),
                    "Medians and probabilities of the true stock, with 95% Monte Carlo intervals.",
                ),
                points_text(run.get("points", {"b_lim": b_lim})),
                Plot(
                    risk, "The chance of SSB under Blim in each year. Risk 3 is the highest point of a period.", risks
                ),
            ],
        ),
        Section(
            "History and projection",
            [
                Plot(
                    fans,
                    f"The true stock. Mean F is {mean_over_ages(run)}, and recruits are of age {run['recruit_age']}.",
                    spread,
                ),
            ],
        ),
        *_fleets(stored, performance),
        Section("The rule", _rule(trajectories, run)),
        Section("Estimate against truth", _estimates(trajectories)),
        Section("Failed fits", _failures(trajectories, run)),
        Section("What was assumed", _assumptions(run)),
    ]
    size = f"{config['iterations']:,} replicates by {config['years']} years, seed {config['seed']}"
    return Page(f"{run['stock']}: management strategy evaluation", f"Strategy: {run['strategy']}. {size}.", sections)


def _fleets(stored: Stored, performance: pd.DataFrame) -> list[Section]:
    if not stored.run.get("fleets"):
        return []
    return [Section("Fleets", fleets.run_blocks(stored.table("fleets.parquet"), performance, stored.run))]


def _rule(trajectories: pd.DataFrame, run: dict[str, Any]) -> list[Block]:
    hcr = run["config"]["hcr"]
    listed = ", ".join(
        f"{key} = {cell(v)}" for key, v in hcr.items() if key not in ("option", "_target_") and v is not None
    )
    first = "each replicate's catch at its last F, with a median of" if run.get("own_first_tac") else "fixed at"
    blocks: list[Block] = [
        f"Rule {hcr['option']}: {listed}. The first year's TAC is {first} {number(run['first_tac'])} t."
    ]
    if trajectories.year.nunique() > 1 and trajectories.ssb_forecast.notna().any():
        figure, numbers = plots.rule(trajectories, hcr, run["b_lim"])
        caption = (
            "Left: the F behind each TAC, after any limit on its change. Right: what that TAC did to the true stock."
        )
        blocks.append(Plot(figure, f"{caption} The first {len(numbers)} decisions, but for extremes.", numbers))
    return blocks


def _estimates(trajectories: pd.DataFrame) -> list[Block]:
    if trajectories.ssb_estimate.isna().all():
        return ["No assessment gave an estimate of SSB in tonnes."]
    figure, numbers = plots.estimation_error(trajectories)
    return [Plot(figure, "What the assessment and forecast of each year took that year's SSB and F to be.", numbers)]


def _failures(trajectories: pd.DataFrame, run: dict[str, Any]) -> list[Block]:
    counts = pd.DataFrame({
        "failed fits": ~trajectories.fit_ok,
        "retried cold": trajectories.fit_retried,
        "rule without an answer": ~trajectories.rule_ok,
        "F capped": trajectories.f_capped,
    })  # fmt: skip
    return [
        Verdict("ok" if failures_are_rare(run) else "warning", trouble(run)),
        f"{run['retried_fits']:,} fits were retried from a cold start. After a failed fit last year's TAC stands. "
        "Every replicate counts in every statistic.",
        Table(counts.groupby(trajectories.year).sum().reset_index(), "Counts by year", folded=True),
    ]


def _assumptions(run: dict[str, Any]) -> list[Block]:
    recruitment = run["recruitment"]
    medians = ", ".join(f"{name} = {number(value)}" for name, value in recruitment["median_parameters"].items())
    blocks: list[Block] = [
        f"Recruitment: {recruitment['model']}, with SSB in tonnes and R in thousands, times lognormal noise of "
        f"standard deviation sd and autocorrelation rho. Medians over the replicates: {medians}."
    ]
    if run["surveys_not_continued"]:
        blocks.append(f"Surveys that are not continued: {', '.join(run['surveys_not_continued'])}.")
    if run["surveys_lost"]:
        blocks.append(f"Surveys that are lost during the simulation: {', '.join(run['surveys_lost'])}.")
    return blocks
