"""The processes that come with fishmse, against hand calculations and the annexes' printed figures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import linregress
from toy_truth import AGES, MATURITY, QUIET, WEIGHT, YEARS, M, toy

from hcr import ConstantF, Control, Plan
from operating_models.errors import InputError
from operating_models.processes import chains
from operating_models.processes.catchability import VaryingCatchability
from operating_models.processes.density import DensityGrowth, DensityMaturity, DensityMortality
from operating_models.processes.event import MortalityEvent
from operating_models.processes.interface import Process
from operating_models.processes.runs import RunsOfYears
from operating_models.processes.year_classes import PoorSpells, RegularLargeClasses
from operating_models.settings import OperatingModel

FIRST = 2021
NUMBERED = 1.0 + 0.01 * np.arange(YEARS)[:, None]  # a table times this tells its year


def lived(truth, om=QUIET, count=1, years=10, f=0.3, **processes):
    world = truth.world(replace(om, processes=processes), count, years)
    for _ in range(years):
        world.fish(np.zeros(count), np.full(count, f))
        world.step()
    return world


def remark(world):
    (only,) = chains.remarks(world.stock, world.om, world.past)
    return only


def run_lengths(flags):
    edges = np.diff(np.pad(flags.astype(int), ((0, 0), (1, 1))), axis=1)
    return np.nonzero(edges < 0)[1] - np.nonzero(edges > 0)[1]


def test_prevalence_gives_the_herring_annexs_mortality():
    """Table B.2.2.1, and the text above it."""
    percent = np.array([47.5, 47.3, 44.5, 41.4, 39.4, 38.4, 37.4, 36.6, 35.7])
    event = MortalityEvent(prevalence={2009: 0.323, 2010: percent / 100}, ages=(3, 11))
    m = 0.1 + event.added(np.array([2009, 2010, 2011]), np.arange(3, 14))
    assert m[0, :9].round(2).tolist() == [0.49] * 9
    assert m[1, :9].round(2).tolist() == [0.74, 0.74, 0.69, 0.63, 0.60, 0.58, 0.57, 0.56, 0.54]
    assert (m[2] == 0.1).all() and (m[:, 9:] == 0.1).all()


def test_an_event_kills_its_share_and_fades():
    event = MortalityEvent(prevalence=0.4, years=(2023, 2024), ages=(2, 3), fade=4)
    sick, well = lived(toy(), mortality=event), lived(toy())
    added = sick.biology.natural_mortality[0, YEARS : YEARS + 9] - M
    assert_allclose(1.0 - np.exp(-added[:, 1]), [0, 0, 0.4, 0.4, 0.3, 0.2, 0.1, 0, 0], atol=1e-14)
    assert_allclose(sick.n[0, YEARS + 3] / well.n[0, YEARS + 3], [1, 1, 0.6, 0.6, 1, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"years": 2025}, "added_m or prevalence"),
        ({"added_m": 0.3}, "years is needed"),
        ({"added_m": {2025: 0.3}, "years": 2025}, "names its own"),
        ({"prevalence": 43, "years": 2025}, "shares from 0 to under 1"),
        ({"added_m": (0.3, 0.2), "years": 2025}, "2 values for the 6 ages"),
        ({"added_m": 0.3, "years": 2020}, "om.processes.mortality: the event begins in 2020"),
        ({"added_m": 0.3, "years": 2025, "ages": (0, 3)}, "has ages 1 to 6"),
    ],
)
def test_an_impossible_event_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        lived(toy(), mortality=MortalityEvent(**keys))


def test_a_process_is_refused_for_what_it_cannot_set():
    with pytest.raises(InputError, match="PoorSpells for weights. Give it for recruitment"):
        OperatingModel(processes={"weights": PoorSpells()})


def test_poor_spells_have_their_lengths_and_their_share():
    world = lived(toy(), count=200, years=100, f=0.1, recruitment=PoorSpells(chance=0.02, length=(2, 4), factor=0.25))
    recruits = world.n[:, YEARS : YEARS + 100, 0]
    assert set(recruits.round(6).ravel()) == {250.0, 1000.0}
    assert (recruits < 500).mean() == pytest.approx(0.06 / (0.06 + 0.98), abs=0.008)
    ended = (recruits < 500)[recruits[:, -1] > 500]
    shares = np.bincount(run_lengths(ended)) / len(run_lengths(ended))
    assert shares[1] == 0 and shares[2:5] == pytest.approx([1 / 3] * 3, abs=0.07)


def with_large_classes():
    recruits = 1000.0 * np.exp(0.1 * np.random.default_rng(1).normal(size=YEARS))
    recruits[[20, 24, 28]] = 8000.0, 10000.0, 12000.0  # 2011, 2015 and 2019
    return toy(recruits=recruits), recruits


def test_large_classes_come_at_their_gaps_with_their_own_sizes():
    (truth, past), om = with_large_classes(), replace(QUIET, recruitment_sd=0.7)
    world = lived(truth, om, 400, 20, 0.1, recruitment=RegularLargeClasses(large_years=(2011, 2015, 2019), gap=4.5))
    recruits = world.n[:, YEARS : YEARS + 20, 0]
    large = recruits > 4000
    assert set(recruits[large].round(6)) == {8000.0, 10000.0, 12000.0}
    gaps = np.concatenate([np.diff([2019, *(FIRST + np.flatnonzero(row))])[:3] for row in large])
    # 4.5 (0.75 + 0.5 U) is uniform from 3.375 to 5.625, of which 0.125 rounds to 3, and as much to 6.
    assert np.bincount(gaps)[3:] / len(gaps) == pytest.approx(np.array([0.125, 1, 1, 0.125]) / 2.25, abs=0.035)
    others = np.log(np.delete(past, [0, 20, 24, 28]))
    width = 0.9 * min(others.std(ddof=1), np.subtract(*np.percentile(others, [75, 25])) / 1.34) * 26**-0.2
    assert np.log(recruits[~large]).mean() == pytest.approx(others.mean(), abs=0.004)
    assert np.log(recruits[~large]).std() == pytest.approx(np.hypot(others.std(), width), rel=0.03)


def test_large_classes_are_found_counted_and_lost():
    process = RegularLargeClasses(gap=9, spread=0, count=2, since=2029)
    world = lived(with_large_classes()[0], years=30, f=0.1, recruitment=process)
    assert (FIRST + np.flatnonzero(world.n[0, YEARS:, 0] > 4000)).tolist() == [2037]
    assert "2011, 2015, 2019" in remark(world).finding and not remark(world).cure
    assert remark(lived(with_large_classes()[0], recruitment=RegularLargeClasses(large_years=(2010, 2014)))).cure


def test_runs_repeat_successive_years_in_every_table():
    landed = np.linspace(0.2, 0.9, YEARS)[:, None]
    truth = toy(
        stock_weight=WEIGHT * NUMBERED, natural_mortality=M * NUMBERED, landed_fraction=landed,
        landings_weight=2 * WEIGHT, discard_weight=WEIGHT, catch_weight=WEIGHT * (1 + landed),
    )  # fmt: skip
    runs = RunsOfYears(length=4, years=(2011, 2020))
    world = lived(truth, OperatingModel(), 300, 12, biology=runs, selectivity=runs)
    future = world.biology.rows(slice(YEARS, YEARS + 12))
    rows = ((future.stock_weight[..., 0] / WEIGHT[0] - 1) * 100).round().astype(int)
    assert_array_equal(future.natural_mortality, truth.stock.biology.natural_mortality[rows])
    steps = np.diff(rows, axis=1) % 10
    assert (np.delete(steps, [3, 7], axis=1) == 1).all() and (steps[:, [3, 7]] == 1).mean() < 0.15
    assert np.bincount(rows.ravel())[20:] / rows.size == pytest.approx([0.1] * 10, abs=0.02)
    assert_allclose(future.landed_weight + future.discarded_weight, future.catch_weight)


def crowded_past(slope, noise=0.0):
    """Weights, odds of maturity and M that followed last year's biomass."""
    n, weights = toy().n, np.tile(WEIGHT, (YEARS, 1))
    for year in range(1, YEARS):
        weights[year] *= (n[year - 1] @ weights[year - 1] / 2000.0) ** slope
    weights *= np.exp(noise * np.random.default_rng(4).normal(size=(YEARS, 1)))
    crowd = np.append(1.0, (n * weights).sum(axis=1)[:-1] / 2000.0)[:, None]
    odds = MATURITY * crowd**-0.8
    m = M * crowd ** np.array([0.4, 0.4, 0, 0, 0, 0])
    return replace(toy(stock_weight=weights, maturity=odds / (odds + 1 - MATURITY), natural_mortality=m), n=n)


def test_the_slopes_of_the_past_are_recovered():
    past = crowded_past(-0.3).world().past
    fitted = [kind().fitted(past).value for kind in (DensityGrowth, DensityMaturity, DensityMortality)]
    assert fitted == pytest.approx([-0.3, -0.8, 0.4])


def test_a_noisy_slope_is_scipys_and_is_doubted():
    truth = crowded_past(-0.02, noise=0.05)
    weights = truth.stock.biology.stock_weight
    line = linregress(np.log((truth.n * weights).sum(axis=1)[:-1]), np.log(weights[1:]).mean(axis=1))
    world = lived(truth, weights=DensityGrowth())
    found = DensityGrowth().fitted(world.past)
    assert (found.value, found.correlation) == pytest.approx((line.slope, line.rvalue))
    assert line.stderr * (1 - 1e-9) <= found.error < 1.5 * line.stderr
    assert "cannot tell it from 0" in remark(world).cure
    assert not remark(lived(crowded_past(-0.3, noise=0.01), weights=DensityGrowth())).cure


@pytest.mark.parametrize(("truth", "message"), [(toy(), "must vary over 10"), (crowded_past(0.2), "did no harm")])
def test_data_that_cannot_carry_density_dependence_are_refused(truth, message):
    with pytest.raises(InputError, match=message):
        lived(truth, weights=DensityGrowth())


@pytest.mark.parametrize("f", [0.0, 0.4])
def test_biology_follows_biomass_within_its_past_range(f):
    truth = toy()
    world = lived(
        truth, f=f, weights=DensityGrowth(slope=-0.15), maturity=DensityMaturity(slope=-1.0),
        mortality=DensityMortality(slope=0.3, ages=(1, 2)),
    )  # fmt: skip
    real, now = truth.n @ WEIGHT, world.biology.rows(YEARS + 9)
    last = world.n[0, YEARS + 8] @ world.biology.stock_weight[0, YEARS + 8]
    assert (last > real.max()) == (f == 0.0)
    crowd = min(last, real.max()) / np.exp(np.log(real[-11:-1]).mean())
    assert_allclose([now.stock_weight[0], now.catch_weight[0]], [WEIGHT * crowd**-0.15] * 2)
    assert_allclose(now.maturity[0], MATURITY / (MATURITY + (1 - MATURITY) * crowd))
    assert_allclose(now.natural_mortality[0], [M * crowd**0.3] * 2 + [M] * 4)


def test_remembered_crowding_does_not_count_twice():
    """The first year's weights are near those that the past's own law gives."""
    truth = crowded_past(-0.3)
    world = lived(truth, replace(QUIET, biology_memory=True, biology_years=29), weights=DensityGrowth())
    law = WEIGHT * (truth.n[-1] @ truth.stock.biology.stock_weight[-1] / 2000.0) ** -0.3
    assert_allclose(world.biology.stock_weight[0, YEARS], law, rtol=0.003)


def test_catchability_follows_lean_fish_and_creeps_under_effort_alone():
    process = VaryingCatchability(weight_exponent=-2.0, creep=0.03)
    om = replace(QUIET, processes={"weights": lambda state, usual: 0.8 * usual, "fleet_catchability": process})
    by_tac = toy().simulation(om, years=4)
    by_effort = replace(by_tac, plan=Plan(ConstantF(f_target=0.3), control=Control(control="effort")))
    assert_allclose(by_effort.run(range(1, 2))["fbar"][0, 1:], 0.3 / 0.64 * 1.03 ** np.arange(2, 5))
    assert_allclose(by_tac.run(range(1, 2))["fbar"][0, 1:], 0.3, rtol=1e-6)


def test_random_catchability_has_its_mean_spread_and_memory():
    world = lived(toy(), count=300, years=30, fleet_catchability=VaryingCatchability(sd=0.2, rho=0.6))
    q = world.f[:, YEARS : YEARS + 30, 3] / 0.3
    assert (q.mean(), np.log(q).std()) == pytest.approx((1.0, 0.2), abs=0.012)
    assert np.corrcoef(np.log(q[:, 1:]).ravel(), np.log(q[:, :-1]).ravel())[0, 1] == pytest.approx(0.6, abs=0.03)


class Quirks(Process):
    """An exponent on each replicate's own curve, and kernel residuals with a rho that all replicates share."""

    def begin(self, past, streams, years):
        curve, shared = past.curve, past.estimate.curve.residuals[0]
        rho = shared[1:] @ shared[:-1] / (shared @ shared)
        noise, last = streams.smoothed("residuals", curve.residuals, years), curve.residuals[:, -1]
        for year in range(years):
            last = noise[:, year] = rho * last + np.sqrt(1 - rho**2) * noise[:, year]
        top, half = curve.a / curve.b, 1.0 / curve.b
        return lambda state, usual: top / (1 + (half / state.parents_ssb) ** 0.8) * np.exp(noise[:, state.step])


def test_a_process_sees_the_curve_and_its_residuals():
    truth, om = toy(), OperatingModel(recruitment="beverton_holt", recruitment_years=(2001, 2020))
    world = truth.world(om, 3)
    curve, again = world.past.curve, world.past.fit_curve("beverton_holt", 2001, 2020)
    assert curve.years.tolist() == list(range(2001, 2021))
    assert_array_equal([curve.recruits, curve.ssb], [world.n[:, 10:30, 0], world.ssb[:, 9:29]])
    median = curve.a[:, None] * curve.ssb / (1 + curve.b[:, None] * curve.ssb)
    assert_allclose([curve.residuals, again.residuals], [np.log(curve.recruits / median)] * 2, atol=1e-9)
    assert_allclose(curve(curve.ssb[:, 0]), median[:, 0])
    assert_allclose(world.past.estimate.curve.recruits[0], truth.n[10:, 0])
    calm = lived(truth, om, 3, 2, recruitment=lambda state, usual: usual / np.exp(state.deviation))
    assert_allclose(calm.n[:, YEARS + 1, 0], curve(calm.ssb[:, YEARS]))
    with pytest.raises(InputError, match="has no a. Name one curve"):
        _ = truth.world(OperatingModel(recruitment="average")).past.curve.a


@settings(max_examples=4, deadline=None, derandomize=True)
@given(cut=st.integers(2, 5), years=st.integers(2, 5), first_age=st.integers(0, 1))
def test_a_replicate_is_the_same_in_any_chunk_and_in_a_longer_run(cut, years, first_age):
    processes = {
        "recruitment": [Quirks(), PoorSpells(chance=0.3), RegularLargeClasses(gap=4)],
        "biology": RunsOfYears(length=(1, 3)),
        "weights": DensityGrowth(slope=-0.2),
        "mortality": MortalityEvent(added_m=[0.3] * AGES, years=2022, fade=2),
        "fleet_catchability": VaryingCatchability(sd=0.2, biomass_exponent=-0.3),
    }
    om = OperatingModel(recruitment="beverton_holt", processes=processes)
    effort = Plan(ConstantF(f_target=0.3), control=Control(control="effort"))
    simulation = replace(toy(first_age, stock_weight=WEIGHT * NUMBERED).simulation(om, years=6), plan=effort)
    whole, part = simulation.run(range(1, 6)), replace(simulation, years=years).run(range(cut, 6))
    for name in ("ssb", "catch", "recruits"):
        assert_array_equal(whole[name][cut - 1 :, :years], part[name])
