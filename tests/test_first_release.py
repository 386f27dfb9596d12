"""Programs written against the first release, and the folders that it stored, still work."""

import importlib
import shutil

import pytest
from isolation import DATA

import hcr
import mse

TAUGHT = (
    "mse.refpoints:RefPointSettings", "mse.refpoints:reference_points", "mse.refpoints:read_assessment",
    "mse.assessment.sam:Sam", "operating_models.data.folder:BUNDLED", "operating_models.data.folder:read_stock",
    "hcr.relative:RelativeOutlook", "mse.execution.node:main", "mse.cli:main",
)  # fmt: skip
TARGETS = (
    "hcr.empirical:Chr", "hcr.empirical:Rb", "hcr.empirical:Rfb", "hcr.empirical:TwoOverThree", "hcr.fractile:Fractile",
    "hcr.relative:RelativeSsb", "mse.assessment.adapt:Adapt", "mse.assessment.scaa:Scaa",
    "mse.assessment.shortcut:Perfect", "mse.assessment.shortcut:Shortcut", "mse.assessment.surba:Surba",
    "mse.assessment.tsa:Tsa", "mse.assessment.xsa:Xsa", "mse.data_limited.empirical:Empirical",
    "mse.data_limited.lbi:Lbi", "mse.data_limited.lbspr:Lbspr", "mse.data_limited.mean_length:MeanLength",
    "mse.data_limited.spict:Spict", "mse.tasks.assess:Assess", "mse.tasks.check:CheckData", "mse.tasks.export:Export",
    "mse.tasks.forecast:Forecast", "mse.tasks.refpoints:RefPoints", "mse.tasks.report:Report",
    "mse.tasks.simulate:Simulate", "mse.tasks.tune:Tune",
)  # fmt: skip


@pytest.mark.parametrize("path", [*TAUGHT, *TARGETS])
def test_what_its_manual_taught_and_its_runs_name_can_be_imported(path):
    module, name = path.split(":")
    assert name in vars(importlib.import_module(module))


def test_its_page_on_reference_points_runs():
    from mse.assessment.sam import Sam
    from mse.refpoints import RefPointSettings, reference_points
    from operating_models.data.folder import BUNDLED, read_stock

    fit = Sam().fit(read_stock(BUNDLED / "nea_haddock", fbar=(4, 7)))
    found = reference_points(fit, RefPointSettings(stock_type=2), iterations=16)
    assert 0.1 < found["f_msy"] < 0.5 and list(found.points) == ["name", "value", "basis"]


def test_its_call_of_simulate_and_its_results(haddock_sam):
    rule = hcr.HockeyStick(f_target=0.35, b_trigger=80_000)
    results = mse.simulate(fit=haddock_sam, rule=rule, b_lim=50_000, estimator=mse.Perfect(), iterations=4, years=3)
    again = mse.Results(results.trajectories, results.performance, results.history, results.facts)
    assert again.facts["strategy"] == "HockeyStick" and len(mse.plot(again).axes) == 4


@pytest.mark.parametrize(("name", "kind"), [("sweep", mse.Comparison), ("tune", mse.Tuning)])
def test_its_sweep_and_its_search_open_whole(fishmse, name, kind):
    shutil.copytree(DATA / "stored_runs" / "format_1" / name, name)
    found = mse.load(name)
    assert isinstance(found, kind) and found.best and fishmse("task=report", f"results={name}") == 0
    if name == "sweep":
        assert [len(each.trajectories) for each in found.results.values()] == [12, 12]
