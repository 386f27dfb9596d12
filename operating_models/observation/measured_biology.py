"""Measurements of the biology that an assessment treats as a field, each with that field's error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.measured import with_rows
from operating_models.fields import Field
from operating_models.settings import OperatingModel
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
    def of(cls, stock: Stock, table: str, om: OperatingModel) -> "Schedule":
        values = stock.measured(table)[: len(stock.years) + (table != "catch_weight")]
        known = ~np.isnan(values)
        rows = np.flatnonzero(known.any(axis=1))
        last = int(rows.max(initial=-1))
        lead = last + 1 - len(stock.years)
        goes_on = om.observe_biology and lead >= -LONGEST_DELAY
        return cls(last, lead if goes_on else None, np.flatnonzero(known[rows[-RECENT:]].any(axis=0)))

    def __str__(self) -> str:
        if self.lead is None:
            return "is no longer measured"
        years = f"{abs(self.lead)} year{'s' * (abs(self.lead) > 1)}"
        when = "with" if not self.lead else f"{years} ahead of" if self.lead > 0 else f"{years} behind"
        return f"is measured {when} the catches"


class MeasuredTable:
    """One table of the manager's data, filled in as the years pass. A value never changes once it is drawn."""

    def __init__(self, world: World, field: Field, at_level: Callable[[str, Floats], Floats]) -> None:
        """`at_level` takes a year's true values to the level of the manager's data."""
        self.world, self.field, self.at_level, stock = world, field, at_level, world.data
        self.schedule = Schedule.of(stock, field.table, world.om)
        self.filled, years = self.schedule.last_row + 1, world.n.shape[1] - world.first_row
        real = stock.measured(field.table)[: self.filled]
        self.values = np.tile(with_rows(real, len(stock.years) + years), (len(world.streams), 1, 1))
        self.chances = world.streams.uniform(f"measured {field.table}", years, len(stock.ages))
        self.true: Floats = getattr(world.biology, field.table)
        if field.table == "natural_mortality":  # a scenario's changes to M are untold, so they are not measured either
            self.true = field.values(world.streams, world.n.shape[1], noisy=world.om.resample)

    def so_far(self) -> Floats:
        """By replicate, year and age, with NaN where there is no measurement."""
        world, schedule, first_year = self.world, self.schedule, self.world.data.first_year
        end = 0 if schedule.lead is None else world.year - first_year + schedule.lead
        for row in range(self.filled, end):
            seen = self.at_level(self.field.table, self.true[:, row + first_year - world.stock.first_year])[:, None]
            if world.om.observation_error:
                seen = self.field.measure(seen, self.chances[:, row - schedule.last_row - 1, None])
            self.values[:, row, schedule.columns] = seen[:, 0, schedule.columns]
        self.filled = max(self.filled, end)
        return self.values
