"""A user's own estimator, process and statistic, from the command and from Python, with the files of examples/."""

import re
import runpy
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from isolation import FISHMSE, ISOLATED, ROOT, facts, needs_namespaces, succeed, trajectories
from pandas.testing import assert_frame_equal

import hcr
import mse

SMALL = "iterations=16", "years=6", "backend=serial"
SIZE = {"iterations": 16, "years": 6, "backend": mse.Backend(kind="serial")}
ALL = (
    "estimator._target_=my_estimator.cohorts", "om.processes.weights=my_process.crowded",
    "statistics.extra=[my_statistic.poor_year,my_statistic.harvest_rate]",
)  # fmt: skip
FILES = ("my_estimator.py", "my_process.py", "my_statistic.py", "my_rule.py")


@pytest.fixture(autouse=True)
def examples(fishmse, tmp_path):
    for name in FILES:
        shutil.copy(ROOT / "examples" / name, tmp_path)


@pytest.fixture
def no_figures(monkeypatch):
    for module in ("mse.report", "mse.studies.comparison"):
        monkeypatch.setattr(f"{module}.write_report", lambda folder, *_: folder / "report.html")


@pytest.mark.parametrize("name", FILES)
def test_the_commands_in_each_example_run(fishmse, tmp_path, name, no_figures):
    lines = re.findall(r"^fishmse (.*)", (tmp_path / name).read_text(), re.MULTILINE)
    for line in lines:
        assert fishmse(*(word for word in shlex.split(line) if not word.startswith("iterations")), *SMALL) == 0
    assert lines


def test_all_three_give_the_same_from_python_and_reach_the_report(fishmse, tmp_path):
    assert fishmse(*SMALL, *ALL, "out=run") == 0
    mine = {key: value for name in FILES for key, value in runpy.run_path(name).items()}
    preset, extra = mse.preset(), mse.Statistics(extra=(mine["poor_year"], mine["harvest_rate"]))
    scenario = replace(preset.scenario, om=replace(preset.scenario.om, processes={"weights": mine["crowded"]}))
    results = mse.simulate(scenario, replace(preset.procedure, estimator=mine["cohorts"]), statistics=extra, **SIZE)
    rows, table = (
        trajectories("run"),
        pd.read_csv("run/performance.csv").query("period == 'all'").set_index("statistic"),
    )
    assert_frame_equal(results.trajectories, rows, check_exact=True)
    assert table.value["harvest_rate"] == pytest.approx((rows.catch / rows.tsb).mean())
    assert table.value["poor_year"] == pytest.approx((rows.catch < 1e5).mean())
    assert "Under 100 kt" in (tmp_path / "run/report.html").read_text()
    assert set(FILES[:3]) <= {path.rsplit("/")[-1] for path in facts("run")["inputs"]}


@needs_namespaces
def test_they_reach_rays_workers(fishmse, tmp_path, no_figures):
    fishmse(*SMALL, *ALL, "out=serial")
    succeed(
        [*ISOLATED, *FISHMSE, *SMALL[:2], *ALL, "backend=ray", "backend.workers=1", "out=ray"], tmp_path, timeout=600
    )
    assert_frame_equal(trajectories("ray"), trajectories("serial"), check_exact=True)


@pytest.mark.parametrize("name", FILES[:3])
def test_an_edited_file_is_refused_and_an_unedited_one_resumes(fishmse, tmp_path, name, no_figures):
    for computed in (16, 0):
        fishmse(*SMALL, *ALL, "out=run")
        assert facts("run")["computed_replicates"] == computed
    (tmp_path / name).write_text((tmp_path / name).read_text() + "# edited\n")
    with pytest.raises(mse.InputError, match=f"{name} has changed"):
        fishmse(*SMALL, *ALL, "out=run")


def test_an_estimator_that_raises_is_a_failed_fit_with_its_first_error(fishmse, tmp_path, capsys, no_figures):
    (tmp_path / "mine.py").write_text(
        "from my_estimator import cohorts\n"
        "def flaky(observed):\n"
        "    if observed.last_year == 2011:\n"
        "        raise RuntimeError('no licence')\n"
        "    return cohorts(observed)\n"
    )
    for _ in range(2):  # the second run reads the error from the checkpoint
        assert fishmse(*SMALL, "estimator._target_=mine.flaky", "out=run") == 0
        assert re.search(r"first error: .*mine.py, line 4.*no licence", capsys.readouterr().out)
    rows = trajectories("run")
    assert not rows.query("year == 2012").fit_ok.any() and facts("run")["failed_fits"] == (~rows.fit_ok).sum()
    assert rows.query("year == 2013").tac.tolist() == rows.query("year == 2012").tac.tolist()


def test_a_statistic_reaches_the_paired_differences(fishmse, tmp_path):
    assert fishmse("-m", *SMALL, "estimator=shortcut", ALL[2], "hcr.f_target=0.2,0.4", "out=o") == 0
    row = pd.read_csv("o/differences.csv").query("statistic == 'harvest_rate'").iloc[0]
    long = [trajectories(f"o/{name}").query("year >= 2014") for name in (row.strategy, row.reference)]
    paired = np.subtract(*((each.catch / each.tsb).groupby(each.iteration).mean() for each in long))
    assert (row.value, row.high - row.value) == pytest.approx((paired.mean(), 1.959964 * paired.sem()))
    assert "harvest_rate" in (tmp_path / "o/report.html").read_text()


def test_a_floor_and_a_ceiling_on_own_statistics_bind_in_tuning(haddock_sam):
    """With perfect knowledge and a constant F, mean F is the target: both limits ask for an F of 0.22 at most."""

    effort = mse.Statistic(lambda run: run.fbar, name="effort")
    rest = mse.Statistic(lambda run: 1.0 - run.fbar, name="rest", better="higher")
    scenario = mse.Scenario(haddock_sam, b_lim=1.0)
    procedure = mse.Procedure(hcr.ConstantF(f_target=0.1), estimator=mse.Perfect())
    settings = {"search": {"f_target": (0.05, 0.4, 0.05)}, "statistics": mse.Statistics(extra=(effort, rest))} | SIZE
    found = [mse.tune(scenario, procedure, limits=each, **settings) for each in ({}, {"effort": 0.22}, {"rest": 0.78})]
    assert found[0].best["f_target"] > 0.2 and [each.best["f_target"] for each in found[1:]] == [0.2, 0.2]
    assert "against a floor of 0.78" in repr(found[2])


@pytest.mark.parametrize(
    ("code", "key", "message"),
    [
        ("def f(run):\n    return run.ssbb", "statistics.extra=[mine.f]", "mine.py, line 2.*Did you mean ssb"),
        ("def f(run):\n    return run.ssb[0]", "statistics.extra=[mine.f]", "by replicate and year"),
        ("def f(run):\n    return run.ssb * float('nan')", "statistics.extra=[mine.f]", "nan for replicate 1 in 2010"),
        ("def ssb(run):\n    return run.ssb", "statistics.extra=[mine.ssb]", "statistics.extra has a second"),
        ("f = 3", "statistics.extra=[mine.f]", "must be an mse.Statistic"),
        ("def f(state):\n    return 1", "om.processes.weights=mine.f", r"def f\(state, usual\)"),
        ("def f(state, usual):\n    return usual", "om.processes.weight=mine.f", "om.processes"),
        ("def f(state, usual):\n    return 1 / 0", "om.processes.mortality=mine.f", "mine.py, line 2"),
        ("def f(observed):\n    return 1", "estimator._target_=mine.f", "two tables by catch year and age"),
        ("def f(observed):\n    return 1", "estimator._target_=mine.g", "has no g"),
        ("", "estimator=custom", "needs your estimator"),
    ],
)
def test_a_faulty_part_gets_one_message(fishmse, tmp_path, code, key, message):
    (tmp_path / "mine.py").write_text(code + "\n")
    with pytest.raises(mse.InputError, match=message):
        fishmse(*SMALL, key, *["estimator=shortcut"] * (not key.startswith("estimator")))
