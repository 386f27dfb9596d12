"""Seasonal F and acceptance in SPiCT, Fproxy from a period, pooled lengths, and effort from CPUE."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from seasonal_series import seasonal_series
from test_limited_loop import SPICT, first_refit, full_fit, last_catch, simulation

import hcr
import mse
from mse.data_limited.spict import refit
from mse.data_limited.spict.checklist import unmet
from mse.data_limited.spict.fit import SpictFit
from operating_models.errors import InputError

SERIES = {
    "year": range(2010, 2018),
    "catch": [90, 100, 120, 150, 200, 180, 120, 100],
    "index": [9, 10, 10, 10, 8, 6, 5, 4],
}


def test_quarters_agree_with_r(tmp_path):
    """The figures are those of R's spict 1.3.9. Its forecasts were given the multiplier on F."""
    found = mse.assess(mse.LimitedData(series=seasonal_series(4)), mse.Spict(seasons=4), diagnostics=False)
    tables = found.tables
    estimates = tables["parameters"].set_index("name").loc[["m", "K", "phi_2", "phi_3", "phi_4"]]
    assert found.fit.nll == pytest.approx(-15.1683424, abs=1e-5)
    assert estimates.estimate.tolist() == pytest.approx([153.04733, 835.91595, 4.703779, 7.878372, 1.855882], rel=1e-4)
    assert estimates.sd.tolist() == pytest.approx([0.042338, 0.177602, 0.097143, 0.067530, 0.101790], rel=1e-3)
    assert tables["residuals"].residual.dropna()[:3].tolist() == pytest.approx(
        [0.494692, 0.448796, -0.283014], abs=1e-4
    )
    catch = tables["advice"].set_index("option").catch[["same F", "Fmsy", "the rule"]]
    assert catch.tolist() == pytest.approx([60.86094, 210.31459, 196.63253], rel=1e-4)
    pattern, fitted = tables["seasons"], tables["residuals"].query("series == 'catch'").fitted
    assert pattern.factor.mean() == pytest.approx(1.0) and pattern.time[pattern.factor.idxmax()] == 0.3125
    assert tables["summary"].catch.to_numpy() == pytest.approx(fitted.to_numpy().reshape(20, 4).sum(axis=1))
    assert "The pattern of F within the year" in found.report(tmp_path).read_text()


def test_half_years_agree_with_r():
    """Without seasons, the usual start fails and the lowest of the others is no fit."""
    fits = [mse.Spict(seasons=count).fit(mse.LimitedData(series=seasonal_series(2))) for count in (2, 1)]
    assert [fit.nll for fit in fits] == pytest.approx([-0.7492141, 44.1775891], abs=1e-5)


def test_seasons_need_seasonal_data():
    with pytest.raises(InputError, match="4 parts of a year"):
        mse.Spict(seasons=4).check(mse.LimitedData(series=seasonal_series(2)))
    with pytest.raises(InputError, match="truth has no seasons"):
        mse.Spict(seasons=2).check_loop()


def test_a_fit_that_is_not_accepted_gives_no_advice(tmp_path):
    data, model = (
        mse.LimitedData(series=seasonal_series(2)),
        mse.Spict(fixed={"n": 2.0, "sigma_c": 1.1}, steps_per_year=4),
    )
    refused, forced = (mse.assess(data, replace(model, acceptance=on), diagnostics=False) for on in (True, False))
    checks = {check["name"]: check for check in refused.facts["checks"]}
    assert refused.fit.converged and "advice" not in refused.tables and "advice" in forced.tables
    assert "Uncertainty" in checks["Acceptance"]["finding"] and checks["Seasons"]["status"] == "warning"
    assert "the fit is not accepted" in refused.report(tmp_path).read_text()
    with pytest.raises(InputError, match="needs the peels"):
        mse.assess(data, replace(model, acceptance="full"), diagnostics=False)


def test_the_loop_can_ask_for_the_whole_checklist(monkeypatch):
    monkeypatch.setattr(refit, "SpictFit", lambda table, settings: SpictFit(table, settings, peels=1, restarts=0))
    assessor, samples = first_refit(f"{SPICT} estimator.acceptance=full", 4)
    fits = [SpictFit(full_fit(assessor, samples, row).table, assessor.settings, 1, 0) for row in range(4)]
    passed = [all(check.status == "ok" for check in fit.checks()) for fit in fits]
    assert assessor.begin(None, 2)(samples).ok.tolist() == passed
    assert any(passed) and any(not ok and not unmet(fit.checks(), True) for ok, fit in zip(passed, fits, strict=True))


def test_fproxy_is_the_mean_harvest_rate_of_its_period():
    data, rule = mse.LimitedData(series=SERIES), hcr.Chr(reference_years=(2010, 2013), multiplier=1, i_trigger=0)
    found = mse.assess(data, mse.Empirical(), rule=rule, tac=50)
    assert found.tables["advice"].loc[0, ["harvest_rate", "advice"]].tolist() == pytest.approx([47 / 4, 47])
    assert "Above the Fmsy proxy: the catch over the index is 25 in 2017" in found.facts["status"][0]["finding"]
    for years, status in ((2010, 2013), "ok"), ((2013, 2017), "warning"):
        checks = mse.assess(data, mse.Empirical(), rule=replace(rule, reference_years=years)).fit.checks()
        assert [check.status for check in checks if check.name == "Reference period"] == [status]
    with pytest.raises(InputError, match="from 2010 to 2017"):
        mse.assess(data, mse.Empirical(), rule=replace(rule, reference_years=(2005, 2013)))


def test_fproxy_in_the_loop():
    keys = "hcr=chr hcr.multiplier=1 hcr.i_trigger=0 hcr.max_rise=10 hcr.max_fall=1"
    run = simulation(f"{keys} years=2")
    world = run.world(range(1, 3))
    world.fish(last_catch(world))
    samples = run.assessor.observer(world)()
    first = samples.index_years.start
    tac = simulation(f"{keys} years=2 hcr.reference_years=[{first + 2},{first + 4}]").run(range(1, 3))["tac"][:, 1]
    start = first - samples.catch_years.start
    proxy = (samples.catch[:, start + 2 : start + 5] / samples.index[:, 2:5]).mean(axis=1)
    assert tac == pytest.approx(proxy * samples.index[:, -1], rel=1e-9)


def test_pooled_years_are_fitted_as_their_sum():
    life, mids = mse.LifeHistory(l_inf=55, l_mat=25, m_over_k=1.5), [22.5, 27.5, 32.5, 37.5, 42.5, 47.5]
    rows = {2020: [50, 90, 70, 20, 5, 1], 2023: [20, 60, 90, 40, 10, 2], 2024: [10, 80, 100, 60, 25, 5]}

    def spr(numbers, years):
        data = mse.LimitedData(lengths={"length": mids, **numbers}, life_history=life)
        return mse.Lbspr(pooled_years=years).fit(data).summary().spr.iloc[-1]

    assert spr(rows, 3) == pytest.approx(spr({2024: np.add(rows[2023], rows[2024])}, 1))
    assert spr(rows, 3) != pytest.approx(spr(rows, 1), rel=0.01)


def test_effort_is_the_catch_over_cpue():
    table = pd.DataFrame(SERIES).assign(mean_length=[52, 52, 51.5, 51, 50, 49, 48, 47.5])
    life, model = mse.LifeHistory(l_inf=80, k=0.2, m=0.3), mse.MeanLength(form="effort", lc=35, fit_m=False)
    given = model.fit(mse.LimitedData(series=table.assign(effort=table.catch / table["index"]), life_history=life))
    derived = replace(model, cpue="index").fit(mse.LimitedData(series=table, life_history=life))
    pd.testing.assert_frame_equal(derived.summary(), given.summary())
    with pytest.raises(InputError, match="cpue=trawl is no index"):
        replace(model, cpue="trawl").check(mse.LimitedData(series=table, life_history=life))
