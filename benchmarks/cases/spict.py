"""SPiCT against R's spict, and in the loop."""

import copy
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import SHARED, Figure, cpu_seconds, has_r, ratio, run_r, spread
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from mse.data_limited.series_file import read_series
from mse.data_limited.spict import Spict
from mse.data_limited.spict.fit import SpictFit
from mse.data_limited.spict.model import SpictModel
from mse.data_limited.spict.observations import Observations
from mse.data_limited.spict.warm import SpictWarmStart
from mse.numerics import laplace, optimum
from operating_models.streams import Streams

REPLICATES = 128


def _refits(path: Path) -> tuple[list[float], float, float]:
    """CPU seconds per refit after one more year of data, the share that converge, and the most left ungained.

    Each replicate has its own noise on the last year's catch and index, so none repeats another's work.
    """
    table, settings = read_series(path), Spict()
    before, after = Observations.of(table.peeled(1)), Observations.of(table)
    start, model = SpictWarmStart(), SpictModel(after, settings)
    start.refit(SpictModel(before, settings), np.tile(before.value, (REPLICATES, 1)))
    newest = np.diff(after.series, append=-1) != 0
    values = after.value * np.exp(0.1 * newest * Streams(1, range(REPLICATES)).normal("noise", len(newest)))
    seconds = cpu_seconds(lambda: copy.deepcopy(start).refit(model, values))
    ok, _ = start.refit(model, values)
    data = model.data(values)[ok]
    reached = laplace.evaluate(model.program, data, start.theta[ok], start.states[ok])
    best = optimum.descend(model.program, data, reached.parameters, reached.states, 1e-8, None)
    return [each / REPLICATES for each in seconds], float(ok.mean()), float(np.max(reached.value - best.value))


def _against_r(stock: str) -> Iterator[Figure]:
    path = SHARED / "reference" / "data_limited" / f"spict_{stock}" / "series.csv"
    refits, converged, left = _refits(path)
    cold = cpu_seconds(lambda: SpictFit(read_series(path), Spict()).parameters())
    if has_r("spict"):
        theirs = run_r(Path(__file__).with_suffix(".R"), path, 5)["seconds"]
        yield ratio(f"SPiCT, {stock}: yearly refit against fit.spict (estimates only)", theirs, refits, "100x")
        yield ratio(f"SPiCT, {stock}: cold fit with standard errors against the same", theirs, cold)
    else:
        yield Figure(f"SPiCT, {stock}: yearly refit (R's spict is absent)", spread([1e3 * t for t in refits], " ms"))
    yield Figure(
        f"SPiCT, {stock}: accuracy of those refits",
        f"{converged:.0%} converge, within {left:.1g} of the best objective",
    )


def _loop() -> Figure:
    config = Config({"estimator": "spict", "hcr": "fractile"})
    simulation, count = simulation_of(config, conditioner_of(config)), 128
    began = time.process_time()
    failed = 1.0 - simulation.run(range(1, count + 1))["fit_ok"].mean()
    seconds = (time.process_time() - began) * 1000 / count
    result = f"{seconds:.0f} CPU s, scaled from {count} replicates; {failed:.1%} of fits fail"
    return Figure("SPiCT in the loop, haddock, 1000 by 20", result, "1200 CPU s: ten minutes on two cores")


def measure() -> Iterator[Figure]:
    if (SHARED / "reference" / "data_limited").is_dir():
        for stock in ("albacore", "hake"):
            yield from _against_r(stock)
    yield _loop()
