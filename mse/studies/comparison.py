"""Run several strategies on one back end, and compare them."""

import contextlib
import functools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hcr.errors import require
from mse.assessment.fit import Check
from mse.execution.atomic import CannotWrite
from mse.execution.backend import Backend
from mse.execution.chunks import Job, Runner
from mse.execution.fingerprint import file_hash
from mse.execution.stores import InMemory, Store
from mse.report import write_report
from mse.report.comparison import SweepTables
from mse.report.stored import Stored
from mse.simulation import ranking
from mse.simulation.checklist import gathered
from mse.simulation.loop import Simulation
from mse.simulation.paired import Sampled
from mse.simulation.pool import REFERENCE_SET, YEARLY_COLUMNS, Pool
from mse.simulation.statistic import Trajectories
from mse.simulation.statistics import Statistics
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies import folder, reuse
from mse.studies.found_points import points_of
from mse.studies.outcome import Outcome, warnings_in
from mse.studies.results import Results
from mse.studies.run_folder import RunFolder
from mse.studies.sets import Sets
from mse.studies.simulation import Progress, results_of, unseen
from mse.studies.trial import Trial

log = logging.getLogger(__name__)
MOST_REPORTS = 12  # a larger sweep leaves each job's own report to task=report, since one takes seconds to draw
_COUNTS = ("fits", "failed_fits", "capped_f", "unanswered_rules", "implausible_fits", "closures")
_KEPT = ("b_lim", "points", "risk_limit", *_COUNTS, "recruitment", "first_error")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
    """Procedures crossed with scenarios. A strategy is one procedure in one scenario.

    Besides the fields of an `Outcome` it has `results`, which gives each strategy's `Results` by its label.

    Examples
    --------
    >>> scenario = mse.Scenario(mse.fit(mse.read("nea_haddock")), b_lim=50_000)
    >>> rules = [mse.Procedure(hcr.ConstantF(f_target=f), estimator=mse.Perfect()) for f in (0.1, 0.2)]
    >>> mse.compare(scenario, rules, iterations=16, years=3).best
    'hcr.f_target=0.2'
    """

    results: Mapping[str, Results] = field(default_factory=dict)

    @classmethod
    def of(cls, stored: Stored) -> "Comparison":
        return replace(super().of(stored), results=_InFolders(stored.folder, stored.run["jobs"]))

    @property
    def performance(self) -> pd.DataFrame:
        """A row per strategy, period and statistic. A run without fishing is the floor for each scenario's risk.

        The rows of a pool have "reference set" as their `scenario`.
        """
        return self.tables["performance"]

    @property
    def differences(self) -> pd.DataFrame:
        """Each strategy minus the best of its scenario in the long term, with paired 95% intervals."""
        return self.tables["differences"]

    @property
    def probabilities(self) -> pd.DataFrame:
        """A row per strategy, event and year: its chance, with a 95% interval. An earlier release wrote none."""
        return self.tables.get("probabilities", pd.DataFrame(columns=YEARLY_COLUMNS))

    @property
    def best(self) -> str | None:
        """The procedure with the most catch among those that are precautionary, or None.

        With a reference set that is in its pool, and otherwise in every scenario.
        """
        tables = SweepTables(self)
        if self.facts.get("sets") and any(each["weight"] for each in self.facts["sets"]):
            return next(iter(ranking.robust(tables.pooled, 1).index), None)
        return next(iter(ranking.robust(tables.fished, tables.rows.scenario.nunique()).index), None)

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the comparison into a folder, and each strategy's results into one inside it."""
        path = super().save(folder, report=report)
        for job in self.facts["jobs"]:
            if job["label"] in self.results:
                self.results[job["label"]].save(path / Path(job["folder"]).name, report=False)
        return path

    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        tables = SweepTables(self)
        return (
            tables.title,
            [*(each.text for each in tables.verdicts()), *warnings_in(self.facts)],
            tables.short_table(),
        )


class _InFolders(Mapping[str, Results]):
    """The results of a sweep's jobs, each read when it is asked for."""

    def __init__(self, top: Path, jobs: Sequence[Mapping[str, Any]]) -> None:
        self._folders = {job["label"]: top.absolute() / Path(job["folder"]).name for job in jobs if not job["error"]}
        self._hashes = {label: file_hash(path / "run.json") for label, path in self._folders.items()}

    def __getitem__(self, label: str) -> Results:
        require(
            file_hash(self._folders[label] / "run.json") == self._hashes[label],
            f"{self._folders[label]} was written again after this comparison. Open it anew with mse.load.",
        )
        return Results.of(Stored(self._folders[label]))

    def __contains__(self, label: object) -> bool:
        return label in self._folders

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)


@dataclass(eq=False, kw_only=True)
class Strategy:
    """One job of a comparison."""

    trial: Callable[[], Trial]  # called when its turn comes, so that a fit that fails costs no other job
    iterations: int
    backend: Backend
    settings: dict[str, Any]
    label: str
    scenario: str  # a label; empty if there is one scenario
    rule: str  # likewise, of the procedure
    values: dict[str, str]  # the settings that set it apart
    rule_values: dict[str, str]  # those of them that are its procedure's
    world: str  # equal for jobs that differ in management alone
    place: RunFolder | None = None
    fail: Callable[[Exception], None] | None = None  # is told of its error; None raises it

    @property
    def key(self) -> str:
        """Stands for the settings and inputs of its scenario."""
        return reuse.scenario_key(self.settings, self.place.inputs if self.place else {})

    def join_study(self, top: RunFolder, rule: str | None = None) -> None:
        """Take over the replicates of the study's earlier runs. `rule` renames its procedure."""
        assert self.place is not None
        self.place.donors, self.rule = (
            reuse.donors_of(top.folder, top.donors, self.place.folder.name),
            rule or self.rule,
        )


@dataclass(frozen=True)
class _Summary:
    """What is kept of a strategy, or of a procedure's pool."""

    row: dict[str, Any]  # what run.json says of it
    performance: pd.DataFrame
    probabilities: pd.DataFrame
    paired: dict[str, Sampled]

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """One of its tables, with a column for each setting that sets jobs apart."""
        return table.assign(**{"scenario": self.row["scenario"]} | self.row["values"])

    def merit(self) -> tuple[float, float]:
        long = self.performance.query("period == 'long'").set_index("statistic").value
        return ranking.merit(long["catch"], long["risk3"], self.row["risk_limit"])


@dataclass(eq=False)
class _Entry:
    """A strategy, or the run without fishing in its scenario, and what is kept of its results."""

    strategy: Strategy
    fished: bool
    pooled: bool  # it is of a reference set
    summary: _Summary | None = None
    results: Results | None = None  # only where no folder holds them
    facts: dict[str, Any] = field(default_factory=dict)
    again: Callable[[], tuple[Trajectories, Statistics]] | None = None  # reads its replicates, for the pool

    @property
    def label(self) -> str:
        return self.strategy.label if self.fished else ", ".join(filter(None, (UNFISHED, self.strategy.scenario)))

    @property
    def place(self) -> RunFolder | None:
        return self.strategy.place if self.fished else None

    @functools.cached_property
    def prepared(self) -> tuple[Trial, Simulation]:
        if self.place:
            folder.hold(self.place.folder)
        trial = self.strategy.trial()
        return trial, trial.simulation if self.fished else unfished(trial.simulation)

    def job(self, top: RunFolder | None, in_study: bool) -> Job:
        """A run without fishing keeps its checkpoint in the comparison's own folder, `top`."""
        store: Store = self.place.checkpoint() if self.place else InMemory()
        if top and not self.fished and in_study:
            store = top.checkpoint(UNFISHED, self.strategy.scenario, key=self.strategy.key)
        elif top and not self.fished:
            store = top.checkpoint(UNFISHED, self.strategy.world)
        return Job(lambda: self.prepared[1], self.strategy.iterations, store)

    def finish(self, job: Job, backend: dict[str, Any], top: RunFolder | None, known: dict[str, Any]) -> None:
        """`known` has the points of the scenarios so far, by their world."""
        if job.error is not None:
            raise job.error
        trial, strategy = self.prepared[0], self.strategy
        if strategy.world not in known:
            known[strategy.world] = points_of(trial.scenario, top, strategy.key)
        results = results_of(trial, job, self.label, backend, strategy.settings, known[strategy.world])
        if self.place:
            self.place.keep(results.tables, results.facts, report=False)
        self.results, self.facts = results if self.fished and not self.place else None, results.facts
        row = {key: self.facts[key] for key in _KEPT} | {
            "label": self.label,
            "scenario": strategy.scenario,
            "rule": strategy.rule if self.fished else UNFISHED,
            "unfished": not self.fished,
            "values": strategy.values if self.fished else {},
            "iterations": strategy.iterations,
        }
        run, statistics, store = results.by_replicate(), trial.statistics, job.store
        self.summary = _Summary(row, results.performance, results.probabilities, Pool([run], statistics).paired())
        if self.pooled:
            read = functools.partial(
                Trajectories, first_year=int(run.years[0]), b_lim=run.b_lim, points=run.points,
                advice_interval=run.advice_interval,
            )  # fmt: skip
            self.again = lambda: (read(store.records(strategy.iterations)), statistics)
        del self.prepared


def run_strategies(
    strategies: Sequence[Strategy],
    top: RunFolder | None,
    *,
    sets: Sets | None = None,
    progress: Progress = unseen,
    launcher: str | None = None,
) -> Comparison:
    """Run them, and one run without fishing for each scenario. If all fail, the result has no tables.

    After a `launcher` only the runs without fishing are left to compute, and they run here.
    """
    shares = sets.shares if sets else {}
    floors = {each.scenario: _Entry(each, False, each.scenario in shares) for each in strategies}
    entries = [*(_Entry(each, True, each.scenario in shares) for each in strategies), *floors.values()]
    for each in strategies:
        require(
            each.rule != UNFISHED,
            f"'{UNFISHED}' is the name of the run that every comparison adds by itself. Give yours another.",
        )
    jobs = {entry.job(top, sets is not None): entry for entry in entries}
    by_backend, used, known = defaultdict(list), dict[str, Any](), dict[str, Any]()
    for job, entry in jobs.items():
        by_backend[Backend(kind="serial") if launcher else entry.strategy.backend].append(job)
    with progress(list(jobs)) as advance:
        for backend, batch in by_backend.items():
            with Runner(backend, advance) as runner:
                for job in runner.run(batch):
                    used = {"backend": launcher} if launcher else runner.facts
                    with _excused(jobs[job]):
                        jobs[job].finish(job, used, top, known)
                    job.store = InMemory()  # its records are summed up
    fished = [entry for entry in entries if entry.summary and entry.fished]
    if not fished:
        return Comparison("simulate", {}, used | {"page": "jobs"})
    _draw_own_reports([entry.place for entry in fished if entry.place], len(strategies))
    done = [entry.summary for entry in entries if entry.summary]
    points = {each.row["scenario"]: each.row["points"] for each in done}
    if sets:
        sets.warn_of_lacking(points)
        done += _pools(entries, sets)
    checklists = {entry.label: [Check(**check) for check in entry.facts["checks"]] for entry in fished}
    extra = {each["name"]: each for entry in fished for each in entry.facts["extra_statistics"]}
    facts = {
        "page": "sweep",
        "fit_warnings": [*dict.fromkeys(text for entry in fished for text in entry.facts["fit_warnings"])],
        "checks": [asdict(check) for check in gathered(checklists)],
        "extra_statistics": list(extra.values()),
        "fleets": [*dict.fromkeys(fleet for entry in fished for fleet in entry.facts["fleets"])],
        "rebuild_to": fished[0].facts["rebuild_to"],
        "swept": list(strategies[0].values),
        "strategies": [each.row for each in done],
        "computed_replicates": sum(job.computed for job in jobs),
    } | ({"sets": sets.facts(points)} if sets else {})
    tables = {
        "performance": pd.concat([each.labelled(each.performance) for each in done], ignore_index=True),
        "differences": _differences([each for each in done if not each.row["unfished"]]),
        "probabilities": pd.concat([each.labelled(each.probabilities) for each in done], ignore_index=True),
    }
    results = {entry.label: entry.results for entry in fished if entry.results}
    return Comparison("simulate", tables, used | facts, results=results)


def _pools(entries: list[_Entry], sets: Sets) -> Iterator[_Summary]:
    """Each procedure's pool. One that failed in a reference scenario has none: no replicate may leave a pool."""
    by_rule: dict[str, dict[str, _Entry]] = defaultdict(dict)
    for entry in (each for each in entries if each.pooled):
        by_rule[entry.strategy.rule if entry.fished else UNFISHED][entry.strategy.scenario] = entry
    for rule, own in by_rule.items():
        if lacking := [label for label in sets.shares if label not in own or own[label].summary is None]:
            log.warning("%s has no pool, since it failed in %s.", rule, ", ".join(lacking))
            continue
        runs = [again() for label in sets.shares if (again := own[label].again)]
        rows = [summary.row for label in sets.shares if (summary := own[label].summary)]
        pool, label = sets.pool([run for run, _ in runs], runs[0][1]), f"{rule}, {REFERENCE_SET}"
        row = {key: rows[0][key] for key in ("risk_limit", "unfished", "iterations")} | {
            "label": label,
            "scenario": REFERENCE_SET,
            "rule": rule,
            "values": {} if rule == UNFISHED else own[next(iter(own))].strategy.rule_values,
            "pooled": True,
            **{key: sum(each[key] for each in rows) for key in _COUNTS},
        }
        yield _Summary(row, pool.performance(label), pool.probabilities(label), pool.paired())


@contextlib.contextmanager
def _excused(entry: _Entry) -> Iterator[None]:
    """An error in the block costs no other job, if the strategy has someone to tell it to."""
    try:
        yield
    except Exception as error:
        if entry.place:
            folder.release(entry.place.folder)
        if entry.strategy.fail is None or isinstance(error, CannotWrite):
            error.add_note(f"In the strategy {entry.label}.")
            raise
        if entry.fished:
            entry.strategy.fail(error)
        else:
            log.warning("The run '%s' failed: %s", entry.label, error)


def _draw_own_reports(places: list[RunFolder], jobs: int) -> None:
    if places and jobs > MOST_REPORTS:
        log.info("For one job's own report, run task=report results=ITS_FOLDER.")
        return
    for place in places:
        write_report(place.folder)


def _differences(fished: list[_Summary]) -> pd.DataFrame:
    """Each job against the best of its scenario, or against the first job where every scenario has one."""
    groups = defaultdict(list)
    for each in fished:
        groups[each.row["scenario"]].append(each)
    if len(groups) == len(fished):
        pairs = [(each, fished[0]) for each in fished if not each.row.get("pooled")]
    else:
        best = {scenario: max(group, key=_Summary.merit) for scenario, group in groups.items()}
        pairs = [(each, best[each.row["scenario"]]) for each in fished]
    rows = [
        (each.row["label"], reference.row["label"], "long", name, *each.paired[name].minus(reference.paired[name]))
        for each, reference in pairs
        if each is not reference
        for name in each.paired
        if name in reference.paired
    ]
    return pd.DataFrame(rows, columns=["strategy", "reference", "period", "statistic", "value", "low", "high"])
