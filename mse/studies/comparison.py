"""Run several strategies on one back end, and compare them."""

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
from mse.simulation.pool import Pool
from mse.simulation.unfished import UNFISHED, unfished
from mse.studies import folder
from mse.studies.outcome import Outcome, warnings_in
from mse.studies.results import Results
from mse.studies.run_folder import RunFolder
from mse.studies.simulation import Progress, results_of, unseen
from mse.studies.trial import Trial

log = logging.getLogger(__name__)
MOST_REPORTS = 12  # a larger sweep leaves each job's own report to task=report, since one takes seconds to draw
_KEPT = (
    "b_lim", "risk_limit", "fits", "failed_fits", "capped_f", "unanswered_rules", "implausible_fits", "closures",
    "recruitment", "first_error",
)  # fmt: skip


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
        """A row per strategy, period and statistic. A run without fishing is the floor for each scenario's risk."""
        return self.tables["performance"]

    @property
    def differences(self) -> pd.DataFrame:
        """Each strategy minus the best of its scenario in the long term, with paired 95% intervals."""
        return self.tables["differences"]

    @property
    def best(self) -> str | None:
        """The procedure with the most catch among those that are precautionary in every scenario, or None."""
        tables = SweepTables(self)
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
    world: str  # equal for jobs that differ in management alone
    place: RunFolder | None = None
    fail: Callable[[Exception], None] | None = None  # is told of its error; None raises it


@dataclass(eq=False)
class _Entry:
    """A strategy, or the run without fishing in its scenario, and what is kept of its results."""

    strategy: Strategy
    fished: bool
    performance: pd.DataFrame | None = None
    results: Results | None = None  # only where no folder holds them
    paired: dict[str, Sampled] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)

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

    def job(self, top: RunFolder | None) -> Job:
        """A run without fishing keeps its checkpoint in the comparison's own folder, `top`."""
        store: Store = self.place.checkpoint() if self.place else InMemory()
        if top and not self.fished:
            store = top.checkpoint(UNFISHED, self.strategy.world)
        return Job(lambda: self.prepared[1], self.strategy.iterations, store)

    def finish(self, job: Job, backend: dict[str, Any]) -> None:
        if job.error is not None:
            raise job.error
        trial = self.prepared[0]
        results = results_of(trial, job, self.label, backend, self.strategy.settings)
        if self.place:
            self.place.keep(results.tables, results.facts, report=False)
        self.results = results if self.fished and not self.place else None
        self.performance, self.facts = results.performance, results.facts
        self.paired = Pool([results.by_replicate()], trial.statistics).paired()
        del self.prepared

    def row(self) -> dict[str, Any]:
        """What run.json says of it."""
        strategy = self.strategy
        return {key: self.facts[key] for key in _KEPT} | {
            "label": self.label,
            "scenario": strategy.scenario,
            "rule": strategy.rule if self.fished else UNFISHED,
            "unfished": not self.fished,
            "values": strategy.values if self.fished else {},
            "iterations": strategy.iterations,
        }

    def merit(self) -> tuple[float, float]:
        assert self.performance is not None
        long = self.performance.query("period == 'long'").set_index("statistic").value
        return ranking.merit(long["catch"], long["risk3"], self.facts["risk_limit"])


def run_strategies(
    strategies: Sequence[Strategy], top: RunFolder | None, *, progress: Progress = unseen, launcher: str | None = None
) -> Comparison:
    """Run them, and one run without fishing for each scenario. If all fail, the result has no tables.

    After a `launcher` only the runs without fishing are left to compute, and they run here.
    """
    floors = {each.scenario: _Entry(each, fished=False) for each in strategies}
    entries = [*(_Entry(each, fished=True) for each in strategies), *floors.values()]
    for each in strategies:
        require(
            each.rule != UNFISHED,
            f"'{UNFISHED}' is the name of the run that every comparison adds by itself. Give yours another.",
        )
    jobs = {entry.job(top): entry for entry in entries}
    by_backend, used = defaultdict(list), dict[str, Any]()
    for job, entry in jobs.items():
        by_backend[Backend(kind="serial") if launcher else entry.strategy.backend].append(job)
    with progress(list(jobs)) as advance:
        for backend, batch in by_backend.items():
            with Runner(backend, advance) as runner:
                for job in runner.run(batch):
                    used = {"backend": launcher} if launcher else runner.facts
                    _finish(jobs[job], job, used)
                    job.store = InMemory()  # its records are summed up
    done = [entry for entry in entries if entry.performance is not None]
    fished = [entry for entry in done if entry.fished]
    if not fished:
        return Comparison("simulate", {}, used | {"page": "jobs"})
    _draw_own_reports([entry.place for entry in fished if entry.place], len(strategies))
    checklists = {entry.label: [Check(**check) for check in entry.facts["checks"]] for entry in fished}
    extra = {each["name"]: each for entry in fished for each in entry.facts["extra_statistics"]}
    facts = {
        "page": "sweep",
        "fit_warnings": [*dict.fromkeys(text for entry in fished for text in entry.facts["fit_warnings"])],
        "checks": [asdict(check) for check in gathered(checklists)],
        "extra_statistics": list(extra.values()),
        "swept": list(strategies[0].values),
        "strategies": [entry.row() for entry in done],
        "computed_replicates": sum(job.computed for job in jobs),
    }
    tables = {"performance": _performance(done), "differences": _differences(fished)}
    results = {entry.label: entry.results for entry in fished if entry.results}
    return Comparison("simulate", tables, used | facts, results=results)


def _finish(entry: _Entry, job: Job, backend: dict[str, Any]) -> None:
    try:
        entry.finish(job, backend)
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


def _performance(done: list[_Entry]) -> pd.DataFrame:
    """Every job's table, with a column for each setting that sets jobs apart."""
    tables = [
        each.performance.assign(**{"scenario": each.strategy.scenario} | (each.strategy.values if each.fished else {}))
        for each in done
        if each.performance is not None
    ]
    return pd.concat(tables, ignore_index=True)


def _differences(fished: list[_Entry]) -> pd.DataFrame:
    """Each job against the best of its scenario, or against the first job where every scenario has one."""
    groups = defaultdict(list)
    for entry in fished:
        groups[entry.strategy.scenario].append(entry)
    best = {scenario: max(group, key=_Entry.merit) for scenario, group in groups.items()}
    pairs = [(each, fished[0] if len(groups) == len(fished) else best[each.strategy.scenario]) for each in fished]
    rows = [
        (each.label, reference.label, "long", name, *each.paired[name].minus(reference.paired[name]))
        for each, reference in pairs
        if each is not reference
        for name in each.paired
        if name in reference.paired
    ]
    return pd.DataFrame(rows, columns=["strategy", "reference", "period", "statistic", "value", "low", "high"])
