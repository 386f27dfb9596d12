"""Cut a simulation into chunks of replicates, and run them."""

import functools
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mse.execution.backend import Backend
from mse.execution.ray_session import local_ray
from mse.simulation.loop import Records, Simulation

log = logging.getLogger(__name__)
CHUNK = 128  # a multiple of every lane width, and large enough to hide numpy's overhead
RAY_START = 5.0  # seconds, roughly
_PROBE = 16


@dataclass(frozen=True)
class Outcome:
    records: Records
    backend: str
    workers: int


def run(
    simulation: Simulation, iterations: int, backend: Backend, advance: Callable[[int], None] = lambda _: None
) -> Outcome:
    """Replicates 1 to `iterations`. `advance` is told how many each finished chunk held."""
    records: Records = {}

    def store(chunk: range, part: Records) -> None:
        for name, values in part.items():
            if name not in records:
                records[name] = np.empty((iterations, *values.shape[1:]), values.dtype)
            records[name][chunk.start - 1 : chunk.stop - 1] = values
        advance(len(chunk))

    workers, left = backend.worker_count(), range(1, iterations + 1)
    use_ray = backend.kind == "ray"
    if backend.kind == "auto" and workers > 1 and iterations > CHUNK + _PROBE:
        # The first chunk pays for what is built once. The second shows what the rest will cost.
        for chunk in (left[:_PROBE], left[_PROBE : _PROBE + CHUNK]):
            began = time.perf_counter()
            store(chunk, simulation.run(chunk))
        left = left[_PROBE + CHUNK :]
        use_ray = (time.perf_counter() - began) * len(left) / CHUNK * (1.0 - 1.0 / workers) > RAY_START
    chunks = [left[first : first + CHUNK] for first in range(0, len(left), CHUNK)]
    log.info(f"Back end: Ray, with {workers} worker(s)." if use_ray else "Back end: serial, in this process.")
    for chunk, part in _on_ray(simulation, chunks, workers) if use_ray else ((c, simulation.run(c)) for c in chunks):
        store(chunk, part)
    return Outcome(records, "ray" if use_ray else "serial", workers if use_ray else 1)


@functools.lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Simulation:
    """From bytes, since arrays from Ray's store are read-only and numba would compile for them anew."""
    simulation: Simulation = pickle.loads(packed)
    return simulation


def _run_chunk(packed: bytes, chunk: range) -> Records:
    return _unpack(packed).run(chunk)


def _on_ray(simulation: Simulation, chunks: list[range], workers: int) -> Iterator[tuple[range, Records]]:
    with local_ray(workers) as ray:
        packed, task = ray.put(ray.cloudpickle.dumps(simulation)), ray.remote(_run_chunk)
        waiting, running = list(reversed(chunks)), dict[object, range]()
        while waiting or running:
            while waiting and len(running) < 2 * workers:
                chunk = waiting.pop()
                running[task.remote(packed, chunk)] = chunk
            (done,), _ = ray.wait(list(running))
            yield running.pop(done), ray.get(done)
