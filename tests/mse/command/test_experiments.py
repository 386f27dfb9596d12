"""The reproductions, in short runs. Their pages in docs/ hold the full ones."""

import ast
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hcr
from hcr.empirical import Chr
from mse.command import grid
from mse.command.config import Config
from mse.command.strategy import conditioner_of, trial_of
from mse.experiments import wkbplaice
from mse.experiments.wknsmse_haddock import Stability


@pytest.mark.parametrize("rule", ["ices_a", "ices_b", "ices_c"])
def test_any_cell_of_the_cod_grid_can_be_asked_for(rule):
    config = Config({"experiment": "wknsmse_cod", "hcr": rule, "hcr.f_target": "0.42", "hcr.b_trigger": "190000"})
    config.check()
    assert (config.hcr.rule.f_target, config.hcr.rule.b_trigger) == (0.42, 190000.0)
    assert getattr(config.hcr.rule, "b_lim", 107000.0) == 107000.0
    assert config.statistics.periods(config.run.years)["long"] == slice(2029 - 2018, 2039 - 2018)


def long_term(folder):
    table = pd.read_csv(folder / "performance.csv")
    return table[table.period == "long"]


def test_cod_meets_the_published_best_cell(fishmse, shared, tmp_path):
    data = shared / "reference/wknsmse/north_sea_cod"
    cell = "hcr.f_target=0.38", "hcr.b_trigger=170000"
    assert (
        fishmse("+experiment=wknsmse_cod", f"stock.data={data}", *cell, "iterations=256", "backend=serial", "out=o")
        == 0
    )
    found = long_term(tmp_path / "o").set_index("statistic").value
    assert found[["catch", "ssb", "fbar"]].tolist() == pytest.approx([54597, 167536, 0.362], rel=0.05)
    assert found["risk1"] == pytest.approx(0.0299, abs=0.02)
    changes = pd.read_parquet(tmp_path / "o/trajectories.parquet").query("2024 <= year <= 2028").catch_change
    assert changes.mean() == pytest.approx(0.2095, rel=0.1)  # the study's medium term is a mean
    assert json.loads((tmp_path / "o/run.json").read_text())["failed_fits"] == 0


def test_xsa_in_the_loop_makes_the_saithe_catch_less_steady(fishmse, shared, tmp_path):
    data = shared / "stocks/faroe_saithe"
    small = "hcr.f_target=0.28", "iterations=16", "years=20", "backend=serial", "out=o"
    assert fishmse("+experiment=faroe_saithe_2011", f"stock.data={data}", *small) == 0
    with_xsa, without = (
        long_term(next((tmp_path / "o").glob(f"case={case}_XSA*"))).set_index("statistic").value
        for case in ("with", "without")
    )
    assert without["fbar"] == pytest.approx(0.28) and with_xsa["fbar"] == pytest.approx(0.28, rel=0.15)
    assert with_xsa["catch_variability"] > 1.2 * without["catch_variability"]


def test_every_plaice_model_can_be_set_up_without_its_data():
    jobs = grid.read(["+experiment=wkbplaice"]).jobs
    configs = {job.swept["case"]: grid.checked(job.given) for job in jobs}
    assert [config.standing.role for config in configs.values()] == ["reference"] * 7 + ["robustness"] * 7
    assert configs["m_low"].origin.data.parts[-2:] == ("channel_plaice", "m_low")
    assert configs["no_autocorrelation"].om.processes["recruitment"][0].rho == 0.0


def test_the_plaice_processes_use_public_names_alone():
    tree = ast.parse(Path(wkbplaice.__file__).read_text())
    imports = [each for each in ast.walk(tree) if isinstance(each, ast.Import | ast.ImportFrom)]
    modules = {getattr(each, "module", None) or each.names[0].name for each in imports}
    assert modules == {"collections.abc", "dataclasses", "typing", "numpy", "mse"}
    assert not [each.attr for each in ast.walk(tree) if isinstance(each, ast.Attribute) and each.attr[0] == "_"]


def plaice(shared, replicates, *keys):
    """The records of one model, and its points."""
    (job,) = grid.read(["+experiment=wkbplaice", f"stock.data={shared / 'reference/studies/plaice_7e'}", *keys]).jobs
    config = grid.checked(job.given)
    trial = trial_of(config, conditioner_of(config))
    return trial.simulation.run(range(1, replicates + 1)), trial.scenario.points


@pytest.mark.parametrize(
    ("keys", "replicates", "published"),
    [
        ("case=m_low", 96, [0.933, 0.536]),
        ("case=baseline estimator=empirical hcr=rfb", 200, [0.645, 1.803]),
    ],
)
def test_plaice_meets_the_published_rows(shared, keys, replicates, published):
    records, points = plaice(shared, replicates, *keys.split())
    ours = [np.median(records[key][:, 11:]) / points[by] for key, by in (("catch", "msy"), ("ssb", "b_msy"))]
    assert ours == pytest.approx(published, rel=0.08)


@pytest.mark.parametrize(
    ("survey", "first", "rate", "lowest"), [("UK-FSP", 2003, 2158.2, 0.28034), ("Q1SWBeam", 2006, 29.697, 18.865)]
)
def test_the_plaice_surveys_give_the_studys_harvest_rate_and_lowest_index(
    shared, monkeypatch, survey, first, rate, lowest
):
    found, parts = [], Chr.parts
    monkeypatch.setattr(Chr, "parts", lambda rule, seen: found.append(parts(rule, seen)) or found[-1])
    keys = f"case=m_high estimator=empirical hcr=chr estimator.surveys=[{survey}] hcr.reference_years=[{first},2023]"
    plaice(shared, 1, *keys.split())
    assert [found[0]["harvest_rate"][0], found[0]["i_trigger"][0] / 1.4] == pytest.approx([rate, lowest], rel=5e-5)


def test_haddock_starts_as_the_published_stable_cell_with_large_classes_would(fishmse, shared, tmp_path):
    study = shared / "reference/studies/wknsmse_haddock"
    cell = "hcr.f_target=0.28", "hcr.b_trigger=180000", "years=8", "statistics.short=5", "statistics.medium=1"
    small = f"stock.data={study / 'data'}", "iterations=96", "backend=serial", "out=o"
    assert fishmse("+experiment=wknsmse_haddock", "hcr=wknsmse_stability", *cell, *small) == 0
    published = pd.read_csv(study / "published.csv").query("om == 'baseline' and stability == 1").iloc[0]
    found = pd.read_csv(tmp_path / "o/performance.csv").query("period == 'short'").set_index("statistic")
    for name in ("catch", "ssb", "fbar", "risk1"):
        assert found.low[name] <= published[f"{name}_short"] <= found.high[name], name
    first = pd.read_parquet(tmp_path / "o/trajectories.parquet").query("year == 2019")
    above = pd.read_parquet(tmp_path / "o/trajectories.parquet").query("year == 2018").ssb_forecast.to_numpy() >= 180000
    assert (first.catch / first.tac).tolist() == pytest.approx(1.0 + 0.1 * above)  # it borrows first


@pytest.mark.parametrize(("rule", "f_at_half_b_lim"), [("A", 0.03), ("B", 0.075), ("C", 0.075)])
def test_the_haddock_studys_limit_holds_the_first_tac_alone(rule, f_at_half_b_lim):
    plan = hcr.Plan(Stability(f_target=0.3, b_trigger=100.0, b_lim=20.0, rule=rule))
    manager = plan.begin(hcr.Advice(tac=np.full(2, 1000.0), f=np.ones(2)))
    for expected in (800.0, 300.0):
        outlook = SimpleNamespace(
            kind="ages", ssb=np.array([200.0, 10.0]), tac=manager.advice.tac, catch_at=lambda f: 1000.0 * f,
            f_for_catch=lambda catch: catch / 1000.0,
        )  # fmt: skip
        manager.decide(outlook, np.ones(2, bool))
        assert manager.advice.tac == pytest.approx([expected, 1000.0 * f_at_half_b_lim])
