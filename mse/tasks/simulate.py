"""`task=simulate`: the closed loop, for one strategy or for the jobs of a sweep."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from mse.command import console, grid, scenarios, sweep
from mse.command.config import Config, Task
from mse.command.output import Output
from mse.command.progress import replicates
from mse.command.strategy import LOOP_SETTINGS, check_simulation, conditioner_of, inputs_of, trial_of
from mse.command.sweep import Member
from mse.execution.chunks import Job
from mse.report.comparison import SweepTables
from mse.report.performance import headline_table, trouble, verdict
from mse.simulation.conditioning import Conditioner
from mse.studies import folder
from mse.studies.comparison import Strategy, run_strategies
from mse.studies.simulation import compute, results_of
from mse.studies.trial import Trial


@dataclass(frozen=True)
class Simulate(Task):
    """Test a harvest rule in the closed loop."""

    uses: ClassVar = LOOP_SETTINGS

    def run(self, config: Config) -> int:
        output, trial, job, backend = _fill_checkpoint(config)
        results = results_of(trial, job, _name(config), backend, output.settings)
        config.idle.warn(records={"fbar": results.by_replicate().fbar})
        output.write(results.tables)
        performance, facts = results.performance, results.facts
        del results  # the report reads the trajectories again, and a large run should hold them once
        report = output.finish(facts)
        console.show_checklist(facts)
        print(f"{facts['stock']}: {_name(config)}, {config.run.iterations} replicates by {config.run.years} years")
        console.show_table(headline_table(performance, facts))
        print(verdict(performance, facts).text, trouble(facts), sep="\n")
        console.show_report(report)
        return 0

    def compare(self, command: grid.Command, members: list[Member]) -> int:
        conditioners, inputs = _read_stocks(members)
        output = sweep.open_folder(members, [path for paths in inputs.values() for path in paths])
        labels, keys = scenarios.labelled(members)
        strategies = {each: _strategy(each, conditioners[each], inputs[each], labels[each], keys) for each in members}
        if command.launcher:
            left = [
                member
                for member, each in strategies.items()
                if each.place and each.place.checkpoint().missing(each.iterations)
            ]
            sweep.launch(command, left, output, _fill_checkpoint)
        standing = [each for member, each in strategies.items() if member.error is None]
        found = run_strategies(standing, output, progress=replicates, launcher=command.launcher.get("hydra/launcher"))
        output.lap("simulation")
        stocks = [each.stock.name for each in conditioners.values()]
        found = replace(found, facts=found.facts | sweep.summary(command, members, stocks) | {"scenario_keys": keys})
        report = output.keep(found.tables, found.facts)
        if found.tables:
            tables = SweepTables(found)
            console.show_checklist(found.facts)
            print(tables.title)
            console.show_table(tables.short_table())
            print(*(each.text for each in tables.verdicts()), sep="\n")
        return sweep.conclude(members, report)


def _name(config: Config) -> str:
    return f"{config.choices['hcr']} with {config.choices['estimator']}"


def _fill_checkpoint(config: Config) -> tuple[Output, Trial, Job, dict[str, Any]]:
    check_simulation(config)
    conditioner = conditioner_of(config)
    output = Output(config, inputs_of(config, conditioner), conditioner.stock)
    trial = trial_of(config, conditioner)
    return output, trial, *compute(trial, config.backend, output, replicates)


def _read_stocks(members: list[Member]) -> tuple[dict[Member, Conditioner], dict[Member, list[Path]]]:
    """Each job's conditioner and files. Jobs on the same stock share a conditioner, and with it every fit."""
    shared: dict[str, Conditioner] = {}
    conditioners, inputs = {}, {}
    for member in members:
        with sweep.naming(member.cell):
            check_simulation(member.config)
            key = repr(member.config.stock)
            if key not in shared:
                shared[key] = conditioner_of(member.config)
            conditioners[member], inputs[member] = shared[key], inputs_of(member.config, shared[key])
    return conditioners, inputs


def _strategy(member: Member, conditioner: Conditioner, inputs: list[Path], scenario: str, keys: list[str]) -> Strategy:
    config, cell = member.config, member.cell
    place = Output(config, inputs, conditioner.stock)
    folder.release(place.folder)  # until its turn: a large sweep would run out of open files
    return Strategy(
        trial=functools.partial(trial_of, config, conditioner),
        iterations=config.run.iterations,
        backend=config.backend,
        settings=place.settings,
        label=cell.label,
        scenario=scenario,
        rule=cell.label_of([key for key in cell.swept if key not in keys]) or _name(config),
        values=cell.swept,
        world=scenarios.world_of(member),
        place=place,
        fail=member.fail,
    )
