"""The page of a sweep that has nothing to compare: a list of its jobs."""

from typing import Any

import pandas as pd

from mse.report.blocks import Block, Page, Section, Table, Verdict
from mse.report.stored import Stored


def failures(run: dict[str, Any]) -> list[Block]:
    return [Verdict("failed", f"Job {job['label']} failed: {job['error']}") for job in run["jobs"] if job["error"]]


def listing(run: dict[str, Any], *, folded: bool = False) -> Table:
    return Table(pd.DataFrame(run["jobs"])[["label", "status", "folder"]], "Each job and its folder", folded=folded)


def page(stored: Stored) -> Page:
    run = stored.run
    return Page(
        f"{run['stock']}: a sweep".lstrip(": "),
        f"{len(run['jobs'])} jobs. Each has its own report in its folder.",
        [Section("Jobs", [*failures(run), listing(run)])],
    )
