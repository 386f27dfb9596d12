"""A calibrated shortcut copies the errors of the loop that it was calibrated on."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from toy_truth import toy

from mse.assessment.estimator import Context
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.shortcut import Shortcut
from mse.simulation.records import long_table
from mse.simulation.statistics import Statistics
from mse.studies.results import collect
from operating_models.settings import OperatingModel

MANY = range(1, 301)


def run(estimator, intermediate="tac", replicates=MANY, seed=1, **om):
    simulation = toy().simulation(OperatingModel(**{"implementation_sd": 0.1} | om), years=15)
    assessor = estimator.prepare(
        Context(stock=simulation.truth.stock, assumptions=Assumptions(intermediate=intermediate))
    )
    return replace(simulation, assessor=assessor, seed=seed).run(replicates)


def stored(records, folder, without=()):
    long_table(records, 2021).drop(columns=[*without]).to_parquet(folder / "trajectories.parquet")
    return folder


def f_error(records):
    return np.log(records["fbar"] / records["f_advice"])[:, 1:]


@pytest.mark.parametrize(("theirs", "ours"), [("tac", "status_quo"), ("status_quo", "tac")])
def test_the_errors_in_f_and_ssb_are_copied_whatever_the_forecast(tmp_path, theirs, ours):
    source = run(Shortcut(sd=0.15, bias=1.1), theirs, implementation_bias=1.1)
    calibration = stored(source, tmp_path, without=["fit_plausible"])
    copy = run(Shortcut(calibration=calibration), ours, seed=2, implementation_bias=1.1)
    for error in (
        f_error,
        lambda records: np.log(records["ssb_estimate"] / records["ssb"]),
        lambda records: np.log(records["ssb_forecast"][:, :-1] / records["ssb"][:, 1:]),
    ):
        copied, wanted = error(copy)[:, 1:], error(source)[:, 1:]  # the first advice follows a TAC from outside
        assert copied.std() == pytest.approx(wanted.std(), rel=0.06)
        assert np.median(copied) == pytest.approx(np.median(wanted), abs=0.025)


def test_a_scenario_adds_its_own_implementation_error_and_a_key_moves_the_advice(tmp_path):
    source = run(Shortcut(sd=0.1), implementation_sd=0.2)
    calibration = stored(source, tmp_path)
    shortcut = Shortcut(calibration=calibration)
    exact = f_error(run(shortcut, implementation_sd=0.0))
    assert f_error(run(shortcut, implementation_sd=0.2)).std() == pytest.approx(f_error(source).std(), rel=0.06)
    assert exact.var() < f_error(source).var() - 0.2**2  # F errs by more than the catch does
    doubled = f_error(run(Shortcut(calibration=calibration, sd=2.0 * shortcut.sd), implementation_sd=0.0))
    assert doubled.std() == pytest.approx(2.0 * exact.std(), rel=0.05)
    assert_array_equal(f_error(run(shortcut, replicates=range(7, 9), implementation_sd=0.0)), exact[6:8])


def test_an_assessment_that_lags_behind_the_stock_is_copied_so(tmp_path):
    source = run(Shortcut(sd=0.05), implementation_sd=0.0)

    def trend(records):
        return np.log(records["tsb"][:, 2:] / records["tsb"][:, :-2])

    source["f_advice"][:, 2:] = source["fbar"][:, 2:] * np.exp(0.5 * trend(source))
    copy = run(Shortcut(calibration=stored(source, tmp_path)), seed=2, implementation_sd=0.0)
    assert np.median(np.abs(f_error(copy)[:, 1:] + 0.5 * trend(copy))) < 0.005 < 0.05 < f_error(copy).std()


def test_without_advised_f_the_error_in_ssb_alone_is_copied_with_a_warning(tmp_path, caplog):
    source = run(Shortcut(), replicates=range(1, 9))
    shortcut = Shortcut(calibration=stored(source | {"f_advice": 0.0 * source["f_advice"]}, tmp_path))
    plain = replace(shortcut, calibration=None)
    assert_array_equal(*(run(each, replicates=range(1, 3))["tac"] for each in (shortcut, plain)))
    assert "copies the error in SSB alone" in caplog.text


def test_the_checklist_sets_both_errors_in_f_side_by_side(tmp_path):
    source = run(Shortcut(sd=0.1), replicates=range(1, 65))
    shortcut = Shortcut(calibration=stored(source, tmp_path))
    for sd, status in (0.1, "ok"), (0.4, "warning"):
        simulation = toy().simulation(OperatingModel(implementation_sd=sd), estimator=shortcut)
        records = simulation.run(range(1, 65))
        facts = collect(simulation, records, strategy="", b_lim=1.0, settings=Statistics()).facts
        (check,) = (each for each in facts["checks"] if each["name"] == "Calibration")
        assert check["status"] == status
        assert all(f"sd {f_error(each).std():.3g}," in check["finding"] for each in (source, records))
