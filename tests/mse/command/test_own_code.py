"""A user's code never gets old results for new inputs, and cannot end the run in silence."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest
from isolation import facts
from thrift import thrifty  # noqa: F401
from toy_outlook import Toy, one

from hcr import Plan
from mse import cli
from mse.execution import stores
from mse.simulation.loop import Simulation
from mse.studies.assessing import Study
from operating_models.errors import InputError

pytestmark = pytest.mark.usefixtures("thrifty")
SMALL = ["estimator=shortcut", "years=3", "backend=serial"]
OWN = [*SMALL, "hcr._target_=mine.rule"]
HEAD = "import dataclasses, functools, os, subprocess, sys\nimport numpy as np\nimport pyarrow.parquet as pq\n"
RARE = "def rule(ssb):\n    return {} + 0 * ssb if len(ssb) == 2 else 0.3 + 0 * ssb\n"
"""Of 130 replicates the last two alone see the value, and the chunk that is run again does not hold them."""
READERS = {
    "at import": "F = float(np.loadtxt('f.txt'))\n" + RARE.format("F"),
    "when called": RARE.format("float(open('f.txt').read())"),
    "once": "f = functools.cache(lambda: float(open('f.txt').read()))\n" + RARE.format("f()"),
    "environment at import": "F = {'f': np.array([float(os.environ['OWN_F'])])}\n" + RARE.format("F['f']"),
    "compiled reader at import": "F = pq.read_table('f.parquet').to_pandas()\n" + RARE.format("F.f[0]"),
    "another program": RARE.format("float(subprocess.check_output(['cat', 'f.txt']))"),
    "when made": "@dataclasses.dataclass\nclass rule:\n"
    "    def __post_init__(self):\n        self.f = float(open('f.txt').read())\n"
    "    def __call__(self, ssb):\n        return (self.f if len(ssb) == 2 else 0.3) + 0 * ssb\n",
    "environment when called": "def rule(ssb):\n    return float(os.environ['OWN_F']) + 0 * ssb\n",
}


@pytest.fixture
def set_f(monkeypatch):
    def everywhere(f):
        Path("f.txt").write_text(str(f))
        pd.DataFrame({"f": [f]}).to_parquet("f.parquet")
        monkeypatch.setenv("OWN_F", str(f))

    return everywhere


@pytest.mark.parametrize("reader", READERS)
def test_a_resume_follows_what_the_rule_reads(fishmse, set_f, reader):
    Path("mine.py").write_text(HEAD + READERS[reader])
    for f, computed in ((0.2, 130), (0.2, 0), (0.6, 130)):
        set_f(f)
        fishmse(*OWN, "iterations=130", "out=x")
        assert facts("x")["computed_replicates"] == computed
    last = pd.read_parquet("x/trajectories.parquet").iloc[-1]
    assert last.f_advice == 0.6


@pytest.mark.parametrize(
    "command", [["-m", "seed=1,2"], ["task=tune", "task.search.f=[0.1,0.2,0.1]"]], ids=["sweep", "tune"]
)
def test_sweeps_and_searches_follow_it_too(fishmse, set_f, command):
    Path("mine.py").write_text(HEAD + "def rule(ssb, f=0.0):\n    return f + float(os.environ['OWN_F']) + 0 * ssb\n")
    for f, out in ((0.1, "x"), (0.2, "x"), (0.2, "new")):
        set_f(f)
        fishmse(*OWN, *command, "iterations=8", f"out={out}")
    assert Path("x/performance.csv").read_text() == Path("new/performance.csv").read_text()


def test_a_rules_own_scratch_files_do_not_prevent_a_resume_and_a_new_error_is_reported(fishmse, monkeypatch):
    scratch = "open('log', 'a').write('.'), open('log').read(), os.system('date > t'), open('t').read(), os.remove('t')"
    scratch += ", os.environ['NEEDED'], os.chdir('..')"
    Path("mine.py").write_text(f"{HEAD}def rule(ssb):\n    os.chdir({str(Path.cwd())!r}), {scratch}\n    return 0.3\n")
    monkeypatch.setenv("NEEDED", "")
    fishmse(*OWN, "iterations=4", "out=x")
    fishmse(*OWN, "iterations=4", "out=x")
    assert facts("x")["computed_replicates"] == 0
    monkeypatch.delenv("NEEDED")
    with pytest.raises(InputError, match="KeyError: 'NEEDED'"):
        fishmse(*OWN, "iterations=4", "out=x")


@pytest.mark.parametrize(("f", "computed"), [(0.2, 0), (0.6, 130)])
def test_a_copy_of_the_working_folder_is_judged_by_its_own_files(fishmse, tmp_path_factory, set_f, f, computed):
    Path("mine.py").write_text(HEAD + READERS["when called"])
    set_f(0.2)
    fishmse(*OWN, "iterations=130", "out=x")
    os.chdir(shutil.copytree(".", tmp_path_factory.mktemp("copy"), dirs_exist_ok=True))
    set_f(f)
    fishmse(*OWN, "iterations=130", "out=x")
    assert facts("x")["computed_replicates"] == computed


def test_a_built_in_rule_is_not_run_again(fishmse, monkeypatch):
    fishmse(*SMALL, "iterations=4", "out=x")
    monkeypatch.setattr(Simulation, "run", None)
    assert fishmse(*SMALL, "iterations=4", "out=x") == 0


@pytest.mark.parametrize("end", ["sys.exit(0)", "os._exit(0)", "raise GeneratorExit"])
@pytest.mark.parametrize(
    "code",
    [
        "def rule(ssb):\n    {}\n",
        "{}\n",
        "@dataclasses.dataclass\nclass rule:\n    def __post_init__(self): {}\n    def __call__(self, ssb): return 0\n",
    ],
    ids=["called", "imported", "made"],
)
def test_a_rule_that_ends_the_program_is_reported(fishmse, monkeypatch, code, end):
    monkeypatch.setattr(os, "_exit", lambda _: None)  # or a failure would end the tests with status 0
    Path("mine.py").write_text(HEAD + code.format(end))
    with pytest.raises(InputError, match="rule.*(SystemExit|GeneratorExit)"):
        fishmse(*OWN, "iterations=4")


def test_a_job_whose_rule_exits_costs_no_other(fishmse):
    Path("mine.py").write_text(HEAD + "def rule(ssb, f):\n    return f if f < 0.3 else sys.exit(0)\n")
    assert fishmse("-m", *OWN, "hcr.f=0.4,0.1", "iterations=4", "out=x") == 1
    assert [job["status"] for job in facts("x")["jobs"]] == ["failed", "ok"]


def test_an_exit_by_a_signal_is_not_the_rules():
    """That is how Slurm's launcher requeues a job."""
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(9))
    try:
        with pytest.raises(SystemExit):
            one(Plan(lambda ssb: signal.raise_signal(signal.SIGTERM)), Toy(100))
    finally:
        signal.signal(signal.SIGTERM, before)


@pytest.fixture
def main(fishmse, monkeypatch, capsys):
    """The command's status and its last line, without what it sets for the whole process."""

    def run(*arguments):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as end:
            for owner, name in ((cli, "log_to_stderr"), (cli.signal, "signal"), (cli.gc, "set_threshold")):
                patch.setattr(owner, name, lambda *_: None)
            patch.setattr(sys, "argv", ["fishmse", *arguments])
            cli.main()
        return end.value.code, capsys.readouterr().err.splitlines()[-1]

    return run


def stop_at(monkeypatch, call, error):
    """The chunk with this number is not stored."""
    add, calls = stores.Checkpoint.add, iter(range(1, 1000))

    def stopping(*arguments):
        if next(calls) == call:
            raise error
        add(*arguments)

    monkeypatch.setattr(stores.Checkpoint, "add", stopping)


@pytest.mark.parametrize(
    ("error", "status", "words"), [(KeyboardInterrupt, 130, "Interrupted."), (MemoryError, 2, "Lower iterations")]
)
@pytest.mark.parametrize("chunk", [1, 2])
def test_a_resume_is_promised_only_where_something_is_kept(main, monkeypatch, error, status, words, chunk):
    stop_at(monkeypatch, chunk, error)
    found, line = main(*SMALL, "iterations=130")
    assert found == status and words in line and ("goes on where it stopped" in line) == (chunk == 2)


def test_a_task_without_checkpoints_promises_nothing(main, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Study, "finish", interrupted)
    assert main("task=assess") == (130, "Interrupted.")


def test_the_closed_loop_of_reference_points_resumes(fishmse, main, monkeypatch):
    command = ["task=refpoints", "iterations=20", "years=60", "estimator=shortcut", "backend=serial"]
    command += ["task.feedback=true", "task.feedback_iterations=8", "task.feedback_years=6"]
    stop_at(monkeypatch, 4, KeyboardInterrupt)
    assert "goes on where it stopped" in main(*command, "out=broken")[1]
    assert fishmse(*command, "out=broken") == fishmse(*command, "out=whole") == 0
    assert facts("whole")["computed_replicates"] - facts("broken")["computed_replicates"] == 3 * 8
    assert Path("broken/equilibrium.csv").read_text() == Path("whole/equilibrium.csv").read_text()
