"""`om.factors`, against hand calculations and against the keys of `om` that do the same."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from toy_truth import MATURITY, QUIET, SELECTIVITY, WEIGHT, YEARS, M, toy

from mse.simulation.statistics import Statistics
from mse.studies.description import as_plain, plain
from mse.studies.results import collect
from operating_models.errors import InputError
from operating_models.observation.observer import Observer
from operating_models.settings import OperatingModel

COLUMNS = ["process", "year", "factor", "age", "iteration"]


def table(*rows):
    return pd.DataFrame([(*row, None, None)[:5] for row in rows], columns=COLUMNS)


@pytest.mark.parametrize("first_age", [0, 1])
@pytest.mark.parametrize(("process", "key"), [("recruitment", "recruitment_factor"), ("natural_mortality", "m_factor")])
def test_a_lasting_factor_is_the_key_that_does_the_same(process, key, first_age):
    factors = table(*((process, year, 0.7) for year in range(2023, 2040)))
    one, other = (
        toy(first_age).simulation(om, years=6).run(range(1, 4))
        for om in (OperatingModel(factors=factors), OperatingModel(**{key: 0.7, "change_after": 2}))
    )
    for name in one:
        assert_array_equal(one[name], other[name], err_msg=name)


def test_each_table_is_multiplied_in_its_own_cells():
    factors = table(
        ("natural_mortality", 2022, 2.0), ("natural_mortality", 2022, 1.5, 3, 2), ("stock_weight", 2023, 0.9),
        ("catch_weight", 2023, 1.2, 6), ("maturity", 2022, 1.5), ("selectivity", 2024, 4.0, 3),
    )  # fmt: skip
    world = toy().world(replace(QUIET, factors=factors), count=2)
    m = np.full((2, 12, 6), M)
    m[:, 1], m[1, 1, 2] = 2 * M, 3 * M
    assert_allclose(world.biology.natural_mortality[:, YEARS:], m)
    year = world.biology.rows(YEARS + 2)
    assert_allclose([year.stock_weight[0], year.landings_weight[0]], [0.9 * WEIGHT, WEIGHT * [1, 1, 1, 1, 1, 1.2]])
    assert_allclose(world.biology.maturity[0, YEARS + 1 : YEARS + 3], [[0, 0.3, 0.9, 1, 1, 1], MATURITY])
    assert_allclose(world.selectivity[0, 2:4], [SELECTIVITY, [0.1, 0.3, 2, 0.5, 0.5, 0.5]])


def test_the_fishery_takes_its_factors():
    om = replace(QUIET, factors=table(("implementation", 2021, 1.1), ("fleet_catchability", 2021, 2.0)))
    by_tac, by_effort = toy().world(om), toy().world(om)
    by_tac.fish(np.array([100.0]))
    by_effort.fish(np.zeros(1), np.array([0.1]))
    assert by_tac.record(YEARS)["catch"] == pytest.approx(110.0)
    assert by_effort.record(YEARS)["fbar"] == pytest.approx(0.22)


def test_surveys_alone_feel_their_catchability():
    def seen(factors):
        world = toy().world(replace(QUIET, factors=factors), count=2)
        world.fish(np.full(2, 100.0))
        world.step()
        world.fish(np.full(2, 100.0))
        return Observer(world).observe().surveys[2].index[:, -1]

    assert_allclose(seen(table(("survey_catchability", 2022, 1.5, None, 2))) / seen(None), [[1] * 6, [1.5] * 6])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.dictionaries(st.tuples(st.integers(2021, 2024), st.integers(1, 5)), st.floats(0.5, 3), min_size=1))
def test_a_replicate_takes_its_own_rows_in_any_chunk(cells):
    om = replace(QUIET, factors=table(*(("recruitment", year, x, None, who) for (year, who), x in cells.items())))
    expected = [[1000 * cells.get((year, who), 1) for year in range(2021, 2025)] for who in (3, 4, 5)]
    assert_allclose(toy().simulation(om, years=4).run(range(3, 6))["recruits"], expected)


def test_a_table_is_known_by_its_numbers(tmp_path):
    def described(factors):
        return plain(as_plain(OperatingModel(factors=factors)))

    path = tmp_path / "factors.csv"
    path.write_text("Year;Process;Factor;Age\n2023;mortality;1,5;6+\n2022;Recruitment;0,5;\n")
    assert described(path) == described(table(("recruitment", 2022, 0.5), ("natural_mortality", 2023, 1.5, 6)))
    assert described(path) != described(table(("recruitment", 2022, 0.5), ("natural_mortality", 2023, 1.5, 5)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recruitmnt,2025,0.5,", "line 2: 'recruitmnt' is not a process. Did you mean recruitment"),
        ("catchability,2025,0.5,", "survey_catchability or fleet_catchability"),
        ("recruitment,2025,,", "line 2: the factor is missing"),
        ("recruitment,2025,-1,", "line 2: the factor is -1"),
        ("recruitment,2025,0.5,3", "one factor for all ages"),
        ("selectivity,2025,0.5,", "Give an age"),
        ("maturity,2025,0.5,\nmaturity,2025,0.6,", "line 3: line 2 already gives"),
        ("maturity,2020,0.5,", "line 2: 2020 is past"),
        ("maturity,2025,0.5,7", "line 2: the stock has no age 7"),
        ("maturity,2025.5,0.5,", "whole number"),
        ("maturity,2025,0.5,\nmaturity,,,", "line 3"),
        ("", "has no rows"),
    ],
)
def test_a_faulty_table_is_refused(text, message, tmp_path):
    (path := tmp_path / "factors.csv").write_text(f"process,year,factor,age\n{text}\n")
    with pytest.raises(InputError, match=message):
        toy().world(OperatingModel(factors=path))


def test_a_misspelt_column_is_refused():
    with pytest.raises(InputError, match="'ages' would not be read. Did you mean age"):
        OperatingModel(factors=table(("maturity", 2025, 0.5, 2)).rename(columns={"age": "ages"}))


def test_rows_that_come_to_nothing_are_named():
    simulation = toy().simulation(OperatingModel(factors=table(("recruitment", 2050, 0.5, None, 1))), years=4)
    found = collect(simulation, simulation.run(range(1, 4)), strategy="", b_lim=100, settings=Statistics())
    (line,) = (check for check in found.facts["checks"] if check["name"] == "Factors")
    assert (
        line["status"] == "warning" and "after the run's last year" in line["finding"] and "2 of 3" in line["finding"]
    )
