"""Run one trial."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

from mse.execution.backend import Backend
from mse.execution.chunks import Advance, Job, Runner
from mse.execution.stores import InMemory
from mse.studies.results import Results, collect
from mse.studies.run_folder import RunFolder
from mse.studies.trial import Trial

Progress = Callable[[Sequence[Job]], AbstractContextManager[Advance]]
"""Shows how some jobs get on, for as long as its block lasts."""


@contextlib.contextmanager
def unseen(_: Sequence[Job]) -> Iterator[Advance]:
    yield lambda _: None


def compute(
    trial: Trial, backend: Backend, place: RunFolder | None, progress: Progress = unseen
) -> tuple[Job, dict[str, Any]]:
    """All replicates, into the folder's checkpoint or into memory. Returns the job, and what back end was used."""
    simulation = trial.simulation
    if place:
        place.lap("conditioning")
    jobs = [Job(lambda: simulation, trial.size.iterations, place.checkpoint() if place else InMemory())]
    with progress(jobs) as advance, Runner(backend, advance) as runner:
        (job,) = runner.run(jobs)
    if job.error is not None:
        raise job.error
    if place:
        place.lap("simulation")
    return job, runner.facts


def results_of(
    trial: Trial, job: Job, label: str, backend: dict[str, Any], settings: dict[str, Any], points: dict[str, float]
) -> Results:
    """The tables and facts of a finished job, whose scenario has these reference `points`."""
    judged = trial.statistics
    found = collect(job.prepare(), job.records(), strategy=label, b_lim=points["b_lim"], settings=judged, points=points)
    return replace(found, facts=found.facts | backend | {"computed_replicates": job.computed}, settings=settings)
