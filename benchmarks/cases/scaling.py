"""Two Ray workers against one, and how time and memory grow with the replicates. Run it on a quiet machine."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.harness import Figure, spread
from mse.execution.backend import usable_cpus

COMMAND = [sys.executable, str(Path(__file__).resolve().parents[2] / "run_mse.py")]
MINUTE = 65.0  # seconds that the run on two workers should last
ROUNDS = 3
MIB = 2**20


@dataclass(frozen=True)
class Usage:
    wall: float  # of the whole command, in seconds
    loop: float  # of the replicates, with Ray's start and end
    driver: float  # peak resident memory, in MiB
    worker: float


def _peaks(pid: int) -> Iterator[tuple[bytes, float]]:
    """The title and the peak memory of a process and of all below it. Nothing where there is no /proc."""
    folder = Path("/proc", str(pid))
    try:
        status = dict(line.split(":", 1) for line in (folder / "status").read_text().splitlines())
        children = [int(word) for path in folder.glob("task/*/children") for word in path.read_text().split()]
        yield (folder / "cmdline").read_bytes(), int(status["VmHWM"].split()[0]) * 1024 / MIB
    except (OSError, KeyError):
        return
    for child in children:
        yield from _peaks(child)


def run(*arguments: str) -> Usage:
    with tempfile.TemporaryDirectory() as out:
        began, driver, worker = time.perf_counter(), 0.0, 0.0
        process = subprocess.Popen(
            [*COMMAND, *arguments, f"out={out}"], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            peaks = list(_peaks(process.pid))
            driver = max([driver, *(peak for _, peak in peaks[:1])])
            worker = max([worker, *(peak for title, peak in peaks if b"run_chunk" in title)])
            time.sleep(0.2)
        if process.returncode:
            raise RuntimeError(f"fishmse {' '.join(arguments)} failed.")
        timings = json.loads(Path(out, "run.json").read_text())["timings"]
        return Usage(time.perf_counter() - began, timings["simulation"], driver, worker)


def _two_workers(count: int, first: Usage) -> Iterator[Figure]:
    """The runs take turns, since a shared machine's speed drifts. Two plain processes show what its cores allow."""
    rounds = []
    for done in range(ROUNDS):
        one = run("backend=ray", "backend.workers=1", f"iterations={count}") if done else first
        two = run("backend=ray", "backend.workers=2", f"iterations={count}")
        with ThreadPoolExecutor(2) as pool:
            halves = [pool.submit(run, "backend=serial", f"iterations={count // 2}") for _ in range(2)]
        plain = max(half.result().loop for half in halves)
        rounds.append((one.loop / two.loop, one.wall / two.wall, one.loop / plain, two.loop))
    loop, whole, allowed, seconds = zip(*rounds, strict=True)
    yield Figure(
        f"two Ray workers against one, {count:,} replicates with SAM, wall time",
        f"{spread(loop, 'x')} with Ray's start, in {spread(seconds, ' s')}; {spread(whole, 'x')} for the whole command",
        "1.8x",
    )
    yield Figure("two processes without Ray, each with half, against the one worker", spread(allowed, "x"))


def measure() -> Iterator[Figure]:
    run("backend=serial", "iterations=8", "years=3")  # compiles
    each = run("backend=serial", "iterations=1280").loop / 1280
    count = math.ceil(2 * MINUTE / each / 1280) * 1280
    few, one = (run("backend=ray", "backend.workers=1", f"iterations={n}") for n in (count // 10, count))
    if usable_cpus() < 2:
        yield Figure("two Ray workers against one", "not measured: there is one CPU")
    else:
        yield from _two_workers(count, one)
    yield Figure(
        f"ten times the replicates ({count // 10:,} to {count:,}), on one worker, wall time",
        f"{one.loop / few.loop:.1f}x the time, with Ray's start",
        "10x",
    )
    yield Figure(
        "peak memory for the same",
        f"worker {few.worker:.0f} to {one.worker:.0f} MiB; driver {few.driver:.0f} to {one.driver:.0f} MiB",
        "flat, under 1 GiB a worker",
    )
    large = run("backend=ray", "estimator=shortcut", "iterations=100000")
    yield Figure(
        "100,000 replicates by 20 years with the shortcut",
        f"driver {large.driver:.0f} MiB, worker {large.worker:.0f} MiB; {large.wall:.0f} s of wall time",
        "bounded",
    )
