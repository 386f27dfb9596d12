"""The way back to R."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from data_files import assert_same

from mse.cli import run
from operating_models.data.folder import BUNDLED, read_stock
from operating_models.errors import InputError

IN_R = """
if (!suppressMessages(require(FLCore))) quit(status = 77)
for (stock in list(readFLStock("assessed/export/flr/index.txt"), as.FLStock(read.csv("assessed/export/stock.csv")))) {
  range(stock)[c("minfbar", "maxfbar")] <- c(4, 7)
  write(format(c(ssb(stock), fbar(stock)), digits = 15), "", 1000)
}
write(format(c(as(read.csv("simulated/export/trajectories.csv"), "FLQuants")$ssb), digits = 15), "", 1000)
write(format(c(t(readVPAFile("simulated/export/trajectories/ssb.txt")[drop = TRUE])), digits = 15), "", 1000)
write(format(sapply(readFLIndices("assessed/export/survey.dat"), function(s) sum(index(s))), digits = 15), "", 1000)
"""


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    root = tmp_path_factory.mktemp("export")
    data = shutil.copytree(BUNDLED / "nea_haddock", root / "data")
    assert (
        run(["task=assess", "task.diagnostics=false", "stock=custom", f"stock.data={data}", f"out={root}/assessed"])
        == 0
    )
    assert run(["estimator=perfect", "iterations=3", "years=4", "backend=serial", f"out={root}/simulated"]) == 0
    for name in ("assessed", "simulated"):
        assert run(["task=export", f"results={root / name}"]) == 0
    return root


def test_an_exported_assessment_reads_back(runs, haddock):
    for data in ("export", "export/flr"):
        stock = read_stock(runs / "assessed" / data)
        assert_same(stock, haddock if data == "export" else type(haddock)(**vars(haddock) | {"surveys": ()}))
    long = pd.read_csv(runs / "assessed/export/stock.csv").query("slot == 'harvest'").astype({"age": int})
    f = pd.read_csv(runs / "assessed/f.csv", index_col="year")
    np.testing.assert_allclose(long.pivot(index="year", columns="age", values="data"), f, rtol=1e-12)


def test_exported_trajectories_keep_every_replicate(runs):
    long = pd.read_csv(runs / "simulated/export/trajectories.csv").set_index(["qname", "iter", "year"]).data
    stored = pd.read_parquet(runs / "simulated/trajectories.parquet").set_index(["iteration", "year"])
    for name in ("ssb", "tac", "fit_ok"):
        np.testing.assert_allclose(long[name].loc[stored.index], stored[name].astype(float), rtol=1e-12)


def test_flcore_gets_the_same_figures(runs, haddock):
    if not shutil.which("Rscript"):
        pytest.skip("R is absent")
    (runs / "read.R").write_text(IN_R)
    done = subprocess.run(["Rscript", "read.R"], cwd=runs, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("FLCore is absent")
    assert done.returncode == 0, done.stderr
    summary = pd.read_csv(runs / "assessed/summary.csv")
    ssb = pd.read_parquet(runs / "simulated/trajectories.parquet").ssb
    expected = [[*summary.ssb, *summary.fbar]] * 2 + [ssb, ssb, [each.index.sum() for each in haddock.surveys]]
    for line, values in zip(done.stdout.splitlines(), expected, strict=True):
        np.testing.assert_allclose(np.array(line.split(), float), values, rtol=1e-10)


def test_an_export_never_replaces_data_or_a_run(runs):
    for out in ("data", "assessed", "simulated"):
        with pytest.raises(InputError, match="would replace"):
            run(["task=export", f"results={runs}/assessed", f"out={runs / out}"])


def test_data_that_changed_since_the_fit_are_refused(runs, tmp_path):
    moved = shutil.copytree(runs / "data", tmp_path / "moved")
    arguments = ["task=export", f"results={runs}/assessed", f"out={tmp_path}/out", f"task.data={moved}"]
    assert run(arguments) == 0
    (moved / "nm.dat").write_text("M\n1 5\n1984 2009\n3 11\n3\n0.3\n")
    with pytest.raises(InputError, match="nm.dat changed after the run"):
        run(arguments)
