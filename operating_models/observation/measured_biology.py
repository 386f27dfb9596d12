"""Measurements of the biology that an assessment treats as a field, each with that field's error."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.measured import with_rows
from operating_models.fields import Field
from operating_models.world import World

LONGEST_DELAY = 5  # years; a table that ends earlier before the last catches is no longer measured
RECENT = 5  # an age without a value in so many last years of its table is no longer measured


@dataclass(frozen=True)
class Schedule:
    """When a table is measured. It keeps the distance from the last catch year that the real one has."""

    last_row: int  # with a real value
    lead: int | None  # years by which it runs ahead of the catches, which is negative if it lags; None if it has ended
    columns: Ints  # of the ages that go on

    @classmethod
    def of(cls, stock: Stock, table: str) -> "Schedule":
        values = stock.measured(table)[: len(stock.years) + (table != "catch_weight")]
        known = ~np.isnan(values)
        rows = np.flatnonzero(known.any(axis=1))
        last = int(rows.max(initial=-1))
        lead = last + 1 - len(stock.years)
        return cls(last, lead if lead >= -LONGEST_DELAY else None, np.flatnonzero(known[rows[-RECENT:]].any(axis=0)))

    def __str__(self) -> str:
        if self.lead is None:
            return "is no longer measured"
        years = f"{abs(self.lead)} year{'s' * (abs(self.lead) > 1)}"
        when = "with" if not self.lead else f"{years} ahead of" if self.lead > 0 else f"{years} behind"
        return f"is measured with its fitted error, {when} the catches"


class MeasuredTable:
    """One table of the manager's `stock`, filled in as the years pass. A value never changes once it is drawn."""

    def __init__(self, world: World, stock: Stock, field: Field) -> None:
        self.world, self.stock, self.field, self.schedule = world, stock, field, Schedule.of(stock, field.table)
        if not world.om.observe_biology:
            self.schedule = replace(self.schedule, lead=None)
        self.filled, years = self.schedule.last_row + 1, world.n.shape[1] - world.first_row
        real = stock.measured(field.table)[: self.filled]
        self.values = np.tile(with_rows(real, len(stock.years) + years), (len(world.streams), 1, 1))
        self.chances = world.streams.uniform(f"measured {field.table}", years, len(stock.ages))
        self.true: Floats = getattr(world.biology, field.table)
        if field.table == "natural_mortality":  # a scenario's changes to M are untold, so they are not measured either
            self.true = field.values(world.streams, world.n.shape[1], noisy=world.om.resample) * self._misjudged()

    def _misjudged(self) -> Floats:
        """By age, the manager's M over that which the truth was fitted to."""
        ours, theirs = self.stock.measured(self.field.table), self.world.stock.measured(self.field.table)
        ours, theirs = ours[: len(self.stock.years)][-len(self.world.stock.years) :], theirs[: self.world.first_row]
        logs = np.log(ours / theirs[-len(ours) :])
        return np.asarray(np.exp(np.nansum(logs, axis=0) / np.maximum(np.isfinite(logs).sum(axis=0), 1)))

    def so_far(self) -> Floats:
        """By replicate, year and age, with NaN where there is no measurement."""
        world, schedule = self.world, self.schedule
        end = 0 if schedule.lead is None else world.year - self.stock.first_year + schedule.lead
        for row in range(self.filled, end):
            seen = self.true[:, row + self.stock.first_year - world.stock.first_year, None]
            if world.om.observation_error:
                seen = self.field.measure(seen, self.chances[:, row - schedule.last_row - 1, None])
            self.values[:, row, schedule.columns] = seen[:, 0, schedule.columns]
        self.filled = max(self.filled, end)
        return self.values
