"""The page of a data-limited assessment."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mse.report import limited_plots as plots
from mse.report.blocks import Block, Page, Plot, Section, Table, Verdict
from mse.report.stored import Stored


def page(stored: Stored) -> Page:
    run, summary = stored.run, stored.table("summary")
    status: list[Block] = [Verdict(each["status"], f"{each['name']}. {each['finding']}") for each in run["status"]]
    warnings = sum(check["status"] == "warning" for check in run["checks"])
    if not run["converged"]:
        status = [Verdict("failed", "The fit did not converge. Do not use its estimates.")]
    elif run.get("accepted") is False:
        status.insert(0, Verdict("failed", "The fit is not accepted: it gives no advice, and its status is in doubt."))
    elif warnings:
        status.append(
            f"The checklist has {warnings} warning{'s' * (warnings > 1)}. Weigh that before using the status."
        )
    checks = [Verdict(each["status"], f"{each['name']}: {each['finding']} {each['advice']}") for each in run["checks"]]
    sections = [Section("Status", status), Section("Checklist", checks)]
    if run["converged"]:
        sections += _SECTIONS[run["method"]](stored, summary)
    if stored.has("composition"):
        shares = stored.table("composition")
        caption = "The last years' lengths. Modes that travel from year to year are strong year classes."
        sections.append(Section("Lengths", [Plot(plots.histograms(shares, _length(run, "Length")), caption, shares)]))
    sections.append(Section("Parameters", [Table(stored.table("parameters"), "Parameters", folded=True)]))
    likelihood = "" if run["nll"] is None else f", negative log-likelihood {run['nll']:.4f}"
    return Page(f"{run['stock']}: assessment", f"{run['model']}{likelihood}.", sections)


def _length(run: dict[str, Any], what: str) -> str:
    return f"{what} ({run['length_unit']})" if run["length_unit"] else what


def _lbi(stored: Stored, summary: pd.DataFrame) -> list[Section]:
    lights = stored.table("traffic_light")
    ratios = lights.drop_duplicates("ratio")
    shown = [(ratio, ratio, {f"{level:g}": level}) for ratio, level in zip(ratios.ratio, ratios.threshold, strict=True)]
    wide = lights.pivot(index="year", columns="ratio", values="value").reset_index()
    caption = "The last years. Lmean / L(F=M) sets the status. Indicators lag behind a change in mortality."
    return [
        Section("Traffic light", [Plot(plots.traffic_light(lights), caption, lights)]),
        Section(
            "Indicators",
            [
                Plot(
                    plots.series(wide, shown, columns=3),
                    "The ratios in all years. Each is good above its line.",
                    summary,
                )
            ],
        ),
    ]


def _mean_length(stored: Stored, summary: pd.DataFrame) -> list[Section]:
    run, rows = stored.run, summary.rename(columns={"year": "time", "mean_length": "observed"})
    name = run["config"]["estimator"]["proxy"]
    proxy = {name: run["proxies"][name]} if run["proxies"].get(name) else {}
    shown = [("z", "Z (per year)", {"M": run["m"]} if run["m"] else {})]
    shown += [("fbar", "F (per year)", proxy)] * bool(summary.fbar.notna().any())
    blocks: list[Block] = [
        Plot(plots.series(summary, shown), "Mortality of the fully selected fish.", summary),
        Plot(plots.fits([(_length(run, "Mean length"), rows)]), f"Of the fish of {run['lc']:g} and over.", summary),
    ]
    if stored.has("models"):
        blocks.append(Table(stored.table("models"), "The models that were tried. The lowest AIC is chosen."))
    sections = [Section("Mortality", blocks)]
    if stored.has("per_recruit"):
        curves, last = stored.table("per_recruit"), summary.fbar.iloc[-1]
        figure = plots.per_recruit(curves, proxy | ({} if np.isnan(last) else {"Last F": last}))
        caption = f"With M = {run['m']:.3g}, and knife-edged selection at the age that reaches {run['lc']:g}."
        sections.append(Section("Proxies for Fmsy", [Plot(figure, caption, curves), Table(stored.table("proxies"))]))
    return sections


def _lbspr(stored: Stored, summary: pd.DataFrame) -> list[Section]:
    life = stored.run["config"]["life_history"]
    shown = [
        ("spr", "Spawning potential ratio", {"30%": 0.3, "40%": 0.4}),
        ("fm", "F / M", {"F = M": 1.0}),
        ("sl50", _length(stored.run, "Length at 50% selection"), {"Lmat": life["l_mat"]}),
        ("sl95", _length(stored.run, "Length at 95% selection"), {}),
    ]
    caption = "Each year is fitted on its own, as if at equilibrium. The results hang on M/k and L∞: vary both."
    return [Section("Estimates", [Plot(plots.series(summary, shown), caption, summary)])]


def _spict(stored: Stored, summary: pd.DataFrame) -> list[Section]:
    run, states, points = stored.run, stored.table("states"), stored.table("refpoints")
    value, residuals = points.set_index("name").value, stored.table("residuals", text=["series"])
    shown = [
        ("b_bmsy", "B / Bmsy", {"Bmsy": 1.0, "Btrigger": 0.5}),
        ("f_fmsy", "F / Fmsy", {"Fmsy": 1.0}),
        ("b", "Biomass (unit of the catch)", {"Bmsy": value["b_msy"]}),
        ("f", "F (per year)", {"Fmsy": value["f_msy"]}),
    ]
    groups = [(str(name), rows) for name, rows in residuals.groupby("series", sort=False)]
    yearly, retro = stored.table("production"), stored.table("retrospective")
    sections = [
        Section("Estimates", [
            Plot(plots.series(states, shown, "time"), "Exploitable biomass, and F on it.", summary),
            Plot(plots.kobe(summary, run["last"]), "Kobe plot.", summary.filter(regex="year|msy")),
            Table(points, "Reference points, with 95% intervals. sd is that of the log."),
        ]),
        Section("Advice", [
            Table(stored.table("advice"), f"Catch options for {run['advice_year']}. All but the rule's are medians.")
            if stored.has("advice") else Verdict("failed", "There is none, since the fit is not accepted."),
        ]),
        Section("Fit", [
            Plot(plots.fits(groups), "The residuals are one step ahead, and should look standard normal.", residuals),
            Table(stored.table("residual_tests", text=["series"]), "P-values, which should be over 0.05."),
            Plot(plots.production(yearly, stored.table("production_curve")), "Years should follow the curve.", yearly),
            Table(stored.table("correlations"), "Correlations of the log parameters", folded=True),
        ]),
    ]  # fmt: skip
    if stored.has("seasons"):
        pattern = stored.table("seasons")
        caption = "The pattern of F within the year. Everywhere else, F is the yearly level, without this pattern."
        sections.insert(1, Section("Seasons", [Plot(plots.seasons(pattern), caption, pattern)]))
    if count := run["peels_used"] + len(run["failed_peels"]):
        caption = (
            f"Each peel lacks one more year of every series. Mohn's rho rests on {run['peels_used']} of {count} peels."
        )
        failed = [
            Verdict("warning", f"Peel {n} failed, and is not drawn. {why}") for n, why in run["failed_peels"].items()
        ]
        sections.append(Section("Retrospective", [Plot(plots.peels(retro), caption, retro), *failed]))
    return sections


def _empirical(stored: Stored, summary: pd.DataFrame) -> list[Section]:
    advice = stored.table("advice")
    trigger = {"Itrigger": advice.i_trigger.max()} if "i_trigger" in advice else {}
    shown: list[tuple[str, str, plots.Levels]] = [
        ("index", "Biomass index", trigger),
        ("catch", "Catch", {}),
        ("length_ratio", "Mean length / L(F=M)", {"Proxy": 1.0}),
        ("harvest_rate", "Dead catch / index", {}),
    ]
    figure = plots.series(summary, [each for each in shown if summary[each[0]].notna().any()])
    terms = advice.drop(columns="note").set_index("rule").T.rename_axis(index="term", columns=None).reset_index()
    caption = (
        f"The last advice is taken from {stored.run['last_advice']}. The rules act on the dead catch: "
        "'uncapped' is before the limits on change, and 'advice' after them. "
        "'catch' adds the discards that survive."
    )
    return [
        Section("Advice", [Table(terms, caption)]),
        Section("Indicators", [Plot(figure, "What the rules read.", summary)]),
    ]


_SECTIONS: dict[str, Callable[[Stored, pd.DataFrame], list[Section]]] = {
    "lbi": _lbi,
    "mean_length": _mean_length,
    "lbspr": _lbspr,
    "spict": _spict,
    "empirical": _empirical,
}
