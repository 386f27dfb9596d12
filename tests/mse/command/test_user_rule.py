"""A rule in the user's own file."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pandas as pd
import pytest
from isolation import ROOT
from numpy.testing import assert_allclose
from toy_outlook import Toy, advise, one

from hcr import PlanError
from mse.command.config import Config
from operating_models.errors import InputError

QUICK = ("estimator=perfect", "iterations=4", "years=8", "backend=serial")
RULES = """\
from __future__ import annotations
from dataclasses import dataclass
import numpy as np
from helpers import slope

def plain(ssb, f_target, b_trigger=200, power: int = 1):
    return f_target * slope(ssb, b_trigger) ** power

@dataclass(frozen=True, kw_only=True)
class Classy:
    f_target: float
    b_trigger: float

    def __call__(self, ssb):
        return self.f_target * slope(ssb, self.b_trigger)

def gap(outlook):
    return np.where((outlook.year == 2015) & (np.arange(len(outlook.ssb)) == 2), np.nan, 0.3)

def scalar_minded(ssb):
    return 0.3 if ssb > 100 else 0.1

def silent(ssb):
    ssb * 2

def too_few(ssb):
    return ssb[:1]

def misnamed(biomass):
    return 0.3

def climbing(ssb, memory, step=0.1):
    memory["f"] = f = memory.get("f", 0.0) + step
    return f

def fading(ssb, memory):
    return memory

def fading_by_default(ssb, memory=0.25):
    return memory

@dataclass(frozen=True)
class Climbing:
    memory: float = 0.1

    def __call__(self, outlook, memory):
        return climbing(outlook.ssb, memory, self.memory)

def greedy(ssb):
    ssb *= 0
    return ssb + 0.5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_rules.py").write_text(RULES)
    (tmp_path / "helpers.py").write_text("def slope(ssb, trigger):\n    return (ssb / trigger).clip(0, 1)\n")
    (tmp_path / "broken.py").write_text("import numpy\nimport no_such_package\n")
    (tmp_path / "garbled.py").write_text("\n\ndef rule(ssb)\n")
    (tmp_path / "json.py").write_text("def loads(ssb): return 0.1\n")
    monkeypatch.chdir(tmp_path)


def plan_of(target, **keys):
    return Config({"hcr._target_": target} | {f"hcr.{key}": str(value) for key, value in keys.items()}).hcr


def test_arguments_come_from_the_keys_then_their_defaults_then_the_stock():
    assert_allclose(one(plan_of("my_rules.plain"), Toy([100, 900])).f, [0.175, 0.35])  # free of the stock's TAC limit
    assert_allclose(one(plan_of("my_rules.plain", f_target=0.4, power=2, b_trigger=400.0), Toy(200)).f, 0.1)
    assert one(plan_of("my_rules.Classy", b_trigger=10, max_tac_change=0.1), Toy(1000)).tac == pytest.approx(110)


def test_a_rule_cannot_spoil_the_forecast():
    assert one(plan_of("my_rules.greedy"), Toy(100)).tac == 50


def test_a_rule_reaches_a_process_that_cannot_see_its_files(tmp_path):
    from ray import cloudpickle

    packed = cloudpickle.dumps([plan_of("my_rules.plain"), plan_of("my_rules.Classy", b_trigger=400)])
    (elsewhere := tmp_path / "elsewhere").mkdir()
    for file in tmp_path.glob("*.py"):
        file.unlink()
    code = (
        f"import pickle, sys, numpy; sys.path.insert(0, {str(ROOT)!r}); "
        "print(*(plan.rule(numpy.array(100.0)) for plan in pickle.load(sys.stdin.buffer)))"
    )
    done = subprocess.run([sys.executable, "-c", code], input=packed, cwd=elsewhere, capture_output=True, check=True)
    assert done.stdout.split() == [b"0.175", b"0.0875"]


@pytest.mark.parametrize(
    ("target", "keys", "message"),
    [
        ("absent.rule", {}, "there is no absent.py in"),
        ("my_rules.py", {}, "write hcr._target_=my_rules.my_rule"),
        ("my_rules.plan", {}, "has no plan. Did you mean plain"),
        ("broken.rule", {}, "broken.py, line 2: ModuleNotFoundError"),
        ("garbled.rule", {}, "garbled.py, line 3"),
        ("json.loads", {}, "Rename the file"),
        ("my_rules.np", {}, "must be a function"),
        ("my_rules.misnamed", {}, "name its first argument ssb"),
        ("my_rules.plain", {"powr": 2}, "Did you mean hcr.power"),
        ("my_rules.plain", {"power": 1.5}, "hcr.power is 1.5. It must be a whole number"),
        ("my_rules.plain", {"f_target": "high"}, "hcr.f_target is"),
    ],
)
def test_a_rule_that_cannot_be_set_up_is_refused(target, keys, message):
    with pytest.raises(InputError, match=message):
        plan_of(target, **keys)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("scalar_minded", "scalar_minded failed in 2020: my_rules.py, line 21: ValueError.*use np.where"),
        ("silent", "silent returned None"),
        ("too_few", r"too_few returned an array of float64, shape \(1,\)"),
    ],
)
def test_a_rule_that_fails_says_where(name, message):
    with pytest.raises(PlanError, match=message):
        one(plan_of(f"my_rules.{name}"), Toy([50, 150]))


def test_in_the_loop_a_missing_answer_leaves_the_tac_and_is_flagged(fishmse):
    assert fishmse("hcr._target_=my_rules.gap", "out=run", *QUICK) == 0
    rows = pd.read_parquet("run/trajectories.parquet").set_index(["iteration", "year"])
    assert rows.index[~rows.rule_ok].tolist() == [(3, 2015)]
    assert rows.tac[3, 2016] == rows.tac[3, 2015] != rows.tac[3, 2017]
    assert pd.read_csv("run/performance.csv").value.notna().all()
    assert "my_rules.py" in {Path(file).name for file in json.loads(Path("run/run.json").read_text())["inputs"]}
    with pytest.raises(InputError, match="scalar_minded failed in 2010"):
        fishmse("hcr._target_=my_rules.scalar_minded", *QUICK)


def test_the_examples_give_what_they_say(tmp_path):
    shutil.copy(ROOT / "examples" / "my_rule.py", tmp_path)
    assert_allclose(one(plan_of("my_rule.smooth", f_target=1, b_trigger=300), Toy([0, 100])).f, [0, 0.632121], 1e-5)
    outlook = Toy([50, 400])
    outlook.tac = outlook.ssb * 0 + 100
    assert_allclose(one(plan_of("my_rule.halfway", f_target=0.5, b_trigger=100), outlook).tac, [12.5, 150])


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("climbing", {"hcr.step": "0.2"}, [0.2, 0.4, 0.6]),
        ("Climbing", {"hcr.memory": "0.2"}, [0.2, 0.4, 0.6]),
        ("fading", {"hcr.memory": "0.2"}, [0.2] * 3),
        ("fading_by_default", {}, [0.25] * 3),
    ],
)
def test_memory_is_the_rules_own_unless_it_is_a_setting(name, keys, expected):
    plan = cloudpickle.loads(cloudpickle.dumps(Config({"hcr._target_": f"my_rules.{name}"} | keys).hcr))
    assert_allclose([each.f[0] for each in advise(plan, *[Toy(100)] * 3)], expected)
