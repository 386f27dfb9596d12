"""Cut simulations into chunks of replicates, and run them in this process or on Ray."""

import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mse.execution.atomic import CannotWrite
from mse.execution.backend import Backend
from mse.execution.pool import Pool
from mse.execution.ray_session import local_ray
from mse.execution.stores import InMemory, Store
from mse.execution.watching import Watched
from mse.simulation.loop import Simulation
from mse.simulation.records import Records

log = logging.getLogger(__name__)
CHUNK = 128  # replicates: enough to hide numpy's overhead, and little to lose
LANES = 16  # a multiple of every lane width
RAY_START = 6.0  # seconds, roughly, until Ray's workers are at work
_PROBE = 48  # replicates that show what the rest will cost

Advance = Callable[[int], None]
"""Is told how many replicates were finished, not counting those that a store held already."""


@dataclass(eq=False)
class Job:
    """Replicates 1 to `iterations` of one simulation, of which `store` may hold some already."""

    prepare: Callable[[], Simulation]  # called when the job's turn comes
    iterations: int
    store: Store = field(default_factory=InMemory)
    error: Exception | None = None  # why it failed
    computed: int = 0  # replicates that the store lacked
    _rechecked: bool = field(default=False, init=False)

    def missing(self) -> list[range]:
        """The replicates that are left to compute: all, if the recheck of the stored ones fails with an error."""
        if not self._rechecked:
            self._rechecked = True
            try:
                self.store.recheck(self.iterations, lambda chunk: self.runnable(self.prepare()).run(chunk))
            except CannotWrite:
                raise
            except Exception as error:
                self.error = error
        return self.store.missing(self.iterations) if self.error is None else [range(1, self.iterations + 1)]

    def runnable(self, simulation: Simulation) -> Simulation | Watched:
        return Watched(simulation) if self.store.own_code else simulation

    def records(self) -> Records:
        """Raises the job's error, if it has one."""
        if self.error is not None:
            raise self.error
        return self.store.records(self.iterations)


@dataclass(eq=False)
class _Turn:
    """A job under way."""

    job: Job
    gaps: deque[range]
    simulation: Simulation | None = None
    shared: Any = None
    running: int = 0

    def take(self, size: int) -> range:
        gap = self.gaps.popleft()
        if len(gap) > size:
            self.gaps.appendleft(gap[size:])
        self.running += 1
        return gap[:size]


class Runner:
    """Runs any number of jobs on one back end. Ray starts at most once, and ends with the `with` block."""

    def __init__(self, backend: Backend, advance: Advance = lambda _: None) -> None:
        self.backend, self._advance = backend, advance
        self._exit, self._warm, self._said = contextlib.ExitStack(), set[Any](), False
        self._pool: Pool | None = None
        self._cost: float | None = None  # CPU seconds per replicate, in this process
        self._left = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._exit.close()

    @property
    def facts(self) -> dict[str, Any]:
        """The back end that was used, for run.json."""
        if self._pool is None:
            return {"backend": "serial", "workers": 1}
        return {"backend": "ray", "workers": self._pool.workers}

    def run(self, jobs: Sequence[Job], *, later: int = 0) -> Iterator[Job]:
        """Yields each job when it is finished or has failed. `later` replicates are expected in further calls."""
        waiting = deque(_Turn(job, deque(job.missing())) for job in jobs)
        self._left = sum(len(gap) for turn in waiting for gap in turn.gaps)
        while waiting or self._pool:
            if waiting and not waiting[0].gaps:
                turn = waiting.popleft()
                if not turn.running:
                    yield turn.job
            elif waiting and (error := waiting[0].job.error):
                self._fail(waiting[0], error)
            elif waiting and waiting[0].simulation is None:
                self._prepare(waiting[0])
            elif self._pool is None:
                self._work_here(waiting[0], later)
            elif waiting and self._pool.has_room():
                self._send(waiting[0], self._pool)
            else:
                turn, chunk, result = self._pool.next()
                self._book(turn, chunk, result)
                if not turn.running and not (waiting and waiting[0] is turn):
                    yield turn.job

    def _prepare(self, turn: _Turn) -> None:
        try:
            turn.simulation = turn.job.prepare()
        except CannotWrite:
            raise
        except Exception as error:
            self._fail(turn, error)

    def _work_here(self, turn: _Turn, later: int) -> None:
        """Run one chunk in this process, or start Ray if that pays."""
        assert turn.simulation is not None
        workers, work = self.backend.worker_count(), self._left + later
        undecided = self.backend.kind == "auto" and workers > 1 and work > _PROBE
        saving = (self._cost or 0.0) * work * (1.0 - 1.0 / workers) if undecided else 0.0
        if self.backend.kind == "ray" or self.backend.address or saving > RAY_START:
            self._start_ray()
            return
        probing = undecided and self._cost is None
        if probing:
            self._warm_up(turn.job, turn.simulation)
        else:
            self._say_serial()
        chunk, began = turn.take(_PROBE if probing else CHUNK), time.process_time()
        result: Records | Exception
        try:
            result = turn.job.runnable(turn.simulation).run(chunk)
        except Exception as error:
            result = error
        cost = (time.process_time() - began) / max(len(chunk), _PROBE)
        self._cost = cost if self._cost is None else min(cost, 2.0 * self._cost)  # one slow chunk may be a compilation
        self._book(turn, chunk, result)

    def _say_serial(self) -> None:
        if not self._said:
            self._said = True
            why = " Ray would not save time." if self.backend.kind == "auto" else ""
            log.info("Back end: serial, in this process.%s", why)

    def _start_ray(self) -> None:
        if self.backend.address:
            from mse.execution.cluster import cluster_ray

            session, where = cluster_ray(self.backend), f" at {self.backend.address}"
        else:
            session, where = local_ray(self.backend.worker_count()), ""
        self._pool = Pool(self._exit.enter_context(session), self.backend)
        self._exit.callback(self._pool.cancel)
        log.info("Back end: Ray%s, with %d worker%s.", where, self._pool.workers, "s" * (self._pool.workers > 1))

    def _send(self, turn: _Turn, pool: Pool) -> None:
        """Chunks shrink towards the end of the work, so that all workers finish together."""
        assert turn.simulation is not None
        if turn.shared is None:
            try:
                self._warm_up(turn.job, turn.simulation)
                turn.shared = pool.share(turn.job.runnable(turn.simulation))
            except Exception as error:
                self._fail(turn, error)
                return
        chunk = turn.take(min(-(-self._left // (2 * pool.workers * LANES)) * LANES, CHUNK))
        self._left -= len(chunk)
        pool.submit(turn, turn.shared, chunk)

    def _warm_up(self, job: Job, simulation: Simulation) -> None:
        """Compile here, once and visibly, what workers would otherwise wait for in silence."""
        kind = type(simulation.truth), simulation.assessor.kind
        if kind not in self._warm:
            self._warm.add(kind)
            with contextlib.suppress(Exception):  # a real chunk will meet the same error, and report it
                job.runnable(replace(simulation, years=min(simulation.years, 2))).run(range(1, 2))

    def _book(self, turn: _Turn, chunk: range, result: Records | Exception) -> None:
        turn.running -= 1
        if self._pool is None:
            self._left -= len(chunk)
        if isinstance(result, Exception):
            self._fail(turn, result)
        else:
            turn.job.store.add(chunk, result)
            turn.job.computed += len(chunk)
        self._advance(len(chunk))

    def _fail(self, turn: _Turn, error: Exception) -> None:
        turn.job.error = turn.job.error or error
        dropped = sum(map(len, turn.gaps))
        turn.gaps.clear()
        self._left -= dropped
        self._advance(dropped)


@dataclass(frozen=True)
class Outcome:
    records: Records
    backend: str
    workers: int


def run(simulation: Simulation, iterations: int, backend: Backend, advance: Advance = lambda _: None) -> Outcome:
    """Replicates 1 to `iterations`, in memory."""
    with Runner(backend, advance) as runner:
        (job,) = runner.run([Job(lambda: simulation, iterations)])
        return Outcome(job.records(), **runner.facts)
