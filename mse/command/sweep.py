"""A sweep: every job is checked first, and then each runs in a subfolder of its own."""

import contextlib
import functools
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from hcr import PlanError
from mse.command import console, grid
from mse.command.account import reproduction
from mse.command.config import Config
from mse.command.labels import labelled
from mse.command.messages import log_to_stderr
from mse.command.output import Output, input_files
from mse.execution import OUT_OF_MEMORY
from mse.execution.atomic import CannotWrite
from mse.execution.fingerprint import digest
from mse.report.stored import Stored, refuse_link
from mse.studies import folder, jobs, reuse
from mse.studies.description import plain
from mse.studies.size import limit_work
from operating_models.data.unit_names import Units
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
FAILED_JOBS = 1  # the exit status


@dataclass(eq=False)
class Member:
    """One job of a sweep."""

    cell: grid.Combination
    config: Config
    settings: dict[str, Any]
    error: str | None = None

    def fail(self, error: Exception | str) -> None:
        if isinstance(error, CannotWrite) or (isinstance(error, Exception) and os.getenv("HYDRA_FULL_ERROR") == "1"):
            raise error
        self.error = describe(error)
        log.warning("Job %s failed: %s", self.cell.label, self.error)

    def facts(self) -> dict[str, Any]:
        return jobs.listed(self.cell.label, self.cell.folder, self.error)


@runtime_checkable
class Comparing(Protocol):
    """A task that runs the jobs of a sweep together, and compares them."""

    def compare(self, command: grid.Command, members: list[Member]) -> int: ...


def describe(error: Exception | str) -> str:
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    return str(error) if isinstance(error, str | InputError | PlanError) else f"{type(error).__name__}: {error}"


def run_sweep(command: grid.Command) -> int:
    if command.launcher:
        from mse.command import launcher

        launcher.check(command.launcher)
    members, work = [], 0
    for cell in command.jobs:
        with naming(cell):
            config = grid.checked(cell.given)
        require(config.choices["task"] != "report", "task=report cannot be swept. Run it once for each folder.")
        if {"iterations", "years"} <= set(config.task.uses):
            each = config.run.iterations * config.run.years
            work += each
            same_size = not {"iterations", "years", "task", "case", "experiment"} & set(cell.swept)
            limit_work(each * len(command.jobs) if same_size else work, "The sweep")
        members.append(Member(cell, config, plain(config.resolved())))
    task, units = members[0].config.task, {each.config.stock.units for each in members if "stock" in each.config.uses}
    require(len({each or Units() for each in units}) < 2, "The jobs have different stock.units. Run them apart.")
    with labelled(next(iter(units), None)):
        if isinstance(task, Comparing) and len({member.config.choices["task"] for member in members}) == 1:
            return task.compare(command, members)
        return run_each(command, members)


@contextlib.contextmanager
def naming(cell: grid.Combination) -> Iterator[None]:
    """Say which job a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Job {cell.label}: {error}" if cell.swept else str(error)) from None


def open_folder(
    members: list[Member],
    inputs: list[Path],
    scenarios: dict[str, Any] | None = None,
    hashed: Mapping[Member, dict[str, str]] | None = None,
) -> Output:
    """Claim the sweep's folder, and point each job at its subfolder. A sweep may grow, but never lose a job.

    A study with sets lists its `scenarios`, and has each job's inputs `hashed`. Its jobs that changed are set aside.
    """
    first = members[0]
    settings = jobs.common([member.settings for member in members]) | {"sweep": sorted(first.cell.swept)}
    settings |= {folder.SCENARIOS: scenarios} if scenarios else {}
    inputs = [*dict.fromkeys([*inputs, *(path for member in members for path in member.config.own_code())])]
    name = {member.cell.folder: digest(folder.decisive(member.settings)) for member in members}

    def suits(other: Path) -> bool:
        return {path.name for path in folder.job_folders(other)} == set(name) and not any(
            folder.differences(other / each.cell.folder, each.settings, None, each.cell.given) for each in members
        )

    output = Output(first.config, inputs, settings=settings, name=name, suits=suits)
    if scenarios and hashed:
        planned = {each.cell.folder: (each.settings, hashed[each], each.cell.given) for each in members}
        reuse.set_aside(output.folder, planned)
    jobs.refuse_lost(output.folder, name)
    aged = (each.config for each in members if "stock" in each.config.uses and not each.config.from_life_history)
    for config in {repr(config.stock): config for config in aged}.values():
        output.saved_fits += [
            each for each in reproduction(config, config.stock.quietly()) if each not in output.saved_fits
        ]
    for member in members:
        refuse_link(output.folder / member.cell.folder)
        folder.refuse_other(output.folder / member.cell.folder, member.settings, None, member.cell.given)
        member.config = grid.checked(member.cell.given | {"out": str(output.folder.absolute() / member.cell.folder)})
    return output


def launch(command: grid.Command, members: list[Member], output: Output, work: Callable[[Config], Any]) -> None:
    """Do `work` for each job through Hydra's launcher, and wait for all."""
    from mse.command.launcher import run_jobs

    calls = [functools.partial(_launched, member.cell, output.folder.absolute(), work) for member in members]
    errors = run_jobs(command.launcher, calls, output.folder) if calls else []
    for member, error in zip(members, errors, strict=True):
        if error is not None:
            member.fail(error)


def _launched(cell: grid.Combination, out: Path, work: Callable[[Config], Any]) -> str | None:
    """One job, on the node that Slurm gave it. Returns its error."""
    log_to_stderr()
    print(f"Job {cell.label}", flush=True)
    try:
        work(grid.checked(cell.given | {"out": str(out / cell.folder)}))
    except Exception as error:
        return describe(error)
    finally:
        folder.release()
    return None


def _run_task(config: Config) -> None:
    require(config.task.run(config) == 0, "Its checks failed. The report in its folder says which.")


def summary(command: grid.Command, members: list[Member], stocks: list[str]) -> dict[str, Any]:
    """What run.json says of every sweep."""
    return {
        "stock": ", ".join(dict.fromkeys(stocks)),
        "overrides": command.given,
        "jobs": [member.facts() for member in members],
    }


def conclude(members: list[Member], report: Path) -> int:
    failed = [member for member in members if member.error is not None]
    if failed:
        print(f"{len(failed)} of {len(members)} jobs failed:")
    for member in failed:
        print(f"  {member.cell.label}: {member.error}")
    console.show_report(report)
    return FAILED_JOBS if failed else 0


def _data(members: list[Member]) -> tuple[list[str], list[Path]]:
    """The names of the stocks, and the files that the jobs will read. A job reports for itself what it cannot read."""
    stocks, files = {}, []
    for config in (member.config for member in members if "stock" in member.config.task.uses):
        with contextlib.suppress(InputError):
            key = repr(config.stock)
            if key not in stocks:
                stocks[key] = config.stock.read()
            files += input_files(stocks[key], *([config.estimator] if "estimator" in config.task.uses else []))
    return [stock.name for stock in stocks.values()], files


def run_each(command: grid.Command, members: list[Member]) -> int:
    """For tasks that have no comparison of their own."""
    stocks, files = _data(members)
    output = open_folder(members, files)
    if command.launcher:
        launch(command, members, output, _run_task)
    for number, member in enumerate([] if command.launcher else members, 1):
        print(f"\nJob {number} of {len(members)}: {member.cell.label}", flush=True)
        try:
            _run_task(member.config)
        except Exception as error:
            member.fail(error)
        folder.release(output.folder / member.cell.folder)
    page = "jobs"
    if {member.config.choices["task"] for member in members} == {"assess"}:
        tables = {
            member.cell.label: Stored(output.folder / member.cell.folder).table("summary")
            for member in members
            if member.error is None
        }
        if tables:
            output.write({"summaries": pd.concat(tables, names=["job"]).reset_index("job")})
            page = "overlay"
    print()
    return conclude(members, output.finish(summary(command, members, stocks) | {"page": page}))
