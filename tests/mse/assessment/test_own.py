"""A user's own estimator: a function from one replicate's data to N and F."""

import logging
import pickle
import subprocess
import sys
import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from hcr import ConstantF, Plan
from mse.assessment.estimator import Context
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.own import OwnEstimator
from mse.assessment.own_answer import answer_of
from mse.simulation.loop import Simulation
from operating_models.data import Stock
from operating_models.errors import InputError
from operating_models.population import survivors
from operating_models.settings import OperatingModel

XSA = mse.Xsa(rage=-1, qage=7, fse=1.5)


def xsa(observed):
    fit = XSA.fit(observed)
    return fit.n, fit.f


def vandal(observed):
    assert type(observed) is Stock
    answer = xsa(observed)
    for table in (observed.catch, *observed.tables().values(), *(survey.index for survey in observed.surveys)):
        assert table.ndim == 2
        table[:] = -1.0
    return answer


@dataclass
class Drifting:
    """Remembers how often it was called."""

    calls: int = 0

    def __call__(self, observed):
        self.calls += 1
        n, f = xsa(observed)
        return n * 1.05**self.calls, f


@pytest.fixture(scope="module")
def loop(haddock_sam):
    def simulation(estimator, **forecast):
        assessor = estimator.prepare(Context(stock=haddock_sam.stock, assumptions=Assumptions(**forecast)))
        plan = Plan(ConstantF(f_target=0.3))
        return Simulation(truth=haddock_sam, om=OperatingModel(), assessor=assessor, plan=plan, years=3, seed=1)

    return simulation


def yearly(simulation, replicates):
    """Each year's estimate, under a constant TAC."""
    world = simulation.world(replicates)
    observe, assess = simulation.assessor.observer(world), simulation.assessor.begin(world.streams, simulation.years)
    for _ in range(simulation.years):
        world.fish(np.full(len(replicates), 1e5))
        with np.errstate(all="ignore"):
            estimate = assess(observe())
        yield estimate
        world.step()


@pytest.mark.parametrize(("function", "forecast"), [(xsa, {}), (vandal, {"recruitment": "rct3"})])
def test_a_function_around_xsa_gives_xsas_run(loop, function, forecast):
    own, built_in = (loop(each, **forecast).run(range(1, 5)) for each in (OwnEstimator(function), XSA))
    assert own["fit_ok"].all()
    for name in ("ssb_estimate", "fbar_estimate", "tac", "ssb"):
        assert_array_equal(own[name], built_in[name])


def test_an_object_with_a_memory_gives_the_same_in_any_chunks(loop):
    simulation = loop(OwnEstimator(Drifting()))
    assert hash(OwnEstimator(Drifting())) is not None
    sent = replace(simulation, assessor=pickle.loads(pickle.dumps(simulation.assessor)))
    whole, parts = simulation.run(range(1, 4)), [sent.run(chunk) for chunk in (range(1, 2), range(2, 4))]
    assert_array_equal(whole["tac"], np.concatenate([part["tac"] for part in parts]))
    assert_allclose(whole["ssb_estimate"][:, 0] / loop(XSA).run(range(1, 4))["ssb_estimate"][:, 0], 1.05, rtol=0.02)


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (lambda n, f: 1 / 0, r"test_own.py, line \d+: ZeroDivisionError: division by zero\."),
        (lambda n, f: sys.exit(3), r"test_own.py, line \d+: SystemExit: 3\."),
        (lambda n, f: subprocess.run([sys.executable, "-Sc", "1/0"], check=True), r"test_own.py.*CalledProcessError"),
        (lambda n, f: (n * np.nan, f), "N is nan at age 3 in 1984"),
        (lambda n, f: (n, -f), r"F is -0\.\d+ at age 3 in 1984"),
    ],
)
def test_a_failure_costs_one_replicate_one_year(loop, fault, told):
    seen = []

    def function(observed):
        seen.append(observed.last_year)
        return fault(*xsa(observed)) if seen[-3:] == [2009, 2010, 2010] else xsa(observed)

    estimates = list(yearly(loop(OwnEstimator(function)), range(5, 8)))
    assert np.argwhere([~each.ok for each in estimates]).tolist() == [[1, 1]]
    assert [list(each.errors) for each in estimates] == [[], [1], []]
    assert pd.Series(estimates[1].errors).str.match(f"Replicate 6, assessment of 2011: {told}").all()
    with pytest.raises(InputError, match=f"fails on the real data of .*{told}"):
        loop(OwnEstimator(lambda observed: fault(*xsa(observed))))


def test_the_tac_stands_while_every_fit_fails(loop):
    records = loop(OwnEstimator(lambda seen: xsa(seen) if seen.last_year != 2010 else 1 / 0)).run(range(1, 3))
    assert records["fit_ok"].tolist() == [[True, False, True]] * 2
    assert_array_equal(records["tac"][:, 2], records["tac"][:, 1])


def test_a_fit_that_leaves_the_surveys_is_implausible(loop):
    def runaway(observed):
        n, f = xsa(observed)
        return n * (30.0 if observed.last_year == 2010 else 1.0), f

    assert loop(OwnEstimator(runaway)).run(range(1, 3))["fit_plausible"].tolist() == [[True, False, True]] * 2


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda n, f: n, "returned ndarray. End it with `return n, f`"),
        (lambda n, f: (n.T, f.T), r"N of shape \(9, 26\).*Transpose it"),
        (lambda n, f: (n, f[1:]), r"F of shape \(25, 9\). It needs 26 rows"),
        (lambda n, f: (n, "f"), "F that is not a table of numbers"),
        (lambda n, f: (pd.DataFrame(n, index=range(1985, 2011)), f), "rows are labelled 1985 to 2010"),
    ],
)
def test_an_answer_of_the_wrong_form_is_refused(loop, change, told):
    with pytest.raises(InputError, match=told):
        loop(OwnEstimator(lambda observed: change(*xsa(observed))))


def test_what_cannot_work_is_named(loop, caplog):
    logging.getLogger("mse").addHandler(caplog.handler)
    loop(OwnEstimator(lambda seen: (1000.0 * xsa(seen)[0], xsa(seen)[1])))
    logging.getLogger("mse").removeHandler(caplog.handler)
    assert "Return N first, in thousands" in caplog.text
    with pytest.raises(InputError, match=r"forecast\.draws=0"):
        loop(OwnEstimator(xsa), draws=10)
    with pytest.raises(InputError, match="cannot be copied"):
        loop(OwnEstimator(Drifting(threading.Lock())))
    with pytest.raises(InputError, match="must be a function"):
        OwnEstimator("xsa")
    with pytest.raises(InputError, match="returned NoneType"):
        loop(OwnEstimator(lambda seen: xsa(seen) if seen.last_year == 2009 else None)).run(range(1, 2))


@given(seed=st.integers(0, 999), more=st.integers(0, 1), as_column=st.booleans())
def test_labels_decide_which_value_is_which(haddock, seed, more, as_column):
    generator = np.random.default_rng(seed)
    n, f = generator.uniform(size=(26 + more, 9)), generator.uniform(size=(26, 9))
    table = pd.DataFrame(n, pd.Index(1984 + np.arange(len(n)), name="year"), [*map(str, range(3, 11)), "11+"])
    table = table.iloc[generator.permutation(len(n)), generator.permutation(9)]
    found = answer_of(lambda _: (table.reset_index() if as_column else table, pd.DataFrame(f)), haddock)
    assert_array_equal(found[0], n)
    assert_array_equal(found[1], np.vstack([f, *[f[-1]] * more]))


def test_a_year_beyond_the_catches_is_used(loop):
    """It holds what the forecast would have put there, with twice the fish."""

    def with_survivors(observed):
        n, f = xsa(observed)
        later = survivors(n[-1], f[-1] + observed.biology.natural_mortality[-1], n[-1, 0])
        return np.vstack([n, 2.0 * later]), f

    longer, usual = (loop(OwnEstimator(each)).run(range(1, 2)) for each in (with_survivors, xsa))
    assert longer["ssb_estimate"][0, 0] == pytest.approx(2.0 * usual["ssb_estimate"][0, 0], rel=0.02)
