from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.validation._known_stock import known_stock
from benchmarks.validation.adapt import rct3_example
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.coming import Coming
from mse.assessment.forecast.last_year import last_year
from mse.assessment.forecast.recruits import recruit_draws, young_surveys
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from operating_models.data import Survey
from operating_models.data.recruit_file import read_young
from operating_models.errors import InputError
from operating_models.observation.recruit_surveys import observer

RCT3 = Assumptions(recruitment="rct3")


def with_young_survey(stock, recruits):
    """An exact index of age 0, with a power, whose last value is of the fish that recruit in 2021."""
    index = np.expm1(0.7 * np.log1p(recruits) - 2.0)[:, None]
    young = Survey(name="larvae", first_year=1990, first_age=0, start=0.5, end=0.5, index=index)
    return replace(stock, surveys=(*stock.surveys, young))


def test_it_matches_the_r_package():
    flat, tapered = rct3_example(0, 20, shrink=True), rct3_example(3, 9, shrink=False)
    np.testing.assert_allclose(flat.logs, [6.3400166, 6.1091742, 5.4346632], rtol=1e-7)
    np.testing.assert_allclose(flat.errors, [0.39292346, 0.52233908, 0.85755119], rtol=1e-7)
    np.testing.assert_allclose(tapered.shares, [0.56381572, 0.43618428, 0.0], rtol=1e-7)
    assert (flat.log, tapered.log, flat.internal) == pytest.approx((6.1594249, 6.2870845, 0.29485643), rel=1e-7)


def test_an_exact_index_gives_the_year_class_and_later_ones_get_the_geometric_mean():
    stock, n, f = known_stock()
    stock = with_young_survey(stock, np.append(n[:, 0], 7e5))
    last = last_year(
        Coming(
            assumptions=replace(RCT3, rct3_shrink=False), stock=stock, n=n[None], f=f[None], m_of_year_entered=False
        ),
        plus_group=True,
    )
    assert last.assume(2021).recruits == pytest.approx(7e5)
    assert last.assume(2022).recruits == pytest.approx(np.exp(np.log(n[-10:, 0]).mean()))
    assert (
        5e5
        < last_year(
            Coming(assumptions=RCT3, stock=stock, n=n[None], f=f[None], m_of_year_entered=False), plus_group=True
        )
        .assume(2021)
        .recruits
        < 6.9e5
    )


def test_draws_are_lognormal_about_the_prediction():
    stock, n, _ = known_stock()
    stock = with_young_survey(stock, np.append(n[:, 0], 7e5))
    drawn = recruit_draws(replace(RCT3, rct3_shrink=False), stock, n[None], 2021, np.array([[0.5, 0.841345]]))
    np.testing.assert_allclose(drawn, [[7e5, 7e5 * np.exp(0.2)]], rtol=1e-5)


def test_without_an_index_of_a_coming_year_class_it_is_refused():
    with pytest.raises(InputError, match=r"recruits at age 1 after 2020.*recruits\.dat"):
        young_surveys(RCT3, known_stock()[0])
    with pytest.raises(InputError, match="Add forecast.recruitment=rct3"):
        Assumptions(rct3_range=10)


def test_simulated_indices_follow_the_true_year_classes_and_never_change():
    config = Config({"estimator": "xsa", "years": "8", "om.observation_error": "false"})
    world = simulation_of(config, conditioner_of(config)).world(range(1, 4))
    observe, seen = observer(world, young_surveys(RCT3, world.stock)), []
    for _ in range(8):
        world.fish(np.full(3, 1e5))
        seen.append(next(each for each in observe().young if (each.name, each.first_age) == ("NoRu-BTr-Q1", 1)))
        world.step()
    assert [each.last_year for each in seen] == list(range(2010, 2018))
    np.testing.assert_array_equal(seen[-1].index[:, :-3], seen[-4].index)
    indices, recruits = seen[-1].index[0, 2011 - 1981 : -1, 0], world.n[0, 2013 - 1984 : world.row + 1, 0]
    assert np.corrcoef(np.log(indices), np.log(recruits))[0, 1] == pytest.approx(1.0)


def test_a_young_survey_keeps_the_calendar_of_its_observations():
    config, found = Config({"estimator": "xsa", "years": "6"}), []
    run = simulation_of(config, conditioner_of(config))
    index = np.where(np.arange(1980, 2011) % 2 == 0, np.linspace(1.0, 9.0, 31), np.nan)[:, None]
    index[-1] = np.nan
    for rows in (29, 31):  # to its last observation, or with two rows of NA after it
        world = run.world(range(1, 3))
        series = Survey(name="larvae", first_year=1980, first_age=1, start=0.5, end=0.5, index=index[:rows])
        observe = observer(world, [series])
        for _ in range(6):
            world.fish(np.full(2, 1e5))
            (seen,) = observe().young
            world.step()
        found.append(seen.index)
    np.testing.assert_array_equal(*found)
    assert seen.years[np.isfinite(seen.index[0, :, 0])][-4:].tolist() == [2008, 2010, 2012, 2014]


def test_young_surveys_from_a_spreadsheet(tmp_path):
    (tmp_path / "larvae.csv").write_text("Larvae\nYear;0;1\n2008;1,5;-1\n2010;2;4\n")
    (survey,) = read_young(tmp_path / "larvae.csv")
    assert (survey.name, survey.first_year, survey.first_age) == ("larvae", 2008, 0)
    np.testing.assert_array_equal(survey.index, [[1.5, np.nan], [np.nan, np.nan], [2, 4]])


def test_in_the_loop_it_sharpens_the_forecast(fishmse, tmp_path):
    errors = {}
    for kind in ("rct3", "geometric_mean"):
        fishmse(
            "estimator=xsa",
            f"forecast.recruitment={kind}",
            "iterations=32",
            "years=12",
            "backend=serial",
            f"out={kind}",
        )
        table = pd.read_parquet(tmp_path / kind / "trajectories.parquet").query("year > 2011 and f_advice > 0")
        errors[kind] = np.log(table.fbar / table.f_advice).std()
    assert errors["rct3"] < errors["geometric_mean"]
