"""The data that reach a working group: the real past, and noisy catches and surveys after it."""

from dataclasses import replace

import numpy as np

from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.measured import with_rows
from operating_models.errors import require
from operating_models.observation.fleet_reports import FleetReports, with_catch_sd
from operating_models.observation.gear import Gear, Measure
from operating_models.observation.measured_biology import MeasuredTable
from operating_models.observation.survey_calendar import Calendar
from operating_models.processes.biology import biology_pool, extended
from operating_models.processes.chains import told_m
from operating_models.processes.interface import WEIGHTS
from operating_models.processes.own_draw import SHARES
from operating_models.world import World

FORESIGHT = 5  # years, from that of the meeting, for which a forecast is given an M that is known
_SAMPLED = ("maturity", "landed_fraction", *WEIGHTS)
_CATCHES = (Measure.CATCH_AT_AGE, Measure.CATCH, Measure.LANDINGS)


def reported_tonnes(stock: Stock) -> Floats:
    """The catch of each year in the data. NaN in a year without any value."""
    biology = stock.biology.rows(slice(len(stock.years))).map(np.nan_to_num)
    tonnes = population.catch_weight(np.nan_to_num(stock.catch), biology)
    return np.where(np.isnan(stock.catch).all(axis=-1), np.nan, tonnes)


class _Series:
    """One fleet's table, filled in as the years pass. A value never changes once it is drawn."""

    def __init__(
        self, world: World, name: str, real: Floats, first_year: int, gear: Gear | None, calendar: Calendar
    ) -> None:
        self.world, self.first_year, self.gear, self.calendar = world, first_year, gear, calendar
        years = world.n.shape[1] - world.first_row
        self.last_year = world.year + years if calendar.until is None else calendar.until
        # The first row to come, and so its noise, is the same wherever the real table happens to end.
        self.filled = self.real = len(real)
        if calendar.every and calendar.last_seen is not None:
            self.filled = self.real = max(calendar.last_seen, world.stock.last_year) + 1 - first_year
        self.values = np.full((len(world.streams), self.real + years, real.shape[1]), np.nan)
        self.values[:, : min(len(real), self.real)] = real[: self.real]
        self.unreported = np.arange(0)  # the columns that get no new values
        self.share: Floats | None = None  # of the SSB, by replicate and the truth's row, for a spawning component
        self.normals = world.streams.normal(name, years, real.shape[1]) * world.om.observation_error

    def so_far(self) -> Floats:
        world, calendar = self.world, self.calendar
        end = min(world.year + calendar.lead, self.last_year + 1) if calendar.every else self.first_year
        for year in range(self.first_year + self.filled, end):
            if self.gear is not None and calendar.is_run(year):
                row = year - world.stock.first_year
                n = world.n[:, row]
                drift: Floats | float = world.survey_catchability[:, row, None]
                spread = world.changes.survey_sd[row]
                if self.gear.measure in _CATCHES:
                    n, drift, spread = world.catchable(row) * world.changes.reported[row], 1.0, 1.0
                if self.share is not None:
                    n = n * self.share[:, row]
                noise = self.normals[:, self.filled - self.real]
                seen = self.gear.observe(n, world.f[:, row], world.biology.rows(row), noise * spread)
                self.values[:, self.filled] = drift * seen
                self.values[:, self.filled, self.unreported] = np.nan
            self.filled += 1
        return self.values[:, : self.filled]


def _told_m(world: World, m: Floats, usual: Floats) -> Floats | None:
    """The manager's M in every year, if a process tells of its own. `m` is what it would be otherwise."""
    real = len(world.data.years)
    future = np.concatenate([m[real:], np.tile(usual, (FORESIGHT, 1))])
    told = told_m(world.data, world.om, future, world.data.last_year + 1 + np.arange(len(future)))
    return None if told is None else np.concatenate([m[:real], told])


def _with_m(biology: Biology, m: Floats) -> Biology:
    """With that M, which runs on after the other tables."""
    return replace(biology.map(lambda table: with_rows(table, len(m))), natural_mortality=m)


class Observer:
    """Each survey keeps its calendar. Weights, maturity and landed fractions are known a year late, without error.

    The other tables, M among them, stay at their recent means, unless a process tells of its M. A manager with other
    data than the truth's learns how the tables change, but keeps the level of those data. A table that the truth's
    assessment models as a field is measured with that field's error.
    """

    def __init__(self, world: World) -> None:
        self.world, stock = world, world.data
        catch, *gears = world.history.gears
        self._fleets = world.fleets and FleetReports(world, world.fleets, self._at_level)
        catch = None if self._fleets and self._fleets.apart else with_catch_sd(catch, world.om.catch_sd)
        yearly = Calendar(name="catch", last_seen=stock.last_year, every=int(catch is not None))
        self._catch = _Series(world, "catch", stock.catch, stock.first_year, catch, yearly)
        self._surveys = [
            _Series(world, f"survey {k + 1}", survey.index, survey.first_year, gears[k], world.calendars[k])
            for k, survey in enumerate(stock.surveys)
        ]
        spawners = world.history.components
        shares = spawners.shares(world.streams, world.n.shape[1], noisy=world.om.process_error) if spawners else {}
        for series, survey in zip(self._surveys, stock.surveys, strict=True):
            series.unreported = np.flatnonzero(np.isin(survey.labels, series.calendar.ended_ages))
            if series.gear is not None and series.gear.measure == Measure.LARVAE:
                require(survey.name in shares, f"The truth has no spawning component {survey.name}. Name both alike.")
                series.share = shares[survey.name][..., None]
        usual, years = biology_pool(stock, world.om).mean(slice(None)), world.n.shape[1] - world.first_row
        self._biology = extended(stock.biology, usual.map(lambda row: np.tile(row, (years, 1))), len(stock.years))
        self._told = _told_m(world, self._biology.natural_mortality, usual.natural_mortality)
        self._sampled = _SAMPLED if world.om.observe_biology else ()
        own = (*self._sampled, *(self._fleets.mixes if self._fleets else ()))
        sampled = {name: np.tile(getattr(self._biology, name), (len(world.streams), 1, 1)) for name in own}
        self._biology = replace(self._biology, **sampled)
        self._ahead = int(len(stock.biology) > len(stock.years))
        ahead = stock.biology.rows(slice(len(stock.years), None))
        self._late = [name for name in self._sampled if name in OF_THE_CATCH and np.isnan(getattr(ahead, name)).all()]
        self._means = None if stock is world.stock else (usual, biology_pool(world.stock, world.om).mean(slice(None)))

        self._measured = [MeasuredTable(world, field, self._at_level) for field in world.history.fields]
        require(
            self._told is None or all(field.table != "natural_mortality" for field in world.history.fields),
            "A process of om.processes tells the manager of its M, but under mortalityModel the manager estimates M "
            "from measurements. Leave the process untold, or set $mortalityModel to 0.",
        )

    def _at_level(self, name: str, true: Floats) -> Floats:
        """A year's table, as the manager measures it."""
        if self._means is None:
            return true
        believed, usual = (np.nan_to_num(getattr(each, name)) for each in self._means)
        usual = usual * self.world.levels.get(name, 1.0)
        seen = np.where(usual > 0.0, true * (believed / np.where(usual > 0.0, usual, 1.0)), true + believed)
        return np.minimum(seen, 1.0) if name in SHARES else seen

    def observe(self) -> Stock:
        """The data at this year's meeting. Call it after the year is fished: a spring survey feels the year's F."""
        world, stock, row = self.world, self.world.data, self.world.year - self.world.data.first_year
        sampled, catch = {name: getattr(self._biology, name) for name in self._sampled}, self._catch.so_far()
        for name, table in sampled.items() if row > len(stock.years) else ():
            table[:, row - 1] = self._at_level(name, getattr(world.biology, name)[:, world.row - 1])
        if self._fleets:
            catch = self._fleets.so_far(catch, self._biology)
        if self._ahead and world.om.remembers and row >= len(stock.biology):
            for table in sampled.values():
                table[:, row] = table[:, row - 1]  # the best guess at the year of the meeting
        for name in self._late if self._ahead else ():
            sampled[name][:, row] = np.nan  # as in the real data, so that the forecast makes its own
        surveys, biology = (
            zip(stock.surveys, self._surveys, strict=True),
            self._biology.rows(slice(row + self._ahead)),
        )
        if self._told is not None:
            biology = _with_m(biology, self._told[: row + FORESIGHT])
        return replace(
            stock,
            catch=catch,
            biology=biology,
            surveys=tuple(replace(survey, index=series.so_far()) for survey, series in surveys),
            **(self._fleets.beside(row + self._ahead) if self._fleets else {}),
        ).with_measurements({each.field.table: each.so_far() for each in self._measured})
