"""The two reproductions, in short runs. Their pages in docs/ hold the full ones."""

import json

import pandas as pd
import pytest

from mse.command.config import Config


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
