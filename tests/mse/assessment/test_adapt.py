from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import adapt as validation
from benchmarks.validation._known_stock import known_stock, noisy
from mse.assessment.adapt import Adapt
from operating_models.errors import InputError
from operating_models.streams import Streams

FLAT = Adapt(oldest_f_ages=(4, 6), bootstraps=0)  # the known stock meets its assumptions


def with_survey(stock, **changes):
    return replace(stock, surveys=(replace(stock.surveys[0], **changes),))


def test_the_herring_run_of_the_working_group_is_repeated(shared):
    for name, ours, theirs, _ in validation.adapt_rows():
        assert float(ours) == pytest.approx(float(theirs), rel=1e-3), name


@pytest.mark.parametrize("plus_group", ["forward", "backward"])
@pytest.mark.parametrize("closed", [(), (2020,), (2008, 2009, 2010)])
def test_exact_data_give_back_the_truth(plus_group, closed):
    stock, n, f = known_stock(closed=closed)
    fit = replace(FLAT, plus_group=plus_group).fit(stock)
    assert fit.converged
    np.testing.assert_allclose(fit.n, n, rtol=1e-5)
    np.testing.assert_allclose(fit.f, f, rtol=1e-5)


def test_a_cohort_without_a_catch_at_the_oldest_age_takes_the_f_at_its_last_catch():
    stock, *_ = known_stock()
    stock.catch[10, 6] = 0.0
    fit = FLAT.fit(stock)
    assert fit.f[10, 6] == 0.0 and len(fit.parameters()) == 6
    assert fit.f[9, 5] == pytest.approx(fit.f[9, 3:5].mean())


def test_popes_approximation_is_close_and_obeys_its_own_equation():
    stock, n, _ = known_stock()
    fit = replace(FLAT, pope=True).fit(stock)
    np.testing.assert_allclose(fit.n, n, rtol=0.02)
    np.testing.assert_allclose(fit.n[:-1, :-2], fit.n[1:, 1:-1] * np.exp(0.2) + stock.catch[:-1, :-2] * np.exp(0.1))
    np.testing.assert_allclose(fit.f[:, 6], fit.f[:, 3:6].mean(axis=1))


def test_a_survey_of_the_year_after_the_catches_is_used():
    stock, n, _ = known_stock(times=(0.0,))
    early = stock.peeled(1)
    index = stock.surveys[0].index.copy()
    index[:-1, 0] = np.nan  # so the last cohort is seen in the extra year alone
    np.testing.assert_allclose(FLAT.fit(with_survey(early, index=index)).n, n[:-1], rtol=1e-5)
    index[-1, 1] *= 2.0
    assert FLAT.fit(with_survey(early, index=index)).n[-1, 0] > 1.7 * n[-2, 0]


def test_a_cohort_without_an_index_takes_the_recent_f():
    stock = noisy(known_stock()[0], range(1)).replicates(0)
    fit = FLAT.fit(with_survey(stock, first_age=2, index=stock.surveys[0].index[:, 1:]))
    assert fit.f[-1, 0] == pytest.approx(fit.f[-4:-1, 0].mean(), rel=1e-4)
    assert any(check.name == "No index" and "age 1 at the end of 2020" in check.finding for check in fit.checks())


def test_a_weight_of_zero_removes_an_outlier():
    stock, n, _ = known_stock()
    stock.surveys[0].index[-1, 2] *= 10.0
    assert FLAT.fit(stock).n[-1, 2] > 1.5 * n[-1, 2]
    np.testing.assert_allclose(replace(FLAT, weights=(("survey 1", 2020, 3, 3, 0.0),)).fit(stock).n, n, rtol=1e-5)


def test_it_is_about_unbiased_and_the_bootstrap_has_the_right_spread():
    stock, n, f = known_stock(times=(0.2, 0.7))
    data = noisy(stock, range(200))
    fit = replace(FLAT, bootstraps=200).fit(data.replicates(0))
    refits = fit.refitter().begin(200)(data)
    errors = np.log(fit.quantities(refits.n, refits.f)["ssb"][:, -1] / fit.quantities(n, f)["ssb"][-1])
    assert refits.ok.all() and abs(errors.mean()) < 0.02
    last = fit.summary().iloc[-1]
    assert np.log(last.ssb_high / last.ssb_low) == pytest.approx(3.92 * errors.std(), rel=0.25)


def test_a_warm_refit_lands_on_the_cold_fit_whatever_its_company():
    data = noisy(known_stock()[0], range(10), 0.4)
    data.catch[3, -5] = 0.0  # this replicate has a parameter more than the others
    refitter = FLAT.fit(data.replicates(0)).refitter()
    together, alone = refitter.begin(10), refitter.begin(1)
    for peel in (3, 1, 0):
        many, one = together(data.peeled(peel)), alone(data.replicates(slice(2, 3)).peeled(peel))
    assert many.ok.all() and not many.retried.any()
    np.testing.assert_array_equal(many.n[2], one.n[0])
    np.testing.assert_allclose(many.n[2], FLAT.fit(data.replicates(2)).n, rtol=1e-4)


def test_a_replicate_of_the_truth_does_not_depend_on_the_chunk(haddock):
    fit = Adapt(bootstraps=0).fit(haddock)
    many, one = fit.history(Streams(1, range(1, 21))), fit.history(Streams(1, range(17, 18)))
    np.testing.assert_array_equal(many.n[16], one.n[0])
    np.testing.assert_array_equal(many.gears[1].log_sd[16], one.gears[1].log_sd[0])
    assert many.n[:, -1, 0].std() > 0.0


def test_survivors_that_run_off_to_infinity_fail_the_fit():
    stock, *_ = known_stock()
    rising = stock.surveys[0].index * np.exp(3.0 * np.maximum(np.arange(30) - 20, 0))[:, None]
    fit = FLAT.fit(with_survey(stock, index=rising))
    assert not fit.converged and fit.checks()[0].name == "Stock size"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"oldest_f_ages": (8, 10)}, "from 3 to 9"),
        ({"year_end": ("Acoustic",)}, "names the survey Acoustic"),
        ({"weights": (("RU-BTr-Q4", 1950, 3, 4, 0.5),)}, "it has 1990-2009 and ages 3-7"),
    ],
)
def test_settings_that_miss_the_data_are_refused(haddock, settings, message):
    with pytest.raises(InputError, match=message):
        Adapt(**settings).check(haddock)
