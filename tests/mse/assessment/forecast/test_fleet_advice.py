"""Advice by fleet, against Baranov's equation by hand, and against the same stock without fleets."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq
from toy_fleets import Split, halves, young_and_old

import hcr
import mse
from mse.assessment.estimator import Context
from mse.simulation.loop import Simulation
from operating_models.data import Fleet
from operating_models.settings import OperatingModel

XSA, RULE = mse.Xsa(qage=7, fse=1.0), hcr.ConstantF(f_target=0.3)
SECOND = {"second_fleet": "small", "second_ages": (3, 3), "second_f_target": 0.05}
PERFECT, USUAL = mse.Perfect(), mse.Assumptions()
NAMES = ("small", "trawl", "line")


def three(stock):
    """The first fleet takes only the youngest fish, which are outside the ages of mean F."""
    trawl, line = young_and_old(stock).fleets
    small = 0.8 * trawl.catch * (stock.ages == 3)
    return stock.with_fleets([Fleet(name="small", catch=small), replace(trawl, catch=trawl.catch - small), line])


@pytest.fixture(scope="module")
def whole(haddock):
    return XSA.fit(haddock)


@pytest.fixture(scope="module")
def fit(whole):
    return XSA.fit(three(whole.stock))


def plan(rule=RULE, *parts, **keys):
    return hcr.Plan(rule, *parts, allocation=hcr.Allocation(**keys))


def run(truth, plan, estimator=PERFECT, replicates=range(1, 5), forecast=USUAL, **om):
    assessor = estimator.prepare(Context(stock=truth.stock, assumptions=forecast))
    om = OperatingModel(**{"parameter_uncertainty": False} | om)
    return Simulation(truth=truth, om=om, assessor=assessor, plan=plan, years=5, seed=2).run(replicates)


def by_fleet(records, column):
    return np.stack([records[f"{column}/{name}"] for name in NAMES], axis=-1)


def test_a_year_by_fleet_is_baranovs_equation_with_each_fleets_own_mean_weights(fit):
    target = {"f": 0.3, "fixed_catch": {"small": 900}, "shares": {"line": 0.3}}
    last, row = mse.project(fit, [{"scale": 1}, target], biology_years=3).to_dict("records")
    stock, f = fit.stock, fit.fleet_f[:, -1]
    alive = fit.n[-1] * np.exp(-fit.f[-1] - stock.biology.natural_mortality[len(fit.n) - 1])
    n = np.r_[row["recruits"], alive[:-2], alive[-2:].sum()]
    means, m = f[:, stock.fbar_columns].mean(axis=1), stock.biology.natural_mortality[-3:].mean(axis=0)
    weights = stock.by_fleet("catch_weight")[:, len(fit.n) - 3 : len(fit.n)].mean(axis=1)

    def catches(small):
        fishing = f * np.array([small, row["fbar_trawl"] / means[1], row["fbar_line"] / means[2]])[:, None]
        z = fishing.sum(axis=0) + m
        return (n * fishing / z * (1 - np.exp(-z)) * weights).sum(axis=1)

    found = catches(brentq(lambda small: catches(small)[0] - 900, 0, 100, xtol=1e-13))
    np.testing.assert_allclose([row[f"catch_{name}"] for name in NAMES], found, rtol=1e-8)
    np.testing.assert_allclose([row["catch"], row["catch_line"], row["fbar"]], [found.sum(), 0.3 * found.sum(), 0.3])
    np.testing.assert_allclose([last[f"fbar_{name}"] for name in NAMES], means)
    assert row["landings_line"] == pytest.approx(row["catch_line"])
    assert row["landings"] == pytest.approx(sum(row[f"landings_{name}"] for name in NAMES))


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.05, 1.2), st.floats(0.0, 0.9), st.floats(0.04, 0.4), st.sampled_from([0, 40]), st.booleans())
def test_two_f_targets_and_a_share_are_met_together_and_their_catch_leads_back(fit, f, share, second, draws, weighted):
    fit = XSA.fit(replace(fit.stock, fbar_weighted=weighted))
    keys = SECOND | {"second_f_target": second, "shares": {"line": share}}
    row = mse.project(fit, [{"scale": 1}, {"f": f, **keys}], draws=draws).iloc[1]
    assert row.fbar == pytest.approx(f, rel=1e-7)
    if not row.allocation_met:  # the others alone exceed the second target, or there is no room for the share
        assert (row.catch_small == 0 and row.second_f > second) or row.catch_trawl == 0
        return
    assert row.second_f == pytest.approx(second, rel=1e-6)
    assert row.catch_line == pytest.approx(share * sum(row[f"catch_{name}"] for name in NAMES), rel=1e-6)
    back = mse.project(fit, [{"scale": 1}, {"catch": row.catch, **keys}], draws=draws).iloc[1]
    assert back.fbar == pytest.approx(f, rel=1e-6)


@pytest.mark.parametrize("keys", [{}, {"shares": {"one": 0.5}}])
@pytest.mark.parametrize(
    "forecast",
    [{"tac": 2e5}, {"intermediate": "none", "selectivity_years": 3}, {"methods": {"weights": mse.MeanOf(years=2)}}],
)
def test_two_halves_change_no_catch_option(whole, keys, forecast):
    rule, given = hcr.IcesMsy(f_target=0.3, b_trigger=9e5, b_lim=4e5), forecast | {"b_lim": 3e5}
    single = mse.forecast(whole, rule=rule, **given)
    split = mse.forecast(XSA.fit(halves(whole.stock)), rule=plan(rule, **keys), **given)
    for column in single.select_dtypes("number"):
        np.testing.assert_allclose(split[column], single[column], rtol=1e-7, atol=1e-9, err_msg=column)
    np.testing.assert_allclose(split.catch_two, single.catch / 2, rtol=1e-7)


@pytest.mark.parametrize("estimator", [XSA, mse.Shortcut()])
def test_two_halves_with_equal_shares_change_no_total_in_the_loop(whole, estimator):
    parts = hcr.TacLimit(max_tac_change=0.1), hcr.Transfers(banking=0.1, borrowing=0.1)
    single = run(whole, hcr.Plan(RULE, *parts), estimator)
    split = run(Split(whole, halves(whole.stock)), plan(RULE, *parts, shares={"one": 0.5, "two": 0.5}), estimator)
    for name, values in single.items():
        np.testing.assert_allclose(split[name], values, rtol=1e-5, atol=1e-8, err_msg=name)


def test_a_method_moves_each_fleets_weights_in_proportion(fit):
    heavier = {"catch_weight": lambda basis, usual: 1.1 * usual}
    usual, made = (mse.project(fit, [{"scale": 1}] * 2, methods=each).iloc[1] for each in (None, heavier))
    for column in ("catch", "catch_line", "landings_trawl", "discards_trawl"):
        assert made[column] == pytest.approx(1.1 * usual[column])
    with pytest.raises(mse.InputError, match="its fleets have their own"):
        mse.forecast(fit, methods={"landed_fraction": mse.MeanOf(years=2)})


@pytest.mark.parametrize(
    ("estimator", "forecast"),
    [(mse.Perfect(), {"intermediate": "none"}), (XSA, {}), (XSA, {"draws": 6}), (mse.Empirical(), {})],
)
def test_each_fleet_takes_its_quota_under_a_limit_in_any_chunk(fit, estimator, forecast):
    rule = hcr.TwoOverThree() if isinstance(estimator, mse.Empirical) else RULE
    limited = plan(rule, hcr.TacLimit(max_tac_change=0.1), shares={"line": 0.3}, fixed_catch={"small": 50})
    records, alone = (
        run(fit, limited, estimator, each, mse.Assumptions(**forecast)) for each in (range(1, 4), range(3, 4))
    )
    quotas, tac = by_fleet(records, "tac"), records["tac"]
    np.testing.assert_allclose(quotas, np.stack([50 + 0 * tac, 0.7 * tac - 50, 0.3 * tac], axis=-1))
    np.testing.assert_allclose(by_fleet(records, "catch"), quotas, rtol=1e-8)
    assert np.abs(tac[:, 1:] / tac[:, :-1] - 1).max() == pytest.approx(0.1)
    assert records["allocation_met"].all()
    for name, values in alone.items():
        np.testing.assert_array_equal(values[0], records[name][2], err_msg=name)


def test_with_perfect_knowledge_the_truth_meets_both_f_targets(fit):
    triggered = plan(**SECOND, second_b_trigger=2e6, fixed_effort={"line": 0.5})
    assessor = mse.Perfect().prepare(Context(stock=fit.stock))
    simulation = Simulation(truth=fit, om=OperatingModel(), assessor=assessor, plan=triggered, years=4, seed=2)
    records, world = simulation.run(range(1, 4)), simulation.world(range(1, 4))
    world.replay(records["fbar"], records["_multipliers"])
    np.testing.assert_allclose(records["fbar"][:, 1:], 0.3, rtol=1e-6)
    young = world.f[:, world.first_row + 1 : world.row, 0]
    met = records["allocation_met"][:, 1:]
    np.testing.assert_allclose(young[met], (0.05 * records["ssb"][:, 1:] / 2e6)[met], rtol=1e-6)
    assert met.any()
    assert (records["catch/small"][:, 1:][~met] == 0).all()
    last = (world.f[:, world.first_row - 1] * world.fleets.shares[:, world.first_row - 1, 2])[:, fit.stock.fbar_columns]
    np.testing.assert_allclose(records["fbar/line"], 0.5 * last.mean(axis=1)[:, None] + np.zeros(4))


@pytest.mark.parametrize("estimator", [mse.Perfect(), XSA])
def test_a_bycatch_goes_on_through_a_closure_which_is_reported_and_ends(fit, estimator):
    def closing(outlook):
        return 0.0 if outlook.year - fit.stock.last_year in (1, 2) else 0.3

    limit = hcr.TacLimit(max_tac_increase=0.1)
    records = run(fit, plan(closing, limit, fixed_catch={"trawl": 2000}), estimator)
    np.testing.assert_allclose(records["catch/trawl"], 2000)
    np.testing.assert_allclose(records["tac"][:, 1:3], 2000)
    assert not records["catch/line"][:, 1:3].any()
    assert (records["allocation_met"] == [True, False, False, True, True]).all()
    assert (records["catch/line"][:, 3] > 5e4).all()


def test_fleets_bank_their_own_quota_and_keep_it_for_several_years(fit):
    parts = hcr.TacLimit(), hcr.Transfers(banking=0.1)
    records = run(fit, plan(RULE, *parts, fixed_catch={"small": 50}))
    quotas, taken = by_fleet(records, "tac"), by_fleet(records, "catch")
    np.testing.assert_allclose(taken[:, 1], quotas[:, 1] * [1, 0.9, 0.9])
    np.testing.assert_allclose(taken[:, 2], quotas[:, 2] + quotas[:, 1] * [0, 0.1, 0.1])
    quotas = by_fleet(run(fit, plan(RULE, hcr.TacLimit(), hcr.Transfers(), hcr.Control(tac_years=3), **SECOND)), "tac")
    assert (quotas[:, 1] == quotas[:, 3]).all()
    assert (quotas[:, 3, 1] != quotas[:, 4, 1]).all()


def test_a_rule_answers_by_fleet_and_a_limit_scales_its_quotas(fit):
    def own(outlook):
        return hcr.Advice.of_fleets(
            {"small": 10.0, "trawl": 3e4, "line": 0 * outlook.fleet_catch_at(0.3)["line"] + 2e4}
        )

    np.testing.assert_allclose(by_fleet(run(fit, hcr.Plan(own)), "catch")[:, 1:] / [10, 3e4, 2e4], 1)
    held = run(fit, hcr.Plan(own, hcr.TacLimit(max_tac_change=0.1)))
    np.testing.assert_allclose(by_fleet(held, "catch")[:, 1] / [10, 3e4, 2e4] / held["tac"][:, :1], 0.9 / 50010)
    row = mse.forecast(fit, rule=own).set_index("option").loc["Rule"]
    np.testing.assert_allclose([row[f"catch_{name}"] for name in NAMES], [10, 3e4, 2e4])


def test_a_fleet_outside_the_ages_of_mean_f_fishes_alone_at_a_mean_f_of_zero(fit):
    row = mse.forecast(fit, rule=plan(fixed_catch={"small": 900})).set_index("option").loc["Fixed fleets alone"]
    assert (row.fbar, row.catch_line, row.catch) == (0, 0, pytest.approx(900))


def test_an_allocation_refuses_a_bycatch_that_is_a_part_of_the_whole_catch(fit, tmp_path):
    (path := tmp_path / "bycatch.csv").write_text(f"year,age,catch,weight\n{fit.stock.last_year},4,1,0.1\n")
    assert mse.forecast(fit, bycatch=path, biology_years=1).bycatch.max() > 0
    with pytest.raises(mse.InputError, match="as a fleet of its own"):
        mse.forecast(fit, rule=plan(shares={"line": 0.3}), bycatch=path, biology_years=1)


def test_catch_options_say_which_cannot_be_met(fit):
    rows = mse.forecast(fit, rule=plan(fixed_catch={"trawl": 5e4}), f=[0.01], catch=[1e9]).set_index("option")
    assert rows.catch["F = 0"] == 0
    np.testing.assert_allclose(rows.catch[["Fixed fleets alone", "F = 0.01"]], 5e4)
    assert "cannot both be met" in rows.note["F = 0.01"]
    assert "No F gives" in rows.note["TAC 1,000,000,000 t"]
    assert (rows.note["Rule"], rows.fbar["Rule"]) == ("", pytest.approx(0.3))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plan(shares={"lines": 0.3}), "Did you mean line"),
        (lambda: plan(shares={"line": 30}), "0.3 is 30%"),
        (lambda: plan(shares={"line": 0.6, "trawl": 0.6}), "add up to 1.2"),
        (lambda: plan(shares=dict.fromkeys(NAMES, 0.3)), "no fleet is left"),
        (lambda: plan(fixed_effort=dict.fromkeys(NAMES, 1)), "leaves no fleet"),
        (lambda: plan(shares={"line": 0.3}, fixed_catch={"line": 9}), "both name line"),
        (lambda: plan(second_fleet="small"), "Add hcr.second_ages and hcr.second_f_target"),
        (lambda: plan(**SECOND | {"second_ages": (0, 1)}), "Give ages from 3"),
        (lambda: replace(plan(shares={"line": 0.3}), control=hcr.Control(control="effort")), "sets none"),
        (lambda: plan(lambda ssb: hcr.Advice(tac=ssb, fleet_tac={"net": 1})), "not a fleet"),
        (lambda: plan(lambda ssb: hcr.Advice(tac=ssb, fleet_tac={"line": 2 * ssb})), "do not add up"),
        (lambda: plan(lambda ssb: hcr.Advice(tac=ssb, fleet_tac={"line": 1}), shares={"line": 0.1}), "names too"),
    ],
)
def test_what_cannot_be_meant_is_refused(fit, make, message):
    with pytest.raises(mse.InputError, match=message):
        run(fit, make())


def test_a_stock_without_fleets_refuses_an_allocation(whole):
    for attempt in (run, lambda fit, rule: mse.forecast(fit, rule=rule)):
        with pytest.raises(mse.InputError, match="It has none"):
            attempt(whole, plan(shares={"line": 0.3}))


@pytest.fixture(scope="module")
def discarding(fit):
    """The small fleet lands nothing."""
    small, *others = fit.stock.fleets
    return XSA.fit(fit.stock.with_fleets([replace(small, landed_fraction=0.0 * small.catch), *others]))


def test_a_fleet_that_lands_nothing_fishes_on_under_a_tac_of_landings_whatever_the_errors(discarding):
    landings = hcr.Plan(RULE, control=hcr.Control(tac_of="landings"))
    alike, apart = (run(discarding, landings, fleet_implementation_bias={"line": bias}) for bias in (1.0, 1 + 1e-9))
    assert alike["catch/small"].all()
    np.testing.assert_allclose(apart["catch/small"], alike["catch/small"], rtol=1e-6)


def test_a_rule_by_fleet_may_not_close_a_fleet_that_lands_nothing_unnoticed(discarding):
    def rule(outlook):
        return hcr.Advice.of_fleets(outlook.fleet_catch_at(np.full_like(outlook.ssb, 0.3)))

    with pytest.raises(mse.InputError, match="small lands nothing"):
        run(discarding, hcr.Plan(rule, control=hcr.Control(tac_of="landings")))


def test_closed_fleets_leave_no_trace_in_the_total_landings(discarding):
    options = mse.forecast(discarding, rule=plan(fixed_catch={"small": 3000})).set_index("option")
    assert options.landings["Fixed fleets alone"] == 0.0
