"""The forecast's methods, each against a hand calculation or a printed figure."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.assessment.forecast.coming import Coming
from mse.assessment.forecast.last_year import last_year
from operating_models.data import Biology, Stock
from operating_models.errors import InputError

FIRST, YEARS = 2000, 20
NEXT = FIRST + YEARS


def stock_of(weights, first_age=0, **tables):
    """Catches of 2000-2019. The tables may run a year further."""
    ones = np.ones_like(weights)
    usual = dict.fromkeys(("stock_weight", "catch_weight", "landings_weight", "discard_weight"), weights) | {
        "natural_mortality": 0.2 * ones,
        "maturity": ones,
        "f_before_spawning": 0 * ones,
        "m_before_spawning": 0 * ones,
        "landed_fraction": ones,
    }
    biology, fbar = Biology(**usual | tables), (first_age + 1, first_age + 3)
    return Stock(name="toy", first_year=FIRST, first_age=first_age, catch=ones[:YEARS], biology=biology, fbar=fbar)


def coming(stock, n=None, f=None, measured=None, **settings):
    ones = np.ones((1, *stock.catch.shape[-2:]))
    n, f = (usual * ones if own is None else own for usual, own in ((1000.0, n), (0.3, f)))
    assumptions = mse.Assumptions(**settings)
    assumptions.check(stock.replicates(0), n.shape[1])
    return Coming(assumptions=assumptions, stock=stock, n=n, f=f, m_of_year_entered=False, measured=measured)


def made(stock, table, year, **settings):
    return getattr(coming(stock, **settings).assume(year).biology, table).ravel()


def noisy(seed=1, years=YEARS, ages=7):
    return (0.2 + 0.3 * np.arange(ages)) * np.random.default_rng(seed).lognormal(0, 0.08, (years, ages))


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_a_cohort_line_is_the_least_squares_line(seed, lead):
    weights = noisy(seed)
    weights[-2, 2] = 0.0  # no weight
    found = made(stock_of(weights), "stock_weight", NEXT + lead, biology_years=3, methods={"weights": mse.CohortLine()})
    for age in range(7):
        points = [(a, weights[YEARS + lead - age + a, a]) for a in range(max(age - lead, 0))]
        points, recent = [each for each in points if each[1] > 0], weights[-3:, age]
        line = np.polyval(np.polyfit(*zip(*points, strict=True), 1), age) if len(points) > 1 else 0.0
        assert found[age] == pytest.approx(line if line > 0 else recent[recent > 0].mean())


def test_the_cohort_lines_of_the_haddock_study(shared):
    """Its description prints them for the mean catch weights of 2008-2017. The stock weights stay at their means."""
    real = mse.read(shared / "reference/studies/wknsmse_haddock/data", fbar=(2, 4))
    mean = real.biology.catch_weight[2008 - real.first_year : 2018 - real.first_year].mean(axis=0)
    stock, methods = stock_of(np.tile(mean, (YEARS, 1))), {"catch_weight": mse.CohortLine(first_age=3)}
    found = made(stock, "catch_weight", NEXT + 1, methods=methods)
    assert found == pytest.approx([*mean[:4], 0.656, 0.786, 0.894, 0.979, 1.081], abs=6e-4)
    assert made(stock, "stock_weight", NEXT + 1, methods=methods) == pytest.approx(mean)


def test_the_herrings_growth_equation():
    """W' = W + 90.27 - 0.2229 W in grams, whose limit the annex gives as 405 g."""
    stock = stock_of(np.tile([0.1, 0.2, 0.3, 0.405, 0.35], (YEARS, 1)), first_age=3)
    methods = {"weights": mse.CohortIncrement(intercept=0.09027, slope=-0.2229)}
    assert made(stock, "catch_weight", NEXT, methods=methods) == pytest.approx(
        [0.1, 0.16798, 0.24569, 0.3234, 0.405], abs=1e-5
    )
    assert made(stock, "stock_weight", NEXT + 1, methods=methods)[2] == pytest.approx(0.16798 * 0.7771 + 0.09027)


def test_a_fitted_increment_is_the_regression_of_gain_on_weight():
    weights = noisy()
    before, after = weights[:-1, :-2].ravel(), weights[1:, 1:-1].ravel()
    found = made(stock_of(weights), "stock_weight", NEXT, methods={"weights": mse.CohortIncrement()})
    assert found[1:] == pytest.approx(np.polyval(np.polyfit(before, after, 1), weights[-1, :-1]))


def test_cohort_curves_carry_on_each_cohorts_own_growth():
    ages, rates = np.arange(9), 0.25 * np.exp(np.random.default_rng(3).normal(0, 0.1, 40))
    true = 4.0 * (1 - np.exp(-rates[np.arange(YEARS + 2)[:, None] + 8 - ages] * (ages + 1.5))) ** 3
    stock = stock_of(true[:YEARS])
    found = made(stock, "stock_weight", NEXT + 1, methods={"weights": mse.CohortCurve()})
    assert found[4:] == pytest.approx(true[-1, 4:], rel=0.025)  # the curves are sought on a grid
    assert found[:4] == pytest.approx(true[YEARS - 5 : YEARS, :4].mean(axis=0))  # weighed at under three ages
    assert np.abs(true[YEARS - 5 : YEARS, 4:].mean(axis=0) / true[-1, 4:] - 1).max() > 0.08


def test_maturity_follows_the_forecast_weights():
    weights, level = noisy(), np.linspace(-6, -7, 7)
    maturity = 1 / (1 + np.exp(-level - 7.0 * np.cbrt(weights)))
    methods = {"stock_weight": lambda basis, usual: 1.2 * usual, "maturity": mse.MaturityAtSize()}
    found = made(stock_of(weights, maturity=maturity), "maturity", NEXT, methods=methods)
    step = 7.0 * (np.cbrt(1.2 * weights[-5:].mean(axis=0)) - np.cbrt(weights.mean(axis=0)))
    mean = maturity.mean(axis=0)
    assert np.log(found / (1 - found)) == pytest.approx(np.log(mean / (1 - mean)) + step)


def test_means_and_copies_of_chosen_years_ages_and_leads():
    weights = noisy()
    stock, methods = stock_of(weights), {"catch_weight": mse.MeanOf(years=2, ages=(0, 3), lead=1)}
    first, second = (made(stock, "catch_weight", year, methods=methods) for year in (NEXT, NEXT + 1))
    assert first == pytest.approx([*weights[-2:, :4].mean(axis=0), *weights[-5:, 4:].mean(axis=0)])
    assert second == pytest.approx(weights[-5:].mean(axis=0))
    assert made(stock, "stock_weight", NEXT + 2, methods={"weights": mse.CopyOf(first_year=2004)}) == pytest.approx(
        weights[6]
    )


def test_real_weights_after_the_catches_stand_but_the_loops_guess_does_not():
    weights = noisy(years=YEARS + 1)
    stock, last = stock_of(weights), {"stock_weight": mse.MeanOf(years=1)}
    assert made(stock, "stock_weight", NEXT, methods=last) == pytest.approx(weights[-1])
    assert made(stock, "stock_weight", NEXT + 1, methods=last) == pytest.approx(weights[-1])
    assert made(stock, "stock_weight", NEXT, methods=last, measured=YEARS) == pytest.approx(weights[-2])
    replaced = {"stock_weight": mse.MeanOf(years=1, replace_data=True)}
    assert made(stock, "stock_weight", NEXT, methods=replaced) == pytest.approx(weights[-2])


@pytest.mark.parametrize("table", ["catch_weight", "landings_weight", "discard_weight", "landed_fraction"])
def test_landings_and_discards_still_add_up_to_the_catch(table):
    weights = np.tile(noisy()[0], (YEARS, 1))
    stock = stock_of(
        weights, landed_fraction=0.6 + 0 * weights, landings_weight=1.2 * weights, discard_weight=0.7 * weights
    )
    biology = coming(stock, methods={table: lambda basis, usual: 0.8 * usual}).assume(NEXT).biology
    assert getattr(biology, table).ravel() == pytest.approx(0.8 * getattr(stock.biology, table)[0])
    np.testing.assert_allclose(biology.landed_weight + biology.discarded_weight, biology.catch_weight)


def with_recruits(recruits):
    n = np.full((1, len(recruits), 7), 500.0)
    n[0, :, 0] = recruits
    return n


def test_the_five_lowest_recruitments_up_to_three_years_before_the_meeting():
    recruits = np.array([1, 1, 900, 30, 800, 20, 700, 50, 600, 10, 500, 400, 300, 200, 150, 120, 110, 40, 2, 3.0])
    settings = {"recruitment_years": [2002, -3], "methods": {"recruits": mse.LowestRecruits()}}
    ahead = coming(stock_of(noisy()), with_recruits(recruits), **settings)
    assert ahead.assume(NEXT + 1).recruits == pytest.approx((10 * 20 * 30 * 40 * 50) ** 0.2)
    assert ahead.recruits(NEXT, np.array([[0.1, 0.3, 0.5, 0.7, 0.9]])).tolist() == [[10, 20, 30, 40, 50]]


def test_lognormal_recruits():
    logs = np.random.default_rng(1).normal(6, 0.7, YEARS)
    ahead = coming(
        stock_of(noisy()),
        with_recruits(np.exp(logs)),
        recruitment_years=99,
        methods={"recruits": mse.LognormalRecruits()},
    )
    drawn = np.log(ahead.recruits(NEXT, np.array([[0.5, 0.975]])))[0]
    assert drawn == pytest.approx([logs.mean(), logs.mean() + 1.959964 * logs.std(ddof=1)])


def test_replaced_year_classes_take_the_mean_of_the_others_and_keep_their_survival():
    n = with_recruits([100.0] * 17 + [400.0, 9000.0, 7000.0])
    n[0, -1, 1] = 4500.0
    start = last_year(coming(stock_of(noisy()), n, recruits_from=-2, recruitment_years=2), plus_group=True)
    assert start.n[0, :3] == pytest.approx([250.0, 125.0, 500.0])
    assert start.next(np.zeros(1)).n[0, 0] == pytest.approx(250.0)


def test_infected_fish_die_once():
    """The herring's annex turns a prevalence of 0.323 into a total M of 0.49."""
    stock = stock_of(noisy(), natural_mortality=np.full((YEARS, 7), 0.1))
    sick, well = (
        last_year(coming(stock, methods={"survival": each}), plus_group=True).next(np.zeros(1))
        for each in (mse.Infection(year=NEXT, prevalence=[0.5, 0.323]), None)
    )
    assert (sick.n / well.n)[0] == pytest.approx([0.5] + [0.677] * 6)
    assert np.log(well.n[0, 2] / sick.next(np.zeros(1)).n[0, 3]) == pytest.approx(0.49, abs=5e-4)


def test_selection_is_one_from_an_age_on():
    f = np.tile([0.05, 0.1, 0.2, 0.3, 0.5, 0.2, 0.1], (1, YEARS, 1))
    selectivity = coming(stock_of(noisy()), f=f, methods={"selectivity": mse.FlatFrom(age=1)}).assume(NEXT).selectivity
    assert selectivity[0] == pytest.approx([0.25, 1, 1, 1, 1, 1, 1])


def test_given_values_hold_and_cohorts_grow_on_from_them(tmp_path):
    (file := tmp_path / "given.csv").write_text(
        "table,year,age,value\nsw,2020,2,0.9\nmaturity,2021,1,0.25\nrecruits,2021,0,77\nsw,2020,3,NA\n"
    )
    weights = noisy()
    ahead = coming(stock_of(weights), given=file, methods={"weights": mse.CohortIncrement(intercept=0.1, slope=0.0)})
    first, second = ahead.assume(NEXT), ahead.assume(NEXT + 1)
    assert first.biology.stock_weight[0, 2:4] == pytest.approx([0.9, weights[-1, 2] + 0.1])
    assert second.biology.stock_weight[0, 3] == pytest.approx(1.0)
    assert (first.biology.maturity[0, 1], second.biology.maturity[0, 1]) == (1.0, 0.25)
    assert (first.recruits[0], second.recruits[0]) == (1000.0, 77.0)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "has no values"),
        ("wt,2020,1,1", "line 2: there is no table 'wt'"),
        ("sw,2019,1,1", "line 2: 2019 is not a year of the forecast"),
        ("sw,2020,7,1", "line 2: the stock has no age 7"),
        ("sw,2020,1,450", "Give it in kg"),
        ("mo,2020,1,45", "a share from 0 to 1"),
        ("sw,2020,1,-0.5", "line 2: stock_weight is -0.5"),
        ("sw,2020,1,1\nstock_weight,2020,1,2", "line 3: stock_weight is given twice"),
        ("recruits,2020,1,5", "recruits are of age 0"),
        ("recruits,2019,0,5", "forecast.recruits_from=-1"),
    ],
)
def test_a_bad_given_table_is_refused(tmp_path, rows, message):
    (file := tmp_path / "given.csv").write_text(f"table,year,age,value\n{rows}\n")
    with pytest.raises(InputError, match=message):
        coming(stock_of(noisy()), given=file)


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"weight": mse.CohortLine()}, "Did you mean weights"),
        ({"weights": mse.CohortLine}, r"Give CohortLine\(\)"),
        ({"maturity": mse.CohortLine()}, "makes only stock_weight"),
        ({"weights": mse.CohortLine(ages=(2, 9))}, "ages is"),
        ({"weights": mse.CohortIncrement(intercept=90.27, slope=-0.2)}, "in kg"),
        ({"survival": mse.Infection(year=2019, prevalence=0.1)}, "Give a later year"),
        ({"weights": lambda basis, usual: 1 / 0}, "failed on stock_weight in 2020.*ZeroDivisionError"),
        ({"weights": lambda basis, usual: None}, "returned None"),
        ({"weights": lambda basis, usual: usual[:, :2]}, "shaped like usual"),
        ({"maturity": lambda basis, usual: 2 * usual}, "shares from 0 to 1"),
        ({"selectivity": lambda basis, usual: 0 * usual}, "0 at every age"),
    ],
)
def test_a_bad_method_is_refused(methods, message):
    with pytest.raises(InputError, match=message):
        coming(stock_of(noisy()), methods=methods).assume(NEXT)


@pytest.mark.parametrize("growth", [mse.CohortLine(), mse.CohortIncrement(), mse.CohortCurve(), mse.MeanOf(years=9)])
def test_a_replicate_does_not_depend_on_the_others(growth):
    weights = np.stack([noisy(seed) for seed in range(5)])
    stock = stock_of(weights[0])
    stock = replace(stock, biology=replace(stock.biology, stock_weight=weights, maturity=weights / (1 + weights)))
    methods, n = {"stock_weight": growth, "maturity": mse.MaturityAtSize()}, np.ones((5, YEARS, 7))
    together = coming(stock, n, n, methods=methods).assume(NEXT + 1).biology
    alone = coming(stock.replicates(slice(3, 4)), n[:1], n[:1], methods=methods).assume(NEXT + 1).biology
    assert (together.stock_weight[3] == alone.stock_weight[0]).all() and (
        together.maturity[3] == alone.maturity[0]
    ).all()
