"""One evaluation of the Laplace approximation and its exact gradient, for a register of replicates."""

import math

from mse.numerics import band, sweeps
from mse.numerics.jit import kernel
from mse.numerics.lanes import Lane, Lanes, absolute, fill, less, maximum, minimum, some, spread, where
from mse.numerics.program import Program, Work

MAX_FACTORISATIONS = 80
MAX_HALVINGS = 14
LONGEST_STEP = 5.0  # in any one state
CHORD_STEPS = 2
NEAR, NOISE = 300.0, 1e-10  # in the decrement


@kernel
def _newton_step(p: Program, w: Work) -> Lane:
    """Solve for the step with the factor at hand. Returns the decrement: twice the gain that it predicts."""
    fill(w.step[p.first_inner - p.first_state :], 0.0)
    for k in range(p.first_inner - p.first_state):
        w.step[k] = w.adjoint[p.first_state + k]
    return band.solve(p, w.factor, w.step)


@kernel
def _longest(step: Lanes, at_least: float) -> Lane:
    longest = spread(at_least)
    for k in range(len(step)):
        longest = maximum(longest, absolute(step[k]))
    return longest


@kernel
def _descend(p: Program, w: Work, moving: Lane, halvings: int) -> Lane:
    """Take the step in the moving lanes, halving it until the joint does not rise. Returns those that moved."""
    states = w.x[p.first_state : p.first_inner]
    for k in range(len(states)):
        w.start[k] = states[k]
    length, before = moving * LONGEST_STEP / _longest(w.step, LONGEST_STEP), w.x[p.joint]
    ceiling = before + 1e-9 + 1e-12 * absolute(before)  # leaves room for rounding
    for attempt in range(halvings + 2):
        for k in range(len(states)):
            states[k] = where(length, w.start[k] - length * w.step[k], w.start[k])
        sweeps.values(p, w, p.first_inner, len(w.x))
        worse = less(0.0, length) * (1.0 - less(w.x[p.joint], ceiling))
        if not some(worse):
            break
        length = where(worse, 0.5 * length if attempt < halvings else spread(0.0), length)
    sweeps.adjoints(p, w)
    return less(0.0, length)


@kernel
def chord(p: Program, w: Work, moving: Lane, leap: Lane, tolerance: float) -> Lane:
    """Follow the mode to new parameters with the last factor, at a third of the cost of Newton steps.

    A lane whose first step is shorter than its `leap` takes it unchecked, which leaves its nodes out of date.
    Returns the mask of those lanes.
    """
    states, leaping = w.x[p.first_state : p.first_inner], spread(0.0)
    for count in range(CHORD_STEPS):
        decrement = _newton_step(p, w)
        if count == 0 and some(leap):
            leaping = less(_longest(w.step, 0.0), leap) * less(decrement, math.inf)
            for k in range(len(states)):
                states[k] = where(leaping, states[k] - w.step[k], states[k])
        moving *= less(tolerance, decrement) * (1.0 - leaping)
        if not some(moving):
            break
        moving = _descend(p, w, moving, 0)
    return leaping


@kernel
def set_parameters(p: Program, w: Work) -> None:
    """Bring all nodes up to date with the parameters and states."""
    sweeps.values(p, w, p.first_outer, p.first_state)
    sweeps.values(p, w, p.first_inner, len(w.x))
    sweeps.adjoints(p, w)


@kernel
def find_mode(p: Program, w: Work, wanted: Lane, tolerance: float) -> tuple[Lane, Lane, Lane]:
    """Newton's method on the states, until the decrement is under the tolerance. A lane that is done stops moving.

    Returns the mask of success, log det H and the decrement. The last step is left in `w.step`, not taken.
    """
    moving = wanted * less(absolute(w.x[p.joint]), math.inf)
    found, log_det, decrement = spread(0.0), spread(0.0), spread(math.inf)
    for _ in range(MAX_FACTORISATIONS):
        sweeps.slots(p, w)
        sweeps.hessian(p, w, spread(1.0))
        definite, log_det = band.factorise(p, w.factor, w.scratch)
        w.outcome[1] += 1.0
        if some(moving * (1.0 - definite)):
            sweeps.hessian(p, w, definite)
            band.factorise(p, w.factor, w.scratch)
        before, decrement = decrement, _newton_step(p, w)
        at_noise = less(decrement, NOISE) * less(0.25 * before, decrement)  # stiff models cannot get any closer
        settled = maximum(less(decrement, where(definite, tolerance, minimum(spread(tolerance), 1e-12))), at_noise)
        found = where(moving, definite * settled, found)
        moving *= (1.0 - settled) * less(decrement, math.inf)
        if not some(moving):
            break
        moving = _descend(p, w, moving, MAX_HALVINGS)
        near = moving * definite * less(decrement, NEAR)
        if some(near):  # the factor is still good for another step
            near *= less(tolerance, _newton_step(p, w))
            if some(near):
                _descend(p, w, near, 0)
    return found, log_det, decrement


@kernel
def evaluate(p: Program, w: Work, wanted: Lane, tolerance: float) -> Lane:
    """The objective after `set_parameters`, or infinity where there is no mode. Its gradient is left in `w.pull`.

    The last Newton step enters both to first order, so a loose tolerance costs little accuracy.
    """
    found, log_det, decrement = find_mode(p, w, wanted, tolerance)
    states, tangent = w.x[p.first_state : p.first_inner], w.tangent[p.first_state : p.first_inner]
    value = w.x[p.joint] + w.x[p.offset] + 0.5 * (log_det - decrement - len(states) * math.log(2.0 * math.pi))
    w.outcome[0] += 1.0

    band.select_inverse(p, w.factor, w.inverse)
    sweeps.pull_slots(p, w)
    fill(tangent, 0.0)
    sweeps.push_tangent(p, w)
    sweeps.pull_values(p, w, False)  # the slope of ½ log det H + offset in the states
    fill(w.start[len(states) :], 0.0)
    for k in range(len(states)):
        w.start[k] = w.through[p.first_state + k]
        value -= w.start[k] * w.step[k]
    band.solve(p, w.factor, w.start)
    for k in range(len(states)):
        tangent[k] = -w.start[k] - w.step[k]  # carries that slope through the mode's own dependence on the parameters
    sweeps.push_tangent(p, w)
    sweeps.pull_values(p, w, True)
    sweeps.pull_outer(p, w)

    for k in range(len(states)):
        states[k] = where(found, states[k] - w.step[k], states[k])
    size = absolute(value)
    for k in range(p.first_parameter, p.first_outer):
        size += absolute(w.pull[k])
    return where(found * less(size, math.inf), value, math.inf)
