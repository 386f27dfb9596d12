"""`task=simulate`: the closed loop."""

import logging
from dataclasses import dataclass
from typing import ClassVar

from mse.execution.chunks import Job, Runner
from mse.report.performance import headline_table, trouble, verdict
from mse.simulation.loop import Records, Simulation
from mse.simulation.results import Results, collect
from mse.tasks import console
from mse.tasks.config import Config
from mse.tasks.output import Output
from mse.tasks.strategy import LOOP_SETTINGS, b_lim_of, check_simulation, conditioner_of, inputs_of, simulation_of

log = logging.getLogger(__name__)


def strategy_name(config: Config) -> str:
    return f"{config.choices['hcr']} with {config.choices['estimator']}"


def say_resumed(jobs: list[Job]) -> None:
    total = sum(job.iterations for job in jobs)
    if stored := total - sum(len(gap) for job in jobs for gap in job.store.missing(job.iterations)):
        log.info(f"Resuming: {stored:,} of {total:,} replicates are in the checkpoint.")


def write_tables(output: Output, simulation: Simulation, records: Records, strategy: str) -> Results:
    config = output.config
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

    def run(self, config: Config) -> int:
        check_simulation(config)
        conditioner = conditioner_of(config)
        output = Output(config, inputs_of(config, conditioner))
        simulation = simulation_of(config, conditioner)
        output.lap("conditioning")
        jobs = [Job(lambda: simulation, config.run.iterations, output.checkpoint())]
        say_resumed(jobs)
        with (
            console.progress("Replicates", config.run.iterations) as advance,
            Runner(config.backend, advance) as runner,
        ):
            (job,) = runner.run(jobs)
        output.lap("simulation")
        strategy = strategy_name(config)
        results = write_tables(output, simulation, job.records(), strategy)
        performance, facts = results.performance, results.facts
        del results  # the report reads the trajectories again, and a large run should hold them once
        report = output.finish(facts | runner.facts | {"computed_replicates": job.computed})
        print(f"{conditioner.stock.name}: {strategy}, {config.run.iterations} replicates by {config.run.years} years")
        console.show_table(headline_table(performance))
        print(verdict(performance, facts).text, trouble(facts), sep="\n")
        console.show_report(report)
        return 0
