"""`task=tune`: the settings of a rule that give the most catch under a risk limit, or that reach another goal."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from hcr import Plan
from mse.command import console, grid, scenarios, sweep
from mse.command.config import Config, Task
from mse.command.output import Output, hashes
from mse.command.strategy import (
    LOOP_SETTINGS,
    b_lim_of,
    check_simulation,
    conditioner_of,
    inputs_of,
    trial_of,
    yardsticks_of,
)
from mse.command.sweep import Member
from mse.report.tuning import SearchTables
from mse.studies import reuse
from mse.studies.description import plain
from mse.studies.goal import Goal, Span, usual_spans, values_of
from mse.studies.sets import Sets, study_settings
from mse.studies.tuning import Arena, run_search
from operating_models.errors import InputError, require


@dataclass(frozen=True, kw_only=True)
class Tune(Goal, Task):
    """Find the rule with the highest long-term median catch whose risk 3 is within `statistics.risk_limit`."""

    uses: ClassVar = LOOP_SETTINGS

    def complete(self, config: Config) -> Config:
        """The configuration with `task.search` in full, and a value from it for each of its keys.

        The usual keys are searched if the rule has them and the command line does not fix them.
        """
        for key in self.search:
            require(f"hcr.{key}" not in config.given, f"hcr.{key} is both fixed and in task.search. Remove one.")

        def b_lim() -> float:
            if (tonnes := config.stock.b_lim or b_lim_of(config)) is None:
                raise InputError(
                    "b_trigger is searched from the manager's Blim. Add stock.b_lim or task.search.b_trigger."
                )
            return tonnes

        def spans_with(offered: Mapping[str, tuple[float, float]]) -> dict[str, Span]:
            left = [key for key in config.rule_keys if f"hcr.{key}" not in config.given and key not in self.search]
            usual = usual_spans(left, offered, b_lim)
            return {key: span for key, span in usual.items() if f"hcr.{key}" not in config.given} | self.search

        spans = spans_with(config.but(_lowest(spans_with({}))).hcr.tuned)  # a rule needs values before it can be asked
        require(spans, "Nothing is left to tune. Name a key of the rule, as in task.search.f_target=[0.1,0.6,0.02].")
        search = {f"task.search.{key}": str([*map(float, span)]) for key, span in spans.items()}
        completed = config.but(search | _lowest(spans))
        completed.given = config.given  # run.json shows what was typed
        return completed

    def run(self, config: Config) -> int:
        require(
            self.over == "pool",
            "task.over=worst needs a reference set, and there is one scenario. Give several an om.role, as in "
            "-m om=base,low_recruitment om.role=reference.",
        )
        check_simulation(config)
        self._check(config, 1)
        conditioner, settings = conditioner_of(config), self._settings(config)
        output = Output(config, inputs_of(config, conditioner), conditioner.stock, settings=settings)
        key = reuse.replicates_key(settings, output.inputs)
        arena = Arena(trial_of(config, conditioner), functools.partial(_plan_at, config), key)
        return self._search({"": arena}, None, output, {})

    def compare(self, command: grid.Command, members: list[Member]) -> int:
        """One search on the scenarios of a study. Jobs that form no sets are each searched alone."""
        labels, keys = scenarios.labelled(members)
        if (sets := scenarios.sets_of(members, labels, keys)) is None:
            return sweep.run_each(command, members)
        require(
            sets.shares, "Every scenario is of the robustness set, so none is left to tune on. Add a reference one."
        )
        require(
            not command.launcher, "One search on a reference set is no job for hydra/launcher. Use backend.address."
        )
        for key in members[0].cell.swept:
            require(
                key in keys,
                f"task=tune searches one procedure on the reference set, but {key} is swept and makes no scenario. "
                f"Give it one value, or drop it with '~{key}'.",
            )
        first = next(each for each in members if labels[each] in sets.shares).config
        goal = first.task
        assert isinstance(goal, Tune)
        for member in members:
            with sweep.naming(member.cell):
                theirs = member.config.task
                require(
                    member.config.searched.keys() == goal.search.keys() and replace(theirs, search=goal.search) == goal,  # type: ignore[type-var]
                    "Its task, or the keys left to tune, differ from the first scenario's. Give all the same.",
                )
                goal._check(member.config, len(sets.shares), judged=labels[member] in sets.shares)
        conditioners, inputs = scenarios.read_stocks(members)
        settings, named = {}, {}
        for member, label in labels.items():
            settings[label] = goal._settings(member.config)
            named[label] = reuse.replicates_key(settings[label], hashes([*inputs[member], *member.config.own_code()]))
        files = [path for each in members for path in (*inputs[each], *each.config.own_code())]
        stock, arenas = next(conditioners[each].stock for each in members if each.config is first), {}
        output = Output(first, dict.fromkeys(files), stock, settings=study_settings(settings, sets, named))
        for member, label in labels.items():
            with sweep.naming(member.cell):
                trial = trial_of(member.config, conditioners[member])
            arenas[label] = Arena(trial, functools.partial(_plan_at, member.config), named[label])
        return goal._search(arenas, sets, output, {"overrides": command.given})

    def _check(self, config: Config, scenarios: int, *, judged: bool = True) -> None:
        if judged:
            self.check_statistics(config.statistics, yardsticks_of(config).names)
        self.check(functools.partial(_plan_at, config), config.run, scenarios)

    def _settings(self, config: Config) -> dict[str, Any]:
        settings: dict[str, Any] = plain(config.resolved())
        return settings | {"hcr": {key: value for key, value in settings["hcr"].items() if key not in self.search}}

    def _search(self, arenas: dict[str, Arena], sets: Sets | None, output: Output, facts: dict[str, Any]) -> int:
        with console.progress("Replicates computed", None) as advance:
            found = run_search(arenas, sets, self, output.config.backend, output, advance)
        output.lap("simulation")
        report = output.keep(found.tables, found.facts | facts)
        tables = SearchTables(replace(found, settings=output.settings))
        console.show_checklist(found.facts)
        print(tables.title)
        console.show_table(tables.finalists())
        if sets:
            print(tables.by_scenario_title)
            console.show_table(tables.by_scenario())
        print(*(verdict.text for verdict in tables.verdicts()), tables.work(), sep="\n")
        console.show_report(report)
        return 0


def _plan_at(config: Config, values: Mapping[str, float]) -> Plan:
    return config.but({f"hcr.{key}": str(value) for key, value in values.items()}).hcr


def _lowest(spans: Mapping[str, Span]) -> dict[str, str]:
    return {f"hcr.{key}": str(values_of(span)[0]) for key, span in spans.items()}
