"""The conversion of the plaice study's download, on made-up files of the same form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from r_files import R, fl_index, fl_stock, quant, save_rds

from operating_models.data.folder import read_stock
from operating_models.data.sources.plaice import write_study

GRID = np.outer(1.0 + 0.1 * np.arange(8), [1.0, 0.7, 0.4])  # 2016-2023, ages 2-4
START = {"first_year": 2016, "first_age": 2}


def source(landed):
    slots = {"landings.n": landed * GRID, "discards.n": 40.0 * GRID, "catch.n": (landed + 41.0) * GRID}
    slots |= {"landings.wt": 0.5, "discards.wt": 0.2, "catch.wt": 0.39, "stock.wt": 0.3, "m": 0.12, "mat": 0.6}
    return fl_stock(slots | {"harvest.spwn": 0.0, "m.spwn": 0.0}, fbar=(2, 3), **START)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    raw, folder = tmp_path_factory.mktemp("raw"), tmp_path_factory.mktemp("study")
    index = fl_index(3.0 * GRID[1:, 1:], first_year=2017, first_age=3)
    index.attributes["catch.wt"] = quant(GRID[1:, 1:], first_year=2017, first_age=3)
    lengths = {"year": [2018.0, 2019.0], "age": [2.0, 3.0], "length": [20.0, 31.0], "freq": [1.0, 0.25]}
    things = {
        "model_input_stk": source(60.0),
        "model_input_stk_migration_LD": source(50.0),
        "model_input_idx": R({"UK-FSP": index}, {"class": "FLIndices"}),
        "M_Gislason": quant(0.3 * GRID, **START),
        "ALK_MSE": R(lengths, {"class": "data.frame"}),
    }
    write_study({f"{name}.rds": save_rds(raw / f"{name}.rds", thing) for name, thing in things.items()}, folder)
    return folder


@pytest.mark.parametrize(
    ("model", "catch", "weight", "landed", "m"),
    [
        ("baseline", 80.0, 0.425, 0.75, 0.12),
        ("no_discards", 60.04, 30.008 / 60.04, 60.0 / 60.04, 0.12),
        ("all_discards_die", 101.0, 0.39, 0.6, 0.12),
        ("no_migration", 50.04, 25.008 / 50.04, 50.0 / 50.04, 0.12),
        ("m_low", 80.0, 0.425, 0.75, 0.06),
        ("m_high", 80.0, 0.425, 0.75, 0.18),
        ("m_gislason", 80.0, 0.425, 0.75, 0.3 * GRID),
    ],
)
def test_each_model_has_its_dead_catch_and_its_m(study, model, catch, weight, landed, m):
    stock = read_stock(study / model)
    assert (stock.first_year, stock.first_age) == (2016, 2)
    assert_allclose(stock.catch, catch * GRID)
    assert_allclose(stock.biology.catch_weight, weight)
    assert_allclose(stock.biology.landed_fraction, landed)
    assert_allclose(stock.biology.natural_mortality, m)
    assert_allclose(stock.surveys[0].index, 3.0 * GRID[1:, 1:])


def test_the_survey_weights_keep_their_years_and_ages_and_the_lengths_start_in_2019(study):
    weights = pd.read_csv(study / "survey_weights.csv").set_index(["survey", "year", "age"]).weight
    assert len(weights) == 14
    assert [weights["UK-FSP", 2017, 3], weights["UK-FSP", 2023, 4]] == pytest.approx([1.1 * 0.7, 1.7 * 0.4])
    assert (study / "length_at_age.csv").read_text().split() == ["year,age,length,share", "2019,3,31,0.25"]
