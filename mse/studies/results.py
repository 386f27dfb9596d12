"""The results of a simulation, as tables."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.report.performance import headline_table, trouble, verdict
from mse.report.stored import Stored
from mse.simulation.checklist import checklist
from mse.simulation.loop import Simulation
from mse.simulation.pool import Pool
from mse.simulation.records import FLEET_COLUMNS, MULTIPLIERS, Records, counts_of, first_error, fleet_table, long_table
from mse.simulation.statistic import Trajectories
from mse.simulation.statistics import Statistics
from mse.studies.outcome import Facts, Outcome, warnings_in

HISTORY_REPLICATES = 200
"""The past is kept for so many replicates: enough to draw its fan."""
_FILES = ("trajectories.parquet", "history.parquet", "performance")
FLEETS = "fleets.parquet"


@dataclass(frozen=True, repr=False)
class Results:
    """The simulation of one procedure in one scenario. Biomass and catch are in tonnes, and recruits in thousands.

    Parameters
    ----------
    trajectories
        A row per replicate and year: the true stock, the estimates and the advice.
    performance
        A row per period and statistic, with its 95% Monte Carlo interval.
    history
        The true past of the first 200 replicates.
    facts
        The operating model's checklist and assumptions, and the counts of failed fits and capped F.
    settings
        Every setting that was used, by section.
    probabilities
        A row per event and year, such as an SSB under Blim: its chance, with a 95% Monte Carlo interval.
    fleets
        A row per replicate, year and fleet, with its catch, its part of the mean F, and its TAC. It is empty unless the
        truth has fleets.

    Examples
    --------
    >>> fit, rule = mse.fit(mse.read("nea_haddock")), hcr.ConstantF(f_target=0.3)
    >>> results = mse.simulate(fit, rule, b_lim=50_000, estimator=mse.Perfect(), iterations=8, years=3)
    >>> len(results.trajectories), results.facts["failed_fits"]
    (24, 0)
    """

    trajectories: pd.DataFrame
    performance: pd.DataFrame
    history: pd.DataFrame
    facts: Facts
    settings: Facts = field(default_factory=dict, kw_only=True)
    probabilities: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    fleets: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    @classmethod
    def of(cls, stored: Stored) -> "Results":
        """Those of a stored run."""
        found = Outcome.of(stored)
        with stored.in_use():
            trajectories, history, table = (found.tables[name] for name in _FILES)
            fleets = found.tables.get(FLEETS, pd.DataFrame())
            results = cls(trajectories, table, history, found.facts, settings=found.settings, fleets=fleets)
            yearly = found.tables.get("probabilities")
            if yearly is None:  # an earlier release wrote none
                skip = found.settings["statistics"]["skip"]
                yearly = Pool([results.by_replicate()], Statistics(skip=skip)).probabilities(found.facts["strategy"])
        return replace(results, probabilities=yearly)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by the name of their file."""
        tables = dict(zip(_FILES, (self.trajectories, self.history, self.performance), strict=True))
        further = {"probabilities": self.probabilities, FLEETS: self.fleets}
        return tables | {name: table for name, table in further.items() if not table.empty}

    def by_replicate(self) -> Trajectories:
        """The trajectories as arrays by replicate and year, as a `Statistic` gets them."""
        table = self.trajectories
        if not pd.MultiIndex.from_frame(table[["iteration", "year"]]).is_monotonic_increasing:
            table = table.sort_values(["iteration", "year"])
        shape = -1, table.year.nunique()
        columns = {
            str(name): table[name].to_numpy().reshape(shape) for name in table if name not in ("iteration", "year")
        }
        for fleet, own in () if self.fleets.empty else self.fleets.groupby("fleet", sort=False):
            rows = table[["iteration", "year"]].merge(own, how="left")
            columns |= {f"{name}/{fleet}": rows[name].to_numpy().reshape(shape) for name in FLEET_COLUMNS}
        points, interval = self.facts.get("points"), self.facts.get("advice_interval", 1)
        return Trajectories(
            columns, int(table.year.min()), self.facts["b_lim"], points=points, advice_interval=interval
        )

    def save(self, folder: str | Path, *, report: bool = True) -> Path:
        """Write the tables, run.json and report.html into a folder that `mse.load` opens. Returns the folder."""
        return self._outcome.save(folder, report=report)

    def report(self, path: str | Path = "report.html") -> Path:
        """Write the report alone, as one HTML file or as report.html in a folder. Returns its path."""
        return self._outcome.report(path)

    @property
    def _outcome(self) -> Outcome:
        return _Simulated("simulate", self.tables, self.facts, self.settings)

    def __repr__(self) -> str:
        return repr(self._outcome)

    def _repr_html_(self) -> str:
        return self._outcome._repr_html_()


class _Simulated(Outcome):
    def _shown(self) -> tuple[str, list[str], pd.DataFrame | None]:
        facts, table = self.facts, self.tables["performance"]
        lines = [verdict(table, facts).text, trouble(facts), *warnings_in(facts)]
        return f"{facts['stock']}: {facts['strategy']}", lines, headline_table(table, facts)


def trajectories_of(simulation: Simulation, records: Records, points: Mapping[str, float]) -> Trajectories:
    """The records as a statistic gets them."""
    interval = simulation.advice_interval
    return Trajectories(records, simulation.first_year, points["b_lim"], points=points, advice_interval=interval)


def collect(
    simulation: Simulation,
    records: Records,
    *,
    strategy: str,
    b_lim: float,
    settings: Statistics,
    points: Mapping[str, float] | None = None,
) -> Results:
    """Tables from the records of replicates 1, 2, ... `points` are the scenario's other reference points."""
    run = trajectories_of(simulation, records, {"b_lim": b_lim, **(points or {})})
    stock, count = simulation.truth.stock, len(records["ssb"])
    world, first_year = simulation.world(range(1, min(count, HISTORY_REPLICATES) + 1)), simulation.first_year
    if simulation.om.processes:  # what they give depends on the fishing
        first = slice(len(world.streams))
        world.replay(records["fbar"][first], records[MULTIPLIERS][first] if world.fleets else None)
    long = settings.periods(simulation.years)["long"]
    facts = {
        "strategy": strategy,
        "stock": stock.name,
        "fbar": stock.fbar,
        "fbar_weighted": stock.fbar_weighted,
        "recruit_age": stock.first_age,
        "fleets": list(run.fleets),
        "b_lim": b_lim,
        "points": run.points,
        "rebuild_to": settings.rebuild_to,
        "risk_limit": settings.risk_limit,
        "fit_warnings": list(simulation.warnings),
        "first_tac": float(np.median(records["tac"][:, 0])),
        "own_first_tac": bool(np.ptp(records["tac"][:, 0])),
        "advice_interval": simulation.advice_interval,
        **counts_of(records),
        "first_error": first_error(records),
        "extra_statistics": [
            {key: vars(each)[key] for key in ("name", "label", "summary", "better", "percent")} for each in settings.own
        ],
        "recruitment": {
            "model": world.recruitment.description,
            "median_parameters": {name: float(np.median(v)) for name, v in world.recruitment.parameters.items()},
        },
        "checks": [asdict(check) for check in checklist(simulation, world, records, b_lim, long)],
        "surveys": [asdict(each) for each in world.calendars],
        "surveys_not_continued": [each.name for each in world.calendars if not each.every],
        "surveys_lost": [each.name for each in world.calendars if each.until is not None],
    }
    pool = Pool([run], settings)
    past = long_table(world.record(slice(world.first_row)), stock.first_year)
    table, yearly = pool.performance(strategy), pool.probabilities(strategy)
    fleets = fleet_table(records, first_year)
    return Results(long_table(records, first_year), table, past, facts, probabilities=yearly, fleets=fleets)
