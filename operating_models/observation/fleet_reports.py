"""What each fleet reports: its catches at age, and their weights and landed fractions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.fleets import mixed, stacked
from operating_models.data.measured import with_rows
from operating_models.fishery import over_fleets
from operating_models.fleets import Fleets
from operating_models.observation.gear import Gear
from operating_models.processes.biology import extended
from operating_models.processes.fleet_mix import fleet_pool, own_tables
from operating_models.world import World


def with_catch_sd(gear: Gear | None, sd: float | None) -> Gear | None:
    """The gear of a catch, with the error of `om.catch_sd` if that is given."""
    if gear is None or sd is None:
        return gear
    with np.errstate(divide="ignore"):
        return replace(gear, log_sd=np.full_like(gear.log_sd, np.log(sd)), link=None, composition=False)


class FleetReports:
    """Fleets that were fitted apart report with their own errors, and the stock's catch is the sum of their reports.

    Where one F was split, the stock's catch is observed as without fleets, and the fleets' shares of it without error.
    That is what the split assumed of the past, and it keeps the totals the same however the fleets are divided.
    """

    def __init__(self, world: World, fleets: Fleets, at_level: Callable[[str, Floats], Floats]) -> None:
        self.world, self.fleets, self._at_level, data, om = world, fleets, at_level, world.data, world.om
        self.apart = bool(world.history.fleet_gears)
        self._gears = [with_catch_sd(gear, om.catch_sd) for gear in world.history.fleet_gears]
        years, self._real, count = world.n.shape[1] - world.first_row, len(data.years), len(world.streams)
        self._normals = [
            world.streams.normal(f"catch of {name}", years, len(data.ages)) * om.observation_error
            for name in fleets.names[: len(self._gears)]
        ]
        self._filled, self._rows = self._real, self._real + years

        def with_room(table: Floats) -> Floats:
            return np.tile(with_rows(table, self._rows), (count, *[1] * table.ndim))

        self._catch = with_room(data.catch)
        real = [fleet.catch for fleet in data.fleets] or [data.catch * np.nan] * len(fleets.names)
        self._catches = with_room(stacked(real))
        self._tables: dict[str, Floats] = {}  # by replicate, fleet, year and age
        if names := own_tables(data):
            usual = (fleet_pool(data, fleet, om).mean(slice(None)) for fleet in data.fleets)
            own = [
                extended(data.biology_of(fleet), mean.map(lambda row: np.tile(row, (years, 1))), self._real)
                for fleet, mean in zip(data.fleets, usual, strict=True)
            ]
            for name in names:
                table = stacked([getattr(each, name) for each in own])
                table[:, : self._real] = data.by_fleet(name)[:, : self._real]
                self._tables[name] = with_room(table)
        self.mixes = tuple(name for name in OF_THE_CATCH if name in self._tables)

    def so_far(self, total: Floats, biology: Biology) -> Floats:
        """The stock's catches up to last year. `total` has them as observed without fleets.

        The tables of `biology` that `mixes` names are set to their means over the fleets' reports.
        """
        world = self.world
        for row in range(self._filled, world.year - world.data.first_year):
            true = row + world.first_row - self._real
            if self.apart:
                seen = np.stack([self._report(place, true) for place in range(len(self._gears))], axis=1)
            else:
                seen = total[:, row, None] * self.fleets.shares[:, true]
            self._catches[:, :, row], self._catch[:, row] = seen, over_fleets(seen) if self.apart else total[:, row]
            own = self.fleets.biology(true)
            for name in self.mixes if world.om.observe_biology else ():
                self._tables[name][:, :, row] = self._at_level(name, getattr(own, name).swapaxes(0, 1)).swapaxes(0, 1)
            tables = {name: self._tables[name][:, :, row : row + 1] for name in self.mixes}
            for name, mean in mixed(tables, np.nan_to_num(seen[:, :, None])).items():
                getattr(biology, name)[:, row] = mean[:, 0]
            self._filled = row + 1
        return self._catch[:, : self._filled]

    def beside(self, rows: int) -> dict[str, Any]:
        """After `so_far`: the arguments of `replace` that give the manager's stock its fleets, with so many rows."""
        data: Stock = self.world.data
        fleets = tuple(
            replace(
                fleet,
                catch=self._catches[:, place, : self._filled],
                **{name: table[:, place, :rows] for name, table in self._tables.items()},  # type: ignore[arg-type]
            )
            for place, fleet in enumerate(data.fleets)
        )
        sums = data.fleets_during(data.first_year, data.first_year + self._filled - 1)["catch_sums"]
        return {"fleets": fleets, "catch_sums": sums}

    def _report(self, place: int, row: int) -> Floats:
        """A catch that the fit has no error for is exact. Outside its own table's ages a fleet reports none."""
        world, gear = self.world, self._gears[place]
        share = self.fleets.shares[:, row, place] * world.changes.reported[row]
        seen = world.caught(row) * share
        if gear is not None:
            noise = self._normals[place][:, row - world.first_row, gear.ages]
            noisy = gear.observe(world.catchable(row) * share, world.f[:, row], world.biology.rows(row), noise)
            seen[:, gear.ages] = np.where(np.isnan(noisy), seen[:, gear.ages], noisy)
        ages = world.stock.ages
        first, last = world.stock.fleets[place].ages or ages[[0, -1]]
        return np.where((first <= ages) & (ages <= last), seen, 0.0)
