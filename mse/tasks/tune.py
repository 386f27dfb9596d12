"""`task=tune`: the settings of a rule that give the most catch under a risk limit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from hcr import Plan
from mse.command import console
from mse.command.config import Config, Task
from mse.command.output import Output
from mse.command.strategy import LOOP_SETTINGS, b_lim_of, check_simulation, conditioner_of, inputs_of, trial_of
from mse.report.tuning import SearchTables
from mse.studies.tuning import Goal, Span, run_search, usual_spans, values_of
from operating_models.errors import require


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
        self.check_limits(config.statistics)

        def spans_with(offered: Mapping[str, tuple[float, float]]) -> dict[str, Span]:
            usual = usual_spans(config.rule_keys, offered, config.stock.b_lim or b_lim_of(config) or 0.0)
            return {key: span for key, span in usual.items() if f"hcr.{key}" not in config.given} | self.search

        spans = spans_with(config.but(_lowest(spans_with({}))).hcr.tuned)  # a rule needs values before it can be asked
        require(spans, "Nothing is left to tune. Name a key of the rule, as in task.search.f_target=[0.1,0.6,0.02].")
        search = {f"task.search.{key}": str([*map(float, span)]) for key, span in spans.items()}
        completed = config.but(search | _lowest(spans))
        completed.given = config.given  # run.json shows what was typed
        return completed

    def run(self, config: Config) -> int:
        def plan_at(values: Mapping[str, float]) -> Plan:
            return config.but({f"hcr.{key}": str(value) for key, value in values.items()}).hcr

        check_simulation(config)
        self.check(plan_at, config.statistics, config.run)
        conditioner, settings = conditioner_of(config), config.resolved()
        settings["hcr"] = {key: value for key, value in settings["hcr"].items() if key not in self.search}
        output = Output(config, inputs_of(config, conditioner), conditioner.stock, settings=settings)
        with console.progress("Replicates computed", None) as advance:
            found = run_search(trial_of(config, conditioner), plan_at, self, config.backend, output, advance)
        output.lap("simulation")
        report, tables = output.keep(found.tables, found.facts), SearchTables(replace(found, settings=output.settings))
        console.show_checklist(found.facts)
        print(tables.title)
        console.show_table(tables.finalists())
        print(*(verdict.text for verdict in tables.verdicts()), tables.work(), sep="\n")
        console.show_report(report)
        return 0


def _lowest(spans: Mapping[str, Span]) -> dict[str, str]:
    return {f"hcr.{key}": str(values_of(span)[0]) for key, span in spans.items()}
