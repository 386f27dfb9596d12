"""The Laplace kernels: growth with the data, use of the processor, and the time to compile and to start."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks import cod
from benchmarks.cases.sam import loop_times
from benchmarks.harness import Figure, cpu_seconds, spread
from mse.assessment.sam import Sam
from mse.assessment.sam.likelihood import build_model
from mse.numerics import lanes, laplace
from mse.numerics.jit import WIDTH, entry
from operating_models.data.folder import BUNDLED, read_stock


def _probe(name: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, "-m", "benchmarks.probe", name], os.environ | {"FISHMSE_CACHE": cache}
        return dict(json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout))


def _evaluations(copies: int) -> Callable[[], object]:
    """Evaluations of one factorisation each, for 32 registers, with the bundled data repeated end to end."""
    fit = Sam().fit(read_stock(BUNDLED / "nea_haddock"))
    stock, years = fit.stock, len(fit.stock.years)

    def repeated(table: Any) -> Any:
        return np.tile(np.pad(table, ((years - len(table), 0), (0, 0)), constant_values=np.nan), (copies, 1))

    surveys = tuple(replace(each, first_year=stock.first_year, index=repeated(each.index)) for each in stock.surveys)
    long = replace(stock, catch=repeated(stock.catch), biology=stock.biology.map(repeated), surveys=surveys)
    model, vector = build_model(long, fit.config, fit.weights), fit.optimum.parameters
    rough, data = (
        model.pack({name: repeated(each) for name, each in fit.laplace.unpack(fit.optimum.states).items()}),
        model.data(long),
    )
    modes = np.tile(laplace.evaluate(model.program, data, vector, rough).states, (32 * WIDTH, 1))
    return lambda: laplace.evaluate(model.program, data, vector, modes, decrement=1e-6)


def _growth(copies: int) -> Figure:
    """The two lengths take turns, since the time depends on what else is using the processor's cache."""
    works = _evaluations(copies), _evaluations(10 * copies)
    short, long = np.array([[cpu_seconds(work, 1)[0] / 32 for work in works] for _ in range(9)]).T
    times = f"{1e3 * np.median(long):.3g} ms against {1e3 * np.median(short):.3g} ms"
    work = f"an evaluation with {10 * copies} copies of the years, against {copies}"
    return Figure(work, f"{spread((long / short).tolist(), 'x')}; {times}", "about 10x")


@entry
def _multiply_add(rounds: int, x: float) -> bool:
    """Twelve independent chains of fused multiply-adds: all that a core can do."""
    y = lanes.spread(x)
    a, b, c, d, e, f = y + 1.0, y + 2.0, y + 3.0, y + 4.0, y + 5.0, y + 6.0
    g, h, i, j, k, m = y - 1.0, y - 2.0, y - 3.0, y - 4.0, y - 5.0, y - 6.0
    for _ in range(rounds):
        a, b, c, d, e, f = a * y + y, b * y + y, c * y + y, d * y + y, e * y + y, f * y + y
        g, h, i, j, k, m = g * y + y, h * y + y, i * y + y, j * y + y, k * y + y, m * y + y
    return bool(lanes.some(a + b + c + d + e + f + g + h + i + j + k + m))


_UNTIL_FIRST_REPLICATE = """
import os
from mse.cli import main
from mse.simulation.loop import Simulation
run = Simulation.run
Simulation.run = lambda self, chunk: (run(self, chunk[:1]), os._exit(0))
main()
"""


def _wall_seconds(*arguments: str) -> list[float]:
    """Of five runs, after one that leaves Python's bytecode behind, as installing does."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        for count in range(6):
            command, began = [sys.executable, *arguments, f"out={folder}/out{count}"], time.perf_counter()
            subprocess.run(command, env=environment, capture_output=True, check=True)
            times.append(time.perf_counter() - began)
    return times[1:]


def measure() -> Iterator[Figure]:
    yield from map(_growth, (1, 10))
    fresh = _probe("compiled")
    yield Figure("first compile", f"{fresh['seconds']:.0f} s", "60 s")
    counts = f"{fresh['vector']} on {WIDTH} lanes, {fresh['scalar']} scalar"
    yield Figure("floating-point instructions in the kernels", counts)
    start = _wall_seconds("-c", _UNTIL_FIRST_REPLICATE, "backend=serial")
    yield Figure("start of a later run, to its first finished replicate, wall", spread(start, " s"), "3 s")
    yield Figure("--help, wall", spread(_wall_seconds("run_mse.py", "--help"), " s"), "1 s")
    if cod.DATA.is_dir():
        work, rounds = _probe("operations")["per_refit"], 10**7
        refits, _ = loop_times(cod.simulation(cod.settings("cod_default") | {"years": "6"}))
        peak = 24 * WIDTH * rounds / min(cpu_seconds(lambda: _multiply_add(rounds, 0.5)))
        shares = spread([100.0 * work / seconds / peak for seconds in refits], "%")
        yield Figure(
            "arithmetic in a cod refit",
            f"{work / 1e6:.2f} million operations; {shares} of a peak of {peak / 1e9:.0f} GFLOP/s",
        )
