"""Assessments, forecasts, reference points and checks from Python: the command's numbers, in folders that open."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thrift import thrifty  # noqa: F401

import hcr
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.catch_options import Options
from mse.assessment.sam import Sam
from mse.assessment.shortcut import Shortcut
from mse.assessment.surba import Surba
from mse.assessment.xsa import Xsa
from mse.data_limited.data import LimitedData
from mse.data_limited.empirical import Empirical
from mse.data_limited.lbi import Lbi
from mse.data_limited.spict import Spict
from mse.execution.backend import Backend
from mse.refpoints import RefPointSettings
from mse.report import write_report
from mse.report.stored import Stored
from mse.studies.assessing import assess
from mse.studies.benchmark import Feedback, reference_points, standing
from mse.studies.catch_advice import advise
from mse.studies.checking import check
from mse.studies.outcome import Outcome
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory
from operating_models.settings import OperatingModel

pytestmark = pytest.mark.usefixtures("thrifty")
OWN = "stock=custom", "stock.data=data"
POINTS = {"b_lim": 50000, "b_pa": 80000, "f_lim": 0.49, "f_pa": 0.35}
LENGTHS = pd.DataFrame({2023: [9, 70, 90, 50, 20, 4], 2024: [10, 80, 100, 60, 25, 5]}, index=22.5 + 5 * np.arange(6))


def series():
    """A Schaefer stock that is fished down and recovers."""
    noise, f = np.exp(np.random.default_rng(1).normal(0, 0.05, (3, 25))), 0.45 * np.sin(np.linspace(0.2, 2.9, 25))
    b = [2800.0]
    for year in range(24):
        b.append(b[-1] * (1 + 0.5 * (1 - b[-1] / 3000) - f[year]) * noise[0, year])
    return pd.DataFrame({"year": range(2000, 2025), "catch": f * b * noise[1], "index": noise[2] * b / 100})


def agrees(outcome, says):
    """The command has written "cli". The outcome saves the same tables, loads again, and draws its report."""
    outcome.save("py", report=False)
    ours, theirs = ({path.name: path.read_bytes() for path in Path(each).glob("*.csv")} for each in ("py", "cli"))
    assert ours and ours == theirs
    loaded, run = Outcome.of(Stored(Path("py"))), json.loads(Path("cli/run.json").read_text())
    assert list(loaded.tables) and set(loaded.tables) == set(outcome.tables)
    for key in set(outcome.facts) - {"stock", "feedback", "findings"}:
        assert loaded.facts[key] == run[key], key
    assert says in write_report(Path("py")).read_text()
    assert "<table" in outcome._repr_html_()


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    series().to_csv(tmp_path / "data" / "series.csv", index=False)
    LENGTHS.to_csv(tmp_path / "data" / "lengths.csv", index_label="length")
    return tmp_path / "data"


def test_an_assessment_at_age(fishmse, haddock):
    fishmse(
        "task=assess", "estimator=surba", "task.peels=1", "task.restarts=1", "task.self_tests=1", "seed=3", "out=cli"
    )
    found = assess(haddock, Surba(), peels=1, restarts=1, self_tests=1, seed=3)
    agrees(found, "Retrospective")
    assert found.fit.summary().equals(found.tables["summary"])


def test_a_model_is_checked_once(fishmse, data, monkeypatch):
    checked = []
    for kind in (Xsa, Spict):
        monkeypatch.setattr(
            kind, "check", lambda model, given, real=kind.check: checked.append(1) or real(model, given)
        )
    fishmse("task=assess", "estimator=xsa", "task.diagnostics=false")
    fishmse("task=assess", "estimator=spict", "task.diagnostics=false", *OWN)
    assert len(checked) == 2


@pytest.mark.parametrize(
    ("keys", "method", "arguments", "says"),
    [
        ("estimator=lbi", Lbi(), {}, "Traffic light"),
        (
            "estimator=empirical hcr=rb hcr.i_trigger=40 stock.tac=300",
            Empirical(),
            {"rule": hcr.Rb(i_trigger=40), "tac": 300},
            "Itrigger is 40",
        ),
        (
            "estimator=spict estimator.fixed.n=2 task.peels=1 task.restarts=2",
            Spict(fixed={"n": 2}),
            {"peels": 1, "restarts": 2},
            "Of 2 jittered",
        ),
    ],
)
def test_a_data_limited_assessment(fishmse, data, keys, method, arguments, says):
    fishmse("task=assess", *OWN, *keys.split(), "life_history.l_inf=55", "life_history.l_mat=25", "out=cli")
    life = LifeHistory(l_inf=55, l_mat=25)
    found = assess(LimitedData(data, life), method, **arguments)
    agrees(found, says)
    in_memory = assess(LimitedData(series=series(), lengths=LENGTHS, life_history=life), method, **arguments)
    assert all(table.equals(in_memory.tables[name]) for name, table in found.tables.items())


def test_each_assessment_names_the_tables_that_it_read_itself(data):
    shared = LimitedData(data, LifeHistory(l_inf=55, l_mat=25))
    assess(shared, Empirical())
    assert "It does not use series.csv" in assess(shared, Lbi()).facts["checks"][0]["finding"]


@given(st.lists(st.floats(0, 1e18) | st.sampled_from([1.234, 2.001, 1e-7, np.nan]), min_size=2, max_size=6))
def test_every_shape_of_a_frame_gives_its_values_exactly(values):
    values = np.array([*values, 5.0])
    table = pd.DataFrame({"year": 2001 + np.arange(len(values)), "catch": 7.0, "index": values})
    by_year = table.set_index("year")
    long = table.melt("year", var_name="series").iloc[::-1]
    for shape in (table, table.to_dict("list"), by_year, by_year.rename_axis(None), by_year.T, long):
        found = LimitedData(series=shape).series.series["index"]
        assert (found.time.tolist(), found.value.tolist()) == tuple(
            table.dropna()[key].tolist() for key in ("year", "index")
        )


def test_a_forecast(fishmse, haddock_sam):
    keys = "forecast.draws=20", "task.targets=[{scale:1},{f:0.3}]", "task.f=[0.2]", "stock.tac=250000", "seed=2"
    fishmse("task=forecast", "hcr=constant_f", "hcr.f_target=0.3", *keys, "out=cli")
    found = advise(
        haddock_sam, rule=hcr.ConstantF(f_target=0.3), points=POINTS, tac=250000, options=Options(f=[0.2]), seed=2,
        forecast=Assumptions(draws=20, selectivity_years=3, recruitment="rct3", intermediate="status_quo"),
        targets=[{"scale": 1}, {"f": 0.3}],
    )  # fmt: skip
    agrees(found, "Your targets")


def test_reference_points_with_feedback_and_checkpoints(fishmse, haddock_sam):
    loop = "task.feedback=true", "task.feedback_iterations=8", "task.feedback_years=6", "backend=serial"
    fishmse(
        "task=refpoints", "iterations=8", "years=40", "estimator=shortcut", "om.recruitment_sd=0.3", *loop, "out=cli"
    )
    feedback = Feedback(
        estimator=Shortcut(), iterations=8, years=6, om=OperatingModel(implementation_sd=0.05, recruitment_sd=0.3),
        forecast=Assumptions(selectivity_years=3, recruitment="geometric_mean"), backend=Backend(kind="serial"),
    )  # fmt: skip
    settings = RefPointSettings(curves=["hockey_stick"])
    first, again = (
        reference_points(haddock_sam, settings, current=POINTS, iterations=8, years=40, feedback=feedback, out="kept")
        for _ in range(2)
    )
    agrees(first.outcome, "Calibrated shortcut")
    assert first.facts["computed_replicates"] > 0 == again.facts["computed_replicates"]
    assert first.points.equals(again.points)
    with pytest.raises(InputError, match="another configuration"):
        reference_points(haddock_sam, settings, iterations=8, years=40, feedback=replace(feedback, years=8), out="kept")


@pytest.mark.parametrize(
    ("chosen", "stock_type", "expected"),
    [({}, None, [1, 2, 3]), ({"b_pa": 9}, None, [1, 9, None]), ({"b_trigger": 9}, 2, [None, None, 9])],
)
def test_a_point_is_derived_anew_if_it_rests_on_a_changed_one(chosen, stock_type, expected):
    found = standing({"b_lim": 1, "b_pa": 2, "b_trigger": 3}, chosen, RefPointSettings(stock_type=stock_type))
    assert list(found.values()) == expected


def test_a_check_lists_the_faults_that_the_command_does(fishmse, haddock, tmp_path):
    shutil.copytree(haddock.folder, tmp_path / "data")
    assert check("data").passed
    Path("data/mo.dat").unlink()
    assert fishmse("task=check", *OWN, "out=cli") == 2
    found = check("data")
    agrees(found, "The check failed")
    assert not found.passed and "mo.dat" in repr(found)
    assert found.facts["findings"] == json.loads(Path("cli/run.json").read_text())["findings"]


def test_an_assessment_saved_from_python_is_exported_with_its_own_data_alone(fishmse, haddock):
    assess(haddock, Sam(), diagnostics=False).save("py", report=False)
    with pytest.raises(InputError, match="task.data=DIR"):
        fishmse("task=export", "results=py")
    assert fishmse("task=export", "results=py", f"task.data={haddock.folder}") == 0
    assess(replace(haddock, catch=haddock.catch * 1.1), Xsa(), diagnostics=False).save("other", report=False)
    with pytest.raises(InputError, match="fitted other data"):
        fishmse("task=export", "results=other", f"task.data={haddock.folder}")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda fit: assess(fit.stock, Lbi()), "mse.LimitedData"),
        (lambda fit: assess(LimitedData(series=series())), "mse.read"),
        (lambda fit: assess(fit.stock, Shortcut()), "a model's settings"),
        (lambda fit: assess(fit.stock, tac=5), "mse.advise"),
        (lambda fit: assess(fit.stock, peels=-1), "peels must be"),
        (lambda fit: assess(LimitedData(series=series()), Spict(), rule=hcr.Rb()), "Fractile alone"),
        (lambda fit: assess(LimitedData(series=series()), Lbi()), "Add lengths="),
        (lambda fit: LimitedData(series()), "series=..."),
        (lambda fit: LimitedData(series={"year": [2001, 2002], "catch": [1]}), "one length"),
        (lambda fit: LimitedData(series={"year": [2001, 2002], "catch": [1, -4]}).series, "series, line 3"),
        (lambda fit: LimitedData(series={"year": [2001, 2002], "catch": [1, np.inf]}).series, "series, line 3"),
        (lambda fit: advise(fit, points={"blim": 1}), "Did you mean b_lim"),
        (lambda fit: advise(fit, tac=-1), "tac must be"),
        (lambda fit: Feedback(estimator=Spict()), "no SSB in tonnes"),
        (lambda fit: Feedback(estimator=Sam(), keep=["recruits"]), "keep names"),
    ],
)
def test_bad_arguments_are_refused(haddock_sam, call, words):
    with pytest.raises(InputError, match=words):
        call(haddock_sam)
