"""SAM's states as expressions, and the quantities that follow from them."""

import math
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from mse.assessment.closures import CLOSED, closed_years
from mse.assessment.sam import parameters
from mse.assessment.sam.components import STATES, Spawners, log_shares
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import SPIN_OUT, fields_of
from mse.assessment.series import fleets_of, model_years
from mse.numerics.graph import Expr, concatenate, exp, log, log_mean_decay
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.fields import SHARE


class States:
    """The states of one stock, under the parameters in `vector`. Tables enter as data, so replicates may differ.

    From row `closed_from` on, a year whose catches are all 0 has no F, and the process of F goes on beneath it.
    `real` is the part of `stock` that is not simulated.
    """

    def __init__(
        self, stock: Stock, config: SamConfig, vector: Expr, closed_from: int | None = None, real: Stock | None = None
    ) -> None:
        self.graph, self.stock, self.config = vector.graph, stock, config
        self.fleets, self.years = fleets_of(stock), model_years(stock)
        self.theta = {name: vector[part] for name, part in parameters.layout(config, self.fleets).items()}
        self.readers: list[Callable[[Stock], Floats]] = []
        self.blocks: dict[str, Expr] = {}
        self.keys, ages = config.keyLogFsta[0], len(stock.ages)
        self.fished = np.flatnonzero(self.keys >= 0)
        # Within a year the oldest come first, each F beside its N: that keeps the Hessian's band narrowest.
        youngest = np.array([np.argmax(self.keys == state) for state in range(config.f_states)])
        place = 0.9 - np.concatenate([np.arange(ages), youngest - 0.5]) / (ages + 1) * 0.8
        self.n_and_f = self.graph.states(np.arange(self.years)[:, None] + place)
        self.log_n = self.blocks["logN"] = self.n_and_f[:, :ages]
        self.log_f = self.blocks["logF"] = self.n_and_f[:, ages:]
        self.log_fished = self.log_f
        if closed_from is not None:
            self.log_fished = self.log_f + self._log_open(closed_from)
        self.f = exp(self.log_fished)[:, self.keys] * (self.keys >= 0)
        self.fields: dict[str, Expr] = {}  # by the table of biology that each stands for, in that table's years
        for apart, field in enumerate(fields_of(config), 1):
            # One that stands alone comes after all years of the others, where it does not widen their band.
            own = field.rows(stock)
            later = 0 if field.is_tied(stock, config) else apart * (self.years + SPIN_OUT)
            cells = self.graph.states(later + np.array(own)[:, None] + place[:ages] + 1e-4 * apart)
            self.blocks[field.states] = cells[np.maximum(np.arange(own.stop) - own.start, 0)]  # from the first year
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

    def table(self, read: Callable[[Biology], Floats], rows: int | None = None) -> Expr:
        rows = rows or self.years
        return self.data((rows, len(self.stock.ages)), lambda stock: read(stock.biology)[..., :rows, :])

    def weighed(self, log_numbers: Expr, *tables: str) -> Expr:
        """Numbers by year and age, times some tables of biology or the fields that stand for them."""
        rows, given = log_numbers.shape[0], [name for name in tables if name not in self.fields]
        for name in tables:
            if name in self.fields:
                field = self.fields[name][:rows]
                log_numbers = log_numbers + (-log(1.0 + exp(-field)) if name == SHARE else field)
        if not given:
            return exp(log_numbers)
        return exp(log_numbers) * self.table(lambda b: reduce(np.multiply, (getattr(b, name) for name in given)), rows)

    @cached_property
    def log_catch(self) -> Expr:
        return (self.log_n + self.log_f[:, self.keys] + log_mean_decay(self.z))[: len(self.stock.years)]

    @cached_property
    def log_ssb(self) -> Expr:
        before = self.table(lambda b: b.f_before_spawning) * self.f
        if "natural_mortality" in self.fields:
            before += self.table(lambda b: b.m_before_spawning) * self.m
        else:
            before += self.table(lambda b: b.m_before_spawning * b.natural_mortality)
        return log(self.weighed(self.log_n - before, "maturity", "stock_weight").sum(-1))

    def _log_open(self, first: int) -> Expr:
        def read(stock: Stock) -> Floats:
            return math.log(CLOSED) * closed_years(stock, self.years, first)[..., first:, None]

        known = self.graph.lift(np.zeros((first, 1)))
        return concatenate([known, self.data((self.years - first, 1), read)]) if first < self.years else known
