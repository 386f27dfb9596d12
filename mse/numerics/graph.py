"""Write a model as arrays of expressions. The kernels then give it exact derivatives to third order.

    graph = Graph()
    log_sd, level, seen = graph.parameters(1), graph.states(np.arange(30)), graph.data(30)
    joint = normal(level[1:] - level[:-1], log_sd).sum() + normal(seen - level, -1.0).sum()
    program = compile_graph(joint)

Expressions broadcast and index like numpy arrays. Sums are free until a function is applied to them, and
so is multiplying by something that does not depend on the states.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mse.numerics.program import Kind

Ids = NDArray[np.int64]
Operand: TypeAlias = "Expr | float | NDArray[Any]"

# The runs of `Program`. A node's run follows from those of its inputs.
CONSTANT, DATA, FIXED, PARAMETER, OUTER, STATE, INNER = range(7)
_RUN_AFTER = np.array([FIXED, FIXED, FIXED, OUTER, OUTER, INNER, INNER], np.int8)
ZERO, ONE = 0, 1


class Graph:
    """The nodes of one model. Inputs of each sort are numbered in the order in which they are asked for."""

    def __init__(self) -> None:
        self.size = 0
        self.run = np.zeros(4096, np.int8)
        self.time = np.zeros(4096)  # of the latest state that a node depends on
        self.constants: dict[float, int] = {}
        self.state_times: list[NDArray[np.float64]] = []
        self.nodes: list[tuple[Ids, Kind, Ids]] = []  # id, function, bias
        self.edges: list[tuple[Ids, Ids, Ids]] = []  # node, factor, source
        self._constant_ids(np.array([0.0, 1.0]))

    def parameters(self, shape: int | tuple[int, ...]) -> Expr:
        """Unknowns that are estimated."""
        return self._inputs(PARAMETER, shape)

    def data(self, shape: int | tuple[int, ...]) -> Expr:
        """Known numbers that may differ between replicates."""
        return self._inputs(DATA, shape)

    def states(self, time: ArrayLike) -> Expr:
        """Unknowns that are integrated out. They are numbered by `time`, so that the Hessian is a narrow band."""
        self.state_times.append(np.asarray(time, float).ravel())
        states = self._inputs(STATE, np.shape(time))
        self.time[states.source[..., 0]] = time
        return states

    def state_order(self) -> Ids:
        """For each state of the program, its place in the order in which they were asked for."""
        return np.argsort(np.concatenate([np.zeros(0), *self.state_times]), kind="stable")

    def lift(self, value: Operand) -> Expr:
        """An expression for known numbers that all replicates share."""
        if isinstance(value, Expr):
            return value
        scale = np.asarray(value, float)[..., None]
        ones = np.full(scale.shape, ONE)
        return Expr(self, scale, ones, ones)

    def _inputs(self, run: int, shape: int | tuple[int, ...]) -> Expr:
        return self._plain(self._reserve(np.full(shape, run)))

    def _plain(self, ids: Ids) -> Expr:
        source = np.asarray(ids)[..., None]
        return Expr(self, np.ones(source.shape), np.full(source.shape, ONE), source)

    def _reserve(self, runs: NDArray[Any]) -> Ids:
        first, self.size = self.size, self.size + runs.size
        if self.size > len(self.run):
            self.run, self.time = np.resize(self.run, 2 * self.size), np.resize(self.time, 2 * self.size)
        self.time[first : self.size] = -np.inf
        self.run[first : self.size] = runs.ravel()
        return np.arange(first, self.size).reshape(runs.shape)

    def _constant_ids(self, values: NDArray[np.float64]) -> Ids:
        distinct, which = np.unique(values, return_inverse=True)
        numbers = distinct.tolist()
        new = [number for number in numbers if number not in self.constants]
        if new:
            self.constants.update(zip(new, self._reserve(np.full(len(new), CONSTANT)).tolist(), strict=True))
        return np.array([self.constants[number] for number in numbers], np.int64)[which]

    def _products(self, a: Ids, b: Ids) -> Ids:
        """Nodes for a * b, where neither depends on the states. Equal pairs share one."""
        result = np.where(a == ONE, b, a)
        both = (a != ONE) & (b != ONE)
        if both.any():
            pairs, which = np.unique(a[both] << 32 | b[both], return_inverse=True)
            factor, source = pairs >> 32, pairs & (2**32 - 1)
            result[both] = self._add(Kind.IDENTITY, np.full(len(pairs), ZERO), np.arange(len(pairs)), factor, source)[
                which
            ]
        return result

    def _add(self, kind: Kind, bias: Ids, row: Ids, factor: Ids, source: Ids) -> Ids:
        runs = self.run[bias]
        np.maximum.at(runs, row, np.maximum(self.run[factor], self.run[source]))
        ids = self._reserve(_RUN_AFTER[runs])
        np.maximum.at(self.time, ids[row], self.time[source])
        self.nodes.append((ids, kind, bias))
        self.edges.append((ids[row], factor, source))
        return ids

    def terms(self, expression: Expr) -> tuple[Ids, Ids, Ids]:
        """Each term that is not zero, as x[factor] * x[source]: its flat place in the array, its factor and source."""
        shape = math.prod(expression.shape), expression.scale.shape[-1]
        row, column = np.nonzero(expression.scale.reshape(shape))
        scale, factor, source = (part.reshape(shape)[row, column] for part in expression.parts)
        return row, self._products(self._constant_ids(scale), factor), source

    def node_ids(self, expression: Expr, kind: Kind = Kind.IDENTITY) -> Ids:
        """Nodes that hold `kind` of the expression."""
        count, (row, factor, source) = math.prod(expression.shape), self.terms(expression)
        if kind == Kind.IDENTITY:
            return self._sums(count, row, factor, source).reshape(expression.shape)
        return self._split(kind, count, row, factor, source).reshape(expression.shape)

    def _sums(self, count: int, row: Ids, factor: Ids, source: Ids) -> Ids:
        """Nodes for plain sums. A sum of no term or of one node needs none of its own."""
        ids = np.full(count, ZERO)
        alone = (np.bincount(row, minlength=count)[row] == 1) & ((factor == ONE) | (source == ONE))
        ids[row[alone]] = np.where(factor == ONE, source, factor)[alone]
        if not alone.all():
            rows, row = np.unique(row[~alone], return_inverse=True)
            ids[rows] = self._split(Kind.IDENTITY, len(rows), row, factor[~alone], source[~alone])
        return ids

    def _split(self, kind: Kind, count: int, row: Ids, factor: Ids, source: Ids) -> Ids:
        """New nodes. In an inner one the terms without states become the bias, which Newton steps leave alone."""
        moves = self.run[source] >= STATE
        aside = ~moves & (np.bincount(row[moves], minlength=count)[row] > 0)
        bias = self._sums(count, row[aside], factor[aside], source[aside]) if aside.any() else np.full(count, ZERO)
        return self._add(kind, bias, row[~aside], factor[~aside], source[~aside])


class Expr:
    """An array of sums of terms scale * x[factor] * x[source]. The terms lie along a hidden last axis."""

    __array_ufunc__ = None  # so that numpy leaves `array * expression` to us

    def __init__(self, graph: Graph, scale: NDArray[np.float64], factor: Ids, source: Ids) -> None:
        self.graph, self.scale, self.factor, self.source = graph, scale, factor, source

    @property
    def parts(self) -> tuple[NDArray[Any], ...]:
        return self.scale, self.factor, self.source

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scale.shape[:-1]

    def __getitem__(self, index: Any) -> Expr:
        whole = (*index, slice(None)) if isinstance(index, tuple) else (index, slice(None))
        return Expr(self.graph, *(part[whole] for part in self.parts))

    def broadcast(self, shape: tuple[int, ...]) -> Expr:
        if shape == self.shape:
            return self
        return Expr(self.graph, *(np.broadcast_to(part, (*shape, part.shape[-1])) for part in self.parts))

    def reshape(self, *shape: int) -> Expr:
        return Expr(self.graph, *(part.reshape(*shape, part.shape[-1]) for part in self.parts))

    def sum(self, axis: int | None = None) -> Expr:
        if axis is None:
            pairs, which = np.unique((self.factor << 32 | self.source).ravel(), return_inverse=True)
            return Expr(
                self.graph, np.bincount(which, self.scale.ravel()).astype(float), pairs >> 32, pairs & (2**32 - 1)
            )
        moved = [np.moveaxis(part, axis % len(self.shape), -2) for part in self.parts]
        return Expr(self.graph, *(part.reshape(*part.shape[:-2], math.prod(part.shape[-2:])) for part in moved))

    def apply(self, kind: Kind) -> Expr:
        return self.graph._plain(self.graph.node_ids(self, kind))

    def node(self) -> Expr:
        """The same values, computed once. Use it on a long sum that many others read."""
        return self.apply(Kind.IDENTITY)

    def __add__(self, other: Operand) -> Expr:
        other = self.graph.lift(other)
        shape = np.broadcast_shapes(self.shape, other.shape)
        pairs = zip(self.broadcast(shape).parts, other.broadcast(shape).parts, strict=True)
        return Expr(self.graph, *(np.concatenate(pair, axis=-1) for pair in pairs))

    __radd__ = __add__

    def __neg__(self) -> Expr:
        return Expr(self.graph, -self.scale, self.factor, self.source)

    def __sub__(self, other: Operand) -> Expr:
        return self + -other

    def __rsub__(self, other: Operand) -> Expr:
        return -self + other

    def __mul__(self, other: Operand) -> Expr:
        if not isinstance(other, Expr):
            scale = self.scale * np.asarray(other, float)[..., None]
            return Expr(self.graph, scale, *self.broadcast(scale.shape[:-1]).parts[1:])
        if self.has_states() and other.has_states():
            a, b = self.node(), other.node()
            return 0.25 * (square(a + b) - square(a - b))
        moving, still = (other, self) if other.has_states() else (self, other)
        if moving.scale.shape[-1] > 2 and (moving.factor != ONE).any():
            moving = moving.node()
        factor = self.graph.node_ids(still)[..., None]
        scale, first, second, source = np.broadcast_arrays(moving.scale, moving.factor, factor, moving.source)
        return Expr(self.graph, np.where(second == ZERO, 0.0, scale), self.graph._products(first, second), source)

    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Expr:
        return self * (other.apply(Kind.RECIPROCAL) if isinstance(other, Expr) else 1.0 / other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return self.apply(Kind.RECIPROCAL) * other

    def split(self) -> tuple[Expr, Expr]:
        """The terms that do not depend on the states, and those that do."""
        moves = self.graph.run[self.source] >= STATE
        still, moving = np.where(moves, 0.0, self.scale), np.where(moves, self.scale, 0.0)
        return Expr(self.graph, still, self.factor, self.source), Expr(self.graph, moving, self.factor, self.source)

    def has_states(self) -> bool:
        return bool(((self.graph.run[self.source] >= STATE) & (self.scale != 0.0)).any())


def concatenate(pieces: Sequence[Expr], axis: int = 0) -> Expr:
    terms = max(piece.scale.shape[-1] for piece in pieces)

    def pad(part: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([part, np.zeros((*part.shape[:-1], terms - part.shape[-1]), part.dtype)], axis=-1)

    axis %= len(pieces[0].shape)
    return Expr(pieces[0].graph, *(np.concatenate([pad(piece.parts[k]) for piece in pieces], axis) for k in range(3)))


def stack(pieces: Sequence[Expr]) -> Expr:
    """Join along a new last axis."""
    return concatenate([piece[..., None] for piece in pieces], axis=-1)


def exp(x: Expr) -> Expr:
    return x.apply(Kind.EXP)


def log(x: Expr) -> Expr:
    return x.apply(Kind.LOG)


def sqrt(x: Expr) -> Expr:
    return x.apply(Kind.SQRT)


def square(x: Expr) -> Expr:
    return x.apply(Kind.SQUARE)


def ramp(x: Expr) -> Expr:
    """max(x, 0)."""
    return x.apply(Kind.RAMP)


def tanh(x: Expr) -> Expr:
    return 1.0 - 2.0 / (1.0 + exp(2.0 * x))


def log_mean_decay(z: Expr) -> Expr:
    """log((1 - exp(-z)) / z): the log of the mean of exp(-z t) for t from 0 to 1."""
    return z.apply(Kind.LOG_MEAN_DECAY)


def log_gamma(x: Expr) -> Expr:
    """For x above 0."""
    return x.apply(Kind.LOG_GAMMA)


def log_normal_cdf(x: Expr) -> Expr:
    return x.apply(Kind.LOG_NORMAL_CDF)


def log_sum_exp(x: Expr) -> Expr:
    """Over the last axis."""
    return x[..., 0] if x.shape[-1] == 1 else log(exp(x).sum(-1))


def normal(residual: Expr, log_sd: Operand) -> Expr:
    """The negative log density of each residual under a normal distribution with mean 0."""
    log_sd = residual.graph.lift(log_sd)
    if log_sd.has_states():
        loss = (residual * exp(-log_sd)).apply(Kind.LOSS)
    else:
        loss = residual.apply(Kind.LOSS) * exp(-2.0 * log_sd)
    return loss + (log_sd + 0.5 * math.log(2.0 * math.pi)).node()
