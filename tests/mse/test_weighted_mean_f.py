"""Mean F weighted by numbers, in every task, against sums by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from hcr import ConstantF, Plan
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.years import first_year
from mse.assessment.shortcut import Perfect
from mse.refpoints import RefPointSettings
from mse.refpoints.assessed import Assessed
from mse.refpoints.eqsim import EqSim
from mse.refpoints.per_recruit import PerRecruit
from mse.refpoints.pools import pools_of
from mse.refpoints.recruitment import Curves
from mse.simulation.conditioning import Conditioner
from operating_models.errors import InputError
from operating_models.fbar import Fbar
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

AGES = slice(1, 5)  # 4 to 7


def by_hand(n, f):
    return np.average(f[..., AGES], weights=n[..., AGES], axis=-1)


@pytest.fixture(scope="module")
def fit(haddock):
    return mse.Sam().fit(replace(haddock, fbar_weighted=True))


def test_the_formula():
    f, n, fbar = np.array([9.0, 0.1, 0.4, 9.0]), np.array([50.0, 30.0, 10.0, 5.0]), Fbar(slice(1, 3), weighted=True)
    assert fbar(f, n) == pytest.approx(7.0 / 40.0)
    assert fbar(f, 0.0 * n) == pytest.approx(0.25)


@given(target=st.floats(0.0, 4.0), selectivity=st.lists(st.floats(0.01, 2.0), min_size=5, max_size=5))
def test_a_steady_stock_has_the_mean_f_that_was_asked_for(target, selectivity):
    shape = np.array(selectivity) / np.mean(selectivity[1:])
    f, n = Fbar(AGES, weighted=True).steady(target, shape, np.full(5, 0.2), True), np.ones(5)
    for age in range(2, 5):
        n[age] = n[age - 1] * np.exp(-f[age - 1] - 0.2)
    n[4] /= 1.0 - np.exp(-f[4] - 0.2)
    assert by_hand(n, f) == pytest.approx(target, rel=1e-12, abs=1e-15)
    assert_allclose(f * shape[0], shape * f[0], atol=1e-12)


def test_an_assessment_changes_only_what_it_reports(fit, haddock_sam):
    assert_array_equal(fit.f, haddock_sam.f)
    table = fit.summary()
    assert_allclose(table.fbar, by_hand(fit.n, fit.f))
    assert_allclose(np.sqrt(table.fbar_low * table.fbar_high), table.fbar)
    assert not np.allclose(table.fbar, haddock_sam.summary().fbar, rtol=0.05)


@pytest.mark.parametrize("draws", [0, 20])
def test_a_forecast_meets_its_target(fit, draws):
    year = first_year(fit, Assumptions(draws=draws))
    if not draws:
        assert_allclose(year.projection.f_at_age(year.scaled(1.0))[0, 0], fit.f[-1])
    for _ in range(3):
        year = year.next(year.at_f(0.3))
        stock = year.projection
        assert np.median(by_hand(stock.n, stock.f_at_age(year.at_f(0.22)))) == pytest.approx(0.22)
        assert year.f_for_catch(year.catch_at(0.22)) == pytest.approx(0.22, rel=0.02 if draws else 1e-9)


def test_the_loop_fishes_and_caps_by_it(fit):
    def simulation(om):
        return Conditioner(fit.stock).simulation(
            fit, om=om, estimator=Perfect(), assumptions=Assumptions(), plan=Plan(ConstantF(f_target=0.22)), years=5,
            seed=1,
        )  # fmt: skip

    quiet = OperatingModel().without_noise()
    assert_allclose(simulation(quiet).run(range(1, 3))["fbar"][:, 1:], 0.22, rtol=1e-6)
    world = simulation(OperatingModel(max_f=0.5)).world(range(1, 3))
    assert world.fish(np.full(2, 1e9)).all()
    assert_allclose(by_hand(world.n[:, world.row], world.f[:, world.row]), 0.5)
    assert_allclose(world.record(world.row)["fbar"], 0.5)


def test_eqsim_settles_at_the_values_per_recruit(fit):
    settings = RefPointSettings(resample_biology=False, resample_selectivity=False, f_cv=0.0)
    pools, one = pools_of(Assessed.of(fit), settings), np.ones(1)
    flat = Curves(kind=np.zeros(1, int), a=1000.0 * one, b=one, sigma=0.0 * one, rho=0.0 * one)
    eqsim = EqSim(
        pools=pools, curves=flat, first_recruits=1000.0, settings=settings, streams=Streams(1, range(1, 2)), years=200
    )
    f, per_recruit = np.array([0.1, 0.4, 0.9]), PerRecruit(pools)
    assert_allclose(by_hand(*per_recruit.numbers(f)), f)
    run = eqsim.run(f)
    assert_allclose(run.ssb_p50, 1000.0 * per_recruit.spawners(f), rtol=1e-6)
    assert_allclose(run.landings_p50, 1000.0 * per_recruit.yields(f), rtol=1e-6)


def test_points_of_the_other_kind_are_refused(fishmse):
    small = "estimator=xsa", "iterations=8", "years=24", "task.f_steps=11"
    assert fishmse("task=refpoints", *small, "stock.fbar_weighted=true", "out=points") == 0
    with pytest.raises(InputError, match="fbar_weighted=true"):
        fishmse("task=forecast", "estimator=xsa", "stock.refpoints=points")


def test_age_0_is_refused(haddock):
    with pytest.raises(InputError, match="age 0"):
        replace(haddock, first_age=0, fbar=(0, 3), fbar_weighted=True)


def test_the_herring_annexs_realised_f(shared):
    """It prints 0.308 as the mean of 1990-2007, and the N and F of its TSA run."""
    n, f = (pd.read_csv(shared / "annex" / "tables" / f"herring_tsa_{name}.csv", index_col="year") for name in "nf")
    n, f = (table.loc[1990:2007, "5":"10"].to_numpy() for table in (n, f))
    assert [Fbar(slice(0, 6), weighted)(f, n).mean().round(3) for weighted in (True, False)] == [0.308, 0.314]
