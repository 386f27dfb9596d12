"""A sweep of `task=simulate`: all strategies on one back end, and one comparison of them."""

import functools
import logging
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from mse.assessment.fit import Check
from mse.command import console, grid, sweep
from mse.command.output import Output
from mse.command.strategy import b_lim_of, check_simulation, conditioner_of, inputs_of, simulation_of
from mse.command.sweep import Member
from mse.execution.atomic import CannotWrite
from mse.execution.backend import Backend
from mse.execution.chunks import Job, Runner
from mse.execution.fingerprint import digest
from mse.report import write_report
from mse.report.comparison import Comparison, merit
from mse.report.stored import Stored
from mse.simulation.checklist import gathered
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.simulation.paired import Sampled, sampled
from mse.simulation.results import collect
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies import folder
from mse.tasks.simulate import compute, progress, strategy_name, write_tables

log = logging.getLogger(__name__)
MOST_REPORTS = 12  # a larger sweep leaves each job's own report to task=report, since one takes seconds to draw
_MANAGEMENT = ("hcr", "estimator", "forecast", "backend")
_KEPT = (
    "b_lim",
    "risk_limit",
    "fits",
    "failed_fits",
    "capped_f",
    "unanswered_rules",
    "implausible_fits",
    "closures",
    "recruitment",
)


@dataclass(eq=False)
class _Strategy:
    """A job, or the unfished run of that job's scenario."""

    member: Member
    conditioner: Conditioner
    scenario: str  # a label; empty if the sweep has one scenario
    output: Output | None  # None for an unfished run, which has no folder
    performance: pd.DataFrame | None = None
    paired: dict[str, Sampled] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.member.cell.label if self.output else ", ".join(filter(None, (UNFISHED, self.scenario)))

    @property
    def iterations(self) -> int:
        return self.member.config.run.iterations

    @functools.cached_property
    def simulation(self) -> Simulation:
        if self.output:
            folder.hold(self.output.folder)
        simulation = simulation_of(self.member.config, self.conditioner)
        return simulation if self.output else unfished(simulation)

    def job(self, top: Output) -> Job:
        """An unfished run keeps its checkpoint in the sweep's own folder, `top`."""
        store = self.output.checkpoint() if self.output else top.checkpoint(UNFISHED, _world(self.member))
        return Job(lambda: self.simulation, self.iterations, store)

    def finish(self, job: Job, backend: dict[str, Any]) -> None:
        config, records = self.member.config, job.records()
        if self.output:
            results = write_tables(self.output, self.simulation, records, self.label)
            self.output.finish(results.facts | backend | {"computed_replicates": job.computed}, report=False)
        else:
            b_lim = b_lim_of(config)
            results = collect(self.simulation, records, strategy=self.label, b_lim=b_lim, settings=config.statistics)
        self.paired = sampled(records, config.statistics.periods(config.run.years)["long"], b_lim_of(config))
        self.performance, self.facts = results.performance, {key: results.facts[key] for key in _KEPT}
        self.checks = [Check(**check) for check in results.facts["checks"]]
        del self.simulation


def compare(command: grid.Command, members: list[Member]) -> int:
    conditioners, inputs = _read_stocks(members)
    output = sweep.open_folder(members, [path for paths in inputs.values() for path in paths])
    scenarios, scenario_keys = _scenarios(members)
    fished = []
    for member in members:
        own = Output(member.config, inputs[member], conditioners[member].stock)
        folder.release(own.folder)  # until its turn: a large sweep would run out of open files
        fished.append(_Strategy(member, conditioners[member], scenarios[member], own))
    if command.launcher:
        unfinished = [each.member for each in fished if each.job(output).store.missing(each.iterations)]
        sweep.launch(command, unfinished, output, compute)
    floors = {each.scenario: replace(each, output=None) for each in fished}
    jobs = {each.job(output): each for each in fished if each.member.error is None}
    jobs |= {each.job(output): each for each in floors.values()}
    backend = _run(jobs, command.launcher.get("hydra/launcher"))
    output.lap("simulation")
    done = [strategy for strategy in jobs.values() if strategy.performance is not None]
    facts = sweep.summary(command, members, [each.stock.name for each in conditioners.values()]) | backend
    facts["fit_warnings"] = [*dict.fromkeys(text for each in conditioners.values() for text in each.warnings())]
    if not any(strategy.output for strategy in done):
        return sweep.conclude(members, output.finish(facts | {"page": "jobs"}))
    _draw_own_reports(done, len(members))
    output.write({"performance": _performance(done), "differences": _differences(done)})
    report = output.finish(facts | {
        "page": "sweep",
        "checks": [asdict(check) for check in gathered({each.label: each.checks for each in done if each.output})],
        "swept": list(members[0].cell.swept),
        "scenario_keys": scenario_keys,
        "strategies": [_facts(strategy, scenario_keys) for strategy in done],
        "computed_replicates": sum(job.computed for job in jobs),
    })  # fmt: skip
    comparison = Comparison(Stored(output.folder))
    console.show_checklist(comparison.run)
    print(comparison.title)
    console.show_table(comparison.short_table())
    for verdict in comparison.verdicts():
        print(verdict.text)
    return sweep.conclude(members, report)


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


def _world(member: Member) -> str:
    """Equal for jobs that differ in management alone. The estimator counts where it also plays the truth."""
    settings = {key: value for key, value in member.settings.items() if key not in (*_MANAGEMENT, "iterations")}
    settings["om"] = {key: value for key, value in settings["om"].items() if key != "assessment_settings"}
    return digest([settings, repr(member.config.truth_model)])


def _scenarios(members: list[Member]) -> tuple[dict[Member, str], list[str]]:
    """The label of each job's scenario, and the swept keys that tell the scenarios apart."""
    keys, worlds = list(members[0].cell.swept), {each: (_world(each), each.config.run.iterations) for each in members}
    telling = []
    for key in keys:
        seen = defaultdict(set)
        for member in members:
            seen[member.cell.label_of([other for other in keys if other != key])].add(worlds[member])
        if any(len(found) > 1 for found in seen.values()):
            telling.append(key)
    return {member: member.cell.label_of(telling) for member in members}, telling


def _run(jobs: dict[Job, _Strategy], launcher: str | None) -> dict[str, Any]:
    """Returns what back end was used. After a launcher only the unfished runs are left, and they run here."""
    by_backend, used = defaultdict(list), dict[str, Any]()
    for job, strategy in jobs.items():
        by_backend[Backend(kind="serial") if launcher else strategy.member.config.backend].append(job)
    with progress(list(jobs)) as advance:
        for backend, batch in by_backend.items():
            with Runner(backend, advance) as runner:
                for job in runner.run(batch):
                    used = {"backend": launcher} if launcher else runner.facts
                    _finish(jobs[job], job, used)
    return used


def _finish(strategy: _Strategy, job: Job, backend: dict[str, Any]) -> None:
    try:
        strategy.finish(job, backend)
    except Exception as error:
        if strategy.output:
            folder.release(strategy.output.folder)
            strategy.member.fail(error)
        elif isinstance(error, CannotWrite):
            raise
        else:
            log.warning("The run '%s' failed: %s", strategy.label, sweep.describe(error))


def _draw_own_reports(done: list[_Strategy], jobs: int) -> None:
    if jobs > MOST_REPORTS:
        log.info("For one job's own report, run task=report results=ITS_FOLDER.")
        return
    for strategy in done:
        if strategy.output:
            write_report(strategy.output.folder)


def _facts(strategy: _Strategy, scenario_keys: list[str]) -> dict[str, Any]:
    cell = strategy.member.cell
    rule = cell.label_of([key for key in cell.swept if key not in scenario_keys])
    return strategy.facts | {
        "label": strategy.label,
        "scenario": strategy.scenario,
        "rule": (rule or strategy_name(strategy.member.config)) if strategy.output else UNFISHED,
        "unfished": strategy.output is None,
        "values": cell.swept if strategy.output else {},
        "iterations": strategy.iterations,
    }


def _performance(done: list[_Strategy]) -> pd.DataFrame:
    """Every job's table, with a column for each swept key."""
    tables = [
        each.performance.assign(scenario=each.scenario, **(each.member.cell.swept if each.output else {}))
        for each in done
        if each.performance is not None
    ]
    return pd.concat(tables, ignore_index=True)


def _differences(done: list[_Strategy]) -> pd.DataFrame:
    """Each job against the best of its scenario, or against the first job where every scenario has one."""
    groups = defaultdict(list)
    fished = [strategy for strategy in done if strategy.output]
    for strategy in fished:
        groups[strategy.scenario].append(strategy)
    best = {scenario: max(group, key=_merit) for scenario, group in groups.items()}
    pairs = [(each, best[each.scenario]) for each in fished]
    if len(groups) == len(fished):
        pairs = [(each, fished[0]) for each in fished]
    rows = [
        (each.label, reference.label, "long", name, *each.paired[name].minus(reference.paired[name]))
        for each, reference in pairs
        if each is not reference
        for name in each.paired
    ]
    return pd.DataFrame(rows, columns=["strategy", "reference", "period", "statistic", "value", "low", "high"])


def _merit(strategy: _Strategy) -> tuple[float, float]:
    assert strategy.performance is not None
    long = strategy.performance.query("period == 'long'").set_index("statistic").value
    return merit(long["catch"], long["risk3"], strategy.facts["risk_limit"])
