"""SAM against R's stockassessment, and its share of the loop."""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import cod
from benchmarks.harness import SHARED, Figure, cpu_seconds, has_r, ratio, run_r, spread
from mse.assessment.sam import Sam
from mse.assessment.sam.refit import SamWarmStart
from mse.simulation.loop import Simulation
from operating_models.data.folder import read_stock

REPLICATES = range(1, 129)


def loop_times(simulation: Simulation, repeats: int = 5) -> tuple[list[float], list[float]]:
    """CPU seconds per refit, and the share of the loop outside the refits.

    The first year's refit meets no new data and is not counted as one.
    """
    refit, spent = SamWarmStart.__call__, list[float]()

    def timed(self: SamWarmStart, observed: Any) -> Any:
        began = time.process_time()
        result = refit(self, observed)
        spent.append(time.process_time() - began)
        return result

    with patch.object(SamWarmStart, "__call__", timed):
        whole = cpu_seconds(lambda: simulation.run(REPLICATES), repeats)
    yearly = np.reshape(spent, (repeats + 1, -1))[1:]
    return (yearly[:, 1:].mean(axis=1) / len(REPLICATES)).tolist(), (1.0 - yearly.sum(axis=1) / whole).tolist()


def _against_r(case: str, goals: bool) -> Iterator[Figure]:
    stock, model = read_stock(cod.DATA), Sam(config=cod.config_of(case))
    refits, _ = loop_times(cod.simulation(cod.settings(case) | {"years": "6"}))
    cold = cpu_seconds(lambda: model.fit(stock).tables())
    if not has_r("stockassessment"):
        yield Figure(f"{case}, yearly refit", spread([1e3 * each for each in refits], " ms"))
        yield Figure(f"{case}, cold fit with standard errors", spread([1e3 * each for each in cold], " ms"))
        return
    theirs = run_r(Path(__file__).with_suffix(".R"), cod.DATA, cod.config_of(case), 5 if goals else 3)
    yield ratio(f"{case}, yearly refit against R's without sdreport", theirs["bare"], refits, "500x" * goals)
    yield ratio(f"{case}, yearly refit against a warm sam.fit", theirs["warm"], refits)
    yield ratio(f"{case}, cold fit with standard errors against sam.fit", theirs["cold"], cold, "25x" * goals)


def _against_prototype() -> Iterator[Figure]:
    folder = SHARED / "prototype"
    if (folder / "yardstick.py").exists():
        command = [sys.executable, "-B", str(folder / "yardstick.py"), str(folder / "north_sea_cod")]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        theirs = [1e-3 * float(each) for each in re.findall(r"gain < 0.001: ([\d.]+) ms", printed)]
        same_model = {"estimator.config": str(folder / "north_sea_cod" / "model.cfg"), "years": "6"}
        yield ratio(
            "yearly refit against the prototype", theirs, loop_times(cod.simulation(cod.settings("") | same_model))[0]
        )


def measure() -> Iterator[Figure]:
    loops = {"the default run": dict[str, str]()}
    if not cod.DATA.is_dir():
        yield Figure("North Sea cod", f"not timed: {cod.DATA} is absent")
    else:
        loops["cod_default"] = cod.settings("cod_default")
        yield from _against_r("cod_default", True)
        yield from _against_r("cod_obs_us", False)
        if not has_r("stockassessment"):
            yield Figure("R", "stockassessment is not installed, so the prototype stands in for it")
            yield from _against_prototype()
    for name, given in loops.items():
        refits, rest = loop_times(cod.simulation(given), 3)
        yield Figure(f"{name}, refit over 20 years", spread([1e3 * each for each in refits], " ms"))
        yield Figure(f"{name}, the loop outside the refit", spread([100.0 * each for each in rest], "%"), "under 20%")
