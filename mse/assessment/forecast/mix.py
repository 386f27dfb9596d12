"""The fleets of a forecast year. Arrays end in the axes fleet and age."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Biology
from operating_models.data.fleets import mixed
from operating_models.fishery import over_fleets

TRACE = 1e-30
"""A closed fleet keeps this much of its F, and so its selectivity, for the day when it opens again."""


@dataclass(frozen=True, kw_only=True, eq=False)
class FleetMix:
    """How a year's F is divided. The totals of a `Projection` are those at this mix."""

    names: tuple[str, ...]
    shares: Floats  # of F at age
    tables: Mapping[str, Floats]  # those of `Biology` that differ by fleet
    real_f: Floats  # in the last year of real catches, which a fixed effort is a multiple of

    def totals(self, biology: Biology) -> Biology:
        """With the tables of all fleets together."""
        if not self.tables:
            return biology
        tables = mixed({name: table[..., None, :] for name, table in self.tables.items()}, self.shares[..., None, :])
        return replace(biology, **{name: table[..., 0, :] for name, table in tables.items()})

    def each(self, biology: Biology) -> Biology:
        """The tables by fleet."""
        return replace(biology.map(lambda table: table[..., None, :]), **self.tables)

    def by_draw(self) -> FleetMix:
        """With an axis of draws."""
        tables = {name: table[..., None, :, :] for name, table in self.tables.items()}
        return replace(self, shares=self.shares[..., None, :, :], tables=tables, real_f=self.real_f[..., None, :, :])


def shares_of(fleet_f: Floats) -> Floats:
    """Each fleet's share of F. At an age that none fishes, they are equal."""
    whole = over_fleets(fleet_f)[..., None, :]
    return np.where(whole > 0.0, fleet_f / np.where(whole > 0.0, whole, 1.0), 1.0 / fleet_f.shape[-2])


def fleet_patterns(fleet_f: Floats, rows: slice) -> Floats:
    """The sum over some rows of F by replicate, fleet, year and age. A fleet closed there has a trace of its last F."""
    back = np.argmax(fleet_f[:, :, ::-1].any(axis=-1), axis=-1)
    latest = np.take_along_axis(fleet_f, (fleet_f.shape[2] - 1 - back)[..., None, None], axis=2)[:, :, 0]
    summed = over_fleets(fleet_f[:, :, rows])
    return np.where(summed.any(axis=-1, keepdims=True), summed, TRACE * latest)


def without_traces(values: Floats) -> Floats:
    """Tonnes or F, with 0 for a closed fleet."""
    return np.where(values < np.sqrt(TRACE), 0.0, values)
