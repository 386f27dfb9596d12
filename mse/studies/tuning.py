"""Tune a procedure in one scenario or on a reference set: run the rules that a search asks for, and score them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from hcr import Plan
from hcr.errors import InputError, require
from mse.assessment.fit import Check
from mse.execution.backend import Backend
from mse.execution.chunks import Advance, Job, Runner
from mse.execution.stores import InMemory, Store
from mse.report.tuning import SearchTables
from mse.simulation.checklist import gathered
from mse.simulation.loop import Simulation
from mse.simulation.paired import Sampled
from mse.simulation.pool import REFERENCE_SET, WORST_CASE, Pool, worst_case
from mse.simulation.records import counts_of, first_error
from mse.simulation.statistic import Trajectories
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies.aim import Aim
from mse.studies.description import plan_settings
from mse.studies.found_points import points_of
from mse.studies.goal import Goal, PlanAt
from mse.studies.outcome import Outcome, warnings_in
from mse.studies.results import trajectories_of
from mse.studies.run_folder import RunFolder
from mse.studies.search import Place, Score, Search, Tuned, expected_work
from mse.studies.sets import Sets
from mse.studies.simulation import results_of
from mse.studies.trial import Trial

_OF_THE_WORLD = (
    "stock", "b_lim", "checks", "recruitment", "surveys", "fit_warnings", "extra_statistics", "rebuild_to", "fleets",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Outcome):
    """The outcome of a search for the best rule. It has the fields of an `Outcome`.

    With several scenarios, `tables["scenarios"]` has the best rule's statistics in each of them and in the pool.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> procedure = mse.Procedure(hcr.ConstantF(f_target=0.3), estimator=mse.Perfect())
    >>> mse.tune(scenario, procedure, search={"f_target": (0.1, 0.2, 0.1)}, iterations=16, years=3).best["f_target"]
    0.2
    """

    @property
    def best(self) -> dict[str, float] | None:
        """The best rule's settings, with `catch`, `risk3` and what was sought, on fresh replicates.

        None if no rule is safe, or none reaches the target.
        """
        return None if self.facts["best"] is None else dict(self.facts["best"])

    @property
    def performance(self) -> pd.DataFrame:
        """The statistics of every rule tried, with its settings, its replicates and its stage of the search."""
        return self.tables["performance"]

    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        tables = SearchTables(self)
        return tables.title, [*(each.text for each in tables.verdicts()), *warnings_in(self.facts)], tables.finalists()


@dataclass(eq=False)
class Arena:
    """A scenario in which rules are tried: the plans of `plan_at` take the place of the trial's."""

    trial: Trial
    plan_at: PlanAt
    key: str  # stands for all else that decides its replicates
    plans: dict[Place, Plan] = field(default_factory=dict, init=False)


def run_search(
    arenas: Mapping[str, Arena],
    sets: Sets | None,
    goal: Goal,
    backend: Backend,
    place: RunFolder | None,
    advance: Advance = lambda _: None,
) -> Tuning:
    """Search in the one arena, or in those of the reference set, and confirm the best rule on fresh noise."""
    with Runner(backend, advance) as runner:
        trials = _Trials(arenas, sets, goal, place, runner)
        shape, iterations = [len(values) for values in trials.axes.values()], trials.base.size.iterations
        limits = goal.all_limits(trials.base.statistics)
        signed, target = (
            {name: trials.signs[name] * value for name, value in each.items()} for each in (limits, goal.target)
        )
        if target:
            tuned = Aim(shape, target.popitem(), signed, iterations, trials.evaluate).run()
        else:
            tuned = Search(shape, signed, iterations, trials.evaluate).run()
        trials.floor()
        tables, world = trials.review(tuned)
        facts = world | trials.facts(tuned) | runner.facts | {"limits": limits}
    return Tuning("tune", {"performance": pd.concat(trials.tables.values(), ignore_index=True)} | tables, facts)


class _Trials:
    """Runs the rules that the search asks for. Each has a store, so more replicates cost the new ones alone."""

    def __init__(
        self, arenas: Mapping[str, Arena], sets: Sets | None, goal: Goal, place: RunFolder | None, runner: Runner
    ) -> None:
        self.arenas, self.goal, self.axes, self.place, self.runner = arenas, goal, goal.walked, place, runner
        self.is_study, self.sets = sets is not None, sets or Sets(dict.fromkeys(arenas, 1.0), [])
        self.base = arenas[next(iter(self.sets.shares))].trial
        self.points = {label: points_of(each.trial.scenario, place, each.key) for label, each in arenas.items()}
        self.sets.warn_of_lacking(self.points)
        points = {name for each in self.points.values() for name in each}
        fleets = [fleet.name for fleet in self.base.scenario.past.stock.fleets]
        goal.check_statistics(self.base.statistics, points, fleets)
        known = self.base.statistics.given(points, fleets)
        self.signs = {each.name: -1.0 if each.better == "higher" else 1.0 for each in known}  # lower is then better
        self.tables: dict[tuple[str, str], pd.DataFrame] = {}  # by label and stage, for the most replicates
        self.counts: dict[tuple[str, str], Counter[str]] = {}
        self.computed = 0
        self.first_error: str | None = None
        self._memory: dict[str, Store] = defaultdict(InMemory)

    def values(self, place: Place) -> dict[str, float]:
        return {key: values[k] for (key, values), k in zip(self.axes.items(), place, strict=True)}

    def label(self, place: Place | None) -> str:
        return UNFISHED if place is None else ", ".join(f"hcr.{key}={x}" for key, x in self.values(place).items())

    def _plan(self, arena: Arena, place: Place) -> Plan:
        if place not in arena.plans:
            arena.plans[place] = arena.plan_at(self.values(place))
        return arena.plans[place]

    def _job(self, scenario: str, place: Place | None, count: int, fresh: bool) -> Job:
        """Without a `place` there is no fishing."""
        arena = self.arenas[scenario]
        seed = arena.trial.size.seed + fresh

        def prepare() -> Simulation:
            usual = arena.trial.simulation
            return unfished(usual) if place is None else replace(usual, plan=self._plan(arena, place), seed=seed)

        which = (UNFISHED,) if place is None else (self.values(place), seed)
        if self.place is None:
            return Job(prepare, count, self._memory[repr([scenario, which])])
        if self.is_study:  # two scenarios may differ in their points alone, and a store has one writer
            return Job(prepare, count, self.place.checkpoint(*which, scenario, key=arena.key))
        return Job(prepare, count, self.place.checkpoint(*which))

    def _run(
        self, places: Sequence[Place | None], scenarios: Sequence[str], count: int, fresh: bool, later: int = 0
    ) -> Iterator[tuple[Place | None, dict[str, Job]]]:
        """Yields each rule with its jobs by scenario, once they have all finished."""
        jobs = {place: {each: self._job(each, place, count, fresh) for each in scenarios} for place in places}
        owners = {job: (place, scenario) for place, own in jobs.items() for scenario, job in own.items()}
        left = dict.fromkeys(jobs, len(scenarios))
        for job in self.runner.run(list(owners), later=later):
            place, scenario = owners[job]
            if isinstance(job.error, InputError):
                raise InputError(f"With {self.label(place)}{f' in {scenario}' * self.is_study}: {job.error}")
            self.computed, left[place] = self.computed + job.computed, left[place] - 1
            if not left[place]:
                yield place, jobs[place]

    def evaluate(self, places: list[Place], count: int, fresh: bool) -> list[Score]:
        searched, stage = list(self.sets.shares), "confirmation" if fresh else "search"
        later = expected_work(list(map(len, self.goal.axes.values())), self.base.size.iterations) * len(searched)
        later -= sum(each["replicates"] for each in self.counts.values())
        finished = self._run(places, searched, count, fresh, max(later, 0))
        scores = {place: self._book(place, jobs, stage) for place, jobs in finished}
        return [scores[place] for place in places]

    def floor(self) -> None:
        for _, jobs in self._run([None], list(self.sets.shares), self.base.size.iterations, False):
            self._book(None, jobs, "floor")

    def _book(self, place: Place | None, jobs: Mapping[str, Job], stage: str) -> Score:
        label, runs, counts = self.label(place), [], Counter[str]()
        for scenario, job in jobs.items():
            records = job.records()
            runs.append(trajectories_of(self.arenas[scenario].trial.simulation, records, self.points[scenario]))
            counts.update(counts_of(records) | {"replicates": job.iterations})
            self.first_error = self.first_error or first_error(records)
        table, objective = self._judged(runs, f"{label}, fresh seed" if stage == "confirmation" else label)
        values = {} if place is None else self.values(place)
        self.tables[label, stage] = table.assign(stage=stage, iterations=len(runs[0].ssb), **values)
        self.counts[label, stage] = counts
        names = ("risk3", *self.goal.limits, *self.goal.target)
        return Score.of(table, objective, {name: (self.goal.period_of(name), self.signs[name]) for name in names})

    def _judged(self, runs: list[Trajectories], name: str) -> tuple[pd.DataFrame, Sampled]:
        """The statistics of the pool or of the worst case, and the objective, turned so that higher is better."""
        goal, statistics = self.goal, self.base.statistics
        pools = (
            [Pool([run], statistics) for run in runs] if goal.over == "worst" else [self.sets.pool(runs, statistics)]
        )
        signs = self.signs | {goal.objective: 1.0 if goal.minimise else -1.0}
        table = worst_case([each.performance(name) for each in pools], signs)
        for each in (goal.objective, *goal.limits, *goal.target):
            require(
                ((table.statistic == each) & (table.period == goal.period_of(each))).any(),
                f"{each} has no value in the {goal.period_of(each)} term. Choose another task.period, or run longer.",
            )
        sampled = [each.sampled(goal.objective, goal.period_of(goal.objective)) for each in pools]
        return table, min((-each if goal.minimise else each for each in sampled), key=lambda each: each.value)

    def review(self, tuned: Tuned) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
        """The tables of the best or closest rule in every scenario, and the facts of the worlds that it ran in."""
        fresh, label = tuned.closest in tuned.fresh, self.label(tuned.closest)
        ((_, jobs),) = self._run([tuned.closest], list(self.arenas), self.base.size.iterations, fresh)
        found = {
            scenario: results_of(self.arenas[scenario].trial, job, label, {}, {}, self.points[scenario])
            for scenario, job in jobs.items()
        }
        first = found[next(iter(self.sets.shares))]
        facts = {key: first.facts[key] for key in _OF_THE_WORLD}
        if not self.is_study:
            return {"probabilities": first.probabilities}, facts | {"points": first.facts["points"]}
        pool = self.sets.pool([found[each].by_replicate() for each in self.sets.shares], self.base.statistics)
        parts = {
            "scenarios": {name: each.performance for name, each in found.items()}
            | {REFERENCE_SET: pool.performance(label)},
            "probabilities": {name: each.probabilities for name, each in found.items()}
            | {REFERENCE_SET: pool.probabilities(label)},
        }
        checks = gathered({name: [Check(**check) for check in each.facts["checks"]] for name, each in found.items()})
        return {
            name: pd.concat([table.assign(scenario=scenario) for scenario, table in part.items()], ignore_index=True)
            for name, part in parts.items()
        }, {key: facts[key] for key in ("stock", "extra_statistics", "rebuild_to", "fleets")} | {
            "checks": list(map(asdict, checks)),
            "fit_warnings": [*dict.fromkeys(text for each in found.values() for text in each.facts["fit_warnings"])],
            "sets": self.sets.facts(self.points),
            "judged_on": WORST_CASE if self.goal.over == "worst" else REFERENCE_SET,
        }

    def facts(self, tuned: Tuned) -> dict[str, Any]:
        goal = self.goal
        best: dict[str, Any] | None = None
        if tuned.best is not None:
            settings = plan_settings(self._plan(self.arenas[next(iter(self.sets.shares))], tuned.best))
            fresh = self.tables[self.label(tuned.best), "confirmation"].set_index(["period", "statistic"]).value
            best = {key: settings[key] for key in ("f_target", "b_trigger") if key in settings}
            best |= {
                name: fresh[goal.period_of(name), name] for name in ("catch", "risk3", goal.objective, *goal.target)
            }
            best |= self.values(tuned.best)
        fished = [counts for (_, stage), counts in self.counts.items() if stage != "floor"]
        return {
            "best": best,
            "closest": self.label(tuned.closest),
            "rivals": [self.label(place) for place in tuned.rivals],
            "grid": goal.axes,
            "risk_limit": self.base.statistics.risk_limit,
            "fresh_seed": self.base.size.seed + 1,
            "computed_replicates": self.computed,
            "first_error": self.first_error,
            **{key: sum(counts[key] for counts in fished) for key in fished[0]},
        }
