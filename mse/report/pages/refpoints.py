"""The page of a set of reference points."""

from typing import Any

import pandas as pd

from mse.refpoints.results import HEADLINE
from mse.report import refpoints_plots as plots
from mse.report.assessment_text import fit_warnings
from mse.report.blocks import Block, Page, Plot, Section, Table
from mse.report.refpoints_text import METHODS, changes, notes, side_by_side, units
from mse.report.stored import Stored


def page(stored: Stored) -> Page:
    run, points, table = stored.run, stored.table("refpoints"), stored.table("equilibrium")
    config, task, value = run["config"], run["config"]["task"], dict(zip(points.name, points.value, strict=True))
    pairs, per_recruit = stored.table("sr_pairs"), stored.table("per_recruit")
    eqsim = table[table.run.isin(plots.RUNS)]
    headline = points[points.name.isin((*HEADLINE, "f_msy_processes"))].copy()
    before = headline.name.map(config["stock"]).astype(float)
    if before.notna().any():
        headline.insert(2, "stock's setting", before)
    steps = stored.table("steps").groupby("step", sort=False)
    own_years = run.get("per_recruit_years")
    means = "At the means of {}-{}.".format(*own_years) if own_years else "At the means assumed below."
    if last_age := task.get("per_recruit_last_age"):
        means += f" A year class ends at age {last_age}, with no plus group."
    sections = [
        Section("Reference points", [Table(headline, units(run)), *notes(points, run, task), *fit_warnings(run)]),
        Section("Stock and recruitment", _recruitment(stored, pairs, value)),
        Section(
            "Yield, SSB and risk against F",
            [
                Plot(
                    plots.equilibrium(eqsim, value, task["yield_of"], pairs.ssb.max()),
                    f"Medians and 90% bands over all replicates and the last {run['years_kept']} years. The advice "
                    f"error has f_cv {task['f_cv']:g}, f_phi {task['f_phi']:g}, ssb_cv {task['ssb_cv']:g} and "
                    f"ssb_phi {task.get('ssb_phi', 0):g}. "
                    "The Flim run has none, and a hockey stick broken at Blim.",
                    eqsim,
                )
            ],
        ),
        *([Section("With the assessment in the loop", _feedback(run, points, table))] if "feedback" in run else []),
        Section("Per recruit", [Plot(plots.per_recruit(per_recruit, value, task["yield_of"]), means, per_recruit)]),
        *([Section("Fmsy by curve", _by_curve(stored))] if stored.has("f_msy_curves") else []),
        Section(
            "The procedure, step by step",
            [Table(rows.drop(columns="step"), f"{k}. {title}") for k, (title, rows) in enumerate(steps, 1)],
        ),
        Section("What was assumed", _assumptions(stored)),
    ]
    edition = "2017" if task["guidance"] == 2017 else "current"
    size = f"{config['iterations']:,} replicates by {config['years']} years, seed {config['seed']}"
    subtitle = "N and F of {}-{} are from ".format(*run["assessed_years"]) + run["source"]
    return Page(f"{run['stock']}: reference points", f"{subtitle}. ICES guidance: {edition}. {size}.", sections)


def _recruitment(stored: Stored, pairs: pd.DataFrame, value: dict[str, float]) -> list[Block]:
    fits, curves = stored.table("sr_fits"), stored.table("sr_curves")
    exact = fits.assign(a=fits.a.map("{:.6g}".format), b=fits.b.map("{:.6g}".format))
    caption = f"Recruits of age {stored.run['recruit_age']} against their parents' SSB, labelled by year class."
    average = "Mean" if stored.run["config"]["task"].get("recruitment_fit") == "unbiased" else "Median"
    blocks: list[Block] = [
        Plot(plots.stock_recruit(pairs, curves, fits, value), caption, pairs),
        Table(
            exact.rename(columns={"log_likelihood": "log-likelihood"}),
            f"{average} recruitment R in thousands, from SSB in tonnes. Sigma and rho are the standard deviation and "
            "autocorrelation of the log residuals. The weight is the share of replicates that took the curve.",
        ),
    ]
    if stored.has("sr_checks"):
        checks = stored.table("sr_checks")
        shown = checks.assign(passed=checks.passed.map({True: "yes", False: "no"}))[
            ["curve", "check", "passed", "finding"]
        ]
        blocks += [Table(shown, "Three checks of each fit."), changes(stored.table("sr_periods"))]
    return blocks


def _by_curve(stored: Stored) -> list[Block]:
    names = {"aic": "AIC", "f_msy": "Fmsy", "msy": "MSY (t)", "b_msy": "Bmsy (t)"}
    blocks: list[Block] = [
        Table(
            stored.table("f_msy_curves").rename(columns=lambda name: names.get(name, name.replace("_", " "))),
            "From each curve and the values per recruit, without noise. Low and high bound 95% of Fmsy: over "
            "parameters from the fit's normal distribution, and over refits to resampled pairs.",
        )
    ]
    if stored.has("f_msy_retro"):
        peels = stored.table("f_msy_retro")
        blocks.append(Plot(plots.f_msy_by_peel(peels), "The same from earlier assessments, each refitted.", peels))
    return blocks


def _feedback(run: dict[str, Any], points: pd.DataFrame, table: pd.DataFrame) -> list[Block]:
    task, loop = run["config"]["task"], run["feedback"]
    errors = pd.DataFrame(loop["errors"])
    return [
        Table(side_by_side(points), "The steps below give the Monte Carlo intervals."),
        f"The loop ran estimator={run['config']['estimator']['option']} on {task['feedback_iterations']:,} replicates "
        f"by {task['feedback_years']} years at each F, and the second half of the years count. Recruitment: "
        f"{loop['recruitment']}. The two loops differ in the estimator alone. Both differ from EqSim also in the "
        "operating model: its uncertain past, its noise in survival, the lag from advice to catch, and its length.",
        Plot(
            plots.feedback(table, task["yield_of"]),
            "Left: at a constant target F. Right: with F cut below MSY Btrigger.",
            table[~table.run.isin(plots.RUNS)],
        ),
        Table(
            errors.assign(run=errors.run.map(METHODS)).rename(columns={"of": "error in"}),
            f"What the shortcut hides, at F = {loop['f_of_errors']:.3g}. It is calibrated to all three errors. Bias is "
            "the median ratio; sd and rho are the spread and autocorrelation of its log.",
        ),
    ]


def _assumptions(stored: Stored) -> list[Block]:
    run, task = stored.run, stored.run["config"]["task"]
    biology, selectivity = (
        "{} {}-{}".format("drawn from" if task[f"resample_{name}"] else "the means of", *run[f"{name}_years"])
        for name in ("biology", "selectivity")
    )
    means = stored.table("biology")
    return [
        f"Weights, maturity and natural mortality are {biology}. "
        f"Selectivity and the landed fraction are {selectivity}.",
        Table(means.rename(columns=lambda name: name.replace("_", " ")), "Their means at age. Weights are in kg."),
    ]
