"""Sweeps: their grammar, their guards and their comparison."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from isolation import assert_same_results, facts, trajectories
from thrift import thrifty  # noqa: F401

from mse.command import grid
from mse.command.config import Config
from mse.report import write_report
from mse.simulation.paired import Sampled
from operating_models.errors import InputError

pytestmark = pytest.mark.usefixtures("thrifty")
SMALL = ["estimator=shortcut", "years=6", "iterations=20", "backend=serial"]


def values(*arguments):
    return [tuple(job.swept.values()) for job in grid.read(arguments).jobs]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hcr.f_target=0.2,0.3", ["0.2", "0.3"]),
        ("hcr.f_target=range(0.1,0.4,0.1)", ["0.1", "0.2", "0.3"]),
        ("seed=range(1,4)", ["1", "2", "3"]),
        ("seed=choice(3,1)", ["3", "1"]),
        ("stock.fbar=[4,7],[3,6]", ["[4,7]", "[3,6]"]),
        ("hcr.max_tac_change=null,0.2", ["null", "0.2"]),
        ("backend=glob(*,exclude=ray)", ["auto", "serial"]),
        ("stock.data=2024_01,Ålesund (1)", ["2024_01", "Ålesund (1)"]),
    ],
)
def test_the_grammar(text, expected):
    assert values("years=3", "--multirun", text) == values(text, "years=3", "-m") == [(each,) for each in expected]


@given(name=st.text("Åé鱈09_ ,()[]{}=$~'#:", min_size=1, max_size=8))
def test_a_path_needs_no_quotes(name):
    name = f"0{name}"
    for flags in ([], ["-m"]):
        (job,) = grid.read([*flags, "out=" + name.replace("${", r"\${")]).jobs
        assert Config(job.given).run.out == Path(name)


def test_a_comma_in_the_name_of_a_folder_does_not_split_it(tmp_path):
    both = [str(tmp_path / name) for name in ("cod, 2020 [a]", "2021")]
    Path(both[0]).mkdir()
    assert values("-m", f"stock.data={','.join(both)}") == [(each,) for each in both]
    assert len({job.folder for job in grid.read(["-m", "stock.data=a/b,a_b,A_b"]).jobs}) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-m hcr.f_target=0.2,-1", "Job hcr.f_target=-1: hcr.f_target must"),
        ("-m hcr=ices,icse", "Did you mean hcr=ices"),
        ("-m seed=1,2 hcr.f_targte=1", "Did you mean hcr.f_target"),
        ("-m seed=1,1", "same value twice"),
        ("-m seed=range(3,1)", "no values"),
        ("-m seed=range(1,3,0)", "a step"),
        ("-m hcr.f_target=interval(0,1)", "no list of values"),
        ("-m seed=range(0,1000000000000)", "limit of 10,000"),
        ("-m seed=range(0,200) years=range(3,200)", "39,400 jobs"),
        ("-m seed=range(0,9000) iterations=1000000", "over the limit of 1,000,000,000"),
        ("iterations=1000000 years=500", "over the limit of 20,000,000"),
        ("hcr.f_target=0,3", "point for decimals"),
        ("hydra/launcher=submitit_slurm", "Add -m"),
        ("-m seed=1,2 hydra/launcher=ray", "backend.address"),
        ("-m seed=1,2 hydra/launcher=submitit_local hydra.launcher.cpu=1", "cpus_per_task"),
    ],
)
def test_a_bad_job_refuses_the_sweep_before_any_work(fishmse, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        fishmse(*arguments.split())
    assert not list(tmp_path.iterdir())


def test_an_experiment_defines_a_sweep(monkeypatch, tmp_path):
    sweep = {"cases": {"with": {"estimator": "xsa"}, "without": {"estimator.sd": 0.1}}, "stock.fbar": [[4, 7], [3, 6]]}
    monkeypatch.chdir(tmp_path)
    Path("conf/experiment").mkdir(parents=True)
    Path("conf/experiment/x.yaml").write_text(json.dumps({"sweep": sweep}))
    command = grid.read(["+experiment=x"])
    assert command.is_sweep and command.jobs[3].label == "without, stock.fbar=[3,6]"
    assert command.jobs[3].given == {"estimator.sd": "0.1", "stock.fbar": "[3,6]"}
    assert not grid.read(["+experiment=x", "case=with", "stock.fbar=[1,2]"]).is_sweep
    with pytest.raises(InputError, match="defines the case 'with'"):
        grid.read(["+experiment=x", "estimator=sam"])


def test_a_sweep_fits_once_and_each_job_equals_its_single_run(fishmse, thrifty, capsys):  # noqa: F811
    assert fishmse(*SMALL, "hcr.f_target=0.2,0.9", "-m", "hcr.b_trigger=1000,80000", "out=s") == 0
    assert len(thrifty) == 1 and "Most catch with risk 3" in capsys.readouterr().out
    fishmse(*SMALL, "hcr.f_target=0.9", "hcr.b_trigger=1000", "out=one")
    assert_same_results("one", "s/hcr.b_trigger=1000,hcr.f_target=0.9")
    long = pd.read_csv("s/performance.csv").query("period == 'long'").set_index(["statistic", "strategy"]).value
    assert long["catch", "no fishing"] == 0 and long["ssb"].idxmax() == "no fishing"
    differences = pd.read_csv("s/differences.csv")
    assert len(differences) == 3 * 3
    for row in differences.itertuples():
        assert row.value == pytest.approx(long[row.statistic, row.strategy] - long[row.statistic, row.reference])
    assert write_report(Path("s")).read_text().count("<img") == 3


def test_a_failed_job_is_named_and_costs_no_other(fishmse, tmp_path, capsys):
    rule = "def rule(ssb, f):\n    assert f < 0.3, 'too high'\n    return f + 0 * ssb\n"
    (tmp_path / "picky.py").write_text(rule)
    assert fishmse("-m", *SMALL, "hcr=custom", "hcr._target_=picky.rule", "hcr.f=0.1,0.4,0.2", "out=s") == 1
    jobs = facts("s")["jobs"]
    assert [job["status"] for job in jobs] == ["ok", "failed", "ok"] and "too high" in jobs[1]["error"]
    assert "1 of 3 jobs failed:\n  hcr.f=0.4" in capsys.readouterr().out
    assert set(pd.read_csv("s/performance.csv").strategy) == {"hcr.f=0.1", "hcr.f=0.2", "no fishing"}


def test_scenarios_give_a_table_of_rule_by_scenario_and_a_floor_each(fishmse, capsys):
    fishmse("-m", *SMALL, "hcr=ices,constant_f", "om=base,deterministic", "out=s")
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert any(line[-2:] == ["om=base", "om=deterministic"] for line in lines)
    assert [line[0] for line in lines if line.count("t,") == 2] == ["hcr=ices", "hcr=constant_f", "no"]
    assert [each["label"] for each in facts("s")["strategies"]][4:] == [
        "no fishing, om=base",
        "no fishing, om=deterministic",
    ]
    pairs = pd.read_csv("s/differences.csv")
    assert (pairs.strategy.str.split().str[1] == pairs.reference.str.split().str[1]).all()


def test_a_sweep_may_grow_but_not_lose_or_change_a_job(fishmse):
    fishmse("-m", *SMALL, "hcr.f_target=0.2,0.3", "out=s")
    first = trajectories("s/hcr.f_target=0.2")
    fishmse("-m", *SMALL, "hcr.f_target=0.1,0.2,0.3", "out=s")
    assert facts("s")["computed_replicates"] == 20 and first.equals(trajectories("s/hcr.f_target=0.2"))
    for other in (["-m", "hcr.f_target=0.2,0.4"], ["-m", "hcr.f_target=0.1,0.2,0.3", "seed=2"], []):
        with pytest.raises(InputError, match="another configuration"):
            fishmse(*SMALL, *other, "out=s")


def test_a_sweep_of_another_task_runs_each_job_in_its_folder(fishmse):
    from operating_models.data.folder import BUNDLED

    assert fishmse("-m", "task=check", "stock=custom", f"stock.data={BUNDLED / 'nea_haddock'},nowhere", "out=s") == 1
    good, bad = facts("s")["jobs"]
    assert Path("s", good["folder"], "data.csv").is_file() and good["error"] is None and bad["status"] == "failed"


def test_paired_intervals_cover_the_true_difference_and_are_narrow():
    """The medians of exp(x) and 1.1 exp(0.9 x + e) differ by 0.1, and a replicate's years are correlated."""
    random, covered, widths = np.random.default_rng(1), 0, []
    for _ in range(400):
        shared = 0.4 * random.normal(size=(200, 1)) + 0.3 * random.normal(size=(200, 10))
        base = Sampled.median(np.exp(shared))
        other = Sampled.median(1.1 * np.exp(0.9 * shared + 0.1 * random.normal(size=shared.shape)))
        _, low, high = other.minus(base)
        covered += low <= 0.1 <= high
        widths.append((high - low) / (2 * 1.96 * np.hypot(base.influence.std(), other.influence.std()) / 200**0.5))
    assert 0.92 <= covered / 400 <= 0.98 and np.mean(widths) < 0.3
