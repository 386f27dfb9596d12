from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation import adapt as validation
from benchmarks.validation._known_stock import known_stock, noisy
from hcr import Advice, Plan, PlanError, TacLimit
from hcr.relative import RelativeOutlook, RelativeSsb
from mse.assessment.estimator import Context
from mse.assessment.surba import Surba
from operating_models.errors import InputError
from operating_models.streams import Streams

QUICK = Surba(bootstraps=0)


def true_ssb(stock, n):
    ssb = (n * stock.biology.maturity * stock.biology.stock_weight)[:, :-1].sum(axis=1)
    return ssb / ssb.mean()


def relative_ssb(assess, data):
    estimate = assess(data)
    assert estimate.ok.all()
    return estimate.forecast(Advice(tac=np.ones(len(data.catch)))).relative_ssb


def test_it_matches_the_r_package(shared):
    for name, ours, theirs, _ in validation.surba_rows():
        assert float(ours) == pytest.approx(float(theirs), rel=2e-5), name


def test_exact_data_give_back_the_truth_whatever_the_catches_and_scales():
    stock, n, f = known_stock(separable_z=True, times=(0.2, 0.7))
    first, second = stock.surveys
    late = replace(second, first_year=2006, first_age=2, index=second.index[15:, 1:] * [0.5, 1, 1, 1, 1, 1])
    stock = replace(stock, catch=np.nan * stock.catch, surveys=(first, late))
    fit = replace(QUICK, smoothing=0.0, catchability=(("survey 2", 2, 0.5),)).fit(stock)
    np.testing.assert_allclose(fit.solution.z[0], (f + stock.biology.natural_mortality)[:, :-1], rtol=1e-5)
    np.testing.assert_allclose(fit.summary().ssb, true_ssb(stock, n), rtol=1e-5)


def test_it_is_about_unbiased_under_noise():
    stock, n, _ = known_stock(separable_z=True, times=(0.2, 0.7))
    ssb = relative_ssb(QUICK.prepare(Context(stock=stock)).begin(Streams(1, range(200)), 1), noisy(stock, range(200)))
    assert np.abs(np.log(ssb / true_ssb(stock, n)).mean(axis=0)).max() < 0.03


def test_a_warm_refit_lands_on_the_cold_fit_whatever_its_company():
    stock, *_ = known_stock(separable_z=True)
    data, assessor = noisy(stock, range(10), 0.4), QUICK.prepare(Context(stock=stock.peeled(2)))
    together, alone = assessor.begin(Streams(1, range(10)), 2), assessor.begin(Streams(1, range(1)), 2)
    for peel in (1, 0):
        many = relative_ssb(together, data.peeled(peel))
        one = relative_ssb(alone, data.replicates(slice(9, 10)).peeled(peel))
    np.testing.assert_array_equal(many[9], one[0])
    cold = QUICK.fit(data.replicates(9)).summary().ssb
    np.testing.assert_allclose(many[9], cold / cold[:-2].mean(), rtol=1e-5)


def test_peels_of_exact_data_lie_on_the_full_fit():
    stock, *_ = known_stock(separable_z=True)
    fit = replace(QUICK, smoothing=0.0).fit(stock)
    np.testing.assert_allclose(fit.refit(stock.peeled(2)).summary().ssb, fit.summary().ssb[:-2], rtol=1e-5)


def test_the_rule_by_hand():
    ssb = np.array([[9.0, 2.0], [9.0, 0.5], [9.0, 1.0]])
    outlook = RelativeOutlook(year=2021, tac=np.full(3, 60.0), relative_ssb=ssb, reference_catch=100.0)
    np.testing.assert_allclose(RelativeSsb()(outlook).tac, [100.0, 12.5, 50.0])
    np.testing.assert_allclose(RelativeSsb(recent_years=2, trigger=0.0, harvest=1.0)(outlook).tac, [550, 475, 500])
    manager = Plan(RelativeSsb(), TacLimit(max_tac_change=0.1)).begin(Advice(tac=outlook.tac))
    manager.decide(outlook, np.ones(3, bool))
    np.testing.assert_allclose(manager.advice.tac, [66.0, 12.5, 54.0])  # the limit is lifted below the trigger


@pytest.mark.parametrize(
    ("pair", "message"), [(("estimator=surba", "hcr=ices"), "needs"), (("estimator=xsa", "hcr=relative_ssb"), "surba")]
)
def test_a_rule_that_does_not_suit_the_estimator_is_refused(fishmse, pair, message):
    with pytest.raises((InputError, PlanError), match=message):
        fishmse(*pair, "iterations=8", "backend=serial", "out=o")


def test_in_the_loop_the_tac_follows_the_true_ssb(fishmse, tmp_path):
    assert fishmse("estimator=surba", "hcr=relative_ssb", "iterations=16", "years=12", "backend=serial", "out=o") == 0
    table = pd.read_parquet(tmp_path / "o" / "trajectories.parquet").query("year >= 2010")
    assert table.fit_ok.all()
    assert table.tac.corr(table.groupby("iteration").ssb.shift(2), method="spearman") > 0.8


@pytest.mark.parametrize(
    ("settings", "change", "message"),
    [
        ({"reference_age": 8}, {}, "ages 3 to 7"),
        ({}, {"surveys": ()}, "needs indices"),
        ({}, {"fbar": (9, 10)}, "fbar"),
    ],
)
def test_unusable_settings_and_data_are_refused(haddock, settings, change, message):
    with pytest.raises(InputError, match=message):
        Surba(**settings).check(replace(haddock, **change))
