"""How the settings without an effect are named, by the command and in Python. test_keys.py tries every key."""

import logging
import warnings

import pytest
from key_trials import overrides, public_keys

import hcr
import mse
from mse.command import grid
from mse.command.help import options
from mse.simulation.idle.table import TABLE

SMALL = {"b_lim": 50_000, "iterations": 2, "years": 3, "backend": mse.Backend(kind="serial")}
RULE = hcr.ConstantF(f_target=0.3)


@pytest.fixture
def named(caplog, monkeypatch):
    """The subjects of the warnings that a command line gets before any work."""
    monkeypatch.setattr(logging.getLogger("mse"), "propagate", True)

    def check(line):
        caplog.clear()
        grid.checked(overrides(line))
        return [text.split(" no effect")[0] for text in caplog.messages]

    return check


@pytest.mark.parametrize(
    ("line", "subjects"),
    [
        ("", []),
        ("om.weight_rho=0.8", ["om.weight_rho has"]),
        ("om.weight_rho=0.8 om.weight_sd=0.1", []),
        ("estimator=perfect om.observe_biology=false om.catch_sd=0.2", ["om.observe_biology and om.catch_sd have"]),
        ("estimator=shortcut om=drifting_catchability", ["om.catchability_drift (of om=drifting_catchability) has"]),
        ("estimator=shortcut om=drifting_catchability om.catchability_drift=0.1", ["om.catchability_drift has"]),
        ("om=drifting_catchability", []),
        ("task=assess om=wrong_m iterations=5", ["om and iterations have"]),
        ("task=assess estimator=spict estimator.tolerance=0.1 estimator.fixed.n=2", ["estimator.tolerance has"]),
        ("task=forecast hcr.banking=0.1", ["hcr.banking has"]),
        ("task=refpoints om.max_f=1", ["om.max_f has"]),
        ("task=refpoints task.feedback=true om.max_f=1 estimator.tolerance=0.1", []),
        ("task=check seed=2 om.assessment=xsa", ["seed and om.assessment have"]),
        ("task=check estimator=shortcut om.assessment=xsa", []),
        ("task=export results=x stock.b_lim=1", ["stock.b_lim has"]),
        ("task=report results=x hcr=ices", ["hcr has"]),
        ("task=tune stock.f_msy=0.3", ["stock.f_msy has"]),
        ("task=tune task.search.banking=[0,0.2,0.1] hcr.suspend_transfers=never", []),
        ("task=tune hcr=rfb estimator=empirical hcr.i_trigger=9 task.search.trigger_factor=[1,2,1]",
         ["task.search.trigger_factor has"]),
    ],
)  # fmt: skip
def test_the_command_names_what_was_typed(named, line, subjects):
    assert named(line) == subjects


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ("task=forecast estimator=xsa forecast.biology_years=3", "forecast.biology_years"),
        ("task=assess task.diagnostics=false estimator=xsa estimator.rage=1 estimator.shk_n=false", "estimator.shk_n"),
        ("estimator=perfect om.assessment=xsa iterations=2 years=3 backend=serial om.max_f=1.9", "om.max_f"),
    ],
)
def test_what_the_data_or_the_draws_leave_idle_is_named_once(named, fishmse, caplog, line, key):
    assert fishmse(*line.split()) == 0
    assert sum(text.startswith(f"{key} has no effect") for text in caplog.messages) == 1


def test_a_rule_of_ones_own_may_read_anything(named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def rule(outlook, b_pa, lift_limit=1.0):\n    return 0.1\n")
    line = "hcr._target_=mine.rule estimator=empirical stock.b_pa=9e4 hcr.lift_limit=2 sampling.fish=50"
    assert named(line) == []


def test_every_key_of_the_table_exists():
    lines = [f"estimator={name} task=check" for name in options("estimator") if name != "custom"]
    lines += [
        "task=assess",
        "task=refpoints",
        *(f"estimator=empirical hcr={name}" for name in ("rb", "two_over_three")),
    ]
    keys = {key for line in lines for key in public_keys(overrides(line))}
    for row in TABLE:
        for section, _, names in (part.strip().partition(":") for part in row.keys.split(";")):
            assert {f"{section}.{name.lstrip('-')}" for name in names.split() if "*" not in name} <= keys


def caught(function, *arguments, **keys):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        function(*arguments, **keys)
    idle = [each for each in found if " no effect" in str(each.message)]
    assert all(each.filename == __file__ for each in idle)
    return [str(each.message).split(" no effect")[0] for each in idle]


@pytest.mark.parametrize(
    ("keys", "subjects"),
    [
        ({}, []),
        ({"estimator": mse.Shortcut(sd=0.0)}, []),
        ({"estimator": mse.Shortcut(sd=0.0, rho=0.1)}, ["estimator.rho has"]),
        ({"om": mse.OperatingModel(weight_rho=0.8)}, ["om.weight_rho has"]),
        ({"forecast": mse.Assumptions(recruitment_years=3)}, ["forecast.recruitment_years has"]),
        ({"forecast": mse.Assumptions(recruitment_years=3), "estimator": None}, []),
        ({"rule": hcr.Plan(RULE, hcr.TacLimit(lift_limit="never"))}, ["hcr.lift_limit has"]),
        ({"rule": lambda ssb: 0.3, "om": mse.OperatingModel(max_f=1.5)}, ["om.max_f has"]),
        ({"om": mse.OperatingModel(max_f=0.1)}, []),
        ({"rule": hcr.ConstantF(f_target=3), "om": mse.OperatingModel(max_f=50)}, []),  # the default would have bound
    ],
)
def test_simulate_names_what_differs_from_its_default(haddock_sam, keys, subjects):
    assert caught(mse.simulate, haddock_sam, **SMALL | {"rule": RULE, "estimator": mse.Perfect()} | keys) == subjects


def test_the_other_functions_name_theirs(haddock, haddock_sam):
    assert caught(mse.fit, haddock, mse.Xsa(window=50)) == ["estimator.window has"]
    assert caught(mse.forecast, haddock_sam, intermediate="status_quo") == ["forecast.intermediate has"]
    assert caught(mse.forecast, haddock_sam, intermediate="status_quo", tac=1e5) == []
    assert caught(mse.project, haddock_sam, [{"scale": 1}], seed=2) == ["seed has"]


def test_weights_are_a_file_or_rows():
    rows = grid.checked({"estimator": "adapt", "estimator.weights": "[[A,null,3,4,0.2]]"}).estimator.weights
    assert rows == (("A", None, 3, 4, 0.2),)
    assert str(grid.checked({"estimator.weights": "[old] weights.csv"}).estimator.weights) == "[old] weights.csv"
    assert len(grid.read(["-m", "estimator=adapt", "estimator.weights=[[A,null,3,4,0.2]]"]).jobs) == 1
