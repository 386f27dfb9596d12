"""The library gives what the command gives: simulate, compare, tune, presets, and results on disk."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from isolation import DATA, facts
from pandas.testing import assert_frame_equal

import hcr
import mse

SIZE = {"iterations": 16, "years": 6, "backend": mse.Backend(kind="serial")}
SMALL = "iterations=16", "years=6", "backend=serial", "estimator=shortcut"
RULE = hcr.HockeyStick(f_target=0.35, b_trigger=80_000)
pytestmark = pytest.mark.filterwarnings("ignore:forecast.* no effect with estimator=shortcut")
NUMBERS = ["value", "low", "high"]


@pytest.fixture(scope="module")
def preset():
    return mse.preset("nea_haddock", {"estimator": "shortcut"})


@pytest.fixture(autouse=True)
def no_figures(monkeypatch, request):
    """Drawing takes seconds. The tests of reports keep it."""
    if "report" not in request.node.name:
        for module in ("mse.report", "mse.studies.comparison"):
            monkeypatch.setattr(f"{module}.write_report", lambda folder, *_: folder / "report.html")


def at(procedure, f_target):
    return replace(procedure, rule=replace(procedure.plan, rule=replace(RULE, f_target=f_target)))


def test_a_preset_is_what_the_command_runs(fishmse, preset):
    fishmse(*SMALL, "out=run")
    results, stored = mse.simulate(preset.scenario, preset.procedure, **SIZE), mse.load("run")
    assert_frame_equal(results.trajectories, stored.trajectories, check_exact=True)
    assert_frame_equal(results.performance[NUMBERS], stored.performance[NUMBERS], check_exact=True)
    assert preset.procedure.plan.limit.max_tac_change == 0.25 and preset.points["b_pa"] == 80_000
    assert preset.refpoint_settings.curves == ("hockey_stick",)


def test_a_stock_from_life_history_is_the_commands(fishmse):
    life = {"l_inf": 80, "k": 0.15, "m": 0.2, "l_mat": 35}
    fishmse(
        "stock=life_history", *(f"life_history.{key}={value}" for key, value in life.items()), *SMALL[:3], "out=run"
    )
    om = mse.OperatingModel(recruitment_sd=0.6, recruitment_rho=0.0, implementation_sd=0.1)
    procedure = mse.Procedure(hcr.Plan(hcr.Rfb(), control=hcr.Control(tac_years=2)), estimator=mse.Empirical())
    results = mse.simulate(mse.Scenario(mse.LifeHistory(**life), om=om), procedure, **SIZE)
    assert_frame_equal(results.trajectories, mse.load("run").trajectories, check_exact=True)
    assert results.facts["b_lim"] == facts("run")["b_lim"]


@pytest.mark.parametrize("out", [None, "study"])
def test_a_comparison_is_the_commands_sweep(fishmse, preset, out):
    fishmse("-m", *SMALL, "om.recruitment_factor=1,0.7", "hcr.f_target=0.2,0.4", "out=sweep")
    base = preset.scenario
    scenarios = [base, replace(base, om=replace(base.om, recruitment_factor=0.7))]
    found, stored = (
        mse.compare(scenarios, [at(preset.procedure, f) for f in (0.2, 0.4)], out=out, **SIZE),
        mse.load("sweep"),
    )
    assert list(found.results)[-1] == "hcr.f_target=0.4, om.recruitment_factor=0.7" and found.best == stored.best
    for name in ("performance", "differences"):
        assert_frame_equal(found.tables[name][NUMBERS], stored.tables[name][NUMBERS], check_exact=True)
    for ours, theirs in zip(found.results.values(), stored.results.values(), strict=True):
        assert_frame_equal(ours.trajectories, theirs.trajectories, check_exact=True)


def test_tuning_is_the_commands(fishmse, preset):
    span = "task.search.f_target=[0.1,0.5,0.1]", "hcr.b_trigger=80000", "task.limits.catch_variability=0.3"
    fishmse("task=tune", *SMALL, *span, "out=tuned")
    search = {"search": {"f_target": (0.1, 0.5, 0.1)}, "limits": {"catch_variability": 0.3}}
    found, stored = mse.tune(preset.scenario, preset.procedure, **search, **SIZE), mse.load("tuned")
    assert found.best == stored.best and found.best is not None
    assert_frame_equal(found.performance[NUMBERS], stored.performance[NUMBERS], check_exact=True)


def test_a_function_and_a_plans_part_can_be_tuned(preset):
    def steady(ssb, f_target, floor=0.0):
        return np.full_like(ssb, max(f_target, floor))

    search = {"f_target": (0.1, 0.3, 0.1), "max_tac_change": (0.1, 0.2, 0.1)}
    found = [
        mse.tune(preset.scenario, replace(preset.procedure, rule=rule), search=search, **SIZE)
        for rule in (steady, hcr.ConstantF(f_target=1.0))
    ]
    assert_frame_equal(found[0].performance, found[1].performance)


def test_a_run_goes_on_from_its_checkpoints_and_refuses_other_settings(fishmse, preset):
    scenario, procedure = preset.scenario, preset.procedure
    first = mse.simulate(scenario, procedure, out="run", **SIZE)
    more = mse.simulate(scenario, procedure, out="run", **SIZE | {"iterations": 24})
    assert more.facts["computed_replicates"] == 8
    assert_frame_equal(more.trajectories.query("iteration <= 16"), first.trajectories)
    stock = scenario.truth.stock
    other = mse.fit(replace(stock, catch=stock.catch * 1.01))
    for changed in ((scenario, at(procedure, 0.2)), (replace(scenario, truth=other), procedure)):
        with pytest.raises(mse.InputError, match="results of another configuration"):
            mse.simulate(*changed, out="run", **SIZE)
    study = {"scenarios": scenario, "procedures": [procedure, at(procedure, 0.2)], "out": "study"} | SIZE
    assert [mse.compare(**study).facts["computed_replicates"] for _ in range(2)] == [48, 0]


def test_a_rule_whose_closure_changes_is_computed_anew(fishmse, preset):
    def run(f):
        rule = lambda ssb: np.full_like(ssb, f)  # noqa: E731
        return mse.simulate(preset.scenario, replace(preset.procedure, rule=rule), out="run", **SIZE)

    assert [run(f).trajectories.f_advice.iloc[-1] for f in (0.2, 0.3)] == [0.2, 0.3]


def test_results_save_load_and_write_their_report(fishmse, preset, tmp_path):
    named = [replace(preset.procedure, name="<b>now</b>"), replace(at(preset.procedure, 0.2), name="007")]
    for name, found in {
        "run": mse.simulate(preset.scenario, preset.procedure, **SIZE),
        "study": mse.compare(preset.scenario, named, **SIZE),
        "search": mse.tune(preset.scenario, preset.procedure, search={"f_target": (0.1, 0.2, 0.1)}, **SIZE),
    }.items():
        again = mse.load(found.save(name, report=False))
        assert type(again) is type(found) and repr(again) == repr(found) and "<b>" not in again._repr_html_()
        assert_frame_equal(again.performance[NUMBERS], found.performance[NUMBERS], check_exact=True)
        page = again.report(tmp_path / "pages" / f"{name}.html").read_text()
        assert "hockey stick" in page and "<b>now" not in page
    assert list(mse.load("study").results) == ["<b>now</b>", "007"]


@pytest.mark.parametrize("path", sorted(DATA.glob("stored_runs/**/run.json")), ids=lambda path: path.parent.name)
def test_the_first_releases_results_load(path):
    found = mse.load(path.parent)
    assert all(isinstance(table, pd.DataFrame) and len(table) for table in found.tables.values()) and found.tables
    assert found.facts["stock"] in repr(found)


def test_the_procedures_interval_is_the_operating_models(preset):
    scenario, procedure = preset.scenario, preset.procedure
    biennial = replace(scenario, om=replace(scenario.om, assessment_interval=2))
    ours, theirs = (
        mse.simulate(scenario, replace(procedure, interval=2), **SIZE),
        mse.simulate(biennial, procedure, **SIZE),
    )
    assert_frame_equal(ours.trajectories, theirs.trajectories)
    assert ours.facts["fits"] == 48


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s, p: mse.simulate(s, p, b_lim=1.0), "b_lim belongs in the Scenario"),
        (lambda s, p: mse.simulate(s.truth, RULE), "b_lim is not set"),
        (lambda s, p: mse.simulate(s, mse.Procedure(hcr.Rfb())), "hcr=rfb needs a biomass index"),
        (lambda s, p: mse.simulate(s, mse.Procedure(RULE, estimator=mse.Lbi())), "cannot run in the loop"),
        (lambda s, p: mse.Procedure(RULE, estimator=mse.Sam), "Make one"),
        (lambda s, p: mse.Scenario(s.truth.stock, b_lim=1.0), "truth is"),
        (lambda s, p: mse.Scenario(mse.LifeHistory(l_inf=80, k=0.2, m=0.2, l_mat=30)), "recruitment_sd"),
        (lambda s, p: mse.compare(s, []), "procedures is empty"),
        (lambda s, p: mse.compare(s, [RULE]), "an mse.Procedure"),
        (lambda s, p: mse.compare(s, [replace(p, name="a")] * 2), "Two procedures have the name"),
        (lambda s, p: mse.tune(s, p, search={"f_targt": (0.1, 0.2, 0.1)}), "Did you mean f_target"),
        (lambda s, p: mse.tune(s, p, limits={"risk4": 0.1}), "Did you mean task.limits.risk"),
        (lambda s, p: mse.preset("north_sea_cd"), "north_sea_cod"),
        (lambda s, p: mse.compare(s, [p, replace(p, name="no fishing")], **SIZE), "Give yours another"),
        (lambda s, p: mse.preset(None, {"om.processes.weights": hockey}), "dataclasses.replace"),
        (lambda s, p: mse.load("nowhere"), "run.json does not exist"),
    ],
)
def test_refusals(preset, call, message):
    with pytest.raises(mse.InputError, match=message):
        call(preset.scenario, preset.procedure)


def hockey(ssb, f_target=0.5, b_trigger=4e5):
    return f_target * np.minimum(ssb / b_trigger, 1.0)


@pytest.mark.parametrize("rule", [hockey, functools.partial(hockey, b_trigger=4e5)])
def test_a_functions_trigger_lifts_the_limit_and_is_tuned_as_a_rules_is(preset, rule):
    def procedure(rule):
        return replace(preset.procedure, rule=hcr.Plan(rule, hcr.TacLimit(max_tac_change=0.1)))

    ours, theirs = procedure(rule), procedure(hcr.HockeyStick(f_target=0.5, b_trigger=4e5))
    runs = (mse.simulate(preset.scenario, each, seed=np.int64(4), **SIZE).trajectories for each in (ours, theirs))
    assert_frame_equal(*runs)
    search = {"f_target": (0.2, 0.3, 0.1)}
    assert_frame_equal(*(mse.tune(preset.scenario, each, search=search, **SIZE).performance for each in (ours, theirs)))


def test_scenarios_that_differ_in_a_closure_alone_keep_their_own_unfished_runs(fishmse, preset):
    def scenario(times):
        processes = {"mortality": lambda state, usual: usual * times}
        return replace(preset.scenario, om=replace(preset.scenario.om, processes=processes), name=f"M times {times}")

    first, again = (
        mse.compare([*map(scenario, order)], preset.procedure, out="o", **SIZE) for order in ((1, 4), (4, 1))
    )
    ssb = [
        each.performance.query("statistic == 'ssb'").set_index(["strategy", "period"]).value for each in (first, again)
    ]
    assert ssb[0].to_dict() == ssb[1].to_dict() and again.facts["computed_replicates"] == 0
    with pytest.raises(mse.InputError, match="written again"):
        first.results["M times 1"]


def test_the_worst_year_of_a_good_thing_is_its_rarest():
    good = np.array([[True, True], [True, False], [True, False], [False, False]])
    statistic = mse.Statistic(lambda run: good, name="good", summary="worst_year", better="higher")
    value, low, high = statistic.summarised(good)
    assert value == statistic.sampled(good).value == 0.25 and low < 0.25 < high
