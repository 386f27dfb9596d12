"""A user's own processes, against hand calculations and against the keys of `om` that do the same."""

import functools
import sys
from dataclasses import dataclass, replace

import cloudpickle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from toy_truth import AGES, MATURITY, QUIET, SELECTIVITY, WEIGHT, YEARS, M, per_recruit, toy

from hcr import ConstantF
from mse.assessment.shortcut import Shortcut
from mse.simulation.statistics import Statistics
from mse.studies.results import collect
from operating_models.errors import InputError
from operating_models.observation.observer import Observer
from operating_models.processes.interface import WEIGHTS, Process
from operating_models.processes.own import QUANTITIES
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.trial import try_processes
from operating_models.world import World

THREE, FIRST = range(1, 4), 2021
WOBBLE = np.exp(0.1 * np.random.default_rng(5).normal(size=(YEARS, 1)))
VARIED = {"stock_weight": WEIGHT * WOBBLE, "maturity": MATURITY ** (1.0 / WOBBLE), "natural_mortality": M * WOBBLE}
BUSY = OperatingModel(
    maturity="size", weight_sd=0.1, predation=(0.2,), predation_sd=0.3, m_factor=1.1, recruitment_factor=0.8,
    unreported_discards=(0.3,), implementation_sd=0.1, change_after=1,
)  # fmt: skip


def same(state, usual):
    return usual


def times(factor):
    return lambda state, usual: usual * factor


class Crowding(Process):
    """Reads the past, the state and both kinds of noise."""

    def begin(self, past, streams, years):
        mean, noise = past.biomass.mean(axis=1), streams.autocorrelated("recruitment", 0.5, years)

        def crowded(state, usual):
            crowd = (state.numbers * state.biology.stock_weight).sum(axis=1) + state.last_biomass + state.last_ssb
            factor = (crowd / mean) ** -0.1 * np.exp(0.05 * (noise[:, state.step] + state.normal("crowd")))
            if usual.ndim == 1:
                return usual * factor
            values = usual * factor[:, None] * (1.0 + 0.1 * state.uniform("by age", AGES))
            return np.minimum(values, 1.0) if state.table == "maturity" else values

        return crowded


CROWDED = replace(BUSY, processes=dict.fromkeys(QUANTITIES, Crowding()))


def assert_same_records(one, other):
    for name, values in one.items():
        assert_array_equal(values, other[name], err_msg=name)


def lived(world, years, f=0.3):
    for _ in range(years):
        world.fish(np.zeros(1), np.full(len(world.streams), f))
        world.step()
    return world


def with_next_year(truth, om, **changes):
    """A world whose assessment also estimates the year after the catches."""
    streams = Streams(1, THREE)
    past = truth.history(streams)
    n, f = (np.concatenate([table, table[:, -1:]], axis=1) for table in (past.n, past.f))
    return World(truth.stock, replace(past, n=n, f=f, **changes), om, streams, 6)


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_an_identity_process_changes_no_bit(first_age):
    truth, own = toy(first_age, before_spawning=0.3, **VARIED), replace(BUSY, processes=dict.fromkeys(QUANTITIES, same))
    assert_same_records(*(truth.simulation(om, estimator=Shortcut()).run(THREE) for om in (BUSY, own)))
    worlds = [lived(with_next_year(truth, om), 3) for om in (BUSY, own)]
    assert_same_records(*(world.record(slice(world.row)) for world in worlds))


@pytest.mark.parametrize("first_age", [0, 2])
@pytest.mark.parametrize(("key", "name"), [("m_factor", "mortality"), ("recruitment_factor", "recruitment")])
def test_a_process_that_multiplies_equals_the_key_that_does(first_age, key, name):
    truth = toy(first_age, before_spawning=0.3, **VARIED)
    ours = OperatingModel(**{key: 0.7}, change_after=2)
    own = OperatingModel(processes={name: lambda state, usual: usual * (0.7 if state.year >= FIRST + 2 else 1.0)})
    assert_same_records(*(truth.simulation(om).run(THREE) for om in (ours, own)))


@pytest.mark.parametrize("surveys", [3, 2])  # without the spring survey, the last year class is unseen
def test_a_process_does_not_compound_through_a_model_with_a_memory(surveys):
    truth = toy()
    truth = replace(truth, stock=replace(truth.stock, surveys=truth.stock.surveys[:surveys]))
    changes = {
        "recruitment": lambda ssb, last: 0.2 * np.log(1000.0) + 0.8 * np.log(last),
        "gears": truth.history(Streams(1, THREE)).gears,
    }
    usual, halved = (
        lived(with_next_year(truth, OperatingModel(processes=own), **changes), 5).n[:, YEARS : YEARS + 5, 0]
        for own in (None, {"recruitment": times(0.5)})
    )
    assert_allclose(halved / usual, [[1.0 if surveys == 3 else 0.5, 0.5, 0.5, 0.5, 0.5]] * 3)


def test_density_dependent_weights_reach_the_equilibrium_solved_by_hand():
    """With 1000 recruits and F fixed, biomass B is 1000 b w, and the factor on weights is w = 2 / (1 + B / 5000)."""
    alive = np.exp(-np.concatenate([[0.0], np.cumsum(0.3 * SELECTIVITY + M)[:-1]]))
    alive[-1] /= 1.0 - np.exp(-0.3 - M)
    factor = brentq(lambda w: w - 2.0 / (1.0 + 1000.0 * (alive @ WEIGHT) * w / 5000.0), 0.0, 2.0)
    om = replace(QUIET, processes={"weights": lambda s, usual: usual * 2.0 / (1.0 + s.last_biomass[:, None] / 5000.0)})
    records = toy().simulation(om, years=70).run(range(1, 2))
    assert abs(factor - 1.0) > 0.05
    assert_allclose([records["ssb"][0, -1], records["catch"][0, -1]], 1000.0 * factor * np.array(per_recruit(0.3)))


@settings(max_examples=4, deadline=None, derandomize=True)
@given(first_age=st.integers(0, 2), cuts=st.sets(st.integers(2, 7), min_size=1, max_size=2))
def test_any_chunks_give_the_same_bits_on_any_worker(first_age, cuts):
    run = toy(first_age, before_spawning=0.3, **VARIED).simulation(CROWDED, years=4, estimator=Shortcut())
    whole, edges = run.run(range(1, 8)), [1, *sorted(cuts), 8]
    run = cloudpickle.loads(cloudpickle.dumps(run))
    parts = [run.run(range(edges[k], edges[k + 1])) for k in range(len(edges) - 1)]
    assert_same_records(whole, {name: np.concatenate([part[name] for part in parts]) for name in whole})


@pytest.mark.parametrize("first_age", [0, 1, 3])
def test_looking_ahead_leaves_no_trace(first_age):
    blind, seer = (toy(first_age, before_spawning=0.3, **VARIED).world(CROWDED, count=3) for _ in range(2))
    for _ in range(4):
        seer.fish(np.zeros(1), np.full(3, 0.3))
        seer.look_ahead(2)
        recruits, weights = seer.recruits_next_year(), seer.biology.stock_weight[:, seer.row + 1].copy()
        seer.step()
        assert_array_equal(seer.n[:, seer.row, 0], recruits)
        assert_array_equal(seer.biology.stock_weight[:, seer.row], weights)
    assert_same_records(*(world.record(slice(YEARS + 4)) for world in (lived(blind, 4), seer)))


@pytest.mark.parametrize("first_age", [0, 1])
def test_a_replay_finds_the_run_again(first_age):
    run = toy(first_age, before_spawning=0.3, **VARIED).simulation(CROWDED, years=6)
    records, world = run.run(THREE), run.world(THREE)
    world.replay(records["fbar"])
    for name, values in world.record(slice(YEARS, YEARS + 6)).items():
        assert_allclose(values, records[name], rtol=1e-9 if first_age else 1e-5, err_msg=name)


def test_perfect_knowledge_forecasts_on_the_process_s_biology():
    seen = []

    def rule(outlook):
        seen.append(outlook.ssb_after(np.full(1, 0.3))[0])
        return np.full(1, 0.3)

    rising = {"weights": lambda state, usual: usual * 1.1**state.step, "mortality": times(1.5)}
    records = toy().simulation(replace(QUIET, processes=rising), rule, years=6).run(range(1, 2))
    assert_allclose(records["fbar"][0, 1:], 0.3)
    assert_allclose(records["ssb_forecast"][0, :-1], records["ssb"][0, 1:])
    assert_allclose(seen[-6:-2], records["ssb"][0, 2:])


def test_the_estimator_learns_the_changed_weights_a_year_late_and_never_the_m():
    world = toy().world(replace(QUIET, processes={"weights": times(0.8), "mortality": times(2.0)}))
    observer = Observer(world)
    for year in range(3):
        world.fish(np.full(1, 100.0))
        biology = observer.observe().biology
        assert_allclose(biology.stock_weight[0, YEARS - 1 :] / WEIGHT, [[1.0] * AGES] + [[0.8] * AGES] * year)
        assert_allclose(biology.natural_mortality, M)
        world.step()


def test_maturity_by_size_follows_a_user_s_weights():
    weights = WEIGHT * (1.0 + 0.2 * np.tile([1.0, -1.0], YEARS // 2))[:, None] ** 3

    def ogive(weight):
        return 1.0 / (1.0 + np.exp(-8.0 * (np.cbrt(weight) - np.cbrt(WEIGHT))))

    om = replace(QUIET, maturity="size", processes={"weights": times(0.5)})
    world = lived(toy(stock_weight=weights, maturity=ogive(weights)).world(om), 2)
    mean, shares = weights.mean(axis=0), world.biology.maturity[0, YEARS + 1]
    assert_allclose(np.log(shares / (1.0 - shares)), 8.0 * (np.cbrt(0.5 * mean) - np.cbrt(mean)))


def test_processes_run_in_order_and_a_scenario_holds_over_them():
    own = {"mortality": [lambda state, usual: 0.3, lambda state, usual: usual + 0.1], "recruitment": lambda *_: 50}
    world = lived(toy().world(replace(QUIET, processes=own, m_factor=2.0, recruitment_factor=0.5)), 2)
    assert_allclose(world.biology.natural_mortality[0, YEARS - 1 : YEARS + 2, 0], [M, 0.8, 0.8])
    assert_allclose(world.n[0, YEARS : YEARS + 2, 0], 25.0)


def test_selectivity_is_scaled_to_a_mean_f_of_1():
    world = lived(toy().world(replace(QUIET, processes={"selectivity": lambda state, usual: state.ages})), 1, f=0.4)
    assert_allclose(world.f[0, YEARS], 0.1 * np.arange(1, 7))  # mean F is over ages 3 to 5


@pytest.mark.parametrize("first_age", [0, 2])
def test_the_state_is_that_of_the_year(first_age):
    seen = {}

    def watch(state, usual):
        parents = state.parents_ssb.copy() if state.table == "recruits" else None
        seen[state.year, state.table] = state.numbers, state.last_ssb.copy(), state.last_biomass, parents, state.past
        return usual

    world = lived(toy(first_age).world(OperatingModel(processes={"recruitment": watch, "weights": watch}), 3), 4)
    row, true = YEARS + 2, world.record(YEARS + 1)
    assert {table for _, table in seen} == {"recruits", *WEIGHTS}
    numbers, ssb, biomass, _, past = seen[FIRST + 2, "catch_weight"]
    assert_allclose(numbers, world.n[:, row])
    assert_allclose([ssb, biomass], [true["ssb"], true["tsb"]])
    assert past.years[-1] == FIRST + 1
    for name, values in {"ssb": past.ssb, "tsb": past.biomass, "fbar": past.fbar, "recruits": past.recruits}.items():
        assert_allclose(values[:, -1], true[name])
    numbers, *_, parents, _ = seen[FIRST + 2, "recruits"]
    assert not numbers[:, 0].any()
    assert_allclose(parents, world.ssb[:, row - first_age])


def test_noise_is_keyed_by_name_and_year_and_is_apart_from_ours():
    seen = {}

    class Drawing(Process):
        def begin(self, past, streams, years):
            seen["begin"] = streams.normal("recruitment")

            def draw(state, usual):
                for name in ("recruitment", "other"):
                    assert_array_equal(seen.setdefault((name, state.year), state.normal(name)), state.normal(name))
                seen["uniform"] = state.uniform("other") - 0.5
                return usual

            return draw

    world = lived(toy().world(replace(QUIET, processes={"weights": Drawing()}), count=400), 1)
    draws = [*seen.values(), world.streams.normal("recruitment")]
    assert_allclose(np.corrcoef(draws), np.eye(7), atol=0.17)
    assert seen["other", FIRST].std() == pytest.approx(1.0, abs=0.1)


@pytest.mark.parametrize(
    "array",
    [
        "numbers",
        "last_ssb",
        "parents_ssb",
        "last_curve_recruits",
        "biology.maturity",
        "past.numbers",
        "past.recruits",
        "past.f",
        "past.ssb",
        "past.biology.stock_weight",
    ],
)
def test_a_process_cannot_change_the_world(array):
    def meddle(state, usual):
        values = functools.reduce(getattr, array.split("."), state)
        with pytest.raises(ValueError, match="WRITEABLE"):
            values.flags.writeable = True
        values *= 2.0

    with pytest.raises(InputError, match=r"meddle .* read-only"):
        toy().world(replace(QUIET, processes={"recruitment": meddle}))


def test_usual_may_be_changed_in_place():
    def halve(state, usual):
        usual *= 0.5
        return usual

    runs = (toy().simulation(replace(QUIET, processes={"weights": each})) for each in (halve, times(0.5)))
    assert_same_records(*(run.run(THREE) for run in runs))


@pytest.mark.parametrize(
    ("name", "answer", "said"),
    [
        ("weights", lambda s, usual: {}["k"], r"line \d+: KeyError: 'k'"),
        ("weights", lambda s, usual: usual * s.last_ssb, r"could not be broadcast.* factor\[:, None\]"),
        ("weights", lambda s, usual: usual if s.last_ssb > 0 else 0, "A process gets all replicates at once"),
        ("weights", lambda s, usual: sys.exit(), "A process must not end the program"),
        ("weights", lambda s, usual: s.parents_ssb, r"Use state\.last_ssb\.$"),
        ("weights", lambda s, usual: None, r"returned None\. Return numbers shaped like usual, \(3, 6\)"),
        ("weights", lambda s, usual: s.last_ssb, r"shape \(3,\)\. .* by replicate and age"),
        ("weights", lambda s, usual: [[1.0], [1.0, 2.0]], "Return numbers"),
        ("weights", lambda s, usual: np.log(usual - 1.0), "nan for stock_weight at age 1. Return finite"),
        ("recruitment", lambda s, usual: s.numbers, r"shape \(3, 6\)\. .* by replicate\."),
        ("recruitment", lambda s, usual: usual / 0.0, "inf for recruits. Return finite"),
        ("mortality", lambda s, usual: usual - 0.08 * s.ages, r"-0\.04 for natural_mortality at age 3\. .*np\.maximum"),
        ("maturity", lambda s, usual: usual * 1.05, r"1\.05 for maturity at age 5\. Return shares from 0 to 1"),
        ("maturity", lambda s, usual: usual > 0.5, "array of bool"),
        ("selectivity", lambda s, usual: usual * (s.ages < 3), "0 at all ages of mean F"),
    ],
)
def test_a_faulty_process_stops_the_run_with_one_message(name, answer, said):
    def faulty(state, usual):
        return answer(state, usual) if state.year == FIRST + 5 else usual

    place = rf"^The {name} process faulty \(test_own_processes\.py, line {faulty.__code__.co_firstlineno}\)"
    with pytest.raises(InputError, match=rf"{place}.* in 2026.*{said}"):
        toy().simulation(replace(QUIET, processes={name: faulty})).run(THREE)


@dataclass(frozen=True)
class Broken(Process):
    raises: bool

    def begin(self, past, streams, years):
        return past.no_such_thing if self.raises else None


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"weight": same}, "Did you mean weights"),
        ({"weights": 0.5}, "gives 0.5 for weights. Give a function"),
        ({"weights": [same, "mine.f"]}, "gives 'mine.f' for weights"),
        ({"weights": Crowding}, r"Give Crowding\(\)"),
        ([same], "It must be a mapping"),
        ({"weights": Broken(True)}, r"Broken \(test_own_processes.py, line \d+\) failed in begin: .*AttributeError"),
        ({"weights": Broken(False)}, "returned None from begin. Return a function"),
        ({"weights": lambda usual: usual}, r"line \d+\) failed in 2021: TypeError.* f\(state, usual\)"),
        ({"weights": functools.partial(same, k=1)}, r"process same \(test_own_processes.py"),
    ],
)
def test_what_is_no_process_is_refused_before_the_run(given, said):
    with pytest.raises(InputError, match=said):
        toy().simulation(OperatingModel(processes=given))


def test_a_weight_that_was_missing_may_stay_so():
    truth = toy(landed_fraction=1.0, discard_weight=np.nan)
    records = truth.simulation(replace(QUIET, processes={"weights": times(0.9)}), ConstantF(f_target=0.2)).run(THREE)
    assert_allclose(records["landings"], records["catch"])


def test_the_settings_compare_equal_and_the_first_tac_ignores_processes():
    om = OperatingModel(processes={"weights": same, "maturity": []})
    assert (
        om == OperatingModel(processes={"weights": [same]}) == replace(om) == cloudpickle.loads(cloudpickle.dumps(om))
    )
    assert om != OperatingModel() == OperatingModel(processes={})
    assert om.without_noise() == OperatingModel().without_noise()


def test_the_recruitment_noise_of_a_replay_includes_a_process_s_own():
    om = replace(QUIET, recruitment_factor=0.5, processes={"recruitment": lambda s, usual: usual * 2.0 ** (s.step % 2)})
    world = toy().world(om)
    world.replay(np.full((1, 4), 0.3))
    assert_allclose(world.recruitment_noise(), np.log(2.0) * np.array([[-0.5, 0.5, -0.5, 0.5]]))


def test_a_process_acts_on_real_values_that_run_on_after_the_catches():
    truth = toy()
    longer = truth.stock.biology.map(lambda table: np.concatenate([table, table[-1:]]))
    longer.stock_weight[-1] = [*2.0 * WEIGHT[:-1], np.nan]
    om = replace(QUIET, processes={"weights": times(0.9)})
    world = lived(replace(truth, stock=replace(truth.stock, biology=longer)).world(om), 1)
    assert_allclose(world.biology.stock_weight[0, YEARS : YEARS + 2] / WEIGHT, [[1.8] * 5 + [0.9], [0.9] * 6])


@pytest.mark.parametrize(("name", "first_age"), [*((name, 1) for name in QUANTITIES), ("recruitment", 0)])
def test_a_trial_finds_mixed_replicates_loose_noise_and_a_memory(name, first_age):
    truth, generator, calls = toy(first_age, **VARIED), np.random.default_rng(1), []

    def tried(share, years=10):
        def faulty(state, usual):
            return usual * share(state) ** (state.ages if usual.ndim == 2 else 1)

        om = replace(CROWDED, processes=CROWDED.processes | {name: faulty})
        try_processes(lambda replicates: truth.world(om, len(replicates), years))

    tried(lambda state: 0.9, years=1)
    lead = "^The " if first_age else ""
    for share in (
        lambda state: state.last_ssb[0] / state.last_ssb.sum(),
        lambda state: generator.uniform(),
        lambda state: calls.append(1) or 0.999 ** len(calls),
    ):
        with pytest.raises(InputError, match=rf"{lead}{name} process faulty \(test_own.* 2021 .*chunks"):
            tried(share)


def test_a_trial_finds_values_by_replicate_that_are_taken_for_values_by_age():
    om = replace(QUIET, processes={"weights": lambda state, usual: usual * state.last_ssb / 1000.0})
    toy().world(om, count=AGES)  # in a chunk of this size it passes
    with pytest.raises(InputError, match=r"factor\[:, None\]"):
        try_processes(lambda replicates: toy().world(om, len(replicates)))


def test_the_checklist_sees_what_the_processes_did():
    own = {
        "weights": times(0.8),
        "recruitment": lambda state, usual: usual * np.exp(0.3 * (-1) ** state.step),
    }
    run = toy().simulation(replace(QUIET, processes=own))
    facts = collect(run, run.run(THREE), strategy="", b_lim=100.0, settings=Statistics()).facts
    found = {check["name"]: check["finding"] for check in facts["checks"]}
    assert "-20.0% into 2021" in found["Step in weights"]
    assert "an SD of 0.30," in found["Recruitment spread"]
    assert found["Recruitment autocorrelation"].startswith("It is -1.00")


def test_a_simulation_refuses_a_process_that_mixes_replicates():
    with pytest.raises(InputError, match="depend on the chunks"):
        toy().simulation(replace(QUIET, processes={"mortality": lambda state, usual: usual.sum(axis=0)}))
