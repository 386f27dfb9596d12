"""Every statistic, alone and in a weighted pool, against pandas on a long table; and the coverage of the intervals."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse.simulation import intervals
from mse.simulation.pool import Pool, worst_case
from mse.simulation.statistic import Statistic, Trajectories
from mse.simulation.statistics import Statistics
from operating_models.errors import InputError

POINTS = {"b_lim": 60.0, "b_pa": 80.0, "b_trigger": 95.0, "b0": 400.0, "msy": 30.0, "b_msy": 110.0, "f_msy": 0.3}
YEARS = np.arange(2020, 2030)


def scenario(seed, scale, count=15, interval=1):
    """Its trajectories, and the same as a long table with its points as columns."""
    noise = np.exp(0.5 * np.random.default_rng(seed).normal(size=(5, count, len(YEARS))))
    catch = np.where(noise[0] < 0.5, 0.0, 30.0 * noise[0])
    columns = {
        "ssb": np.linspace(30, 110, len(YEARS)) * noise[1], "catch": catch, "landings": 0.8 * catch,
        "fbar": 0.3 * noise[2], "tac": 30.0 * noise[3], "catch_change": noise[4],
    }  # fmt: skip
    points = {name: value * scale for name, value in POINTS.items()}
    index = pd.MultiIndex.from_product([range(count), YEARS], names=["iteration", "year"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
    return Trajectories(columns, 2020, points["b_lim"], points=points, advice_interval=interval), table.assign(**points)


def by_pandas(table, first, last, interval):
    """`table` has a `run` for each replicate of each copy of each scenario. 2020 is skipped."""
    table = table.assign(change=(table.tac / table.groupby("run").tac.shift(interval) - 1).abs())
    t, so_far = table[table.year.between(first, last)], table[table.year.between(2021, last)]
    wait = (so_far[so_far.ssb >= so_far.b_trigger].groupby("run").year.min() - 2021).reindex(table.run.unique())
    found = {
        "catch": t.catch.median(), "ssb": t.ssb.median(), "fbar": t.fbar.median(), "landings": t.landings.median(),
        "catch_variability": t.catch_change.median(), "tac_variability": t.change.median(),
        "mean_catch": t.catch.mean(), "closed_years": (t.catch == 0).mean(),
        "risk2": (t.ssb < t.b_lim).groupby(t.run).any().mean(),
        "catch_over_msy": (t.catch / t.msy).median(), "ssb_over_b_msy": (t.ssb / t.b_msy).median(),
        "f_over_f_msy": (t.fbar / t.f_msy).median(), "ssb_over_b0": (t.ssb / t.b0).median(),
        "green": ((t.ssb >= t.b_msy) & (t.fbar <= t.f_msy)).mean(),
        "years_to_rebuild": wait.fillna(np.inf).median(), "rebuilt": wait.notna().mean(),
    }  # fmt: skip
    for point, suffix in (("b_lim", ""), ("b_pa", "_b_pa"), ("b_trigger", "_b_trigger")):
        yearly = (t.ssb < t[point]).groupby(t.year).mean()
        found |= {f"risk1{suffix}": yearly.mean(), f"risk3{suffix}": yearly.max()}
    return found


@settings(max_examples=12)
@given(st.integers(0, 1000), st.lists(st.integers(1, 3), min_size=1, max_size=3), st.integers(1, 2), st.integers(9, 10))
def test_a_pool_is_its_scenarios_laid_end_to_end_as_often_as_their_weights_say(seed, weights, interval, count):
    runs, tables = zip(*(scenario(seed + k, 1.0 + 0.3 * k, count, interval) for k in range(len(weights))), strict=True)
    copies = [table for table, weight in zip(tables, weights, strict=True) for _ in range(weight)]
    table = pd.concat([each.assign(run=each.iteration + 100 * k) for k, each in enumerate(copies)], ignore_index=True)
    pool = Pool(runs, Statistics(skip=1, rebuild_to="b_trigger"), [0.1 * each for each in weights])
    found = pool.performance("")
    for (first, last), part in found.groupby(["first_year", "last_year"]):
        assert part.set_index("statistic").value.to_dict() == pytest.approx(by_pandas(table, first, last, interval))
    assert ((found.low <= found.value) & (found.value <= found.high)).all()
    for name, value in found[found.period == "long"].set_index("statistic").value.items():
        assert np.isinf(value) or pool.sampled(name).value == pytest.approx(value)
    events = {
        **{f"under_{point}": table.ssb < table[point] for point in ("b_lim", "b_pa", "b_trigger", "b_msy")},
        "over_f_msy": table.fbar > table.f_msy,
        "green": (table.ssb >= table.b_msy) & (table.fbar <= table.f_msy),
        "closed": table.catch == 0,
        "rebuilt": ((table.ssb >= table.b_trigger) & (table.year > 2020)).groupby(table.run).cummax(),
    }
    yearly = pool.probabilities("").pivot(index="year", columns="event", values="value")
    pd.testing.assert_frame_equal(
        yearly, pd.DataFrame(events).groupby(table.year).mean(), check_like=True, check_names=False
    )


def test_a_scenario_pooled_with_itself_is_no_surer_than_alone():
    run, ends = scenario(1, 1.0, count=200)[0], ["value", "low", "high"]
    alone, twice = (Pool(runs, Statistics()).performance("")[ends] for runs in ([run], [run, run]))
    assert twice.to_numpy() == pytest.approx(alone.to_numpy(), rel=0.02)  # medians differ by a rank at most


def test_replicates_that_never_rebuild_stay_in_the_denominator():
    ssb = np.array([[1, 9, 9], [1, 1, 9], [1, 1, 1], [1, 1, 1], [1, 1, 1]], float)
    columns = dict.fromkeys(("catch", "landings", "fbar", "tac", "catch_change", "ssb"), ssb)
    for count, years, share in ((3, 2.0, 2 / 3), (5, np.inf, 2 / 5)):
        run = Trajectories({name: values[:count] for name, values in columns.items()}, 2020, 5.0)
        table = Pool([run], Statistics()).performance("").set_index(["period", "statistic"]).value
        assert (table["all", "years_to_rebuild"], table["all", "rebuilt"]) == (years, share)
        assert ("short", "tac_variability") not in table  # the first TAC has none before it


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_a_pools_intervals_cover_the_truth_whatever_noise_its_scenarios_share(shared):
    generator, normal, hits = np.random.default_rng(1), NormalDist(), []
    weights, shifts = np.array([0.5, 0.25, 0.25]), np.array([0.0, -0.7, 0.7])
    risk = weights @ [normal.cdf(-1.0 - each) for each in shifts]
    for _ in range(400):
        values = np.sqrt(shared) * generator.normal(size=(150, 1, 1)) + shifts[:, None]
        values = values + np.sqrt(1.0 - shared) * generator.normal(size=(150, 3, 3))
        found = [(summary(values, weights), 0.0) for summary in (intervals.pooled_median, intervals.pooled_mean)]
        found += [(intervals.pooled_share(values < -1.0, weights), risk)]
        found += [(each(values[..., :1] < -1.0, weights), risk) for each in (intervals.ever, intervals.largest_share)]
        hits.append([low <= truth <= high for (_, low, high), truth in found])
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=0.033)  # 3 sd


def test_the_worst_case_takes_each_statistic_from_the_scenario_in_which_it_is_worst():
    tables = [Pool([scenario(k, 1.0 + k)[0]], Statistics()).performance("") for k in (0, 1)]
    signs = dict.fromkeys(tables[0].statistic, 1.0) | {"catch": -1.0}
    worst, one, other = (each.set_index(["period", "statistic"]).value for each in (worst_case(tables, signs), *tables))
    assert worst["long", "catch"] == min(one["long", "catch"], other["long", "catch"])
    assert worst["long", "risk3"] == other["long", "risk3"] > one["long", "risk3"]


def test_a_users_statistic_may_take_a_newer_name_and_read_the_points():
    run = scenario(1, 1.0)[0]
    own = Statistic(lambda run: run.ssb > run.b_msy, name="green", summary="share")
    found = Pool([run], Statistics(extra=(own,))).performance("").query("period == 'all' and statistic == 'green'")
    assert found.value.tolist() == [pytest.approx(np.mean(run.ssb > 110.0))]
    with pytest.raises(InputError, match=r"no b_msy. Add om.b_msy"):
        own.by_year(Trajectories({"ssb": run.ssb}, 2020, 1.0))
