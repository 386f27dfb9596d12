"""SAM with several fleets. test_sam_cases.py has R's reference cases."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import mse
from benchmarks.validation import sam_more
from mse.assessment.sam import errors, observations
from mse.assessment.sam.model import SamModel
from mse.assessment.sam.states import States
from mse.numerics import laplace
from mse.numerics.graph import Graph, normal
from mse.numerics.sparsity import compile_graph
from operating_models import population
from operating_models.data.plus_group import with_plus_group
from operating_models.streams import Streams

EARLY = 4  # years in which only the sum is known


@pytest.fixture(scope="module")
def stock(haddock):
    """Lines take about a third of the fish from age 5, and fish earlier in the year than the trawl."""
    whole = replace(with_plus_group(haddock, 8), folder=None, files={}, fbar=(4, 7))
    noise = np.exp(0.2 * np.random.default_rng(1).normal(size=whole.catch.shape))
    line, early = whole.catch * (whole.ages >= 5) * noise / 3.0, (whole.years < 1984 + EARLY)[:, None]
    ones, absent = np.ones(whole.catch.shape), tuple(range(1984, 1984 + EARLY))
    fleets = [
        mse.Fleet(name=name, catch=np.where(early, np.nan, catch), absent_years=absent, **more)
        for name, catch, more in (
            ("trawl", whole.catch - line, {"f_before_spawning": 0.1 * ones}),
            ("line", line, {"f_before_spawning": 0.6 * ones, "catch_weight": 2.0 * ones, "ages": (5, 8)}),
        )
    ]
    both = mse.CatchSum(name="sum", members=("trawl", "line"), catch=np.where(early, whole.catch, np.nan))
    return whole.with_fleets(fleets, [both])


@pytest.fixture(scope="module")
def fit(stock):
    return mse.Sam().fit(stock)


def test_the_reported_series_are_sums_over_the_fleets(fit, stock):
    assert fit.converged and not fit.fleet_f[1, :, :2].any()
    biology, (trawl, line) = stock.biology, fit.fleet_f
    alive = np.exp(-0.1 * trawl - 0.6 * line - biology.m_before_spawning * biology.natural_mortality)
    ssb = (fit.n * alive * biology.maturity * biology.stock_weight).sum(axis=1)
    summary, table = fit.summary(), fit.tables()["fleet_summary"]
    assert_allclose(summary.ssb, ssb)
    assert_allclose(population.spawning_biomass(fit.n, fit.f, fit.stock.biology), ssb)
    z = trawl + line + biology.natural_mortality
    assert_allclose(table[table.fleet == "line"].catch, 2.0 * (fit.n * line * -np.expm1(-z) / z).sum(axis=1))
    assert_allclose(table.groupby("year")[["fbar", "catch"]].sum(), summary[["fbar", "catch"]])
    assert (table.fbar_low < table.fbar).all()


def test_every_observation_has_a_residual_under_its_fleets_name(fit):
    for table in (fit.fitted(), fit.residuals()):
        counts = table.groupby("fleet").size()
        assert counts[["trawl", "line", "sum"]].tolist() == [22 * 6, 22 * 4, EARLY * 6]
        assert 0.6 < table[table.fleet == "line"].residual.std() < 1.3


def test_a_sum_has_the_covariance_of_its_members(fit):
    """With correlated errors in one member and a gap in the sum, against a dense normal density."""
    keys = fit.config.keyCorObs.copy()
    keys[0] = 0
    config = replace(fit.config, obsCorStruct=("AR", *fit.config.obsCorStruct[1:]), keyCorObs=keys)
    at = fit.interpreter.parts["transfIRARdist"].start
    states = States(fit.stock, config, Graph().lift(np.insert(fit.vector, at, np.log(0.7))))
    series, blocks, present = states.fleets[-1], fit.laplace.unpack(fit.optimum.states), np.ones((EARLY, 6), bool)
    present[1, 2] = False
    seen, predicted = np.log(series.values(fit.stock)), observations.predicted(states, series)
    log_sd, gate = errors.log_sd_of(states, fit.weights, series, predicted), states.graph.lift(np.ones(seen.shape))
    terms = errors.observation_terms(states, fit.weights, series, predicted, seen - predicted, log_sd, present, gate)
    pinned = sum(normal(each - blocks[name], 0.0).sum() for name, each in states.blocks.items())
    model = SamModel.of(states, compile_graph(pinned, report=sum(terms).reshape(1)))
    ours = laplace.evaluate(model.program, model.data(fit.stock), np.zeros(0), model.pack(blocks)).fetched[0, 0]
    trawl, line = np.exp(2.0 * fit.vector[fit.interpreter.parts["logSdLogObs"]][:2])
    own = trawl * 0.5 ** (0.7 * np.abs(np.subtract.outer(range(6), range(6)))), line * np.eye(6)
    caught, dense = population.catch_numbers(fit.n, fit.f, fit.stock.biology.natural_mortality), 0.0
    for year, kept in enumerate(present):
        shares = fit.fleet_f[:, year] / fit.f[year]
        matrix = sum(np.outer(share, share) * each for share, each in zip(shares, own, strict=True))
        dense -= multivariate_normal(np.log(caught[year, kept]), matrix[np.ix_(kept, kept)]).logpdf(seen[year, kept])
    assert ours == pytest.approx(dense, abs=1e-8)


def test_one_fleet_and_the_total_give_the_fit_of_one_catch(haddock, haddock_sam):
    alone = mse.Sam(by_fleet=True).fit(haddock.with_fleets([mse.Fleet(name="all", catch=haddock.catch)]))
    assert alone.config.fleet_count == 1 and alone.nll == pytest.approx(haddock_sam.nll, abs=1e-7)
    parts = [mse.Fleet(name=name, catch=haddock.catch * share) for name, share in (("A", 0.25), ("B", 0.75))]
    total = mse.Sam().fit(haddock.with_fleets(parts))  # its model.cfg has one catch
    assert_allclose(total.fleet_f, np.multiply.outer([0.25, 0.75], haddock_sam.f), rtol=1e-6)
    counts = [mse.Sam(config="defaults", by_fleet=each).inputs(total.stock)[1].fleet_count for each in (None, False)]
    assert counts == [2, 0]


def test_the_history_and_the_refit_come_by_fleet(fit):
    past = fit.history(Streams(1, range(3)))
    assert_allclose(past.fleet_f.sum(axis=1), past.f)
    assert np.isnan(past.fleet_gears[1].log_q[:, :2]).all() and len(past.gears) == 1 + len(fit.stock.surveys)
    data = fit.simulated(Streams(2, range(2)))
    warm = replace(fit.refitter(), tolerance=1e-8).begin(2)(data)
    assert warm.ok.all()
    assert_allclose(warm.fleet_f[1], fit.refit(data.replicates(1)).fleet_f, rtol=2e-3)


def test_a_fleet_that_stops_has_no_f_while_the_other_goes_on(stock):
    trawl, line = stock.fleets
    stopped = replace(line, catch=np.where((stock.years >= 2008)[:, None], 0.0, line.catch))
    fit = mse.Sam(closures=True).fit(stock.with_fleets([trawl, stopped], stock.catch_sums))
    assert fit.converged and not fit.fleet_f[1, -2:].any() and fit.fleet_f[0, -2:].all() and fit.fleet_f[1, -3].any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$corFlag\n2", "has 1 values, but the data call for 2"),
        ("$corFlag\n3 2", "3 is for a single catch fleet"),
        ("$catchWeightModel\n1", "does not work with several fleets"),
        ("$obsLikelihoodFlag\nALN LN LN LN LN LN LN", "which is a sum, and for its members"),
        ("$keyLogFsta\n" + "0 1 2 3 4 4\n" * 3 + "-1 -1 -1 -1 -1 -1\n" * 4, "3 fleets. The data have 2"),
    ],
)
def test_what_several_fleets_rule_out_is_refused(stock, tmp_path, text, message):
    (tmp_path / "model.cfg").write_text(text)
    with pytest.raises(mse.InputError, match=message):
        mse.Sam(config=tmp_path / "model.cfg").check(stock)


def test_a_saved_fit_of_two_fleets_and_their_sum_is_reproduced(shared):
    folder = sam_more.REFERENCE / "cod_sum_fleet"
    fit = mse.fit(mse.read(folder / "fit.RData", fleets=["L", "D"]))
    assert fit.checks()[-1].finding.startswith("We reproduce")
    assert fit.refit(fit.stock.peeled(1)).nll == pytest.approx(374.6512, abs=1e-4)  # R's, without each last year
    ours, theirs = fit.fleet_summary(), pd.read_csv(folder / "fleets.csv")
    assert_allclose(ours.fbar, theirs.fbar, rtol=1e-5)
    columns = ["catch", "catch_low", "catch_high"]
    assert_allclose(ours[ours.fleet == "L"][columns], theirs[theirs.fleet == 1][columns], rtol=1e-4)


def test_a_fit_with_a_sum_frees_all_parameters_at_once_if_holding_some_finds_no_optimum(haddock):
    rng, early = np.random.default_rng(9), (haddock.years < 1990)[:, None]
    parts = np.array([[1.0] * 9, [0, 0, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1], [0.8, 0.3, 0.05, *[0] * 6]])[:, None]
    parts = parts * np.exp(rng.normal(0, 0.2, (3, 26, 9)) + rng.normal(0, 0.15, (3, 26, 1)).cumsum(axis=1))
    catches = np.where(early, np.nan, haddock.catch * parts / parts.sum(axis=0))
    fleets = [
        mse.Fleet(name=name, catch=catch, ages=ages, absent_years=tuple(range(1984, 1990)))
        for name, catch, ages in zip("ABC", catches, [(3, 11), (5, 11), (3, 5)], strict=True)
    ]
    joint = mse.CatchSum(name="sum", members=tuple("ABC"), catch=np.where(early, haddock.catch, np.nan))
    assert mse.Sam(config="defaults").fit(with_plus_group(haddock.with_fleets(fleets, [joint]), 10)).converged
