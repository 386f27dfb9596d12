"""The true stock's noise, its biology and the scenarios, against answers known in advance."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from toy_truth import (
    AGES,
    CATCH_SD,
    MATURITY,
    QUIET,
    SELECTIVITY,
    SURVEY_SD,
    SURVIVAL_SD,
    WEIGHT,
    YEARS,
    M,
    Q,
    per_recruit,
    toy,
)

from hcr import ConstantF, Plan
from hcr.control import Control
from mse.assessment.shortcut import Shortcut
from mse.command.config import Config
from mse.command.help import options
from operating_models.errors import InputError
from operating_models.observation.observer import Observer
from operating_models.processes.recruitment import fit_recruitment
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

ONE = range(1, 2)
COHORT = np.arange(YEARS)[:, None] - np.arange(AGES)


def lag_one(series):
    return np.corrcoef(series[:, 1:].ravel(), series[:, :-1].ravel())[0, 1]


def observed_after(world, years, f=0.3):
    observer = Observer(world)
    for _ in range(years):
        world.fish(np.zeros(1), np.full(len(world.streams), f))
        seen = observer.observe()
        world.step()
    return seen


def recruitment(ssb, recruits, count=1, years=50, **settings):
    """Fitted to these pairs, of a stock that recruits at age 0."""
    truth, streams = toy(0, recruits), Streams(1, range(count))
    history = truth.history(streams, uncertain=False)
    return fit_recruitment(truth.stock, history, np.tile(ssb, (count, 1)), OperatingModel(**settings), streams, years)


def test_observations_keep_the_real_past_and_their_place_in_the_calendar():
    truth = toy()
    world = truth.world()
    seen = observed_after(world, 3)  # at the meeting of 2023
    assert [seen.last_year, *(survey.last_year for survey in seen.surveys)] == [2022, 2000, 2022, 2023]
    assert_array_equal(seen.catch[0, :YEARS], truth.stock.catch)
    assert_array_equal(seen.surveys[2].index[0, :YEARS], truth.stock.surveys[2].index)
    f = 0.3 * SELECTIVITY
    assert_allclose(seen.catch[0, -1], world.n[0, YEARS + 1] * f / (f + M) * (1.0 - np.exp(-f - M)))
    assert_allclose(seen.surveys[1].index[0, -1], Q * world.n[0, YEARS + 1] * np.exp(-0.75 * (f + M)))
    assert_allclose(seen.surveys[2].index[0, -1], Q * world.n[0, YEARS + 2] * np.exp(-0.25 * (f + M)))


def test_each_noise_has_its_stated_size_and_a_median_of_one():
    def run(**noise):
        world = toy().world(replace(QUIET, **noise), count=2000, years=2)
        return world, observed_after(world, 2)

    (world, exact), (_, noisy) = run(), run(observation_error=True)
    errors = {
        CATCH_SD: noisy.catch[:, -1] / exact.catch[:, -1],
        0.5: run(observation_error=True, catch_sd=0.5)[1].catch[:, -1] / exact.catch[:, -1],
        SURVEY_SD: noisy.surveys[1].index[:, -1] / exact.surveys[1].index[:, -1],
        SURVIVAL_SD: run(process_error=True)[0].n[:, YEARS, 1:] / world.n[:, YEARS, 1:],
        0.15: run(implementation_sd=0.15, implementation_bias=1.1)[0].f[:, YEARS : YEARS + 2, 3] / 0.33,
    }
    for sd, ratio in errors.items():
        assert np.log(ratio).std() == pytest.approx(sd, rel=0.04) and abs(np.log(ratio).mean()) < 0.05 * sd


def test_one_drawn_year_gives_every_table():
    trend = 1.0 + np.arange(YEARS)[:, None] / 100.0
    truth = toy(stock_weight=WEIGHT * trend, natural_mortality=M * trend)
    future = truth.world(OperatingModel(biology_years=(2001, 2003), biology_memory=False), count=20).biology.rows(
        slice(YEARS, None)
    )
    assert_allclose(future.stock_weight / WEIGHT, future.natural_mortality / M)
    assert_allclose(np.unique(future.natural_mortality), M * np.array([1.10, 1.11, 1.12]))


@pytest.mark.parametrize("told", [True, False])
def test_the_estimator_learns_weights_a_year_late_or_never(told):
    world = toy().world(replace(QUIET, weight_sd=0.2, observe_biology=told), count=2)
    weights = np.broadcast_to(observed_after(world, 4).biology.catch_weight, (2, YEARS + 3, AGES))
    assert_allclose(weights, world.biology.catch_weight[:, : YEARS + 3] if told else np.ones_like(weights) * WEIGHT)


SSB = np.random.default_rng(5).permutation(np.linspace(200.0, 3000.0, YEARS))
SHAPES = {
    "hockey stick": lambda ssb: 2.0 * np.minimum(ssb, 1000.0),
    "beverton holt": lambda ssb: 3.0 * ssb / (1.0 + 0.002 * ssb),
    "ricker": lambda ssb: 3.0 * ssb * np.exp(-0.001 * ssb),
}
WOBBLE = np.random.default_rng(6).normal(size=YEARS)


@pytest.mark.parametrize("name", SHAPES)
def test_averaging_finds_the_curve_that_made_the_data(name):
    found = recruitment(SSB, SHAPES[name](SSB) * np.exp(0.005 * WOBBLE), count=30, recruitment="average")
    assert f"{name} 100%" in found.description
    ssb = np.linspace(300.0, 2900.0, 30)
    assert_allclose(np.exp(found.log_median(ssb, ssb)), SHAPES[name](ssb), rtol=0.02)


def test_averaging_spreads_over_curves_and_none_grows_without_bound():
    unclear = recruitment(SSB, SHAPES["beverton holt"](SSB) * np.exp(0.5 * WOBBLE), count=200, recruitment="average")
    assert " 0%" not in unclear.description
    convex = recruitment(SSB, SSB**1.2, count=200, recruitment="average")
    assert np.exp(convex.log_median(np.full(200, 1e7), np.ones(200))).max() < 3000.0**1.2


@pytest.mark.parametrize("noise", ["lognormal", "residuals"])
def test_recruitment_noise_has_the_given_sd_and_autocorrelation(noise):
    settings = {"recruitment_sd": 0.4, "recruitment_rho": 0.6, "recruitment_noise": noise}
    series = recruitment(SSB, 1000.0 * np.exp(WOBBLE), count=500, **settings).noise[:, 10:]
    assert (series.mean(), series.std(), lag_one(series)) == pytest.approx((0.0, 0.4, 0.6), abs=0.015)


FLAT = {"recruitment": "hockey_stick", "recruitment_b": 1.0, "recruitment_rho": 0.0}


def test_residuals_are_drawn_with_silverman_s_bandwidth():
    residuals = np.tile([-1.0, 1.0], YEARS // 2)
    series = recruitment(SSB, 1000.0 * np.exp(residuals), count=500, recruitment_noise="residuals", **FLAT).noise
    assert series.var() - 1.0 == pytest.approx((0.9 * np.sqrt(30 / 29) * 30**-0.2) ** 2, rel=0.06)
    assert np.mean(np.abs(series) < 0.2) < 0.05  # a normal of that variance would have 0.14 there


@pytest.mark.parametrize("factor", [None, 50.0])
def test_large_year_classes_are_not_counted_twice(factor):
    past = np.where(np.arange(YEARS) % 10 == 4, 20000.0, 1000.0)
    found = recruitment(SSB, past, count=200, large_class_chance=0.1, large_class_factor=factor, **FLAT)
    future = np.exp(found.log_median(np.full(200, 500.0), np.ones(200)) + found.noise.T)
    assert_allclose(np.unique(future.round()), [1000.0, 1000.0 * (factor or 20.0)])
    assert np.mean(future > 2000.0) == pytest.approx(0.1, abs=0.01)


def test_autocorrelated_weights_keep_their_mean():
    biology = toy().world(OperatingModel(weight_sd=0.18, weight_rho=0.35), count=500, years=40).biology
    factor = biology.stock_weight[:, YEARS:] / WEIGHT
    assert_allclose(biology.catch_weight, biology.stock_weight)
    assert_allclose(factor[..., 0], factor[..., 5])
    logs = np.log(factor[..., 0])
    assert (factor.mean(), logs.std()) == pytest.approx((1.0, 0.18), abs=0.005)
    assert lag_one(logs) == pytest.approx(0.35, abs=0.02)


def grown(rate):
    return 4.0 * (1.0 - np.exp(-rate * (np.arange(AGES) + 1.5))) ** 3


def test_a_slow_cohort_stays_on_its_own_curve():
    weights = grown(np.where(COHORT == YEARS - 3, 0.24, 0.3))
    future = toy(stock_weight=weights).world(replace(QUIET, growth="cohort", biology_years=30)).biology.stock_weight[0]
    assert_allclose([future[YEARS, 3], future[YEARS + 1, 4]], grown(0.24)[3:5], rtol=0.015)
    assert_allclose(future[YEARS, 4], WEIGHT[4], rtol=0.015)


def test_cohorts_to_come_vary_as_past_ones_did():
    past = grown(0.3 * np.exp(0.1 * np.random.default_rng(2).normal(size=YEARS + AGES))[COHORT])
    world = toy(stock_weight=past).world(OperatingModel(growth="cohort", biology_years=30), count=300, years=20)
    logs = np.log(world.biology.stock_weight[:, YEARS + 10 :])
    assert_allclose(logs.std(axis=(0, 1))[:5], np.log(past).std(axis=0)[:5], rtol=0.15)
    assert np.corrcoef(logs[:, 0, 1], logs[:, 2, 3])[0, 1] > 0.99


def test_increments_continue_the_herring_annex_s_equation():
    def step(weight):
        return weight + 0.09027 - 0.2229 * weight

    weights = np.tile(0.2 + 0.02 * np.tile([0.0, 1.0, -1.0], 14)[:, None], AGES)
    for year in range(1, len(weights)):
        weights[year, 1:] = step(weights[year - 1, :-1])
    truth = toy(stock_weight=weights[-YEARS:])
    future = truth.world(replace(QUIET, growth="increment", biology_years=30)).biology.stock_weight[0, YEARS:]
    assert_allclose(future[0, 1:5], step(weights[-1, :4]))
    assert_allclose(future[1, 2:5], step(step(weights[-1, :3])))


def test_maturity_follows_size():
    def ogive(weight):
        return 1.0 / (1.0 + np.exp(8.0 - 0.3 * np.arange(AGES) - 7.0 * np.cbrt(weight))) * (np.arange(AGES) > 0)

    weights = WEIGHT * np.exp(0.05 * WOBBLE[:, None])
    om = OperatingModel(maturity="size", weight_sd=0.2, biology_years=30)
    biology = toy(stock_weight=weights, maturity=ogive(weights)).world(om, count=10).biology
    future, mean = biology.rows(slice(YEARS, None)), ogive(weights).mean(axis=0)
    odds = mean / (1.0 - mean) * np.exp(7.0 * (np.cbrt(future.stock_weight) - np.cbrt(weights.mean(axis=0))))
    assert_allclose(future.maturity, odds / (1.0 + odds))


@pytest.mark.parametrize(
    ("settings", "data"), [({"predation": (0.6, 0.1)}, M), ({"base_m": M}, M + np.array([0.6, 0.1, 0, 0, 0, 0]))]
)
def test_predation_varies_about_its_mean_at_the_young_ages(settings, data):
    om = OperatingModel(predation_sd=0.5, predation_rho=0.4, **settings)
    m = toy(natural_mortality=data).world(om, count=500, years=40).biology.natural_mortality
    assert_allclose(m[0, :YEARS], np.broadcast_to(data, (YEARS, AGES)))
    assert_allclose(m[..., 2:], M)
    assert_allclose((m[:, YEARS:, :2] - M).mean(axis=(0, 1)), [0.6, 0.1], rtol=0.02)
    logs = np.log(m[:, YEARS:, 0] - M)
    assert (logs.std(), lag_one(logs)) == pytest.approx((0.5, 0.4), abs=0.02)


def test_a_regime_shift_starts_in_its_year():
    records = toy().simulation(replace(QUIET, recruitment_factor=0.5, change_after=3), years=6).run(ONE)
    assert_allclose(records["recruits"][0], [1000, 1000, 1000, 500, 500, 500])


def test_a_recruitment_factor_does_not_compound_through_last_year_s_recruits():
    truth, streams = toy(), Streams(1, ONE)
    history = replace(truth.history(streams), recruitment=lambda ssb, last: 0.2 * np.log(1000.0) + 0.8 * np.log(last))
    worlds = [
        World(truth.stock, history, OperatingModel(recruitment_factor=factor), streams, 10) for factor in (1.0, 0.5)
    ]
    for world in worlds:
        observed_after(world, 10)
    assert_allclose(worlds[1].n[0, YEARS : YEARS + 10, 0] / worlds[0].n[0, YEARS : YEARS + 10, 0], 0.5)


def test_a_wrong_m_kills_fish_and_is_not_told():
    world = toy().world(replace(QUIET, m_factor=1.5), years=60)
    assert_allclose(observed_after(world, 60).biology.natural_mortality, M)
    assert_allclose(world.ssb[0, world.row - 1], 1000.0 * per_recruit(0.3, m=0.3)[0])


def test_catchability_drifts_in_the_surveys_alone():
    usual = observed_after(toy().world(), 5)
    seen = observed_after(toy().world(replace(QUIET, catchability_drift=0.1, change_after=1)), 5)
    assert_array_equal(seen.catch, usual.catch)
    assert_allclose((seen.surveys[1].index / usual.surveys[1].index)[0, -5:, 2], [1, 1, 1.1, 1.21, 1.331])


@pytest.mark.parametrize("settings", [{"unreported_catch": 0.2}, {"unreported_discards": (0.75, 0.5)}])
def test_the_reported_catch_meets_the_tac_and_the_true_one_exceeds_it(settings):
    world = toy().world(replace(QUIET, **settings))
    observer = Observer(world)
    for _ in range(2):
        world.fish(np.array([300.0]))
        reported = observer.observe().catch[0, -1]
        world.step()
    true = reported * (1.2 if "unreported_catch" in settings else np.array([4, 2, 1, 1, 1, 1]))
    year = world.record(YEARS)
    assert_allclose(reported @ WEIGHT, 300.0)
    assert_allclose([year["catch"], year["landings"] + year["discards"], year["unreported"] + 300.0], true @ WEIGHT)
    landed = (true if "unreported_catch" in settings else reported) * np.array([0.5, 0.8, 1, 1, 1, 1])
    assert_allclose(year["landings"], landed @ WEIGHT)


def test_a_lost_survey_ends_and_the_others_go_on():
    seen = observed_after(toy().world(replace(QUIET, lost_surveys=(2,), change_after=2)), 6)
    assert [survey.last_year for survey in seen.surveys] == [2000, 2025, 2022]


def test_effort_sets_f_whatever_the_stock():
    plan = Plan(ConstantF(f_target=0.25), control=Control(control="effort"))
    records = replace(toy().simulation(OperatingModel(), estimator=Shortcut(), first_tac=None), plan=plan).run(
        range(1, 4)
    )
    assert_allclose(records["fbar"], np.tile([toy().f[-1, 3]] + 9 * [0.25], (3, 1)))


@pytest.mark.parametrize("name", options("om"))
def test_every_preset_changes_the_run_but_not_the_first_tac(name):
    slope = {"om.processes.weights.slope": "-0.15"} if name == "density_dependent" else {}  # the toy gives none
    om = Config({"om": name, "stock": "custom", "stock.data": "."} | slope).om
    assert (om == OperatingModel()) == (name == "base")
    records, usual = (toy().simulation(each, first_tac=None).run(ONE) for each in (om, OperatingModel()))
    assert records["tac"][0, 0] == usual["tac"][0, 0] and np.isfinite(records["ssb"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"growth": "cohort"}, "sw.dat, which must vary"),
        ({"maturity": "size"}, "sw.dat, which must vary"),
        ({"base_m": 0.2}, "holds no predation"),
        ({"predation_sd": 0.3}, "needs some predation"),
        ({"predation": (0.1,) * 7}, "7 values, but the stock has 6 ages"),
        ({"unreported_discards": (1.0,)}, "under 1"),
        ({"lost_surveys": (3,)}, "1 is autumn; 2 is spring"),
        ({"change_after": 3}, "none is set"),
        ({"change_after": 10, "m_factor": 2.0}, "nothing changes"),
        ({"large_class_factor": 5.0}, "needs om.large_class_chance"),
        ({"recruitment": "average", "recruitment_b": 5.0}, "one curve"),
        ({"recruitment_years": 4}, "5 or more years"),
        ({"recruitment_years": 0}, "Give a number of years"),
        ({"assessment_interval": 0}, "1 or more"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(InputError, match=message):
        toy().simulation(OperatingModel(**settings))


def test_a_closed_year_gives_no_selectivity():
    truth = toy()
    truth.f[-2] = 0.0
    assert_allclose(truth.world().selectivity, np.broadcast_to(SELECTIVITY, (1, 12, AGES)))
    with pytest.raises(InputError, match="no fishing"):
        truth.world(replace(QUIET, selectivity_years=(2019, 2019)))


def test_maturity_that_falls_with_size_is_refused():
    wave = np.exp(0.1 * WOBBLE[:, None])
    with pytest.raises(InputError, match="not more often mature"):
        toy(stock_weight=WEIGHT * wave, maturity=MATURITY**wave).world(OperatingModel(maturity="size"))


def test_process_error_after_the_catch_leaves_the_year_s_f_and_catch_alone():
    late = replace(QUIET, process_error=True, process_error_after_catch=True)
    worlds = [toy().world(om, count=5) for om in (QUIET, replace(QUIET, process_error=True), late)]
    catches = []
    for world in worlds:
        observer = Observer(world)
        world.fish(np.full(5, 300.0))
        assert_allclose(world.record(YEARS)["catch"], 300.0)
        world.step()
        world.fish(np.zeros(5))
        catches.append(observer.observe().catch[:, -1])
    exact, before, after = worlds
    assert_allclose(after.f, exact.f)
    assert_allclose(catches[2], catches[0])
    assert_array_equal(after.n[:, YEARS], before.n[:, YEARS])
    assert (before.f[:, YEARS] != exact.f[:, YEARS]).all()


@pytest.mark.parametrize("survivors", [False, True])
def test_the_first_year_is_the_assessment_s_or_last_year_s_survivors(survivors):
    truth, streams = toy(), Streams(1, ONE)
    longer = {name: np.vstack([table, np.ones(AGES)])[None] for name, table in (("n", truth.n), ("f", truth.f))}
    history = replace(truth.history(streams), **longer)
    world = World(truth.stock, history, replace(QUIET, start_from_survivors=survivors), streams, 1)
    assert_allclose(world.n[0, YEARS], [1.0, *truth.world().n[0, YEARS, 1:]] if survivors else 1.0)


@pytest.mark.parametrize("shared_selectivity", [False, True])
def test_selectivity_is_each_replicate_s_own_or_the_estimate_s(haddock_sam, shared_selectivity):
    om = OperatingModel(selectivity_years=1, shared_selectivity=shared_selectivity)
    world = replace(toy().simulation(), truth=haddock_sam, om=om).world(range(1, 4))
    last = len(haddock_sam.stock.years) - 1
    f = np.tile(haddock_sam.f[last], (3, 1)) if shared_selectivity else world.f[:, last]
    assert_allclose(world.selectivity[:, 4], f / f[:, 1:5].mean(axis=1, keepdims=True))


def test_looking_ahead_shows_the_recruits_that_will_come():
    world = toy(first_age=2).world(OperatingModel(recruitment="ricker", recruitment_factor=0.5), count=3)
    world.fish(np.full(3, 300.0))
    world.look_ahead(2)
    foreseen = world.n[:, YEARS + 1 : YEARS + 3, 0].copy()
    world.step()
    observed_after(world, 1)
    assert_array_equal(world.n[:, YEARS + 1 : YEARS + 3, 0], foreseen)


def test_large_and_ordinary_classes_each_keep_their_own_spread():
    large = np.arange(YEARS) % 10 == 4
    logs = np.where(large, 5.0 + 0.1 * WOBBLE, 0.6 * WOBBLE)
    found = recruitment(SSB, np.exp(logs), count=400, large_class_chance=0.1, **FLAT)
    future = found.log_median(np.full(400, 500.0), np.ones(400)) + found.noise.T
    for past, coming in ((logs[large], future[future > 3.5]), (logs[~large], future[future < 3.5])):
        assert (coming.mean(), coming.std()) == pytest.approx((past.mean(), past.std()), abs=0.012)
