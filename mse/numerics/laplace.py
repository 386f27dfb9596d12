"""Evaluate and minimise a program for any number of replicates, a register at a time.

Arrays have a row per replicate. A replicate's result does not depend on which others are present.
So a register whose lanes fall idle can pause, and those still searching go on together in fewer registers.
"""

import math
import threading
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from mse.numerics import bfgs, forward, lanes
from mse.numerics.bfgs import Iterate, Stopping
from mse.numerics.jit import WIDTH, entry, kernel
from mse.numerics.program import Outcome, Program, Workspace, work_sizes

Floats = NDArray[np.float64]
Places = NDArray[np.int64]
FEW = WIDTH - 1  # lanes still searching, at which a register pauses. Lower values were no faster
_FREE = (-np.inf, np.inf)
TIGHT = 1e-13
"""A tolerance for the states at which the objective and its gradient are exact to rounding."""


@dataclass(frozen=True)
class LaplaceResult:
    """Where each replicate ended."""

    value: Floats  # infinite where the states have no mode
    gain: Floats  # how much lower the next step was predicted to go
    parameters: Floats
    gradient: Floats
    states: Floats
    inverse_hessian: Floats
    evaluations: Floats  # the work of the whole registers that the replicate was in
    factorisations: Floats
    fetched: Floats  # from `evaluate`: the program's report, or the `fetch` that was asked for


def minimise(
    program: Program,
    data: Floats,
    parameters: Floats,
    states: Floats,
    inverse_hessian: Floats,
    *,
    gain: float,
    decrement: float = TIGHT,
    evaluations: int = 1000,
    bounds: tuple[Floats, Floats] | None = None,
    leap: float = 0.0,
) -> LaplaceResult:
    """BFGS from the given point, until the predicted gain is under `gain`. An argument with one row serves all.

    With `leap`, it goes on until the next step also moves no state further than that. The parameters and states
    then take that step unchecked, and the value and gradient are those before it.
    """
    lower, upper = (np.array(np.broadcast_to(limit, parameters.shape[-1]), float) for limit in bounds or _FREE)
    stop = Stopping(float(gain), float(decrement), int(evaluations), float(leap), lower, upper)
    return _call(program, data, parameters, states, inverse_hessian, stop, np.zeros(0, np.int64))


def evaluate(
    program: Program,
    data: Floats,
    parameters: Floats,
    states: Floats,
    *,
    decrement: float = TIGHT,
    fetch: Places | None = None,
) -> LaplaceResult:
    """The objective, its gradient and the mode, at the given parameters. `fetch` comes from `matrix_places`."""
    lower, upper = (np.full(parameters.shape[-1], limit) for limit in _FREE)
    stop = Stopping(0.0, float(decrement), 0, 0.0, lower, upper)
    program, places = (program, program.reported.astype(np.int64)) if fetch is None else (_whole(program), fetch)
    return _call(program, data, parameters, states, np.zeros((0, 0)), stop, places)


def _whole(program: Program) -> Program:
    """The same program, keeping every row of the inverse Hessian."""
    return program._replace(inverse_base=program.row_base)


def matrix_places(program: Program, matrix: Literal["inverse", "factor"], a: Places, b: Places) -> Places:
    """Where to fetch entries (a, b) of the states' covariance given the parameters, or of the Hessian's factor."""
    i, j = np.maximum(a, b), np.minimum(a, b)
    if (j // 2 < program.row_first[i // 2]).any():
        raise ValueError("These entries lie outside the envelope: name their states in `together`.")
    start = sum(work_sizes(_whole(program))[: Workspace._fields.index(matrix)])
    places: Places = start + 4 * (program.row_base[i // 2].astype(np.int64) + j // 2) + 2 * (i % 2) + j % 2
    return places


def _call(
    program: Program, data: Floats, parameters: Floats, states: Floats, inverse: Floats, stop: Stopping, places: Places
) -> LaplaceResult:
    (count,) = np.broadcast_shapes((1,), data.shape[:-1], parameters.shape[:-1], states.shape[:-1])
    size, latent = program.first_outer - program.first_parameter, program.first_inner - program.first_state

    def rows(array: Floats, *shape: int) -> Floats:
        return np.array(np.broadcast_to(array, (count, *shape)), float, order="C").reshape(count, math.prod(shape))

    data = np.require(np.atleast_2d(data), float, ["C", "W"])
    if data.shape[1] != program.first_fixed - len(program.constants):
        raise ValueError("The data do not have the length that the program takes.")
    curvature = size if stop.evaluations else 0
    trial, inverse = (rows(parameters, size), rows(states, latent)), rows(inverse, curvature, curvature)
    parameters, gradient, states = np.empty((count, size)), np.empty((count, size)), np.empty((count, latent))
    outcome, fetched = np.zeros((count, len(Outcome))), np.empty((count, places.size))
    cuts = np.cumsum([0, *work_sizes(program), size, size, latent, curvature**2, size, size])
    arrays = data, trial, (parameters, gradient, states, inverse), outcome, places.ravel(), fetched
    waiting, fresh = np.arange(count), True
    while len(waiting):
        few = FEW if len(waiting) > WIDTH else 0
        _run(program, _memory(int(cuts[-1])), cuts, stop, waiting, fresh, few, *arrays)
        waiting, fresh = waiting[outcome[waiting, Outcome.SEARCHING] > 0.0], False
    evaluations, factorisations, value, gain = outcome.T[: Outcome.SEARCHING]
    inverse, fetched = inverse.reshape(count, curvature, curvature), fetched.reshape(count, *places.shape)
    return LaplaceResult(value, gain, parameters, gradient, states, inverse, evaluations, factorisations, fetched)


_local = threading.local()


def _memory(length: int) -> Floats:
    """This thread's working memory. It is kept, since fresh pages cost more than a refit."""
    if len(getattr(_local, "memory", ())) < length:
        _local.memory = lanes.allocate(2 * length)
    memory: Floats = _local.memory
    return memory


@kernel
def _gather(rows: Floats, chosen: Places, memory: Floats, at: int) -> None:
    """Load a register's rows. Spare lanes repeat the last one, so they add no work."""
    for lane in range(WIDTH):
        row = rows[min(chosen[min(lane, len(chosen) - 1)], len(rows) - 1)]
        for k in range(len(row)):
            memory[max(at, 0) + k, lane] = row[k]


@kernel
def _scatter(rows: Floats, chosen: Places, memory: Floats, at: int) -> None:
    for lane in range(len(chosen)):
        row = rows[chosen[lane]]
        for k in range(len(row)):
            row[k] = memory[max(at, 0) + k, lane]


_as_work, _as_iterate = lanes.cutter(Workspace), lanes.cutter(Iterate)
_ITERATE = len(Workspace._fields)


@entry
def _run(
    p: Program,
    m: Floats,
    c: NDArray[np.int64],
    stop: Stopping,
    waiting: Places,
    fresh: bool,
    few: int,
    data: Floats,
    trial: tuple[Floats, Floats],
    best: tuple[Floats, Floats, Floats, Floats],
    outcome: Floats,
    places: NDArray[np.int64],
    fetched: Floats,
) -> None:
    """Take the waiting rows on from their trial parameters and states, until each register ends or pauses.

    `m` is the working memory, and `c` says where to cut it: `Workspace`, then `Iterate`, which begins as `best` does.
    """
    w = _as_work(m, c)
    s = _as_iterate(m, c[_ITERATE:])
    forward.prepare(p, w)
    for first in range(0, len(waiting), WIDTH):
        chosen = waiting[first : first + WIDTH]
        if first == 0 or len(data) > 1:  # one row serves all registers
            _gather(data, chosen, m, len(p.constants))
            forward.values(p, w, p.first_fixed, p.first_parameter)
        _gather(trial[0], chosen, m, p.first_parameter)
        _gather(trial[1], chosen, m, p.first_state)
        _gather(outcome, chosen, m, c[_ITERATE - 1])
        for k in range(3 if fresh else 0, 4):  # at first only the inverse Hessian is known
            _gather(best[k], chosen, m, c[_ITERATE + k])
        if bfgs.minimise(p, w, s, stop, fresh, few):
            _scatter(trial[0], chosen, m, p.first_parameter)
            _scatter(trial[1], chosen, m, p.first_state)
        _scatter(outcome, chosen, m, c[_ITERATE - 1])
        for k in range(4):
            _scatter(best[k], chosen, m, c[_ITERATE + k])
        for lane in range(len(chosen)):
            for k in range(len(places)):
                fetched[chosen[lane], k] = m[places[k], lane]
