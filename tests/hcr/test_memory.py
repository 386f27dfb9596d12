"""A rule's memory, worked by hand, and what a plan says of its rule."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from toy_outlook import Toy, advise

import hcr
from hcr.errors import InputError


def since_last(ssb, memory):
    """The TAC is the SSB of the last decision."""
    last = memory.get("ssb", ssb)
    memory["ssb"] = ssb
    return hcr.Advice(tac=last)


def tacs(plan, ssb, usable):
    """By year and replicate, as the arguments are."""
    manager, found = plan.begin(hcr.Advice(tac=np.ones(len(ssb[0])))), []
    for row, ok in zip(ssb, usable, strict=True):
        manager.decide(Toy(row), np.array(ok, bool))
        found.append(manager.advice.tac)
    return np.array(found)


def test_a_failed_fit_leaves_no_trace():
    ssb = [[10, 11, 12], [20, 21, 22], [30, 31, 32], [40, 41, 42]]
    usable = [[1, 0, 1], [1, 1, 0], [1, 1, 1], [1, 1, 1]]
    assert_array_equal(tacs(hcr.Plan(since_last), ssb, usable).T, [[10, 10, 20, 30], [1, 21, 21, 31], [12, 12, 12, 32]])


def test_nor_does_a_year_between_decisions():
    plan = hcr.Plan(since_last, control=hcr.Control(tac_years=2))
    assert_array_equal(tacs(plan, [[10], [20], [30], [40], [50]], np.ones((5, 1))).T, [[10, 10, 10, 10, 30]])


def test_nor_does_a_decision_without_an_answer():
    def counting(ssb, *, memory):
        memory["count"] = count = memory.get("count", 0) + 1
        return hcr.Advice(tac=np.where(ssb > 0, count, np.nan))

    assert_array_equal(tacs(hcr.Plan(counting), [[5, 5], [0, 5], [5, 5]], np.ones((3, 2))).T, [[1, 1, 2], [1, 2, 3]])


@dataclass(frozen=True)
class MeanOfThree:
    memory: float = 1.0  # a setting of the same name

    def __call__(self, outlook, memory):
        past = memory.get("ssb", np.tile(outlook.ssb[:, None], 3))
        past[:, :2], past[:, 2] = past[:, 1:].copy(), outlook.ssb
        memory["ssb"] = past
        return hcr.Advice(tac=self.memory * past.mean(axis=1))


def test_a_replicate_may_keep_several_values_and_change_them_in_place():
    found = tacs(hcr.Plan(MeanOfThree(2.0)), [[3, 3], [6, 6], [9, 9]], [[1, 1], [1, 0], [1, 1]])
    assert_allclose(found.T, [[6, 8, 12], [6, 6, 10]])


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.sampled_from([since_last, MeanOfThree()]))
def test_replicates_do_not_depend_on_their_chunk(seed, cut, rule):
    random, plan = np.random.default_rng(seed), hcr.Plan(rule, control=hcr.Control(tac_years=1 + seed % 2))
    ssb, usable = random.uniform(1, 100, (8, 6)), random.random((8, 6)) < 0.6
    parts = [tacs(plan, ssb[:, part], usable[:, part]) for part in (slice(cut), slice(cut, None))]
    assert_array_equal(np.hstack(parts), tacs(plan, ssb, usable))


def test_with_a_default_memory_is_a_setting():
    assert advise(lambda ssb, memory=0.25: memory, Toy(100))[0].f == 0.25


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda memory: memory["ssb"], r"memory.get\(name, start\)"),
        (lambda memory: memory.get("ssb", None), "takes a number"),
        (lambda memory: memory.__setitem__("ssb", np.ones(3)), "a row for each replicate"),
        (lambda memory: memory.__setitem__("ssb", np.c_[memory.get("ssb", 1.0), [1, 1]]), "must keep its shape"),
    ],
)
def test_a_wrong_use_names_the_rule_and_the_line(use, message):
    def careless(ssb, memory):
        use(memory)
        return 0.2

    with pytest.raises(hcr.PlanError, match=f"careless failed in 2020: test_memory.py, line .*{message}"):
        advise(careless, Toy([1, 2]), Toy([1, 2]))


class Adapted(hcr.RelativeSsb):
    def __call__(self, outlook):
        return hcr.Advice(tac=outlook.tac)


@dataclass
class Own:
    b_trigger: float = 7.0

    def __call__(self, ssb):
        return 0.2


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (hcr.ConstantF(f_target=0.2), ("ages", False, [], None)),
        (hcr.HarvestRate(b_trigger=5), ("ages", False, [], 5)),
        (hcr.RelativeSsb(trigger=0.8), ("relative", False, [], 0.8)),
        (hcr.Rfb(), ("indicators", True, ["multiplier"], None)),
        (hcr.Chr(), ("indicators", True, ["multiplier"], None)),
        (hcr.Chr(harvest_rate=2), ("indicators", False, ["multiplier"], None)),
        (hcr.Fractile(), ("production", False, ["multiplier"], None)),
        (since_last, (None, False, [], None)),
        (Own(), (None, False, [], 7)),
        (Adapted(), (None, False, [], 1)),
    ],
)
def test_a_plan_answers_for_its_rule(rule, expected):
    plan = hcr.Plan(rule)
    assert (plan.reads, plan.reads_lengths, list(plan.tuned), plan.b_trigger) == expected


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (hcr.ConstantF, {"f_target": -1}),
        (hcr.SlidingF, {"f_target": 0.3, "b_trigger": 1, "b_lim": 2}),
        (hcr.RelativeSsb, {"harvest": 11}),
        (hcr.Rb, {"max_fall": 2}),
        (hcr.Fractile, {"catch_fractile": 1}),
        (hcr.TacLimit, {"max_tac_change": 15}),
        (hcr.Transfers, {"banking": 10}),
        (hcr.Control, {"tac_years": 0}),
    ],
)
def test_an_impossible_setting_is_bad_input(kind, keys):
    with pytest.raises(InputError):
        kind(**keys)
