"""The life-history truth, its sampling, and the data-limited rules in the loop."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hcr import Advice
from hcr.empirical import Chr, Rb, Rfb, TwoOverThree
from hcr.fractile import Fractile
from mse.command.config import Config
from mse.command.strategy import check_simulation, conditioner_of, simulation_of
from mse.data_limited.series import Series, SeriesTable
from mse.data_limited.spict.fit import SpictFit
from operating_models.errors import InputError
from operating_models.observation.sampling import Sampler

LIFE = "stock=life_history life_history.l_inf=60 life_history.k=0.25 life_history.m=0.35 life_history.l_mat=30"


def configured(keys):
    config = Config(dict(each.split("=", 1) for each in keys.split()))
    config.check()
    check_simulation(config)
    return config


def simulation(keys):
    config = configured(f"{LIFE} {keys}")
    return simulation_of(config, conditioner_of(config))


def test_the_truth_has_the_steepness_and_size_asked_for():
    truth = configured(f"{LIFE} life_history.steepness=0.6 life_history.unfished_ssb=5000").life_stock
    n, ssb, _ = truth.equilibrium(np.zeros(1))
    a, b = truth.curve
    assert ssb[0] == pytest.approx(5000)
    assert [a * s / (1 + b * s) / n[0, 0] for s in (1000, truth.points["b_lim"])] == pytest.approx([0.6, 0.7])


def test_fishing_at_fmsy_settles_at_msy():
    run = simulation("om=deterministic estimator=perfect hcr=constant_f years=100")
    records, f_msy = run.run(range(1, 2)), run.truth.points["f_msy"]
    _, ssb, catch = run.truth.equilibrium(f_msy * np.array([1.0, 0.9, 1.1]))
    assert [records[name][0, -1] for name in ("fbar", "ssb", "catch")] == pytest.approx([f_msy, ssb[0], catch[0]], 1e-4)
    assert catch.argmax() == 0


def sampled(keys, replicates):
    config = configured(f"{LIFE} {keys}")
    world = simulation_of(config, conditioner_of(config)).world(replicates)
    world.fish(np.full(len(replicates), 1000.0))
    return world, Sampler(world, config.life_history, config.sampling).observe(), config.life_history


def test_samples_have_the_errors_asked_for():
    world, seen, _ = sampled("sampling.index=ssb sampling.index_time=0 sampling.index_sd=0.3", range(1, 101))
    truth = world.record(slice(world.row))
    assert np.log(seen.index / truth["ssb"]).std() == pytest.approx(0.3, rel=0.05)
    assert np.log(seen.catch / truth["catch"]).std() == pytest.approx(0.1, rel=0.05)
    assert seen.lengths(seen.year - 1)[1].sum(axis=1).tolist() == [1000] * 100
    with pytest.raises(ValueError, match="not known"):
        seen.lengths(seen.year)


def test_sampled_lengths_weigh_what_the_catch_weighs():
    world, seen, life = sampled("om=deterministic", range(1, 2))
    mids, counts = seen.lengths(seen.year - 1)
    per_fish = seen.catch[0, -1] / world.stock.catch[-1].sum()
    assert counts[0] @ life.weight(mids) / 1000 == pytest.approx(per_fish, rel=0.02)


@pytest.mark.parametrize(
    "keys",
    ["hcr=rfb", "hcr=chr", "estimator=spict hcr=fractile estimator.priors.r=[0.5,0.3] estimator.steps_per_year=4"],
)
def test_a_replicate_does_not_depend_on_the_others(keys):
    run = simulation(f"{keys} years=4")
    together, alone = run.run(range(1, 11)), run.run(range(9, 10))
    assert (together["fit_ok"] | ~together["fit_plausible"]).mean() > 0.9  # converged
    assert (together["tac"][:, -1] != together["tac"][:, 0]).any()
    for name, values in alone.items():
        np.testing.assert_array_equal(values[0], together[name][8], err_msg=name)


def test_spict_brings_an_overfished_stock_to_about_fmsy():
    keys = "estimator=spict hcr=fractile estimator.fixed.n=2 estimator.steps_per_year=4 estimator.priors.r=[0.5,0.3]"
    run = simulation(f"{keys} years=12 life_history.past_f=[0.3,2] om.recruitment_sd=0.2")
    f = np.median(run.run(range(1, 17))["fbar"], axis=0) / run.truth.points["f_msy"]
    assert f[0] > 1.7
    assert 0.6 < f[-4:].mean() < 1.4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("hcr=rfb", "hcr=rfb needs .* estimator=sam gives"),
        ("estimator=spict", "hcr=haddock_plan needs .* estimator=spict gives"),
        ("estimator=empirical hcr=fractile", "hcr=fractile needs .* estimator=empirical gives"),
        ("estimator=lbi hcr=rfb", "hcr=rfb needs .* estimator=lbi gives only a status"),
        ("estimator=surba hcr=ices", "hcr=ices needs .* estimator=surba gives"),
        ("stock=life_history", "needs life_history.l_inf and life_history.k and life_history.m and"),
        (f"{LIFE} estimator=sam hcr=ices", "no data at age for estimator=sam"),
        (f"{LIFE} hcr.control=effort", "hcr.control=effort"),
        (f"{LIFE} life_history.past_f=[19]", "cannot bear"),
        (f"{LIFE} sampling.fsh=3", "Did you mean sampling.fish"),
    ],
)
def test_refused_before_any_work(keys, words):
    with pytest.raises(InputError, match=words):
        configured(keys)


def seen(index, ratio=1.0, k=None, year=0):
    index = np.array([index], float)
    return SimpleNamespace(
        year=year, first_year=0, tac=np.array([100.0]), k=k, index=index, past_index=index[:, :5],
        past_catch=np.array([[10.0, 20, 30, 40, 50]]), length_ratio=np.array([ratio]),
        past_length_ratio=np.array([[1.0, 0.9, 1.1, np.nan, 0.8]]),
    )  # fmt: skip


@pytest.mark.parametrize(
    ("rule", "outlook", "tac"),
    [
        (Rfb(), seen([1, 2, 2, 2, 2.2, 2.2], 0.9, k=0.1), 100 * 1.1 * 0.9 * 0.95),
        (Rfb(), seen([1, 2, 2, 2, 9, 9]), 120),
        (Rfb(), seen([1, 2, 2, 2, 1.3, 0.7]), 100 * 0.5 * 0.5 * 0.9),  # the trigger stays at 1.4, and lifts the limit
        (Rb(), seen([1, 2, 2, 2, 2, 2]), 70),
        (Chr(), seen([1, 2, 2, 2, 2, 16]), 16 * 12.5 * 0.5),
        (TwoOverThree(buffer=True), seen([2, 2, 2, 1, 1]), 64),
        (TwoOverThree(buffer=True), seen([2, np.nan, 2, 2.2, 2.2], year=2), 110),
    ],
)
def test_rules_by_hand(rule, outlook, tac):
    assert rule(outlook).tac[0] == pytest.approx(tac)


@given(st.floats(0.01, 3), st.floats(0.01, 1))
def test_the_fractile_rule_is_a_hockey_stick_with_a_closure(biomass, sd):
    pair = np.array([biomass]), np.array([sd])
    outlook = SimpleNamespace(b_bmsy=lambda: pair, f_fmsy=lambda: pair, catch=lambda f: (100 * f, pair[1]))
    expected = 0 if biomass < 0.3 else 100 * min(2 * biomass, 1) * np.exp(-0.3853205 * sd)
    assert Fractile()(outlook).tac[0] == pytest.approx(expected)


SPICT = "estimator=spict hcr=fractile estimator.fixed.n=2 estimator.steps_per_year=4 estimator.priors.r=[0.5,0.3]"
LIMITED = ["hcr=rfb", "hcr=rb", "hcr=chr life_history.past_f=[0.3,1]", "hcr=two_over_three", SPICT]


def last_catch(world):
    return world.record(slice(world.row))["catch"][:, -1]


def advice_after(keys, f):
    """What the rule advises in each of five years, with the fishery at that F in the second and third."""
    run = simulation(f"{keys} years=5 om.implementation_sd=0")
    world = run.world(range(1, 9))
    observe, assess, answers = run.assessor.observer(world), run.assessor.begin(world.streams, 5), []
    usual, usual_f = last_catch(world), world.record(slice(world.row))["fbar"][:, -1]
    for year in range(5):
        tac = usual * (f / usual_f if year in (1, 2) else 1.0)
        world.fish(tac)
        with np.errstate(all="ignore"):
            answers.append(run.plan.rule(assess(observe()).forecast(Advice(tac=tac))).tac / usual)
        world.step()
    return np.array(answers)


@pytest.mark.parametrize("keys", LIMITED)
def test_a_closure_is_like_a_tiny_fishery(keys):
    closed, tiny = advice_after(keys, 0.0), advice_after(keys, 0.001)
    assert np.isfinite(closed).all()
    np.testing.assert_allclose(closed, tiny, rtol=0.03, atol=0.01)


@pytest.mark.parametrize("keys", LIMITED)
def test_no_noise_is_like_a_tiny_noise(keys):
    noises = ("sampling.index_sd", "sampling.catch_sd", "om.implementation_sd")
    none, tiny = (
        simulation(f"{keys} years=5 " + " ".join(f"{key}={sd}" for key in noises)).run(range(1, 9)) for sd in (0, 1e-5)
    )
    assert (none["tac"][:, -1] != none["tac"][:, 0]).any()
    np.testing.assert_allclose(none["tac"], tiny["tac"], rtol=0.01)


def test_an_index_of_0_sets_no_trigger():
    assert Rb()(seen([0, 2, 2, 2, 2, 1.4, 1.4])).tac[0] == pytest.approx(100 * 0.7 * 0.5 * 0.5)
    assert np.isnan(Rb()(seen([0, 0, 0, 0, 0, 1, 1, 1, 1, 1])).tac[0])


def first_refit(keys, count):
    run = simulation(f"{keys} years=2 estimator.tolerance=1e-7")
    world = run.world(range(1, count + 1))
    world.fish(last_catch(world))
    return run.assessor, run.assessor.observer(world)()


def full_fit(assessor, samples, row):
    series = {
        "catch": Series.of(np.array(samples.catch_years), samples.catch[row], 1.0),
        "index": Series.of(np.array(samples.index_years) + 0.5, samples.index[row]),
    }
    return SpictFit(SeriesTable(series), assessor.settings, peels=0, restarts=0)


def test_the_loop_accepts_the_spict_fits_that_the_checklist_does():
    assessor, samples = first_refit(SPICT.replace("[0.5,0.3]", "[0.5,0.7]"), 8)
    estimate = assessor.begin(None, 2)(samples)
    checks = [{check.name: check.status for check in full_fit(assessor, samples, row).checks()} for row in range(8)]
    assert estimate.ok.tolist() == [each["Uncertainty"] == each["Production curve"] == "ok" for each in checks]
    assert 0 < estimate.ok.sum() < 8
    assert (estimate.plausible == estimate.ok).all()


def test_spict_leaves_out_an_index_of_0_in_the_loop_as_outside_it():
    assessor, samples = first_refit(f"{SPICT} forecast.intermediate=status_quo", 1)
    samples.index[0, 20] = 0.0
    outlook = assessor.begin(None, 2)(samples).forecast(Advice(tac=np.ones(1)))
    outside = full_fit(assessor, samples, 0).belief(samples.year + 1)
    assert outlook.b_bmsy()[0] == pytest.approx(outside.b_bmsy()[0], rel=0.01)


def test_spict_forecasts_from_the_catch_that_banking_allows():
    assessor, samples = first_refit(SPICT, 1)
    tac = samples.catch[:, -1]

    def after(**advice):
        return assessor.begin(None, 2)(samples).forecast(Advice(**advice)).b_bmsy()[0]

    assert after(tac=tac, allowed_catch=0.7 * tac) == after(tac=0.7 * tac) != after(tac=tac)
