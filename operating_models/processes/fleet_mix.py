"""The coming years' mix of fleets: their shares of F at age, and their own weights and landed fractions.

All fleets take the past year that the stock as a whole has drawn. So the mix needs no noise of its own, and no total
depends on how the fishery is divided. Processes set the totals, and each fleet keeps its ratio to them.
"""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Biology, Fleet, Stock
from operating_models.data.biology import or_else
from operating_models.data.fleets import OF_A_FLEET, mixed
from operating_models.history import History
from operating_models.processes.biology import biology_pool, drawn_patterns, drawn_rows
from operating_models.processes.growth import biology_rows
from operating_models.processes.interface import WEIGHTS, State
from operating_models.settings import OperatingModel
from operating_models.streams import Streams


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 1.0) -> Floats:
    """`top` over `bottom`, where both are known and `bottom` is above 0."""
    known = (bottom > 0.0) & ~np.isnan(top)
    return np.where(known, top / np.where(known, bottom, 1.0), otherwise)


def own_tables(stock: Stock) -> tuple[str, ...]:
    """The tables in which the fleets may differ. Those of landings and discards depend on the landed fraction."""
    own = {name for name in OF_A_FLEET for fleet in stock.fleets if getattr(fleet, name) is not None}
    parts = {"landings_weight", "discard_weight", "landed_fraction"}
    return tuple(name for name in OF_A_FLEET if name in own or (name in parts and own & parts))


def fleet_pool(stock: Stock, fleet: Fleet, om: OperatingModel) -> Biology:
    """A fleet's tables in `om.biology_years`. A gap takes the fleet's mean at that age, or else the stock's value."""
    own, rows = stock.biology_of(fleet), biology_rows(stock, om)
    pool = own.rows(rows).filled(own.mean(rows))
    return pool.map(or_else, biology_pool(stock, om))


def shares_of(stock: Stock, f: Floats, fleet_f: Floats | None) -> Floats:
    """Each fleet's share of F, ending in fleet, year and age. Without `fleet_f` it is that of the catch."""
    by_catch = stock.split(np.ones_like(f))
    return by_catch if fleet_f is None else ratio(fleet_f, fleet_f.sum(axis=-3, keepdims=True), by_catch)


def past_shares(stock: Stock, history: History) -> Floats:
    return shares_of(stock, history.f, history.fleet_f)


@dataclass(frozen=True, eq=False)
class Mix:
    """Arrays are by replicate, fleet, year to come and age. As a process, it gives the totals at this mix."""

    shares: Floats  # of F
    tables: dict[str, Floats]  # those that differ by fleet; a weight is given as its ratio to the total's
    totals: dict[str, Floats]  # without the axis of fleets; a weight is given as a factor on the stock's own

    @classmethod
    def drawn(cls, stock: Stock, om: OperatingModel, past: History, streams: Streams, years: int) -> "Mix":
        """`past` is the one that selectivity is drawn from."""
        shares = past_shares(stock, past).swapaxes(0, 1)
        patterns = np.stack([drawn_patterns(stock, om, past.f, streams, years, share) for share in shares], axis=1)
        shares = ratio(patterns, patterns.sum(axis=1, keepdims=True), 1.0 / len(shares))
        if not (names := own_tables(stock)):
            return cls(shares, {}, {})
        pools = [biology_pool(stock, om), *(fleet_pool(stock, fleet, om) for fleet in stock.fleets)]
        rows = streams.choice("biology", len(pools[0]), years)
        common, *own = (drawn_rows(pool, rows, noisy=om.resample) for pool in pools)
        tables = {name: np.stack([getattr(each, name) for each in own], axis=1) for name in names}
        totals = mixed(tables, shares)
        for name in set(names) & set(WEIGHTS):
            tables[name] = ratio(tables[name], totals[name][:, None])
            totals[name] = ratio(totals[name], getattr(common, name))
        return cls(shares, tables, totals)

    def __call__(self, state: State, usual: Floats) -> Floats:
        if state.table not in self.totals:
            return usual
        value = self.totals[state.table][:, state.step]
        return usual * value if state.table in WEIGHTS else value
