from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.known_stocks import BLOCK, FLAT_AGE, Q, separable
from benchmarks.validation import scaa_tsa as published
from benchmarks.validation.scaa_tsa import UNPENALISED
from mse.assessment.scaa import Scaa
from mse.assessment.scaa.model import ScaaModel
from mse.numerics import laplace
from operating_models import population
from operating_models.errors import InputError
from operating_models.streams import Streams

USUAL = Scaa(blocks=(BLOCK,), flat_age=FLAT_AGE)


def status(fit, name):
    return next(check.status for check in fit.checks() if check.name == name)


@pytest.mark.parametrize(
    "changes", [{}, {"selectivity": "half_normal", "flat_age": None, "composition": "robust"}, {"steepness": 0.7}]
)
def test_recovers_the_truth_without_noise(changes):
    known = separable(1, noise=False)
    fit = replace(UNPENALISED, **changes).fit(known.stock)
    np.testing.assert_allclose(fit.n, known.n, rtol=1e-5)
    np.testing.assert_allclose(fit.f, known.f, rtol=1e-5)
    assert np.exp(fit.parameters().estimate[0]) == pytest.approx(Q, rel=1e-5)


def test_is_about_unbiased_and_its_intervals_cover():
    errors, inside = [], []
    for seed in range(40):
        known = separable(seed, noise=True)
        fit = USUAL.fit(known.stock)
        table, truth = fit.summary(), fit.quantities(known.n, known.f)
        assert fit.converged
        errors.append([np.log(table[name] / truth[name]).mean() for name in ("ssb", "fbar", "recruits")])
        inside.append((table.ssb_low < truth["ssb"]) & (truth["ssb"] < table.ssb_high))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.03
    assert 0.9 < np.mean(inside) < 0.99


def plain_objective(settings, stock, value):
    """The equations of docs/scaa.md, for one survey of all ages, recruits at age 1 and a flat age of 5."""
    bio, survey = stock.biology, stock.surveys[0]
    eta = np.pad(value["log_selectivity"].reshape(3, 4), ((0, 0), (0, 4)))
    total = np.sum(np.diff(eta, 2) ** 2) / (2 * settings.curvature_sd**2)
    total += np.sum(np.minimum(np.diff(eta), 0) ** 2) / (2 * settings.decline_sd**2)
    blocks = eta[1:] - eta[1:].mean(axis=1, keepdims=True)
    total += np.sum((blocks[1] - blocks[0]) ** 2) / (2 * settings.change_sd**2)
    total += (value["log_q"][0] - np.log(settings.q_median)) ** 2 / (2 * settings.q_sd**2)
    f = np.exp(value["log_f"][:, None] + blocks[(stock.years >= BLOCK).astype(int)])
    z, n = f + bio.natural_mortality, [np.exp(np.append(value["log_recruits"][0], value["log_first_numbers"]))]
    for year, recruits in enumerate(np.exp(value["log_recruits"][1:])):
        n.append(population.survivors(n[-1], z[year], recruits))
    n = np.array(n)

    def per_recruit(rates):
        alive = np.exp(-np.append(0, np.cumsum(rates[:-1])))
        return np.append(alive[:-1], alive[-1] / (1 - np.exp(-rates[-1])))

    r0, h = np.exp(value["log_r0"][0]), settings.steepness
    b0 = population.spawning_biomass(r0 * per_recruit(bio.natural_mortality[0]), 0.0, bio.rows(0))
    ssb = population.spawning_biomass(n, f, bio)[:-1]
    curve = 4 * h * r0 / (5 * h - 1) * ssb / (b0 * (1 - h) / (5 * h - 1) + ssb)
    deviations = np.append(np.log(n[0] / per_recruit(z[0])) - value["log_mean_recruits"], np.log(n[1:, 0] / curve))
    total += np.sum(deviations**2) / (2 * settings.recruitment_sd**2)
    for seen, expected, weight, sd, size in (
        (stock.catch, n * f / z * (1 - np.exp(-z)), bio.catch_weight, settings.catch_sd, settings.catch_sample_size),
        (survey.index, n * np.exp(value["log_q"] + eta[0] - 0.5 * z), bio.stock_weight, 0.3, 10),
    ):
        total += np.sum(np.log((seen * weight).sum(1) / (expected * weight).sum(1)) ** 2) / (2 * sd**2)
        p, fitted = (table / table.sum(axis=1, keepdims=True) for table in (seen, expected))
        if settings.composition == "multinomial":
            total += size * np.sum(p[p > 0] * np.log(p[p > 0] / fitted[p > 0]))
        else:
            total -= np.sum(np.log((np.exp(-size * (p - fitted) ** 2 / (2 * (p * (1 - p) + 0.1 / 8))) + 0.01) / 1.01))
    return total


@given(st.integers(0, 10**6), st.sampled_from(["multinomial", "robust"]))
def test_the_objective_is_the_documented_one(seed, composition):
    settings, stock = (
        replace(USUAL, steepness=0.8, q_median=0.02, composition=composition),
        separable(2, noise=True).stock,
    )
    model = ScaaModel.of(settings, stock)
    names = np.array([name for name, _ in model.names])
    large = np.isin(names, ["log_r0", "log_mean_recruits", "log_recruits", "log_first_numbers"])
    vector = 10.0 * large - (names == "log_f") + 0.5 * np.random.default_rng(seed).standard_normal(len(names))
    value = laplace.evaluate(model.program, model.data(stock), vector, np.zeros(0)).value[0]
    assert value == pytest.approx(plain_objective(settings, stock, {x: vector[names == x] for x in names}), rel=1e-10)


def test_gaps_are_not_zeros_and_a_closed_year_has_no_f():
    known = separable(3, noise=False, f_factor=np.where(np.arange(25) == 15, 0.0, 1.0))
    known.stock.catch[8, 2] = known.stock.surveys[0].index[4] = known.stock.surveys[0].index[9, :3] = np.nan
    fit = UNPENALISED.fit(known.stock)
    assert fit.converged
    np.testing.assert_allclose(fit.f, known.f, rtol=1e-4, atol=1e-7)
    known.stock.catch[5] = np.nan
    np.testing.assert_allclose(UNPENALISED.fit(known.stock).f[5], known.f[5], rtol=0.3)


def test_warns_of_a_missed_block_and_of_wrong_weights():
    stock = separable(4, noise=True, full_ages=(2.0, 5.0)).stock
    good = USUAL.fit(stock)
    assert (status(good, "Selectivity"), status(good, "Weighting")) == ("ok", "ok")
    assert status(replace(USUAL, blocks=()).fit(stock), "Selectivity") == "warning"
    assert status(replace(USUAL, index_sd=0.1).fit(stock), "Weighting") == "warning"
    # The fit takes about a quarter of the catch's degrees of freedom, which makes its samples look larger.
    np.testing.assert_allclose(good.weighting().effective_sample_size, [100 / 0.75, 10], rtol=0.2)


def test_a_peel_drops_a_block_that_it_has_no_years_for():
    fit = replace(USUAL, blocks=(BLOCK, 2014)).fit(separable(5, noise=True).stock)
    assert fit.refit(fit.stock.peeled(2)).nll == pytest.approx(USUAL.fit(fit.stock.peeled(2)).nll)


def test_the_future_survey_errs_as_the_past_did():
    fit = USUAL.fit(separable(6, noise=False).stock)
    rng, index = np.random.default_rng(0), fit.stock.surveys[0].index
    index *= np.exp(0.4 * rng.standard_normal((25, 1)) + 0.1 * rng.standard_normal(index.shape))
    gear = USUAL.fit(fit.stock).history(Streams(1, range(2))).gears[1]
    np.testing.assert_allclose(np.exp(gear.log_sd), 0.38, atol=0.1)
    assert (gear.correlation_root @ gear.correlation_root.T).min() > 0.75


def test_the_future_catch_is_right_in_total_and_on_average_at_age():
    fit = USUAL.fit(separable(6, noise=True).stock)
    gear, biology = fit.gears()[0], fit.stock.biology.rows(-1)
    true = population.catch_numbers(fit.n[-1], fit.f[-1], biology.natural_mortality)
    seen = gear.observe(fit.n[-1], fit.f[-1], biology, np.random.default_rng(0).standard_normal((4000, 8)))
    errors = np.log(seen @ biology.catch_weight / (true @ biology.catch_weight))
    assert (errors.mean(), errors.std()) == pytest.approx((0.0, USUAL.catch_sd), abs=0.003)
    np.testing.assert_allclose(seen.mean(axis=0), true, rtol=0.06)
    np.testing.assert_allclose(gear.observe(fit.n[-1], fit.f[-1], biology, np.zeros((1, 8)))[0], true)
    assert not gear.observe(fit.n[-1], np.zeros(8), biology, np.ones((1, 8))).any()


def test_the_self_test_has_the_assumed_errors_and_keeps_the_gaps():
    stock = separable(6, noise=True).stock
    stock.surveys[0].index[3] = stock.catch[4, 1] = np.nan
    fit = USUAL.fit(stock)
    data = fit.simulated(Streams(1, range(200)))
    assert (np.isnan(data.catch) == np.isnan(stock.catch)).all()
    totals = np.log((data.surveys[0].index * stock.biology.stock_weight).sum(axis=-1))
    assert np.isnan(totals[:, 3]).all()
    assert totals[:, 4:].std(axis=0).mean() == pytest.approx(USUAL.index_sd, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"blocks": (1991,)}, "from 1992 to 2015"),
        ({"blocks": (2005, 2000)}, "rising order"),
        ({"index_sd": (0.2, 0.3)}, "each survey in turn: trawl"),
        ({"catch_sd": 0.0}, "catch_sd must be above 0"),
        ({"steepness": 0.2}, "over 0.2"),
        ({"q_sd": 0.5}, "Give q_median"),
        ({"selectivity": "half_normal", "flat_age": 4}, "no use"),
    ],
)
def test_refuses_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Scaa(**settings).check(separable(0, noise=False).stock)


def test_refuses_data():
    stock = separable(0, noise=False).stock
    with pytest.raises(InputError, match="no survey"):
        Scaa().check(replace(stock, surveys=()))
    stock.biology.catch_weight[3, 2] = np.nan
    with pytest.raises(InputError, match="cw.dat lacks weights in 1994"):
        Scaa().check(stock)


def test_follows_amish_on_horse_mackerel(shared):
    fit = published.AMISH.fit(published.stock(published.MACKEREL))
    gaps = published.against_published(fit, published.MACKEREL).abs()
    assert gaps.recruits.max() < 0.1
    assert gaps.ssb.loc[2010:].max() < 0.1
