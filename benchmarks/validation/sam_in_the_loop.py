"""That SAM's refits in the loop are accurate, and that SAM recovers a known truth."""

from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import cod
from benchmarks.harness import markdown
from mse.assessment.fitted import predictions, simulated_stock
from mse.assessment.sam.fit import SamFit
from mse.assessment.sam.refit import SamWarmStart
from mse.assessment.sam.settings import Sam
from mse.simulation.loop import Simulation
from mse.simulation.statistics import Statistics
from mse.studies.results import collect
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.streams import Streams

ORDER = 11


def warm_against_cold(simulation: Simulation, replicates: int, every: int) -> Floats:
    """Relative gaps in terminal SSB between refits in the loop and cold, tight fits, for one refit in `every`."""
    refit, gaps = SamWarmStart.__call__, []

    def compared(self: SamWarmStart, observed: Stock) -> Any:
        warm = refit(self, observed)
        for row in range(observed.last_year % every, replicates, every):
            cold = SamFit(observed.replicates(row), self.base.config, self.base.weights, Sam())
            gaps.append(
                cold.quantities(warm.n[row], warm.f[row])["ssb"][-1] / cold.quantities(cold.n, cold.f)["ssb"][-1] - 1
            )
        return warm

    with patch.object(SamWarmStart, "__call__", compared):
        simulation.run(range(1, replicates + 1))
    return np.abs(gaps)


def tighter(given: dict[str, str], b_lim: float, replicates: int) -> tuple[float, int]:
    """The most that a statistic moves, as a share of its interval, under a tolerance 100 times tighter; failed fits."""
    results = []
    for tolerance in (Sam().tolerance, Sam().tolerance / 100.0):
        simulation = cod.simulation(given | {"estimator.tolerance": str(tolerance)})
        records = simulation.run(range(1, replicates + 1))
        results.append(collect(simulation, records, strategy="", b_lim=b_lim, settings=Statistics()))
    usual, tight = (each.performance for each in results)
    return float(((tight.value - usual.value).abs() / (usual.high - usual.low)).max()), results[0].facts["failed_fits"]


def recovery(fit: SamFit, count: int) -> pd.DataFrame:
    """Simulate F, N and the data from the fitted model, fit each set cold, and compare with its truth by year.

    Recruitment must be a random walk.
    """
    streams, stock, (years, ages) = Streams(1, range(1, count + 1)), fit.stock, fit.n.shape
    noise = fit.last_year_draws(streams)
    assert noise.f_step_root is not None
    n, f = np.tile(fit.n, (count, 1, 1)), np.tile(fit.f, (count, 1, 1))
    for y in range(1, years):
        f[:, y] = f[:, y - 1] * np.exp(streams.normal(f"F {y}", noise.f_step_root.shape[1]) @ noise.f_step_root.T)
        alive = population.survivors(n[:, y - 1], f[:, y - 1] + stock.biology.natural_mortality[y - 1], n[:, y - 1, 0])
        n[:, y] = alive * np.exp(noise.survival_sd * streams.normal(f"N {y}", ages))
    gears, rows = fit.gears(), []
    for k in range(count):
        one = Streams(1, range(k + 1, k + 2))
        data = simulated_stock(stock, predictions(stock, n[k], f[k], gears), gears, one).replicates(0)
        again = SamFit(data, fit.config, fit.weights, Sam())
        truth = {f"true_{name}": values for name, values in fit.quantities(n[k], f[k]).items()}
        rows.append(again.summary().assign(run=k, converged=again.converged, **truth))
    return pd.concat(rows)


def coverage(table: pd.DataFrame, name: str) -> tuple[float, float]:
    """The share of intervals that hold the truth, and the median relative error."""
    truth = table[f"true_{name}"]
    return float(truth.between(table[f"{name}_low"], table[f"{name}_high"]).mean()), float(
        (table[name] / truth).median() - 1
    )


def section() -> str:
    rows = []
    for name, given, b_lim in (
        ("Bundled haddock", {}, 50_000.0),
        ("North Sea cod", cod.settings("cod_default"), 107_000.0),
    ):
        gaps, (moved, failed) = warm_against_cold(cod.simulation(given), 100, 5), tighter(given, b_lim, 1000)
        rows.append(
            (
                name,
                f"{np.mean(gaps <= 0.005):.1%} of {len(gaps)}",
                f"{gaps.max():.2%}",
                f"{failed} of 20 000",
                f"{moved:.2f}",
            )
        )
    truth = cod.simulation(cod.settings("cod_default")).truth
    assert isinstance(truth, SamFit)
    table, names = recovery(truth, 200), {"ssb": "SSB", "fbar": "Fbar", "recruits": "Recruits"}
    last = table[table.year == table.year.max()]
    covered = [
        (label, *(f"{x:.1%}" for part in (table, last) for x in coverage(part, name))) for name, label in names.items()
    ]
    header = ["Stock", "Terminal SSB within 0.5% of a cold fit", "Largest gap", "Failed refits", "Largest move"]
    return f"""
### SAM in the loop

Warm refits are set beside cold, tight fits to the same data. The last column is the most that any statistic of
1000 replicates by 20 years moves when `estimator.tolerance` is 100 times tighter, as a share of its Monte Carlo
interval.

{markdown(header, rows)}

### SAM on simulated data

F, numbers and observations were simulated 200 times from the `cod_default` fit, and each set was fitted cold;
{last.converged.sum()} fits converged, and all count. The intervals are nominally 95%.

{markdown(["Series", "Coverage, all years", "Median error", "Coverage, last year", "Median error"], covered)}
"""
