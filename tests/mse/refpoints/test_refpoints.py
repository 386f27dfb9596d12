"""Per recruit, the equilibrium simulation and the ICES procedure, on made-up stocks and against R."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.eqsim_cases import STOCHASTIC, Case, our_name
from mse.refpoints import RefPointSettings, reference_points
from mse.refpoints.assessed import Assessed
from mse.refpoints.b_lim import suggest_type
from mse.refpoints.eqsim import EqSim
from mse.refpoints.per_recruit import PerRecruit
from mse.refpoints.pools import pools_of
from mse.refpoints.reading import Smooth, f_at_risk
from mse.refpoints.recruitment import NAMES, Curves, Pairs, draw_curves, likeliest, log_likelihood, pairs_of
from mse.refpoints.summary import quantiles
from operating_models import population
from operating_models.data import Biology, Stock
from operating_models.errors import InputError
from operating_models.streams import Streams

YEARS, AGES = 30, 8
STILL = {"resample_biology": False, "resample_selectivity": False, "f_cv": 0.0, "recruitment_sd": 0.0}


def made_up(recruits=lambda ssb: 0.8 * np.minimum(ssb, 6e4), *, first_age=1, fbar=0.6, noise=0.2, **tables):
    """An assessment whose SSB runs from 20 000 to 200 000 t, with the recruits that a function gives."""
    random, ages = np.random.default_rng(1), np.arange(AGES)
    weight = 4.0 * (1 - np.exp(-0.3 * (ages + 1))) ** 3 * random.lognormal(0, noise / 4, (YEARS, 1))
    tables = {
        "natural_mortality": random.uniform(0.18, 0.25, (YEARS, 1)), "maturity": np.clip((ages - 1) / 3, 0, 1),
        "f_before_spawning": 0.0, "m_before_spawning": 0.0, "landed_fraction": 1.0,
        **dict.fromkeys(("stock_weight", "catch_weight", "landings_weight", "discard_weight"), weight),
    } | tables  # fmt: skip
    biology = Biology(**{name: np.broadcast_to(table, (YEARS, AGES)).astype(float) for name, table in tables.items()})
    f = fbar * np.minimum((ages + 1) / 4, 1) ** random.uniform(1.5, 2.5, (YEARS, 1))
    n, ssb = np.tile(np.exp(-0.5 * ages), (YEARS, 1)), random.permutation(np.geomspace(2e4, 2e5, YEARS))
    n *= (ssb / population.spawning_biomass(n, f, biology))[:, None]
    n[:, 0] = recruits(np.roll(ssb, first_age)) * random.lognormal(0, noise, YEARS)
    catch = population.catch_numbers(n, f, biology.natural_mortality)
    stock = Stock(
        name="test",
        first_year=1990,
        first_age=first_age,
        catch=catch,
        biology=biology,
        fbar=(first_age + 3, first_age + 6),
    )
    return Assessed(stock=stock, n=n, f=f, source="a test")


def eqsim_of(assessed, replicates=range(1, 4), years=200, **settings):
    settings, streams = RefPointSettings(**settings), Streams(1, replicates)
    kind = np.array(replicates) % 3
    curves = Curves(
        kind=kind, a=1.5 + 0.0 * kind, b=np.array([6e4, 2e-5, 4e-6])[kind], rho=0.5 + 0.0 * kind,
        sigma=np.full(len(kind), 0.5 if settings.recruitment_sd is None else settings.recruitment_sd),
    )  # fmt: skip
    pools = pools_of(assessed, settings)
    return EqSim(pools=pools, curves=curves, first_recruits=5e4, settings=settings, streams=streams, years=years)


def solve(assessed, *, b_lim=None, b_pa=None, b_trigger=None, **settings):
    return reference_points(
        assessed, RefPointSettings(**settings), b_lim=b_lim, b_pa=b_pa, b_trigger=b_trigger, iterations=24
    )


def basis(found, name):
    return found.points.set_index("name").basis[name]


def test_per_recruit_of_fish_that_do_not_grow():
    """With one weight, M and F at all ages, yield is F / (F + M) and spawners are 1 / (1 - exp(-F - M))."""
    flat = made_up(natural_mortality=0.2, maturity=1.0, stock_weight=1.0, catch_weight=1.0, landings_weight=1.0)
    per_recruit = PerRecruit(pools_of(replace(flat, f=np.ones_like(flat.f)), RefPointSettings()))
    assert per_recruit.yields(0.3) == pytest.approx(0.6)
    assert per_recruit.f_01().value == pytest.approx(0.2 * (np.sqrt(10) - 1))
    assert per_recruit.f_spr(40).value == pytest.approx(-np.log(1 - (1 - np.exp(-0.2)) / 0.4) - 0.2)
    assert not per_recruit.f_max().known and "no peak" in per_recruit.f_max().basis


def test_the_simulated_stock_crashes_at_f_crash_without_noise_and_later_with_it():
    assessed, grid = made_up(), {"curves": ("hockey_stick",), "bootstrap": False, "highest_f": 2.0, "f_steps": 81}
    still, noisy = solve(assessed, **grid, **STILL), solve(assessed, **grid, recruitment_sd=1.0, recruitment_rho=0.0)
    assert still["f_crash"] < still["f_crash_50"] == still["f_crash_05"] < 1.25 * still["f_crash"]
    assert noisy["f_crash"] == still["f_crash"] and noisy["f_crash_50"] > max(still["f_crash_50"], noisy["f_crash_05"])


def test_f_max_f_med_and_f_crash_meet_their_definitions():
    assessed = made_up()
    found, per_recruit = solve(assessed, curves=("ricker",)), PerRecruit(pools_of(assessed, RefPointSettings()))
    f = np.linspace(0, 2, 20001)
    assert found["f_max"] == pytest.approx(f[np.argmax(per_recruit.yields(f))], abs=1e-4)
    assert per_recruit.spawners(found["f_crash"]) * found.fits.a[0] == pytest.approx(1.0)
    assert per_recruit.spawners(found["f_med"]) * np.median(found.pairs.recruits / found.pairs.ssb) == pytest.approx(1)


@pytest.mark.parametrize(
    ("first_age", "early", "plus_group", "maturity"), [(0, 0.6, True, 0.5), (0, 0.0, False, None), (3, 0.4, True, None)]
)
def test_without_noise_the_simulation_is_the_analytic_equilibrium(first_age, early, plus_group, maturity):
    tables = {"f_before_spawning": early, "m_before_spawning": early, "landed_fraction": 0.8}
    assessed = made_up(first_age=first_age, **tables, **({"maturity": maturity} if maturity else {}))
    eqsim, grid = eqsim_of(replace(assessed, plus_group=plus_group), years=400, **STILL), np.linspace(0, 0.4, 11)
    per_recruit = PerRecruit(eqsim.pools)
    ssb = eqsim.curves.equilibrium_ssb(per_recruit.spawners(grid))
    assert (ssb > 0).all()
    last = {name: np.array([s[name][:, -1] for s in eqsim.simulate(grid)]).T for name in ("ssb", "landings", "catch")}
    assert last["ssb"] == pytest.approx(ssb, rel=1e-8)
    assert last["landings"] == pytest.approx(ssb / per_recruit.spawners(grid) * per_recruit.yields(grid), rel=1e-8)
    assert last["landings"] == pytest.approx(0.8 * last["catch"])


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_the_kernel_follows_the_operating_models_equations(lag):
    landed = np.random.default_rng(2).uniform(0.5, 1, (YEARS, AGES))
    assessed = made_up(first_age=lag, f_before_spawning=0.3, m_before_spawning=0.5, landed_fraction=landed)
    eqsim, target, trigger = eqsim_of(assessed, years=40, ssb_cv=0.3), 0.5, 9e4
    pools, noise, ssb, rows = eqsim.pools, eqsim.noise, [], []
    f = target * pools.selectivity[noise["selectivity"][:, 0]]
    n = np.zeros_like(f)
    for _ in range(200):
        n = population.survivors(n, f + pools.biology.natural_mortality[noise["biology"][:, 0]], 5e4)
    for year in range(40):
        now = {name: values[:, year] for name, values in noise.items()}
        biology = replace(pools.biology.rows(now["biology"]), landed_fraction=pools.landed[now["selectivity"]])
        if year >= lag:
            seen = population.spawning_biomass(n, f, biology) * now["ssb_error"]
            fbar = target * np.minimum(seen / trigger, 1) * now["f_error"]
            f = fbar[:, None] * pools.selectivity[now["selectivity"]]
        ssb.append(population.spawning_biomass(n, f, biology))
        if year > lag:
            n[:, 0] = np.diag(eqsim.curves.median(ssb[year - lag])) * now["recruitment_error"]
        if year >= lag:
            caught = population.catch_numbers(n, f, biology.natural_mortality)
            weighed = population.catch_weight(caught, biology), population.landings_weight(caught, biology)
            rows.append([n[:, 0], ssb[-1], *weighed, fbar])
            n = population.survivors(n, f + biology.natural_mortality, 0.0)
    (series,) = eqsim.simulate(np.array([target]), trigger)
    assert np.array(list(series.values())) == pytest.approx(np.transpose(rows[-20:], (1, 2, 0)), rel=1e-11)


def test_a_replicate_depends_on_neither_the_others_nor_the_grid():
    assessed, settings = made_up(), RefPointSettings()

    def ssb(replicates, grid):
        curves = draw_curves(pairs_of(assessed, settings), NAMES, None, settings, Streams(1, replicates))
        return list(replace(eqsim_of(assessed, replicates), curves=curves).simulate(np.array(grid)))[-1]["ssb"][-1]

    assert np.array_equal(ssb(range(7, 8), [0.3]), ssb(range(1, 8), [*np.linspace(0, 2, 10), 0.3]))


def test_the_errors_have_the_stated_spread_and_autocorrelation():
    noise = eqsim_of(made_up(), range(600), f_cv=0.3, f_phi=0.8, recruitment_trim=(2.0, -1.0)).noise
    advice, recruitment = np.log(noise["f_error"]), np.log(noise["recruitment_error"])
    assert (advice[:, 0].std(), advice.std()) == pytest.approx((0.5, 0.5), rel=0.08)
    assert (advice[:, 1:] - 0.8 * advice[:, :-1]).std() == pytest.approx(0.3, rel=0.01)
    assert (recruitment.min(), recruitment.max()) == pytest.approx((-0.5, 1.0))


@given(st.integers(1, 20_000), st.integers(0, 100), st.sampled_from([0, 1, 9]), st.booleans())
def test_quantiles_are_numpys(size, seed, decimals, periodic):
    values = np.random.default_rng(seed).lognormal(size=size).round(decimals)
    values[:: size // 1500 | 1] += 100.0 * periodic  # a sample that misleads
    levels = [0.0, 0.05, 0.5, 0.95, 1.0]
    assert quantiles(values.copy(), levels) == pytest.approx(np.quantile(values, levels), rel=1e-12)


def test_reading_the_curves():
    grid = np.linspace(0, 1, 41)
    parabola = Smooth(grid, 1 - ((grid - 0.4) / 0.4) ** 2, 8)
    assert parabola.peak == pytest.approx(0.4)
    assert parabola.near_peak == pytest.approx(0.4 + 0.4 * np.sqrt(0.05) * np.array([-1, 1]), abs=1e-3)
    assert Smooth(grid, grid / (grid + 0.2), 8).peak == np.inf
    assert f_at_risk(grid, grid**2, 0.25) == pytest.approx(0.5)
    assert f_at_risk(grid, 0.01 * grid, 0.05) == np.inf
    assert np.isnan(f_at_risk(grid, 0.1 + grid, 0.05))


def test_without_noise_the_procedure_gives_the_analytic_points():
    assessed = made_up()
    found = solve(assessed, b_lim=5e4, curves=("beverton_holt",), bootstrap=False, f_steps=81, **STILL)
    per_recruit, f = PerRecruit(pools_of(assessed, RefPointSettings())), np.linspace(0, 1, 2001)
    recruits = (found.fits.a[0] - 1 / per_recruit.spawners(f)) / found.fits.b[0]
    assert found["f_msy_unconstrained"] == pytest.approx(f[np.argmax(recruits * per_recruit.yields(f))], abs=0.005)
    assert found["msy"] == pytest.approx(np.max(recruits * per_recruit.yields(f)), rel=0.002)
    step = found.equilibrium.f[1]
    assert found["f_p05_without_rule"] == pytest.approx(f[recruits * per_recruit.spawners(f) > 5e4][-1], abs=step)


def test_blim_by_type():
    assessed, factor = made_up(noise=0.01), np.exp(1.645 * 0.2)
    assert solve(assessed, stock_type=2)["b_lim"] == pytest.approx(6e4, rel=0.02)
    for stock_type, b_lim in (5, 2e4), (4, 2e4 / factor), (6, 2e4 / factor):
        found = solve(assessed, stock_type=stock_type)
        assert (found["b_lim"], found["b_pa"]) == pytest.approx((b_lim, b_lim * factor))
    pairs = (found := solve(assessed, stock_type=1)).pairs
    assert found["b_lim"] == pairs.nlargest(3, "recruits").ssb.min()
    assert solve(replace(assessed, sigma_ssb=0.1), b_lim=1e4)["b_pa"] == pytest.approx(1e4 * np.exp(0.1645))


@pytest.mark.parametrize(
    ("stock_type", "lowest", "recruits"),
    [
        (1, 2e4, lambda ssb: 1e4 + 3e5 * (np.arange(30) % 10 == 3)),
        (2, 2e4, lambda ssb: np.minimum(ssb, 6e4)),
        (3, 2e4, lambda ssb: ssb),
        (4, 2e4, lambda ssb: 1e7 / np.sqrt(ssb)),
        (5, 2e4, lambda ssb: 1e4 + 0 * ssb),
        (6, 1.5e5, lambda ssb: 1e4 + 0 * ssb),
    ],
)
def test_each_pattern_suggests_its_type(stock_type, lowest, recruits):
    ssb = np.geomspace(lowest, 2e5, 30)
    pairs = Pairs(np.arange(30), ssb, recruits(ssb) * np.exp(0.05 * (-1) ** np.arange(30)), np.ones(30, bool))
    assert suggest_type(pairs)[0] == stock_type


def test_the_two_editions_cap_fmsy_differently():
    assessed, given = made_up(), {"b_lim": 4e4, "b_trigger": 6e4}
    current, old = solve(assessed, **given), solve(assessed, guidance=2017, sigma_f=0.9, **given)
    assert current["f_pa"] == current["f_p05"] > current["f_msy"] == current["f_msy_unconstrained"]
    assert current["f_msy_upper"] == min(current["f_msy_upper_unconstrained"], current["f_p05"])
    assert old["f_msy"] == old["f_msy_upper"] == old["f_pa"] == pytest.approx(old["f_lim"] * np.exp(-1.645 * 0.9))
    assert old["f_msy_lower"] < min(old["f_msy"], old["f_msy_lower_unconstrained"])
    risky = solve(assessed, b_lim=1.5e5, b_trigger=1.5e5)
    assert risky["f_msy"] == risky["f_p05"] < risky["f_msy_unconstrained"]


def test_the_trigger_rises_only_after_five_years_at_or_below_fmsy():
    hard, light = (solve(made_up(fbar=fbar), b_lim=1e4) for fbar in (0.6, 0.05))
    assert hard["b_trigger"] == hard["b_pa"] < light["b_trigger"]
    assert light["b_trigger"] <= made_up().ssb[-1] * np.exp(-1.645 * 0.2) * (1 + 1e-12)
    assert set(light.equilibrium.query("run == 'rule'").b_trigger) == {light["b_trigger"]}


@pytest.mark.parametrize(("recruits", "edge"), [(lambda ssb: 0.5 * ssb, "highest"), (lambda ssb: 1e9 / ssb, "lowest")])
def test_a_break_point_at_the_edge_is_no_blim(recruits, edge):
    found = solve(made_up(recruits, noise=0.0), stock_type=2)
    assert np.isnan([found[name] for name in ("b_lim", "b_pa", "b_trigger", "f_lim", "f_p05", "f_msy")]).all()
    assert f"at the {edge} fitted SSB" in basis(found, "b_lim")


def test_the_end_of_the_grid_is_no_reference_point():
    found = solve(made_up(), b_lim=2e4, highest_f=0.1)
    for name in ("f_msy", "f_msy_unconstrained", "f_msy_mean_yield", "f_p05", "f_lim"):
        assert np.isnan(found[name]) and "task.highest_f" in basis(found, name)


def test_recruitment_without_a_ceiling_gives_no_fmsy():
    found = solve(made_up(lambda ssb: 1e-3 * ssb**1.6), b_lim=2e4, curves=("ricker",))
    assert np.isnan(found["f_msy"]) and "no ceiling" in basis(found, "f_msy")


def test_a_blim_that_the_unfished_stock_misses_gives_no_fmsy():
    found = solve(made_up(), b_lim=1e7)
    assert np.isnan(found["f_msy"]) and "even unfished" in basis(found, "f_p05")


def test_a_change_in_m_can_be_traced():
    runs = [solve(made_up(natural_mortality=m), b_lim=4e4, b_trigger=1.5e5) for m in (0.2, 0.24)]
    assert [run.biology.natural_mortality.mean() for run in runs] == pytest.approx([0.2, 0.24])
    assert runs[0]["f_msy_unconstrained"] != runs[1]["f_msy_unconstrained"]
    for run in runs:
        constant, rule = (run.equilibrium.query(f"run == '{name}' and f > 0.4") for name in ("msy", "rule"))
        assert constant.f_realised_p50.to_numpy() == pytest.approx(constant.f.to_numpy(), rel=0.05)
        assert (rule.f_realised_p50 < 0.9 * rule.f).all()


def test_chosen_years_are_the_ones_used():
    assessed = made_up()
    found = solve(
        assessed, biology_years=(2010, 2014), first_year_class=1995, last_year_class=2015, remove_years=(2000,)
    )
    assert found.biology.stock_weight.to_numpy() == pytest.approx(assessed.biology.stock_weight[20:25].mean(axis=0))
    assert set(found.pairs.year[found.pairs.fitted]) == set(range(1995, 2016)) - {2000}
    with pytest.raises(InputError, match="the first and the last"):
        RefPointSettings(biology_years=(2010, 2011, 2012, 2013, 2014))


def test_a_weight_of_zero_takes_the_mean_of_its_age():
    assessed = made_up(catch_weight=np.where(np.arange(YEARS) == YEARS - 1, 0.0, 2.0)[:, None])
    assert (pools_of(assessed, RefPointSettings()).biology.catch_weight == 2.0).all()


@pytest.mark.parametrize("name", [*STOCHASTIC, "herring_deterministic"])
def test_fits_and_noiseless_runs_match_r(shared, name):
    case = Case.load(name)
    assert case.noiseless_error() < 1e-6
    pairs = pairs_of(case.assessed, case.settings)
    assert pairs.table().to_numpy(float) == pytest.approx(case.table("sr_pairs").to_numpy(float))
    for fit in case.table("sr_fits").itertuples():
        ours = likeliest(pairs, [our_name(fit.model)], fit.b if fit.model.endswith("b_lim") else None)
        assert log_likelihood(pairs, ours) >= fit.log_likelihood - 1e-6  # the files hold eight digits


@pytest.mark.parametrize("name", STOCHASTIC)
def test_reference_points_match_r(shared, name):
    case = Case.load(name)
    ours, theirs = case.ours(highest_f=None), case.theirs()
    for point in ("f_msy_unconstrained", "f_msy", "f_p05", "f_p05_without_rule", "f_lim"):
        assert ours[point] == pytest.approx(theirs[point]["mean"], abs=0.02)
    for fit in case.table("sr_fits").dropna().itertuples():
        assert ours.fits.set_index("curve").weight[our_name(fit.model)] == pytest.approx(fit.weight_seed2, abs=0.1)


@pytest.mark.parametrize("invented", [False, True])
@pytest.mark.parametrize(("years", "rows"), [(3, [25, 26, 28]), ((2015, 2019), [25, 26, 28]), (1, [28])])
def test_closed_years_give_no_selectivity(invented, years, rows):
    early = np.linspace(0.0, 0.29, YEARS)[:, None]
    open_ = made_up(f_before_spawning=early)
    closed = np.isin(np.arange(YEARS), [27, 29])[:, None]
    stock = replace(open_.stock, catch=np.where(closed, 0.0, open_.stock.catch))
    assessed = replace(open_, stock=stock, f=np.where(closed, 0.5 * invented, open_.f))
    pools = pools_of(assessed, RefPointSettings(selectivity_years=years))
    np.testing.assert_allclose(pools.selectivity, open_.f[rows] / 0.6)
    np.testing.assert_allclose(pools.biology.f_before_spawning, np.mean(rows) / 100)
    assert pools.selectivity_years == (1990 + rows[0], 2018)
    with pytest.raises(InputError, match="task.selectivity_years have no fishing"):
        pools_of(assessed, RefPointSettings(selectivity_years=(2019, 2019)))


def test_a_curve_that_the_kernel_lacks_is_refused(monkeypatch):
    monkeypatch.setattr("mse.refpoints.eqsim.NAMES", (*NAMES, "shepherd"))
    eqsim = eqsim_of(made_up())
    with pytest.raises(InputError, match="cannot simulate the curve shepherd"):
        replace(eqsim, curves=replace(eqsim.curves, kind=np.array([0, 3, 1])))


def test_the_points_show_themselves():
    assessed = made_up()
    found = solve(replace(assessed, stock=replace(assessed.stock, name="<cod>")), b_lim=6e4)
    lines, page = repr(found).splitlines(), found._repr_html_()
    assert lines[0] == "Reference points of <cod>, from a test. F is the mean of ages 4-7."
    assert lines[1].split() == ["b_lim", "60,000", "t"] and lines[7].split() == ["f_msy", f"{found['f_msy']:.3f}"]
    assert "&lt;cod&gt;" in page and "60,000 t" in page and "a hockey stick broken at Blim.</td>" in page
