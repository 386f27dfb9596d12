"""Finished work is never lost, and never mixed with another run's."""

import errno
import os
import shutil
import signal
import sys

import pytest
from filelock import FileLock
from isolation import FISHMSE, assert_same_results, call, chunks_in, facts, trajectories
from thrift import thrifty  # noqa: F401

from mse.command.config import Config
from mse.simulation.loop import Simulation
from mse.studies import folder, run_folder
from operating_models.data.folder import BUNDLED
from operating_models.errors import InputError

pytestmark = pytest.mark.usefixtures("thrifty")
SMALL = ["estimator=shortcut", "years=3", "backend=serial"]
FATAL_RULE = """
import itertools, os, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs ignore it
calls = itertools.count()
def rule(ssb):
    if len(ssb) > 1 and next(calls) == 4 and "FATAL" in os.environ:  # in the second chunk
        os.kill(os.getpid(), int(os.environ["FATAL"]))
    return 0.3 + 0 * ssb
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_killed_run_goes_on_where_it_stopped(fishmse, tmp_path, name, status):
    (tmp_path / "fatal.py").write_text(FATAL_RULE)
    command = [*SMALL, "iterations=200", "hcr=custom", "hcr._target_=fatal.rule"]
    done = call([*FISHMSE, *command, "out=broken"], tmp_path, FATAL=str(int(getattr(signal, name))))
    assert done.returncode == status and "Traceback" not in done.stderr
    assert fishmse(*command, "out=broken") == fishmse(*command, "out=whole") == 0
    assert facts("broken")["computed_replicates"] == 200 - 128
    assert_same_results("broken", "whole")


@pytest.mark.parametrize("writes", [2, 4])  # in a chunk, and among the tables
def test_a_full_disk_loses_nothing(fishmse, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left.*same command"):
        patch.setattr(os, "fsync", fsync)
        fishmse(*SMALL, "iterations=200", "out=full")
    assert not os.path.exists("full/run.json")  # noqa: PTH110
    assert fishmse(*SMALL, "iterations=200", "out=full") == fishmse(*SMALL, "iterations=200", "out=whole") == 0
    assert facts("full")["computed_replicates"] == (72 if writes == 2 else 0)
    assert_same_results("full", "whole")


def test_raising_iterations_computes_the_new_ones_alone(fishmse, tmp_path):
    fishmse(*SMALL, "iterations=50", "out=whole")
    for count, new in ((21, 21), (50, 29), (30, 0), (50, 0)):
        fishmse(*SMALL, f"iterations={count}")
        (default,) = (tmp_path / "results").iterdir()
        assert facts(default)["computed_replicates"] == new and trajectories(default).iteration.max() == count
    assert_same_results(default, "whole")


@pytest.mark.parametrize(("change", "named"), [("seed=2", "seed was 1"), ("hcr.f_target=0.1", "f_target was 0.35")])
@pytest.mark.parametrize("state", ["finished", "partial", "copied"])
def test_another_configurations_folder_is_refused_untouched(fishmse, tmp_path, change, named, state):
    fishmse(*SMALL, "iterations=4", "out=x")
    if state != "finished":
        (tmp_path / "x" / ("run.json" if state == "partial" else folder.CLAIM)).unlink()

    def contents():
        return {path: path.read_bytes() for path in (tmp_path / "x").rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(InputError, match=f"another configuration.*{named}"):
        fishmse(*SMALL, "iterations=4", "out=x", change)
    assert contents() == before


def test_edited_data_another_task_and_an_edited_rule_are_other_configurations(fishmse, tmp_path):
    shutil.copytree(BUNDLED / "nea_haddock", "data")
    run = [*SMALL, "iterations=4", "stock=nea_haddock", "stock.data=data", "out=x"]
    assert fishmse(*run) == 0
    with pytest.raises(InputError, match="task was simulate"):
        fishmse("task=check", "out=x")
    table = tmp_path / "data" / "nm.dat"
    table.write_text(table.read_text().replace("0.2", "0.21"))
    with pytest.raises(InputError, match="nm.dat has changed"):
        fishmse(*run)
    own = [*SMALL, "iterations=4", "hcr=custom", "hcr._target_=mine.rule", "out=y"]
    (tmp_path / "mine.py").write_text("def rule(ssb):\n    return 0.3 + 0 * ssb\n")
    fishmse(*own)
    (tmp_path / "mine.py").write_text("def rule(ssb):\n    return 0.2 + 0 * ssb\n")
    with pytest.raises(InputError, match="mine.py has changed"):
        fishmse(*own)


@pytest.mark.parametrize("same_numbers", [True, False])
def test_a_later_version_resumes_only_what_it_can_reproduce(fishmse, monkeypatch, same_numbers):
    fishmse(*SMALL, "iterations=4", "out=x")
    before, run, resolved = chunks_in("x"), Simulation.run, Config.resolved
    for module in (run_folder, folder):
        monkeypatch.setattr(module, "code_version", lambda: {"fishmse": "later"})
    monkeypatch.setattr(Config, "resolved", lambda c: resolved(c) | {"om": resolved(c)["om"] | {"new_key": 1}})
    if not same_numbers:
        monkeypatch.setattr(Simulation, "run", lambda *a: (r := run(*a)) | {"tac": r["tac"] * (1 + 1e-15)})
    fishmse(*SMALL, "iterations=6", "out=x")
    assert facts("x")["computed_replicates"] == (2 if same_numbers else 6) and set(before) < set(chunks_in("x"))


def test_a_folder_in_use_is_refused_and_a_run_without_results_leaves_it_free(fishmse, tmp_path):
    with FileLock(tmp_path / "x" / folder.LOCK), pytest.raises(InputError, match="in use by another run"):
        fishmse(*SMALL, "out=x")
    with pytest.raises(InputError, match="biology_years"):
        fishmse(*SMALL, "out=x", "om.biology_years=[1900,1910]")
    assert fishmse(*SMALL, "iterations=4", "out=x") == 0


def test_someone_elses_run_json_is_not_overwritten(fishmse, tmp_path):
    (tmp_path / "run.json").write_text("[1]")
    with pytest.raises(InputError, match="not from this fishmse"):
        fishmse(*SMALL, "out=.")
