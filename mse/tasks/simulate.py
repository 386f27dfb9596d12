"""`task=simulate`: the closed loop."""

from dataclasses import dataclass
from typing import ClassVar

from mse.execution import chunks
from mse.report.performance import headline_table, trouble, verdict
from mse.simulation.results import collect
from mse.tasks import console
from mse.tasks.config import Config
from mse.tasks.output import Output
from mse.tasks.strategy import LOOP_SETTINGS, b_lim_of, check_simulation, conditioner_of, inputs_of, simulation_of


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
        with console.progress("Replicates", config.run.iterations) as advance:
            outcome = chunks.run(simulation, config.run.iterations, config.backend, advance)
        output.lap("simulation")
        strategy = f"{config.choices['hcr']} with {config.choices['estimator']}"
        results = collect(
            simulation, outcome.records, strategy=strategy, b_lim=b_lim_of(config), settings=config.statistics
        )
        output.write({
            "trajectories.parquet": results.trajectories,
            "history.parquet": results.history,
            "performance": results.performance,
        })  # fmt: skip
        report = output.finish(results.facts | {"backend": outcome.backend, "workers": outcome.workers})
        print(f"{conditioner.stock.name}: {strategy}, {config.run.iterations} replicates by {config.run.years} years")
        console.show_table(headline_table(results.performance))
        print(verdict(results.performance, results.facts).text, trouble(results.facts), sep="\n")
        console.show_report(report)
        return 0
