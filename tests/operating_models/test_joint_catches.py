"""The solver for several fleets' catches, against Baranov's equation written out again."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from operating_models.fishery import f_for_catches

seeds = settings(max_examples=25, deadline=None, derandomize=True)
FBAR = slice(2, 5)


def fishery(seed, fleets, count=40):
    """The first fleet fishes every age, and the others only some."""
    rng = np.random.default_rng(seed)
    patterns = rng.lognormal(0, 1.5, (count, fleets, 6)) * (rng.random((count, fleets, 6)) < 0.6)
    patterns[:, 0] += 0.1
    patterns[:, :, 0] += 1e-3
    patterns /= patterns[..., FBAR].sum(axis=1).mean(axis=-1)[:, None, None]
    n, weights = rng.lognormal(5, 1.5, (count, 6)), rng.uniform(0.1, 3, (count, fleets, 6))
    return rng, n, patterns, weights, rng.uniform(0.05, 1, (count, 6))


def catches(x, n, patterns, weights, m):
    f = x[..., None] * patterns
    z = f.sum(axis=1) + m
    return (f * weights * (n * (1 - np.exp(-z)) / z)[:, None]).sum(axis=-1)


def solve(n, patterns, weights, m, wanted, by_effort, cap):
    return f_for_catches(n, patterns, weights, m, wanted, by_effort, patterns[..., FBAR].mean(axis=-1), cap)


@seeds
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_the_multipliers_behind_a_mix_of_catches_and_efforts_are_found_again(seed, fleets):
    rng, *stock = fishery(seed, fleets)
    x = rng.uniform(0, 1, (40, fleets)) * (rng.random((40, fleets)) < 0.9)
    by_effort = rng.random((40, fleets)) < 0.3
    found, short = solve(*stock, np.where(by_effort, x, catches(x, *stock)), by_effort, 10.0)
    np.testing.assert_allclose(found, x, rtol=1e-8)
    assert not short.any()


@seeds
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_each_fleet_takes_its_catch_or_is_flagged_and_halving_one_changes_nothing(seed, fleets):
    rng, n, patterns, weights, m = fishery(seed, fleets)
    wanted = catches(np.ones((40, fleets)), n, patterns, weights, m) * rng.lognormal(0, 1.5, (40, fleets))
    x, short = solve(n, patterns, weights, m, wanted, np.zeros(fleets, bool), 2.0)
    taken = catches(x, n, patterns, weights, m)
    assert short.any()
    np.testing.assert_allclose(taken[~short], wanted[~short], rtol=1e-9)
    assert (taken[short] < wanted[short]).all()
    assert ((x[..., None] * patterns).sum(axis=1)[:, FBAR].mean(axis=-1) <= 2.0 + 1e-12).all()

    twice, half = [0, *range(fleets)], np.array([0.5, 0.5] + [1.0] * (fleets - 1))
    parts = patterns[:, twice] * half[:, None], weights[:, twice], m, wanted[:, twice] * half
    np.testing.assert_allclose(solve(n, *parts, np.zeros(fleets + 1, bool), 2.0)[0], x[:, twice], rtol=1e-8)
    alone = solve(n[:1], patterns[:1], weights[:1], m[:1], wanted[:1], np.zeros(fleets, bool), 2.0)[0]
    assert (alone == x[:1]).all()


def test_a_fleet_that_runs_out_of_young_fish_does_not_stop_the_other():
    patterns = np.array([[[0, 0, 1, 1, 1, 1], [1, 0, 0, 0, 0, 0]]], float)
    stock = np.full((1, 6), 100.0), patterns, np.ones((1, 2, 6)), np.full((1, 6), 0.2)
    x, short = solve(*stock, np.array([[50.0, 500.0]]), np.zeros(2, bool), 2.0)
    assert short.tolist() == [[False, True]]
    np.testing.assert_allclose([catches(x, *stock)[0, 0], x[0, 1]], [50.0, 2.0])
