"""The results of a simulation, as tables."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.simulation.checklist import checklist
from mse.simulation.loop import Records, Simulation
from mse.simulation.statistics import Statistics, performance

HISTORY_REPLICATES = 200
"""The past is kept for so many replicates: enough to draw its fan."""


@dataclass(frozen=True)
class Results:
    """One strategy's simulation."""

    trajectories: pd.DataFrame  # a row per replicate and year
    performance: pd.DataFrame  # a row per period and statistic
    history: pd.DataFrame  # the true past of the first replicates
    facts: dict[str, Any]  # the operating model's checklist and assumptions, and counts of failed fits and capped F


def long_table(records: Records, first_year: int, first_iteration: int = 1) -> pd.DataFrame:
    count, years = records["ssb"].shape
    keys = {
        "iteration": np.repeat(first_iteration + np.arange(count), years),
        "year": np.tile(first_year + np.arange(years), count),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in records.items()}, copy=False)


def counts_of(records: Records) -> dict[str, int]:
    """How often a fit was made, and how often each thing went wrong."""
    return {
        "fits": int(records["assessed"].sum()),
        "failed_fits": int(np.sum(~records["fit_ok"])),
        "implausible_fits": int(np.sum(~records["fit_plausible"])),
        "retried_fits": int(records["fit_retried"].sum()),
        "unanswered_rules": int(np.sum(~records["rule_ok"])),
        "capped_f": int(records["f_capped"].sum()),
        "closures": int(np.sum(records["catch"] == 0.0)),
    }


def collect(simulation: Simulation, records: Records, *, strategy: str, b_lim: float, settings: Statistics) -> Results:
    """Tables from the records of replicates 1, 2, ..."""
    stock, count = simulation.truth.stock, len(records["ssb"])
    world, first_year = simulation.world(range(1, min(count, HISTORY_REPLICATES) + 1)), stock.last_year + 1
    long = settings.periods(simulation.years)["long"]
    facts = {
        "strategy": strategy,
        "stock": stock.name,
        "fbar": stock.fbar,
        "recruit_age": stock.first_age,
        "b_lim": b_lim,
        "risk_limit": settings.risk_limit,
        "fit_warnings": list(simulation.warnings),
        "first_tac": float(np.median(records["tac"][:, 0])),
        "own_first_tac": bool(np.ptp(records["tac"][:, 0])),
        "advice_interval": simulation.advice_interval,
        **counts_of(records),
        "recruitment": {
            "model": world.recruitment.description,
            "median_parameters": {name: float(np.median(v)) for name, v in world.recruitment.parameters.items()},
        },
        "checks": [asdict(check) for check in checklist(simulation, world, records, b_lim, long)],
        "surveys": [asdict(each) for each in world.calendars],
        "surveys_not_continued": [each.name for each in world.calendars if not each.every],
        "surveys_lost": [each.name for each in world.calendars if each.until is not None],
    }
    table = performance(records, strategy=strategy, first_year=first_year, b_lim=b_lim, settings=settings)
    past = long_table(world.record(slice(world.first_row)), stock.first_year)
    return Results(long_table(records, first_year), table, past, facts)
