"""The unbiased fit and its checks, Fmsy by curve, the intervals, and the older points."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from test_refpoints import STILL, basis, eqsim_of, made_up, solve

import mse
from mse.refpoints import RefPointSettings
from mse.refpoints.assessed import Assessed
from mse.refpoints.per_recruit import per_recruit_of
from mse.refpoints.periods import change_points
from mse.refpoints.reading import peaks
from operating_models.errors import InputError
from operating_models.processes.stock_recruit import CURVES
from operating_models.streams import Streams
from operating_models.world import World

SHAPES = {
    "hockey_stick": lambda ssb, b: np.minimum(ssb, b),
    "beverton_holt": lambda ssb, b: ssb / (1 + b * ssb),
    "ricker": lambda ssb, b: ssb * np.exp(-b * ssb),
}
F = np.linspace(0, 1.5, 1501)


@pytest.fixture(scope="module")
def noisy():
    return made_up(noise=0.5)


@pytest.fixture(scope="module")
def found(noisy):
    return solve(noisy, b_lim=4e4)


@given(name=st.sampled_from(list(SHAPES)), seed=st.integers(0, 1000))
def test_the_unbiased_fit_is_the_best_with_the_observed_sum(name, seed):
    random = np.random.default_rng(seed)
    ssb = random.uniform(2e4, 3e5, 25)
    recruits = np.minimum(ssb, 1e5) * random.lognormal(0, 0.8, 25)

    def squares(b):
        shape = SHAPES[name](ssb, b)
        return (np.log(recruits / shape * shape.sum(-1, keepdims=True) / recruits.sum()) ** 2).sum(-1)

    a, b = CURVES[name].fit(ssb, recruits, unbiased=True)
    tried = np.linspace(ssb.min(), ssb.max(), 3000) if name == "hockey_stick" else np.geomspace(1e-10, 1e-4, 3000)
    assert (a * SHAPES[name](ssb, b)).sum() == pytest.approx(recruits.sum())
    assert squares(b) <= squares(tried[:, None]).min() * (1 + 1e-9)


def test_the_noise_about_an_unbiased_curve_has_a_mean_of_1():
    eqsim = eqsim_of(made_up(), range(300), recruitment_fit="unbiased", recruitment_sd=0.6)
    assert eqsim.noise["recruitment_error"].mean() == pytest.approx(1.0, abs=0.015)


@pytest.mark.parametrize("how", ["log", "unbiased"])
def test_the_checks_are_scipys(noisy, how):
    result = solve(noisy, b_lim=4e4, recruitment_fit=how)
    ssb, recruits, checks = result.pairs.ssb, result.pairs.recruits, result.checks.set_index(["curve", "check"])
    for fit in result.fits.itertuples():
        median = fit.a * SHAPES[fit.curve](ssb, fit.b) * np.exp(-(fit.sigma**2) / 2 * (how == "unbiased"))
        residuals, own = np.log(recruits / median), checks.loc[fit.curve]
        rank, gap = stats.spearmanr(ssb, residuals), stats.kstest(residuals / fit.sigma, "norm")
        bias = median.sum() * np.exp(fit.sigma**2 / 2) / recruits.sum() - 1
        assert own.statistic.tolist() == pytest.approx([rank.statistic, gap.statistic, bias], abs=1e-12)
        assert (own.p.independence, own.p.coverage) == (pytest.approx(rank.pvalue), pytest.approx(gap.pvalue, abs=0.02))
        assert (abs(bias) < 1e-12) == (how == "unbiased")
        assert fit.log_likelihood == pytest.approx(stats.norm.logpdf(residuals, 0, fit.sigma).sum())


def test_a_curve_that_does_not_fit_is_named():
    result = solve(made_up(lambda ssb: 0.5 * ssb), b_lim=4e4, curves=("hockey_stick",), break_point=3e4)
    assert any("hockey_stick fails the check of independence" in text for text in result.facts["warnings"])


@pytest.mark.parametrize("name", ["ricker", "beverton_holt"])
def test_fmsy_by_curve_against_drawn_parameters(noisy, found, name):
    """The annex's own steps: draw both parameters, cross each curve with the replacement line, take the best F."""
    per_recruit, row = per_recruit_of(noisy, RefPointSettings()), found.by_curve.set_index("curve").loc[name]
    spawners, yields = per_recruit.spawners(F), per_recruit.yields(F)
    best, covariance = optimize.curve_fit(
        lambda ssb, log_a, log_b: log_a + np.log(SHAPES[name](ssb, np.exp(log_b))),
        found.pairs.ssb, np.log(found.pairs.recruits), [0.0, -12.0],
    )  # fmt: skip

    def lasting(parameters):
        a, b = np.exp(parameters).T[..., None]
        return (np.log(a * spawners) if name == "ricker" else a * spawners - 1) / b / spawners * yields

    drawn = F[lasting(np.random.default_rng(1).multivariate_normal(best, covariance, 4000)).argmax(axis=1)]
    assert (row.f_msy, row.msy) == pytest.approx((F[lasting(best).argmax()], lasting(best).max()), rel=1e-4)
    assert [row.normal_low, row.normal_high] == pytest.approx(np.quantile(drawn, [0.025, 0.975]), abs=0.005)
    assert row.bootstrap_low < found[f"f_msy_{name}"] == row.f_msy < row.bootstrap_high


def test_a_hockey_stick_peaks_at_fmax_or_where_it_crashes():
    for slope in (0.4, 3.0):
        result = solve(made_up(lambda ssb, a=slope: a * np.minimum(ssb, 6e4)), b_lim=1e4, curves=("hockey_stick",))
        assert result["f_msy_hockey_stick"] == pytest.approx(np.fmin(result["f_max"], result["f_crash"]), abs=1e-3)
        assert (result["f_crash"] < result["f_max"]) == (slope < 1)


def test_a_curve_without_a_ceiling_has_no_fmsy():
    result = solve(made_up(lambda ssb: 1e-3 * ssb**1.6), b_lim=2e4, curves=("ricker",))
    assert np.isnan(result["f_msy_ricker"]) and "no ceiling" in basis(result, "f_msy_ricker")


def test_without_noise_eqsims_interval_is_that_of_the_curves(noisy):
    result = mse.reference_points(
        noisy, RefPointSettings(curves=("beverton_holt",), **STILL), b_lim=4e4, iterations=120
    )
    row = result.by_curve.iloc[0]
    assert (result["f_msy_p025"], result["f_msy_p975"]) == pytest.approx(
        (row.bootstrap_low, row.bootstrap_high), abs=0.01
    )
    grid = np.linspace(0, 1, 11)
    assert peaks(grid, -((grid[:, None] - [0.33, 0.58, 2.0]) ** 2)) == pytest.approx([0.33, 0.58, np.inf])


def test_points_beyond_the_grid_are_those_of_a_longer_grid():
    steep, given = made_up(lambda ssb: 3.0 * np.minimum(ssb, 4e4)), {"b_lim": 1e5, "curves": ("hockey_stick",)}
    usual = solve(steep, f_steps=21, **given)
    run = usual.equilibrium.query("run == 'msy'")
    steps = int(3.0 / run.f.iloc[1])
    longer = solve(steep, f_steps=steps + 1, highest_f=steps * run.f.iloc[1], **given)
    assert usual["f_crash_50"] > run.f.max()
    for name in ("f_crash_05", "f_crash_50", "f_p10_without_rule"):
        assert usual[name] == pytest.approx(longer[name])
    whole = longer.equilibrium.query("run == 'msy'")
    assert np.interp(usual["f_p10_without_rule"], whole.f, whole.p_below_b_lim) == pytest.approx(0.1)


def test_the_older_points_meet_their_definitions(noisy, found):
    spawners, (_, ssb, recruits, _) = per_recruit_of(noisy, RefPointSettings()).spawners, found.pairs.to_numpy().T
    ssb, recruits = ssb.astype(float), recruits.astype(float)
    for name, percent in ("f_low", 10), ("f_high", 90):
        assert spawners(found[name]) * np.percentile(recruits / ssb, percent) == pytest.approx(1.0)
    tricube = (1 - ((ssb - ssb.min()) / np.ptp(ssb)) ** 3) ** 3
    smoothed = np.exp(np.polyval(np.polyfit(ssb, np.log(recruits), 1, w=np.sqrt(tricube)), ssb.min()))
    assert spawners(found["f_loss"]) * smoothed == pytest.approx(ssb.min())
    assert found["b_loss_smoothed"] == pytest.approx(2e4 * 10 ** (2 / 29))


def test_per_recruit_has_years_of_its_own(noisy, found):
    own, both = (
        solve(noisy, b_lim=4e4, **years)
        for years in ({"per_recruit_years": 15}, {"biology_years": 15, "selectivity_years": 15})
    )
    assert own["f_01"] == both["f_01"] != found["f_01"]
    pd.testing.assert_frame_equal(own.equilibrium, found.equilibrium)
    with pytest.raises(InputError, match="task.per_recruit_years"):
        solve(noisy, per_recruit_years=(1900, 2000))


def test_the_error_in_ssb_can_be_autocorrelated():
    error = np.log(eqsim_of(made_up(), range(600), ssb_cv=0.3, ssb_phi=0.8).noise["ssb_error"])
    assert (error.std(), (error[:, 1:] - 0.8 * error[:, :-1]).std()) == pytest.approx((0.5, 0.3), rel=0.03)


@given(seed=st.integers(0, 1000), step=st.floats(0, 3))
def test_change_points_are_the_best_of_all_splits(seed, step):
    values = np.random.default_rng(seed).normal(size=17) + step * (np.arange(17) // 6 == 1)
    splits = [[0, *cuts, 17] for count in range(4) for cuts in itertools.combinations(range(4, 14), count)]

    def bic(edges):
        squares = sum(part.var() * len(part) for part in np.split(values, edges[1:-1]))
        return 17 * np.log(squares) + 2 * (len(edges) - 2) * np.log(17)

    assert change_points(values) == min((edges for edges in splits if min(np.diff(edges)) >= 4), key=bic)


def test_a_peel_is_the_run_on_the_shorter_data(haddock, tmp_path):
    model, size = mse.Xsa(qage=7, fse=1.0), {"b_lim": 5e4, "iterations": 8, "years": 24}
    settings = RefPointSettings(curves=("ricker",), f_steps=11, biology_years=(2000, 2009), peels=2)
    result = mse.reference_points(fit := model.fit(haddock), settings, **size)
    then = mse.reference_points(model.fit(haddock.peeled(2)), replace(settings, peels=0, biology_years=10), **size)
    assert result.retrospective.last_year.tolist() == [2009, 2008, 2007]
    assert result.retrospective.f_msy.iloc[2] == then["f_msy_ricker"] != result["f_msy_ricker"]
    assert "The same from earlier assessments" in result.report(tmp_path).read_text()
    with pytest.raises(InputError, match="refits the assessment"):
        mse.reference_points(Assessed.of(fit), settings, **size)


@pytest.mark.parametrize("sd", [None, 0.3])
def test_the_truths_unbiased_curve_gives_the_past_mean(haddock_sam, sd):
    """With a break under every SSB, the mean of future recruits is the arithmetic mean of the past."""
    om = mse.OperatingModel(
        recruitment="hockey_stick",
        recruitment_b=1.0,
        recruitment_fit="unbiased",
        recruitment_sd=sd,
        recruitment_rho=0.0,
    )
    streams = Streams(1, range(200))
    world = World(haddock_sam.stock, haddock_sam.history(streams, uncertain=False), om, streams, 200)
    model = world.recruitment
    future = np.exp(model.log_median(np.full(200, 1e5), np.ones(200))[:, None] + model.noise)
    assert future.mean() == pytest.approx(haddock_sam.n[model.rows, 0].mean(), rel=0.02)
    assert model.noise.std() == pytest.approx(sd or np.log(haddock_sam.n[model.rows, 0]).std(), rel=0.02)


@pytest.mark.parametrize("more", [-1, 0, 4])
def test_a_year_class_may_end_at_an_age(noisy, more):
    stock, usual = noisy.stock, per_recruit_of(noisy, RefPointSettings()).pools
    ended = per_recruit_of(noisy, RefPointSettings(per_recruit_last_age=stock.last_age + more, yield_of="catch"))
    alive, caught = 1.0, 0.0
    for age in range(stock.first_age, stock.last_age + more + 1):
        k = min(age, stock.last_age) - stock.first_age
        f, m = 0.1 * usual.mean_selectivity[k], usual.mean_biology.natural_mortality[k]
        caught += alive * f / (f + m) * (1 - np.exp(-f - m)) * usual.mean_biology.catch_weight[k]
        alive *= np.exp(-f - m)
    assert ended.yields(0.1) == pytest.approx(caught)
    with pytest.raises(InputError, match="the last of mean F"):
        per_recruit_of(noisy, RefPointSettings(per_recruit_last_age=stock.first_age))
