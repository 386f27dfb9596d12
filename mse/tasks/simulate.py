"""`task=simulate`: the closed loop, for one strategy or for the jobs of a sweep."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from mse.command import console, grid, scenarios, sweep
from mse.command.config import Config, Task
from mse.command.output import Output, hashes
from mse.command.progress import replicates
from mse.command.strategy import LOOP_SETTINGS, check_simulation, conditioner_of, inputs_of, trial_of
from mse.command.sweep import Member
from mse.execution.chunks import Job
from mse.report import fleets
from mse.report.comparison import SweepTables
from mse.report.performance import headline_table, points_text, trouble, verdict
from mse.simulation.conditioning import Conditioner
from mse.studies import folder, reuse
from mse.studies.comparison import Strategy, run_strategies
from mse.studies.found_points import points_of
from mse.studies.sets import scenario_settings
from mse.studies.simulation import compute, results_of
from mse.studies.trial import Trial


@dataclass(frozen=True)
class Simulate(Task):
    """Test a harvest rule in the closed loop."""

    uses: ClassVar = LOOP_SETTINGS

    def run(self, config: Config) -> int:
        output, trial, job, backend = _fill_checkpoint(config)
        points = points_of(trial.scenario, output, reuse.scenario_key(output.settings, output.inputs))
        results = results_of(trial, job, _name(config), backend, output.settings, points)
        config.idle.warn(records={"fbar": results.by_replicate().fbar})
        output.write(results.tables)
        performance, facts = results.performance, results.facts
        del results  # the report reads the trajectories again, and a large run should hold them once
        report = output.finish(facts)
        console.show_checklist(facts)
        print(f"{facts['stock']}: {_name(config)}, {config.run.iterations} replicates by {config.run.years} years")
        console.show_table(headline_table(performance, facts))
        if facts["fleets"]:
            console.show_table(fleets.fleet_table(performance, facts))
            print(*fleets.allocation_lines(facts))
        if set(points) - {"b_lim"}:
            print(points_text(points))
        print(verdict(performance, facts).text, trouble(facts), sep="\n")
        console.show_report(report)
        return 0

    def compare(self, command: grid.Command, members: list[Member]) -> int:
        conditioners, inputs = scenarios.read_stocks(members)
        labels, keys = scenarios.labelled(members)
        sets, files = scenarios.sets_of(members, labels, keys), [path for paths in inputs.values() for path in paths]
        hashed = {each: hashes([*inputs[each], *each.config.own_code()]) for each in members if sets}
        firsts = {labels[each]: each for each in reversed(hashed)}
        listed = scenario_settings(
            {label: each.settings for label, each in firsts.items()},
            {label: reuse.scenario_key(each.settings, hashed[each]) for label, each in firsts.items()},
        )
        output = sweep.open_folder(members, files, listed, hashed)
        strategies = {each: _strategy(each, conditioners[each], inputs[each], labels[each], keys) for each in members}
        for member, each in strategies.items() if sets else ():
            each.join_study(output, rule=None if set(member.cell.swept) - set(keys) else _name(members[0].config))
        if command.launcher:
            left = [
                member
                for member, each in strategies.items()
                if each.place and each.place.checkpoint().missing(each.iterations)
            ]
            sweep.launch(command, left, output, _fill_checkpoint)
        standing = [each for member, each in strategies.items() if member.error is None]
        launcher = command.launcher.get("hydra/launcher")
        found = run_strategies(standing, output, sets=sets, progress=replicates, launcher=launcher)
        output.lap("simulation")
        stocks = [each.stock.name for each in conditioners.values()]
        found = replace(found, facts=found.facts | sweep.summary(command, members, stocks) | {"scenario_keys": keys})
        report = output.keep(found.tables, found.facts)
        if found.tables:
            tables = SweepTables(found)
            console.show_checklist(found.facts)
            print(tables.title)
            console.show_table(tables.short_table())
            if found.facts["fleets"]:
                console.show_table(fleets.catches_by_strategy(tables))
            if sets and len(tables.pooled) > 1:
                print(f"By scenario: {tables.chosen}")
                console.show_table(tables.across(tables.chosen).table())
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
        rule_values={key: value for key, value in cell.swept.items() if key not in keys},
        world=scenarios.world_of(member),
        place=place,
        fail=member.fail,
    )
