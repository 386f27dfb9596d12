"""A truth of its own: fitted to other data, made elsewhere, or depleted. The manager must never learn of it."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import facts, trajectories
from numpy.testing import assert_allclose, assert_array_equal
from r_files import fl_stock, save_rds
from thrift import mse_log, thrifty  # noqa: F401

import hcr
import mse
from mse.simulation.conditioning import Conditioner
from mse.studies.size import Size
from mse.studies.trial import Trial
from operating_models import population
from operating_models.data.folder import BUNDLED
from operating_models.data.writing import write_stock
from operating_models.errors import InputError
from operating_models.observation.observer import Observer
from operating_models.streams import Streams

RULE, XSA = hcr.ConstantF(f_target=0.3), mse.Xsa(qage=7, fse=1.0)
SMALL = "iterations=4", "years=3", "backend=serial"


def simulation(scenario, estimator=XSA, years=3, rule=RULE, **more):
    procedure, size = mse.Procedure(rule, estimator=estimator, **more), Size(iterations=4, years=years, seed=1)
    return Trial(
        scenario=scenario, procedure=procedure, size=size, conditioner=Conditioner(scenario.past.stock)
    ).simulation


def scenario(truth, **more):
    return mse.Scenario(truth, b_lim=50_000, **more)


def with_biology(stock, **factors):
    tables = {name: factor * getattr(stock.biology, name) for name, factor in factors.items()}
    return replace(stock, biology=replace(stock.biology, **tables))


def observed_after(run, years):
    """The world and the manager's data after so many years at a constant F."""
    world = run.world(range(1, 5))
    observe = Observer(world).observe
    for year in range(years + 1):
        world.fish(np.zeros(4), np.full(4, 0.3))
        data = observe()
        if year < years:
            world.step()
    return world, data


def assert_same(one, other):
    assert one.keys() == other.keys()
    for name in one:
        assert_array_equal(one[name], other[name], err_msg=name)


def lines(results):
    return {check["name"]: check for check in results.facts["checks"]}


@pytest.fixture(scope="module")
def draws(haddock_sam):
    return haddock_sam.history(Streams(7, range(1, 41)))


@pytest.mark.parametrize("estimator", [XSA, mse.Sam(), mse.Shortcut(), mse.Empirical(), mse.Empirical(surveys=[1])])
def test_the_managers_own_data_as_the_truths_change_no_bit(haddock_sam, estimator):
    rule, om = hcr.Rb() if estimator.gives == "indicators" else RULE, mse.OperatingModel(weight_sd=0.1)
    together, apart = (
        simulation(scenario(haddock_sam, om=om, data=data), estimator, rule=rule).run(range(1, 3))
        for data in (None, mse.read("nea_haddock"))
    )
    assert_same(together, apart)


def test_the_manager_keeps_their_past_and_their_beliefs(haddock):
    other = with_biology(haddock, natural_mortality=0.5, stock_weight=1.2, maturity=0.8)
    other = replace(other, catch=1.3 * other.catch)
    om = mse.OperatingModel(weight_sd=0.1, observation_error=False)
    world, seen = observed_after(simulation(scenario(XSA.fit(other), data=haddock, om=om)), 2)
    assert_array_equal(seen.catch[0, :26], haddock.catch)
    assert_array_equal(seen.biology.stock_weight[0, :26], haddock.biology.stock_weight)
    assert_allclose(seen.biology.natural_mortality, 2.0 * world.biology.natural_mortality[0, :28])
    assert_allclose(seen.biology.stock_weight[:, 26:], world.biology.stock_weight[:, 26:28] / 1.2)
    assert_allclose(seen.biology.maturity[:, 26:], world.biology.maturity[:, 26:28] / 0.8)
    assert np.ptp(seen.biology.stock_weight[:, 27, 3]) > 0.01
    caught = population.catch_numbers(world.n, world.f, world.biology.natural_mortality)
    assert_allclose(seen.catch[:, 26:], caught[:, 26:28])


@pytest.mark.parametrize("estimator", [mse.Sam(), None])
def test_the_first_assessment_is_the_real_one_whatever_the_truth(haddock_sam, estimator):
    usual, low = (
        simulation(scenario(haddock_sam, true_m_factor=factor, tac=2e5), estimator, 1).run(range(1, 3))
        for factor in (1.0, 0.5)
    )
    assert_allclose(low["ssb_estimate"], usual["ssb_estimate"], rtol=1e-9)
    assert (low["ssb"] < 0.95 * usual["ssb"]).all()


def test_a_factor_on_m_is_a_fit_to_data_with_that_m(haddock):
    by_factor = scenario(XSA.fit(haddock), true_m_factor=0.5)
    by_data = scenario(XSA.fit(with_biology(haddock, natural_mortality=0.5)), data=haddock)
    assert_same(*(simulation(each).run(range(1, 4)) for each in (by_factor, by_data)))


def test_a_survey_in_another_unit_goes_on_in_the_managers(haddock, haddock_sam):
    first, *rest = haddock.surveys
    data = replace(haddock, surveys=(*rest[::-1], replace(first, index=1000.0 * first.index)))
    om = mse.OperatingModel(observation_error=False)
    usual, other = (observed_after(simulation(scenario(haddock_sam, om=om), data=each), 2)[1] for each in (None, data))
    assert_array_equal(other.surveys[0].index, usual.surveys[3].index)
    assert np.median(other.surveys[3].index[:, -1] / usual.surveys[0].index[:, -1]) == pytest.approx(1000.0, rel=0.25)


def test_the_two_may_start_in_different_years(haddock):
    surveys = tuple(each.since(1990) for each in haddock.surveys)
    short = replace(
        haddock, first_year=1990, catch=haddock.catch[6:], biology=haddock.biology.rows(slice(6, None)), surveys=surveys
    )
    om = mse.OperatingModel(observation_error=False, weight_sd=0.1)
    for truth, data in ((short, haddock), (haddock, short)):
        world, seen = observed_after(simulation(scenario(XSA.fit(truth), data=data, om=om)), 2)
        assert (seen.first_year, seen.last_year) == (data.first_year, 2011)
        caught = population.catch_numbers(world.n, world.f, world.biology.natural_mortality)[:, world.row - 1]
        assert_allclose(seen.catch[:, -1], caught)
        assert_allclose(seen.biology.stock_weight[:, -1], world.biology.stock_weight[:, world.row - 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stock: stock.peeled(1), "same last year"),
        (lambda stock: mse.read("nea_haddock", plus_group=9), "same ages"),
        (lambda stock: replace(stock, catch=1000.0 * stock.catch), "same unit"),
        (lambda stock: with_biology(stock, stock_weight=1000.0), "same unit"),
        (lambda stock: replace(stock, fbar=(5, 7)), "same fbar"),
    ],
)
def test_data_that_do_not_match_are_refused(haddock, haddock_sam, change, message):
    with pytest.raises(InputError, match=message):
        scenario(haddock_sam, data=change(haddock))


def test_replicates_take_the_draws_in_turn_in_any_chunk(haddock, draws):
    truth = mse.GivenTruth(haddock, draws.n[:3], draws.f[:3])
    assert_array_equal(truth.history(Streams(1, range(2, 7))).n, draws.n[[1, 2, 0, 1, 2]])
    run = pickle.loads(pickle.dumps(simulation(scenario(truth))))
    whole, part = run.run(range(1, 6)), run.run(range(4, 5))
    assert_same({name: values[3:4] for name, values in whole.items()}, part)


def test_the_residuals_of_sams_draws_give_sams_parameters(haddock, draws):
    found = mse.GivenTruth(haddock, draws.n, draws.f).history(Streams(1, range(1, 41)))
    assert found.survival_sd[:, 1:].mean() == pytest.approx(draws.survival_sd[:, 1:].mean(), rel=0.1)
    for ours, sams, years in zip(found.gears, draws.gears, [x.years for x in (haddock, *haddock.surveys)], strict=True):
        assert np.exp(2 * ours.log_sd).mean() ** 0.5 == pytest.approx(np.exp(2 * sams.log_sd).mean() ** 0.5, rel=0.15)
        assert np.median(ours.power) == pytest.approx(np.median(sams.power), rel=0.07)
        states = [(draws.n[:, row], draws.f[:, row], haddock.biology.rows(row)) for row in years - 1984]
        assert np.abs(np.mean([ours.predict(*state) - sams.predict(*state) for state in states])) < 0.1


def test_known_errors_are_recovered_from_residuals(haddock, haddock_sam):
    random, n, f = np.random.default_rng(3), haddock_sam.n, haddock_sam.f
    errors = 0.3 * (0.8 * random.standard_normal((26, 1)) + 0.6 * random.standard_normal((26, 9)))
    alive = n * np.exp(-0.5 * (f + haddock.biology.natural_mortality))
    survey = mse.Survey(name="s", first_year=1984, first_age=3, start=0.5, end=0.5, index=2.0 * alive * np.exp(errors))
    data = replace(haddock, surveys=(survey,), folder=None, files={})
    gear = mse.GivenTruth(data, n, f).history(Streams(1, range(1, 2))).gears[1]
    assert_allclose(gear.log_q[0], np.log(2.0) + errors.mean(axis=0))
    assert_allclose(np.exp(gear.log_sd[0]), errors.std(axis=0, ddof=1))
    correlation = gear.correlation_root[0] @ gear.correlation_root[0].T
    assert_allclose(np.diag(correlation), 1.0)
    assert correlation[0, 1] == pytest.approx(np.diag(np.corrcoef(errors.T), 1).mean())


def test_a_vpa_that_is_read_back_behaves_as_the_fit_does(haddock):
    fit, om = XSA.fit(haddock), mse.OperatingModel(parameter_uncertainty=False)
    own, back = (
        simulation(scenario(each, om=om), mse.Perfect(), 8).run(range(1, 4))
        for each in (fit, mse.GivenTruth(haddock, fit.n, fit.f))
    )
    assert_same(own, back)


def write_draws(folder, name, values, numbers, long=False):
    folder.mkdir(exist_ok=True)
    index = pd.MultiIndex.from_product([numbers, range(1984, 2010)], names=["iteration", "year"])
    table = pd.DataFrame(values.reshape(-1, 9), index, pd.Index(range(3, 12), name="age"))
    (table.stack().rename("value") if long else table).to_csv(folder / f"{name}.csv")


def test_tables_and_an_flstock_give_the_same_truth(haddock, draws, tmp_path):
    n, f, m = draws.n[:3], draws.f[:3], np.array([0.19, 0.2, 0.21])[:, None, None] * np.ones((26, 9))
    write_draws(tmp_path, "n", n[::-1], [30, 9, 2])
    write_draws(tmp_path, "f", f, [2, 9, 30], long=True)
    write_draws(tmp_path, "nm", m, [2, 9, 30])
    save_rds(tmp_path / "om.rds", fl_stock({"catch.n": haddock.catch, "stock.n": n, "harvest": f, "m": m}, 1984, 3))
    for path in (tmp_path, tmp_path / "om.rds"):
        truth = mse.read_truth(haddock, path)
        assert_array_equal([truth.n, truth.f], [n, f])
        world, seen = observed_after(simulation(scenario(truth)), 1)
        assert_allclose(world.biology.natural_mortality[:, [0, -1], 2].T, [[0.19, 0.2, 0.21, 0.19]] * 2)
        assert_allclose(seen.biology.natural_mortality, 0.2)


@given(st.integers(0, 3), st.integers(0, 4), st.integers(0, 3))
def test_other_years_and_ages_are_cut_and_gathered(haddock, haddock_sam, younger, older, earlier):
    shares = np.arange(1.0, older + 2) / np.arange(1.0, older + 2).sum()
    n = np.column_stack([haddock_sam.n[:, :-1], haddock_sam.n[:, -1:] * shares])
    f = np.pad(haddock_sam.f, ((0, 0), (0, older)), mode="edge")
    n, f = (np.pad(each, ((earlier, 0), (younger, 0)), constant_values=7.0) for each in (n, f))
    truth = mse.GivenTruth(haddock, n, f, first_year=1984 - earlier, first_age=3 - younger)
    assert_allclose([truth.n[0], truth.f[0]], [haddock_sam.n, haddock_sam.f])
    assert len(truth.notes) == bool(younger) + bool(older) + bool(earlier)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n, f: (1000.0 * n, f), "Give N in thousands"),
        (lambda n, f: (n[:-1], f[:-1]), "needs at least their last"),
        (lambda n, f: (n[:, :-1], f[:, :-1]), "stock.plus_group=10"),
        (lambda n, f: (n, f[:-1]), "same years and ages"),
        (lambda n, f: (n, np.where(f == f[3, 2], np.nan, f)), "f is missing at age 5 in 1987"),
        (lambda n, f: (np.stack([n] * 2), np.stack([f] * 3)), "n has 2 draws and f has 3"),
        (lambda n, f: (n, f + 0.1), "Give the M that N and F were made with"),
    ],
)
def test_a_given_truth_that_does_not_match_is_refused(haddock, change, message):
    fit = XSA.fit(haddock)
    with pytest.raises(InputError, match=message):
        mse.GivenTruth(haddock, *change(fit.n, fit.f))


def test_a_depleted_truth_starts_from_its_ssb_and_the_data_agree(haddock):
    fit, om = XSA.fit(haddock), mse.OperatingModel(recruitment_b=150_000, recruitment="hockey_stick").without_noise()
    healthy, low = (simulation(scenario(fit, om=om, depleted_ssb=ssb)) for ssb in (None, 60_000))
    assert_allclose(low.run(range(1, 2))["ssb"][0, 0], 60_000)
    before, after, data = healthy.world(range(1, 2)), low.world(range(1, 2)), low.truth.data
    assert_array_equal(after.n[:, :17], before.n[:, :17])
    assert_allclose(after.f[0, 16:26] / before.f[0, 16:26], low.truth.factor)
    assert_allclose(after.n[0, 1:26, 1:-1], after.n[0, :25, :-2] * np.exp(-after.f[0, :25, :-2] - 0.2), rtol=1e-9)
    spawners = np.minimum(after.ssb[0, :23], 150_000) / np.minimum(before.ssb[0, :23], 150_000)
    assert spawners.min() < 0.9
    assert_allclose(after.n[0, 3:26, 0] / before.n[0, 3:26, 0], spawners)
    assert_array_equal(after.recruitment.parameters["a"], before.recruitment.parameters["a"])
    for gear, old, new in zip(before.history.gears[1:], haddock.surveys, data.surveys, strict=True):
        rows = old.years - 1984
        was, now = (gear.predict(x.n[:, rows], x.f[:, rows], haddock.biology.rows(rows))[0] for x in (before, after))
        assert_allclose(new.index / np.exp(now), old.index / np.exp(was))


def test_the_surveys_of_young_fish_see_the_lost_recruits(haddock_sam):
    om = mse.OperatingModel(recruitment="hockey_stick", recruitment_b=150_000)
    truth = scenario(haddock_sam, om=om, depleted_ssb=40_000).sides()[0]
    before, after = (each[:, 0] for each in (haddock_sam.n, truth.history(Streams(0, range(1)), uncertain=False).n[0]))
    series = mse.Survey(name="young", first_year=1982, first_age=1, start=0, end=0, index=before[:, None] ** 0.7)
    assert_allclose(truth.young(series).index[:, 0], after**0.7)
    assert (after < 0.8 * before).any()


def test_sam_finds_the_depleted_stock(haddock_sam):
    found = mse.simulate(scenario(haddock_sam, depleted_ssb=8e4), RULE, iterations=16, years=1)
    assert found.trajectories[["ssb", "ssb_estimate"]].median().tolist() == pytest.approx([8e4] * 2, rel=0.12)
    assert "80,000 t in 2010" in lines(found)["Depletion"]["finding"]
    for ssb, message in ((1e7, "Give a lower SSB"), (1.0, "Raise it")):
        with pytest.raises(InputError, match=message):
            scenario(haddock_sam, depleted_ssb=ssb)


def test_the_checklist_says_what_the_manager_does_not_know(haddock, draws):
    truth = mse.GivenTruth(haddock, 1.3 * draws.n[:3], draws.f[:3], biology={"maturity": haddock.biology.maturity / 2})
    found = lines(mse.simulate(scenario(truth), RULE, estimator=mse.Perfect(), iterations=4, years=2))
    assert found["Truth"]["status"] == "warning" and "maturity (0.5 times)" in found["Truth"]["finding"]
    assert "3 draws in order, and start again after the last: 1 or 2 times each" in found["Draws"]["finding"]
    assert found["Reported catch"]["status"] == "warning"


def factor_on(process):
    return {"factors": pd.DataFrame({"process": [process], "year": [2011], "factor": [2.0]})}


def event(known):
    return {"processes": {"mortality": mse.MortalityEvent(added_m={2011: 0.2}, known=known)}}


@pytest.mark.parametrize(
    ("om", "estimator", "named"),
    [
        ({"m_factor": 1.3}, mse.Shortcut(), "om.m_factor"),
        ({"unreported_catch": 0.2}, mse.Perfect(), "om.unreported_catch"),
        (factor_on("natural_mortality"), mse.Perfect(), "om.factors"),
        (event(known=False), mse.Perfect(), "om.processes.mortality"),
        (event(known=True), mse.Perfect(), None),
        (factor_on("weights"), mse.Perfect(), None),
        ({"m_factor": 1.3}, XSA, None),
    ],
)
def test_the_checklist_warns_where_an_untold_change_cannot_mislead(haddock_sam, om, estimator, named):
    world = scenario(haddock_sam, om=mse.OperatingModel(**om))
    line = lines(mse.simulate(world, RULE, estimator=estimator, iterations=2, years=2)).get("Untold changes")
    assert (line["status"] == "warning" and named in line["finding"]) if named else line is None


@pytest.mark.parametrize(("estimator", "status"), [(mse.Perfect(), "warning"), (XSA, "ok")])
def test_a_factor_on_surveys_that_nobody_reads_is_named(haddock_sam, estimator, status):
    world = scenario(haddock_sam, om=mse.OperatingModel(**factor_on("survey_catchability")))
    assert lines(mse.simulate(world, RULE, estimator=estimator, iterations=2, years=2))["Factors"]["status"] == status


def test_a_table_beside_the_truth_that_is_not_read_is_named(haddock_sam, tmp_path, mse_log):  # noqa: F811
    haddock_sam.numbers().to_csv(tmp_path / "n.csv", index=False)
    haddock_sam.mortality().to_csv(tmp_path / "f.csv", index=False)
    mse.read_truth(haddock_sam.stock, tmp_path)
    assert "not read" not in mse_log.text
    shutil.copy(tmp_path / "f.csv", tmp_path / "wts.csv")
    mse.read_truth(haddock_sam.stock, tmp_path)
    assert "not read: wts.csv." in mse_log.text


@pytest.mark.usefixtures("thrifty")
def test_the_command_sweeps_truths_and_counts_their_files(fishmse, haddock, tmp_path):
    quick = "estimator=xsa", "om.assessment=xsa", *SMALL
    (tmp_path / "low").mkdir()
    write_stock(with_biology(haddock, natural_mortality=0.5), tmp_path / "low")
    shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "same")
    assert fishmse("-m", "om.data=same,low", *quick, "out=sweep") == 0
    assert fishmse("om.true_m_factor=0.5", *quick, "out=factor") == 0
    low = tmp_path / "sweep/om.data=low"
    assert_allclose(trajectories(low).ssb, trajectories("factor").ssb, rtol=1e-6)
    assert trajectories(low).ssb.median() != trajectories("sweep/om.data=same").ssb.median()
    assert facts("sweep")["scenario_keys"] == ["om.data"]
    write_stock(with_biology(haddock, natural_mortality=0.6), tmp_path / "low")
    with pytest.raises(InputError, match=r"nm\.dat has changed"):
        fishmse("-m", "om.data=same,low", *quick, "out=sweep")


@pytest.mark.usefixtures("thrifty")
def test_the_command_takes_the_tables_of_an_assessment(fishmse, tmp_path):
    assert fishmse("task=assess", "estimator=xsa", "task.diagnostics=false", "out=fit") == 0
    assert fishmse("om.truth=fit", "estimator=xsa", *SMALL, "out=run") == 0
    assert {"fit/n.csv", "fit/f.csv"} <= set(facts("run")["inputs"])
    past = pd.read_parquet("run/history.parquet").query("iteration == 1")
    assert_allclose(past.ssb, pd.read_csv("fit/summary.csv").ssb)
    for keys, message in (("om.data=fit", "both give"), ("om.assessment=sam", "Remove one"), ("om.truth=no", "exist")):
        with pytest.raises(InputError, match=message):
            fishmse(*dict.fromkeys([keys, "om.truth=fit"][: 1 + ("truth" not in keys)]), *SMALL)
