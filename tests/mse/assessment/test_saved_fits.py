"""Working groups' assessments as they keep them, and what a run says of a fit that R saved."""

import base64
import contextlib
import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mse
from benchmarks.official import CASES, WHOLE, from_converted, from_original
from mse.assessment.sam import reproduction

FIT = Path(__file__).parents[2] / "data" / "r" / "haddock.RData"


def assert_as_in_r(fit, folder, case):
    expected = pd.read_csv(folder / "expected/summary.csv").set_index("year")
    loosely = any("loosely" in note for note in case.get("notes", ()))
    nll = json.loads((folder / "expected/fit.json").read_text())["nll"]
    assert fit.converged and fit.nll == pytest.approx(nll, abs=1e-3 if loosely else 1e-4)
    ours = fit.summary().set_index("year")
    assert ours.index.tolist() == expected.index.tolist()
    assert_allclose(ours[["recruits", "ssb", "fbar"]], expected[["recruits", "ssb", "fbar"]], rtol=1e-3)
    if saved := fit.stock.saved_fit:
        assert saved.cold_nll is None and verdict(fit).status == "ok"


@pytest.mark.parametrize("name", CASES or ["absent"])
def test_an_official_case_matches_r_from_a_cold_start(name, shared):
    folder = shared / "official" / name
    case = json.loads((folder / "case.json").read_text())
    if name in WHOLE:
        return assert_as_in_r(from_original(folder, case), folder, case)
    if (folder / "original").is_dir() and not case["edition"].startswith("constructed"):
        with contextlib.suppress(mse.InputError, AssertionError):
            return assert_as_in_r(from_original(folder, case), folder, case)
    return assert_as_in_r(from_converted(folder, case), folder, case)


@pytest.mark.parametrize(
    "path", ["official/her.27.3a47d/fit.rds", "official/tur.27.4/fit.rds", "reference/sam_more/mackerel_tags/fit.RData"]
)
def test_components_fields_and_tags_come_with_a_saved_fit(path, shared):
    assert verdict(mse.Sam().fit(mse.read(shared / path))).status == "ok"


def verdict(fit):
    return next((check for check in fit.checks() if check.name == "Saved fit"), None)


@pytest.fixture(scope="module")
def saved():
    return mse.read(FIT)


def with_results(stock, **changes):
    return replace(stock, saved_fit=replace(stock.saved_fit, **changes))


def test_a_fit_with_matrices_weights_a_map_and_a_bound_is_reproduced(saved):
    fit = mse.Sam().fit(saved)
    assert fit.nll == pytest.approx(524.621202332, abs=1e-6)  # as R prints them
    assert fit.summary().ssb.iloc[-1] == pytest.approx(329_661.5172, rel=1e-4)
    assert verdict(fit).status == "ok" and verdict(fit).finding.startswith("We reproduce the fit of SAM 0.12.0")
    assert verdict(fit.refit(fit.stock.peeled(1))) is None


def test_a_gap_is_a_warning_with_its_likely_cause(saved):
    nll, ssb = saved.saved_fit.nll, saved.saved_fit.ssb
    for stock, model, cause in [
        (mse.read(FIT, blank=[mse.Cells(table=1, years=2005)]), mse.Sam(), "this run sets stock.blank"),
        (saved, mse.Sam(config="defaults"), "this run sets estimator.config"),
        (with_results(saved, nll=nll + 0.01, converged=False), mse.Sam(), "R's fit did not converge"),
        (with_results(saved, nll=nll + 0.01, converged=True), mse.Sam(), "R stopped at a poorer optimum"),
        (with_results(saved, nll=nll - 0.01, converged=True), mse.Sam(), "model is likely to differ"),
        (with_results(saved, ssb=ssb | {1999: ssb[1999] * 1.002}, converged=True), mse.Sam(), "-0.20%, in 1999"),
    ]:
        check = verdict(model.fit(stock))
        assert check.status == "warning" and cause in f"{check.finding} {check.advice}"


def test_where_a_cold_start_falls_short_the_saved_estimates_are_tried_and_the_run_says_so(saved):
    def poor_when_cold(stock):
        cold = None in stock.sam_script.start["logSdLogN"]
        return mse.Sam(**{"map": {"itrans_rho": [None]}, "start": {"itrans_rho": [0.0]}} if cold else {})._fit(stock)

    fit = reproduction.refitted(replace(saved, name="with two optima"), mse.Sam(), poor_when_cold)
    assert fit.nll == pytest.approx(saved.saved_fit.nll, abs=1e-6)
    assert verdict(fit).status == "warning" and "That took R's estimates as the start" in verdict(fit).finding


@pytest.mark.parametrize(
    "task",
    [
        "task=check",
        "task=forecast",
        "stock.b_lim=50000 hcr.f_target=0.316 hcr.b_trigger=80000 iterations=8 years=3",
    ],
)
def test_a_task_gives_the_verdict_on_the_console_in_run_json_and_in_the_report(task, fishmse, caplog):
    caplog.set_level("INFO")
    assert fishmse("stock=custom", f"stock.data={FIT}", "stock.units.numbers=millions", "out=o", *task.split()) == 0
    (check,), page = json.loads(Path("o/run.json").read_text())["saved_fits"], Path("o/report.html").read_text()
    assert check["status"] == "ok" and check["finding"] in caplog.text and page.count("We reproduce the fit") == 1
    figures = "".join(base64.b64decode(each).decode() for each in re.findall(r"svg\+xml;base64,([^\"]+)", page))
    assert "(t)" not in page + figures and "(thousands)" not in page + figures
    assert "check" in task or "(thousand t)" in page


def test_an_export_reads_the_saved_fit_again_with_its_keys_and_names_its_units(fishmse):
    keys = ["stock.units.weights=g", "stock.blank=[{table:catch,years:1990}]", "task.diagnostics=false"]
    assert fishmse("task=assess", "stock=custom", f"stock.data={FIT}", "out=o", *keys) == 0
    assert fishmse("task=export", "results=o") == 0
    slots = pd.read_csv("o/export/stock.csv").set_index("slot")
    assert {*slots.units["stock.wt"]} == {"g"} and {*slots.units["stock"]} == {"kg"}
    assert slots.query("year == 1990").data["catch.n"].isna().all()
    assert "weights in g, and biomass and catch in kg" in Path("o/export/report.html").read_text()
