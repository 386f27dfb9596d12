"""Studies with a reference set and a robustness set: their pools, their reruns, and tuning on them."""

import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from isolation import facts
from thrift import mse_log, thrifty  # noqa: F401

import hcr
import mse
from mse.report import write_report
from mse.simulation.constant_f import ConstantFishing
from mse.simulation.intervals import wilson
from mse.simulation.paired import Sampled
from mse.studies.aim import Aim
from mse.studies.search import Score
from operating_models.data.folder import BUNDLED
from operating_models.errors import InputError

pytestmark = pytest.mark.usefixtures("thrifty")
STUDY = """
defaults: [{override /stock: nea_haddock}, {override /estimator: perfect}, {override /hcr: constant_f}]
iterations: 12
years: 4
backend: {kind: serial}
sweep:
  cases:
    base: {om.weight: 3, om.b_lim: 400000}
    low: {om.m_factor: 2.0, om.b_lim: 300000, stock.data: data}
    over: {om.role: robustness, om.implementation_bias: 1.5, om.b_lim: 900000}
"""
POINTS = mse.Yardsticks(b_msy=350_000, f_msy=0.4)
RULE = mse.Procedure(hcr.ConstantF(f_target=0.3), estimator=mse.Perfect())
SMALL = {"iterations": 24, "years": 4, "backend": mse.Backend(kind="serial")}


@pytest.fixture
def study(fishmse, tmp_path):
    """Runs the study, after any edits to its file."""
    shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data")

    def run(*arguments, edits=()):
        text = STUDY
        for old, new in edits:
            text = text.replace(old, new)
        Path("study.yaml").write_text(text)
        return fishmse("+experiment=study.yaml", *arguments)

    return run


@pytest.fixture
def worlds(haddock_sam):
    base = mse.Scenario(haddock_sam, b_lim=300_000, yardsticks=POINTS, name="base", weight=3)
    low = replace(base, om=mse.OperatingModel(m_factor=1.6), name="low", weight=None)
    return [base, low, replace(low, om=mse.OperatingModel(m_factor=4.0), name="dire", role="robustness")]


def long_term(table, scenario):
    return table[(table.period == "long") & (table.scenario == scenario)].groupby("statistic").value.first()


def test_the_pool_holds_the_reference_set_by_weight_and_the_rule_keeps_the_managers_blim(study, capsys):
    assert study("out=s") == 0
    base, low = (pd.read_parquet(f"s/case={name}/trajectories.parquet") for name in ("base", "low"))
    pool = pd.concat([base.assign(b_lim=400_000)] * 3 + [low.assign(b_lim=300_000)], ignore_index=True)
    yearly, found = (pool.ssb < pool.b_lim).groupby(pool.year).mean(), mse.load("s")
    long = long_term(found.performance, "reference set")
    assert long["catch"] == pytest.approx(pool.catch[pool.year >= 2012].median())
    assert 0 < long["risk3"] == pytest.approx(yearly.loc[2012:].max())
    ours = found.probabilities.query("scenario == 'reference set' and event == 'under_b_lim'").head(4)
    assert ours.value.tolist() == pytest.approx(yearly.tolist())
    assert "the pool" in capsys.readouterr().out and "robustness scenarios" in write_report(Path("s")).read_text()
    assert study("case=over", "hcr=ices_b", "out=one") == 0
    assert (facts("one")["b_lim"], facts("one")["config"]["hcr"]["b_lim"]) == (900_000, 50_000)


def test_only_the_scenarios_that_changed_are_run_again(study):
    def computed(*edits):
        assert study("out=s", edits=edits) == 0
        return facts("s")["computed_replicates"] / 24  # a scenario is run with fishing and without

    assert computed() == 3
    before = Path("s/performance.csv").read_text()
    assert computed(("weight: 3", "weight: 1"), ("900000", "800000")) == 0
    assert Path("s/performance.csv").read_text() != before
    assert computed(("bias: 1.5", "bias: 1.2")) == 1
    assert computed() == 0 and Path("s/performance.csv").read_text() == before
    Path("data/nm.dat").write_text(Path("data/nm.dat").read_text() + "\n")
    assert computed() == 1
    assert facts("s/earlier/1/case=base")["config"]["om"]["weight"] == 3  # nothing is lost
    with pytest.raises(InputError, match="another configuration"):
        study("out=s", "seed=2")


def test_an_edited_study_gets_a_default_folder_of_its_own_and_finds_no_point_twice(study, monkeypatch):
    found = []
    monkeypatch.setattr(ConstantFishing, "b0", lambda self: found.append(self.om.m_factor) or 1e6)
    shares = [("om.b_lim: 400000", "om.b_lim_share: 0.4"), ("om.b_lim: 300000", "om.b_lim_share: 0.3")]
    study(edits=shares)
    (first,) = Path("results").iterdir()
    study(edits=[*shares, ("factor: 2.0", "factor: 1.5")])
    (second,) = set(Path("results").iterdir()) - {first}
    assert facts(second)["computed_replicates"] == 24 and found == [1.0, 2.0, 1.5]


def test_the_command_tunes_on_the_pool_and_reruns_what_changed(study):
    tune = "task=tune", "task.search.f_target=[0.1,0.5,0.2]", "statistics.risk_limit=0.5", "out=t"
    assert study(*tune) == 0
    best, table = facts("t")["best"], pd.read_csv("t/scenarios.csv")
    assert set(table.scenario) == {"base", "low", "over", "reference set"}
    study(f"hcr.f_target={best['f_target']}", "seed=2", "out=s")
    for name in ("reference set", "over"):
        assert long_term(table, name).equals(long_term(pd.read_csv("s/performance.csv"), name))
    assert long_term(table, "reference set")["catch"] == pytest.approx(best["catch"])
    assert "By scenario" in write_report(Path("t")).read_text()
    study(*tune, edits=[("bias: 1.5", "bias: 1.2")])
    assert facts("t")["computed_replicates"] == 12


@pytest.mark.parametrize(
    ("arguments", "edit", "message"),
    [
        ("", ("over:", "reference set:"), "a name that the results use"),
        ("", ("om.m_factor: 2.0", "statistics.skip: 1"), "differ in statistics"),
        ("-m estimator=sam,xsa om.assessment=null", ("", ""), "several procedures would be pooled"),
        ("task=tune -m hcr.max_tac_change=0.1,0.2", ("", ""), "searches one procedure"),
        ("task=tune task.target.green=0.6", ("", ""), "needs om.b_msy and om.f_msy"),
        ("task=tune task.target.risk1=60", ("", ""), "must be a share"),
        ("task=tune task.maximise=landing", ("", ""), "Did you mean task.maximise=landings"),
        ("task=tune task.over=worst case=base", ("", ""), "needs a reference set"),
    ],
)
def test_an_impossible_study_is_refused_before_any_work(study, arguments, edit, message):
    with pytest.raises(InputError, match=message):
        study(*arguments.split(), "out=s", edits=[edit])
    assert not Path("s").exists()


def test_python_ranks_on_the_pool_and_names_a_point_that_it_lacks(worlds, tmp_path, mse_log):  # noqa: F811
    rules = [replace(RULE, rule=hcr.ConstantF(f_target=f)) for f in (0.05, 0.1, 0.9)]
    found = mse.compare(worlds, rules, **SMALL, out=tmp_path / "c")
    assert found.best == "hcr.f_target=0.1" and long_term(found.performance, "dire")["risk3"] > 0.05
    assert "hcr.f_target=0.1, reference set" in set(found.differences.reference)
    worlds[1] = replace(worlds[1], b_lim=310_000, yardsticks=mse.Yardsticks())
    again = mse.compare(worlds, rules, **SMALL, out=tmp_path / "c")
    assert again.facts["computed_replicates"] == 0 and "no statistics on Bmsy, which low lacks" in mse_log.text
    assert "green" not in long_term(again.performance, "reference set")


def test_the_worst_case_is_stricter_than_the_pool(worlds):
    given = {"search": {"f_target": (0.05, 0.65, 0.1)}, "statistics": mse.Statistics(risk_limit=0.3), **SMALL}
    pool, worst = (mse.tune(worlds, RULE, over=over, **given) for over in ("pool", "worst"))
    risks = [long_term(each.tables["scenarios"], "low")["risk3"] for each in (pool, worst)]
    assert worst.best["f_target"] < pool.best["f_target"] and risks[1] == worst.best["risk3"] <= 0.3 < risks[0]


def test_any_statistic_can_be_sought_or_aimed(worlds):
    given = {"search": {"f_target": (0.1, 0.7, 0.2)}, **SMALL}
    own = mse.Statistics(extra=[mse.Statistic(lambda run: abs(run.fbar - 0.31), name="gap")], risk_limit=0.99)
    assert mse.tune(worlds[0], RULE, minimise="gap", statistics=own, **given).best["f_target"] == 0.3
    assert mse.tune(worlds[0], RULE, maximise="ssb", statistics=own, **given).best["f_target"] == 0.1
    aimed = mse.tune(worlds[0], RULE, target={"f_over_f_msy": 0.9}, **given).best["f_target"]
    check = mse.simulate(worlds[0], replace(RULE, rule=hcr.ConstantF(f_target=aimed)), **SMALL).trajectories
    assert check.fbar[check.year >= 2012].median() == pytest.approx(0.9 * 0.4, rel=0.01)  # between the grid's steps
    beyond = mse.tune(worlds[0], RULE, target={"fbar": 1.5}, **given)
    assert beyond.best is None and "No rule reaches the target" in repr(beyond)


@pytest.mark.parametrize("seed", range(3))
def test_of_the_lines_that_reach_a_target_the_best_wins(seed):
    """The chance falls along a line, and rises across them. Catch is F, less a cost that is least on line 3."""
    luck, spent = np.random.default_rng(seed).random((2, 1000)), []

    def score(place, count, fresh):
        chance = np.mean(luck[int(fresh), :count] < np.exp(-place[0] / (1000 + 100 * place[1])))
        catch = place[0] - 60.0 * (place[1] - 3) ** 2 - 51.0 * place[1]
        return Score(Sampled(catch, np.zeros(count)), 0.0, {"green": wilson(chance, count)})

    def evaluate(places, count, fresh):
        spent.append(len(places) * count)
        return list(map(score, places, itertools.repeat(count), itertools.repeat(fresh)))

    found = Aim((4901, 7), ("green", 0.6), {}, 1000, evaluate).run()
    assert found.best[1] == 3 and score(found.best, 1000, False).limited["green"][0] == pytest.approx(0.6, abs=0.004)
    assert sum(spent) < 30_000


def test_a_pool_of_different_rules_is_named(study, capsys, mse_log):  # noqa: F811
    study("out=same", edits=[("om.implementation_bias: 1.5", "hcr.f_target: 0.1")])  # robustness stays out of the pool
    assert "one rule" not in capsys.readouterr().err + mse_log.text
    study("out=mixed", edits=[("om.m_factor: 2.0", "hcr.f_target: 0.1")])
    assert "base and low differ in hcr.f_target," in capsys.readouterr().err + mse_log.text
