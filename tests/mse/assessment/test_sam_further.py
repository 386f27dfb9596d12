"""SAM's fields of biology, tags and spawning components: by dense algebra, beside R, and in the loop."""

import json
import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hcr
import mse
from benchmarks.validation import sam, sam_more
from mse.assessment import diagnostics
from mse.assessment.sam import tags as tag_model
from mse.assessment.sam.model import SamModel
from mse.assessment.sam.states import States
from mse.numerics import laplace
from mse.numerics.graph import Graph, normal
from mse.numerics.sparsity import compile_graph
from operating_models.data.writing import write_stock
from operating_models.observation.observer import Observer
from operating_models.streams import Streams
from operating_models.world import World

AGES = " ".join(map(str, range(5)))
WEIGHTS = f"$stockWeightModel\n2\n$keyStockWeightMean\n{AGES}\n$keyStockWeightObsVar\n{'0 ' * 5}\n"
MORTALITY = f"$mortalityModel\n1\n$keyMortalityMean\n{'0 ' * 5}\n$keyMortalityObsVar\n{'0 ' * 5}\n"
MATURITY = f"$matureModel\n1\n$keyMatureMean\n{AGES}\n"


@pytest.fixture(scope="module")
def haddock():
    """With five ages and two surveys, since the cost of tied fields grows with the cube of the ages."""
    stock = mse.read("nea_haddock", fbar=(4, 6), plus_group=7)
    return replace(stock, surveys=stock.surveys[:2], folder=None, files={})


@pytest.fixture(scope="module")
def haddock_sam(haddock):
    return mse.Sam().fit(haddock)


def measured_haddock(haddock):
    """With noise and gaps in its weights and maturity, and an M that varies and ends two years early."""
    rng, rows, given = np.random.default_rng(1), np.arange(26)[:, None], haddock.biology
    weights = given.stock_weight * np.exp(0.2 * np.cos(rows / 4.0) + rng.normal(0.0, 0.1, (26, 5)))
    m = 0.2 * np.exp(0.2 * np.sin(rows / 3.0) + rng.normal(0.0, 0.1, (26, 5)))
    share = np.clip(given.maturity, 0.02, 0.98)
    return {
        "stock_weight": np.where((rows == 5) | (rng.random((26, 5)) < 0.1), np.nan, weights),
        "natural_mortality": np.where(rows < 24, m, np.nan),
        "maturity": rng.beta(60 * share, 60 * (1.0 - share)),
    }


def stock_with(haddock, folder, config, names=(), **changes):
    tables = {name: table for name, table in measured_haddock(haddock).items() if name in names}
    write_stock(replace(haddock, **changes).with_measurements(tables).with_estimates(tables), folder)
    (folder / "model.cfg").write_text(f"$fbarRange\n4 6\n$keyVarLogN\n0 0 0 0 0\n$corFlag\n0\n{config}")
    return mse.read(folder)


def some_tags(fit):
    rng, (year, age, lag) = np.random.default_rng(2), np.indices((12, 6, 2)).reshape(3, -1)
    mean = 0.5 * 2000 * 80_000 / (1000.0 * fit.n[year + 6, np.minimum(age, 4)])
    found = rng.negative_binomial(mean * 0.6 / 0.4, 0.6) * np.where(lag, 1.0, 0.9)
    return mse.Tags(
        release_year=1990 + year, recapture_year=1991 + year + lag, year_class=1987 + year - age,
        scanned=np.full(144, 80_000.7), released=np.full(144, 2000.2), recaptured=found, type=1 + (year > 5),
    )  # fmt: skip


def larvae(fit):
    rng, ssb = np.random.default_rng(3), fit.summary().ssb.to_numpy()[:, None]
    shares = np.exp(np.cumsum(rng.normal(0.0, 0.3, (26, 3)), axis=0))
    shares /= shares.sum(axis=1, keepdims=True)
    counts = (1e-3 * ssb * shares[:, [k]] * [0.7, 0.3] * np.exp(rng.normal(0.0, 0.2, (26, 2))) for k in range(3))
    return tuple(
        mse.Survey(name=f"larvae {k}", first_year=1984, first_age=None, start=0.5, end=0.5, index=each, component=True)
        for k, each in enumerate(counts)
    )


@pytest.fixture(scope="module")
def everything(haddock, haddock_sam, tmp_path_factory):
    """A fit with three fields, tags and three components, which share a catchability."""
    keys = np.full((7, 5), -1)
    keys[:3], keys[3:6, 0] = haddock_sam.config.keyLogFpar, haddock_sam.config.keyLogFpar.max() + 1
    config = f"{WEIGHTS}{MORTALITY}{MATURITY}$keyLogFpar\n" + "\n".join(" ".join(map(str, row)) for row in keys)
    changes = {"tags": some_tags(haddock_sam), "surveys": haddock.surveys + larvae(haddock_sam)}
    names = ("stock_weight", "natural_mortality", "maturity")
    fit = mse.Sam().fit(stock_with(haddock, tmp_path_factory.mktemp("all"), config, names, **changes))
    assert fit.converged
    return fit


def named(fit):
    return {name: rows.estimate.to_numpy() for name, rows in fit.parameters().groupby("name")}


def dense_covariance(theta, years):
    cell, precision = np.arange(years * 5).reshape(years, 5), np.eye(years * 5)
    pairs = [(cell[:-1], cell[1:]), (cell[:-1, :-1], cell[1:, 1:]), (cell[:-1, -1], cell[1:, -1])]
    for link, (early, late) in zip(np.exp(theta["logPhiSW"]), pairs, strict=True):
        for i, j in zip(early.ravel(), late.ravel(), strict=True):
            precision[[i, j, i, j], [i, j, j, i]] += [link, link, -link, -link]
    return np.linalg.inv(precision) * np.exp(2.0 * theta["logSdProcLogSW"][0])


def test_a_field_that_stands_alone_is_kriging_and_replaces_its_table(haddock, tmp_path):
    stock = stock_with(haddock, tmp_path, WEIGHTS, ["stock_weight"])
    fit, plain = mse.Sam().fit(stock), mse.Sam().fit(stock_with(haddock, tmp_path / "plain", ""))
    theta, logs = named(fit), np.log(measured_haddock(haddock)["stock_weight"]).ravel()
    seen, prior, mean = np.flatnonzero(np.isfinite(logs)), dense_covariance(theta, 36), np.tile(theta["meanLogSW"], 36)
    marginal = prior[np.ix_(seen, seen)] + np.exp(2.0 * theta["logSdLogSW"][0]) * np.eye(len(seen))
    assert fit.nll - plain.nll == pytest.approx(-stats.multivariate_normal(mean[seen], marginal).logpdf(logs[seen]))
    field = np.exp(mean + prior[:, seen] @ np.linalg.solve(marginal, logs[seen] - mean[seen])).reshape(36, 5)
    np.testing.assert_allclose(fit.tables()["biology"].estimate, field.ravel(), rtol=1e-8)
    np.testing.assert_allclose(fit.summary().tsb, (plain.n * field[:26]).sum(axis=1), rtol=1e-5)
    ahead = mse.project(fit, [{"f": 0.0}] * 2)
    alive = plain.n[-1] * np.exp(-haddock.biology.natural_mortality[-1])
    n = np.concatenate([[ahead.recruits[1]], alive[:-2], [alive[-2:].sum()]])
    assert ahead.ssb[1] == pytest.approx((n * field[26] * haddock.biology.maturity[-5:].mean(axis=0)).sum(), rel=1e-4)


def test_recaptures_are_negative_binomial(everything):
    fit, theta, tags = everything, named(everything), everything.stock.tags
    vector, blocks = fit._estimates
    states = States(fit.stock, fit.config, Graph().lift(vector))
    pinned = sum(normal(each - blocks[name], 0.0).sum() for name, each in states.blocks.items())
    model = SamModel.of(states, compile_graph(pinned, report=tag_model.density(states, tags)[None]))
    ours = laplace.evaluate(model.program, model.data(fit.stock), np.zeros(0), model.pack(blocks)).fetched[0, 0]
    survival, p = (
        1.0 / (1.0 + np.exp(-theta[name][tags.type - 1])) for name in (tag_model.SURVIVAL, tag_model.DISPERSION)
    )
    size = survival * 2000 * 80 / fit.n[tags.release_year - 1984, np.minimum(tags.release_age, 7) - 3] * p / (1.0 - p)
    r = tags.recaptured  # the beta density extends the negative binomial to counts that are not whole
    assert ours == pytest.approx(-(stats.beta.logpdf(p, size, r + 1.0) + np.log(p / (size + r))).sum(), rel=1e-10)
    np.testing.assert_allclose(survival, 0.5 * 0.95, rtol=0.25)


def test_the_diagnostics_cover_all_parts(everything):
    residuals = everything.residuals().dropna().groupby("fleet").residual.std()
    assert {"tags of type 1", "tags of type 2", "larvae 2"} <= set(residuals.index) and residuals.between(
        0.6, 1.4
    ).all()
    peel = everything.refit(everything.stock.peeled(2))
    assert peel.converged and peel.stock.tags.release_year.max() == 1999 and len(peel.stock.estimates["maturity"]) == 34
    assert everything.refit(everything.stock.without("tags")).converged
    assert everything.refit(everything.stock.without("larvae 0")).tables()["components"].component.nunique() == 2
    data = everything.simulated(Streams(1, range(200)))
    errors = np.log(data.measured("stock_weight") / everything.stock.biology.stock_weight)
    assert (np.isnan(errors) == np.isnan(everything.stock.measured("stock_weight"))).all()
    assert np.nanstd(errors) == pytest.approx(np.exp(named(everything)["logSdLogSW"][0]), rel=0.02)
    assert data.tags.recaptured.sum() / 200 == pytest.approx(everything.tables()["recaptures"].fitted.sum(), rel=0.02)
    assert not diagnostics.self_test(everything, 1).failed


def observed_after(fit, years, replicates, **om):
    streams = Streams(1, range(1, replicates + 1))
    world = World(fit.stock, fit.history(streams, uncertain=False), mse.OperatingModel(**om), streams, years)
    observer = Observer(world)
    for _ in range(years):
        world.fish(np.zeros(replicates), np.full(replicates, 0.3))
        observed = observer.observe()
        world.step()
    return world, observed


def test_the_truth_goes_on_as_the_fit_implies_and_is_measured_with_its_errors(everything):
    (world, observed), theta = observed_after(everything, 8, 1000, m_factor=2.0), named(everything)
    prior, mean = dense_covariance(theta, 100), theta["meanLogSW"]
    last, later = np.arange(5), 6 * 5 + np.arange(5)
    slope = prior[np.ix_(later, last)] @ np.linalg.inv(prior[np.ix_(last, last)])
    logs = np.log(world.biology.stock_weight)
    np.testing.assert_allclose(logs[:, 31].mean(axis=0), mean + slope @ (logs[0, 25] - mean), atol=0.02)
    spread = np.sqrt(np.diag(prior[np.ix_(later, later)] - slope @ prior[np.ix_(last, later)]))
    np.testing.assert_allclose(logs[:, 31].std(axis=0), spread, rtol=0.08)

    errors = np.log(observed.measured("stock_weight")[:, 26:] / world.biology.stock_weight[:, 26:33])
    assert errors.std() == pytest.approx(np.exp(theta["logSdLogSW"][0]), rel=0.02)
    true, precision = world.biology.maturity[:, 26:33], 1000.0 / (1.0 + np.exp(-theta["logSdMO"][0]))
    scores = (observed.measured("maturity")[:, 26:] - true) / np.sqrt(true * (1.0 - true) / (1.0 + precision))
    assert scores.std() == pytest.approx(1.0, rel=0.03)
    m = observed.measured("natural_mortality")  # it keeps its lag of two years, and the factor is untold
    assert np.isnan(m[:, 31:]).all() and not np.isnan(m[:, :31]).any()
    assert np.log(world.biology.natural_mortality[:, 26:31] / m[:, 26:31]).mean() == pytest.approx(np.log(2), abs=0.01)


def test_larval_surveys_share_the_true_ssb_by_a_random_walk(everything):
    world, observed = observed_after(everything, 6, 1000, observation_error=False)
    theta, counts = named(everything), np.stack([each.index[:, 26:].sum(axis=-1) for each in observed.surveys[2:]])
    np.testing.assert_allclose(counts.sum(axis=0), np.exp(theta["logFpar"][-1]) * world.ssb[:, 26:31], rtol=1e-10)
    steps = np.diff(np.log(counts[1:] / counts[0])).reshape(2, -1)
    np.testing.assert_allclose(steps.std(axis=1), np.exp(2.0 * theta["logSdLogP"]), rtol=0.04)
    assert np.corrcoef(steps)[0, 1] == pytest.approx(theta["rhop"][0], abs=0.05)


def test_a_refit_in_the_loop_is_the_fit_of_the_same_data(everything):
    _, observed = observed_after(everything, 3, 3)
    tight = replace(everything.refitter(), tolerance=1e-5)
    refit, cold = tight.begin(3)(observed), everything.refit(observed.replicates(1))
    assert refit.ok.all()
    np.testing.assert_allclose(refit.n[1], cold.n, rtol=0.01)
    np.testing.assert_allclose(refit.estimates["stock_weight"][1], cold.stock.estimates["stock_weight"], rtol=0.01)
    alone = tight.begin(1)(observed.replicates(slice(1, 2)))
    np.testing.assert_array_equal(alone.estimates["maturity"][0], refit.estimates["maturity"][1])


def test_a_run_states_what_it_assumes(everything):
    procedure = mse.Procedure(hcr.HockeyStick(f_target=0.3, b_trigger=8e4), forecast=mse.Assumptions(draws=10))
    results = mse.simulate(mse.Scenario(everything, b_lim=5e4), procedure, iterations=2, years=3)
    assert results.trajectories.fit_ok.all()
    text = json.dumps(results.facts["checks"])
    assert "No tag is released" in text and "is measured 2 years behind the catches" in text and "random walk" in text


def test_the_export_has_the_fields_for_flr_and_the_measurements_as_data(everything, fishmse, tmp_path):
    data = everything.stock.folder
    fishmse("task=assess", "stock=custom", f"stock.data={data}", "task.diagnostics=false", "out=fit")
    fishmse("task=export", "results=fit")
    slots = pd.read_csv(tmp_path / "fit/export/stock.csv").groupby("slot").data
    np.testing.assert_allclose(slots.get_group("m"), everything.stock.biology.natural_mortality.ravel(), rtol=1e-9)
    again = mse.read(tmp_path / "fit/export", modelled=everything.stock.modelled)
    assert mse.Sam(config=data / "model.cfg").fit(again).nll == pytest.approx(everything.nll, abs=1e-8)


def test_other_models_say_what_they_leave_out_or_refuse(everything, haddock, caplog):
    with pytest.raises(mse.InputError, match=r"sw.dat has gaps in .* only SAM with \$stockWeightModel 1 fills. XSA"):
        mse.Xsa().fit(everything.stock)
    stock = replace(haddock, tags=everything.stock.tags, surveys=everything.stock.surveys)
    with pytest.raises(mse.InputError, match="SCAA cannot fit the spawning components larvae 0"):
        mse.Scaa().check(stock)
    with caplog.at_level(logging.WARNING):
        np.testing.assert_array_equal(mse.Xsa().fit(stock).n, mse.Xsa().fit(haddock).n)
    assert "XSA leaves out the tags" in caplog.text and "leaves out the spawning components larvae 0" in caplog.text


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (MORTALITY, r"nm.dat does not change over the years, so \$mortalityModel has no finite optimum"),
        ("$matureModel\n3\n", r"\$matureModel is 3"),
        ("$matureModel\n1\n", r"\$keyMatureMean is absent, and its default needs a key"),
        ("$keyVarLogP\n0 1\n", "is for 3 spawning components, but the data have 0.*stock.components"),
    ],
)
def test_a_configuration_that_the_data_cannot_serve_is_refused(haddock, tmp_path, config, message):
    constant = replace(haddock.biology, natural_mortality=np.full((26, 5), 0.2))
    with pytest.raises(mse.InputError, match=message):
        mse.Sam().check(stock_with(haddock, tmp_path, config, biology=constant))


@pytest.mark.parametrize("name", ["cod.27.47d20", "tur.27.4", "whg.27.47d", "mac.27.nea", "her.27.3a47d"])
def test_an_official_assessment_matches_r(shared, name):
    folder = shared / "official" / name
    about = json.loads((folder / "case.json").read_text())
    model = mse.Sam(map={each["name"]: (0, 0) for each in about.get("shared_parameters", ())})
    fit = model.fit(mse.read(folder, components=about.get("components")))
    nll, series, _ = sam.Case(name, folder, model, folder / "expected").gaps(fit)
    assert fit.converged and abs(nll) < 1e-4 and series < 1e-5


def test_a_forecast_draws_the_fields_as_r_does(shared):
    case = sam_more.Case(sam_more.REFERENCE / "cod_biology_all")
    ours, theirs = mse.project(case.fit(), [{"scale": 1.0}] * 4, draws=4000), pd.read_csv(case.folder / "forecast.csv")
    for name in ("ssb", "fbar", "catch"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0.04)
        np.testing.assert_allclose(*(each[[f"{name}_low", f"{name}_high"]] for each in (ours, theirs)), rtol=0.08)
