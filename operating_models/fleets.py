"""The true fishery as several fleets, each with its own selectivity, weights, discards and implementation error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hcr.errors import suggest
from operating_models.arrays import Flags, Floats
from operating_models.data import Biology, Stock
from operating_models.data.fleets import mixed
from operating_models.data.stock import CATCH
from operating_models.errors import require
from operating_models.fbar import Fbar
from operating_models.fishery import counted, effort_unit, f_for_catch, f_for_catches, fleet_catch_numbers, over_fleets
from operating_models.history import History
from operating_models.population import mean_f, total
from operating_models.processes.fleet_mix import Mix, own_tables, past_shares, ratio
from operating_models.processes.interface import WEIGHTS
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

FEWEST_DEATHS = 1e-12  # for each fish caught; above 0, so that the catch can still be told from the deaths


@dataclass(frozen=True, kw_only=True)
class Quotas:
    """What each fleet is held to, by replicate and fleet. Of the values that are not NaN, the last field's counts."""

    catch: Floats | None = None  # tonnes
    f: Floats | None = None  # the fleet's own mean F
    effort: Floats | None = None  # a multiple of the fleet's true F in the last real year


@dataclass(frozen=True, kw_only=True)
class Ground:
    """What the fleets find in one year. Arrays are by replicate and age."""

    row: int
    n: Floats  # on 1 January
    exposed: Floats  # those that the catch equation is applied to
    reported: Floats  # the share of the catch that counts
    kept: Floats  # the share of the catch that is not an unreported discard


def by_name(given: Mapping[str | int, float] | None, usual: float, stock: Stock, key: str) -> Floats:
    """A setting for each fleet. A stock without fleets counts as one."""
    names, values = [fleet.name for fleet in stock.fleets], {str(name): each for name, each in (given or {}).items()}
    for name in values:
        cure = suggest(name, names) if names else "It has none: name them in stock.fleets, or remove the key."
        require(name in names, f"{key} names {name}, which is not a fleet of the true stock. {cure}")
    return np.array([values.get(name, usual) for name in names] or [usual])


def needs_fleets(stock: Stock, om: OperatingModel) -> bool:
    """Whether the fishery is more than one fleet that kills all that it catches."""
    named = om.fleet_implementation_sd or om.fleet_implementation_bias or isinstance(om.discard_survival, dict)
    return bool(stock.fleets or named or (om.discard_survival and (stock.biology.landed_fraction < 1.0).any()))


class Fleets:
    """It keeps the world's catch tables and selectivity at the mix of fleets that has fished, or is drawn to.

    A fleet's multiplier is on its part of the year's selectivity. So at 1 for all, the mean F is 1.
    """

    def __init__(
        self, stock: Stock, history: History, om: OperatingModel, mix: Mix, biology: Biology, selectivity: Floats
    ) -> None:
        """`biology` and `selectivity` are the world's own arrays."""
        self.names = tuple(fleet.name for fleet in stock.fleets) or (CATCH,)
        self.stock, self.om, self.mix, self.fbar = stock, om, mix, Fbar.of(stock)
        self._totals, self._selectivity, self._first = biology, selectivity, len(stock.years)
        past, rows = slice(self._first), biology.maturity.shape[1]
        shares = np.concatenate([past_shares(stock, history)[:, :, past], mix.shares], axis=2)
        self.shares = shares.swapaxes(1, 2)  # of the fish caught, by replicate, row, fleet and age
        self._last_f = history.f[:, self._first - 1, None] * self.shares[:, self._first - 1]
        self._tables = {name: np.zeros(self.shares.shape) for name in own_tables(stock)}  # of the rows that are fished
        for place, own in enumerate(map(stock.biology_of, stock.fleets) if self._tables else ()):
            for name, table in self._tables.items():
                drawn = ratio(getattr(biology, name)[:, past], getattr(stock.biology, name)[past])
                table[:, past, place] = getattr(own, name)[past] * (drawn if name in WEIGHTS else 1.0)
        self._fished = self._first - 1
        self._drawn = self.shares[:, self._fished], selectivity[:, 0]  # of the row that is being fished
        given = om.discard_survival
        named, usual = (given, 0.0) if isinstance(given, dict) else (None, given)
        self.survival = by_name(named, usual, stock, "om.discard_survival")
        self.dying = np.ones_like(biology.maturity)  # the share of the fish caught that dies, by replicate, row and age
        self.multipliers = np.zeros(self.shares.shape[:3])
        self._dead_f, self._tac = np.zeros(self.shares.shape), np.full((len(shares), rows, len(self.names)), np.nan)
        self._dead_f[:, past] = self.shares[:, past] * history.f[:, past, None]
        self._mix_tables(past)

    def draw_errors(self, streams: Streams, common: Floats, factors: Floats | float) -> None:
        """`common` is the stock's factor on what is ordered, by replicate and year to come, `factors` included.

        All fleets meet the stock's noise. Only a correlation under 1 adds noise of their own, keyed by their names.
        """
        om, years = self.om, common.shape[1]
        sd = by_name(om.fleet_implementation_sd, om.implementation_sd, self.stock, "om.fleet_implementation_sd")
        bias = by_name(om.fleet_implementation_bias, om.implementation_bias, self.stock, "om.fleet_implementation_bias")
        noise, shared = streams.normal("implementation", years)[..., None], om.fleet_implementation_correlation
        if apart := shared < 1.0 and len(self.names) > 1:
            own = np.stack([streams.normal(f"implementation of {name}", years) for name in self.names], axis=-1)
            noise = np.sqrt(shared) * noise + np.sqrt(1.0 - shared) * own
        self._common, self._errors = common, bias * np.exp(sd * noise) * np.asarray(factors)[..., None]
        self._alike = not (apart and sd.any()) and (sd == om.implementation_sd).all()
        self._alike &= (bias == om.implementation_bias).all()

    def biology(self, row: int) -> Biology:
        """A year's tables, by replicate, fleet and age."""
        common = self._totals.rows(row).map(lambda table: np.broadcast_to(table[:, None], self.shares[:, row].shape))
        if row <= self._fished:
            return replace(common, uncaught=None, **{name: table[:, row] for name, table in self._tables.items()})
        drawn = {name: table[:, :, row - self._first] for name, table in self.mix.tables.items()}
        return replace(common, **{k: v * getattr(common, k) if k in WEIGHTS else v for k, v in drawn.items()})

    def drawn(self, row: int) -> tuple[Floats, Floats]:
        """The shares and the selectivity of the current year or a later one, before any quota changes the mix."""
        return self._drawn if row == self._fished else (self.shares[:, row], self._selectivity[:, row - self._first])

    def fish(
        self, ground: Ground, tac: Floats, effort: Floats | None, quotas: Quotas | None, per_effort: Floats,
        *, of_landings: bool,
    ) -> tuple[Floats, Flags]:  # fmt: skip
        """The F at age that kills, and where a fleet fell short. Without `quotas`, all fleets are scaled alike."""
        patterns, dying = self._patterns(ground)
        step, own, cap = ground.row - self._first, self.biology(ground.row), self.om.max_f
        n, m, killing = ground.exposed * ground.reported, own.natural_mortality[:, 0], patterns * dying
        weights = np.nan_to_num(counted(own, of_landings).catch_weight) / dying
        means = self.fbar(patterns * ground.kept, ground.n[:, None])
        if quotas is not None:
            shares = np.full(means.shape, np.nan) if quotas.catch is None else quotas.catch
            held = self._held(quotas, patterns * ground.kept, ground.n) * per_effort[:, None]
        else:
            if effort is None:
                whole = over_fleets(killing)
                at_mix = replace(
                    self._totals.rows(ground.row), catch_weight=ratio(over_fleets(killing * weights), whole)
                )
                alike, capped = f_for_catch(n, whole, at_mix, tac * self._common[:, step], cap)
                ordered = ratio(alike, self._common[:, step], 0.0)[:, None]
                held = np.where(total(killing * weights) > 0.0, np.nan, ordered)  # no quota holds what does not count
            else:
                wanted = effort * per_effort * self._common[:, step]
                alike, capped = np.minimum(wanted, cap), wanted > cap
                held = np.broadcast_to((effort * per_effort)[:, None], means.shape)
            taken = total(fleet_catch_numbers(n, np.maximum(alike, 1e-12)[:, None, None] * killing, m) * weights)
            shares = tac[:, None] * ratio(taken, total(taken)[:, None], 1.0 / len(self.names))
        self._tac[:, ground.row] = shares
        if quotas is None and self._alike:
            return self._fish_at(ground, patterns, dying, np.broadcast_to(alike[:, None], means.shape)), capped
        wanted = np.where(np.isnan(held), shares, held) * self._errors[:, step]
        require(not np.isnan(wanted).any(), "A fleet has neither a quota nor an effort. Give each of them one.")
        multipliers, short = f_for_catches(n, killing, weights, m, wanted, ~np.isnan(held), means, cap)
        return self._fish_at(ground, patterns, dying, multipliers), np.asarray(short.any(axis=-1))

    def fish_again(self, ground: Ground, fbar: Floats, multipliers: Floats | None) -> Floats:
        """The F at age with these `multipliers`, or else at a true mean F of `fbar` and the drawn mix."""
        patterns, dying = self._patterns(ground)
        if multipliers is None:
            alike = fbar / self.fbar(over_fleets(patterns * dying), ground.n)
            multipliers = np.broadcast_to(alike[:, None], patterns.shape[:2])
        return self._fish_at(ground, patterns, dying, multipliers)

    def record(self, row: int, n: Floats, caught: Floats, kept: Floats) -> dict[str, Floats]:
        """A fished year by replicate and fleet, from the numbers that all have `caught`."""
        own, caught = self.biology(row), caught[:, None] * self.shares[:, row]
        weight = np.nan_to_num(own.catch_weight)
        return {
            "catch": total(caught * weight),
            "fbar": self.fbar(self._dead_f[:, row], n[:, None]),
            "tac": self._tac[:, row],
            "landings": total(caught * kept * own.landed_weight),
            "discards": total(caught * (kept * own.discarded_weight + (1.0 - kept) * weight)),
        }

    def _patterns(self, ground: Ground) -> tuple[Floats, Floats]:
        """Each fleet's rate of capture at a multiplier of 1, and the share of its catch that dies."""
        row = ground.row
        own = self.biology(row)
        if row > self._fished:  # what was drawn is kept, since a year may be fished again
            for name, table in self._tables.items():
                table[:, row] = getattr(own, name)
            self._fished = row
            self._drawn = self.shares[:, row].copy(), self._selectivity[:, row - self._first].copy()
        shares, selectivity = self._drawn
        released = ground.kept * np.nan_to_num(1.0 - own.landed_fraction)
        dying = np.maximum(1.0 - self.survival[:, None] * released, FEWEST_DEATHS)
        return shares * self.fbar.pattern(selectivity, ground.n, ground.kept)[:, None], dying

    def _held(self, quotas: Quotas, patterns: Floats, n: Floats) -> Floats:
        """The multipliers of the fleets that are not held to a catch. NaN for the others."""
        held = np.full(patterns.shape[:2], np.nan)
        if quotas.f is not None:
            held = quotas.f * ratio(np.ones_like(held), self.fbar(patterns, n[:, None]), 0.0)
        if quotas.effort is not None:
            unit = effort_unit(self._last_f, patterns, self.fbar.columns)
            held = np.where(np.isnan(quotas.effort), held, quotas.effort * unit)
        return held

    def _fish_at(self, ground: Ground, patterns: Floats, dying: Floats, multipliers: Floats) -> Floats:
        """Set the year's totals to the mix that these give, and return its F."""
        row, (shares, selectivity) = ground.row, self._drawn
        f = multipliers[..., None] * patterns
        self.multipliers[:, row], self._dead_f[:, row] = multipliers, f * dying
        caught, dead = over_fleets(f), over_fleets(f * dying)
        self.shares[:, row] = ratio(f, caught[:, None], shares)
        self.dying[:, row] = ratio(dead, caught)
        mean = mean_f(caught * ground.kept, self.fbar.columns)[:, None]
        self._selectivity[:, row - self._first] = ratio(caught, mean, selectivity)
        self._mix_tables(slice(row, row + 1))
        return dead

    def _mix_tables(self, rows: slice) -> None:
        tables = {name: table[:, rows].swapaxes(1, 2) for name, table in self._tables.items()}
        totals = mixed(tables, self.shares[:, rows].swapaxes(1, 2))
        if "f_before_spawning" in tables:  # only the fish that die are lost to the spawners
            name = "f_before_spawning"
            totals |= mixed({name: tables[name]}, self._dead_f[:, rows].swapaxes(1, 2))
        for name, table in totals.items():
            getattr(self._totals, name)[:, rows] = table
