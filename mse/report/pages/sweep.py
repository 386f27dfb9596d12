"""The page that compares the strategies of a sweep."""

import pandas as pd

from mse.report import fleets
from mse.report import sweep_plots as plots
from mse.report.assessment_text import fit_warnings
from mse.report.blocks import Block, Page, Plot, Section, Table
from mse.report.comparison import MOST_ROWS, SweepTables
from mse.report.pages.jobs import failures, listing
from mse.report.performance import checklist_sections
from mse.report.sets import points_table
from mse.report.stored import Stored
from mse.simulation.ranking import ranked, wide

MOST_MAPS, MOST_PAIRS = 8, 24
NUMBERS = ["label", "catch", "catch_low", "catch_high", "risk3", "risk3_low", "risk3_high", "catch_variability"]


def page(stored: Stored) -> Page:
    comparison = SweepTables(stored)
    run, rows = stored.run, comparison.rows
    if len(comparison.pooled) > 1:  # the choice is among the pools
        rows = comparison.pools
    table = comparison.table(rows, intervals=True)
    table.insert(0, "No.", [str(count) * (not unfished) for count, unfished in enumerate(rows.unfished, 1)])
    overview: list[Block] = [*comparison.verdicts(), *failures(run), *fit_warnings(run)]
    if len(comparison.pooled):
        overview += _sets(comparison)
    elif comparison.has_scenarios:
        overview.append(Table(comparison.by_scenario(), "Rule by scenario: long-term median catch and risk 3."))
    if len(rows) > MOST_ROWS and not comparison.has_scenarios:
        overview.append(Table(comparison.short_table(), "The best strategies."))
    caption = (
        "Every strategy in the long term: medians, and risk 3 with its 95% Monte Carlo interval. "
        "Safe means precautionary, and 'probably' that the interval spans the limit."
    )
    overview.append(Table(table, caption, folded=len(rows) > MOST_ROWS))
    trade_offs = Plot(
        plots.trade_offs(rows),
        "Long-term catch against risk and against the stability of the catch. In the run with no fishing only the "
        "first year's TAC is taken: it is the floor for risk. Numbers are those of the table.",
        rows[NUMBERS],
    )
    differences = stored.table("differences", ["strategy", "reference"])
    sections = [
        *checklist_sections(run),
        Section("Verdict", overview),
        Section("Catch and risk", _maps(comparison)),
        Section("Trade-offs", [trade_offs]),
        Section("Fleets", fleets.sweep_blocks(comparison, differences) if run.get("fleets") else []),
        Section("Paired differences", _differences(differences, comparison)),
        Section("Other periods and failed fits", [*_details(comparison), listing(run, folded=True)]),
    ]
    counts = ", ".join(f"{count:,}" for count in sorted(set(rows.iterations)))
    noise = "" if "seed" in run["swept"] else " All strategies met the same noise."
    subtitle = f"Swept: {', '.join(run['swept']) or 'nothing'}. {counts} replicates each.{noise}"
    return Page(comparison.title, subtitle, [section for section in sections if section.blocks])


def _sets(comparison: SweepTables) -> list[Block]:
    caption = (
        f"{comparison.chosen}, by scenario, in the long term. Each is measured against its own reference points. "
        "The pool holds the replicates of the reference set, by weight."
    )
    blocks: list[Block] = [
        Table(comparison.across(comparison.chosen).table(intervals=True), caption),
        Table(points_table(comparison.run), "The scenarios and their reference points", folded=True),
    ]
    if len(comparison.pooled) > 1:
        blocks.append(Table(comparison.table(intervals=True), "Every procedure in every scenario", folded=True))
    return blocks


def _maps(comparison: SweepTables) -> list[Block]:
    """Over the two keys with the most values, once for each combination of the others."""
    rows = comparison.pooled if len(comparison.pooled) else comparison.fished
    cells = pd.DataFrame(list(rows["values"]), index=rows.index)
    if cells.empty:
        return []
    keys = sorted(cells, key=lambda key: (key in comparison.run["scenario_keys"], -cells[key].nunique()))
    shown, others = keys[:2], keys[2:]
    groups = [part for _, part in cells.groupby(others, sort=False)] if others else [cells]
    blocks: list[Block] = []
    for part in groups[:MOST_MAPS]:
        chosen = rows.loc[part.index]
        best = ranked(chosen).iloc[0]
        star = best.label if best.safe and chosen.scenario.nunique() == 1 else None
        where = "".join(f", {key}={part[key].iloc[0]}" for key in others)
        caption = f"Long-term median catch and risk 3{where}. Blue cells of risk are precautionary."
        blocks.append(Plot(plots.heat_maps(chosen, part[shown], star), caption, chosen[NUMBERS]))
    if len(groups) > MOST_MAPS:
        blocks.append(f"These are the first {MOST_MAPS} of {len(groups)} maps. The table above holds every strategy.")
    return blocks


def _differences(table: pd.DataFrame, comparison: SweepTables) -> list[Block]:
    blocks: list[Block] = []
    order = list(ranked(pd.concat([comparison.pooled, comparison.fished])).label)
    table = table.iloc[(~table.reference.isin(comparison.pooled.label)).argsort(kind="stable")]  # the pool's first
    for reference, part in list(table.groupby("reference", sort=False))[:MOST_MAPS]:
        nearest = [label for label in order if label in set(part.strategy)][:MOST_PAIRS]
        which = "Each strategy" if len(nearest) == part.strategy.nunique() else f"The next best {len(nearest)}, each"
        caption = (
            f"{which} minus {reference}, in the long term, with 95% intervals. Replicates are compared in pairs, "
            "so the noise that they share cancels. An interval that spans 0 shows no difference."
        )
        drawn = part[part.strategy.isin(nearest)]
        blocks.append(Plot(plots.differences(drawn, comparison.names.own), caption, drawn))
    if table.reference.nunique() > MOST_MAPS:
        blocks.append("differences.csv holds the other scenarios too.")
    return blocks


def _details(comparison: SweepTables) -> list[Block]:
    known = pd.concat([comparison.pools, comparison.rows])[["label", "risk_limit"]]
    blocks: list[Block] = [
        Table(
            comparison.table(known.join(wide(comparison.performance, period), on="label"), intervals=True),
            f"The {period} term",
            folded=True,
        )
        for period in ("short", "medium")
    ]
    counts = comparison.fished[["label", "fits", "failed_fits", "capped_f", "unanswered_rules"]]
    return [*blocks, Table(counts, "Failed fits, capped F and rules without an answer", folded=True)]
