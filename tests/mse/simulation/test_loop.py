"""The closed loop, against answers known in advance."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from toy_truth import MATURITY, QUIET, WEIGHT, M, per_recruit, toy

from hcr import Advice, ConstantF, HockeyStick, Plan
from mse.assessment.estimator import Assessor
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.refit import AgeAssessor
from mse.assessment.shortcut import Shortcut
from mse.simulation.loop import Simulation
from mse.simulation.statistics import Statistics
from mse.studies.results import collect
from operating_models.settings import OperatingModel

ONE = range(1, 2)
NOISY = OperatingModel(implementation_sd=0.1)


@pytest.fixture(scope="module")
def with_sam(haddock_sam):
    return Simulation(
        truth=haddock_sam,
        om=NOISY,
        assessor=AgeAssessor.of(haddock_sam, Assumptions()),
        plan=Plan(HockeyStick(f_target=0.35, b_trigger=80000.0)),
        first_tac=200000.0,
        years=4,
        seed=1,
    )


def assert_same(records, others, rows=slice(None), years=slice(None)):
    assert records.keys() == others.keys()
    for name in records:
        assert_array_equal(records[name][rows, years], others[name], err_msg=name)


@given(tac=st.floats(0.0, 600.0), first_age=st.integers(0, 3))
def test_the_catch_equation_balances(tac, first_age):
    world = toy(first_age, before_spawning=0.4).world(replace(QUIET, max_f=10.0))
    assert not world.fish(np.array([tac])).any()
    n, f, year = world.n[0, world.row].copy(), world.f[0, world.row], world.record(world.row)
    world.step()
    dead = n * (1.0 - np.exp(-f - M))
    assert_allclose(np.sum(dead * f / (f + M) * WEIGHT), tac, rtol=1e-9, atol=1e-12)
    assert_allclose([year["catch"], year["landings"] + year["discards"]], tac, rtol=1e-9, atol=1e-12)
    assert_allclose(world.n[0, world.row, 1:].sum() + dead.sum(), n.sum(), rtol=1e-12)


@pytest.mark.parametrize("first_age", [0, 1, 3])
@pytest.mark.parametrize("f", [0.0, 0.3])
def test_a_constant_f_tends_to_its_equilibrium(first_age, f):
    a, b = 2.0, 0.001
    om = replace(QUIET, recruitment="beverton_holt", recruitment_a=a, recruitment_b=b)
    records = toy(first_age, before_spawning=0.3).simulation(om, ConstantF(f_target=f), years=150).run(ONE)
    ssb, catch = per_recruit(f, before_spawning=0.3)
    recruits = (a * ssb - 1.0) / (b * ssb)
    found = [records[name][0, -1] for name in ("recruits", "ssb", "catch")]
    assert_allclose(found, [recruits, recruits * ssb, recruits * catch], rtol=1e-6)


def test_perfect_knowledge_hits_the_target_f_in_every_advised_year():
    records = toy().simulation(OperatingModel(process_error=False)).run(range(1, 9))
    assert_allclose(records["fbar"][:, 1:], 0.3, rtol=1e-9)
    assert_allclose(records["catch"], records["tac"], rtol=1e-9)
    assert_allclose(records["ssb_estimate"], records["ssb"], rtol=1e-9)
    assert_allclose(records["ssb_forecast"][:, :-1], records["ssb"][:, 1:], rtol=1e-9)


@pytest.mark.parametrize("first_age", [0, 1, 2])
def test_recruits_come_from_the_ssb_of_their_birth_year(first_age):
    om = replace(QUIET, recruitment_a=0.7, recruitment_b=1e9)
    world = toy(first_age, before_spawning=0.5).world(om)
    for tac in (100.0, 500.0, 0.0, 300.0):
        world.fish(np.array([tac]))
        assert_allclose(world.n[:, world.row, 0], 0.7 * world.ssb[:, world.row - first_age], rtol=1e-5)
        spawners = world.n[0, world.row] * np.exp(-0.5 * (world.f[0, world.row] + M))
        assert_allclose(world.ssb[0, world.row], np.sum(spawners * MATURITY * WEIGHT))
        world.step()


@pytest.mark.parametrize("first_age", [0, 1])
def test_a_collapsed_stock_stays_finite_and_counted(first_age):
    def greedy(outlook):
        return Advice(tac=np.full_like(outlook.tac, 1e5))

    simulation = toy(first_age).simulation(replace(NOISY, max_f=5.0), greedy, years=200)
    records = simulation.run(range(1, 5))
    results = collect(simulation, records, strategy="greedy", b_lim=100.0, settings=Statistics())
    assert records["ssb"][:, -1].max() < 1e-6 and records["f_capped"][:, 1:].all()
    assert_allclose(records["fbar"][:, 1:], 5.0)
    table = results.performance.set_index(["period", "statistic"])
    assert np.isfinite(table[["value", "low", "high"]]).all(axis=None) and table.value["long", "risk1"] == 1.0
    assert results.facts["capped_f"] == 4 * 199


def test_sam_goes_on_through_a_closed_fishery(with_sam):
    def closed_for_two_years(outlook):
        return np.full_like(outlook.tac, 0.0 if outlook.year < 2012 else 0.2)

    records = replace(with_sam, plan=Plan(closed_for_two_years), years=5).run(range(1, 9))
    for name in ("catch", "landings", "discards", "fbar"):
        assert not records[name][:, 1:3].any()
    assert records["fit_ok"].all() and (records["catch"][:, 3:] > 0.0).all()


def test_the_advice_depends_on_the_truth_only_through_the_observations(with_sam):
    tape = []

    @dataclass(frozen=True)
    class Taped(Assessor):
        replay: bool
        begin = with_sam.assessor.begin

        def observer(self, world):
            if self.replay:
                return iter(tape).__next__
            observe = with_sam.assessor.observer(world)
            return lambda: tape.append(observe()) or tape[-1]

    other = replace(with_sam, om=replace(NOISY, m_factor=2.0, recruitment_factor=0.3), seed=2)
    first = replace(with_sam, assessor=Taped(False)).run(range(1, 5))
    second = replace(other, assessor=Taped(True)).run(range(1, 5))
    assert (first["ssb"] != second["ssb"]).all()
    assert_array_equal(first["tac"], second["tac"])
    assert (other.run(range(1, 5))["tac"][:, 2:] != first["tac"][:, 2:]).all()


def test_replicates_with_sam_do_not_depend_on_the_chunk(with_sam):
    whole = with_sam.run(range(1, 21))
    assert_same(whole, with_sam.run(range(17, 18)), slice(16, 17))
    assert_same(whole, with_sam.run(range(6, 19)), slice(5, 18))
    assert len(np.unique(whole["tac"][:, -1])) == 20


OPTIONS = [
    {},
    {"recruitment": "average", "large_class_chance": 0.1, "growth": "cohort", "maturity": "size"},
    {"recruitment": "beverton_holt", "recruitment_noise": "residuals", "growth": "increment", "weight_sd": 0.1},
    {"recruitment": "ricker", "predation": (0.3,), "predation_sd": 0.4, "unreported_discards": (0.5, 0.1)},
]


@pytest.mark.parametrize("first_age", [0, 2])
@pytest.mark.parametrize("options", OPTIONS)
def test_no_option_depends_on_the_chunk_or_on_the_length_of_the_run(first_age, options):
    wave = np.exp(0.1 * np.sin(np.arange(30)[:, None] - 0.7 * np.arange(6)))
    truth = toy(first_age, stock_weight=WEIGHT * wave, maturity=MATURITY ** (1.0 / wave), before_spawning=0.2)
    simulation = truth.simulation(replace(NOISY, **options), estimator=Shortcut())
    whole = simulation.run(range(1, 41))
    for chunk in (range(17, 18), range(1, 3), range(10, 29)):
        assert_same(whole, simulation.run(chunk), slice(chunk.start - 1, chunk.stop - 1))
    assert_same(whole, replace(simulation, years=4).run(range(1, 41)), years=slice(4))


def test_between_assessments_the_tac_stands():
    simulation = toy().simulation(replace(NOISY, assessment_interval=3), years=8)
    records = simulation.run(range(1, 4))
    due = np.tile(np.arange(8) % 3 == 0, (3, 1))
    assert_array_equal(records["assessed"], due)
    assert_array_equal(np.diff(records["tac"]) != 0.0, due[:, :-1])
    assert_array_equal(np.isfinite(records["ssb_estimate"]), due)
    facts = collect(simulation, records, strategy="", b_lim=1.0, settings=Statistics()).facts
    assert (facts["fits"], facts["failed_fits"], facts["unanswered_rules"]) == (9, 0, 0)


def test_sam_catches_up_after_a_year_without_assessment(with_sam):
    fixed = replace(with_sam, plan=Plan(lambda outlook: Advice(tac=outlook.tac)), years=3)
    yearly = fixed.run(range(1, 9))
    biennial = replace(fixed, om=replace(NOISY, assessment_interval=2)).run(range(1, 9))
    assert_allclose(biennial["ssb_estimate"][:, 2], yearly["ssb_estimate"][:, 2], rtol=0.01)


def test_a_failed_fit_leaves_the_tac_and_is_counted():
    simulation = toy().simulation(NOISY, years=5)

    class Failing(Assessor):
        observer = simulation.assessor.observer

        def begin(self, streams, years):
            assess = simulation.assessor.begin(streams, years)
            return lambda world: replace(assess(world), ok=np.array([True, world.year != 2022]))

    records = replace(simulation, assessor=Failing()).run(range(1, 3))
    assert np.argwhere(~records["fit_ok"]).tolist() == [[1, 1]]
    assert np.argwhere(np.diff(records["tac"]) == 0.0).tolist() == [[1, 1]]
    assert np.argwhere(np.isnan(records["ssb_estimate"])).tolist() == [[1, 1]]
