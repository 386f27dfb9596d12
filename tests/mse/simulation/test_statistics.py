"""Performance statistics worked by hand, and the coverage of their intervals."""

from statistics import NormalDist

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mse.simulation.intervals import largest_share, pooled_mean, pooled_median, pooled_share, wilson
from mse.simulation.pool import Pool
from mse.simulation.start import catch_change
from mse.simulation.statistic import Trajectories
from mse.simulation.statistics import Statistics
from operating_models.errors import InputError


def test_a_table_worked_by_hand():
    ssb = np.array([[1, 9, 12, 10], [1, 8, 11, 7], [1, 15, 9, 20], [1, 30, 14, 13]], float)
    catch = np.array([[10, 11, 11, 22], [10, 5, 0, 0], [10, 10, 12, 9], [10, 13, 13, 13]], float)
    records = {"ssb": ssb, "catch": catch, "fbar": catch / 100.0, "catch_change": catch_change(catch, np.ones((1, 1)))}
    run = Trajectories(records | {"landings": catch, "tac": catch}, 2020, 10.0)
    table = Pool([run], Statistics(skip=1)).performance("")
    whole = table[table.period == "all"].set_index("statistic")
    expected = {
        "ssb": 11.5, "catch": 11.0, "fbar": 0.11, "risk1": 4 / 12, "risk2": 3 / 4, "risk3": 2 / 4,
        "catch_variability": 0.15,  # five of 0, then 0.1, 0.2, 0.25, 0.3, 0.5, 1 and 1
        "mean_catch": 119 / 12, "closed_years": 2 / 12,
    }  # fmt: skip
    assert whole.value[list(expected)].to_dict() == pytest.approx(expected)
    assert (whole.first_year == 2021).all() and (whole.last_year == 2023).all()
    assert ((table.low <= table.value) & (table.value <= table.high)).all()


def test_closing_and_reopening_count_as_a_full_change():
    assert catch_change(np.array([[0.0, 0.0, 5.0, 4.0]]), np.array([[3.0]]))[0] == pytest.approx([1.0, 0.0, 1.0, 0.2])


def test_a_catch_is_compared_with_that_of_one_advice_before():
    changes = catch_change(np.array([[10.0, 12.0, 12.0, 6.0, 6.0]]), np.array([[8.0, 10.0]]))
    assert changes[0] == pytest.approx([0.25, 0.2, 0.2, 0.5, 0.5])


def test_periods():
    assert list(Statistics(skip=1).periods(21).values()) == [slice(1, 6), slice(6, 11), slice(11, 21), slice(1, 21)]
    assert Statistics().periods(9)["long"] == slice(6, 9)
    assert set(map(str, Statistics().periods(1).values())) == {str(slice(0, 1))}
    with pytest.raises(InputError, match="no long term"):
        Statistics(short=5, medium=5).periods(10)


def test_wilson_agrees_with_r():
    assert_allclose(wilson(0.5, 100)[1:], [0.4038315, 0.5961685], atol=1e-7)  # prop.test(50, 100, correct = FALSE)
    assert_allclose(wilson(0.0, 1000), [0.0, 0.0, 3.841459 / 1003.841459], atol=1e-9)


@pytest.mark.parametrize("shared_variance", [0.0, 0.7])
def test_intervals_cover_the_truth_although_years_are_correlated(shared_variance):
    """600 runs of 200 replicates by 10 years. Every year has the same risk, the hardest case for risk 3."""
    generator, risk, hits = np.random.default_rng(1), 0.1, []
    for _ in range(600):
        values = np.sqrt(shared_variance) * generator.normal(size=(200, 1))
        values = values + np.sqrt(1.0 - shared_variance) * generator.normal(size=(200, 10))
        below = values < NormalDist().inv_cdf(risk)
        found = (pooled_median(values), 0.0), (pooled_share(below), risk), (largest_share(below), risk)
        found += ((pooled_mean(np.exp(0.5 * values)), np.exp(0.125)),)
        hits.append([low <= truth <= high for (_, low, high), truth in found])
    median, risk1, risk3, mean = np.mean(hits, axis=0)
    assert 0.925 < mean < 0.975
    assert 0.925 < median < 0.975 and 0.925 < risk1 < 0.975 and risk3 > 0.925  # 0.95, give or take 2.8 sd
