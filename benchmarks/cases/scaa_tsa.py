"""What SCAA and TSA cost: one fit, and a refit in the loop."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import SHARED, Figure, cpu_seconds, spread
from mse.command.config import Config
from mse.command.strategy import conditioner_of, simulation_of

REPLICATES, YEARS = 64, 20
CASES = (  # the model, the preset, and its folder among the reference data unless it is bundled
    ("scaa", "nea_haddock", None),
    ("scaa", "southern_horse_mackerel", "southern_horse_mackerel"),
    ("tsa", "nea_haddock", None),
    ("tsa", "icelandic_herring", "icelandic_summer_spawning_herring"),
)


def measure() -> Iterator[Figure]:
    for model, preset, folder in CASES:
        name, given = f"{model.upper()}, {preset}", {"stock": preset, "estimator": model, "om.assessment": model}
        if folder and not (SHARED / "stocks" / folder).is_dir():
            yield Figure(name, "not measured: the data are absent")
            continue
        config = Config(
            given | {"years": str(YEARS)} | ({"stock.data": str(SHARED / "stocks" / folder)} if folder else {})
        )
        conditioner = conditioner_of(config)
        cold = cpu_seconds(partial(config.estimator.fit, conditioner.stock), 3)
        yield Figure(f"{name}: a fit from a cold start", spread([1e3 * each for each in cold], " ms"))
        simulation, began = simulation_of(config, conditioner), time.process_time()
        ok = simulation.run(range(1, REPLICATES + 1))["fit_ok"]
        each = (time.process_time() - began) / ok.size
        yield Figure(
            f"{name}: a refit with the rest of its year, from {REPLICATES} by {YEARS}",
            f"{1e3 * each:.2g} ms; {np.sum(~ok)} of {ok.size} failed; 1000 by 20 would take {20_000 * each:.0f} CPU s",
            "1200 CPU s",
        )
