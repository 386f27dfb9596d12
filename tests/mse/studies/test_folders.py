"""A run knows its own inputs and files. It replaces no other file, and writes nothing outside its folder."""
# ruff: noqa: F811

import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import DATA, assert_same_results, chunks_in, facts
from thrift import mse_log, thrifty  # noqa: F401

from mse.command.config import Config
from mse.simulation.loop import Simulation
from mse.studies import folder, run_folder
from mse.studies.ledger import DRAFTS, LEDGER, Ledger
from operating_models.data.folder import BUNDLED
from operating_models.errors import InputError

pytestmark = pytest.mark.usefixtures("thrifty")
SMALL = ["estimator=shortcut", "years=3", "iterations=4", "backend=serial"]
SWEEP = ["-m", *SMALL, "hcr.f_target=0.2,0.3"]
OWN = ["stock=nea_haddock", "stock.data=d"]
ASSESS = ["task=assess", "task.diagnostics=false", *OWN]


@pytest.fixture(autouse=True)
def data(tmp_path):
    return shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "d")


def exchange(one, other):
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second)
    other.write_bytes(first)


def plant(path, text="mine\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.mark.parametrize("command", [[*SMALL, *OWN], [*SWEEP, *OWN], ASSESS], ids=["run", "sweep", "assess"])
def test_files_that_change_places_are_other_data(fishmse, data, command):
    assert fishmse(*command, "out=x") == fishmse(*command) == 0
    exchange(data / "cw.dat", data / "sw.dat")
    with pytest.raises(InputError, match="w.dat has changed"):
        fishmse(*command, "out=x")
    assert fishmse(*command) == 0 and len(list(Path("results").iterdir())) == 2


def test_files_of_one_name_that_change_places_differ_and_a_moved_folder_does_not(tmp_path):
    then = {"cod/cn.dat": "1", "saithe/cn.dat": "2"}
    folder.claim(tmp_path / "x", {}, then, {}, [])
    folder.release()
    assert folder.differences(tmp_path / "x", {}, {"cod/cn.dat": "2", "saithe/cn.dat": "1"}, {})
    assert folder.differences(tmp_path / "x", {}, {"cod/cw.dat": "1", "saithe/cn.dat": "2"}, {})
    assert not folder.differences(tmp_path / "x", {}, {f"moved/{path}": each for path, each in then.items()}, {})


@pytest.mark.parametrize("harm", ["exchanged", "removed"])
def test_an_export_needs_the_fitted_files_in_their_roles(fishmse, data, harm):
    fishmse(*ASSESS, "out=x")
    if harm == "exchanged":
        exchange(data / "cw.dat", data / "sw.dat")
    else:
        (data / "lf.dat").unlink()
    with pytest.raises(InputError, match="(sw|lf).dat.* changed after the run"):
        fishmse("task=export", "results=x")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (ASSESS, "n.csv"),
        (["task=check"], "data.csv"),
        (["task=forecast"], "summary.csv"),
        (SMALL, "performance.csv"),
        (SMALL, "report.html"),
        (SWEEP, "differences.csv"),
        (SWEEP, "hcr.f_target=0.3/history.parquet"),
        (["task=tune", *SMALL], "performance.csv"),
    ],
)
def test_no_task_replaces_a_file_of_the_users(fishmse, data, command, name):
    mine, before = plant(data / name), set(data.glob("[!.]*.*"))
    with pytest.raises(InputError, match=f"{name} was not written by fishmse"):
        fishmse(*command, "out=d")
    assert mine.read_text() == "mine\n" and not chunks_in("d")
    assert {path for path in data.glob("[!.]*.*") if path.is_file()} <= before


def test_a_table_that_was_replaced_since_the_run_is_the_users(fishmse, tmp_path):
    fishmse(*ASSESS, "out=x")
    mine = plant(tmp_path / "x" / "n.csv")
    with pytest.raises(InputError, match="n.csv was changed after fishmse wrote it"):
        fishmse(*ASSESS, "out=x")
    assert mine.read_text() == "mine\n" and facts("x")
    mine.unlink()
    assert fishmse(*ASSESS, "out=x") == 0
    for hidden in (tmp_path / "x").glob(".*"):  # as after `cp x/* y`
        hidden.unlink()
    assert fishmse(*ASSESS, "out=x") == 0


@pytest.mark.parametrize("name", ["history.csv", "trajectories/ssb.txt", "report.html"])
def test_an_export_replaces_no_file_of_the_users(fishmse, tmp_path, name):
    fishmse(*SMALL, "out=x")
    mine = plant(tmp_path / "x" / "export" / name)
    with pytest.raises(InputError, match=f"{name} was not written by fishmse"):
        fishmse("task=export", "results=x")
    assert mine.read_text() == "mine\n"


@given(st.lists(st.tuples(st.sampled_from(["run", "killed", "user"]), st.sampled_from("abc"), st.integers(0, 2))))
def test_a_file_is_replaced_if_and_only_if_it_is_ours_whenever_a_run_was_killed(tmp_path_factory, steps):
    place, users = tmp_path_factory.mktemp("ledger"), set()
    for who, name, number in steps:
        if who == "user":
            users.add(plant(place / name).name)
            continue
        ledger, refused = Ledger(place), False
        with pytest.MonkeyPatch.context() as patch, ledger.drafts() as drafts:
            if who == "killed":
                patch.setattr("mse.studies.ledger.settle", lambda *_: None)
            (drafts / name).write_text(str(number))
            try:
                ledger.deliver(drafts)
            except InputError:
                refused = True
        assert refused == (name in users)
    assert all((place / name).read_text() == "mine\n" for name in users)


@pytest.mark.parametrize(
    ("command", "link", "refused"),
    [
        (["task=export", "results=x"], "export", True),
        (["task=export", "results=x"], "export/history", True),
        (["task=export", "results=x"], "export/history.csv", True),
        ([*SMALL, "out=y"], "../y/checkpoint", True),
        ([*SMALL, "out=y"], f"../y/{DRAFTS}", True),
        ([*SMALL, "out=y"], f"../y/{folder.LOCK}", True),
        ([*SMALL, "out=y"], "../y/.run.json.part", False),
        ([*SMALL, "out=y"], f"../y/{LEDGER}", False),
        ([*SWEEP, "out=y"], "../y/hcr.f_target=0.2", True),
    ],
)
def test_nothing_is_written_through_a_link(fishmse, tmp_path, command, link, refused):
    notes, path = plant(tmp_path / "outside" / "notes.txt"), Path(os.path.normpath(tmp_path / "x" / link))
    if "results=x" in command:
        fishmse(*SMALL, "out=x")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.symlink_to(notes if link.endswith((".csv", ".json.part", ".lock", LEDGER)) else notes.parent)
    if refused:
        with pytest.raises(InputError, match=f"{path.name} is a link"):
            fishmse(*command)
    else:
        assert fishmse(*command) == 0
    assert list(notes.parent.iterdir()) == [notes] and notes.read_text() == "mine\n"


def test_an_export_on_a_full_disk_names_the_file_and_leaves_no_part(fishmse, monkeypatch):
    fishmse(*SMALL, "out=x")
    write = Path.write_text

    def full(path, text, **options):
        write(path, text[:20] if path.name == "ssb.txt" else text, **options)
        if path.name == "ssb.txt":
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="x/export/trajectories/ssb.txt .No space"):
        patch.setattr(Path, "write_text", full)
        fishmse("task=export", "results=x")
    assert not [path for path in Path("x/export").iterdir() if not path.name.startswith(".") or path.is_dir()]
    assert fishmse("task=export", "results=x") == 0


def test_an_exported_name_is_no_formula(fishmse):
    fishmse(*SMALL, "out=x")
    pd.read_parquet("x/trajectories.parquet").assign(**{"=1+2": 1.0}).to_parquet("x/trajectories.parquet")
    fishmse("task=export", "results=x")
    assert "'=1+2" in set(pd.read_csv("x/export/trajectories.csv").qname)


def test_a_large_sweep_holds_few_locks(tmp_path):
    try:
        for path in (tmp_path, *(tmp_path / str(job) for job in range(folder.MOST_LOCKS + 5))):
            folder.hold(path)
        assert len(folder._held) == folder.MOST_LOCKS and tmp_path.resolve() in folder._held
    finally:
        folder.release()


@pytest.mark.parametrize(("command", "kind"), [(SMALL, "simulate"), (SWEEP, "sweep")])
def test_the_first_releases_default_folders_resume_and_nothing_is_mixed(fishmse, tmp_path, command, kind):
    """They hold a finished run and an interrupted sweep, of two replicates each."""
    shutil.copytree(DATA / "first_release", "results", copy_function=shutil.copy)
    (old,) = Path("results").glob(f"{kind}-*")
    with pytest.raises(InputError, match="seed was 1"):
        fishmse(*command, "seed=2", f"out={old}")
    for claim in old.rglob(folder.CLAIM):  # a default that has changed since
        claim.write_text(claim.read_text().replace('"max_f": ', '"max_f": 1'))
    assert fishmse(*command) == fishmse(*command, "out=new") == 0 and len(list(Path("results").iterdir())) == 2
    job = "hcr.f_target=0.3" if kind == "sweep" else ""
    assert_same_results(old / job, Path("new", job))
    assert fishmse(*command) == 0 and facts(old)["computed_replicates"] == 0


@pytest.fixture
def upgrade(monkeypatch):
    def later():
        for module in (run_folder, folder):
            monkeypatch.setattr(module, "code_version", lambda: {"fishmse": "later"})

    return later


def test_checkpoints_that_lack_a_column_are_not_used(fishmse, monkeypatch, upgrade, mse_log):
    fishmse(*SMALL, "out=x")
    upgrade()
    run = Simulation.run
    monkeypatch.setattr(Simulation, "run", lambda *a: (r := run(*a)) | {"novelty": r["tac"]})
    fishmse(*SMALL, "out=x")
    assert facts("x")["computed_replicates"] == 4 and "not used: they lack novelty" in mse_log.text


def test_another_versions_default_is_named_and_a_typed_value_is_refused(fishmse, monkeypatch, upgrade, mse_log):
    fishmse(*SMALL, "out=x")
    fishmse(*SMALL, "om.max_f=3", "out=typed")
    upgrade()
    resolved = Config.resolved
    monkeypatch.setattr(Config, "resolved", lambda c: resolved(c) | {"om": resolved(c)["om"] | {"max_f": 9}})
    assert fishmse(*SMALL, "out=x") == 0 and "another version in this folder: om.max_f was" in mse_log.text
    for typed in ([], ["om.max_f=9"]):
        with pytest.raises(InputError, match="om.max_f was 3"):
            fishmse(*SMALL, *typed, "out=typed")


@pytest.mark.parametrize("was_there", [True, False])
def test_a_file_that_only_this_version_lists_is_new_if_it_is_younger(fishmse, data, upgrade, was_there):
    fishmse(*SMALL, *OWN, "out=x")
    claim = Path("x", folder.CLAIM)
    mark = json.loads(claim.read_text())
    del mark["inputs"][str(Path("d", "pm.dat"))]
    claim.write_text(json.dumps(mark))
    os.utime(data / "pm.dat", (0, claim.stat().st_mtime + (-9 if was_there else 9)))
    upgrade()
    if was_there:
        assert fishmse(*SMALL, *OWN, "out=x") == 0
    else:
        with pytest.raises(InputError, match="pm.dat has changed"):
            fishmse(*SMALL, *OWN, "out=x")


def test_an_export_can_be_repeated_after_a_move_or_a_refusal(fishmse, tmp_path):
    fishmse(*ASSESS, "out=x")
    fishmse("task=export", "results=x")
    Path("x").rename("moved")
    mine = plant(tmp_path / "moved" / "export" / "n.dat")
    with pytest.raises(InputError, match="n.dat was changed"):
        fishmse("task=export", "results=moved")
    mine.unlink()
    assert fishmse("task=export", "results=moved") == 0
