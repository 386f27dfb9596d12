"""Forecasts by fleet, beside R's."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from benchmarks.validation import sam_more


def targets_of(scenario, fleets):
    for year, scale in enumerate(scenario["fscale"]):
        target = {"f": scenario["fval"][year]} if scale is None else {"scale": scale}
        for theirs, ours in (("fleet_catch", "fixed_catch"), ("fleet_share", "shares")):
            values = {fleets[int(number) - 1]: each[year] for number, each in scenario.get(theirs, {}).items()}
            target[ours] = {name: value for name, value in values.items() if value is not None}
        yield target


def table_of(path, fleets):
    named = {str(number): name for number, name in enumerate(fleets, 1)}
    table = pd.read_csv(path, index_col="scenario")
    return table.rename(columns=lambda column: "_".join(named.get(part, part) for part in column.split("_")))


@pytest.mark.parametrize("name", ["cod_two_fleets", "wbss_sum"])
def test_forecasts_by_fleet_match_r(shared, name):
    case = sam_more.Case(sam_more.REFERENCE / name)
    fit, about = case.fit(hints=True), json.loads((case.folder / "forecast.json").read_text())
    fleets = [fleet.name for fleet in fit.stock.fleets]
    theirs = table_of(case.folder / "forecast_deterministic.csv", fleets)
    for scenario, settings in about["scenarios"].items():
        ours = mse.project(fit, list(targets_of(settings, fleets)))
        np.testing.assert_allclose(ours[theirs.columns], theirs.loc[scenario], rtol=1e-5, err_msg=scenario)

    theirs = table_of(case.folder / "forecast.csv", fleets)
    ours = mse.project(fit, list(targets_of(about["scenarios"]["status_quo"], fleets)), draws=about["draws"])
    large = [fleet for fleet in fleets if theirs[f"catch_{fleet}"].min() > 100]  # a tiny fleet's quantiles vary more
    for column in ("ssb", "fbar", "catch", *(f"{series}_{fleet}" for series in ("fbar", "catch") for fleet in large)):
        for end, tolerance in (("", 0.04), ("_low", 0.08), ("_high", 0.08)):
            np.testing.assert_allclose(ours[column + end], theirs[column + end], rtol=tolerance, err_msg=column + end)
