"""Working groups' assessments in the loop, each against the bundled haddock."""

import json
import logging
import time
from collections.abc import Iterator

import numpy as np

import hcr
import mse
from benchmarks import official
from benchmarks.harness import SHARED, Figure
from mse.assessment.sam.fit import SamFit

ITERATIONS, YEARS = 1000, 20


def _run(fit: SamFit, points: dict[str, float], iterations: int = ITERATIONS) -> tuple[float, str]:
    """CPU seconds, and how the refits went. Without ICES's points, the rule fishes at the last five years' F."""
    past = fit.summary()
    b_lim = points.get("b_lim", past.ssb.min())
    rule = hcr.HockeyStick(
        f_target=points.get("f_msy", past.fbar.iloc[-5:].mean()), b_trigger=points.get("b_trigger", 1.4 * b_lim)
    )
    began = time.process_time()
    rows = mse.simulate(
        fit, rule, b_lim=b_lim, iterations=iterations, years=YEARS, backend=mse.Backend(kind="serial")
    ).trajectories
    counts = f"{np.sum(~rows.fit_ok)} failed and {rows.fit_retried.sum()} retried of {len(rows)} refits"
    return time.process_time() - began, counts


def measure() -> Iterator[Figure]:
    if not official.CASES:
        yield Figure("Official assessments", "not run: the reference data are absent")
        return
    logging.disable(logging.WARNING)
    bundled = mse.Sam().fit(mse.read("nea_haddock"))
    _run(bundled, {}, 8)
    usual, counts = _run(bundled, {})
    yield Figure(f"Bundled haddock, {ITERATIONS} by {YEARS}", f"{usual:.0f} s; {counts}")
    for name in official.CASES:
        folder = SHARED / "official" / name
        case = json.loads((folder / "case.json").read_text())
        fit = (official.from_original if name in official.WHOLE else official.from_converted)(folder, case)
        seconds, counts = _run(fit, case.get("reference_points", {}))
        yield Figure(name, f"{seconds:.0f} s, {seconds / usual:.1f}x the haddock; {counts}", "under 1% failed")
    logging.disable(logging.NOTSET)
