"""Ray's workers, as something that takes chunks and hands back their records."""

import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

from mse.execution.backend import Backend
from mse.execution.fingerprint import code_version
from mse.execution.watching import Watched
from mse.simulation.loop import Simulation
from mse.simulation.records import Records
from operating_models.errors import InputError

RETRIES = 5  # of a chunk whose worker dies
PATIENCE = 120.0  # seconds to wait for a cluster that has no CPUs


class ClusterError(InputError):
    """The workers cannot be used, by any job."""


def _worker_function() -> Callable[..., Any]:
    """A nested function travels by value, so it can answer from a node that has other code or none."""

    def run_chunk(expected: dict[str, str], packed: bytes, chunk: range) -> Records | str:
        import socket

        try:
            from mse.execution import fingerprint, unpacking

            found = fingerprint.code_version()
        except ImportError as error:
            return f"{socket.gethostname()} cannot import fishmse ({error})"
        other = [f"{name} {found.get(name)}, not {ours}" for name, ours in expected.items() if found.get(name) != ours]
        return f"{socket.gethostname()} has {'; '.join(other)}" if other else unpacking.unpack(packed).run(chunk)

    return run_chunk


class Pool:
    """Chunks in flight. A chunk is a pure function of its replicates, so Ray may run it again after a death."""

    def __init__(self, ray: ModuleType, backend: Backend) -> None:
        self._ray, self._backend = ray, backend
        self._task = ray.remote(num_cpus=1, max_retries=RETRIES)(_worker_function())
        self._running: dict[Any, tuple[Any, range]] = {}
        self._look()

    def __len__(self) -> int:
        return len(self._running)

    def has_room(self) -> bool:
        """Each worker has a second chunk waiting, unless a cluster's spare CPUs would start on it."""
        return len(self) < self.workers * (1 if self.workers < self._cpus else 2)

    def share(self, simulation: Simulation | Watched) -> Any:
        """Store a simulation once for all its chunks."""
        return self._ray.put(self._ray.cloudpickle.dumps(simulation))

    def submit(self, owner: Any, shared: Any, chunk: range) -> None:
        self._running[self._task.remote(code_version(), shared, chunk)] = owner, chunk

    def next(self) -> tuple[Any, range, Records | Exception]:
        """Wait for any chunk. Returns its owner, its replicates and its records or its error."""
        done, seen = list[Any](), time.monotonic()
        while not done:
            done, _ = self._ray.wait(list(self._running), timeout=0.5)
            if time.monotonic() - self._looked > 2.0:
                self._look()
            if self._cpus:
                seen = time.monotonic()
            elif time.monotonic() - seen > PATIENCE:
                raise ClusterError(
                    f"The Ray cluster has had no CPUs for {PATIENCE:.0f} s. Add worker nodes, and run the same "
                    "command again."
                )
        owner, chunk = self._running.pop(done[0])
        return owner, chunk, self._result(done[0])

    def cancel(self) -> None:
        """Compiled code ignores a polite request."""
        while self._running:
            self._ray.cancel(self._running.popitem()[0], force=True)

    def _look(self) -> None:
        """A cluster may grow and shrink."""
        self._cpus, self._looked = int(self._ray.cluster_resources().get("CPU", 0)), time.monotonic()
        self.workers: int = max(min(self._backend.workers or self._cpus, self._cpus), 1)

    def _result(self, reference: Any) -> Records | Exception:
        try:
            result: Records | str = self._ray.get(reference)
        except self._ray.exceptions.RayTaskError as error:
            cause: Exception = error.cause
            cause.add_note(f"On a worker:\n{error}")
            return cause
        except self._ray.exceptions.RayError as error:
            return InputError(
                f"A chunk's worker was lost again and again ({type(error).__name__}), perhaps for lack of memory, or "
                "because your own code crashes. Lower backend.workers, and run the same command again."
            )
        if isinstance(result, str):
            raise ClusterError(f"Version mismatch: the Ray worker on {result}. Install the same versions on all nodes.")
        return {name: values.copy() for name, values in result.items()}  # views would pin Ray's small store
