"""The data-limited methods against the results of their R peers."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks.harness import SHARED, markdown
from hcr.empirical import Chr, IndexRule, Rb, Rfb, TwoOverThree
from hcr.fractile import Fractile
from mse.data_limited import mortality
from mse.data_limited.base import Z95
from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical
from mse.data_limited.lbi import Lbi
from mse.data_limited.lbspr import Lbspr
from mse.data_limited.length_file import LengthFile
from mse.data_limited.mean_length import MeanLength
from mse.data_limited.per_recruit import ICES_GRID, per_recruit, proxies
from mse.data_limited.series_file import read_series
from mse.data_limited.spict import Spict
from mse.data_limited.spict.fit import SpictFit
from mse.data_limited.spict.forecast import SpictOutlook
from mse.data_limited.spr_model import SprModel
from mse.numerics import laplace
from operating_models.life_history import LifeHistory

ORDER = 70
CASES = SHARED / "reference" / "data_limited"


class Gap(NamedTuple):
    """The largest difference from the peer in one kind of figure."""

    what: str
    size: float
    tolerance: float


def relative(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> Gap:
    a, b = np.asarray(ours, float), np.asarray(theirs, float)
    return Gap(f"{what}, relative", float(np.max(np.abs(a - b) / np.where(b == 0.0, 1.0, np.abs(b)))), tolerance)


def absolute(what: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> Gap:
    return Gap(f"{what}, absolute", float(np.max(np.abs(np.subtract(ours, theirs)))), tolerance)


def _json(case: str, name: str) -> Any:
    return json.loads((CASES / case / f"{name}.json").read_text(encoding="utf-8"))


def _data(case: str, life: LifeHistory, file: str | None = None, series: str | None = None) -> LimitedData:
    """The case's folder, with another file for its lengths or its series. `series=""` is none."""

    class Chosen(LimitedData):
        def source(self, table: str) -> Any:
            if table == "series" and series is not None:
                return CASES / case / series if series else None
            return super().source(table)

    return Chosen(CASES / case, life, LengthFile(file=file, labels="midpoint"))


def lbi() -> Iterator[Gap]:
    expected = pd.read_csv(CASES / "lbi" / "expected.csv")
    classes, largest = ["lc", "l25", "l50", "l75", "l90", "l95", "lmaxy"], ["lmax5", "lmax5_linf"]
    for name, run in _json("lbi", "settings")["runs"].items():
        life = LifeHistory(l_inf=run["l_inf"], l_mat=run["l_mat"], m_over_k=run["m_over_k"])
        method = Lbi(bin_width=run["bin_width"], convention=2015 if "2015" in run["peer"] else 2017)
        ours, theirs = method.fit(_data("lbi", life, run["data"])).summary(), expected[expected.run == name]
        for column in theirs.columns[1:][theirs.notna().all().iloc[1:]]:
            kind = ("classes", 0.0) if column in classes else ("Lmax5", 1e-4) if column in largest else ("others", 1e-9)
            yield relative(kind[0], ours[column], theirs[column], kind[1])


def _mean_length_gaps(fit: Any, run: dict[str, Any], theirs: dict[str, Any], values: list[float]) -> Iterator[Gap]:
    at = mortality.MortalityFit(fit.means, fit.best.predict, np.array(values))
    yield relative("predictions at the peer's estimates", at.predicted, theirs["predicted"], 1e-8)
    yield relative("objective there", at.nll - fit.means.constant * (run["peer"] != "MLZ"), theirs["nll"], 1e-8)


def gedamke_hoenig() -> Iterator[Gap]:
    expected = _json("gedamke_hoenig", "expected")
    for name, run in _json("gedamke_hoenig", "settings")["runs"].items():
        theirs, local, from_series = expected[name], name == "males_annual_1", run["data"] == "series.csv"
        life = LifeHistory(l_inf=run["l_inf"], k=run["k"])
        data = _data("gedamke_hoenig", life, *(None, None) if from_series else (run["data"], ""))
        start = (2006.5,) * local
        fit = MeanLength(lc=run["lc"], recruitment=run["recruitment"], changes=run["changes"], change_years=start).fit(
            data
        )
        yield from _mean_length_gaps(fit, run, theirs, theirs["z"] + theirs["change_years"])
        yield relative("Z", fit.best.values[: run["changes"] + 1], theirs["z"], 1e-4)
        if run["changes"]:
            yield absolute("years of change", fit.best.values[run["changes"] + 1 :], theirs["change_years"], 0.01)
        if not local:
            yield relative("standard errors", fit.parameters().sd[:-1], theirs["se"], 0.01)


def thog() -> Iterator[Gap]:
    expected = _json("thog", "expected")
    for name, run in _json("thog", "settings")["runs"].items():
        method = MeanLength(
            form="effort", lc=run["lc"], fit_m=run["m"] is None, effort_before=run["effort_before"], ages=run["n_ages"],
            steps_per_year=run["steps_per_year"], sampling_step=run.get("steps_elapsed_at_sampling", 0) + 1,
        )  # fmt: skip
        fit = method.fit(_data("thog", LifeHistory(l_inf=run["l_inf"], k=run["k"], m=run["m"]), run["data"]))
        theirs = expected[name]
        values = [theirs["q"], theirs["m"]][: len(theirs["se"])]
        yield from _mean_length_gaps(fit, run, theirs, values)
        yield relative("q, M and F", [*fit.best.values, *fit.summary().fbar], values + theirs["f"], 1e-4)
        yield relative("standard errors", fit.parameters().sd[:-1], theirs["se"], 0.01)


def _spr_life(run: dict[str, Any]) -> LifeHistory:
    maturity = {"l_mat": run["maturity_l50"], "l_mat95": run["maturity_l95"], "weight_b": run["fecundity_b"]}
    return LifeHistory(l_inf=run["l_inf"], m_over_k=run["m_over_k"], cv_l_inf=run["cv_l_inf"], **maturity)


def per_recruit_curves() -> Iterator[Gap]:
    settings, expected = _json("per_recruit", "settings"), _json("per_recruit", "expected")
    curves = pd.read_csv(CASES / "per_recruit" / "expected.csv")
    for name, run in settings["yield_per_recruit"].items():
        life = LifeHistory(**{key: value for key, value in run.items() if key != "lc"})
        ours = per_recruit(life, run["m"], run["lc"], ICES_GRID)["yield_ices"]
        yield relative("yield per recruit", ours, curves.ypr[curves.run == name], 1e-9)
        yield absolute("F0.1", proxies(life, run["m"], run["lc"])["f01"], expected["yield_per_recruit"][name]["f01"], 0)
    for name, run in settings["spawning_potential"].items():
        theirs, selection = expected["spawning_potential"][name], (run["sl50"], run["sl95"])
        model = SprModel(_spr_life(run), np.arange(0.0, run["bin_max"] + 0.5, run["bin_width"]))
        yield relative("SPR", [model.spr(*selection, each) for each in theirs["fm"]], theirs["spr"], 1e-9)
        for percent in (30, 35, 40):
            ratio = model.f_over_m_at(*selection, percent / 100)
            yield relative("F/M at a target SPR", ratio, theirs[f"fm_at_spr{percent}"], 1e-6)


def lbspr() -> Iterator[Gap]:
    fit = Lbspr().fit(_data("lbspr", _spr_life(_json("lbspr", "settings"))))
    ours, theirs, names = fit.summary(), pd.read_csv(CASES / "lbspr" / "expected.csv"), ["sl50", "sl95", "fm", "spr"]
    for row, counts in zip(theirs.to_dict("records"), fit.counts, strict=True):
        u = np.log([row["sl50"] / fit.l_inf, (row["sl95"] - row["sl50"]) / fit.l_inf, row["fm"]])
        there = fit.structure.objective(u, counts), fit.structure.spr(*fit.structure.natural(u))
        yield relative("objective and SPR at the peer's estimates", there, [row["objective"], row["spr"]], 1e-8)
    yield relative("estimates", ours[[*names, "spr_smoothed"]], theirs[[*names, "spr_smoothed"]], 1e-4)
    yield relative(
        "estimates at the peer's own stopping rule", ours[names], theirs[[f"default_{n}" for n in names]], 1e-3
    )
    yield relative("standard errors", fit.parameters().sd, theirs[["se_u1", "se_u2", "se_u3"]].to_numpy().ravel(), 0.01)
    shares = pd.read_csv(CASES / "lbspr" / "expected_composition.csv").proportion
    yield absolute("composition", fit.composition().query("year == 2014").fitted.to_numpy(), shares.to_numpy(), 1e-6)


def _spict_estimates(fit: SpictFit, theirs: dict[str, Any]) -> Iterator[Gap]:
    yield absolute("objective", fit.optimum.value, theirs["nll"], 1e-5)
    table, points = fit.parameters().set_index("name"), fit.reference_points().set_index("name")
    table = pd.concat([table, points.rename(columns={"value": "estimate"})])
    for name, value in (theirs["parameters"] | theirs["reference_points"]).items():
        key = name.replace("bmsy", "b_msy").replace("fmsy", "f_msy").removesuffix("_s").replace("_d", "_deterministic")
        yield relative("estimates and reference points", table.estimate[key], value["estimate"], 1e-3)
        yield relative("their standard deviations", table.sd[key], value["sd_log"], 0.01)


def _spict_advice(fit: SpictFit, expected: dict[str, Any]) -> Iterator[Gap]:
    now, later, year = expected["forecast"], expected["forecast_after_gap_year"], fit.seen.next_year
    cautious = Fractile(biomass_fractile=0.35, f_fractile=0.35, closure=0.0)
    for theirs, rule, belief in (
        (now["ices"], Fractile(), fit.belief()),
        (now["fmsy"], Fractile(catch_fractile=0.5), fit.belief()),
        (now["all_three_percentiles"], cautious, fit.belief()),
        (now["trigger_at_2_bmsy"], Fractile(trigger=2.0), fit.belief()),
        (later["ices"], Fractile(), fit.belief(year + 1)),
        (later["ices_with_gap_catch"], Fractile(), fit.belief(year + 1, later["gap_catch"])),
    ):
        outlook = SpictOutlook(belief, np.ones(1))
        median, sd = outlook.catch(rule.target(outlook))
        ours = np.r_[rule.target(outlook) / outlook.f_fmsy()[0], median, rule(outlook).tac]
        yield relative("advice", ours, [theirs[key] for key in ("phi", "median_catch", "advice")], 1e-3)
        yield relative("standard deviation of the catch", sd, theirs["sd_log_catch"], 0.01)


def spict(case: str) -> Iterator[Gap]:
    expected, table = _json(case, "expected"), read_series(CASES / case / "series.csv")
    fit = SpictFit(table, Spict())
    start = laplace.evaluate(fit.laplace.program, fit.data, *fit.starts(0))
    yield absolute("objective", start.value[0], expected["at_start"]["nll"], 1e-5)
    yield from _spict_estimates(fit, expected)
    yield from _spict_estimates(SpictFit(table, Spict(fixed={"n": 2.0})), expected["schaefer"])
    states = pd.read_csv(CASES / case / "expected.csv").iloc[: len(fit.states)]
    for name in ("b", "f", "b_bmsy", "f_fmsy"):
        yield relative("states", fit.states[name], np.exp(states[f"log_{name}"]), 1e-3)
        sd = np.log(fit.states[f"{name}_high"] / fit.states[name]) / Z95
        yield relative("their standard deviations", sd, states[f"log_{name}_sd"], 0.01)
    residuals = pd.read_csv(CASES / case / "expected_residuals.csv").value.to_numpy()
    yield absolute("residuals and their tests", fit.residuals.residual.dropna().to_numpy(), residuals, 1e-3)
    tests = pd.DataFrame(expected["residual_tests"]).T.to_numpy()
    yield absolute("residuals and their tests", fit.residual_tests().iloc[:, 1:].to_numpy(), tests, 1e-3)
    retro = expected["retrospective"]
    yield absolute("objective", [getattr(peel, "nll", np.nan) for peel in fit.peels.values()], retro["peel_nll"], 1e-5)
    yield relative(
        "Mohn's rho", [fit.mohn_rho()[name] for name in retro["mohn_rho"]], [*retro["mohn_rho"].values()], 1e-3
    )
    yield from _spict_advice(fit, expected)


def rules() -> Iterator[Gap]:
    expected, settings = _json("rules", "expected"), _json("rules", "settings")
    kinds: dict[str, Any] = {"rfb": Rfb, "rb": Rb, "chr": Chr, "2-over-3": TwoOverThree}
    common = settings["common"]
    for name, run in settings["runs"].items():
        data = _data("rules", LifeHistory(l_inf=common["l_inf"], k=run.get("k")), series=run.get("data"))
        l_ref = run.get("l_ref", 0.75 * common["lc_for_l_ref"] + 0.25 * common["l_inf"])
        method = Empirical(l_ref=l_ref, discard_share=common["discard_share"], last_year=run.get("last_index_year"))
        rule: IndexRule
        if name == "chr_tuned":  # its levels are stated as recipes
            years = Empirical(discard_survival=0.5).fit(data).summary().set_index("year")
            discards = data.series.series["discards"].on_years(years.loc[2012:].index.to_numpy(), "discards")
            method = replace(method, discard_survival=0.5, discard_share=(discards / years.catch.loc[2012:]).mean())
            rate, trigger = 0.66 * years.harvest_rate.loc[2003:2023].mean(), 3.7 * years["index"][2007]
            rule = Chr(multiplier=1.0, harvest_rate=rate, i_trigger=trigger, index_years=2)
        else:
            rule = kinds[run["rule"]](**{key: run[key] for key in ("i_trigger", "buffer") if key in run})
            if "last_index_year" in run:
                data = type(data)(data.folder, LifeHistory(), data.length_file)
                method = replace(method, l_ref=None)
        ours = method.fit(data).advice(rule, run.get("last_advice"))
        ours |= {"advice": ours["catch"], "dead_advice": ours["advice"], "last_dead_advice": ours["last_advice"]}
        for key in sorted(ours.keys() & expected[name].keys()):
            yield relative("terms and advice", ours[key], expected[name][key], 1e-9)


COMPARISONS: dict[str, Callable[[], Iterator[Gap]]] = {
    "Length indicators": lbi,
    "Gedamke-Hoenig": gedamke_hoenig,
    "Mean length with effort": thog,
    "Per recruit": per_recruit_curves,
    "LB-SPR": lbspr,
    "SPiCT, albacore": lambda: spict("spict_albacore"),
    "SPiCT, hake": lambda: spict("spict_hake"),
    "Empirical rules": rules,
}


def section() -> str:
    if not CASES.is_dir():
        return "## Data-limited methods\n\nThe reference results are absent."
    rows = []
    for method, compare in COMPARISONS.items():
        for (what, tolerance), gaps in pd.DataFrame(compare()).groupby(["what", "tolerance"], sort=False):
            worst = gaps["size"].max(skipna=False)
            rows.append((method, what, f"{worst:.1e}", f"{tolerance:g}", "yes" if worst <= tolerance else "NO"))
    return f"""## Data-limited methods

The peers are the ICES scripts for length indicators and mean-length Z, and R's MLZ, LBSPR, spict, cat3advice and
icesAdvice. The stocks are Nephrops, goosefish, albacore, hake and plaice.
A row holds the largest difference of any run.

{markdown(["Method", "Figures", "Difference", "Tolerance", "Within"], rows)}

Lmax5 differs because the peer rounds cumulative shares to five decimals. SPiCT's objective differs by a few millionths
because the peer adds 1e-8 to F at each step. The albacore fit ends at n under 1, where we use the deterministic
reference points and the peer keeps the stochastic formulas; the two are 1e-4 apart there.
[Data-limited stocks](data-limited.md#differences-from-the-r-programs) lists all the differences.
"""
