"""`task=tune`: the settings of a rule that give the most catch under a risk limit."""

import functools
import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import pandas as pd

from hcr.errors import suggest
from hcr.settings import Settings
from mse.command import console, grid
from mse.command.config import Config
from mse.command.output import Output
from mse.command.strategy import LOOP_SETTINGS, b_lim_of, check_simulation, conditioner_of, inputs_of, simulation_of
from mse.execution.chunks import Job, Runner
from mse.report.performance import LABELS
from mse.report.stored import Stored
from mse.report.tuning import Tuning
from mse.simulation.conditioning import Conditioner
from mse.simulation.loop import Simulation
from mse.simulation.results import collect, counts_of
from mse.simulation.statistics import performance
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies.description import plan_settings
from mse.studies.search import Point, Score, Search, Tuned, expected_work
from operating_models.errors import InputError, require

Span = tuple[float, float, float]  # lowest, highest, step
F_TARGETS: Span = (0.02, 1.0, 0.02)
B_TRIGGERS: Span = (1.0, 6.0, 0.5)  # times Blim
OWN_STEPS = 28  # across a span that a rule gives in its attribute `tuned`
MOST_VALUES, MOST_LINES = 1000, 200
_LIMITED = [name for name in LABELS if name not in ("catch", "mean_catch", "ssb", "risk3")]


def _values(span: Span) -> list[float]:
    low, high, step = span
    values = [float(f"{low + k * step:.12g}") for k in range(math.floor(round((high - low) / step, 9)) + 1)]
    return [int(value) if value.is_integer() and all(map(float.is_integer, values)) else value for value in values]


@dataclass(frozen=True, kw_only=True)
class Tune(Settings):
    """Find the rule with the highest long-term median catch whose risk 3 is within `statistics.risk_limit`."""

    uses: ClassVar = LOOP_SETTINGS
    search: dict[str, tuple[float, ...]] = field(default_factory=dict)  # [lowest,highest,step] for a key of hcr
    limits: dict[str, float] = field(default_factory=dict)  # upper limits on other statistics, as catch_variability
    risk_period: Literal["long", "medium", "short", "all"] = "long"  # the years in which the limits on risk hold

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, span in self.search.items():
            require(
                len(span) == 3 and span[0] <= span[1] and span[2] > 0,
                f"task.search.{key} is {list(span)}. Give the lowest value, the highest and the step: [0.1,0.6,0.02].",
            )
            require(
                (span[1] - span[0]) / span[2] < MOST_VALUES,
                f"task.search.{key} has more than {MOST_VALUES} values. Use a larger step.",
            )
        for name, limit in self.limits.items():
            cure = "Use statistics.risk_limit." if name == "risk3" else suggest(name, _LIMITED, "task.limits.")
            require(name in _LIMITED, f"task.limits.{name} is not a statistic that takes a limit here. {cure}")
            require(limit >= 0, f"task.limits.{name} must be 0 or more, got {limit}.")
            require(
                name == "fbar" or limit <= 1, f"task.limits.{name} must be a share (0.2 is 20%), got {limit}."
            )  # fmt: skip

    def complete(self, config: Config) -> Config:
        """The configuration with `task.search` in full, and a value from it for each of its keys.

        The usual keys are searched if the rule has them and the command line does not fix them.
        """
        for key in self.search:
            require(f"hcr.{key}" not in config.given, f"hcr.{key} is both fixed and in task.search. Remove one.")
        b_lim = b_lim_of(config)
        usual = {"f_target": F_TARGETS, "b_trigger": tuple(b_lim * times for times in B_TRIGGERS)}
        spans = {key: span for key, span in usual.items() if f"hcr.{key}" not in config.given} | self.search
        spans, plan = _known_to_the_rule(config, spans, set(self.search))
        if plan.tuned:
            own = {key: (low, high, (high - low) / OWN_STEPS) for key, (low, high) in plan.tuned.items()}
            spans = {key: span for key, span in own.items() if f"hcr.{key}" not in config.given} | self.search
        require(spans, "Nothing is left to tune. Name a key of the rule, as in task.search.f_target=[0.1,0.6,0.02].")
        search = {f"task.search.{key}": str([*map(float, span)]) for key, span in spans.items()}
        completed = config.but(search | _lowest(spans))
        completed.given = config.given  # run.json shows what was typed
        return completed

    def run(self, config: Config) -> int:
        check_simulation(config)
        first = ("f_target", "multiplier")  # the search runs along the first key, and risk rises with these
        axes = {key: _values(self.search[key]) for key in sorted(self.search, key=lambda key: key not in first)}  # type: ignore[arg-type]
        shape = [len(values) for values in axes.values()]
        require(
            math.prod(shape[1:]) <= MOST_LINES,
            f"task.search has more than {MOST_LINES} combinations of {', '.join(list(axes)[1:])}. Use larger steps.",
        )
        work = expected_work(shape, config.run.iterations)
        grid.limit_work(work * config.run.years, "The search")
        for corner in itertools.product(*((0, -1) for _ in axes)):
            _rule(config, axes, corner).hcr  # noqa: B018, an impossible value is refused before any work
        conditioner = conditioner_of(config)
        output = Output(config, inputs_of(config, conditioner), conditioner.stock, settings=_settings(config))
        limits = {"risk3": config.statistics.risk_limit} | self.limits
        with console.progress("Replicates computed", None) as advance, Runner(config.backend, advance) as runner:
            trials = _Trials(config, self, axes, conditioner, output, runner, work)
            tuned = Search(shape, limits, config.run.iterations, trials.evaluate).run()
            trials.floor()
            world = trials.world_of(tuned.closest)
        output.lap("simulation")
        output.write({"performance": pd.concat(trials.tables.values(), ignore_index=True)})
        report = output.finish(
            trials.facts(tuned) | world | runner.facts | {"limits": limits, "fit_warnings": conditioner.warnings()}
        )
        tuning = Tuning(Stored(output.folder))
        console.show_checklist(tuning.run)
        print(tuning.title)
        console.show_table(tuning.finalists())
        print(*(verdict.text for verdict in tuning.verdicts()), tuning.work(), sep="\n")
        console.show_report(report)
        return 0


def _lowest(spans: dict[str, Any]) -> dict[str, str]:
    return {f"hcr.{key}": str(_values(span)[0]) for key, span in spans.items()}


def _known_to_the_rule(config: Config, spans: dict[str, Any], required: set[str]) -> tuple[dict[str, Any], Any]:
    """The spans whose keys the rule has, and the plan. It cannot be built, and asked, until they have values."""
    try:
        return spans, config.but(_lowest(spans)).hcr
    except InputError as error:
        known = {key: s for key, s in spans.items() if key in required or f"hcr.{key} is not a" not in str(error)}
        if known == spans:
            raise
    return _known_to_the_rule(config, known, required)


def _rule(config: Config, axes: dict[str, list[float]], point: Point) -> Config:
    return config.but({f"hcr.{key}": str(values[k]) for (key, values), k in zip(axes.items(), point, strict=True)})


def _settings(config: Config) -> dict[str, Any]:
    """Without the values that stand in for the searched keys."""
    settings = config.resolved()
    settings["hcr"] = {key: value for key, value in settings["hcr"].items() if key not in settings["task"]["search"]}
    return settings


class _Trials:
    """Runs the rules that the search asks for. Each has a checkpoint, so more replicates cost the new ones alone."""

    def __init__(
        self, config: Config, task: Tune, axes: dict[str, list[float]], conditioner: Conditioner, output: Output,
        runner: Runner, expected: int,
    ) -> None:  # fmt: skip
        self.config, self.task, self.axes, self.conditioner = config, task, axes, conditioner
        self.output, self.runner, self.expected = output, runner, expected
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}  # by label and stage, for the most replicates
        self.counts: dict[tuple[str, str], dict[str, int]] = {}
        self.computed = 0
        self._base = simulation_of(config, conditioner)
        self._config_of = functools.cache(lambda point: _rule(config, axes, point))

    def values(self, point: Point) -> dict[str, float]:
        return {key: values[k] for (key, values), k in zip(self.axes.items(), point, strict=True)}

    def label(self, point: Point) -> str:
        return ", ".join(f"hcr.{key}={value}" for key, value in self.values(point).items())

    def evaluate(self, points: list[Point], count: int, fresh: bool) -> list[Score]:
        seed, stage = self.config.run.seed + fresh, "confirmation" if fresh else "search"

        def prepare(point: Point) -> Simulation:
            simulation = simulation_of(self._config_of(point), self.conditioner)
            return replace(simulation, seed=seed) if fresh else simulation

        jobs = {
            Job(functools.partial(prepare, point), count, self.output.checkpoint(self.values(point), seed)): point
            for point in points
        }
        scores = {}
        for job in self.runner.run(list(jobs), later=max(self.expected - self.replicates, 0)):
            point = jobs[job]
            if isinstance(job.error, InputError):
                raise InputError(f"With {self.label(point)}: {job.error}")
            scores[point] = self._book(job, self.label(point), stage, self.values(point))
        return [scores[point] for point in points]

    def floor(self) -> None:
        job = Job(lambda: unfished(self._base), self.config.run.iterations, self.output.checkpoint(UNFISHED))
        for done in self.runner.run([job]):
            self._book(done, UNFISHED, "floor", {})

    def world_of(self, point: Point) -> dict[str, Any]:
        """The operating model's checklist and recruitment under a rule whose replicates are all in its checkpoint."""
        simulation, run = simulation_of(self._config_of(point), self.conditioner), self.config.run
        (job,) = self.runner.run(
            [Job(lambda: simulation, run.iterations, self.output.checkpoint(self.values(point), run.seed))]
        )
        results = collect(
            simulation, job.records(), strategy="", b_lim=b_lim_of(self.config), settings=self.config.statistics
        )
        return {key: results.facts[key] for key in ("checks", "recruitment", "surveys")}

    @property
    def replicates(self) -> int:
        return sum(counts["replicates"] for counts in self.counts.values())

    def _book(self, job: Job, label: str, stage: str, values: dict[str, float]) -> Score:
        records, settings = job.records(), self.config.statistics
        table = performance(
            records,
            strategy=f"{label}, fresh seed" if stage == "confirmation" else label,
            first_year=self._base.truth.stock.last_year + 1,
            b_lim=b_lim_of(self.config),
            settings=settings,
        )
        self.tables[label, stage] = table.assign(stage=stage, iterations=job.iterations, **values)
        self.counts[label, stage] = counts_of(records) | {"replicates": job.iterations}
        self.computed += job.computed
        long = settings.periods(self.config.run.years)["long"]
        return Score.of(table, records["catch"][:, long], self.task.risk_period)

    def facts(self, tuned: Tuned) -> dict[str, Any]:
        best: dict[str, Any] | None = None
        if tuned.best is not None:
            settings, fresh = plan_settings(self._config_of(tuned.best).hcr), tuned.fresh[tuned.best]
            best = {key: settings[key] for key in ("f_target", "b_trigger") if key in settings}
            best |= self.values(tuned.best) | {"catch": fresh.catch.value, "risk3": fresh.limited["risk3"][0]}
        fished = [counts for (_, stage), counts in self.counts.items() if stage != "floor"]
        return {
            "stock": self.conditioner.stock.name,
            "b_lim": b_lim_of(self.config),
            "best": best,
            "closest": self.label(tuned.closest),
            "rivals": [self.label(point) for point in tuned.rivals],
            "grid": self.axes,
            "fresh_seed": self.config.run.seed + 1,
            "computed_replicates": self.computed,
            **{key: sum(counts[key] for counts in fished) for key in fished[0]},
        }
