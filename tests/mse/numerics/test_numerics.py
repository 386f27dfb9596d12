"""The Laplace core against closed forms and dense linear algebra."""

import os
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import digamma, gammaln, polygamma
from scipy.stats import multivariate_normal

from mse.numerics import chain_field, gaussian, laplace, optimum, spans
from mse.numerics import graph as g
from mse.numerics.program import work_sizes
from mse.numerics.sparsity import compile_graph

NONE = np.zeros(0)
FUNCTIONS = {
    "exp": (g.exp, np.exp, -600.0, 600.0),
    "log": (lambda x: g.log(g.exp(x) * 1.7), lambda x: np.log(1.7 * np.exp(x)), -600.0, 600.0),
    "sqrt": (g.sqrt, np.sqrt, 1e-6, 1e6),
    "reciprocal": (lambda x: 1.0 / x, np.reciprocal, 1e-3, 1e3),
    "mean decay": (lambda x: g.exp(g.log_mean_decay(x)), lambda x: -np.expm1(-x) / x, 1e-9, 0.1),
    "mean decay, large": (g.log_mean_decay, lambda x: np.log(-np.expm1(-x) / x), 0.1, 80.0),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_on_lanes_are_exact_to_rounding(name):
    ours, theirs, low, high = FUNCTIONS[name]
    x = np.random.default_rng(1).uniform(low, high, (501, 1))
    graph = g.Graph()
    value = ours(graph.parameters(1))
    found = laplace.evaluate(compile_graph(graph.lift(0.0), report=value), NONE, x, NONE).fetched
    np.testing.assert_allclose(found, theirs(x), rtol=5e-14)


def test_log_gamma_and_its_three_derivatives_are_scipys():
    """With f = (u - c)² / 2 + log gamma(u), the Laplace value holds the second derivative, and its slope the third."""
    graph, mode = g.Graph(), np.geomspace(1e-4, 1e4, 81)[:, None]
    u = graph.states([0.0])
    program = compile_graph((g.normal(u - graph.parameters(1), 0.0) + g.log_gamma(u)).sum())
    at, curvature = laplace.evaluate(program, NONE, mode + digamma(mode), mode), 1.0 + polygamma(1, mode)
    np.testing.assert_allclose(at.states, mode, rtol=1e-12)
    expected = 0.5 * digamma(mode) ** 2 + gammaln(mode) + 0.5 * np.log(curvature)
    np.testing.assert_allclose(at.value, expected[:, 0], rtol=1e-12)
    np.testing.assert_allclose(at.gradient, digamma(mode) + 0.5 * polygamma(2, mode) / curvature**2, rtol=1e-10)


def dense_chain(link, own, rows):
    width, precision = len(own), np.kron(np.eye(rows), own)
    for at in range(0, (rows - 1) * width, width):
        precision[at : at + 2 * width, at : at + 2 * width] += link
    return precision


@given(st.integers(1, 4), st.integers(2, 40), st.integers(0, 1000))
def test_a_chain_of_rows_has_the_determinant_and_the_transition_of_its_dense_precision(width, rows, seed):
    root, graph = np.random.default_rng(seed).normal(size=(2 * width, 2 * width)), g.Graph()
    link, own = root @ root.T, np.eye(width) + 0.3
    value = chain_field.log_determinant(graph.parameters(1) * link, graph.lift(own), rows)
    found = laplace.evaluate(compile_graph(value), NONE, np.array([1.5]), NONE).value[0]
    assert found == pytest.approx(np.linalg.slogdet(dense_chain(1.5 * link, own, rows))[1], rel=1e-11)
    first = np.linalg.inv(dense_chain(link, own, 60))[: 2 * width, : 2 * width]
    slope = first[width:, :width] @ np.linalg.inv(first[:width, :width])
    ours, noise = chain_field.transition(link, own)
    np.testing.assert_allclose(ours, slope, atol=1e-8)
    np.testing.assert_allclose(noise @ noise.T, first[width:, width:] - slope @ first[:width, width:], atol=1e-8)


def lagged_model(length, lag):
    """x[t] = 0.5 x[t-1] + rho x[t-lag] + noise, seen with error. Returns the program and the precision of x."""
    graph = g.Graph()
    theta, x, seen = graph.parameters(3), graph.states(np.arange(length)), graph.data(length)
    t = np.arange(length)
    far = (t >= lag) & (t % 3 == 0)  # a ragged envelope
    steps = x - 0.5 * x[t - 1] * (t >= 1) - theta[2] * x[np.maximum(t - lag, 0)] * far
    joint = g.normal(steps, theta[0]).sum() + g.normal(seen - x, theta[1]).sum()

    def precision(values):
        root = np.eye(length) - 0.5 * np.eye(length, k=-1) - values[2] * np.eye(length, k=-lag) * far[:, None]
        return root.T @ root * np.exp(-2.0 * values[0])

    return compile_graph(joint), precision


@given(st.integers(2, 25), st.integers(1, 9), st.integers(0, 1000))
def test_a_linear_model_has_the_exact_likelihood_and_covariance(length, lag, seed):
    rng = np.random.default_rng(seed)
    (program, precision), theta, seen = lagged_model(length, lag), rng.normal(0, 0.3, 3), rng.normal(size=length)
    t = np.arange(1, length)
    at = laplace.evaluate(
        program, seen, theta, np.zeros(length), fetch=laplace.matrix_places(program, "inverse", t, t - 1)
    )
    noise = np.exp(2.0 * theta[1]) * np.eye(length)
    assert at.value[0] == pytest.approx(-multivariate_normal(cov=np.linalg.inv(precision(theta)) + noise).logpdf(seen))
    np.testing.assert_allclose(
        at.fetched[0], np.linalg.inv(precision(theta) + np.linalg.inv(noise))[t, t - 1], atol=1e-12
    )


def test_joint_draws_have_the_right_covariance():
    (program, precision), seen = lagged_model(41, 4), np.random.default_rng(3).normal(size=41).cumsum() / 3
    best = optimum.fit(program, seen + np.random.default_rng(4).normal(0, 0.5, 41), np.zeros((1, 3)), np.zeros(41))
    parameters, states = best.draw(np.eye(44), best.free)  # unit vectors give the columns of the root
    root = np.hstack([parameters - best.parameters, states - best.states])
    slopes = np.hstack([np.eye(3), best.state_slopes])
    expected = slopes.T @ np.linalg.inv(best.hessian) @ slopes
    expected[3:, 3:] += np.linalg.inv(precision(best.parameters) + np.exp(-2.0 * best.parameters[1]) * np.eye(41))
    np.testing.assert_allclose(root.T @ root, expected, atol=1e-9)


def curved_model(length=15):
    graph = g.Graph()
    theta, x, seen = graph.parameters(4), graph.states(np.arange(length)), graph.data(length)
    mean = theta[2] * x + 0.2 * g.log_mean_decay(g.exp(x)) + 0.1 * g.sqrt(1.0 + g.square(x)) + 0.1 / (2.0 + g.exp(x))
    joint = (
        g.normal(x[1:] - g.tanh(theta[3]) * x[:-1], theta[0]).sum() + g.normal(seen - mean, theta[1] + 0.1 * x).sum()
    )
    joint += g.normal(g.log_sum_exp(g.stack([x[3:], x[:-3]])), 1.0).sum() + g.normal(theta - 0.3, 0.0).sum()
    return compile_graph(joint, (g.exp(x) * theta[0]).sum() * 0.01)


@given(st.integers(0, 1000))
def test_the_gradient_matches_finite_differences(seed):
    rng, program = np.random.default_rng(seed), curved_model()
    seen, theta = rng.normal(0, 0.5, 15), rng.normal([-1, -0.5, 1, 0.5], 0.2)
    at = laplace.evaluate(program, seen, theta, np.zeros(15))
    above, below = (
        laplace.evaluate(program, seen, theta + step * np.eye(4), at.states).value for step in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(at.gradient[0], (above - below) / 2e-5, atol=1e-6)


def tangled_model(seed):
    """Terms that read shared nodes at random lags, and sometimes a state that all times share."""
    rng, graph = np.random.default_rng(seed), g.Graph()
    length = int(rng.integers(8, 60))
    t, theta = np.arange(length), graph.parameters(3)
    x, level = graph.states(t // rng.integers(1, 4)), graph.states([rng.choice([-1, length / 2, length])])
    shared = g.exp(0.3 * x + 0.1 * theta[0])
    earlier = np.maximum(t - rng.integers(0, rng.integers(1, 12), length), 0)
    mean = g.log(shared + shared[earlier] * g.exp(theta[1])) + level * (seed % 3 == 0)
    joint = g.normal(x, 0.0).sum() + g.normal(level, 0.0).sum() + (0.1 * x * theta[2]).sum()
    joint += (g.normal(rng.normal(size=length) - mean, theta[2]) * (rng.random(length) < 0.8)).sum()
    return compile_graph(joint, (shared * theta[1]).sum() * 0.01, report=mean), length + 1


@given(st.integers(0, 10_000), st.integers(1, 20))
def test_spans_change_no_result(seed, size):
    with mock.patch.multiple(spans, NODES_PER_SPAN=size, MOST_COPIES=np.inf):
        cut, states = tangled_model(seed)
    whole, theta = tangled_model(seed)[0], np.random.default_rng(seed).normal(0.0, 0.3, 3)
    assert len(cut.span_start) > len(whole.span_start) == 2
    found, expected = (laplace.evaluate(each, NONE, theta, np.zeros(states)) for each in (cut, whole))
    assert np.isfinite(expected.value[0])
    for name in ("value", "gradient", "states", "fetched"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-9, atol=1e-9)


@given(st.integers(0, 10_000))
def test_nothing_is_read_that_an_earlier_program_left_in_memory(seed):
    with mock.patch.multiple(spans, NODES_PER_SPAN=10, MOST_COPIES=np.inf):
        program, states = tangled_model(seed)
    first = laplace.evaluate(program, NONE, np.zeros(3), np.zeros(states))
    laplace._memory(0)[:] = np.nan
    again = laplace.evaluate(program, NONE, np.zeros(3), np.zeros(states))
    assert np.isfinite(again.value[0])
    np.testing.assert_array_equal(again.gradient, first.gradient)


def test_the_memory_of_a_span_does_not_grow_with_the_data():
    short, long = (work_sizes(curved_model(length)) for length in (1000, 10_000))
    assert long.factor > 9 * short.factor
    assert long.slots < 1.2 * short.slots


def test_spans_are_lengthened_where_nodes_read_far_back():
    graph = g.Graph()
    x = graph.states(np.arange(3000))
    shared = g.exp(x)
    program = compile_graph(g.normal(shared + shared[np.arange(3000) // 2], 0.0).sum())
    assert len(program.kind) - program.first_inner <= spans.MOST_COPIES * 6000 + 2 * len(program.span_start)


def test_a_replicate_does_not_depend_on_its_neighbours():
    program, seen = curved_model(), np.random.default_rng(1).normal(0, 0.5, (19, 15))
    seen[4] *= 6.0
    seen[6] = np.nan

    def fit(rows):
        return laplace.minimise(
            program, rows, np.zeros(4), np.zeros(15), 0.1 * np.eye(4), gain=1e-3, decrement=1e-5, leap=0.01
        )

    together = fit(seen)
    assert np.isinf(together.value[6]) and np.isfinite(np.delete(together.value, 6)).all()
    for row in range(19):
        alone = fit(seen[row])
        for name in ("value", "parameters", "states", "inverse_hessian"):
            np.testing.assert_array_equal(getattr(alone, name)[0], getattr(together, name)[row])


@pytest.mark.parametrize("limit", [3, 6, 9, 1000])
def test_regrouping_the_lanes_saves_work_and_changes_no_result(limit):
    rng = np.random.default_rng(2)
    program, seen = curved_model(), rng.normal(0, 1.0, (43, 15)) * rng.uniform(0.3, 2.0, (43, 1))

    def fit(few):
        with mock.patch.object(laplace, "FEW", few):
            return laplace.minimise(
                program, seen, np.zeros(4), np.zeros(15), 0.1 * np.eye(4), gain=1e-3, leap=0.01, evaluations=limit
            )

    never = fit(0)
    for paused in fit(laplace.WIDTH // 2), fit(laplace.FEW):
        for name in ("value", "gain", "parameters", "gradient", "states", "inverse_hessian"):
            np.testing.assert_array_equal(getattr(paused, name), getattr(never, name))
    if limit == 1000 and laplace.WIDTH > 1:
        assert paused.evaluations.sum() < never.evaluations.sum()


def test_a_bound_holds_and_is_reported():
    graph = g.Graph()
    theta = graph.parameters(3)
    program = compile_graph(g.normal(g.stack([theta[0] - 3.0, theta[1] - theta[0]]), 0.0))
    best = optimum.fit(program, NONE, np.zeros((1, 3)), NONE, (np.full(3, -9.0), np.array([1.0, 9.0, 9.0])))
    np.testing.assert_allclose(best.parameters, [1.0, 1.0, 0.0], atol=1e-5)
    assert (best.on_bound.tolist(), best.unused.tolist()) == ([True, False, False], [False, False, True])


@given(st.integers(1, 6), st.integers(0, 1000))
def test_correlated_densities(size, seed):
    rng, graph = np.random.default_rng(seed), g.Graph()
    z, root, rho = rng.normal(size=size), rng.normal(size=(size, size + 2)), rng.uniform(0.1, 0.9, size - 1)
    place, vector = np.append(0.0, np.cumsum(np.log(rho))), graph.parameters(size)
    terms = [
        gaussian.correlated(vector, graph.lift(root @ root.T)).sum(),
        gaussian.chain(vector, graph.lift(rho)).sum(),
    ]
    found = laplace.evaluate(compile_graph(graph.lift(0.0), report=g.stack(terms)), NONE, z, NONE).fetched[0]
    matrices = root @ root.T, np.exp(-np.abs(place[:, None] - place))
    np.testing.assert_allclose(found, [-multivariate_normal(cov=matrix).logpdf(z) for matrix in matrices])


def test_the_kernel_is_compiled_for_one_signature(haddock_sam):
    haddock_sam.residuals()
    assert len(laplace._run.dispatcher.signatures) == 1


def test_a_generic_cpu_with_bounds_checks_gives_the_same_fit(haddock_sam):
    script = (
        "import mse; from mse.numerics.jit import WIDTH\n"
        "fit = mse.fit(mse.read('nea_haddock')); print(WIDTH, fit.nll, fit.summary().ssb_high.iloc[-1])"
    )
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | settings, capture_output=True, text=True, check=True
    )
    width, nll, high = map(float, done.stdout.split())
    assert width == 2
    assert (nll, high) == pytest.approx((haddock_sam.nll, haddock_sam.summary().ssb_high.iloc[-1]), rel=1e-7)
