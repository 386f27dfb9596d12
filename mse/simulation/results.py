"""The results of a simulation, as tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mse.simulation.loop import Records, Simulation
from mse.simulation.statistics import Statistics, performance
from operating_models import population
from operating_models.observation import running_surveys
from operating_models.streams import Streams

HISTORY_REPLICATES = 200
"""The past is kept for so many replicates: enough to draw its fan."""


@dataclass(frozen=True)
class Results:
    """One strategy's simulation."""

    trajectories: pd.DataFrame  # a row per replicate and year
    performance: pd.DataFrame  # a row per period and statistic
    history: pd.DataFrame  # the true past of the first replicates
    facts: dict[str, Any]  # counts of failed fits and capped F, and what the operating model assumed


def long_table(records: Records, first_year: int, first_iteration: int = 1) -> pd.DataFrame:
    count, years = records["ssb"].shape
    keys = {
        "iteration": np.repeat(first_iteration + np.arange(count), years),
        "year": np.tile(first_year + np.arange(years), count),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in records.items()}, copy=False)


def last_catch(simulation: Simulation) -> float:
    """The estimated catch of the last real year."""
    stock = simulation.truth.stock
    past, row = simulation.truth.history(Streams(0, range(1)), uncertain=False), len(stock.years) - 1
    biology = stock.biology.rows(row)
    caught = population.catch_numbers(past.n[0, row], past.f[0, row], biology.natural_mortality)
    return float(population.catch_weight(np.nan_to_num(caught), biology.map(np.nan_to_num)))


def collect(simulation: Simulation, records: Records, *, strategy: str, b_lim: float, settings: Statistics) -> Results:
    """Tables from the records of replicates 1, 2, ..."""
    stock, count = simulation.truth.stock, len(records["ssb"])
    world, first_year = simulation.world(range(1, min(count, HISTORY_REPLICATES) + 1)), stock.last_year + 1
    running = running_surveys(world)
    facts = {
        "strategy": strategy,
        "stock": stock.name,
        "fbar": stock.fbar,
        "recruit_age": stock.first_age,
        "b_lim": b_lim,
        "risk_limit": settings.risk_limit,
        "fit_warnings": list(simulation.warnings),
        "first_tac": simulation.first_tac,
        "fits": int(records["assessed"].sum()),
        "failed_fits": int(np.sum(~records["fit_ok"])),
        "retried_fits": int(records["fit_retried"].sum()),
        "unanswered_rules": int(np.sum(~records["rule_ok"])),
        "capped_f": int(records["f_capped"].sum()),
        "recruitment": {
            "model": world.recruitment.description,
            "median_parameters": {name: float(np.median(v)) for name, v in world.recruitment.parameters.items()},
        },
        "surveys_not_continued": [each.name for k, each in enumerate(stock.surveys) if k not in running],
        "surveys_lost": [stock.surveys[running[number - 1]].name for number in simulation.om.lost_surveys],
    }
    table = performance(
        records,
        strategy=strategy,
        first_year=first_year,
        last_catch=last_catch(simulation),
        b_lim=b_lim,
        settings=settings,
    )
    past = long_table(world.record(slice(world.first_row)), stock.first_year)
    return Results(long_table(records, first_year), table, past, facts)
