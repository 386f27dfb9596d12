"""What SCAA and TSA share: biomass indices, the draws for the operating model, and the refit in the loop."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.known_stocks import BLOCK, FLAT_AGE, separable, time_series
from benchmarks.validation.scaa_tsa import UNPENALISED
from mse.assessment.scaa import Scaa
from mse.assessment.statistical import refit
from mse.assessment.tsa import Tsa
from operating_models.data import Survey
from operating_models.errors import InputError
from operating_models.observation.gear import Gear, Measure
from operating_models.observation.observer import Observer
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

MEASURES = {"ssb": Measure.SSB, "biomass": Measure.BIOMASS, "fishable_biomass": Measure.FISHABLE_BIOMASS}


@pytest.fixture(scope="module", params=["scaa", "tsa"])
def fit(request):
    if request.param == "scaa":
        return Scaa(blocks=(BLOCK,), flat_age=FLAT_AGE).fit(separable(7, noise=True).stock)
    return Tsa(flat_age=FLAT_AGE).fit(time_series(7, noise=True).stock)


def refits(fit, replicates, efforts):
    """The last year's data and refit, after fishing at each Fbar in turn."""
    streams = Streams(1, replicates)
    world = World(fit.stock, fit.history(streams), OperatingModel(), streams, len(efforts))
    observer, warm = Observer(world), fit.refitter().begin(len(streams))
    for effort in efforts:
        world.fish(np.zeros(len(streams)), np.full(len(streams), effort))
        observed = observer.observe()
        result = warm(observed)
        world.step()
    return observed, result


def test_a_warm_refit_finds_the_cold_fit_also_after_a_closure(fit):
    observed, warm = refits(fit, range(1, 4), [0.3, 0.0, 0.4, 0.3])
    cold = fit.refit(observed.replicates(1))
    assert warm.ok.all()
    assert not warm.retried.any()
    np.testing.assert_allclose(warm.n[1], cold.n, rtol=0.01)
    assert not warm.f[:, -2].any()


def test_a_replicate_does_not_depend_on_its_chunk(fit):
    many, alone = (refits(fit, replicates, [0.3] * 3)[1] for replicates in (range(1, 12), range(10, 11)))
    np.testing.assert_array_equal(many.n[9], alone.n[0])
    np.testing.assert_array_equal(many.f[9], alone.f[0])


def test_a_stalled_refit_is_retried_cold(fit, monkeypatch):
    _, warm = refits(fit, range(1, 3), [0.3] * 2)
    monkeypatch.setattr(refit, "EVALUATIONS", 1)
    _, cold = refits(fit, range(1, 3), [0.3] * 2)
    assert (cold.retried & cold.ok).all()
    np.testing.assert_allclose(cold.n, warm.n, rtol=0.01)


def test_a_failed_refit_is_flagged_and_spares_the_others(fit):
    observed, good = refits(fit, range(1, 3), [0.3] * 2)
    warm, broken = fit.refitter().begin(2), observed.catch.copy()
    broken[0, -1, 2] = np.inf
    with np.errstate(all="ignore"):
        assert warm(replace(observed, catch=broken)).ok.tolist() == [False, True]
    again = warm(observed)
    assert again.ok.all()
    np.testing.assert_allclose(again.n, good.n, rtol=0.01)


def test_the_draws_have_the_spread_of_the_intervals(fit):
    past = fit.history(Streams(1, range(400)))
    drawn = np.log(fit.quantities(past.n, past.f)["ssb"])
    np.testing.assert_allclose(drawn.std(axis=0), fit.log_errors["ssb"], rtol=0.2)
    np.testing.assert_array_equal(fit.history(Streams(1, range(1)), uncertain=False).n[0], fit.n)


def test_an_age_that_a_survey_never_had_is_not_made_up(fit):
    index = fit.stock.surveys[0].index.copy()
    index[:, -1] = np.nan
    blind = fit.refit(replace(fit.stock, surveys=(replace(fit.stock.surveys[0], index=index),)))
    observed, result = refits(blind, range(1, 3), [0.3] * 2)
    assert result.ok.all()
    assert np.isnan(observed.surveys[0].index[:, -1]).tolist() == [[False] * 7 + [True]] * 2


@pytest.mark.parametrize("kind", MEASURES)
@pytest.mark.parametrize(("model", "make"), [(UNPENALISED, separable), (Tsa(flat_age=FLAT_AGE), time_series)])
def test_an_index_without_ages(model, make, kind):
    known = make(8, noise=False)
    gear = Gear(measure=MEASURES[kind], ages=slice(1), start=0.4, end=0.4, log_q=np.log([0.5]), log_sd=np.zeros(1))
    index = np.exp(gear.predict(known.n, known.f, known.stock.biology))
    survey = Survey(name="eggs", first_year=1991, first_age=None, start=0.4, end=0.4, index=index)
    stock = replace(known.stock, surveys=(*known.stock.surveys, survey))
    with pytest.raises(InputError, match="eggs has no ages"):
        model.check(stock)
    fit = replace(model, biomass_index=kind).fit(stock)
    rows = fit.fitted().query("fleet == 'eggs'")
    np.testing.assert_allclose(rows.fitted, index[:, 0], rtol=2e-3)
    assert np.exp(fit.gears()[2].log_q).item() == pytest.approx(0.5, rel=2e-3)


@pytest.mark.parametrize("name", ["scaa", "tsa"])
def test_the_commands(fishmse, tmp_path, name):
    quick = "task.peels=1", "task.restarts=1", "task.self_tests=1"
    assert fishmse("task=assess", f"estimator={name}", *quick, "out=fit") == 0
    summary = pd.read_csv(tmp_path / "fit" / "summary.csv")
    assert ((summary.ssb_low < summary.ssb) & (summary.ssb < summary.ssb_high)).all()
    assert pd.read_csv(tmp_path / "fit" / "leave_one_out_runs.csv").converged.all()
    small = "iterations=8", "years=3", "backend=serial"
    assert fishmse(f"estimator={name}", f"om.assessment={name}", *small, "out=loop") == 0
    assert json.loads((tmp_path / "loop" / "run.json").read_text())["failed_fits"] == 0
