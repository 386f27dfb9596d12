import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.validation import xsa as validation
from benchmarks.validation._known_stock import known_stock, noisy
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.years import first_year
from mse.assessment.refit import AgeAssessor
from mse.assessment.xsa import Xsa
from operating_models.data import Survey
from operating_models.errors import InputError
from operating_models.streams import Streams

BENCHMARK = Xsa(rage=8, qage=9, shk_ages=3, maxit=200)
LEVEL = Xsa(shk_yrs=3, shk_ages=3, vpa=True, maxit=2000, tol=1e-20)  # the known stock meets these assumptions


def test_every_reference_case_matches_flxsa(shared):
    assert len(validation.cases()) >= 16
    for case in validation.cases():
        fit, passes = validation.fit_case(case)
        assert fit.passes == passes, case.name
        for table, difference in validation.differences(case, fit).items():
            assert difference < 1e-5, (case.name, table)


def test_the_haddock_benchmark(haddock):
    fit = BENCHMARK.fit(haddock)
    assert fit.passes == 60
    assert fit.summary().ssb.iloc[-1] == pytest.approx(207030.3417, rel=1e-8)
    assert {check.status for check in fit.checks()} == {"ok"}


def test_exact_data_give_back_the_truth():
    stock, n, f = known_stock()
    fit = LEVEL.fit(stock)
    np.testing.assert_allclose(fit.n, n, rtol=1e-5)
    np.testing.assert_allclose(fit.f, f, rtol=1e-5)
    np.testing.assert_allclose(fit.catchability().q, 0.01, rtol=1e-4)


def test_the_power_model_finds_the_power():
    stock, n, _ = known_stock(times=(0.0,))
    index = stock.surveys[0].index.copy()
    index[:, 0] **= 1.5
    fit = replace(LEVEL, rage=1, shk_n=False).fit(replace(stock, surveys=(replace(stock.surveys[0], index=index),)))
    assert fit.catchability().slope[0] == pytest.approx(1 / 1.5, rel=1e-5)
    gear = fit.gears()[1]
    np.testing.assert_allclose(np.exp(gear.predict(n, fit.f, stock.biology)), index, rtol=1e-4)


def test_each_age_has_its_own_standard_error():
    data = noisy(known_stock()[0], range(1), np.array([0.8, 0.3, 0.3, 0.05, 0.3, 0.3, 0.3])).replicates(0)
    se = Xsa(shk_ages=3).fit(data).catchability().set_index("age").se
    assert se[1] > 0.5 > 0.15 > se[4]


def test_the_shares_of_weight_add_up(haddock):
    shares = BENCHMARK.fit(haddock).survivors().drop(columns=["age", "survivors", "se_int", "se_ext"])
    assert list(shares) == [*(survey.name for survey in haddock.surveys), "F shrinkage", "population shrinkage"]
    np.testing.assert_allclose(shares.sum(axis=1), 1.0)


@given(
    st.builds(
        Xsa, rage=st.integers(-1, 3), qage=st.integers(4, 9), shk_n=st.booleans(), fse=st.sampled_from([0, 0.5, 2]),
        tsrange=st.integers(6, 40), maxit=st.integers(1, 60), tol=st.sampled_from([1e-3, 1e-9]), vpa=st.booleans(),
    )
)  # fmt: skip
def test_replicates_refitted_together_equal_those_fitted_alone(xsa):
    data = noisy(known_stock()[0], range(5, 15), 0.4)
    data.surveys[0].index[2, -4:, 1] = np.nan
    together = xsa.fit(data.replicates(0)).refitter().begin(10)(data)
    for row in (0, 2, 9):
        alone = xsa.fit(data.replicates(row))
        np.testing.assert_array_equal(together.n[row], alone.n)
        np.testing.assert_array_equal(together.f[row], alone.f)


@pytest.mark.parametrize("closed", [(2020,), (2018, 2019, 2020), (2010, 2011)])
def test_a_closure_breaks_neither_the_fit_nor_the_forecast(closed):
    stock, n, f = known_stock(closed=closed)
    fit = Xsa(fse=2.0, shk_ages=3, vpa=True, maxit=500).fit(stock)
    assert not fit.f[[year - 1991 for year in closed]].any()
    np.testing.assert_allclose(fit.n[-1], n[-1], rtol=0.03)
    assessor = AgeAssessor.of(fit, Assumptions())
    assert assessor.begin(Streams(1, range(3)), 1)(noisy(stock, range(3))).ok.all()
    last = first_year(fit, Assumptions()).projection
    np.testing.assert_allclose(last.next(np.zeros((1, 1))).selectivity[0, 0], f[0] / f[0, 4], rtol=0.05)


def test_a_cohort_without_catch_or_index_is_forecast_at_the_mean():
    stock, *_ = known_stock(closed=(2020,))
    survey = stock.surveys[0]
    fit = Xsa().fit(replace(stock, surveys=(replace(survey, first_age=2, index=survey.index[:, 1:]),)))
    assert fit.n[-1, 0] == 0.0
    assert "age 1 in 2020" in next(
        check.finding for check in fit.checks() if check.status == "warning" and check.name == "Survivors"
    )
    last = first_year(fit, Assumptions()).projection
    assert last.n[0, 0, 0] == pytest.approx(np.exp(np.log(fit.n[-11:-1, 0]).mean()))


def test_the_bootstrap_is_centred_and_does_not_depend_on_the_chunk(haddock):
    fit = BENCHMARK.fit(haddock)
    many, one = fit.history(Streams(1, range(1, 201))), fit.history(Streams(1, range(17, 18)))
    ssb = np.log(fit.quantities(many.n, many.f)["ssb"][:, -1] / fit.summary().ssb.iloc[-1])
    assert abs(np.median(ssb)) < 0.03 < ssb.std() < 0.3
    np.testing.assert_array_equal(many.n[16], one.n[0])
    np.testing.assert_array_equal(many.gears[1].log_q[16], one.gears[1].log_q[0])
    np.testing.assert_allclose(np.median(many.gears[1].power, axis=0), 1 / fit.catchability().slope[:5], rtol=0.05)


def test_gears_have_the_errors_of_the_data():
    stock, *_ = known_stock()
    year, own = Streams(2, range(1)).normal("errors", 2, 30, 7)[0]
    index = stock.surveys[0].index * np.exp(0.3 * (0.8 * year[:, :1] + 0.6 * own))
    gear = (
        replace(LEVEL, tsrange=99, tspower=0)
        .fit(replace(stock, surveys=(replace(stock.surveys[0], index=index),)))
        .gears()[1]
    )
    assert np.exp(gear.log_sd).mean() == pytest.approx(0.3, abs=0.06)
    assert gear.correlation_root[1, 0] == pytest.approx(0.64, abs=0.15)


def test_years_without_catches_at_age_are_refused(haddock):
    catch = haddock.catch.copy()
    catch[6:9] = np.nan
    with pytest.raises(InputError, match=r"cn\.dat.*missing in 1990, 1991, 1992.*estimator=sam"):
        Xsa().check(replace(haddock, catch=catch))


@pytest.mark.parametrize(
    ("xsa", "change", "message"),
    [
        (Xsa(rage=10, qage=12), {}, "must be below 10"),
        (Xsa(), {"surveys": ()}, "No survey file"),
        (
            Xsa(),
            {
                "surveys": (
                    Survey(name="total", first_year=2000, first_age=None, start=0, end=0, index=np.ones((9, 1))),
                )
            },
            "no survey can tune",
        ),
    ],
)
def test_unusable_settings_and_data_are_refused(haddock, xsa, change, message):
    with pytest.raises(InputError, match=message):
        xsa.check(replace(haddock, **change))


def test_stopping_at_maxit_only_warns(fishmse, tmp_path):
    assert fishmse("task=assess", "estimator=xsa", "estimator.maxit=5", "task.diagnostics=false", "out=o") == 0
    run = json.loads((tmp_path / "o" / "run.json").read_text())
    assert run["converged"] and run["stopped_at_maxit"]
    assert [check["status"] for check in run["checks"] if check["name"] == "Passes"] == ["warning"]


def test_xsa_plays_truth_and_assessment_in_the_loop(fishmse, tmp_path):
    assert fishmse("estimator=xsa", "om.assessment=xsa", "iterations=16", "years=12", "backend=serial", "out=o") == 0
    table = pd.read_parquet(tmp_path / "o" / "trajectories.parquet").dropna(subset="ssb_estimate")
    assert len(table) == 16 * 12
    assert abs(np.log(table.ssb_estimate / table.ssb).median()) < 0.2
