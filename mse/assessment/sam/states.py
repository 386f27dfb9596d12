"""SAM's states as expressions, and the quantities that follow from them."""

import math
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from mse.assessment.closures import CLOSED, closed_by_fleet, closed_years
from mse.assessment.sam import parameters
from mse.assessment.sam.components import STATES, Spawners, log_shares
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import SPIN_OUT, fields_of
from mse.assessment.series import model_years
from mse.numerics.graph import Expr, concatenate, exp, log, log_mean_decay, stack
from operating_models.arrays import Flags, Floats
from operating_models.data import Biology, Stock
from operating_models.fields import SHARE


def closed(stock: Stock, config: SamConfig, years: int, first: int = 0) -> Flags:
    """By catch fleet and year: which had no fishery, from row `first` on."""
    if config.fleet_count:
        return closed_by_fleet(stock, years, first)
    return closed_years(stock, years, first)[..., None, :]


class States:
    """The states of one stock, under the parameters in `vector`. Tables enter as data, so replicates may differ.

    From row `closed_from` on, a year whose catches are all 0 has no F, and the process of F goes on beneath it.
    `real` is the part of `stock` that is not simulated.
    """

    def __init__(
        self, stock: Stock, config: SamConfig, vector: Expr, closed_from: int | None = None, real: Stock | None = None
    ) -> None:
        self.graph, self.stock, self.config = vector.graph, stock, config
        self.fleets, self.years = config.series(stock), model_years(stock)
        self.theta = {name: vector[part] for name, part in parameters.layout(config, self.fleets).items()}
        self.readers: list[Callable[[Stock], Floats]] = []
        self.blocks: dict[str, Expr] = {}
        self.keys, ages = config.f_keys, len(stock.ages)
        # Within a year the oldest come first, each F beside its N: that keeps the Hessian's band narrowest.
        youngest = config.first_uses[1]
        place = 0.9 - np.concatenate([np.arange(ages), youngest - 0.5]) / (ages + 1) * 0.8
        self.n_and_f = self.graph.states(np.arange(self.years)[:, None] + place)
        self.log_n = self.blocks["logN"] = self.n_and_f[:, :ages]
        self.log_f = self.blocks["logF"] = self.n_and_f[:, ages:]
        self.log_fleet_f, self.fleet_f = list[Expr](), list[Expr]()  # by year and age; the log is void without a key
        for k, keys in enumerate(self.keys):
            own = np.unique(keys[keys >= 0])
            log_f, columns = self.log_f[:, own], np.where(keys >= 0, np.searchsorted(own, keys), -1)
            if closed_from is not None:
                log_f = log_f + self._log_open(closed_from, k)
            self.log_fleet_f.append(log_f[:, columns])
            self.fleet_f.append(exp(log_f)[:, columns] * (keys >= 0))
        self.f = self.fleet_f[0] if len(self.keys) == 1 else stack(self.fleet_f).sum(-1).node()
        self.fields: dict[str, Expr] = {}  # by the table of biology that each stands for, in that table's years
        for apart, field in enumerate(fields_of(config), 1):
            # One that stands alone comes after all years of the others, where it does not widen their band.
            rows = field.rows(stock)
            later = 0 if field.is_tied(stock, config) else apart * (self.years + SPIN_OUT)
            cells = self.graph.states(later + np.array(rows)[:, None] + place[:ages] + 1e-4 * apart)
            self.blocks[field.states] = cells[np.maximum(np.arange(rows.stop) - rows.start, 0)]  # from the first year
            self.fields[field.table] = self.blocks[field.states][: field.years(stock)]
        self.spawners = Spawners.of(real or stock, config)
        if later := len(self.spawners.keys):
            self.block(STATES, np.arange(self.spawners.first_row, self.years)[:, None] + np.full(later, 0.92))
            self.log_shares = log_shares(self.blocks[STATES])  # by the rows of their states
        modelled = self.fields.get("natural_mortality")
        self.m = self.table(lambda biology: biology.natural_mortality) if modelled is None else exp(modelled)
        self.z = self.f + self.m

    def block(self, name: str, time: ArrayLike) -> Expr:
        """Further states, with time along their first axis. `time` is the row, plus a fraction that orders a year."""
        self.blocks[name] = self.graph.states(time)
        return self.blocks[name]

    def data(self, shape: tuple[int, int], read: Callable[[Stock], Floats]) -> Expr:
        """Numbers that `read` takes from the stock at each fit."""
        self.readers.append(read)
        return self.graph.data(shape)

    def table(self, read: Callable[[Biology], Floats], rows: int | None = None, fleet: int | None = None) -> Expr:
        """Of the stock's biology, or of one catch fleet's."""
        rows, own = rows or self.years, fleet if self.config.fleet_count else None

        def values(stock: Stock) -> Floats:
            return read(stock.biology if own is None else stock.biology_of(stock.fleets[own]))[..., :rows, :]

        return self.data((rows, len(self.stock.ages)), values)

    def weighed(self, log_numbers: Expr, *tables: str, fleet: int | None = None) -> Expr:
        """Numbers by year and age, times some tables of biology or the fields that stand for them."""
        rows, given = log_numbers.shape[0], [name for name in tables if name not in self.fields]
        for name in tables:
            if name in self.fields:
                field = self.fields[name][:rows]
                log_numbers = log_numbers + (-log(1.0 + exp(-field)) if name == SHARE else field)
        if not given:
            return exp(log_numbers)
        return exp(log_numbers) * self.table(
            lambda b: reduce(np.multiply, (getattr(b, name) for name in given)), rows, fleet
        )

    @cached_property
    def log_catches(self) -> list[Expr]:
        """By catch fleet."""
        decay = log_mean_decay(self.z)
        return [(self.log_n + self.log_f[:, keys] + decay)[: len(self.stock.years)] for keys in self.keys]

    @cached_property
    def log_ssb(self) -> Expr:
        if self.config.fleet_count and any(fleet.f_before_spawning is not None for fleet in self.stock.fleets):
            parts = [self.table(lambda b: b.f_before_spawning, fleet=k) * f for k, f in enumerate(self.fleet_f)]
            before = stack(parts).sum(-1)
        else:
            before = self.table(lambda b: b.f_before_spawning) * self.f
        if "natural_mortality" in self.fields:
            before += self.table(lambda b: b.m_before_spawning) * self.m
        else:
            before += self.table(lambda b: b.m_before_spawning * b.natural_mortality)
        return log(self.weighed(self.log_n - before, "maturity", "stock_weight").sum(-1))

    def _log_open(self, first: int, fleet: int) -> Expr:
        def read(stock: Stock) -> Floats:
            return math.log(CLOSED) * closed(stock, self.config, self.years, first)[..., fleet, first:, None]

        known = self.graph.lift(np.zeros((first, 1)))
        return concatenate([known, self.data((self.years - first, 1), read)]) if first < self.years else known
