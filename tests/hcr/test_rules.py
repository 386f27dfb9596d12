"""Rules and the parts of a plan, worked by hand at and around every threshold."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from toy_outlook import Toy, advise, one

from hcr import (
    Advice,
    ConstantF,
    Control,
    Escapement,
    HarvestRate,
    HockeyStick,
    IcesB,
    IcesC,
    IcesMsy,
    Plan,
    PlanError,
    SlidingF,
    TacLimit,
    Transfers,
)
from mse.command.config import Config


def series(advice, name):
    return [getattr(each, name)[0] for each in advice]


def configured(option, **keys):
    return Config({"hcr": option} | {f"hcr.{key}": str(value) for key, value in keys.items()}).hcr


def test_constant_f_ignores_the_stock():
    advice = one(ConstantF(f_target=0.3), Toy([0, 1, 1000]))
    assert_allclose([advice.f, advice.tac], [[0.3, 0.3, 0.3], [0, 0.3, 300]])


SSB = [0, 49, 50, 51, 99, 100, 101, 199, 200, 201]


@pytest.mark.parametrize(
    ("option", "keys", "expected"),
    [
        ("ices", {}, [0, 0.098, 0.1, 0.102, 0.198, 0.2, 0.202, 0.398, 0.4, 0.4]),
        ("ices_a", {}, [0, 0.098, 0.1, 0.102, 0.198, 0.2, 0.202, 0.398, 0.4, 0.4]),
        ("ices_b", {"b_lim": 100}, [0.1, 0.1, 0.1, 0.1, 0.1, 0.2, 0.202, 0.398, 0.4, 0.4]),
        ("ices_c", {"b_lim": 100}, [0.1, 0.1, 0.1, 0.102, 0.198, 0.2, 0.202, 0.398, 0.4, 0.4]),
        ("ices_c", {"b_lim": 49}, [0.1, 0.098, 0.1, 0.102, 0.198, 0.2, 0.202, 0.398, 0.4, 0.4]),
    ],
)
def test_ices_rules_a_to_c(option, keys, expected):
    assert_allclose(one(configured(option, f_target=0.4, b_trigger=200, **keys), Toy(SSB)).f, expected)


def test_a_trigger_of_zero_never_cuts():
    assert_array_equal(one(HockeyStick(f_target=0.4, b_trigger=0), Toy([0, 5])).f, [0.4, 0.4])


def test_msy_rule_below_blim_takes_only_what_lets_the_stock_regain_it():
    plan = configured("ices_msy", f_target=0.4, b_trigger=200, b_lim=100)
    assert_allclose(one(plan, Toy([100, 101, 199, 200, 201])).f, [0.2, 0.202, 0.398, 0.4, 0.4])
    assert one(plan, Toy(99.9)).f == 0
    # At SSB 80 the slope gives 0.16, and 100 t are left if F is the growth less 1.25.
    f = one(plan, Toy([80] * 6, growth=[1.2, 1.25, 1.26, 1.40, 1.41, 1.5])).f
    assert_allclose(f, [0, 0, 0.01, 0.15, 0.16, 0.16], atol=1e-10)
    assert f[0] == 0


def test_eu_norway_solves_for_the_ssb_that_its_own_f_leaves():
    # S = 100 (growth - F), and F = 0.3 - 0.2 (140 - S) / 40 between the points. So F = (growth - 0.8) / 3 there.
    rule = SlidingF(f_target=0.3, b_trigger=140, b_lim=100)
    advice = one(rule, Toy([100] * 8, growth=[0.5, 1.09, 1.1, 1.13, 1.4, 1.67, 1.7, 1.71]))
    assert_allclose(advice.f, [0.1, 0.1, 0.1, 0.11, 0.2, 0.29, 0.3, 0.3])
    assert_allclose(advice.tac, 100 * advice.f)


@pytest.mark.parametrize("year", ["now", "tac_year"])
def test_eu_norway_on_an_earlier_ssb(year):
    read, other = [99, 100, 101, 139, 140, 141], [500] * 6
    outlook = Toy(other, ssb_now=read) if year == "now" else Toy(read, ssb_now=other)
    rule = SlidingF(f_target=0.3, b_trigger=140, b_lim=100, ssb_year=year)
    assert_allclose(one(rule, outlook).f, [0.1, 0.1, 0.105, 0.295, 0.3, 0.3])


def test_eu_norway_limit_holds_only_if_the_ssb_left_reaches_the_trigger():
    plan = configured("eu_norway", f_target=0.25, b_trigger=150, b_lim=100)
    outlook = Toy([100] * 3, growth=[1.737, 1.75, 1.76])  # leaves 149, 150 and 151
    assert_allclose(one(plan, outlook, tac=40).tac, [24.7, 34, 34])
    assert_allclose(one(plan, outlook, tac=20).tac, [24.7, 23, 23])


def test_a_target_under_the_low_f_is_never_exceeded():
    assert_allclose(one(SlidingF(f_target=0.05, b_trigger=140, b_lim=100), Toy([10, 130, 500])).f, 0.05)


def test_escapement():
    plan = configured("escapement", f_target=0.5, b_trigger=100)
    assert_allclose(one(plan, Toy([99, 100, 101, 199, 200, 201])).tac, [0, 0, 1, 99, 100, 100.5], atol=1e-9)


def test_no_limit_undoes_an_escapement():
    plan = configured("escapement", f_target=0.5, b_trigger=100, max_tac_change=0.1)
    assert_allclose(one(plan, Toy([150, 199, 200]), tac=200).tac, [50, 99, 180])


def test_harvest_rate():
    outlook = Toy([1000] * 4, ssb_now=[0, 99, 100, 101])  # ages 4 and up weigh twice the SSB
    assert_allclose(one(configured("harvest_rate", b_trigger=100), outlook).tac, [0, 39.204, 40, 40.4])
    later = one(HarvestRate(harvest_rate=0.1, reference_age=3, b_trigger=2000, biomass_year="tac_year"), outlook)
    assert_allclose([later.tac, later.f], [[150] * 4, [0.15] * 4])
    with pytest.raises(PlanError, match="reference_age=6 is above"):
        one(HarvestRate(reference_age=6, b_trigger=0), Toy(100))


def test_haddock_plan_holds_the_tac_within_a_quarter():
    plan = configured("haddock_plan", f_target=0.5, b_trigger=80)
    advice = one(plan, Toy([148, 150, 152, 248, 250, 252]))
    assert_allclose(advice.tac, [75, 75, 76, 124, 125, 125])
    assert_allclose(advice.f, [75 / 148, 0.5, 0.5, 0.5, 0.5, 125 / 252])


@pytest.mark.parametrize(
    ("lift", "expected"),
    [
        ({}, [39.00625, 75, 75, 50, 75]),
        ({"lift_limit": "tac_year"}, [39.00625, 75, 75, 75, 75]),
        ({"lift_limit": "rule"}, [39.00625, 75, 75, 75, 75]),
        ({"lift_limit": "never"}, [75] * 5),
    ],
)
def test_haddock_plan_lifts_its_limit_under_the_trigger_in_either_year(lift, expected):
    plan = configured("haddock_plan", f_target=0.5, b_trigger=80, **lift)
    assert_allclose(one(plan, Toy([79, 80, 81, 100, 100], ssb_now=[100, 100, 100, 79, 80])).tac, expected)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        (TacLimit(max_tac_increase=0.25, max_tac_decrease=0.2), [80, 80, 81, 124, 125, 125]),
        (TacLimit(max_tac_change=0.2, max_tac_increase=0.25), [80, 80, 81, 124, 125, 125]),
        (TacLimit(max_tac_increase=0.25), [79, 80, 81, 124, 125, 125]),
        (TacLimit(max_tac_decrease=0.2), [80, 80, 81, 124, 125, 126]),
        (TacLimit(max_tac_change=0.0), [100] * 6),
    ],
)
def test_asymmetric_limits(limit, expected):
    assert_allclose(one(Plan(ConstantF(f_target=1), limit), Toy([79, 80, 81, 124, 125, 126])).tac, expected)


def test_a_closed_fishery_can_open_again():
    assert one(Plan(ConstantF(f_target=0.5), TacLimit(max_tac_change=0.1)), Toy(100), tac=0).tac == 50


TEN_PERCENT = Transfers(banking=0.1, borrowing=0.1)


def test_banking_and_borrowing_alternate():
    advice = advise(Plan(ConstantF(f_target=1), transfers=TEN_PERCENT), *map(Toy, [100, 200, 300, 400]))
    assert_allclose(series(advice, "tac"), [100, 200, 300, 400])
    assert_allclose(series(advice, "allowed_catch"), [90, 220 + 10, 270 - 20, 440 + 30])
    plan = Plan(ConstantF(f_target=1), transfers=Transfers(banking=0.1, borrowing=0.1, borrow_first=True))
    assert_allclose(series(advise(plan, *map(Toy, [100, 200, 300])), "allowed_catch"), [110, 180 - 10, 330 + 20])


@pytest.mark.parametrize(("tac_years", "unassessed"), [(1, (1, 3, 5)), (2, ()), (2, (1, 3, 5))])
def test_a_tac_that_stands_for_two_years_has_one_turn(tac_years, unassessed):
    plan = Plan(ConstantF(f_target=1), transfers=TEN_PERCENT, control=Control(tac_years=tac_years))
    advice = advise(plan, *map(Toy, [100, 999, 200, 999, 300, 999]), failed=unassessed)
    assert_allclose(series(advice, "tac"), [100, 100, 200, 200, 300, 300])
    assert_allclose(series(advice, "allowed_catch"), [90, 100 + 10, 220, 200 - 20, 270, 300 + 30])


def test_each_replicate_counts_its_own_turns():
    plan = Plan(ConstantF(f_target=1), transfers=TEN_PERCENT)
    advice = advise(plan, Toy([100, 100]), Toy([200, np.nan]), Toy([300, 300]))
    assert_allclose([each.allowed_catch for each in advice], [[90, 90], [220 + 10, 100 + 10], [270 - 20, 330]])


def test_under_the_trigger_old_transfers_are_settled_and_no_new_ones_made():
    plan = Plan(HockeyStick(f_target=1, b_trigger=100), transfers=TEN_PERCENT)
    advice = advise(plan, Toy([200] * 3), Toy([99, 100, 101]), Toy([200] * 3))
    assert_allclose(advice[1].allowed_catch, [98.01 + 20, 110 + 20, 111.1 + 20])
    assert_allclose(advice[2].allowed_catch, [180, 170, 169.9])


@pytest.mark.parametrize(
    ("ssb", "f", "growth", "stopped"),
    [(100, 0.75, 1, False), (99, 0.51, 9, True), (99, 0.5, 9, False), (80, 0.5, 1.75, False), (80, 0.5, 1.74, True)],
)
def test_precautionary_suspension(ssb, f, growth, stopped):
    transfers = Transfers(banking=0.1, suspend_transfers="precautionary", b_pa=100, f_pa=0.5)
    advice = one(Plan(ConstantF(f_target=f), transfers=transfers), Toy(ssb, growth=growth))
    assert_allclose(advice.allowed_catch / advice.tac, 1.0 if stopped else 0.9)


def test_a_debt_above_the_tac_is_carried_on():
    plan = Plan(ConstantF(f_target=1), transfers=Transfers(borrowing=0.1))
    assert_allclose(series(advise(plan, *map(Toy, [50, 100, 4, 20])), "allowed_catch"), [50, 110, 0, 22 - 6])


def test_a_multi_annual_tac_stands_and_the_limit_acts_between_tacs():
    plan = Plan(ConstantF(f_target=1), TacLimit(max_tac_change=0.2), control=Control(tac_years=3))
    advice = advise(plan, *map(Toy, [110, 55, 500, 500, 1, 1, 100]))
    assert_allclose(series(advice, "tac"), [110, 110, 110, 132, 132, 132, 105.6])
    assert advice[1].f == 2


def test_a_failed_assessment_puts_the_decision_off_by_a_year():
    plan = Plan(ConstantF(f_target=1), control=Control(tac_years=2))
    assert series(advise(plan, *map(Toy, [1, 2, 3, 4, 5, 6]), failed=[2]), "tac") == [1, 1, 1, 4, 4, 6]


def test_effort_follows_the_rule_and_its_limit_acts_on_effort():
    plan = configured("effort", f_target=0.4, b_trigger=200)
    assert plan.begin(Advice(tac=np.ones(1), f=np.array([0.2]))).advice.effort == 0.2
    assert_allclose(one(plan, Toy([100, 199, 200, 201])).effort, [0.2, 0.398, 0.4, 0.4])
    held = one(configured("effort", f_target=0.4, b_trigger=200, max_tac_change=0.1), Toy([199, 200, 5000]))
    assert_allclose([held.effort, held.tac], [[0.398, 0.22, 0.22], [79.202, 44, 1100]])


def test_effort_is_corrected_by_the_f_that_it_was_seen_to_cause():
    # Efforts are 0.2 in the first year, then 0.3. The assessment sees twice that F, and later 0.8 times.
    plan = Plan(ConstantF(f_target=0.3), control=Control(control="effort", catchability="estimated"))
    advice = advise(plan, *(Toy(100, f_last=np.array([f])) for f in (np.nan, 0.4, 0.24, 9)), failed=[3])
    assert_allclose(series(advice, "effort"), [0.3, 0.15, 0.375, 0.375])
    assert_allclose(series(advice, "f"), 0.3)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -0.1])
def test_without_an_answer_the_tac_stands_and_is_flagged(bad):
    manager = Plan(lambda ssb: np.array([0.5, bad])).begin(Advice(tac=np.array([7.0, 7.0])))
    assert_array_equal(manager.decide(Toy([100, 100]), np.ones(2, bool)), [True, False])
    assert_array_equal(manager.advice.tac, [50, 7])


def test_an_outlook_without_ages_serves_a_tac_rule_and_refuses_the_rest():
    def by_index(outlook):
        return Advice(tac=outlook.index)

    bare = SimpleNamespace(index=np.array([500.0]), kind="indicators", year=2020)
    advice = one(Plan(by_index, TacLimit(max_tac_change=0.2), TEN_PERCENT, Control(tac_years=2)), bare)
    assert (advice.tac, advice.allowed_catch, advice.f) == (120, 108, None)
    precautionary = Transfers(banking=0.1, suspend_transfers="precautionary", b_pa=1, f_pa=1)
    for plan, message in [
        (Plan(HockeyStick(f_target=0.3, b_trigger=1)), "HockeyStick needs the forecast's ssb"),
        (Plan(by_index, control=Control(control="effort")), "Set hcr.control=tac"),
        (Plan(by_index, transfers=precautionary), "Set hcr.suspend_transfers=never"),
    ]:
        with pytest.raises(PlanError, match=message):
            one(plan, bare)


RULES = [
    ConstantF(f_target=0.3),
    HarvestRate(b_trigger=140),
    *(kind(f_target=0.3, b_trigger=140) for kind in (HockeyStick, Escapement)),
    *(kind(f_target=0.3, b_trigger=140, b_lim=100) for kind in (IcesB, IcesC, IcesMsy, SlidingF)),
]


@pytest.mark.parametrize("control", ["tac", "effort"])
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: type(rule).__name__)
@given(ssb=st.lists(st.floats(60, 400), min_size=5, max_size=5))
def test_all_parts_compose_with_every_rule(rule, control, ssb):
    """Replicates are independent, and what was allowed differs from the quotas by the last transfer alone."""
    limit = TacLimit(max_tac_increase=0.25, max_tac_decrease=0.2, lift_limit="never")
    transfers = Transfers(banking=0.1, borrowing=0.05, suspend_transfers="never")
    parts = {"limit": limit, "control": Control(control=control, tac_years=2)}
    alone = [Toy(each, growth=1.2) for each in ssb]
    quota, taken = ("tac", "allowed_catch") if control == "tac" else ("effort", "effort")
    quotas = series(advise(Plan(rule, **parts), *alone), quota)
    allowed = series(advise(Plan(rule, transfers=transfers, **parts), *alone), taken)
    assert (quotas[1], quotas[3]) == (quotas[0], quotas[2])
    assert 0.8 * quotas[1] <= quotas[2] <= 1.25 * quotas[1]
    assert sum(allowed) == pytest.approx(sum(quotas) - 0.1 * quotas[-1])
    together = advise(Plan(rule, transfers=transfers, **parts), *(Toy([each, 90, 900], growth=1.2) for each in ssb))
    assert series(together, taken) == allowed


@pytest.mark.parametrize(
    ("option", "keys", "message"),
    [
        ("ices", {"banking": 10}, "hcr.banking must be a share"),
        ("ices", {"max_tac_decrease": 1.5}, "hcr.max_tac_decrease must be a share"),
        ("ices", {"tac_years": 0}, "hcr.tac_years must be from 1"),
        ("ices", {"catchability": "estimated"}, "Add hcr.control=effort"),
        ("ices", {"b_pa": 5}, "hcr.b_pa is used only with"),
        ("ices", {"b_lim": 5}, "hcr.b_lim is not a setting"),
        ("eu_norway", {"b_trigger": 5}, "hcr.b_trigger must be at least b_lim"),
        ("harvest_rate", {"harvest_rate": 20}, "hcr.harvest_rate must be a share"),
        ("custom", {}, "add hcr._target_"),
    ],
)
def test_impossible_settings_are_refused(option, keys, message):
    with pytest.raises(ValueError, match=message):
        configured(option, **keys)


def test_a_single_decision_on_effort_needs_no_past():
    """As in task=forecast."""
    assert one(configured("effort", f_target=0.3, b_trigger=0, catchability="estimated"), Toy(100)).tac == 30
