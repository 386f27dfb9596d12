"""The empirical rules on the real surveys and catches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hcr
import mse
from operating_models.errors import InputError


def outlooks(fit, years=3, iterations=2, om=None, data=None, **keys):
    """What a rule is shown in each year, and the true stock."""
    seen = {}

    def rule(outlook):
        seen[outlook.year] = outlook
        return hcr.Advice(tac=np.full_like(outlook.tac, 2e5))

    scenario = mse.Scenario(fit, b_lim=5e4, om=om or mse.OperatingModel(), data=data)
    mse.simulate(scenario, mse.Procedure(rule, estimator=mse.Empirical(**keys)), iterations=iterations, years=years)
    return [seen[year] for year in sorted(seen)]


def biomass(stock, survey):
    return (survey.index * stock.biology.stock_weight[survey.years - stock.first_year][:, survey.ages - 3]).sum(axis=1)


def test_a_rule_reads_the_real_past(haddock, haddock_sam):
    survey, (first, _, third) = haddock.surveys[0], outlooks(haddock_sam, surveys=[1])
    tonnes = (haddock.catch * haddock.biology.catch_weight).sum(axis=1)
    assert_allclose(first.index, [biomass(haddock, survey)] * 2)
    assert_allclose(third.past_catch, [tonnes[survey.years - 1984]] * 2)
    assert_array_equal(third.index[:, :-2], third.past_index)
    assert (third.index_years, third.catch_years) == (range(survey.first_year, 2012), range(1984, 2012))
    assert third.index[0, -1] != third.index[1, -1]


def test_the_future_has_the_surveys_own_errors(haddock, haddock_sam, tmp_path):
    (tmp_path / "w.csv").write_text("age,weight\n3,0\n4,2\n5,0\n6,0\n7,0\n")
    calm = mse.OperatingModel(parameter_uncertainty=False, process_error=False)
    exact, usual, noisier = (
        outlooks(haddock_sam, 2, 200, om, surveys=[1], weights=tmp_path / "w.csv")[1].index[:, -1]
        for om in (replace(calm, observation_error=False), calm, replace(calm, survey_sd_factor=1.5))
    )
    assert np.log(usual / exact).std() == pytest.approx(np.exp(haddock_sam.gears()[1].log_sd[0, 1]), rel=0.12)
    assert_allclose(np.log(noisier / exact), 1.5 * np.log(usual / exact))


def test_given_weights_go_on_at_their_recent_mean(haddock, haddock_sam, tmp_path):
    survey = haddock.surveys[0]
    rows = [(survey.name, year, age, year - 1980.0) for year in survey.years for age in survey.ages]
    pd.DataFrame([*rows, ("other", 2000, 3, 1.0)], columns=["survey", "year", "age", "weight"]).to_csv(
        tmp_path / "w.csv", index=False
    )
    (tmp_path / "ones.csv").write_text("3,4,5,6,7\n1,1,1,1,1\n")
    weighed, counted = (
        outlooks(haddock_sam, 2, surveys=[survey.name], weights=tmp_path / name, weight_years=3)[1].index
        for name in ("w.csv", "ones.csv")
    )
    assert_allclose(counted[0, :-1], survey.index.sum(axis=1))
    assert_allclose((weighed / counted)[1], [*(survey.years - 1980.0), 28.0])


def test_several_surveys_count_alike_whatever_their_unit(haddock, haddock_sam):
    seen = outlooks(haddock_sam, 1, surveys=[1, 4])[0]
    one, other = (values[0] for values in seen.indices.values())
    both = np.isfinite(one * other)
    assert 0 < both.sum() < len(both)
    assert_allclose(seen.index[0], np.nanmean([one / one[both].mean(), other / other[both].mean()], axis=0))


def test_a_missing_age_is_raised_and_a_year_without_most_is_missing(haddock, haddock_sam):
    survey = haddock.surveys[0]
    index = np.outer(np.arange(1.0, len(survey.years) + 1), [5, 4, 3, 2, 1])
    whole = biomass(haddock, replace(survey, index=index))
    index[3, 4] = index[5, :4] = np.nan
    data = replace(haddock, surveys=(replace(survey, index=index),), folder=None, files={})
    assert_allclose(
        outlooks(haddock_sam, 1, data=data, surveys=[1])[0].index[0], np.where(whole == whole[5], np.nan, whole)
    )


def test_between_its_turns_a_survey_has_its_last_value_and_a_lost_one_has_none(haddock_sam):
    every_other = outlooks(haddock_sam, 4, om=mse.OperatingModel(survey_calendar={1: 2}), surveys=[1])
    assert [each.index.shape[1] - every_other[0].index.shape[1] for each in every_other] == [0, 0, 2, 2]
    lost = outlooks(haddock_sam, 2, om=mse.OperatingModel(lost_surveys=[1]), surveys=[1])
    assert np.isnan(lost[1].index[:, -1]).all()


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ({"surveys": ["RU-BTr"]}, None, "neither the name nor the number"),
        ({"surveys": [1, "1"]}, None, "twice"),
        ({"surveys": [1]}, "age,weight\n3,1\n4,1\n", "at age 5, 6, 7"),
        ({"surveys": [1]}, "survey,age,weight\nother,3,1\n", "no weights for"),
        ({"surveys": [1]}, "year,3,4,5,6,7\n2008,1,1,1,1,1\n2009,1,1,1,1,1\n", "has no weight at every age in"),
    ],
)
def test_surveys_and_weights_that_do_not_fit_are_refused(haddock_sam, tmp_path, keys, table, message):
    if table:
        (tmp_path / "w.csv").write_text(table)
    with pytest.raises(InputError, match=message):
        outlooks(haddock_sam, 1, **keys, weights=tmp_path / "w.csv" if table else None)


def test_lengths_come_from_a_given_key(haddock_sam, tmp_path):
    rows = "".join(f"{age},{10 * age + extra},{share}\n" for age in range(3, 12) for extra, share in ((0, 3), (4, 1)))
    (tmp_path / "key.csv").write_text(f"age,length,share\n{rows}")
    seen = []

    def rule(outlook):
        seen.append(outlook.length_ratio[0])
        return hcr.Advice(tac=outlook.tac)

    sampling, om = mse.Sampling(length_key=tmp_path / "key.csv"), mse.OperatingModel().without_noise()
    scenario = mse.Scenario(haddock_sam, b_lim=5e4, om=om, sampling=sampling)
    mse.simulate(scenario, mse.Procedure(rule, estimator=mse.Empirical(lc=1, l_ref=50)), iterations=1, years=1)
    n, f = haddock_sam.n[-1], haddock_sam.f[-1]
    caught = n * f / (f + 0.2) * (1.0 - np.exp(-f - 0.2))
    assert seen[0] == pytest.approx(np.average(10.0 * np.arange(3, 12) + 1.0, weights=caught) / 50.0)
