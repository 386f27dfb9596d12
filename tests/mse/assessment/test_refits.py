"""What reaches an estimator in the loop: closures, gaps in the surveys, and the test of its refits."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from toy_truth import AGES, SURVEY_SD, Q, toy

import mse
from benchmarks.known_stocks import FLAT_AGE, time_series
from hcr import Advice, ConstantF, Plan
from hcr.relative import RelativeOutlook, RelativeSsb
from mse.assessment.closures import Closures
from mse.assessment.estimator import Assessor, Context
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options, catch_options
from mse.assessment.plausibility import plausible, survey_gap
from mse.assessment.refit import AgeAssessor
from mse.simulation.loop import Simulation
from operating_models.observation.gear import Gear, Measure
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

FOUR = range(1, 5)
CLOSED_YEARS = slice(1, 3)  # of the records: 2017 and 2018
ESTIMATORS = {
    "sam": mse.Sam(),
    "xsa": mse.Xsa(rage=-1, qage=FLAT_AGE, fse=1.5, shk_ages=2, maxit=200),
    "adapt": mse.Adapt(bootstraps=0),
    "scaa": mse.Scaa(flat_age=FLAT_AGE),
    "tsa": mse.Tsa(flat_age=FLAT_AGE),
    "surba": mse.Surba(bootstraps=0),
    "shortcut": mse.Shortcut(sd=0.1),
    "perfect": mse.Perfect(),
}
FITTED = list(ESTIMATORS)[:6]


@pytest.fixture(scope="module")
def sam():
    return mse.Sam().fit(time_series(1, noise=True).stock)


@pytest.fixture(scope="module")
def loop(sam):
    """Makes a simulation of a made-up stock for an estimator's name. Each is fitted to the real data once."""
    ready = {"sam": AgeAssessor.of(sam, Assumptions())}

    def simulation(name, plan=None, years=4):
        if name not in ready:
            ready[name] = ESTIMATORS[name].prepare(Context(stock=sam.stock))
        return Simulation(
            truth=sam,
            om=OperatingModel(),
            assessor=ready[name],
            plan=plan or Plan(fishing),
            first_tac=30000.0,
            years=years,
            seed=1,
        )

    return simulation


def fishing(outlook):
    return RelativeSsb()(outlook) if isinstance(outlook, RelativeOutlook) else np.full_like(outlook.tac, 0.3)


def closing(f):
    def rule(outlook):
        if outlook.year + 1 not in (2017, 2018):
            return fishing(outlook)
        return (
            Advice(tac=np.full_like(outlook.tac, 1e5 * f))
            if isinstance(outlook, RelativeOutlook)
            else np.full_like(outlook.tac, f)
        )

    return Plan(rule)


@dataclass(frozen=True)
class Altered(Assessor):
    """An assessor whose observations pass through `alter`."""

    assessor: object
    alter: object

    def observer(self, world):
        observe = self.assessor.observer(world)
        return lambda: self.alter(observe())

    def begin(self, streams, years):
        return self.assessor.begin(streams, years)


def blanked(simulation, which):
    """`which(survey)` marks the cells, by year and age, that are missing after the real years."""

    last = simulation.truth.stock.last_year

    def alter(observed):
        surveys = (
            replace(each, index=np.where(which(each) & (each.years > last)[:, None], np.nan, each.index))
            for each in observed.surveys
        )
        return replace(observed, surveys=tuple(surveys))

    return replace(simulation, assessor=Altered(simulation.assessor, alter))


def assert_near(records, others, rtol):
    assert records["fit_ok"].all() and others["fit_ok"].all()
    for name in ("ssb_estimate", "ssb_forecast", "ssb"):
        assert_allclose(records[name], others[name], rtol=rtol, err_msg=name)
    assert_allclose(records["tac"][:, -1], others["tac"][:, -1], rtol=rtol)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_fishing_and_next_to_none_give_the_same_estimates_and_advice(loop, name):
    closed, token = (loop(name, closing(f), years=5).run(FOUR) for f in (0.0, 0.001))
    assert not closed["catch"][:, CLOSED_YEARS].any() and token["catch"][:, CLOSED_YEARS].all()
    assert_near(closed, token, 0.02)


def test_sam_invents_no_fishery_in_a_closed_year(loop):
    seen = []

    def rule(outlook):
        seen.append(outlook.f_last)
        return closing(0.0).rule(outlook)

    records = loop("sam", Plan(rule), years=5).run(range(1, 17))
    assert not np.any(seen[2:4]) and np.all(seen[:2]) and np.all(seen[4])
    assert np.median(records["ssb_estimate"][:, 3] / records["ssb"][:, 3]) == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize("draws", [0, 10])
@pytest.mark.parametrize("f", [0.0, 0.001])
def test_the_status_quo_gives_way_when_the_fishery_closes_or_reopens(loop, sam, draws, f):
    assumptions = Assumptions(intermediate="status_quo", status_quo_years=3, selectivity_years=2, draws=draws)
    simulation = replace(loop("sam", closing(f), years=5), assessor=AgeAssessor.of(sam, assumptions))
    records = simulation.run(FOUR)
    assert (records["fbar_estimate"][:, CLOSED_YEARS] <= 1.5 * f).all()
    assert_allclose(records["fbar_estimate"][:, 3:], 0.3, rtol=0.5)  # the mean of three years would be 0.1 or less
    assert_array_equal(simulation.run(range(3, 4))["tac"], records["tac"][2:3])


def test_a_replicate_does_not_feel_the_closure_of_another(loop):
    def rule(outlook):
        return np.where((outlook.ssb_now < limit) & (outlook.year == 2017), 0.0, 0.3)

    limit = np.median(loop("sam", years=2).run(FOUR)["ssb_estimate"][:, 1])
    simulation = loop("sam", Plan(rule), years=5)
    whole = simulation.run(FOUR)
    assert 0 < np.count_nonzero(whole["catch"][:, 2]) < 4
    for k in FOUR:
        assert_array_equal(simulation.run(range(k, k + 1))["ssb_estimate"][0], whole["ssb_estimate"][k - 1])


def test_a_forecast_takes_a_tac_of_0_over_the_status_quo(sam):
    def lead_up(tac):
        found = catch_options(sam, Assumptions(intermediate="status_quo"), Options(), points={}, tac=tac)
        return found.lead_up.catch.iloc[-1]

    assert (lead_up(0.0), lead_up(10.0), lead_up(1e4)) == pytest.approx((0.0, 10.0, lead_up(None)))


def test_a_catch_that_dwindles_without_assessments_is_no_closure():
    stock, now = toy().stock, mse.Perfect().prepare(Context(stock=None))
    world = toy().world(count=3)
    world.fish(np.full(3, 200.0))
    projection = now.begin(world.streams, 1)(world).forecast(Advice(tac=np.ones(3))).now.projection
    catch = np.stack([stock.catch] * 3)
    catch[:, -1] *= 1e-4
    catch[2, -1] = 0.0
    cpue = Gear(measure=Measure.FISHABLE_BIOMASS, ages=slice(AGES), log_q=np.zeros(1), log_sd=np.zeros(1))
    closures = Closures([None, cpue, None], 3)
    closures.told(replace(stock, catch=catch[:, :-1], surveys=tuple(each.until(2019) for each in stock.surveys)))
    for ok in ([True, True, True], [True, False, False], [False, False, False]):
        closures.assessed(projection.catch(np.full(3, 0.01)), np.array(ok))
    told = closures.told(replace(stock, catch=catch))
    assert told.catch[:, -1].any(axis=1).tolist() == [False, True, False]
    assert np.isnan(told.surveys[1].index[:, -1, 0]).tolist() == [True, False, True]


@pytest.mark.parametrize("name", FITTED)
def test_a_tiny_noise_is_as_none(loop, name):
    def run(sd):
        om = OperatingModel(catch_sd=sd, recruitment_sd=sd, implementation_sd=sd)
        return replace(loop(name, years=3), om=om).run(FOUR)

    assert_near(run(0.0), run(1e-6), 2e-3)


def test_a_shortcut_with_a_tiny_error_is_perfect():
    tiny, none = (toy().simulation(estimator=each).run(FOUR) for each in (mse.Shortcut(sd=1e-7), mse.Perfect()))
    assert_near(tiny, none, 1e-5)


@pytest.mark.parametrize("intermediate", ["tac", "status_quo"])
def test_draws_with_a_tiny_noise_are_as_none_through_a_closure(loop, sam, intermediate):
    assumptions = Assumptions(intermediate=intermediate, recruitment_years=1)
    plain, drawn = (AgeAssessor.of(sam, replace(assumptions, draws=draws)) for draws in (0, 4))
    pool = drawn.noise.factors
    calm = replace(pool, n=pool.n**1e-6, f=pool.f**1e-6, survival_sd=1e-6 * pool.survival_sd, f_step_root=None)
    drawn = replace(drawn, noise=replace(drawn.noise, factors=calm))
    simulation = loop("sam", closing(0.0), years=5)
    assert_near(*(replace(simulation, assessor=each).run(FOUR) for each in (plain, drawn)), 1e-3)


@pytest.mark.parametrize("name", FITTED)
def test_every_refit_goes_on_through_years_without_a_survey(loop, name):
    simulation = blanked(loop(name, years=5), lambda survey: (survey.years % 2 == 0)[:, None])
    gaps, full = simulation.run(FOUR), loop(name, years=5).run(FOUR)
    assert gaps["fit_ok"].all() and (gaps["tac"][:, -1] != full["tac"][:, -1]).all()
    assert np.median(gaps["tac"] / full["tac"], axis=0) == pytest.approx(1.0, abs=0.35)
    assert_array_equal(simulation.run(range(2, 3))["tac"], gaps["tac"][1:2])


@pytest.mark.parametrize("name", ["sam", "scaa", "tsa"])
def test_an_empty_row_after_the_catches_changes_no_refit(loop, sam, name):
    (survey,), biology = sam.stock.surveys, sam.stock.biology.map(lambda table: np.vstack([table, table[-1:]]))
    survey = replace(survey, index=np.vstack([survey.index, np.nan * survey.index[-1:]]))
    padded = ESTIMATORS[name].prepare(Context(stock=replace(sam.stock, biology=biology, surveys=(survey,))))
    simulation = loop(name, years=3)
    assert_near(simulation.run(FOUR), replace(simulation, assessor=padded).run(FOUR), 2e-3)


@pytest.mark.parametrize("errors", ["independent", "correlated"])
def test_sam_keeps_a_survey_that_lacks_an_age(loop, haddock_sam, errors):
    """As it does under a truth that has no use for that age."""
    simulation = loop("sam")
    if errors == "correlated":
        simulation = replace(simulation, truth=haddock_sam, assessor=AgeAssessor.of(haddock_sam, Assumptions()))
    full, one_less, none = (
        blanked(simulation, which).run(FOUR)["ssb_estimate"][:, -1]
        for which in (lambda survey: False, lambda survey: survey.ages == survey.ages[-1], lambda survey: True)
    )
    assert np.abs(np.log(one_less / full)).mean() < 0.5 * np.abs(np.log(none / full)).mean()


def surveyed(truth):
    """The toy's N and F, its gears, and its data with an exact autumn survey alone."""
    gear = truth.history(Streams(0, range(1)), uncertain=False).gears[2]
    index = Q * truth.n * np.exp(-0.75 * (truth.f + truth.stock.biology.natural_mortality))
    return replace(truth.stock, surveys=(replace(truth.stock.surveys[1], index=index),)), gear


@given(log_factor=st.floats(-12.0, 12.0), power=st.floats(0.5, 2.0), gaps=st.integers(0, 5))
def test_the_gap_is_the_factor_between_a_refit_and_its_latest_survey(log_factor, power, gaps):
    truth = toy()
    stock, gear = surveyed(truth)
    index = Q * (stock.surveys[0].index / Q) ** power
    index[: -1 - gaps], index[len(index) - gaps :] = 1e9, np.nan
    stock = replace(stock, surveys=(replace(stock.surveys[0], index=index),))
    gap, error = survey_gap(stock, truth.n[None] * np.exp(log_factor), truth.f[None], [replace(gear, power=power)])
    assert (gap[0], error[0]) == pytest.approx((log_factor, SURVEY_SD / power / np.sqrt(AGES)), abs=1e-9)


def test_a_survey_with_year_effects_gets_more_room_and_none_contradicts_nothing():
    truth = toy()
    stock, gear = surveyed(truth)
    n, f = truth.n * np.array([0.2, 0.3, 0.4, 2.9, 3.1, 5.0])[:, None, None], np.stack([truth.f] * 6)
    together = replace(gear, correlation_root=np.outer(np.ones(AGES), np.eye(AGES)[0]))  # 5 errors are 4.5 times
    assert plausible(stock, n, f, [gear]).tolist() == [False, False, True, True, False, False]
    assert plausible(stock, n, f, [together]).tolist() == [False, True, True, True, True, False]
    assert plausible(stock, n, f, [None]).all()


def test_a_slow_runaway_is_stopped_and_a_recovery_is_used(loop):
    simulation, factors = loop("sam", years=6), [1.0, 1.5, 2.0, 4.0, 6.0, 1.0]

    class Drifting:
        def begin(self, replicates):
            refit, left = simulation.assessor.refitter.begin(replicates), iter(factors)
            return lambda observed: replace(fit := refit(observed), n=fit.n * next(left))

    plan = Plan(ConstantF(f_target=0.1))
    records = replace(simulation, plan=plan, assessor=replace(simulation.assessor, refitter=Drifting())).run(FOUR)
    assert (records["fit_plausible"] == [True, True, True, False, False, True]).all()
    assert_array_equal(records["fit_ok"], records["fit_plausible"])
    assert_array_equal(np.diff(records["tac"]) != 0.0, records["fit_ok"][:, :-1])


def test_a_true_collapse_is_believed(loop):
    records = replace(loop("sam", years=10), om=OperatingModel(recruitment_factor=0.02)).run(range(1, 9))
    assert records["fit_ok"].all() and (records["ssb"][:, -1] < 0.25 * records["ssb"][:, 0]).all()


def test_a_fit_that_failed_is_not_called_implausible(loop):
    simulation = loop("sam", years=1)

    class Broken:
        def begin(self, replicates):
            refit = simulation.assessor.refitter.begin(replicates)
            return lambda observed: replace(fit := refit(observed), n=fit.n * np.nan)

    records = replace(simulation, assessor=replace(simulation.assessor, refitter=Broken())).run(FOUR)
    assert not records["fit_ok"].any() and records["fit_plausible"].all()
