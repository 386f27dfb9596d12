"""The future goes on from the past: surveys' calendars, weights, recruitment, the first TAC, and the checklist."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import facts
from numpy.testing import assert_allclose, assert_array_equal
from toy_truth import AGES, QUIET, WEIGHT, YEARS, toy

import mse
from hcr import ConstantF, Control, Plan
from mse.assessment.shortcut import Shortcut
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from mse.simulation import checklist
from mse.simulation.statistics import Statistics
from mse.studies.results import collect
from operating_models.errors import InputError
from operating_models.observation.observer import Observer
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

NOISY = OperatingModel(recruitment="hockey_stick", recruitment_b=100.0)


def with_survey(years, table_ends=None):
    """The toy stock, whose catches end in 2020, with one survey that was run in those years."""
    truth = toy()
    survey = truth.stock.surveys[1]
    table = np.arange(1991, (table_ends or max(years)) + 1)
    index = np.where(np.isin(table, years)[:, None], np.resize(survey.index, (len(table), AGES)), np.nan)
    return replace(truth, stock=replace(truth.stock, surveys=(replace(survey, index=index),)))


def observed(truth, om=NOISY, years=8):
    world = truth.world(om, count=2)
    observer = Observer(world)
    for _ in range(years):
        world.fish(np.full(2, 200.0))
        survey = observer.observe().surveys[0]
        world.step()
    run = np.isfinite(survey.index[0]).any(axis=1) & (survey.years > 2020)
    return survey.years[run].tolist(), survey.index[:, run]


@pytest.mark.parametrize(
    ("past", "future"),
    [
        (range(2000, 2020), range(2021, 2028)),  # it missed the last year
        (range(2000, 2019), []),  # and now two
        (range(2001, 2020, 2), [2021, 2023, 2025, 2027]),
        (range(2002, 2021, 3), [2023, 2026]),
        ([*range(2000, 2014), 2015, 2017, 2019], [2021, 2023, 2025, 2027]),  # it became biennial
        ([*range(2000, 2019), 2020], range(2021, 2028)),  # one gap is no rhythm
        ([2006, 2009, 2012, 2015, 2018, 2019, 2020], range(2021, 2028)),  # it became yearly
        (range(2003, 2022, 3), [2021, 2024, 2027]),  # it is in time for its own year's assessment
    ],
)
@pytest.mark.parametrize("padding", [0, 3])
def test_a_survey_keeps_its_calendar_wherever_its_table_ends(past, future, padding):
    years, values = observed(with_survey(list(past), max(past) + padding))
    assert years == list(future)
    assert_array_equal(values, observed(with_survey(list(past)))[1])


@pytest.mark.parametrize(("calendar", "future"), [({"autumn": "ended"}, []), ({1: 3}, [2021, 2024, 2027])])
def test_a_key_sets_the_calendar(calendar, future):
    assert observed(with_survey(range(2000, 2016)), replace(NOISY, survey_calendar=calendar))[0] == future
    with pytest.raises(InputError, match="Did you mean autumn"):
        toy().world(replace(NOISY, survey_calendar={"autum": 2}))


@pytest.mark.parametrize("mark", [np.nan, 0.0])
def test_an_age_that_a_survey_no_longer_reports_stays_away_but_a_rare_one_goes_on(mark):
    truth = with_survey(range(1991, 2021))
    index = truth.stock.surveys[0].index
    index[-6:, 0], index[::2, 5], index[-3:, 5] = mark, mark, mark
    assert np.isfinite(observed(truth)[1]).all(axis=(0, 1)).tolist() == [False] + [True] * 5
    assert "without age 1" in str(truth.world().calendars[0])


@pytest.mark.parametrize("code", [3, 61, 63])
def test_sams_own_recruitment_model_is_named_and_judged(haddock, tmp_path, code):
    text = (haddock.folder / "model.cfg").read_text()
    (tmp_path / "own.cfg").write_text(re.sub(r"(\$stockRecruitmentModelCode\s+(?:#.*\s+)*)0", rf"\g<1>{code}", text))
    fit = mse.Sam(config=tmp_path / "own.cfg").fit(haddock)
    world = World(
        fit.stock, fit.history(Streams(1, range(1)), uncertain=False), OperatingModel(), Streams(1, range(1)), 3
    )
    line, model = checklist._break_point(world, 1e4), world.recruitment
    assert line.status == "warning" and model.description.startswith("SAM's own model (")
    if code == 3:
        assert "cannot fail to recruit" in line.finding
    else:
        low, at, high = (model.log_median(times * model.break_point, np.ones(1)) for times in (0.1, 1.0, 10.0))
        assert high - at < 0.5 and at - low > 1.8 and f"{model.break_point[0]:,.0f} t" in line.finding


def test_a_break_point_given_to_a_ricker_curve_is_refused():
    with pytest.raises(InputError, match="1 over the SSB"):
        toy().world(OperatingModel(recruitment="ricker", recruitment_b=1000.0))


def wandering(seed, by_age=0.3, by_cohort=0.55):
    """Weights whose departures pass from year to year and along cohorts."""
    noise, logs = np.random.default_rng(seed).normal(size=(YEARS, 1 + AGES)), np.zeros((YEARS, AGES))
    for year in range(1, YEARS):
        younger = np.r_[logs[year - 1, 0], logs[year - 1, :-1]]
        logs[year] = by_age * logs[year - 1] + by_cohort * younger + 0.05 * noise[year, 0] + 0.02 * noise[year, 1:]
    return WEIGHT * np.exp(logs)


@given(st.integers(0, 1000))
def test_future_weights_keep_the_pasts_mean_spread_and_yearly_change(seed):
    past = wandering(seed)
    world = toy(stock_weight=past).world(OperatingModel(biology_years=30), count=200, years=50)
    future = world.biology.stock_weight[:, YEARS + 30 :]
    assert_allclose(future.mean(axis=(0, 1)), past.mean(axis=0), rtol=0.02)
    assert_allclose(future.std(axis=(0, 1)), past.std(axis=0), rtol=0.12)
    assert np.diff(np.log(future), axis=1).std() == pytest.approx(np.diff(np.log(past), axis=0).std(), rel=0.3)


@pytest.mark.parametrize("settings", [{}, {"weight_sd": 0.02}])
def test_weights_go_on_from_the_last_real_year(settings):
    trend = WEIGHT * np.linspace(0.7, 1.3, YEARS)[:, None]
    truth = toy(**dict.fromkeys(("stock_weight", "catch_weight", "landings_weight", "discard_weight"), trend))

    def first_step(**more):
        biology = truth.world(OperatingModel(biology_years=30, **settings, **more), count=400).biology
        assert_allclose(biology.landed_weight + biology.discarded_weight, biology.catch_weight)
        return np.median(biology.catch_weight[:, YEARS] / trend[-1])

    assert first_step(biology_memory=False) == pytest.approx(1.0 / 1.3, abs=0.03)
    assert 0.96 < first_step() < 1.0


def test_the_assessments_own_curve_keeps_the_autocorrelation_of_its_residuals():
    residuals = np.sin(np.arange(YEARS) / 2.0)
    truth, streams = toy(recruits=1000.0 * np.exp(residuals)), Streams(1, range(4000))
    history = truth.history(streams, uncertain=False)
    history = replace(history, recruitment=lambda ssb, _: np.log(1000.0) + 0.0 * ssb)
    noise = World(truth.stock, history, OperatingModel(), streams, 30).recruitment.noise
    rho = np.corrcoef(residuals[1:-1], residuals[2:])[0, 1]
    assert noise[:, 0].mean() == pytest.approx(rho * residuals[-1], abs=0.005)
    assert np.corrcoef(noise[:, -2], noise[:, -1])[0, 1] == pytest.approx(rho, abs=0.02)


@pytest.mark.parametrize("unseen", [1, 2])
def test_a_year_class_that_no_data_have_seen_comes_from_the_curve_and_not_the_reverse(unseen):
    def world(guess):
        recruits = np.r_[np.full(YEARS - unseen, 1000.0), [guess] * unseen]
        truth = toy(recruits=recruits)
        catch = truth.stock.catch.copy()
        catch[:, :unseen] = np.nan
        stock = replace(truth.stock, catch=catch, surveys=())
        return replace(truth, stock=stock).world(replace(QUIET, recruitment_a=None, recruitment_years=(1995, 2020)))

    assert_allclose(world(1e6).n[0, YEARS - unseen : YEARS + 1, 0], 1000.0)
    assert_allclose(world(1e6).n, world(1000.0).n)
    assert_allclose(world(1e6).ssb, world(1000.0).ssb)


def test_a_replicate_with_its_own_past_has_its_own_first_tac():
    life = {"l_inf": 80, "k": 0.15, "m": 0.2, "l_mat": 35}
    config = Config({"stock": "life_history", "years": "3"} | {f"life_history.{k}": str(v) for k, v in life.items()})
    simulation = simulation_of(config, conditioner_of(config))
    records, world = simulation.run(range(1, 201)), simulation.world(range(1, 201))
    last = world.record(world.first_row - 1)
    assert_allclose(records["f_advice"][:, 0], last["fbar"])
    assert np.median(records["fbar"][:, 0] / last["fbar"]) == pytest.approx(1.0, abs=0.03)
    assert_allclose(records["catch_change"][:, 1], np.abs(records["catch"][:, 1] / last["catch"] - 1.0))
    assert_array_equal(simulation.run(range(7, 9))["tac"], records["tac"][6:8])


def results_of(truth, om=NOISY, plan=None, b_lim=100.0, count=200):
    simulation = truth.simulation(om, years=18, estimator=Shortcut())
    simulation = replace(simulation, plan=plan or Plan(ConstantF(f_target=0.4)))
    return collect(simulation, simulation.run(range(1, count + 1)), strategy="", b_lim=b_lim, settings=Statistics())


@pytest.mark.parametrize(("tac_years", "assessed", "interval"), [(2, 1, 2), (3, 1, 3), (1, 2, 2), (3, 2, 4)])
def test_the_change_in_catch_is_that_when_the_tac_is_set(tac_years, assessed, interval):
    plan = Plan(ConstantF(f_target=0.2), control=Control(tac_years=tac_years))
    results = results_of(toy(), replace(NOISY, assessment_interval=assessed), plan)
    steps = results.trajectories.groupby("iteration").tac.pct_change().abs().replace(0.0, np.nan).ffill()
    found = results.performance.query("period == 'long' and statistic == 'catch_variability'").value.item()
    assert results.facts["advice_interval"] == interval
    assert found == pytest.approx(steps[results.trajectories.year > 2030].median(), rel=0.005)


def warned(results):
    return {check["name"] for check in results.facts["checks"] if check["status"] != "ok"}


def test_a_future_like_the_past_has_a_clean_checklist():
    assert warned(results_of(toy(stock_weight=wandering(1)))) == set()


@pytest.mark.parametrize(
    ("line", "changes"),
    [
        ("Recruitment level", {"om": replace(NOISY, recruitment_a=16.0)}),
        ("Recruitment spread", {"om": replace(NOISY, recruitment_sd=0.2)}),
        ("Recruitment autocorrelation", {"om": replace(NOISY, recruitment_rho=0.7)}),
        ("Recruitment autocorrelation", {"om": replace(NOISY, recruitment_rho=-0.25)}),
        ("Break point", {"b_lim": 40.0}),
        ("Range of SSB", {"plan": Plan(ConstantF(f_target=0.01))}),
        ("Step in weights", {"om": replace(NOISY, biology_years=(1991, 1995), biology_memory=False)}),
        ("Yearly change in weights", {"om": replace(NOISY, weight_sd=0.3)}),
        ("Surveys", {"om": replace(NOISY, lost_surveys=(1, 2))}),
        ("Effort", {"plan": Plan(ConstantF(f_target=0.4), control=Control(control="effort"))}),
        ("Closed years", {"plan": Plan(lambda outlook: 0.4 * (outlook.year != 2025))}),
    ],
)
def test_each_line_of_the_checklist_can_warn_and_says_what_to_try(line, changes):
    results = results_of(toy(stock_weight=WEIGHT * np.linspace(0.8, 1.1, YEARS)[:, None]), **changes)
    assert line in warned(results) and all(
        check["advice"] for check in results.facts["checks"] if check["name"] == line
    )


def test_a_retrospective_bias_of_the_real_assessment_is_passed_on(haddock):
    """Surveys that fall while catches rise make each peel too low."""
    since = lambda years: np.maximum(years - 2003, 0)[:, None]  # noqa: E731
    surveys = tuple(replace(each, index=each.index * 0.8 ** since(each.years)) for each in haddock.surveys)
    fit = mse.Sam().fit(replace(haddock, surveys=surveys, catch=haddock.catch * 1.3 ** since(haddock.years)))
    rho = mse.mohn_rho(fit.summary(), mse.retrospective(fit))["ssb"]
    assert not -0.15 <= rho <= 0.2
    for bias, status in ((1.0, "warning"), (1.0 + rho, "ok")):
        results = mse.simulate(
            fit, ConstantF(f_target=0.3), b_lim=5e4, estimator=Shortcut(bias=bias), iterations=40, years=5
        )
        line = results.facts["checks"][-1]
        assert line["status"] == status and f"Mohn's rho of {rho:+.2f}" in line["finding"]


@pytest.mark.parametrize(
    "more",
    [(), ("-m", "hcr.f_target=0.2,0.3"), ("task=tune", "hcr.b_trigger=80000", "task.search.f_target=[0.1,0.2,0.1]")],
)
def test_the_checklist_heads_the_output_and_the_verdict_names_the_curve(fishmse, capsys, more):
    assert fishmse(*more, "estimator=shortcut", "iterations=16", "years=3", "backend=serial", "out=o") == 0
    text = capsys.readouterr().out
    assert text.startswith("The operating model:") and "recruitment from a hockey stick that breaks at" in text
    assert "Break point" in [check["name"] for check in facts("o")["checks"] if check["status"] == "warning"]
