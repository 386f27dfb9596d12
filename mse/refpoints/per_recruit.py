"""Yield and spawners per recruit at the mean biology and selectivity, and the values of F that they define."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mse.refpoints.assessed import Assessed
from mse.refpoints.point import ReferencePoint
from mse.refpoints.pools import Pools, pools_of
from mse.refpoints.settings import HIGHEST_REFERENCE_F, RefPointSettings
from operating_models import population
from operating_models.arrays import Floats
from operating_models.errors import require

_SCAN = np.linspace(0.0, HIGHEST_REFERENCE_F, 801)
_OLDEST = 200


@dataclass(frozen=True)
class PerRecruit:
    """Methods take any array of mean F, and give kg per recruit."""

    pools: Pools
    yield_of: Literal["landings", "catch"] = "landings"

    def numbers(self, f: Floats | float) -> tuple[Floats, Floats]:
        """Survivors and F at age."""
        pools, m = self.pools, self.pools.mean_biology.natural_mortality
        fishing = pools.fbar.steady(f, pools.mean_selectivity, m, pools.plus_group)
        return population.survivorship(fishing + m, pools.plus_group), fishing

    def spawners(self, f: Floats | float) -> Floats:
        return population.spawning_biomass(*self.numbers(f), self.pools.mean_biology)

    def yields(self, f: Floats | float) -> Floats:
        biology = self.pools.mean_biology
        weigh = population.landings_weight if self.yield_of == "landings" else population.catch_weight
        return weigh(population.catch_numbers(*self.numbers(f), biology.natural_mortality), biology)

    def slope(self, f: Floats | float) -> Floats:
        return (self.yields(f + 1e-6) - self.yields(f - 1e-6)) / 2e-6

    def table(self, highest_f: float) -> pd.DataFrame:
        f = np.linspace(0.0, highest_f, 101)
        spawners = self.spawners(f)
        return pd.DataFrame({"f": f, "yield": self.yields(f), "spawners": spawners, "spr": spawners / spawners[0]})

    def f_for_spawners(self, target: float, basis: str) -> ReferencePoint:
        """The F that leaves `target` kg of spawners per recruit."""
        if self.spawners(0.0) < target:
            return ReferencePoint.undefined(
                f"even the unfished stock has under {target:.3g} kg of spawners per recruit."
            )
        if self.spawners(HIGHEST_REFERENCE_F) > target:
            why = f"F = {HIGHEST_REFERENCE_F:g} still leaves over {target:.3g} kg of spawners per recruit."
            return ReferencePoint.undefined(why, beyond=True)
        return ReferencePoint(brentq(lambda f: self.spawners(f) - target, 0.0, HIGHEST_REFERENCE_F), basis)

    def f_01(self) -> ReferencePoint:
        tenth = 0.1 * self.slope(0.0)
        flat = np.flatnonzero(self.slope(_SCAN) < tenth)
        if not tenth > 0.0 or not len(flat):
            return ReferencePoint.undefined(
                f"{self.yield_of} per recruit do not level off below F = {HIGHEST_REFERENCE_F:g}."
            )
        f = brentq(lambda f: self.slope(f) - tenth, _SCAN[flat[0] - 1], _SCAN[flat[0]])
        return ReferencePoint(f, f"The slope of {self.yield_of} per recruit is a tenth of that at F = 0.")

    def f_max(self) -> ReferencePoint:
        top = int(np.argmax(self.yields(_SCAN)))
        if top in (0, len(_SCAN) - 1) or not self.slope(_SCAN[top - 1]) > 0.0 > self.slope(_SCAN[top + 1]):
            return ReferencePoint.undefined(
                f"no peak in {self.yield_of} per recruit up to F = {HIGHEST_REFERENCE_F:g}.", beyond=True
            )
        f, basis = brentq(self.slope, _SCAN[top - 1], _SCAN[top + 1]), f"The peak of {self.yield_of} per recruit."
        if self.yields(2.0 * f) > 0.98 * self.yields(f):
            basis += " It is poorly defined: twice this F loses under 2%."
        return ReferencePoint(f, basis)

    def f_spr(self, percent: int) -> ReferencePoint:
        basis = f"Leaves {percent}% of the unfished spawners per recruit."
        return self.f_for_spawners(float(self.spawners(0.0)) * percent / 100.0, basis)

    def replacement_points(self, ssb: Floats, recruits: Floats) -> dict[str, ReferencePoint]:
        """The values of F at which the observed recruits per spawner would just keep the stock."""
        points = {
            name: self.f_for_spawners(
                1.0 / float(np.quantile(recruits / ssb, level)),
                f"{share} of the fitted year classes would replace their parents.",
            )
            for name, level, share in (
                ("f_low", 0.1, "Nine tenths"),
                ("f_med", 0.5, "Half"),
                ("f_high", 0.9, "A tenth"),
            )
        }
        above = ssb - ssb.min()  # lowess: a line through log recruits, with tricube weights over all pairs
        weights = (1.0 - (above / max(above.max(), 1e-300)) ** 3) ** 3
        design = np.sqrt(weights)[:, None] * np.stack([np.ones_like(ssb), above / ssb.max()], axis=1)
        smoothed = np.exp(np.linalg.lstsq(design, np.sqrt(weights) * np.log(recruits), rcond=None)[0][0])
        basis = "The smoothed recruits at the lowest fitted SSB would replace their parents."
        return points | {"f_loss": self.f_for_spawners(float(ssb.min() / smoothed), basis)}


def per_recruit_of(assessed: Assessed, settings: RefPointSettings) -> PerRecruit:
    key = None if settings.per_recruit_years is None else "per_recruit_years"
    pools = pools_of(assessed, settings, key)
    if settings.per_recruit_last_age is not None:
        pools = _ending_at(settings.per_recruit_last_age, pools)
    return PerRecruit(pools, settings.yield_of)


def _ending_at(age: int, pools: Pools) -> Pools:
    """No fish outlives that age. Ages beyond the data are like their oldest."""
    youngest = pools.first_age + pools.fbar.columns.stop - 1
    require(
        youngest <= age <= _OLDEST,
        f"task.per_recruit_last_age is {age}. Give an age from {youngest}, the last of mean F, to {_OLDEST}.",
    )
    columns = np.minimum(np.arange(age + 1 - pools.first_age), pools.selectivity.shape[-1] - 1)
    return replace(
        pools,
        plus_group=False,
        biology=pools.biology.map(lambda table: table[..., columns]),
        selectivity=pools.selectivity[..., columns],
        landed=pools.landed[..., columns],
    )
