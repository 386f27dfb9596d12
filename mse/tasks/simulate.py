"""`task=simulate`: the closed loop."""

import contextlib
import importlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from mse.command import console
from mse.command.config import Config
from mse.command.output import Output
from mse.command.strategy import LOOP_SETTINGS, b_lim_of, check_simulation, conditioner_of, inputs_of, simulation_of
from mse.execution.chunks import Advance, Job, Runner
from mse.report.performance import headline_table, trouble, verdict
from mse.simulation.loop import Records, Simulation
from mse.simulation.results import Results, collect

log = logging.getLogger(__name__)


def strategy_name(config: Config) -> str:
    return f"{config.choices['hcr']} with {config.choices['estimator']}"


@contextlib.contextmanager
def progress(jobs: list[Job]) -> Iterator[Advance]:
    """A bar for the replicates that are left to compute."""
    total = sum(job.iterations for job in jobs)
    left = sum(len(gap) for job in jobs for gap in job.missing())
    if left < total:
        log.info(f"Resuming: {total - left:,} of {total:,} replicates are in the checkpoint.")
    with console.progress("Replicates", left) if left else contextlib.nullcontext(lambda _: None) as advance:
        yield advance


def compute(config: Config) -> tuple[Output, Job, dict[str, Any]]:
    """Fill the checkpoint. Returns the folder, the finished job and what back end was used."""
    check_simulation(config)
    conditioner = conditioner_of(config)
    output = Output(config, inputs_of(config, conditioner), conditioner.stock)
    simulation = simulation_of(config, conditioner)
    output.lap("conditioning")
    jobs = [Job(lambda: simulation, config.run.iterations, output.checkpoint())]
    with progress(jobs) as advance, Runner(config.backend, advance) as runner:
        (job,) = runner.run(jobs)
    if job.error is not None:
        raise job.error
    output.lap("simulation")
    return output, job, runner.facts


def write_tables(output: Output, simulation: Simulation, records: Records, strategy: str) -> Results:
    config = output.config
    config.idle.warn(records=records)
    results = collect(simulation, records, strategy=strategy, b_lim=b_lim_of(config), settings=config.statistics)
    output.write({
        "trajectories.parquet": results.trajectories,
        "history.parquet": results.history,
        "performance": results.performance,
    })  # fmt: skip
    return results


@dataclass(frozen=True)
class Simulate:
    """Test a harvest rule in the closed loop."""

    uses: ClassVar = LOOP_SETTINGS

    def compare(self, command: Any, members: list[Any]) -> int:
        return importlib.import_module("mse.tasks.comparison").compare(command, members)

    def run(self, config: Config) -> int:
        output, job, backend = compute(config)
        strategy = strategy_name(config)
        results = write_tables(output, job.prepare(), job.records(), strategy)
        performance, facts = results.performance, results.facts
        del results  # the report reads the trajectories again, and a large run should hold them once
        report = output.finish(facts | backend | {"computed_replicates": job.computed})
        console.show_checklist(facts)
        print(f"{facts['stock']}: {strategy}, {config.run.iterations} replicates by {config.run.years} years")
        console.show_table(headline_table(performance))
        print(verdict(performance, facts).text, trouble(facts), sep="\n")
        console.show_report(report)
        return 0
