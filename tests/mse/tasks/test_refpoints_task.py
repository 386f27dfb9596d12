"""`task=refpoints` as a user runs it, and what other tasks take from it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from mse.assessment.calibration import EstimationError
from mse.assessment.shortcut import Shortcut
from operating_models.errors import InputError

SMALL = ("task=refpoints", "iterations=16")
FILES = (*SMALL, "stock=custom", "stock.data=data", "stock.fbar=[4,7]")


@pytest.fixture
def data(tmp_path, haddock, haddock_sam):
    """The bundled stock without its surveys, and SAM's N and F as if another program had made them."""
    folder = shutil.copytree(
        haddock.folder, tmp_path / "data", ignore=shutil.ignore_patterns("survey.dat", "recruits.dat", "*.cfg")
    )
    haddock_sam.numbers().to_csv(folder / "n.csv", index=False)
    haddock_sam.mortality().to_csv(folder / "f.csv", index=False)
    return folder


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("mse.report.write_report", lambda folder, *_, **__: folder / "report.html")


def points(folder):
    return pd.read_csv(folder / "refpoints.csv", index_col="name").value


def facts(folder):
    return json.loads((folder / "run.json").read_text())


def test_files_and_our_own_fit_agree_and_say_which_they_are(fishmse, data, haddock, tmp_path, capsys, no_report):
    assert fishmse(*FILES, "stock.b_lim=50000", "stock.b_pa=80000", "task.curves=[hockey_stick]", "out=files") == 0
    assert "n.csv" in capsys.readouterr().out
    assert fishmse(*SMALL, "out=fit") == 0
    assert "our own SAM fit" in capsys.readouterr().out
    pd.testing.assert_series_equal(points(tmp_path / "files"), points(tmp_path / "fit"), rtol=1e-9)
    assert list(pd.read_csv("fit/refpoints.csv")) == ["name", "value", "basis"]
    assert any(path.endswith("f.csv") for path in facts(tmp_path / "files")["inputs"])
    for name in ("survey.dat", "model.cfg"):
        shutil.copy(haddock.folder / name, data)
    fishmse(*FILES, "estimator=sam", "out=named")
    assert [facts(tmp_path / name)["from_files"] for name in ("files", "fit", "named")] == [True, False, False]


def test_mean_f_and_the_curve_can_be_checked_by_hand(fishmse, data, tmp_path):
    fishmse(*SMALL, "stock=custom", "stock.data=data", "stock.fbar=[3,5]", "out=run")
    f = pd.read_csv(data / "f.csv", index_col="year").loc[2005:2009]
    selectivity = f.div(f[["3", "4", "5"]].mean(axis=1), axis=0).mean()
    assert pd.read_csv("run/biology.csv").selectivity.to_numpy() == pytest.approx(selectivity.to_numpy())
    fit, curves = (
        pd.read_csv("run/sr_fits.csv", index_col="curve").loc["beverton_holt"],
        pd.read_csv("run/sr_curves.csv"),
    )
    assert curves.beverton_holt.to_numpy() == pytest.approx((fit.a * curves.ssb / (1 + fit.b * curves.ssb)).to_numpy())
    page = (tmp_path / "run" / "report.html").read_text()
    for text in ("plain mean over ages 3-5", "R = a SSB / (1 + b SSB)", f"{fit.b:.6g}", "Blim is provisional"):
        assert text in page


def test_a_new_blim_drops_the_points_that_rested_on_the_old(fishmse, tmp_path, no_report):
    fishmse(*SMALL, "stock.b_lim=90000", "task.sigma_ssb=0.2", "out=typed")
    assert points(tmp_path / "typed").b_pa == pytest.approx(90000 * np.exp(0.329))
    fishmse(*SMALL, "task.stock_type=5", "out=type")
    assert points(tmp_path / "type").b_lim == pytest.approx(pd.read_csv("type/sr_pairs.csv").ssb.min())


def test_a_simulation_takes_its_points_from_the_folder(fishmse, tmp_path, no_report):
    fishmse(*SMALL, "task.stock_type=2", "out=points")
    fishmse("stock.refpoints=points", "estimator=perfect", "iterations=2", "years=3", "out=run")
    found, run = points(tmp_path / "points"), facts(tmp_path / "run")
    used = run["b_lim"], run["config"]["hcr"]["f_target"], run["config"]["hcr"]["b_trigger"]
    assert used == pytest.approx((found.b_lim, found.f_msy, found.b_trigger), rel=1e-12)


def test_the_loop_at_fmsy_settles_at_eqsims_equilibrium(fishmse, tmp_path, no_report):
    still = ("resample_biology=false", "resample_selectivity=false", "f_cv=0", "recruitment_sd=0", "bootstrap=false")
    fishmse(*SMALL, "task.curves=[ricker]", "task.f_steps=101", *(f"task.{key}" for key in still), "out=points")
    found, fit = points(tmp_path / "points"), pd.read_csv("points/sr_fits.csv").iloc[0]
    curve = "om.recruitment=ricker", f"om.recruitment_a={fit.a}", f"om.recruitment_b={fit.b:.15f}"
    rule = "hcr=constant_f", f"hcr.f_target={found.f_msy_unconstrained}"
    fishmse("om=deterministic", *curve, *rule, "estimator=perfect", "iterations=1", "years=100", "out=run")
    run = pd.read_parquet("run/trajectories.parquet")
    assert run.fbar[1:].to_numpy() == pytest.approx(found.f_msy_unconstrained, rel=1e-9)
    assert (run.ssb.iloc[-1], run.landings.iloc[-1]) == pytest.approx((found.b_msy, found.msy), rel=2e-3)


def test_a_loop_with_perfect_knowledge_finds_eqsims_fmsy(fishmse, tmp_path):
    still = ("resample_biology=false", "resample_selectivity=false", "f_cv=0", "recruitment_sd=0", "bootstrap=false")
    loop = "task.feedback=true", "task.feedback_iterations=8", "task.feedback_years=80", "backend=serial"
    world = "om.parameter_uncertainty=false", "om.process_error=false", "om.resample=false", "om.implementation_sd=0"
    curve = "task.curves=[beverton_holt]"
    fishmse(*SMALL, curve, *(f"task.{key}" for key in still), *loop, *world, "estimator=perfect", "out=run")
    found = points(tmp_path / "run")
    assert found.f_msy_feedback == found.f_msy_shortcut == pytest.approx(found.f_msy_unconstrained, abs=0.01)
    assert found.f_p05_feedback == pytest.approx(found.f_p05, rel=0.2)  # without noise the risk jumps within one step
    assert "Calibrated shortcut" in (tmp_path / "run" / "report.html").read_text()


def test_feedback_refits_the_assessment_and_calibrates_the_shortcut(fishmse, tmp_path, no_report):
    loop = "task.feedback=true", "task.feedback_iterations=64", "task.feedback_years=10", "backend=serial"
    fishmse(*SMALL, *loop, "estimator=xsa", "task.curves=[hockey_stick,beverton_holt,ricker]", "out=run")
    run = facts(tmp_path / "run")
    assert "XSA" in run["source"] and run["config"]["om"]["recruitment"] == "average"
    real, shortcut = run["feedback"]["errors"][:2]
    assert real["sd"] > 0.05 and shortcut["sd"] == pytest.approx(real["sd"], rel=0.3)
    real, shortcut = run["feedback"]["errors"][4:]
    assert "F advised" in real["of"] and shortcut["sd"] == pytest.approx(real["sd"], rel=0.15)
    table = pd.read_csv("run/equilibrium.csv")
    assert run["feedback"]["fits"] == 640 * table.run.str.startswith("feedback").sum()


def test_calibration_recovers_a_known_error(fishmse, tmp_path, no_report):
    error = "estimator.bias=1.3", "estimator.sd=0.3", "estimator.rho=0.7"
    fishmse("estimator=shortcut", *error, "iterations=300", "backend=serial", "out=short")
    fishmse("estimator=shortcut", "estimator.calibration=short", "iterations=2", "years=3", "out=run")
    used = facts(tmp_path / "run")["config"]["estimator"]
    assert (used["bias"], used["sd"], used["rho"]) == pytest.approx((1.3, 0.3, 0.7), rel=0.05)
    assert Shortcut(calibration=tmp_path / "short", bias=1.0).bias == 1.0
    with pytest.raises(InputError, match="estimator.calibration"):
        fishmse("estimator=shortcut", "estimator.calibration=nowhere")
    with pytest.raises(InputError, match="Run more iterations"):
        fishmse("estimator=shortcut", "estimator.calibration=run")


def test_calibration_pairs_no_years_across_a_failed_fit():
    estimate = np.tile(np.exp([0.1, -0.1, np.nan, -0.1, 0.1]), (40, 1))
    error = EstimationError.of(estimate, np.ones_like(estimate), "a test")
    assert (error.bias, error.sd, error.rho) == pytest.approx((1.0, 0.1, -0.999))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("task.biology_years=[2000,2001,2002,2003,2004]", "the first and the last"),
        ("task.selectivity_years=[2005,2020]", "from 1984 to 2009"),
        ("task.curves=[segreg]", "hockey_stick"),
        ("task.curves=[ricker] task.break_point=1000", "belongs to the hockey stick"),
        ("task.first_year_class=2004", "needs 5 pairs"),
        ("task.remove_years=[1884]", "names 1884"),
        ("task.stock_type=2 stock.b_lim=1000", "Remove one"),
        ("stock.b_lim=50000 stock.b_pa=40000", "under Blim"),
        ("task.f_phi=1", "between -1 and 1"),
        ("task.sigma_f=0.1", "2017"),
        ("task.feedback_years=30", "task.feedback=true"),
        ("task.assessment=nowhere", "n.csv"),
        ("estimator=shortcut", "no numbers at age"),
        ("years=10", "years=200"),
    ],
)
def test_bad_settings_are_refused(fishmse, data, arguments, message):
    with pytest.raises(InputError, match=message):
        fishmse(*FILES, *arguments.split())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda n: n.iloc[:, :-1], "the ages of"),
        (lambda n: n.drop(index=5), "the years skip 1989"),
        (lambda n: n.iloc[1:], "must be the same"),
        (lambda n: n.assign(**{"4": n["4"].mask(n.year == 1990)}), "age 4 in 1990"),
        (lambda n: n.assign(**{"4": "many"}), "line 2"),
        (lambda n: (1000 * n).assign(year=n.year), "thousands"),
    ],
)
def test_bad_numbers_are_refused(fishmse, data, spoil, message):
    spoil(pd.read_csv(data / "n.csv")).to_csv(data / "n.csv", index=False)
    with pytest.raises(InputError, match=message):
        fishmse(*FILES)


def test_half_an_assessment_or_none_is_refused(fishmse, data):
    for name, message in ("f.csv", "needs both"), ("n.csv", "neither a survey.dat"):
        (data / name).unlink()
        with pytest.raises(InputError, match=message):
            fishmse(*FILES)
