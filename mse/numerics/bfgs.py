"""BFGS on the parameters, for a register of replicates. Each lane has its own steps and stops by itself."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.numerics import mode
from mse.numerics.jit import kernel
from mse.numerics.lanes import Lane, Lanes, absolute, copy_where, how_many, less, maximum, minimum, some, spread, where
from mse.numerics.program import Outcome, Program, Workspace

LONGEST_STEP = 1.0  # in any one parameter


class Iterate(NamedTuple):
    """The best point so far, and the step away from it."""

    parameters: Any
    gradient: Any
    states: Any
    inverse_hessian: Any
    direction: Any
    mapped: Any


class Stopping(NamedTuple):
    """When to stop, and where not to go."""

    gain: float  # stop when a step is predicted to lower the objective by less
    decrement: float  # the same for the states, times two
    evaluations: int  # at most; 0 evaluates the start and does not look ahead
    leap: float  # if above 0, stop only once that step moves no state further than this, and take it unchecked
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@kernel
def _aim(s: Iterate, stop: Stopping) -> tuple[Lane, Lane]:
    """The quasi-Newton direction, holding parameters that press on a bound. Returns its slope and largest part."""
    size, slope, largest = len(s.parameters), spread(0.0), spread(LONGEST_STEP)
    for i in range(size):
        room = where(less(0.0, s.gradient[i]), s.parameters[i] - stop.lower[i], stop.upper[i] - s.parameters[i])
        s.mapped[i] = less(0.0, room)
    for i in range(size):
        total = spread(0.0)
        for j in range(size):
            total -= s.inverse_hessian[i * size + j] * (s.gradient[j] * s.mapped[j])
        s.direction[i] = total * s.mapped[i]
        slope += s.direction[i] * s.gradient[i]
        largest = maximum(largest, absolute(s.direction[i]))
    return slope, largest


@kernel
def _learn(s: Iterate, parameters: Lanes, gradient: Lanes, accepted: Lane) -> None:
    """The BFGS update of the inverse Hessian, where the step was accepted and met positive curvature."""
    size, curvature, form = len(parameters), spread(0.0), spread(0.0)
    for i in range(size):
        total = spread(0.0)
        for j in range(size):
            total += s.inverse_hessian[i * size + j] * (gradient[j] - s.gradient[j])
        s.mapped[i], s.direction[i] = total, parameters[i] - s.parameters[i]
        curvature += s.direction[i] * (gradient[i] - s.gradient[i])
        form += total * (gradient[i] - s.gradient[i])
    useful, scale = accepted * less(1e-3 * form, curvature), 1.0 / curvature
    stretch = 0.5 * (1.0 + form * scale)
    for i in range(size):
        s.mapped[i] = (stretch * s.direction[i] - s.mapped[i]) * scale
    for i in range(size):
        for j in range(size):
            old = s.inverse_hessian[i * size + j]
            new = old + (s.mapped[i] * s.direction[j] + s.direction[i] * s.mapped[j])
            s.inverse_hessian[i * size + j] = where(useful, new, old)


@kernel
def minimise(p: Program, w: Workspace, s: Iterate, stop: Stopping, fresh: bool, few: int) -> bool:
    """Descend from the point in `w`, and leave the best in `s` and its value in `w.outcome`.

    Once only `few` lanes are still searching it pauses, and returns True. Given `s`, `w.outcome` and the point in `w`,
    such a lane goes on in any register as it would have here. `fresh` is False for that.
    """
    parameters, gradient = w.x[p.first_parameter : p.first_outer], w.outer_adjoint[p.first_parameter : p.first_outer]
    states, kept = w.x[p.first_state : p.first_inner], w.outcome
    value, gain, slope, length = kept[Outcome.VALUE], kept[Outcome.GAIN], kept[Outcome.SLOPE], kept[Outcome.LENGTH]
    searching, count = spread(1.0), kept[Outcome.COUNT]
    mode.set_parameters(p, w)
    while True:
        trial = mode.evaluate(p, w, searching, stop.decrement)
        if fresh:
            accepted, searching, fresh = spread(1.0), less(trial, math.inf), False
            length, gain = spread(1.0), spread(math.inf)
        else:
            noise = stop.decrement + 1e-13 * absolute(value)
            accepted = searching * less(trial, value + 1e-4 * slope + noise)
            _learn(s, parameters, gradient, accepted)
            parabola = -0.5 * slope / (trial - value - slope)  # where a parabola through both points is lowest
            shorter = length * minimum(maximum(spread(0.1), parabola), 0.5)
            length = where(accepted, minimum(4.0 * length, 1.0), shorter)
        value, count = where(accepted, trial, value), count + 1.0
        copy_where(accepted, parameters, s.parameters)
        copy_where(accepted, gradient, s.gradient)
        copy_where(accepted, states, s.states)
        if stop.evaluations == 0:
            searching = spread(0.0)
            break
        slope, largest = _aim(s, stop)
        gain = where(searching, -0.5 * slope, gain)
        close = 1.0 - less(stop.gain, gain)
        leaping = searching * accepted * close * less(0.0, stop.leap)
        searching *= (1.0 - close + leaping) * less(1e-7, length) * less(count, float(stop.evaluations))
        if not some(searching):
            break
        leaping, scale = leaping * searching, length * LONGEST_STEP / largest
        slope *= scale
        for i in range(len(parameters)):
            moved = minimum(maximum(s.parameters[i] + scale * s.direction[i], stop.lower[i]), stop.upper[i])
            parameters[i] = where(searching, moved, s.parameters[i])
        copy_where(spread(1.0), s.states, states)
        mode.set_parameters(p, w)
        leaping = mode.chord(p, w, searching * accepted, leaping * stop.leap, stop.decrement)
        searching *= 1.0 - leaping
        if some(leaping):
            copy_where(leaping, parameters, s.parameters)
            copy_where(leaping, states, s.states)
        if how_many(searching) <= few:
            break
    kept[Outcome.VALUE], kept[Outcome.GAIN], kept[Outcome.SLOPE], kept[Outcome.LENGTH] = value, gain, slope, length
    kept[Outcome.SEARCHING], kept[Outcome.COUNT] = searching, count
    return some(searching)
