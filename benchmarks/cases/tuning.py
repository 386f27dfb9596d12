"""The search of `task=tune` against the full grid, on the bundled stock with the shortcut estimator.

The grid is simulated once. Blim does not enter this rule, so the same replicates serve for several values of it.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.harness import Figure
from hcr import HockeyStick
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of
from mse.simulation.intervals import largest_share, pooled_median
from mse.simulation.paired import Sampled
from mse.simulation.records import Records
from mse.studies.search import Place, Score, Search

F_TARGETS, B_TRIGGERS = np.linspace(0.02, 0.82, 41), np.linspace(50e3, 300e3, 11)
ITERATIONS = 1000
PROBLEMS = ((50e3, None), (150e3, None), (250e3, None), (350e3, None), (50e3, 0.18))
"""Blim, and a limit on the yearly change in catch. Risk binds at the higher values of Blim alone."""


def measure() -> Iterator[Figure]:
    config = Config({"estimator": "shortcut"})
    base = simulation_of(config, conditioner_of(config))
    long = config.statistics.periods(config.run.years)["long"]

    @functools.cache
    def simulate(point: Place, fresh: bool) -> Records:
        rule = HockeyStick(f_target=F_TARGETS[point[0]], b_trigger=B_TRIGGERS[point[1]])
        simulation = replace(base, plan=replace(base.plan, rule=rule), seed=base.seed + fresh)
        records = simulation.run(range(1, ITERATIONS + 1))
        series = {"catch": records["catch"], "ssb": records["ssb"], "change": records["catch_change"]}
        return {name: values[:, long].copy() for name, values in series.items()}

    def score(point: Place, count: int, fresh: bool, b_lim: float) -> Score:
        part = {name: values[:count] for name, values in simulate(point, fresh).items()}
        limited = {"risk3": largest_share(part["ssb"] < b_lim), "change": pooled_median(part["change"])}
        return Score(Sampled.median(part["catch"]), float(np.median(part["ssb"])), limited)

    shape = len(F_TARGETS), len(B_TRIGGERS)
    points: list[Place] = list(itertools.product(*map(range, shape)))
    for b_lim, change in PROBLEMS:
        limits, spent = {"risk3": 0.05} | ({"change": change} if change else {}), dict[tuple[Place, bool], int]()

        def evaluate(some: list[Place], count: int, fresh: bool) -> list[Score]:
            spent.update({(point, fresh): count for point in some})  # noqa: B023
            return [score(point, count, fresh, b_lim) for point in some]  # noqa: B023

        found = Search(shape, limits, ITERATIONS, evaluate).run()
        full = {point: score(point, ITERATIONS, False, b_lim) for point in points}
        optimum = max(points, key=lambda point: full[point].merit(limits))
        value, low, high = pooled_median(simulate(optimum, False)["catch"])
        winner = "no rule"
        if found.best is not None:
            winner = f"{_name(found.best)}, {1.0 - full[found.best].objective.value / value:.2%} less catch"
        yield Figure(
            f"tuning at Blim {b_lim:,.0f} t" + (f", change in catch within {change:.0%}" if change else ""),
            f"{winner} than the grid's {_name(optimum)} (Monte Carlo error {(high - low) / 2 / value:.1%}), after "
            f"{len(found.fresh)} confirmation(s), for {sum(spent.values()) / len(points) / ITERATIONS:.1%} of the work",
            "within Monte Carlo error, for 10% of the work",
        )


def _name(point: Place) -> str:
    return f"F {F_TARGETS[point[0]]:.2f} at {B_TRIGGERS[point[1]]:,.0f} t"
