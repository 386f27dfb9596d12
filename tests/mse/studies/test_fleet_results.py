"""What a run with fleets gives, from Python and from the command, and the truths that it can rest on."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from toy_fleets import halves, young_and_old

import hcr
import mse
from mse.refpoints.assessed import Assessed
from mse.refpoints.pools import pools_of
from mse.refpoints.settings import RefPointSettings
from mse.simulation.by_fleet import statistic_names
from operating_models.data.writing import write_stock
from operating_models.errors import InputError

XSA, RULE = mse.Xsa(qage=7, fse=1.0), hcr.ConstantF(f_target=0.3)
SIZE = {"iterations": 6, "years": 3}


@pytest.fixture(scope="module")
def fit(haddock):
    return XSA.fit(young_and_old(haddock))


def simulated(scenario, estimator=None):
    return mse.simulate(scenario, mse.Procedure(RULE, estimator=estimator or mse.Perfect()), **SIZE)


def assert_adds_up(results):
    summed = results.fleets.groupby(["iteration", "year"])[["catch", "fbar", "tac"]].sum()
    np.testing.assert_allclose(summed, results.trajectories[["catch", "fbar", "tac"]], rtol=1e-9)


def test_the_tables_by_fleet_agree_with_the_totals_and_are_read_again(fit, tmp_path):
    om = mse.OperatingModel(fleet_implementation_bias={"line": 1.2}, processes={"weights": lambda _, w: w * 0.9})
    results = simulated(mse.Scenario(fit, b_lim=5e4, om=om))
    table = results.fleets
    assert list(table) == ["iteration", "year", "fleet", "catch", "fbar", "tac"]
    assert not any("/" in name for name in results.trajectories)
    assert_adds_up(results)
    np.testing.assert_allclose(table.catch / table.tac, np.where(table.fleet == "line", 1.2, 1.0))

    found = results.performance.query("period == 'all'").set_index("statistic")
    line = table[table.fleet == "line"].groupby("iteration").catch.mean()
    assert found.value["fleet_line_catch"] == table.catch[table.fleet == "line"].median()
    assert found.high["fleet_line_mean_catch"] == pytest.approx(line.mean() + 1.96 * line.sem(), rel=1e-4)
    assert found.value["fleet_line_discards"] == 0.0
    assert found.value["fleet_line_share"] + found.value["fleet_trawl_share"] == pytest.approx(1.0)

    again = mse.load(results.save(tmp_path, report=False))
    pd.testing.assert_frame_equal(again.fleets, table)
    assert again.by_replicate().fleets == ("trawl", "line")
    np.testing.assert_allclose(again.by_replicate()["catch/line"].mean(axis=1), line)


def test_a_resumed_run_has_the_fleets_of_a_whole_one_and_a_report(fit, fishmse, tmp_path, monkeypatch):
    write_stock(fit.stock, tmp_path / "data")
    keys = "stock=custom stock.data=data stock.fbar=[4,7] stock.b_lim=5e4 hcr=constant_f hcr.f_target=0.3 years=3"
    keys = [*keys.split(), "estimator=shortcut", "om.assessment=xsa", "om.discard_survival.trawl=0.5", "out=run"]
    with monkeypatch.context() as quick:
        quick.setattr("mse.report.write_report", lambda folder: folder)
        assert fishmse(*keys, "iterations=2") == 0
    assert fishmse(*keys, "iterations=5") == 0
    assert json.loads((tmp_path / "run" / "run.json").read_text())["computed_replicates"] == 3
    om = mse.OperatingModel(discard_survival={"trawl": 0.5})
    scenario = mse.Scenario(mse.Xsa().fit(fit.stock), b_lim=5e4, om=om)
    whole = mse.simulate(scenario, mse.Procedure(RULE, estimator=mse.Shortcut()), iterations=5, years=3)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "run" / "fleets.parquet"), whole.fleets)
    assert "Who catches what" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_a_comparison_pairs_each_fleets_catch(fit):
    rules = [mse.Procedure(hcr.ConstantF(f_target=f), estimator=mse.Perfect(), name=str(f)) for f in (0.1, 0.2)]
    found = mse.compare(mse.Scenario(fit, b_lim=5e4), rules, **SIZE)
    low, high = (
        each.fleets.query("fleet == 'line' and year == 2012").catch.median() for each in found.results.values()
    )
    assert found.differences.set_index("statistic").value["fleet_line_catch"] == pytest.approx(low - high)


def test_a_given_truth_scales_the_fleets_weights_to_its_own(fit):
    def catches(factor):
        weights = {"catch_weight": factor * fit.stock.biology.catch_weight[2:]}
        truth = mse.GivenTruth(fit.stock, fit.n[2:], fit.f[2:], first_year=1986, biology=weights)
        results = simulated(mse.Scenario(truth, b_lim=5e4), XSA)
        assert_adds_up(results)
        return results.fleets.query("year == 2010").catch

    np.testing.assert_allclose(catches(1.5), 1.5 * catches(1.0))


def test_a_depleted_truth_rewrites_the_fleets_catches_too(fit):
    scenario = mse.Scenario(fit, b_lim=5e4, depleted_ssb=3e5, depletion_years=4)
    data = scenario.sides()[1]
    assert not np.allclose(data.catch, fit.stock.catch)
    np.testing.assert_allclose(sum(fleet.catch for fleet in data.fleets), data.catch)


def test_the_manager_has_the_truths_fleets_or_none(fit, haddock):
    assert_adds_up(simulated(mse.Scenario(fit, b_lim=5e4, data=haddock), XSA))
    with pytest.raises(InputError, match="fleets one, two, and the truth's trawl, line"):
        mse.Scenario(fit, b_lim=5e4, data=halves(haddock))


def test_a_truths_own_points_are_those_of_the_whole_when_it_is_halved(haddock):
    points = mse.Yardsticks(find_points=True, f_msy=0.3, b0=5e6, points_iterations=4, points_years=20)
    whole, split = (mse.Scenario(XSA.fit(x), b_lim=5e4, yardsticks=points).points for x in (haddock, halves(haddock)))
    assert split == pytest.approx(whole, rel=1e-9)


def test_reference_points_name_the_mix_of_fleets(fit):
    tonnes = [(fleet.catch * fleet.catch_weight)[-3:].sum() for fleet in fit.stock.fleets]
    assert f"trawl {tonnes[0] / sum(tonnes):.0%}" in Assessed.of(fit).fleet_mix((2007, 2009))
    assert not replace(Assessed.of(fit), stock=fit.stock.with_fleets(())).fleet_mix((2007, 2009))


def test_reference_points_take_the_catch_weights_of_the_current_mix(fit, haddock):
    pools = pools_of(Assessed.of(fit), RefPointSettings(biology_years=10, selectivity_years=1))
    trawl = fit.stock.fleets[0].catch[-1] / haddock.catch[-1]
    by_hand = haddock.biology.catch_weight[-10:] * (0.8 * trawl + 1.3 * (1 - trawl))
    np.testing.assert_allclose(pools.biology.catch_weight, by_hand)


def test_fleets_whose_names_differ_only_in_signs_keep_their_own_statistics():
    for fleets in (["a b", "a-b"], ["a", "a_mean"]):
        names = statistic_names(fleets)
        assert len(set(names.values())) == len(names)
