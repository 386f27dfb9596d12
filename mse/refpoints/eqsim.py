"""EqSim: the stock's long-term distribution at each intended F."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse.refpoints.pools import Pools
from mse.refpoints.recruitment import NAMES, Curves
from mse.refpoints.settings import RefPointSettings
from mse.refpoints.summary import summarise
from operating_models.arrays import Floats
from operating_models.errors import require
from operating_models.processes.stock_recruit import log_mean_over_median
from operating_models.streams import Streams

_COMPILED = ("hockey_stick", "beverton_holt", "ricker")
"""The curves that the kernel has a formula for. It could not tell any other from Beverton-Holt."""


@dataclass(frozen=True, kw_only=True, eq=False)
class EqSim:
    """The random numbers are drawn once, and serve every F and every trigger."""

    pools: Pools
    curves: Curves  # one for each replicate of `streams`
    first_recruits: float
    settings: RefPointSettings
    streams: Streams
    years: int

    def __post_init__(self) -> None:
        for name in (NAMES[kind] for kind in np.unique(self.curves.kind)):
            require(name in _COMPILED, f"EqSim cannot simulate the curve {name}. Choose from {', '.join(_COMPILED)}.")

    def without_advice_error(self) -> "EqSim":
        return replace(self, settings=replace(self.settings, f_cv=0.0, ssb_cv=0.0))

    @cached_property
    def noise(self) -> dict[str, Floats]:
        """By replicate and year: the rows of the pools, and the errors as factors."""
        streams, years, given = self.streams, self.years, self.settings

        def series(name: str, sd: Floats | float, rho: Floats | float) -> Floats:
            return sd * streams.autocorrelated(name, rho, years) if np.any(sd) else np.zeros((len(streams), years))

        sigma = self.curves.sigma[:, None]
        low, high = sorted(given.recruitment_trim)
        recruitment = series("recruitment", sigma, self.curves.rho).clip(low * sigma, high * sigma)
        return {
            "biology": streams.choice("biology", len(self.pools.biology), years),
            "selectivity": streams.choice("selectivity", len(self.pools.selectivity), years),
            "recruitment_error": np.exp(recruitment - given.unbiased * log_mean_over_median(sigma)),
            "f_error": np.exp(series("advice", given.f_cv / np.sqrt(1.0 - given.f_phi**2), given.f_phi)),
            "ssb_error": np.exp(series("ssb error", given.ssb_cv / np.sqrt(1.0 - given.ssb_phi**2), given.ssb_phi)),
        }

    def simulate(self, grid: Floats, b_trigger: float = 0.0) -> Iterator[dict[str, Floats]]:
        """For each intended F in turn, every series by replicate and kept year."""
        from mse.numerics.jit import WIDTH
        from mse.numerics.lanes import allocate
        from mse.refpoints import kernel

        pools, curves, biology, count = self.pools, self.curves, self.pools.biology, len(self.streams)
        kept, ages = self.settings.kept(count, self.years), pools.selectivity.shape[1]
        require(self.years - kept > pools.first_age, f"years={self.years} is too few for this age at recruitment.")
        spawning = (
            biology.maturity * biology.stock_weight * np.exp(-biology.m_before_spawning * biology.natural_mortality)
        )
        by_age = biology.natural_mortality, spawning, biology.catch_weight, biology.landings_weight
        fishery = pools.selectivity, pools.landed, biology.f_before_spawning[0]
        weighted = np.array(np.arange(ages)[pools.fbar.columns if pools.fbar.weighted else slice(0)])
        tables = kernel.Tables._make([*(np.array(table, float, order="C") for table in (*by_age, *fishery)), weighted])
        draws = kernel.ReplicateDraws(np.array(curves.kind), np.array(curves.a), np.array(curves.b), **self.noise)
        cuts = np.cumsum([0, 1, ages, ages, self.years, *[count * kept] * len(kernel.SERIES)])
        memory = allocate(cuts[-1])
        results = memory[cuts[4] :].reshape(len(kernel.SERIES), count, kept, WIDTH)
        fixed = int(pools.first_age), bool(pools.plus_group), float(self.first_recruits), float(b_trigger)
        for first in range(0, len(grid), WIDTH):
            targets = grid[first : first + WIDTH]
            memory[0] = np.resize(targets, WIDTH)
            kernel.simulate(memory, cuts, tables, draws, *fixed)
            for lane in range(len(targets)):
                yield dict(zip(kernel.SERIES, results[..., lane].copy(), strict=True))

    def run(
        self,
        grid: Floats,
        b_trigger: float = 0.0,
        limits: Mapping[str, float] | None = None,
        yields: list[Floats] | None = None,
    ) -> pd.DataFrame:
        """A row per intended F. To `yields` it adds, for each, every replicate's mean log yield."""
        rows = []
        for series in self.simulate(grid, b_trigger):
            rows.append(summarise(series, limits or {}, self.settings.yield_trim))
            if yields is not None:
                yields.append(np.log(np.maximum(series[self.settings.yield_of], 1e-300)).mean(axis=1))
        return pd.DataFrame([{"f": f} | row for f, row in zip(grid, rows, strict=True)])
