"""SAM: its likelihood under every option, its fits, and what it hands to the loop."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import plain_sam
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sam_configurations import random_case

from benchmarks import cod
from benchmarks.validation import sam as reference
from benchmarks.validation.sam_in_the_loop import coverage, recovery, warm_against_cold
from hcr import ConstantF, Plan
from mse.assessment import diagnostics
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.sam import Sam, parameters, residuals, start
from mse.assessment.sam.fit import SamFit
from mse.assessment.sam.gears import Interpreter, f_at_age
from mse.assessment.sam.likelihood import build_model
from mse.assessment.series import fleets_of
from mse.numerics import laplace
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.errors import InputError
from operating_models.streams import Streams


def somewhere(seed):
    """A random case, its model, and parameters near its starting values."""
    stock, config, weights = case = random_case(seed)
    rough = start.rough_states(stock, config)
    starts = start.starting_values(stock, config, rough)
    vector = starts[len(starts) // 2] + np.random.default_rng(seed).normal(0.0, 0.05, starts.shape[1])
    model = build_model(*case)
    return case, model, vector, model.pack(rough)


@settings(max_examples=70)
@given(st.integers(0, 10_000))
def test_the_gradient_matches_finite_differences(seed):
    (stock, *_), model, vector, states = somewhere(seed)
    data, steps = model.data(stock), 1e-5 * np.eye(len(vector))
    at = laplace.evaluate(model.program, data, vector, states)
    if np.isinf(at.value[0]):  # the mode may lie on the hockey stick's corner, where it has no Hessian
        assert seed % 7 == 4
        return
    above, below = (laplace.evaluate(model.program, data, vector + sign * steps, at.states).value for sign in (1, -1))
    np.testing.assert_allclose(at.gradient[0], (above - below) / 2e-5, rtol=1e-5, atol=1e-5)


@settings(max_examples=70)
@given(st.integers(0, 10_000))
def test_the_joint_density_equals_a_plain_one(seed):
    (stock, config, weights), model, vector, states = somewhere(seed)
    program, states = model.program, states + np.random.default_rng(seed).normal(0.0, 0.1, len(states))
    # With no limit on the decrement, the nodes are those at the given states.
    sums = np.concatenate([[program.rest], program.span_start[1:] - 1, program.span_start[1:] - 2]).astype(np.int64)
    at = laplace.evaluate(program, model.data(stock), vector, states, decrement=np.inf, fetch=sums)
    assume(at.factorisations[0] == 1)  # where the Hessian is not positive definite, the states move on
    named = {name: vector[part] for name, part in parameters.layout(config, fleets_of(stock)).items()}
    assert at.fetched.sum() == pytest.approx(
        plain_sam.joint(stock, config, weights, named, *model.unpack(states).values()), rel=1e-10
    )


@given(st.integers(0, 10_000))
def test_the_operating_model_observes_as_the_likelihood_does(seed):
    (stock, config, weights), model, vector, states = somewhere(seed)
    blocks = model.unpack(states + np.random.default_rng(seed).normal(0.0, 0.1, len(states)))
    log_n, log_f = blocks["logN"], blocks["logF"]
    weights = replace(weights, tables={k: np.tile(table[-1], (len(table), 1)) for k, table in weights.tables.items()})
    expected, row = residuals.predictions(stock, config, weights, vector, blocks), 5  # neither scaled nor special
    state = np.exp(log_n[row]), f_at_age(config, log_f[row]), stock.biology.rows(row)
    for fleet, (mean, sd) in zip(fleets_of(stock), expected, strict=True):
        gear = Interpreter(stock, config, weights).gear(vector[None], fleet)
        predicted = gear.predict(*state)
        np.testing.assert_allclose(predicted[0], mean[row - fleet.rows.start], rtol=1e-10, atol=1e-12)
        np.testing.assert_allclose(np.ravel(gear.sd(predicted, *state)), sd[row - fleet.rows.start], rtol=1e-10)


def test_the_bundled_stock_matches_r(haddock_sam):
    """The figures are those of stockassessment 0.12.0."""
    last = haddock_sam.summary().iloc[-1]
    assert haddock_sam.converged
    assert haddock_sam.nll == pytest.approx(361.5745454941, abs=1e-6)
    assert (last.ssb, last.fbar, last.recruits) == pytest.approx((214342.87, 0.39717874, 622499.23), rel=1e-5)
    assert (last.ssb_low, last.catch_high, last.tsb_low) == pytest.approx((182055.47, 329645.99, 813304.09), rel=1e-4)


def test_sams_defaults_match_r(haddock):
    fit = Sam(config="defaults").fit(haddock)
    assert (fit.nll, fit.facts()["n_parameters"]) == (pytest.approx(488.3126, abs=1e-4), 27)


@pytest.mark.parametrize("case", list(reference.cases()) or [None], ids=lambda case: case and case.name)
def test_reference_cases(shared, case):
    fit = case.fit()
    nll, series, ends = case.gaps(fit)
    assert fit.converged and abs(nll) < 1e-5 and series < 1e-5 and not ends > 1e-3


def test_reference_diagnostics_and_forecasts(shared):
    fit, moving = reference.base_fit(), ["ssb", "fbar", "catch"]
    assert max(reference.refit_gaps(fit).values()) < 1e-4
    assert reference.residual_gaps(fit).query("year > 1965").gap.max(skipna=False) < 1e-3
    assert reference.gap(*reference.forecasts(fit, 0), ["recruits", *moving]) < 1e-4
    stochastic = reference.forecasts(fit, 20_000)
    assert reference.gap(*stochastic, moving) < 0.02
    assert reference.gap(*stochastic, [f"{name}_{end}" for name in moving for end in ("low", "high")]) < 0.04


def test_intervals_cover_a_simulated_truth(haddock):
    table = recovery(Sam(config="defaults").fit(haddock.without("Eco-NoRu-BTr-Q3")), 40)
    for name in ("ssb", "fbar", "recruits"):
        covered, error = coverage(table, name)
        assert 0.88 < covered < 0.99 and abs(error) < 0.05


def test_warm_refits_land_where_cold_ones_do():
    gaps = warm_against_cold(cod.simulation({"years": "12"}), 16, 4)
    assert len(gaps) == 48 and gaps.max() < 0.005


@pytest.mark.parametrize("seed", range(8))
def test_mixed_options_run_in_the_loop(seed):
    from mse.assessment.refit import AgeAssessor
    from mse.simulation.loop import Simulation
    from operating_models.settings import OperatingModel

    fit = SamFit(*random_case(seed, years=30), Sam())
    simulation = Simulation(
        truth=fit, om=OperatingModel(parameter_uncertainty=False), assessor=AgeAssessor.of(fit, Assumptions()),
        plan=Plan(ConstantF(f_target=0.3)), first_tac=float(fit.summary().catch.dropna().iloc[-1]),
        years=5, seed=1,
    )  # fmt: skip
    records = simulation.run(range(1, 17))
    assert (records["fit_ok"] | ~records["fit_plausible"]).mean() > 0.9  # so many converge
    assert records["fit_plausible"].all() or fit.f.max() < 1e-6  # a fit that has lost the stock's size runs away
    assert abs(np.nanmedian(records["ssb_estimate"] / records["ssb"]) - 1.0) < 0.2


def test_draws_spread_as_the_intervals_say(haddock_sam):
    past, summary = haddock_sam.history(Streams(1, range(1, 2001))), haddock_sam.summary()
    spread = np.log(haddock_sam.quantities(past.n, past.f)["ssb"]).std(axis=0)
    np.testing.assert_allclose(spread, np.log(summary.ssb_high / summary.ssb) / 2.0, rtol=0.08)


def test_a_refit_keeps_the_options(haddock_sam):
    assert haddock_sam.refit(haddock_sam.stock).nll == pytest.approx(haddock_sam.nll, abs=1e-7)


def test_residuals_are_about_standard_normal(haddock_sam):
    table = haddock_sam.residuals()
    assert len(table) == len(haddock_sam.fitted()) == 572 and table.residual.notna().all()
    assert abs(table.residual.mean()) < 0.1 and abs(table.residual.std() - 1.0) < 0.1


def test_catchabilities_carry_their_own_survey_and_ages(haddock_sam):
    labels = haddock_sam.parameters().query("name == 'logFpar'").label.tolist()
    assert labels[3:5] == ["RU-BTr-Q4, ages 6-7", "NoRu-Aco-Q1, age 3"]
    assert not any("catch" in label for label in labels)


def test_a_peel_keeps_each_survey_in_its_place():
    stock = next(case[0] for case in map(random_case, range(9)) if case[0].surveys[0].last_year > case[0].last_year)
    peeled = stock.peeled(1)
    assert [each.last_year - stock.last_year for each in (peeled, *peeled.surveys)] == [-1, 0, -1, -1]


def test_a_failed_peel_is_named_and_left_out_of_rho(haddock_sam, monkeypatch):
    refit = SamFit.refit

    def failing(self, stock):
        if stock.last_year == 2007:
            raise InputError("No luck.")
        return refit(self, stock)

    monkeypatch.setattr(SamFit, "refit", failing)
    peels, summary = diagnostics.retrospective(haddock_sam, 3), haddock_sam.summary()
    ends = [
        refit(haddock_sam, haddock_sam.stock.peeled(k)).summary().ssb.iloc[-1] / summary.ssb.iloc[-1 - k]
        for k in (1, 3)
    ]
    assert diagnostics.mohn_rho(summary, peels)["ssb"] == pytest.approx(np.mean(ends) - 1.0)
    check = diagnostics.retrospective_check(summary, peels)
    assert check.status == "warning" and "2 of 3 peels" in check.finding and "Failed: peel 2" in check.finding


@pytest.mark.parametrize(("rho", "status"), [(-0.16, "warning"), (-0.14, "ok"), (0.19, "ok"), (0.21, "warning")])
def test_the_limits_on_rho(rho, status):
    summary = pd.DataFrame({"year": [1, 2], "ssb": 1.0, "fbar": 1.0})
    peels = diagnostics.Refits(pd.DataFrame({"run": [1], "converged": True}), summary[:1].assign(run=1, ssb=1.0 + rho))
    assert diagnostics.retrospective_check(summary, peels).status == status


def test_held_parameters_stay_in_the_loop(haddock):
    fit = Sam(hold=("logQpow",)).fit(haddock)
    refit = fit.refitter().begin(3)
    assert refit(fit.simulated(Streams(1, range(3)))).ok.all()
    moved = (refit.parameters != fit.optimum.parameters).any(axis=0)
    assert (~moved).tolist() == (fit.parameters().name == "logQpow").tolist()


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("$fracMixF\n 0", "$fracMixF\n 1.1", "fracMixF"),
        ('"LN" "LN" "LN" "LN" "LN"', '"DM" "LN" "LN" "LN" "LN"', "obsLikelihoodFlag"),
        ("$stockWeightModel\n 0", "$stockWeightModel\n 3", "stockWeightModel"),
        ("$initState\n 0", "$initState\n 2", "initState"),
        ("$stockRecruitmentModelCode\n 0", "$stockRecruitmentModelCode\n 50", "stockRecruitmentModelCode"),
        ("$keyVarLogP\n", "$keyVarLogP\n 0 0\n", "keyVarLogP"),
        ("$corFlag", "$corFlags", "corFlags"),
    ],
)
def test_an_option_that_is_not_built_is_refused_by_name(tmp_path, old, new, named):
    folder = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "stock")
    text = (folder / "model.cfg").read_text()
    assert old in text
    (folder / "model.cfg").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=rf"model.cfg, line \d+: \${named}"):
        Sam().fit(read_stock(folder))
