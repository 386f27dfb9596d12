"""Catch curves and cohort consistency."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress

from mse.assessment.screening import screening_tables


def test_a_catch_curve_gives_the_z_of_its_cohort(haddock):
    year_class = haddock.years[:, None] - haddock.ages
    selected = np.array([0.01, 0.2, *[1.0] * 6, 50.0])  # the last is the plus group
    catch = selected * (1 + year_class % 3) * np.exp(-(0.4 + 0.01 * (year_class - 1980)) * haddock.ages)
    catch[10, 4], catch[12, 5] = 0.0, np.nan
    curves = screening_tables(replace(haddock, catch=catch, surveys=()))["catch_curves"]
    assert (curves.first_age.min(), curves.last_age.max()) == (5, 10)
    assert curves.year_class.tolist() == list(range(1976, 2003))
    assert curves.z.to_numpy() == pytest.approx(0.4 + 0.01 * (curves.year_class - 1980))


def test_the_check_writes_and_draws_each_surveys_consistency(fishmse, haddock, tmp_path, capsys):
    assert fishmse("task=check", "out=run") == 0
    lines = pd.read_csv(tmp_path / "run" / "consistency.csv").set_index(["fleet", "age"])
    for survey in haddock.surveys:
        for column, age in enumerate(survey.ages[:-1]):
            now, later = survey.index[:-1, column], survey.index[1:, column + 1]
            both = (now > 0) & (later > 0)
            line = linregress(np.log(now[both]), np.log(later[both]))
            expected = [both.sum(), line.slope, line.intercept, line.rvalue**2]
            assert lines.loc[survey.name, age].tolist() == pytest.approx(expected)
    assert f"{lines.r2.iloc[0]:.2f}" in capsys.readouterr().out
    assert "Cohort consistency." in (tmp_path / "run" / "report.html").read_text()


def test_data_without_cohorts_give_no_table(haddock):
    assert screening_tables(replace(haddock, catch=0.0 * haddock.catch, surveys=())) == {}
