"""The keys of `backend`."""

import os
import re
from dataclasses import dataclass
from typing import Literal

from hcr.settings import Settings
from operating_models.errors import require

MOST_LOCAL_WORKERS = 1024


def usable_cpus() -> int:
    """The CPUs that this process may use. Ray would count the whole machine's, even inside a Slurm allocation."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return min(cpus, int(allotted)) if allotted.isdecimal() and int(allotted) else cpus


@dataclass(frozen=True, kw_only=True)
class Backend(Settings):
    """Where the replicates run. The results are the same on all.

    Parameters
    ----------
    kind
        In this process, or on Ray's workers. With auto, Ray starts only if that saves time.
    workers
        The number of Ray's workers. None is one for each CPU that this process may use, or for each of the cluster's.
    address
        The HOST:PORT of the head of a running Ray cluster. None stays on this machine.

    Examples
    --------
    >>> mse.Backend(kind="ray", workers=2).worker_count()
    2
    """

    kind: Literal["auto", "serial", "ray"] = "auto"
    workers: int | None = None
    address: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.workers is None or self.workers >= 1, f"workers must be 1 or more, got {self.workers}.")
        require(self.kind != "serial" or self.workers in (None, 1), "workers needs backend=ray or backend=auto.")
        require(self.kind != "serial" or self.address is None, "address needs backend=ray or backend=auto.")
        if self.address is None:
            require(
                (self.workers or 1) <= MOST_LOCAL_WORKERS,
                f"workers is {self.workers}, and one machine takes at most {MOST_LOCAL_WORKERS}. Lower it.",
            )
        else:
            self.head()

    def head(self) -> tuple[str, int]:
        """The host and port in `address`."""
        match = re.fullmatch(r"(\[[0-9a-fA-F:]+\]|\w[\w.-]*):(\d{1,5})", self.address or "", re.ASCII)
        require(
            match and 0 < int(match[2]) < 2**16,
            f"address is '{self.address}'. Give the head's HOST:PORT, as in backend.address=head:6379.",
        )
        assert match
        return match[1].strip("[]"), int(match[2])

    def worker_count(self) -> int:
        """On this machine."""
        return self.workers or usable_cpus()
