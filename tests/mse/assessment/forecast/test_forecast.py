"""The short-term forecast and the catch options."""

import numpy as np
import pytest
from sam_configurations import random_case

import mse
from benchmarks import cod
from hcr import HockeyStick, Plan, TacLimit
from mse.assessment.sam.fit import SamFit
from operating_models.errors import InputError

ANNEX = {"selectivity_years": 3, "recruitment": "rct3", "intermediate": "status_quo"}  # the bundled stock's forecast


def test_one_year_by_hand(haddock_sam):
    fit, biology = haddock_sam, haddock_sam.stock.biology.rows(-1)
    alive = fit.n[-1] * np.exp(-fit.f[-1] - 0.2)
    n = np.concatenate([[fit.n[-10:, 0].mean()], alive[:-2], [alive[-2:].sum()]])
    f = 0.3 * fit.f[-1] / fit.f[-1, 1:5].mean()
    row = mse.project(fit, [{"scale": 1}, {"f": 0.3}]).iloc[1]
    assert row.year == 2010
    assert row.ssb == pytest.approx(n @ (biology.maturity * biology.stock_weight))
    assert row.catch == pytest.approx((n * f / (f + 0.2) * (1 - np.exp(-f - 0.2))) @ biology.catch_weight)


@pytest.mark.parametrize("draws", [0, 301])
def test_a_closed_year(haddock_sam, draws):
    table = mse.project(haddock_sam, [{"f": f} for f in (0.5, 0.3, 0, 0.2)], draws=draws)
    assert np.isfinite(table.to_numpy()).all()
    assert (table.filter(regex="catch|landings|discards").iloc[2] == 0.0).all()
    np.testing.assert_allclose(table.fbar, [0.5, 0.3, 0.0, 0.2])
    nearly = mse.project(haddock_sam, [{"f": f} for f in (0.5, 0.3, 1e-9, 0.2)], draws=draws)
    assert table.catch[3] == pytest.approx(nearly.catch[3], rel=1e-6)


@pytest.mark.parametrize("draws", [0, 301])
def test_each_option_meets_its_target(haddock_sam, draws):
    table = mse.forecast(
        haddock_sam, tac=250_000, f_msy=0.3, b_lim=300_000, catch=[100_000, 1e9], ssb=[400_000, 1e9], draws=draws
    ).set_index("option")
    assert table.catch["F = 0"] == 0.0
    assert table.fbar["1.5 x Fmsy"] == pytest.approx(0.45)
    assert table.catch[["TAC 100,000 t", "TAC -15%"]].tolist() == pytest.approx([100_000, 212_500])
    assert table.ssb_next[["SSB 2012 = Blim", "SSB 2012 = 400,000 t"]].tolist() == pytest.approx([300_000, 400_000])
    beyond = table[table.note != ""]
    assert len(beyond) == 2 and beyond.catch.isna().all() and beyond.note.str.startswith("No F gives").all()
    if draws:
        assert table.p_below_b_lim["SSB 2012 = Blim"] == pytest.approx(0.5, abs=0.01)
        assert table.p_below_b_lim["F = 0"] < 0.01


def test_landings_and_discards_split_the_catch():
    fit = SamFit(*random_case(35, years=25), mse.Sam())
    table = mse.forecast(fit, f=[0.2]).query("fbar > 0")
    np.testing.assert_allclose(table.landings / table.catch, 0.8 * 1.2 / 1.1)
    np.testing.assert_allclose(table.discards / table.catch, 0.2 * 0.7 / 1.1)


def test_the_rules_row_is_the_loops_first_advice(haddock_sam):
    simulation = cod.simulation({"years": "2", "stock.tac": "300000", "estimator.tolerance": "1e-7"})
    plan = Plan(HockeyStick(f_target=0.35, b_trigger=80_000), TacLimit(max_tac_change=0.25))
    table = mse.forecast(haddock_sam, rule=plan, tac=300_000, **ANNEX)
    assert table.set_index("option").catch["Rule"] == pytest.approx(simulation.run(range(1, 2))["tac"][0, 1], rel=1e-6)


def test_the_loops_stochastic_forecast_agrees_with_the_tables(haddock_sam):
    simulation = cod.simulation({"years": "2", "stock.tac": "300000", "forecast.draws": "400", "hcr": "ices"})
    tacs = simulation.run(range(1, 25))["tac"][:, 1]
    table = mse.forecast(haddock_sam, f=[0.35], tac=300_000, draws=8000, **ANNEX).set_index("option")
    assert tacs.mean() == pytest.approx(table.catch["F = 0.35"], rel=0.015)
    assert simulation.run(range(17, 18))["tac"][0, 1] == tacs[16]


def test_a_seed_repeats_a_stochastic_forecast(haddock_sam):
    first, again, other = (mse.forecast(haddock_sam, draws=50, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize("targets", [[{"fval": 0.3}], [{"f": 0.3, "catch": 1.0}], [{"f": -1}], [{"catch": 1e9}]])
def test_impossible_targets_are_refused(haddock_sam, targets):
    with pytest.raises(InputError):
        mse.project(haddock_sam, targets)


def test_the_rules_row_says_when_a_limit_holds_it(haddock_sam):
    plan = Plan(HockeyStick(f_target=0.05, b_trigger=80_000), TacLimit(max_tac_change=0.25))
    row = mse.forecast(haddock_sam, rule=plan).set_index("option").loc["Rule"]
    assert row.tac_change == pytest.approx(-0.25) and "limit" in row.note and "stock.tac" in row.note


def test_the_api_refuses_the_wrong_kind_of_argument(haddock, haddock_sam):
    rule = HockeyStick(f_target=0.3, b_trigger=0)
    for call in (
        lambda: mse.fit("nea_haddock"),
        lambda: mse.fit(haddock, mse.Xsa),
        lambda: mse.project(haddock_sam, [0.3]),
        lambda: mse.simulate(haddock_sam, rule, b_lim=None),
        lambda: mse.simulate(haddock_sam, rule, b_lim=1, years=2.5),
        lambda: mse.simulate(haddock_sam, rule, b_lim=1, om={}),
        lambda: mse.simulate(haddock_sam, 0.3, b_lim=1),
        lambda: mse.plot(haddock),
    ):
        with pytest.raises(InputError):
            call()
