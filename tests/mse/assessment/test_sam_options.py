"""SAM's further options on the bundled haddock: in the fit, the forecast, the operating model and the loop."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sam_configurations import random_case
from scipy import special, stats

import mse
from hcr import ConstantF, Plan
from mse.assessment.forecast.noise import Noise
from mse.assessment.sam import covariance, start
from mse.assessment.sam.gears import formula
from mse.assessment.sam.likelihood import build_model
from mse.assessment.sam.recruitment import RECRUITMENT_MODELS
from mse.assessment.series import fleets_of
from mse.numerics import laplace
from mse.numerics.graph import Graph, log_normal_cdf, normal
from mse.numerics.sparsity import compile_graph
from mse.simulation.conditioning import Conditioner
from operating_models import tails
from operating_models.data.beyond import lengthened
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.data.sam_script import SamScript
from operating_models.data.writing import write_stock, write_table
from operating_models.streams import Streams

NONE = np.zeros(0)
AR = '$obsCorStruct\n"ID" "AR" "ID" "ID" "ID"\n$keyCorObs\n' + "\n".join(
    ["-1 " * 8, "0 0 0 0 -1 -1 -1 -1", *["-1 " * 8] * 3]
)
MIXES = {  # model.cfg, the last catch year, the keys, and the likelihood and last SSB of stockassessment 0.12.0
    "compositions, means, first states and late surveys": (
        '$obsLikelihoodFlag\n"ALN" "ALN" "LN" "LN" "LN"\n$logNMeanAssumption\n1 2\n$initState\n1', 2005, {},
        442.6534490, 351112.09,
    ),
    "heavy tails and a correlated composition": (
        f'$obsLikelihoodFlag\n"LN" "ALN" "LN" "LN" "LN"\n{AR}\n'
        f'$fracMixObs\n0.05\n$fracMixF\n0.05\n$fracMixN\n0.1{" 0" * 8}',
        2009, {}, 445.6414634, 309044.06,
    ),
    "a curve with fixed and tied parameters": (
        "$stockRecruitmentModelCode\n66", 2009,
        {"start": {"rec_pars": (1, 11, 0)}, "map": {"rec_pars": (0, None, None), "logSdLogObs": (0, 1, 1, 2, None)}},
        506.0881642, 338312.41,
    ),
}  # fmt: skip


def model(folder, text="", **keys):
    (folder / "model.cfg").write_text(f"$fbarRange\n4 7\n{text}\n")
    return mse.Sam(config=folder / "model.cfg", **keys)


def caught_in(folder, stock, first, last):
    """The stock as it is read when the tables of the catch have only those years."""
    write_stock(stock, folder)
    for name in ("cn", "cw", "lw", "dw", "lf"):
        values = stock.tables()[name][first - stock.first_year : last + 1 - stock.first_year]
        write_table(folder / f"{name}.dat", name, 0, first, stock.ages.tolist(), values)
    return read_stock(folder, fbar=(4, 7))


def simulation(stock, truth, estimator, years=4):
    conditioner = Conditioner(stock)
    return conditioner.simulation(
        conditioner.fit(truth), om=mse.OperatingModel(), estimator=estimator, assumptions=mse.Assumptions(),
        plan=Plan(ConstantF(f_target=0.3)), years=years, seed=1,
    )  # fmt: skip


@pytest.fixture(scope="module")
def mixes(haddock, tmp_path_factory):
    index = haddock.surveys[0].index.copy()
    index[[5, 10], [1, 4]] = np.nan
    gappy = replace(haddock, surveys=(replace(haddock.surveys[0], index=index), *haddock.surveys[1:]))
    found = {}
    for name, (text, last, keys, *_) in MIXES.items():
        folder = tmp_path_factory.mktemp("mix")
        sam = model(folder, text, **keys)
        found[name] = simulation(caught_in(folder, gappy, 1984, last), sam, sam)
    return found


@pytest.fixture(scope="module")
def plain(haddock):
    return mse.Sam(config="defaults").fit(haddock)


@pytest.mark.parametrize("name", MIXES)
def test_a_mix_matches_r_and_runs_in_the_loop_in_any_chunks(mixes, name):
    fit, (*_, nll, ssb) = mixes[name].truth, MIXES[name]
    assert (fit.nll, fit.summary().ssb.iloc[-1]) == (pytest.approx(nll, abs=1e-5), pytest.approx(ssb, rel=1e-5))
    whole, part = mixes[name].run(range(1, 13)), mixes[name].run(range(10, 13))
    assert whole["fit_ok"].all() and abs(np.median(whole["ssb_estimate"] / whole["ssb"]) - 1.0) < 0.15
    np.testing.assert_array_equal(whole["tac"][9:], part["tac"])


def test_a_composition_has_standard_residuals_and_is_simulated_as_it_is_fitted(mixes):
    fit = mixes[next(iter(MIXES))].truth
    residuals = fit.residuals().query("fleet == 'catch' and year > 1984").residual
    assert residuals.notna().all() and abs(residuals.mean()) < 0.2 and abs(residuals.std() - 1.0) < 0.15
    drawn, (fitted, sd) = fit.simulated(Streams(1, range(4000))).catch[:, 10], fit.predictions()[0]
    named = fit.parameters().set_index(["name", "index"]).estimate
    errors, total = np.log(drawn) - fitted[10], np.log(drawn.sum(axis=1) / np.exp(fitted[10]).sum())
    np.testing.assert_allclose(
        (errors[:, :-1] - errors[:, -1:]).std(axis=0), np.exp(named["logSdLogObs", 0]), rtol=0.05
    )
    assert total.std() == pytest.approx(np.exp(named["logSdLogTotalObs", 0]), rel=0.05)
    assert abs(total.mean()) < 0.06 * total.std()
    np.testing.assert_allclose(errors.std(axis=0), sd[10], rtol=0.15)


def test_the_truth_and_the_forecast_shift_survival_to_the_mode(mixes):
    run = mixes[next(iter(MIXES))]
    variance = np.exp(2.0 * run.truth.parameters().query("name == 'logSdLogN'").estimate.iloc[1])
    world = replace(run, om=mse.OperatingModel(parameter_uncertainty=False)).world(range(1, 2001))
    for _ in range(2):
        world.fish(np.zeros(2000))
        world.step()
    n, m = world.n[:, world.row - 1 : world.row + 1], world.biology.natural_mortality[:, world.row - 1]
    assert np.mean(np.log(n[:, 1, 1:-1] / n[:, 0, :-2]) + m[:, :-2]) == pytest.approx(variance, rel=0.15)
    noise = Noise.for_loop(run.truth).window(np.zeros(1), 10)
    assert np.log(noise.step(1).survival[..., 1:]).mean() == pytest.approx(variance)


def test_the_truth_has_the_heavy_tails_of_its_fit(mixes):
    past = mixes["heavy tails and a correlated composition"].estimated_past
    normals = np.full((1, 1, 9), 3.3)
    z = past.survival_errors(normals)[0, 0] / past.survival_sd[0]
    assert 0.9 * stats.norm.sf(z[0]) + 0.1 * stats.t.sf(z[0], 3) == pytest.approx(stats.norm.sf(3.3), rel=1e-4)
    np.testing.assert_allclose(z[1:], 3.3)
    z = past.gears[0].errors(np.zeros(9), np.ones(9), normals)
    assert 0.95 * stats.norm.sf(z) + 0.05 * stats.t.sf(z, 3) == pytest.approx(stats.norm.sf(normals), rel=1e-4)
    assert "cut off at 10" in past.assumed["Heavy tails"]


@given(st.floats(0.001, 1.0), st.floats(-2.5, 2.5))
def test_heavy_tails_keep_each_draws_quantile(share, z):
    error = tails.heavy(np.array([z]), np.array([share]))
    assert (1 - share) * stats.norm.cdf(error) + share * stats.t.cdf(error, 3) == pytest.approx(
        stats.norm.cdf(z), abs=1e-6
    )
    assert tails.light(error, share) == pytest.approx(z, abs=1e-9)


def test_the_log_of_the_normal_distribution_function_and_its_derivatives():
    x, graph = np.linspace(-40.0, 12.0, 521), Graph()
    at = laplace.evaluate(formula(log_normal_cdf(graph.parameters(1))), NONE, x[:, None], NONE)
    np.testing.assert_allclose(at.fetched[:, 0], special.log_ndtr(x), rtol=1e-10, atol=1e-14)
    graph = Graph()
    shift, state = graph.parameters(1), graph.states(np.zeros(1))
    program = compile_graph(normal(state - shift, 0.0).sum() - 3.0 * log_normal_cdf(state).sum())
    at, above, below = (laplace.evaluate(program, NONE, x[::10, None] + h, np.zeros(1)) for h in (0, 1e-5, -1e-5))
    u = at.states[:, 0]
    ratio = np.exp(stats.norm.logpdf(u) - special.log_ndtr(u))
    np.testing.assert_allclose(u - x[::10], 3.0 * ratio, atol=1e-8)
    exact = 0.5 * (u - x[::10]) ** 2 - 3.0 * special.log_ndtr(u) + 0.5 * np.log(1.0 + 3.0 * ratio * (u + ratio))
    np.testing.assert_allclose(at.value, exact, atol=1e-8)
    np.testing.assert_allclose(at.gradient[:, 0], (above.value - below.value) / 2e-5, rtol=1e-6, atol=1e-7)


@settings(max_examples=40)
@given(st.integers(0, 10_000), st.sampled_from([code for code in RECRUITMENT_MODELS if code % 100 != 61]))
def test_the_gradient_under_any_mix_matches_finite_differences(seed, code):
    (stock, config, weights), rng = random_case(seed), np.random.default_rng(seed)
    config = replace(
        config,
        stockRecruitmentModelCode=code,
        constRecBreaks=np.array([2003.0] if code == 3 else [6.0, 7.0, 7.5]),
        obsLikelihoodFlag=(*rng.choice(["LN", "ALN"], 3), "LN"),
        fracMixF=0.1 * rng.integers(2),
        fracMixN=0.1 * rng.integers(2, size=len(stock.ages)),
        fracMixObs=0.1 * rng.integers(2, size=4),
        logNMeanAssumption=rng.integers(3, size=2),
        initState=rng.integers(2),
    )
    rough, built = start.rough_states(stock, config), build_model(stock, config, weights)
    vector = start.starting_values(stock, config, rough)[0]
    data, step = built.data(stock), 1e-6 * rng.standard_normal(len(vector))
    at = laplace.evaluate(built.program, data, vector, built.pack(rough))
    above, below = laplace.evaluate(built.program, data, vector + [step, -step], at.states).value
    assert 1e6 * at.gradient[0] @ step == pytest.approx(5e5 * (above - below), rel=1e-4, abs=1e-4)


def test_tying_equals_sharing_a_key_and_fixing_at_the_optimum_changes_nothing(haddock, plain, tmp_path):
    tied = mse.Sam(config="defaults", map={"logSdLogN": (7, 7)}).fit(haddock)
    shared = model(tmp_path, "$keyVarLogN\n" + "0 " * 9).fit(haddock)
    assert tied.nll == pytest.approx(shared.nll, abs=1e-8) and tied.facts()["n_parameters"] == 26
    np.testing.assert_allclose(tied.summary(), shared.summary(), rtol=1e-5)
    drawn = tied.history(Streams(1, range(5))).survival_sd
    assert (drawn[:, 0] == drawn[:, 1]).all() and np.ptp(drawn[:, 0]) > 0.0
    values = {name: tuple(rows.estimate) for name, rows in plain.parameters().groupby("name")}
    fixed = mse.Sam(config="defaults", start=values, map={name: (None,) * len(each) for name, each in values.items()})
    fit = fixed.fit(haddock)
    assert fit.converged and fit.nll == pytest.approx(plain.nll, abs=1e-8) and fit.parameters().sd.isna().all()
    assert simulation(haddock, fixed, fixed, 2).run(range(1, 3))["fit_ok"].all()


def test_bounds_follow_the_sorted_labels_and_hold_in_draws_and_refits(haddock):
    keys = {
        "map": {"logSdLogObs": (9, 2, 2, 2, None)},
        "lower": {"logSdLogObs": (0.0, None)},
        "upper": {"itrans_rho": 9},
    }
    fit = mse.Sam(config="defaults", **keys).fit(haddock)
    part = fit.interpreter.parts["logSdLogObs"]
    assert fit.converged and fit.vector[part][0] < -0.5 and fit.vector[part][1:].tolist() == [0.0, 0.0, 0.0, -0.35]
    assert all((gear.log_sd == 0.0).all() for gear in fit.history(Streams(1, range(9))).gears[1:4])
    assert fit.refit(haddock.peeled(2)).vector[part][1:].tolist() == [0.0, 0.0, 0.0, -0.35]


def test_keys_replace_a_saved_fits_lists_name_by_name(haddock, tmp_path):
    script = SamScript(source="fit", start={"itrans_rho": (1.0,)}, map={"itrans_rho": (None,), "logSdLogN": (0, 0)})
    fit = model(tmp_path, map={"logSdLogN": (0, 1)}).fit(replace(haddock, sam_script=script))
    table = fit.parameters().set_index("name").estimate
    assert table["itrans_rho"] == 1.0 and table["logSdLogN"].nunique() == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"map": {"logSdLogn": (0, 1)}}, "Did you mean logSdLogN"),
        ({"start": {"rec_pars": (1.0, 2.0)}}, "estimator.start.rec_pars names no parameter of this model"),
        ({"map": {"logSdLogN": (0,)}}, "has 1 value, but the model's logSdLogN has 2"),
        ({"map": {"logSdLogN": (0, 0)}, "lower": {"logSdLogN": (-4, -4)}}, "has 1 free"),
        ({"map": {"itrans_rho": (None,)}, "upper": {"itrans_rho": 2}}, "bounds a parameter that is fixed"),
        ({"lower": {"logSdLogN": 1}, "upper": {"logSdLogN": 0}}, "above its upper bound"),
        ({"start": {"logSdLogN": (np.inf, 0)}}, "under a million"),
        ({"cvs": {9: "cv.dat"}}, "'9' is no fleet"),
    ],
)
def test_faulty_lists_are_refused(haddock, keys, message):
    with pytest.raises(mse.InputError, match=message):
        mse.Sam(config="defaults", **keys).check(haddock)


def matrices(path, kind, matrix, years=range(1990, 2010)):
    cells = [(2, kind, y, 3 + a, 3 + b, value) for y in years for (a, b), value in np.ndenumerate(matrix)]
    pd.DataFrame(cells, columns=["fleet", "kind", "year", "age", "other_age", "value"]).to_csv(path, index=False)
    return path


def test_a_models_own_covariances_given_back_fit_and_simulate_as_it_does(haddock, tmp_path):
    own = model(tmp_path, AR).fit(haddock)
    gear, fleets, graph = own.gears()[1], fleets_of(haddock), Graph()
    theta = {name: graph.lift(own.vector[part]) for name, part in own.interpreter.parts.items()}
    program = formula(covariance.observation_correlation(own.config, theta, fleets, fleets[1]))
    matrix = laplace.evaluate(program, NONE, NONE, NONE).fetched.reshape(5, 5) * np.exp(2.0 * gear.log_sd[0, 0])
    given = model(tmp_path, "$fixVarToWeight\n0 1 0 0 0", matrices=matrices(tmp_path / "m.csv", "cov", matrix))
    run = simulation(haddock, given, given)
    assert run.truth.nll == pytest.approx(own.nll, abs=1e-7) and run.run(range(1, 5))["fit_ok"].all()
    for name in ("log_sd", "correlation_root"):
        np.testing.assert_allclose(
            np.ravel(getattr(run.truth.gears()[1], name)), np.ravel(getattr(gear, name)), atol=1e-9
        )
    ours, theirs = (fit.simulated(Streams(1, range(2))).surveys[0].index for fit in (run.truth, own))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "matrix", "message"),
    [
        ("cor", np.where(np.eye(5), 1.0, -0.5), "in 1990-2009 is not positive definite"),
        ("cov", np.eye(5) + 0.1 * np.tri(5, k=-1), "not symmetric"),
        ("cov", -np.eye(5), "0 or less on its diagonal"),
        ("covariance", np.eye(5), "line 2: the kind is 'covariance'"),
    ],
)
def test_faulty_matrices_are_refused(haddock, tmp_path, kind, matrix, message):
    with pytest.raises(mse.InputError, match=message):
        mse.Sam(matrices=matrices(tmp_path / "m.csv", kind, matrix)).check(haddock)


def test_covariances_the_wrong_way_up_are_named(haddock, tmp_path, caplog):
    mse.Sam(matrices=matrices(tmp_path / "m.csv", "cov", np.eye(5))).check(haddock)
    assert "Set that fleet's fixVarToWeight to 1" in caplog.text


@pytest.mark.parametrize("form", ["lowestoft", "csv", "write.table"])
def test_cvs_and_variances_become_weights(haddock, tmp_path, form):
    cv, path = np.random.default_rng(1).uniform(0.1, 0.6, (22, 6)), tmp_path / f"cv.{'csv' if form == 'csv' else 'dat'}"
    table = pd.DataFrame(cv, index=range(1988, 2010), columns=range(2, 8))
    if form == "lowestoft":
        write_table(path, "CV", 0, 1988, [2, 7], cv)
    else:
        table.to_csv(path, **({"index_label": "year"} if form == "csv" else {"sep": " ", "index_label": False}))

    def weights(text="", **keys):
        return model(tmp_path, text, **keys).inputs(haddock)[2].tables[1]

    own = cv[2:, 1:]
    np.testing.assert_allclose(weights(cvs={2: path}), 1.0 / np.log(1.0 + own**2))
    np.testing.assert_allclose(weights("$fixVarToWeight\n1", cvs={"ru btr q4": path}, cv_form="square"), own**2)
    np.testing.assert_allclose(weights(cvs={2: path}, cv_form="relative"), (own.mean() / own) ** 2)
    np.testing.assert_allclose(weights(variances={2: path}), 1.0 / own)
    write_table(path := tmp_path / "percent.dat", "CV", 0, 1988, [2, 7], 100.0 * cv)
    with pytest.raises(mse.InputError, match="not in per cent"):
        weights(cvs={2: path})


@pytest.fixture(scope="module")
def early(haddock, tmp_path_factory):
    """Catches from 1993, and surveys from 1990 that see the plus group."""
    young = mse.read("nea_haddock", fbar=(4, 7), plus_group=7)
    return caught_in(tmp_path_factory.mktemp("early"), young, 1993, 2009), young


def test_early_surveys_fit_as_if_the_catches_were_missing(early, tmp_path):
    stock, whole = early
    rows = slice(1990 - 1984, None)
    catch = np.where(whole.years[:, None] < 1993, np.nan, whole.catch)[rows]
    padded = replace(whole, first_year=1990, catch=catch, biology=whole.biology.rows(rows))
    fit = mse.Sam().fit(stock)
    assert stock.first_year == 1993 and fit.years[0] == 1990
    assert fit.nll == pytest.approx(mse.Sam(config="defaults").fit(padded).nll, abs=1e-7)
    write_stock(fit.stock, tmp_path)
    again = read_stock(tmp_path, plus_group=6)
    assert again.first_year == 1993 and lengthened(again).added_years == (1990, 1991, 1992)
    np.testing.assert_allclose(lengthened(again).surveys[0].index[:, -1], whole.surveys[0].index[:, -2:].sum(axis=1))


def test_the_first_assessment_is_the_real_one_whichever_model_is_the_truth(early):
    """SAM has the early years and XSA has not, both as the truth and as the estimator."""
    models = mse.Sam(), mse.Xsa(qage=6, fse=1.0, shk_ages=2)
    for estimator in models:
        runs = [simulation(early[0], truth, estimator, years=2).run(range(1, 3)) for truth in models]
        assert all(records["fit_ok"].all() for records in runs)
        np.testing.assert_allclose(*(records["ssb_estimate"][:, 0] for records in runs), rtol=1e-6)


def test_a_peel_takes_the_last_real_catches(mixes):
    fit = mixes[next(iter(MIXES))].truth
    peeled = lengthened(fit.stock.peeled(2))
    assert fit.stock.added_years == (2006, 2007, 2008) and peeled.added_years == (2004, 2005, 2006)
    assert np.isnan(peeled.catch[-3:]).all() and (peeled.catch[-4] == fit.stock.catch[2003 - 1984]).all()


def test_an_export_holds_all_that_sam_read(fishmse, tmp_path):
    data = shutil.copytree(BUNDLED / "nea_haddock", tmp_path / "data")
    write_table(tmp_path / "cv.dat", "CV", 0, 1990, [3, 7], np.random.default_rng(1).uniform(0.2, 0.4, (20, 5)))
    matrices(tmp_path / "m.csv", "cor", 0.7 * np.eye(5) + 0.3, range(1995, 2010))
    assess = "task=assess", "task.diagnostics=false", "stock=custom", "estimator.map.logSdLogN=[0,null]"
    assert fishmse(*assess, f"stock.data={data}", "estimator.cvs={2:cv.dat}", "estimator.matrices=m.csv", "out=a") == 0
    assert fishmse("task=export", "results=a", "out=b") == 0
    first = pd.read_csv("a/parameters.csv")
    again = mse.Sam(matrices="b/matrices.csv", map={"logSdLogN": (0, None)}).fit(mse.read("b")).parameters()
    assert first.query("name == 'logSdLogN'").estimate.iloc[1] == -0.35
    np.testing.assert_allclose(again.estimate, first.estimate, atol=1e-6)
