"""The command line: what each task writes, and how bad input ends."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from isolation import FISHMSE, ROOT, call, facts, trajectories

from mse.command.config import Config
from mse.command.help import options
from mse.numerics import optimum
from operating_models.data.folder import BUNDLED
from operating_models.errors import InputError

SMALL = ("iterations=8", "years=4", "backend=serial")
QUICK = ("task.peels=2", "task.restarts=2", "task.self_tests=2")


def test_a_simulation_writes_what_it_promises(fishmse, capsys):
    assert fishmse(*SMALL, "out=run") == 0
    assert re.search(r"Report: .*report.html\n$", capsys.readouterr().out)
    rows, run, table = trajectories("run"), facts("run"), pd.read_csv("run/performance.csv")
    assert len(rows) == 32 and rows.fit_ok.all() and (run["format_version"], run["failed_fits"]) == (1, 0)
    assert run["config"]["hcr"]["max_tac_change"] == 0.25 and any(name.endswith("model.cfg") for name in run["inputs"])
    assert table.query("period == 'all' and statistic == 'ssb'").value.item() == pytest.approx(rows.ssb.median())
    assert ((table.low <= table.value) & (table.value <= table.high)).all()


@pytest.mark.parametrize("estimator", ["sam", "xsa"])
def test_an_assessment_writes_what_it_promises(fishmse, estimator):
    assert fishmse("task=assess", f"estimator={estimator}", "stock.fbar=[4,6]", *QUICK, "out=run") == 0
    summary, f, run = pd.read_csv("run/summary.csv"), pd.read_csv("run/f.csv"), facts("run")
    np.testing.assert_allclose(summary.fbar, f[["4", "5", "6"]].mean(axis=1))
    assert run["converged"] and run["fbar"] == [4, 6] and abs(run["mohn_rho"]["ssb"]) < 0.5
    assert pd.read_csv("run/retro_runs.csv").last_year.tolist() == [2008, 2007]


def test_a_fit_that_does_not_converge_says_so_everywhere(fishmse, monkeypatch, tmp_path, capsys):
    def unfinished(program, data, parameters, states, bounds):
        return optimum._measure(program, data, parameters[0], states, bounds)

    monkeypatch.setattr(optimum, "fit", unfinished)
    assert fishmse("task=assess", "out=run") == 3
    assert facts("run")["converged"] is False and "did not converge" in capsys.readouterr().err
    assert "The fit did not converge" in (tmp_path / "run/report.html").read_text()
    for task in ("simulate", "forecast"):
        with pytest.raises(InputError, match="does not converge"):
            fishmse(f"task={task}")


def test_xsa_at_maxit_only_warns(fishmse):
    assert fishmse("task=assess", "estimator=xsa", "estimator.maxit=5", "task.diagnostics=false", "out=run") == 0
    assert "warning" in [check["status"] for check in facts("run")["checks"]]


def test_a_forecast_repeats_from_its_record(fishmse):
    assert fishmse("task=forecast", "forecast.draws=100", "seed=7", "task.catch=[30000]", "out=first") == 0
    again = [f"{key}={value}" for key, value in facts("first")["overrides"].items() if key != "out"]
    assert fishmse(*again, "out=second") == 0
    table = pd.read_csv("first/catch_options.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv("second/catch_options.csv"))
    assert table.query("option == 'TAC 30,000 t'").catch.item() == pytest.approx(30_000)


def test_a_custom_stock_inherits_nothing(fishmse):
    shutil.copytree(BUNDLED / "nea_haddock", "mine")
    mine = ("stock=custom", "stock.data=mine")
    with pytest.raises(InputError, match="hcr.f_target"):
        fishmse(*mine, "stock.b_lim=50000")
    with pytest.raises(InputError, match="stock.b_lim"):
        fishmse(*mine, "hcr.f_target=0.3", "hcr.b_trigger=80000")
    assert fishmse("task=forecast", *mine, "out=run") == 0
    assert not {"Rule", "Fpa"} & set(pd.read_csv("run/catch_options.csv").option)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["iteration=5"], "Did you mean iterations"),
        (["+typo=3"], "typo is not a setting"),
        (["hcr.f_taget=0.2"], "Did you mean hcr.f_target"),
        (["hcr.f_target=-1"], "hcr.f_target must be"),
        (["hcr.f_target=nan"], "hcr.f_target is"),
        (["hcr.f_target=0,3"], "-m"),
        (["hcr.max_tac_change=25"], "0.25"),
        (["iterations=2.5"], "whole number"),
        (["estimator.fse=1"], "not a setting of estimator=sam"),
        (["estimator=xas"], "estimator=xsa"),
        (["om.recruitment=hockey"], "hockey_stick"),
        (["forecast.biology_years=[2005,2006,2007,2008,2009]"], "first and the last"),
        (["stock.fbar=[2,4]"], "ages 3 to 11"),
        (["stock.data=somewhere"], "stock=custom"),
        (["task=assess", "estimator=perfect"], "fits no model"),
        (["task=report"], "results=DIR"),
        (["task=report", "results=nowhere"], "run.json"),
        (["assess"], "key=value"),
    ],
)
def test_bad_settings_are_refused_before_any_work(fishmse, tmp_path, arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fishmse(*arguments)
    assert not list(tmp_path.iterdir())


def test_bad_input_ends_in_one_line_and_no_traceback(tmp_path):
    done = call([*FISHMSE, "task=assess", "stock=custom", "stock.data=nowhere"], tmp_path)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1 and "nowhere" in done.stderr


def test_help_names_every_option(fishmse, capsys):
    assert fishmse("--help") == 0
    text = capsys.readouterr().out
    assert all(
        re.search(rf"^  {name} +\S", text, re.MULTILINE)
        for group in ("task", "stock", "hcr")
        for name in options(group)
    )


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests" / "stored_runs").glob("format_*/*")), ids=lambda path: path.name
)
def test_runs_of_earlier_releases_open(fishmse, tmp_path, stored):
    """These folders are never regenerated. A new format adds its own."""
    assert fishmse("task=report", f"results={stored}", "out=page") == 0
    assert facts(stored)["stock"] in (tmp_path / "page/report.html").read_text()


def test_a_run_of_a_later_release_is_refused(fishmse, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99, "task": "simulate"}))
    with pytest.raises(InputError, match="Upgrade"):
        fishmse("task=report", "results=.")


def test_a_typed_reference_point_reaches_a_presets_rule():
    rule = Config({"stock.f_msy": "0.1"}).hcr.rule
    assert (rule.f_target, rule.b_trigger) == (0.1, 80_000)


def test_points_from_other_catches_are_warned_of(tmp_path, caplog):
    (tmp_path / "refpoints.csv").write_text("name,value\nb_lim,50000\n")
    (tmp_path / "run.json").write_text(json.dumps({"inputs": {"cod/cn.dat": "0" * 64}}))
    Config({"stock.refpoints": str(tmp_path)}).stock.read()
    assert "other catches" in caplog.text
