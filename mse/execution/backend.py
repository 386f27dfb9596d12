"""The keys of `backend`."""

import os
from dataclasses import dataclass
from typing import Literal

from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Backend:
    """Where the replicates run. The results are the same on all."""

    kind: Literal["auto", "serial", "ray"] = "auto"  # auto starts Ray only if that saves time
    workers: int | None = None  # None is one for each CPU that this process may use

    def __post_init__(self) -> None:
        require(self.workers is None or self.workers >= 1, f"workers must be 1 or more, got {self.workers}.")
        require(self.kind != "serial" or self.workers in (None, 1), "workers needs backend=ray or backend=auto.")

    def worker_count(self) -> int:
        cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return self.workers or cpus
