"""The intermediate year, a TAC of landings, and the rules that read several years: in the options and in the loop."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from isolation import ROOT

import hcr
import mse
from operating_models.errors import InputError

XSA = mse.Xsa(fse=1.0, maxit=200)
EXACT = mse.OperatingModel().without_noise()


@pytest.fixture(scope="module")
def fit(haddock):
    """With varying weights, and young fish that are partly discarded."""
    old = haddock.biology
    varied = np.random.default_rng(1).lognormal(0, 0.05, old.catch_weight.shape)
    landed, weight = np.minimum(0.3 + 0.2 * np.arange(9), 1.0) + 0 * varied, old.catch_weight * varied
    biology = replace(
        old, stock_weight=old.stock_weight * varied, catch_weight=weight, landings_weight=weight, discard_weight=weight,
        landed_fraction=landed,
    )  # fmt: skip
    return XSA.fit(replace(haddock, biology=biology))


def by_hand(fit, fbars):
    """Thousands caught at age, and their weights, in 2010 and on, under the default assumptions."""
    n, f, caught = fit.n[-1], fit.f[-1], []
    for fbar in fbars:
        alive = n * np.exp(-f - 0.2)
        n, f = (
            np.array([fit.n[-10:, 0].mean(), *alive[:-2], alive[-2:].sum()]),
            fbar * fit.f[-1] / fit.f[-1, 1:5].mean(),
        )
        caught.append(n * f / (f + 0.2) * (1 - np.exp(-f - 0.2)))
    return np.array(caught), fit.stock.biology.catch_weight[-5:].mean(axis=0)


def option(fit, name, **settings):
    return mse.forecast(fit, **settings).set_index("option").loc[name]


def loop(fit, rule, estimator, *, om=EXACT, tac=None, iterations=2, years=4, **forecast):
    scenario = mse.Scenario(fit, b_lim=50_000, om=om, tac=tac)
    procedure = mse.Procedure(rule, estimator=estimator, forecast=mse.Assumptions(**forecast))
    return mse.simulate(scenario, procedure, iterations=iterations, years=years).trajectories


def test_without_an_intermediate_year_the_options_are_for_the_year_after_the_catches(fit):
    row, (caught, weight) = option(fit, "F = 0.3", f=[0.3], intermediate="none"), by_hand(fit, [0.3])
    assert (row.year, row.catch) == (2010, pytest.approx(caught[0] @ weight))
    assert option(fit, "TAC unchanged", intermediate="none", tac=123_000).catch == pytest.approx(123_000)


@pytest.mark.parametrize("control", ["tac", "effort"])
@pytest.mark.parametrize("intermediate", ["tac", "none"])
def test_perfect_advice_meets_its_f_from_the_first_year_that_it_sets(fit, control, intermediate):
    manager = hcr.Control(control=control, catchability="estimated" if control == "effort" else "known")
    rule = hcr.Plan(lambda outlook: np.full(2, 0.1 * (outlook.year + outlook.lead - 2009)), control=manager)
    run = loop(fit, rule, mse.Perfect(), intermediate=intermediate).query("iteration == 1")
    first = 0.1 if intermediate == "none" else fit.f[-1, 1:5].mean()
    assert run.fbar.tolist() == pytest.approx([first, 0.2, 0.3, 0.4])
    assert run.catch.tolist() == pytest.approx(run.tac.tolist())
    assert run.ssb_forecast.tolist()[:-1] == pytest.approx(run.ssb.tolist()[1:])


def test_the_intermediate_year_takes_the_last_catch(fit):
    lead_up = mse.advise(fit, forecast=mse.Assumptions(intermediate="last_catch")).tables["lead_up"]
    assert lead_up.catch.iloc[-1] == pytest.approx(fit.stock.catch[-1] @ fit.stock.biology.catch_weight[-1])
    run = loop(fit, hcr.SsbSlope(gain=0), mse.Perfect(), tac=100_000, intermediate="last_catch").query("iteration == 1")
    assert run.fbar_estimate.tolist()[1:] == pytest.approx(run.fbar.tolist()[1:])  # the catch stays at 100,000 t
    assert run.fbar_estimate.iloc[0] > 1.3 * run.fbar.iloc[0]  # that of 2009 was larger


METHODS = {"weights": mse.CohortCurve(), "selectivity": mse.FlatFrom(age=6), "recruits": mse.LowestRecruits()}


@pytest.mark.parametrize("tac_of", ["catch", "landings"])
@pytest.mark.parametrize(
    ("rule", "settings"),
    [
        (hcr.ConstantF(f_target=0.3), {"intermediate": "none", "methods": METHODS}),
        (
            hcr.ThreeYear(f_target=0.3, b_trigger=0),
            {"intermediate": "last_catch", "recruits_from": -2, "methods": METHODS},
        ),
        (hcr.SsbSlope(last_year="tac_year"), {"methods": {"survival": mse.Infection(year=2010, prevalence=0.3)}}),
    ],
)
def test_the_loops_first_advice_is_the_rules_row(fit, rule, settings, tac_of):
    plan = hcr.Plan(rule, control=hcr.Control(tac_of=tac_of))
    row = option(fit, "Rule", rule=plan, tac=200_000, **settings)
    run = loop(fit, plan, XSA, tac=200_000, iterations=1, years=2, **settings).set_index("year")
    assert run.tac[row.year] == pytest.approx(row[tac_of], rel=1e-6)
    assert run[tac_of].tolist() == pytest.approx(run.tac.tolist())


def test_a_tac_of_landings_leaves_the_discards_on_top(fit):
    plan = hcr.Plan(hcr.ConstantF(f_target=0.3), control=hcr.Control(tac_of="landings"))
    table = mse.forecast(fit, rule=plan, catch=[100_000]).set_index("option")
    caught, weight = by_hand(fit, [fit.f[-1, 1:5].mean(), 0.3])
    landed = caught @ (weight * fit.stock.biology.landed_fraction[-1])
    assert table.landings[["Rule", "TAC unchanged", "TAC 100,000 t"]].tolist() == pytest.approx(
        [landed[1], landed[0], 1e5]
    )
    assert table.catch["Rule"] == pytest.approx(caught[1] @ weight)
    assert table.tac_change["Rule"] == pytest.approx(landed[1] / landed[0] - 1)
    assert loop(fit, plan, mse.Perfect()).query("year > 2010").fbar.tolist() == pytest.approx([0.3] * 6)


def test_industrial_bycatch_is_a_part_of_what_is_not_landed(fit, tmp_path):
    def file(share, years=range(2005, 2010)):
        rows = [f"{year},3,{share * fit.stock.catch[year - 1984, 0]},0.2" for year in years]
        (tmp_path / "bycatch.csv").write_text("\n".join(["year,age,catch,weight", *rows]))
        return tmp_path / "bycatch.csv"

    plain, split = option(fit, "F = 0.3", f=[0.3]), option(fit, "F = 0.3", f=[0.3], bycatch=file(0.25))
    assert split.bycatch == pytest.approx(by_hand(fit, [fit.f[-1, 1:5].mean(), 0.3])[0][1, 0] * 0.25 * 0.2)
    assert (split.catch, split.landings + split.discards + split.bycatch) == pytest.approx((plain.catch, plain.catch))
    with pytest.raises(InputError, match="more than the catch that was not landed"):
        mse.forecast(fit, bycatch=file(0.9))
    with pytest.raises(InputError, match="lacks 2005"):
        mse.forecast(fit, bycatch=file(0.25, range(2006, 2010)))


def test_the_three_year_rule(fit):
    caught, weight = by_hand(fit, [fit.f[-1, 1:5].mean(), 0.3, 0.3, 0.3])
    rule = hcr.ThreeYear(f_target=0.3, b_trigger=0)
    assert option(fit, "Rule", rule=rule).catch == pytest.approx((caught[1:] @ weight).mean())
    assert loop(fit, rule, mse.Perfect()).rule_ok.all()  # its last decision looks beyond the world's last year


def test_the_tac_follows_the_slope_of_ssb(fit):
    from scipy.stats import linregress

    line = linregress(range(5), np.log(fit.summary().set_index("year").ssb.loc[2005:2009]))
    row = option(fit, "Rule", rule=hcr.SsbSlope(gain=2, caution=0.5), tac=200_000)
    assert row.catch == pytest.approx(200_000 * (1 + 2 * (line.slope - 0.5 * line.stderr)))


def test_a_hindcast_forecasts_from_what_was_known(fit):
    errors, weights = mse.hindcast(fit, mse.Assumptions(biology_years=3), years=4), fit.stock.biology.catch_weight
    caught = fit.n[-1] * fit.f[-1] / (fit.f[-1] + 0.2) * (1 - np.exp(-fit.f[-1] - 0.2))
    assert errors.year.tolist() == [2006, 2007, 2008, 2009]
    assert errors.catch_error.iloc[-1] == pytest.approx(
        caught @ weights[-5:-2].mean(axis=0) / (caught @ weights[-1]) - 1
    )


def test_the_manuals_own_method_gives_the_herrings_recruits():
    """The fact sheet has 2156 and 2504 million for these two juvenile indices."""
    page, names = (ROOT / "docs" / "forecast.md").read_text(), {}
    exec(page.split("```python\n")[1].split("fit = ")[0], names)
    found = [names["from_juveniles"](SimpleNamespace(year=year), None) / 1000 for year in (2010, 2011)]
    assert found == pytest.approx([2156, 2504], abs=1)


def test_a_replaced_year_class_is_drawn_like_those_to_come(haddock_sam):
    settings = {
        "draws": 2000,
        "recruits_from": -1,
        "recruitment_years": 99,
        "methods": {"recruits": mse.LognormalRecruits()},
    }
    first, logs = mse.project(haddock_sam, [{"scale": 1}], **settings).iloc[0], np.log(haddock_sam.n[:-1, 0])
    assert np.log(first.recruits) == pytest.approx(logs.mean(), abs=0.1)
    assert np.log(first.recruits_high / first.recruits_low) / 3.92 == pytest.approx(logs.std(ddof=1), rel=0.06)


def test_a_users_method_and_table_from_the_command(fishmse, tmp_path):
    (tmp_path / "mine.py").write_text("def heavier(basis, usual, by=1.0):\n    return usual * by\n")
    line = "task=forecast", "estimator=xsa", "forecast.intermediate=none", "task.f=[0.3]"

    def catch(out, *more):
        assert fishmse(*line, f"out={out}", *more) == 0
        return mse.load(out).tables["catch_options"].set_index("option").catch["F = 0.3"]

    own = "forecast.methods.catch_weight._target_=mine.heavier", "forecast.methods.catch_weight.by=1.1"
    assert catch("own", *own) == pytest.approx(1.1 * (usual := catch("usual")))
    (tmp_path / "given.csv").write_text("table,year,age,value\ncw,2010,5,3\n")
    assert catch("given", "forecast.given=given.csv") > 1.5 * usual
    (tmp_path / "given.csv").write_text("table,year,age,value\ncw,2010,5,2\n")
    with pytest.raises(InputError, match="given.csv"):
        catch("given", "forecast.given=given.csv")
    with pytest.raises(InputError, match="Did you mean cohort_line"):
        catch("slip", "forecast.methods.weights=cohort_lines")


def test_the_loop_forecasts_the_catch_weights_of_a_year_that_has_only_stock_weights(fit):
    """They come from the forecast's years, as on the real data, and not from those of the operating model."""
    years = len(fit.stock.years)
    longer = fit.stock.biology.map(lambda table: np.vstack([table, table[-1]]))
    for name in ("catch_weight", "landings_weight", "discard_weight", "landed_fraction"):
        getattr(longer, name)[years] = np.nan
    ahead = XSA.fit(replace(fit.stock, biology=longer))
    caught, weight = by_hand(fit, [0.3])
    run = loop(ahead, hcr.ConstantF(f_target=0.3), XSA, om=mse.OperatingModel(), years=3, intermediate="none")
    assert run.tac[run.year == 2010].to_numpy() == pytest.approx(caught[0] @ weight)
    assert run.fit_ok.all() and run.rule_ok.all()
