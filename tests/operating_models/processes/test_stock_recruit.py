"""The curves, their fits and their equilibria."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operating_models.processes.stock_recruit import CURVES, best_curves

SSB = np.linspace(5e3, 2e5, 25)
BY_HAND = {
    "hockey_stick": (6e4, lambda a, b, s: a * np.minimum(s, b)),
    "beverton_holt": (2e-5, lambda a, b, s: a * s / (1 + b * s)),
    "ricker": (1e-5, lambda a, b, s: a * s * np.exp(-b * s)),
}


@pytest.mark.parametrize("name", CURVES)
def test_exact_pairs_give_back_their_curve(name):
    b, formula = BY_HAND[name]
    best, a, found, sd = best_curves(list(CURVES), SSB, formula(2.0, b, SSB))
    assert list(CURVES)[best] == name
    assert (a, found, sd) == pytest.approx((2.0, b, 0.0), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", CURVES)
def test_equilibrium_replaces_itself(name):
    b, formula = BY_HAND[name]
    spawners = np.array([0.4, 0.6, 3.0])
    ssb = CURVES[name].equilibrium_ssb(spawners, np.array(2.0), np.array(b))
    assert ssb[0] == 0.0 and (ssb[1:] > 0.0).all()
    assert formula(2.0, b, ssb) * spawners == pytest.approx(ssb)


@given(st.integers(0, 10_000), st.integers(5, 40), st.sampled_from(list(CURVES)))
def test_no_b_on_a_fine_grid_fits_better(seed, pairs, name):
    random = np.random.default_rng(seed)
    ssb = random.lognormal(11, 0.7, pairs)
    recruits = np.minimum(ssb, 6e4) * random.lognormal(0, 0.8, pairs)
    grid = np.geomspace(1e3, 1e7, 4000) ** (1 if name == "hockey_stick" else -1)
    least = np.log(recruits / BY_HAND[name][1](1.0, grid[:, None], ssb).clip(1e-200)).std(axis=1).min()
    assert best_curves([name], ssb, recruits)[3] <= least + 1e-9


def test_a_fixed_break_point_binds_the_hockey_stick_alone():
    recruits = BY_HAND["ricker"][1](2.0, 1e-5, SSB)
    assert best_curves(["hockey_stick"], SSB, recruits, 3e4)[2] == 3e4
    assert best_curves(["hockey_stick", "ricker"], SSB, recruits, 3e4)[2] == pytest.approx(1e-5)


def test_a_bootstrap_sample_of_one_pair_is_fitted():
    assert np.isfinite(best_curves(list(CURVES), np.full(5, 1e4), np.full(5, 3e4))).all()
