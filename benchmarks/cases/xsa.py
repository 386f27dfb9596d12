"""XSA's yearly refit against FLXSA, and the cost of ADAPT's and SURBA's."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cod
from benchmarks.harness import SHARED, Figure, has_r, ratio, run_r, spread
from mse.assessment.estimator import Assessor, Estimate
from operating_models.streams import Streams
from operating_models.world import World

REPLICATES, REPEATS = range(1, 129), 5
COD = SHARED / "prototype" / "north_sea_cod"
CONTROLS: dict[str, dict[str, float]] = {
    "default controls": {},
    "power model": {"fse": 1.5, "rage": 2, "qage": 4, "shk_yrs": 3, "shk_ages": 2, "maxit": 200},
}


@dataclass
class _Timed(Assessor):
    assessor: Assessor
    spent: list[float] = field(default_factory=list)

    def observer(self, world: World) -> Callable[[], Any]:
        return self.assessor.observer(world)

    def begin(self, streams: Streams, years: int) -> Callable[[Any], Estimate]:
        assess = self.assessor.begin(streams, years)

        def timed(observed: Any) -> Estimate:
            began = time.process_time()
            estimate = assess(observed)
            self.spent.append(time.process_time() - began)
            return estimate

        return timed


def refit_seconds(given: dict[str, str], repeats: int = REPEATS) -> list[float]:
    """CPU seconds from a replicate's observations to its estimate. The first year has no new data, and is left out."""
    simulation = cod.simulation(given)
    timed = _Timed(simulation.assessor)
    for _ in range(repeats):
        replace(simulation, assessor=timed).run(REPLICATES)
    return list(np.reshape(timed.spent, (repeats, -1))[:, 1:].mean(axis=1) / len(REPLICATES))


def measure() -> Iterator[Figure]:
    for name, controls in CONTROLS.items() if COD.exists() else ():
        given = {key: value for key, value in cod.settings("").items() if key != "estimator.config"}
        given |= {"stock.data": str(COD), "estimator": "xsa", "years": "6"}
        ours = refit_seconds(given | {f"estimator.{key}": str(value) for key, value in controls.items()})
        work = f"XSA refit in the loop, cod, {name}"
        if not (has_r("FLXSA") and has_r("stockassessment")):
            yield Figure(f"{work} (R's FLXSA is absent)", spread([1e3 * each for each in ours], " ms"))
            continue
        arguments = [f"{key.replace('_', '.')}={value}" for key, value in controls.items()]
        theirs = run_r(Path(__file__).with_suffix(".R"), COD, *arguments)
        yield ratio(f"{work}, against FLXSA's compiled routine", theirs["compiled"], ours, "20x")
        yield ratio(f"{work}, against the whole FLXSA call", theirs["whole"], ours)
    for model, more in (("xsa", {}), ("adapt", {}), ("surba", {"hcr": "relative_ssb"})):
        seconds = refit_seconds({"estimator": model} | more, 3)
        yield Figure(f"{model.upper()} refit in the loop, haddock", spread([1e3 * each for each in seconds], " ms"))
