"""Stored results that were edited or damaged are named, and a report is written whole or not at all."""

import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from isolation import DATA
from thrift import mse_log  # noqa: F401

from mse.cli import run
from mse.report import html, write_report
from operating_models.errors import InputError

FIRST = DATA / "stored_runs" / "format_1"


@pytest.fixture(scope="module", autouse=True)
def no_pictures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(html, "_image", lambda figure: "")
        yield


@pytest.fixture(scope="module")
def today(tmp_path_factory, no_pictures):
    folder = tmp_path_factory.mktemp("today")
    assert run(["estimator=shortcut", "years=3", "iterations=4", "backend=serial", f"out={folder}"]) == 0
    return folder


@pytest.fixture(params=["today", "first release"])
def stored(request, today, tmp_path):
    return shutil.copytree(today if request.param == "today" else FIRST / "simulate", tmp_path / "x")


@pytest.mark.parametrize(
    "harm",
    [
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text[:-3],
        lambda text: "".join(text.splitlines(keepends=True)[:4]),
        lambda text: text.replace("statistic", "Statistic"),
        lambda text: text.replace("risk3", "risk"),
    ],
    ids=["semicolons", "decimal commas", "cut in a number", "cut between lines", "column", "row"],
)
def test_an_edited_table_is_called_damaged(stored, harm):
    path = stored / "performance.csv"
    path.write_text(harm(path.read_text()))
    with pytest.raises(InputError, match="performance.csv.* damaged"):
        write_report(stored)


@pytest.mark.parametrize(
    ("key", "value"), [("b_lim", ...), ("task", ...), ("b_lim", "x"), ("config", []), ("page", [])]
)
def test_an_edited_run_json_is_called_damaged(stored, key, value):
    facts = json.loads((stored / "run.json").read_text()) | {key: value}
    (stored / "run.json").write_text(json.dumps({name: each for name, each in facts.items() if each is not ...}))
    with pytest.raises(InputError, match="run.json is damaged"):
        write_report(stored)


def test_a_lost_replicate_is_refused_and_an_edited_number_is_named(today, tmp_path, fishmse, mse_log):  # noqa: F811
    stored = shutil.copytree(today, tmp_path / "x")
    write_report(stored)
    assert "edited" not in mse_log.text
    table = pd.read_parquet(path := stored / "trajectories.parquet")
    table.assign(ssb=2 * table.ssb).to_parquet(path)
    write_report(stored)
    assert "trajectories.parquet was edited after the run" in mse_log.text
    table.query("iteration < 4").to_parquet(path)
    for task in ("report", "export"):
        with pytest.raises(InputError, match="trajectories.parquet is damaged: it has 9 rows, and the run wrote 12"):
            fishmse(f"task={task}", "results=x")


def test_a_fault_of_ours_is_not_put_down_to_sound_files(today, monkeypatch):
    monkeypatch.setattr(html, "render", lambda *_: {}["ours"])
    with pytest.raises(KeyError):
        write_report(today)


@pytest.mark.parametrize("kind", ["link", "own", "draft", "full disk"])
def test_a_report_is_whole_or_absent_and_replaces_only_a_report(tmp_path, monkeypatch, kind):
    stored, notes = shutil.copytree(FIRST / "forecast", tmp_path / "x"), tmp_path / "notes.txt"
    notes.write_text("mine")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if kind == "draft":
        (stored / ".report.html.part").symlink_to(notes)
        assert write_report(stored) == write_report(stored)
    else:
        {
            "link": lambda: (stored / "report.html").symlink_to(notes),
            "own": lambda: shutil.copy(notes, stored / "report.html"),
            "full disk": lambda: monkeypatch.setattr(os, "fsync", full),
        }[kind]()
        with pytest.raises(InputError, match="report.html"):
            write_report(stored)
        assert [path.read_text() for path in stored.glob("*report*")] == ["mine"] * (kind != "full disk")
    assert notes.read_text() == "mine"


def test_lost_years_are_refused(stored):
    table = pd.read_parquet(path := stored / "trajectories.parquet")
    table[table.year != table.year.max()].to_parquet(path)
    with pytest.raises(InputError, match="trajectories.parquet is damaged: it has"):
        write_report(stored)


def test_an_edited_job_of_a_sweep_is_named(fishmse):
    fishmse("-m", "task=assess", "task.diagnostics=false", "estimator=xsa", "out=s")
    path = Path("s/job/run.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"checks": 3}))
    with pytest.raises(InputError, match="^s/job/run.json is damaged"):
        write_report(Path("s"))
