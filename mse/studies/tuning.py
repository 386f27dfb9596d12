"""Tune a procedure: the settings of its rule that give the most catch within limits."""

import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from hcr import Plan
from hcr.errors import InputError, require, suggest
from hcr.settings import Settings
from mse.execution.backend import Backend
from mse.execution.chunks import Advance, Job, Runner
from mse.execution.stores import InMemory, Store
from mse.report.tuning import SearchTables
from mse.simulation.built_in import CORE
from mse.simulation.loop import Simulation
from mse.simulation.pool import Pool
from mse.simulation.records import counts_of, first_error
from mse.simulation.statistics import Statistics
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies.description import plan_settings
from mse.studies.outcome import Outcome, warnings_in
from mse.studies.results import trajectories_of
from mse.studies.run_folder import RunFolder
from mse.studies.search import Place, Score, Search, Tuned, expected_work
from mse.studies.simulation import results_of
from mse.studies.size import Size, limit_work
from mse.studies.trial import Trial

Span = tuple[float, ...]  # lowest, highest, step
F_TARGETS: Span = (0.02, 1.0, 0.02)
B_TRIGGERS: Span = (1.0, 6.0, 0.5)  # times Blim
OWN_STEPS = 28  # across a span that a rule offers for tuning
MOST_VALUES, MOST_LINES = 1000, 200
_LIMITED = [each.name for each in CORE if each.better == "lower" and each.name != "risk3"]
_FIRST = ("f_target", "multiplier")  # the search runs along the first key, and risk rises with these
PlanAt = Callable[[Mapping[str, float]], Plan]
"""The plan with some values for the keys that are searched."""


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Outcome):
    """The outcome of a search for the best rule. It has the fields of an `Outcome`.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> procedure = mse.Procedure(hcr.ConstantF(f_target=0.3), estimator=mse.Perfect())
    >>> mse.tune(scenario, procedure, search={"f_target": (0.1, 0.2, 0.1)}, iterations=16, years=3).best["f_target"]
    0.2
    """

    @property
    def best(self) -> dict[str, float] | None:
        """The best rule's settings, with its `catch` and `risk3` on fresh replicates. None if no rule is safe."""
        return None if self.facts["best"] is None else dict(self.facts["best"])

    @property
    def performance(self) -> pd.DataFrame:
        """The statistics of every rule tried, with its settings, its replicates and its stage of the search."""
        return self.tables["performance"]

    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        tables = SearchTables(self)
        return tables.title, [*(each.text for each in tables.verdicts()), *warnings_in(self.facts)], tables.finalists()


def values_of(span: Span) -> list[float]:
    low, high, step = map(float, span)
    values = [float(f"{low + k * step:.12g}") for k in range(math.floor(round((high - low) / step, 9)) + 1)]
    return [int(value) if value.is_integer() and all(map(float.is_integer, values)) else value for value in values]


def usual_spans(keys: Collection[str], offered: Mapping[str, tuple[float, float]], b_lim: float) -> dict[str, Span]:
    """What is searched unless told otherwise: the spans that a rule has `offered`, or those of the usual `keys`."""
    if offered:
        return {key: (low, high, (high - low) / OWN_STEPS) for key, (low, high) in offered.items()}
    usual = {"f_target": F_TARGETS, "b_trigger": tuple(b_lim * times for times in B_TRIGGERS)}
    return {key: span for key, span in usual.items() if key in keys}


@dataclass(frozen=True, kw_only=True)
class Goal(Settings):
    """What a search looks through, and the limits that it keeps to.

    Parameters
    ----------
    search
        The lowest value, the highest and the step, as [0.1,0.6,0.02], for each key of the rule that is searched.
    limits
        Limits on other statistics than risk 3, such as catch_variability, in the long term. Each is a ceiling, but a
        floor for a statistic of your own for which higher is better.
    risk_period
        The years in which the limits on risk hold.
    """

    search: dict[str, tuple[float, ...]] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    risk_period: Literal["long", "medium", "short", "all"] = "long"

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

    @property
    def axes(self) -> dict[str, list[float]]:
        """The values of each key."""
        return {key: values_of(self.search[key]) for key in sorted(self.search, key=lambda key: key not in _FIRST)}

    def check_limits(self, statistics: Statistics) -> None:
        known = [*_LIMITED, *(each.name for each in statistics.own)]
        for name, limit in self.limits.items():
            cure = "Use statistics.risk_limit." if name == "risk3" else suggest(name, known, "task.limits.")
            require(name in known, f"task.limits.{name} is not a statistic that takes a limit here. {cure}")
            if name in _LIMITED:
                require(limit >= 0, f"task.limits.{name} must be 0 or more, got {limit}.")
                require(name == "fbar" or limit <= 1, f"task.limits.{name} must be a share (0.2 is 20%), got {limit}.")

    def check(self, plan_at: PlanAt, statistics: Statistics, size: Size) -> None:
        """Refuse an impossible value or too large a search, before any work."""
        axes = self.axes
        self.check_limits(statistics)
        require(axes, "Nothing is left to tune. Name a key of the rule, as in task.search.f_target=[0.1,0.6,0.02].")
        shape = [len(values) for values in axes.values()]
        require(
            math.prod(shape[1:]) <= MOST_LINES,
            f"task.search has more than {MOST_LINES} combinations of {', '.join(list(axes)[1:])}. Use larger steps.",
        )
        limit_work(expected_work(shape, size.iterations) * size.years, "The search")
        for corner in itertools.product(*((values[0], values[-1]) for values in axes.values())):
            plan_at(dict(zip(axes, corner, strict=True)))


def run_search(
    base: Trial,
    plan_at: PlanAt,
    goal: Goal,
    backend: Backend,
    place: RunFolder | None,
    advance: Advance = lambda _: None,
) -> Tuning:
    """Search with the plans of `plan_at` in the place of the base trial's, and confirm the best on fresh noise."""
    limits = {"risk3": base.statistics.risk_limit} | goal.limits
    with Runner(backend, advance) as runner:
        trials = _Trials(base, plan_at, goal, place, runner)
        signed = {name: trials.signs[name] * limit for name, limit in limits.items()}
        tuned = Search(trials.shape, signed, base.size.iterations, trials.evaluate).run()
        trials.floor()
        facts = trials.facts(tuned) | runner.facts | {"limits": limits}
    return Tuning("tune", {"performance": pd.concat(trials.tables.values(), ignore_index=True)}, facts)


class _Trials:
    """Runs the rules that the search asks for. Each has a store, so more replicates cost the new ones alone."""

    def __init__(self, base: Trial, plan_at: PlanAt, goal: Goal, place: RunFolder | None, runner: Runner) -> None:
        self.base, self.goal, self.axes, self.place, self.runner = base, goal, goal.axes, place, runner
        self.shape = [len(values) for values in self.axes.values()]
        self.signs = {each.name: -1.0 if each.better == "higher" else 1.0 for each in (*CORE, *base.statistics.own)}
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}  # by label and stage, for the most replicates
        self.counts: dict[tuple[str, str], dict[str, int]] = {}
        self.computed = 0
        self.first_error: str | None = None
        self._memory: dict[str, Store] = {}
        self._plan = functools.cache(lambda place: plan_at(self.values(place)))

    def values(self, place: Place) -> dict[str, float]:
        return {key: values[k] for (key, values), k in zip(self.axes.items(), place, strict=True)}

    def label(self, place: Place) -> str:
        return ", ".join(f"hcr.{key}={value}" for key, value in self.values(place).items())

    def _store(self, *which: Any) -> Store:
        return self.place.checkpoint(*which) if self.place else self._memory.setdefault(repr(which), InMemory())

    def _job(self, place: Place, count: int, fresh: bool) -> Job:
        seed = self.base.size.seed + fresh

        def prepare() -> Simulation:
            return replace(self.base.simulation, plan=self._plan(place), seed=seed)

        return Job(prepare, count, self._store(self.values(place), seed))

    def evaluate(self, places: list[Place], count: int, fresh: bool) -> list[Score]:
        jobs, scores = {self._job(place, count, fresh): place for place in places}, {}
        later = expected_work(self.shape, self.base.size.iterations) - sum(
            each["replicates"] for each in self.counts.values()
        )
        for job in self.runner.run(list(jobs), later=max(later, 0)):
            place = jobs[job]
            if isinstance(job.error, InputError):
                raise InputError(f"With {self.label(place)}: {job.error}")
            scores[place] = self._book(
                job, self.label(place), "confirmation" if fresh else "search", self.values(place)
            )
        return [scores[place] for place in places]

    def floor(self) -> None:
        job = Job(lambda: unfished(self.base.simulation), self.base.size.iterations, self._store(UNFISHED))
        for done in self.runner.run([job]):
            self._book(done, UNFISHED, "floor", {})

    def _book(self, job: Job, label: str, stage: str, values: dict[str, float]) -> Score:
        records, base = job.records(), self.base
        run = trajectories_of(base.simulation, records, base.scenario.points)
        name = f"{label}, fresh seed" if stage == "confirmation" else label
        table = Pool([run], base.statistics).performance(name)
        self.tables[label, stage] = table.assign(stage=stage, iterations=job.iterations, **values)
        self.counts[label, stage] = counts_of(records) | {"replicates": job.iterations}
        self.computed, self.first_error = self.computed + job.computed, self.first_error or first_error(records)
        long = base.statistics.periods(base.size.years)["long"]
        return Score.of(table, records["catch"][:, long], self.goal.risk_period, self.signs)

    def facts(self, tuned: Tuned) -> dict[str, Any]:
        best: dict[str, Any] | None = None
        if tuned.best is not None:
            settings, fresh = plan_settings(self._plan(tuned.best)), tuned.fresh[tuned.best]
            best = {key: settings[key] for key in ("f_target", "b_trigger") if key in settings}
            best |= self.values(tuned.best) | {"catch": fresh.catch.value, "risk3": fresh.limited["risk3"][0]}
        (closest,) = self.runner.run([self._job(tuned.closest, self.base.size.iterations, False)])
        world = results_of(self.base, closest, "", {}, {}).facts
        fished = [counts for (_, stage), counts in self.counts.items() if stage != "floor"]
        return {
            **{
                key: world[key]
                for key in ("stock", "b_lim", "checks", "recruitment", "surveys", "fit_warnings", "extra_statistics")
            },
            "best": best,
            "closest": self.label(tuned.closest),
            "rivals": [self.label(place) for place in tuned.rivals],
            "grid": self.axes,
            "fresh_seed": self.base.size.seed + 1,
            "computed_replicates": self.computed,
            "first_error": self.first_error,
            **{key: sum(counts[key] for counts in fished) for key in fished[0]},
        }
