"""The progress bar of the replicates that are left to compute."""

import contextlib
import logging
from collections.abc import Iterator, Sequence

from mse.command import console
from mse.execution.chunks import Advance, Job

log = logging.getLogger(__name__)


@contextlib.contextmanager
def replicates(jobs: Sequence[Job]) -> Iterator[Advance]:
    total = sum(job.iterations for job in jobs)
    left = sum(len(gap) for job in jobs for gap in job.missing())
    if left < total:
        log.info(f"Resuming: {total - left:,} of {total:,} replicates are in the checkpoint.")
    with console.progress("Replicates", left) if left else contextlib.nullcontext(lambda _: None) as advance:
        yield advance
