"""SAM's states as expressions, and the quantities that follow from them."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mse.assessment.closures import CLOSED, closed_years
from mse.assessment.sam import parameters
from mse.assessment.sam.config import SamConfig
from mse.assessment.series import fleets_of, model_years
from mse.numerics.graph import Expr, concatenate, exp, log, log_mean_decay
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock


class States:
    """The states of one stock, under the parameters in `vector`. Tables enter as data, so replicates may differ.

    From row `closed_from` on, a year whose catches are all 0 has no F, and the process of F goes on beneath it.
    """

    def __init__(self, stock: Stock, config: SamConfig, vector: Expr, closed_from: int | None = None) -> None:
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
        self.z = self.f + self.table(lambda biology: biology.natural_mortality)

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

    @cached_property
    def log_catch(self) -> Expr:
        return (self.log_n + self.log_f[:, self.keys] + log_mean_decay(self.z))[: len(self.stock.years)]

    @cached_property
    def log_ssb(self) -> Expr:
        before = self.table(lambda b: b.f_before_spawning) * self.f
        before += self.table(lambda b: b.m_before_spawning * b.natural_mortality)
        return log((exp(self.log_n - before) * self.table(lambda b: b.maturity * b.stock_weight)).sum(-1))

    def _log_open(self, first: int) -> Expr:
        def read(stock: Stock) -> Floats:
            return math.log(CLOSED) * closed_years(stock, self.years, first)[..., first:, None]

        known = self.graph.lift(np.zeros((first, 1)))
        return concatenate([known, self.data((self.years - first, 1), read)]) if first < self.years else known
