"""A forecast in a large unit, and a refit to data that name no ages of mean F."""

import logging
from dataclasses import replace

import pandas as pd
import pytest

import mse


def test_close_options_keep_their_rows_and_a_trigger_in_the_wrong_unit_warns(fishmse, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("operating_models"), "propagate", True)
    fishmse("task=forecast", "estimator=xsa", "hcr.b_trigger=8e7", "task.ssb=[300000.2,300000.4]", "out=run")
    options = pd.read_csv(tmp_path / "run" / "catch_options.csv").option
    assert options.str.contains(r"300,000\.[24] t").sum() == 2
    assert "hcr.b_trigger is 80,000,000 t" in caplog.text


def test_a_refit_keeps_the_ages_of_mean_f(haddock, haddock_sam):
    for fit in haddock_sam, mse.Adapt(bootstraps=0).fit(haddock):
        again = fit.refit(replace(haddock, fbar=None))
        assert again.summary().fbar.tolist() == pytest.approx(fit.summary().fbar.tolist(), rel=1e-3)
