"""Timing, and calling R as a black box."""

import functools
import shutil
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
"""The reference data, which are not part of the repository."""


@dataclass(frozen=True)
class Figure:
    """One line of `make bench`."""

    work: str
    result: str
    goal: str = ""


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> list[float]:
    """The CPU time of each of several calls, after one to warm up."""
    work()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return times


def spread(values: Sequence[float], unit: str = "") -> str:
    """The median, with the lowest and the highest."""
    low, middle, high = (f"{v:.0f}" if v >= 100 else f"{v:.3g}" for v in np.quantile(values, [0.0, 0.5, 1.0]))
    return f"{middle}{unit} ({low}-{high})"


def ratio(work: str, theirs: Sequence[float], ours: Sequence[float], goal: str = "") -> Figure:
    """Their CPU seconds over ours: the median over all pairs of runs, with the extremes."""
    times = f"{1e3 * np.median(theirs):.4g} ms against {1e3 * np.median(ours):.4g} ms"
    return Figure(work, f"{spread(np.divide.outer(theirs, ours).ravel().tolist(), 'x')}; {times}", goal)


@functools.cache
def has_r(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def run_r(script: Path, *arguments: object) -> dict[str, list[float]]:
    """Run an R script, and gather the lines that it prints as `RESULT name value value ...`."""
    done = subprocess.run(["Rscript", str(script), *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{script.name} failed:\n{done.stderr[-2000:]}")
    rows = [line.split()[1:] for line in done.stdout.splitlines() if line.startswith("RESULT ")]
    return {row[0]: [float(word) for word in row[1:]] for row in rows}


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
