"""A truth's own reference points, against equilibrium theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from thrift import mse_log  # noqa: F401
from toy_truth import QUIET, per_recruit, toy

from mse.command.config import Config
from mse.command.strategy import check_simulation
from mse.simulation.constant_f import ConstantFishing
from mse.simulation.yardsticks import Yardsticks
from operating_models.errors import InputError

A, B = 2.0, 0.0015
CURVED = replace(QUIET, recruitment="beverton_holt", recruitment_a=A, recruitment_b=B)
FOUND = Yardsticks(find_points=True, points_iterations=1, points_years=80)


def equilibrium(f, m=0.2, size=1.0):
    """SSB and catch under R = a S / (1 + b S), with all weights times `size`."""
    ssb, catch = (size * each for each in per_recruit(f, m))
    recruits = (A - 1.0 / ssb) / B
    return recruits * ssb, recruits * catch


def by_theory(state):
    f = minimize_scalar(lambda f: -state(f)[1], bounds=(0.05, 0.6), method="bounded").x
    return {"b0": state(0.0)[0], "f_msy": f, "b_msy": state(f)[0], "msy": state(f)[1]}


def agree(found, expected):
    assert found["msy"] == pytest.approx(expected["msy"], rel=1e-4)
    assert found["b0"] == pytest.approx(expected["b0"], rel=1e-4)
    assert [found["f_msy"], found["b_msy"]] == pytest.approx([expected["f_msy"], expected["b_msy"]], rel=0.005)


def test_the_points_are_those_of_the_true_m_and_no_implementation_error_moves_them():
    om = replace(CURVED, m_factor=1.5, implementation_bias=1.3)
    found = replace(FOUND, b_lim_share=0.2).points(toy(), om, None)
    agree(found, by_theory(lambda f: equilibrium(f, m=0.3)))
    assert found["b_lim"] == 0.2 * found["b0"]


def test_density_dependence_counts():
    def size(ssb):
        return (ssb / 2000.0) ** -0.3

    def state(f):
        return equilibrium(f, size=size(brentq(lambda ssb: equilibrium(f, size=size(ssb))[0] - ssb, 10.0, 1e5)))

    om = replace(CURVED, processes={"weights": lambda state, usual: usual * size(state.last_ssb)[:, None]})
    expected = by_theory(state)
    agree(FOUND.points(toy(), om, 1.0), expected)
    assert expected["f_msy"] > 1.2 * by_theory(equilibrium)["f_msy"]


def test_given_points_stand_and_the_others_are_found_at_a_given_f_msy():
    found = replace(FOUND, f_msy=0.1, b0=9000.0).points(toy(), CURVED, 50.0)
    ssb, catch = equilibrium(0.1)
    assert found == pytest.approx({"b_lim": 50.0, "b0": 9000.0, "f_msy": 0.1, "b_msy": ssb, "msy": catch}, rel=1e-5)


def test_a_replicate_is_the_same_among_any_others():
    fishing = ConstantFishing(toy(), replace(CURVED, recruitment_sd=0.5), iterations=260, years=20)
    assert np.array_equal(fishing.at(0.2).ssb[:3], fishing.at(0.2, 3).ssb)
    assert len(np.unique(fishing.at(0.2).ssb[:, -1])) == 260


def test_a_catch_without_a_peak_and_a_stock_that_has_not_settled_are_named(mse_log):  # noqa: F811
    assert ConstantFishing(toy(), replace(CURVED, max_f=0.05), iterations=1, years=20).f_msy() == pytest.approx(0.05)
    rising = replace(CURVED, processes={"recruitment": lambda state, usual: usual * 1.03**state.step})
    ConstantFishing(toy(), rising, iterations=1, years=40).b0()
    assert "has no peak" in mse_log.text and "B0 is not an equilibrium" in mse_log.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("om.b_lim=0", "om.b_lim must be above 0"),
        ("om.b_lim_share=20", "a share between 0 and 1"),
        ("om.b_lim=1000 om.b_lim_share=0.2", "both give Blim"),
        ("om.b0=10 om.b_msy=20", "must be under b0"),
        ("om.role=robustness om.weight=2", "stays out of the pool"),
        ("om.bmsy=20", "Did you mean om.b_msy"),
        ("statistics.rebuild_to=b_msy", "Add om.b_msy=TONNES, or om.find_points=true"),
    ],
)
def test_impossible_points_are_refused(keys, message):
    config = Config(dict(each.split("=") for each in keys.split()))
    with pytest.raises(InputError, match=message):
        config.check()
        check_simulation(config)
