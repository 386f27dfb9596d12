"""The page of a search for the best rule."""

import textwrap

import pandas as pd
from matplotlib.figure import Figure

from mse.report.assessment_text import fit_warnings
from mse.report.blocks import Page, Plot, Section, Table
from mse.report.pages.sweep import NUMBERS
from mse.report.performance import checklist_sections
from mse.report.sets import points_table
from mse.report.stored import Stored
from mse.report.style import BLUE, ORANGE, RED, legend, literal, panels
from mse.report.sweep_plots import CATCH, THOUSAND, axis_label, trade_offs
from mse.report.tuning import SearchTables


def page(stored: Stored) -> Page:
    tuning, run = SearchTables(stored), stored.run
    searched = tuning.searched.sort_values(["iterations", "catch"], ascending=False)
    final = pd.concat([searched[searched.iterations == searched.iterations.max()], tuning.rows[tuning.rows.unfished]])
    sections = [
        *checklist_sections(run),
        Section(
            "Verdict",
            [*tuning.verdicts(), *fit_warnings(run), Table(tuning.finalists(), "With 95% Monte Carlo intervals.")],
        ),
        *_scenarios(tuning),
        Section(
            "The search",
            [
                tuning.work(),
                Plot(
                    _tried(tuning),
                    "Each mark is a rule, and its area grows with its replicates. Small marks are rough: with few "
                    "replicates, all rules share the same good or bad luck.",
                    searched[[*NUMBERS, "iterations"]],
                ),
                Table(tuning.table(searched), "Every rule tried", folded=True),
            ],
        ),
        Section(
            "Trade-offs",
            [Plot(trade_offs(final), "The rules of the last round, numbered from the most catch.", final[NUMBERS])],
        ),
    ]
    config = run["config"]
    subtitle = (
        f"Rule {config['hcr']['option']} with {config['estimator']['option']}, {config['years']} years. "
        f"Searched on seed {config['seed']}, and confirmed on seed {run['fresh_seed']}."
    )
    return Page(tuning.title, subtitle, sections)


def _scenarios(tuning: SearchTables) -> list[Section]:
    if "sets" not in tuning.run:
        return []
    caption = f"{tuning.by_scenario_title}. Each is measured against its own reference points."
    points = Table(points_table(tuning.run), "The scenarios and their reference points", folded=True)
    return [Section("By scenario", [Table(tuning.by_scenario(), caption), points])]


def _label(tuning: SearchTables, statistic: str) -> str:
    return literal(textwrap.fill(tuning.names.labels[statistic], 26))


def _tried(tuning: SearchTables) -> Figure:
    rows, (first, *others) = tuning.searched, tuning.keys
    upright = [(rows[key], axis_label(key)) for key in others[:1]]
    upright += [(THOUSAND * rows.catch, CATCH), (100.0 * rows.risk3, "Risk 3 (%)")]
    for name in sorted({*tuning.target, tuning.objective} - {"catch", "risk3"}):
        upright.insert(-1, (rows[name], _label(tuning, name)))
    figure, all_axes = panels(len(upright), columns=1, height=2.4, sharex=True)
    size, best = 8.0 + 60.0 * rows.iterations / rows.iterations.max(), rows.label == tuning.run["closest"]
    for axes, (values, label) in zip(all_axes, upright, strict=True):
        for part, colour, marker, name in ((rows.safe, BLUE, "o", "Within the limits"), (~rows.safe, RED, "X", "Not")):
            axes.scatter(rows[first][part], values[part], size[part], colour, marker=marker, lw=0, label=name)
        if tuning.run["best"]:
            axes.plot(rows[first][best], values[best], "*", ms=14, color=ORANGE, mec="black", label="Best")
        axes.set_ylabel(label)
    for name, value in tuning.target.items():
        for axes in (each for each in all_axes if each.get_ylabel() == _label(tuning, name)):
            axes.axhline(value, color=ORANGE, linestyle=":", label="Target")
    all_axes[-1].axhline(100.0 * tuning.risk_limit, color=RED, linestyle="--", label="Risk limit")
    all_axes[-1].set_xlabel(axis_label(first))
    legend(figure)
    return figure
