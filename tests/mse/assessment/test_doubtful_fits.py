"""Data on which a model misleads or cannot start: the user must hear of it, wherever the fit is used."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import hcr
import mse
from benchmarks.known_stocks import FLAT_AGE, separable
from mse.assessment import diagnostics
from mse.assessment.xsa import fit as xsa_fit
from operating_models.data.writing import write_stock


@pytest.fixture(scope="module")
def closed():
    """A stock that was not fished in its last two years."""
    stock = separable(3, noise=True, f_factor=np.where(np.arange(25) >= 23, 1e-9, 1.0)).stock
    stock.catch[23:] = 0.0
    return stock


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", [mse.Scaa(flat_age=FLAT_AGE), mse.Tsa(flat_age=FLAT_AGE)], ids=["scaa", "tsa"])
def test_a_tac_limit_lets_a_closed_fishery_reopen(closed, model):
    fit = mse.fit(closed, model)
    assert fit.summary().fbar.to_numpy()[23:25].tolist() == [0.0, 0.0]
    plan = hcr.Plan(hcr.ConstantF(f_target=0.3), hcr.TacLimit(max_tac_change=0.2))
    settings = {"b_lim": 1.0, "estimator": mse.Perfect(), "iterations": 4, "years": 3}
    with pytest.raises(mse.InputError, match="no fishing"):
        mse.simulate(fit, plan, om=mse.OperatingModel(selectivity_years=tuple(closed.years[23:])), **settings)
    by_year = mse.simulate(fit, plan, **settings).trajectories.groupby("year").fbar.median()
    assert by_year.iloc[0] == 0.0 and by_year.iloc[1] == pytest.approx(0.3, rel=0.3)


@pytest.mark.parametrize(
    "task",
    [
        ["task=forecast"],
        ["task=refpoints", "iterations=50", "years=60"],
        ["hcr=constant_f", "hcr.f_target=0.2", "iterations=8", "years=3", "backend=serial"],
        ["-m", "hcr=constant_f", "hcr.f_target=0.2,0.3", "iterations=8", "years=3", "backend=serial"],
    ],
    ids=["forecast", "refpoints", "simulate", "sweep"],
)
def test_sam_warns_of_a_year_without_catches_in_every_report(fishmse, haddock, tmp_path, task):
    write_stock(replace(haddock, catch=haddock.catch * (haddock.years != 1995)[:, None]), tmp_path / "data")
    assert fishmse(*task, "stock=custom", "stock.data=data", "stock.b_lim=50000", "out=run") == 0
    warnings = json.loads((tmp_path / "run" / "run.json").read_text())["fit_warnings"]
    assert any("Every catch of 1995 is 0" in text for text in warnings)
    assert "Every catch of 1995 is 0" in (tmp_path / "run" / "report.html").read_text()


def test_the_check_names_a_year_without_catches(fishmse, closed, tmp_path, capsys):
    write_stock(closed, tmp_path / "data")
    assert fishmse("task=check", "stock=custom", "stock.data=data", "out=run") == 0
    assert f"is 0 at every age in {closed.last_year - 1}, {closed.last_year}" in "".join(capsys.readouterr())


def test_sam_names_the_plus_group_that_lets_it_start(shared):
    folder = shared / "wild" / "north_sea_haddock"
    (check,) = mse.Sam().fit(mse.read(folder)).checks()
    assert check.status == "failed" and "stock.plus_group=10" in check.advice
    assert mse.Sam().fit(mse.read(folder, plus_group=10)).converged


@pytest.mark.parametrize(("highest", "status"), [(0.02, []), (0.005, ["warning"]), (0.0005, ["failed"])])
def test_xsa_judges_a_stock_with_next_to_no_f(haddock, highest, status):
    fit = mse.Xsa().fit(haddock)
    fit.f = fit.f * highest / fit.summary().fbar.iloc[-xsa_fit.RECENT_YEARS :].max()
    assert [check.status for check in fit.checks() if check.name == "Stock size"] == status


def test_residuals_that_do_not_exist_are_reported(fishmse, tmp_path, capsys):
    (tmp_path / "model.cfg").write_text("$corFlag\n3\n")
    none = ["task.peels=0", "task.restarts=0", "task.self_tests=0"]
    assert fishmse("task=assess", "estimator.config=model.cfg", *none, "out=run") == 0
    lacking = pd.read_csv(tmp_path / "run" / "residuals.csv").residual.isna().sum()
    assert f"[warning] Residuals: {lacking} observations of 1984" in capsys.readouterr().out


def test_checks_say_so_when_every_refit_failed(haddock_sam):
    def refuse():
        raise mse.InputError("Too few years.")

    none, summary = diagnostics._gather([(1, refuse), (2, refuse)]), haddock_sam.summary()
    checks = [
        diagnostics.retrospective_check(summary, none),
        diagnostics.restart_check(haddock_sam, none),
        diagnostics.self_test_check(summary, none),
    ]
    assert [check.finding.split(",")[0] for check in checks] == [
        "No peel could be fitted",
        "None of 2 restarts converged",
        "None of 2 fits to data simulated from this one converged",
    ]
    assert all(check.status == "warning" and "nan" not in check.finding for check in checks)


def test_mohns_rho_of_f_passes_over_closed_years():
    summary = pd.DataFrame({"year": [2001, 2002, 2003], "ssb": 10.0, "fbar": [0.2, 0.0, 0.3]})
    series = pd.DataFrame({"run": [1, 2], "year": [2002, 2001], "ssb": [11.0, 12.0], "fbar": [0.1, 0.22]})
    peels = diagnostics.Refits(pd.DataFrame({"run": [1, 2], "converged": True}), series)
    assert mse.mohn_rho(summary, peels) == pytest.approx({"ssb": 0.15, "fbar": 0.1})
    check = diagnostics.retrospective_check(summary.assign(fbar=0.0), peels)
    assert check.status == "ok" and "nan" not in check.finding


def test_sam_can_be_told_of_a_real_closure():
    known = separable(3, noise=True, f_factor=np.where(np.arange(25) >= 22, 1e-9, 1.0))
    known.stock.catch[22:] = 0.0
    as_r, told = (mse.Sam(closures=closures).fit(known.stock) for closures in (False, True))
    assert any("status quo" in check.finding for check in as_r.checks()) and as_r.f[22:].all()
    assert told.converged and not told.f[22:].any() and "Closure" not in [check.name for check in told.checks()]
    summary, true = told.summary(), told.quantities(known.n, known.f)["ssb"][-1]
    assert summary.notna().all(axis=None) and summary.ssb_low.iloc[-1] < true < summary.ssb_high.iloc[-1]
    assert abs(np.log(summary.ssb.iloc[-1] / true)) < abs(np.log(as_r.summary().ssb.iloc[-1] / true))
    plan = hcr.Plan(hcr.ConstantF(f_target=0.3))
    rows = mse.simulate(told, plan, b_lim=1.0, estimator=mse.Sam(closures=True), iterations=8, years=3).trajectories
    by_year = rows.groupby("year").fbar.median()
    assert rows.fit_ok.all() and by_year.iloc[0] == 0.0 and by_year.iloc[1] == pytest.approx(0.3, rel=0.3)
