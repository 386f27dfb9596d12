"""One evaluation of the Laplace approximation and its exact gradient, for a register of replicates."""

import math

from mse.numerics import adjoints, band, forward
from mse.numerics.jit import kernel
from mse.numerics.lanes import Lane, Lanes, absolute, fill, less, maximum, minimum, some, spread, where
from mse.numerics.program import JOINT, OFFSET, Outcome, Program, Workspace

MAX_FACTORISATIONS = 80
MAX_HALVINGS = 14
LONGEST_STEP = 5.0  # in any one state
CHORD_STEPS = 2
NEAR, NOISE = 300.0, 1e-10  # in the decrement


@kernel
def _load(target: Lanes, source: Lanes) -> None:
    """Copy a vector of the states into one of the Hessian's size."""
    fill(target[len(source) :], 0.0)
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def _solve(p: Program, w: Workspace, x: Lanes, vector: Lanes) -> Lane:
    """Write H⁻¹ vector into x with the factor at hand, and return vector' H⁻¹ vector."""
    _load(x, vector)
    form = band.substitute_forward(p, w.factor, x, 0, len(p.row_first))
    band.substitute_back(p, w.factor, x, 0, len(p.row_first))
    return form


@kernel
def _newton_step(p: Program, w: Workspace) -> Lane:
    """Solve for the step with the factor at hand. Returns the decrement: twice the gain that it predicts."""
    return _solve(p, w, w.step, w.adjoint[p.first_state : p.first_inner])


@kernel
def _factorise(p: Program, w: Workspace, exact: Lane) -> tuple[Lane, Lane, Lane]:
    """Build and factorise H, and solve for the step as far as the forward substitution.

    Returns the mask of positive definite lanes, log det H and the decrement.
    """
    definite, log_det, decrement = spread(1.0), spread(0.0), spread(0.0)
    _load(w.step, w.adjoint[p.first_state : p.first_inner])
    for span in range(len(p.span_start) - 1):
        begin, end = forward.rows_of(p, span)
        forward.slots(p, w, span)
        forward.hessian(p, w, span, exact)
        positive, part = band.factorise(p, w.factor, w.scratch, begin, end)
        definite, log_det = definite * positive, log_det + part
        decrement += band.substitute_forward(p, w.factor, w.step, begin, end)
    return definite, log_det, decrement


@kernel
def _longest(step: Lanes, at_least: float) -> Lane:
    longest = spread(at_least)
    for k in range(len(step)):
        longest = maximum(longest, absolute(step[k]))
    return longest


@kernel
def _descend(p: Program, w: Workspace, moving: Lane, halvings: int) -> Lane:
    """Take the step in the moving lanes, halving it until the joint does not rise. Returns those that moved."""
    states = w.x[p.first_state : p.first_inner]
    for k in range(len(states)):
        w.start[k] = states[k]
    length, before = moving * LONGEST_STEP / _longest(w.step, LONGEST_STEP), w.sums[JOINT]
    ceiling = before + 1e-9 + 1e-12 * absolute(before)  # leaves room for rounding
    for attempt in range(halvings + 2):
        for k in range(len(states)):
            states[k] = where(length, w.start[k] - length * w.step[k], w.start[k])
        forward.update(p, w)
        worse = less(0.0, length) * (1.0 - less(w.sums[JOINT], ceiling))
        if not some(worse):
            break
        length = where(worse, 0.5 * length if attempt < halvings else spread(0.0), length)
    return less(0.0, length)


@kernel
def chord(p: Program, w: Workspace, moving: Lane, leap: Lane, tolerance: float) -> Lane:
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
def set_parameters(p: Program, w: Workspace) -> None:
    """Bring all nodes up to date with the parameters and states."""
    forward.values(p, w, p.first_outer, p.first_state)
    forward.update(p, w)


@kernel
def find_mode(p: Program, w: Workspace, wanted: Lane, tolerance: float) -> tuple[Lane, Lane, Lane]:
    """Newton's method on the states, until the decrement is under the tolerance. A lane that is done stops moving.

    Returns the mask of success, log det H and the decrement. The last step is left half solved in `w.step`.
    """
    moving = wanted * less(absolute(w.sums[JOINT]), math.inf)
    found, log_det, decrement = spread(0.0), spread(0.0), spread(math.inf)
    for count in range(1, MAX_FACTORISATIONS + 1):
        before = decrement
        definite, log_det, decrement = _factorise(p, w, spread(1.0))
        w.outcome[Outcome.FACTORISATIONS] += 1.0
        if some(moving * (1.0 - definite)):
            decrement = _factorise(p, w, definite)[2]
        at_noise = less(decrement, NOISE) * less(0.25 * before, decrement)  # stiff models cannot get any closer
        settled = maximum(less(decrement, where(definite, tolerance, minimum(spread(tolerance), 1e-12))), at_noise)
        found = where(moving, definite * settled, found)
        moving *= (1.0 - settled) * less(decrement, math.inf)
        if not some(moving) or count == MAX_FACTORISATIONS:
            break
        band.substitute_back(p, w.factor, w.step, 0, len(p.row_first))
        moving = _descend(p, w, moving, MAX_HALVINGS)
        near = moving * definite * less(decrement, NEAR)
        if some(near):  # the factor is still good for another step
            near *= less(tolerance, _newton_step(p, w))
            if some(near):
                _descend(p, w, near, 0)
    return found, log_det, decrement


@kernel
def evaluate(p: Program, w: Workspace, wanted: Lane, tolerance: float) -> Lane:
    """The objective after `set_parameters`, or infinity where there is no mode.

    Its gradient is left in `w.outer_adjoint`. The last Newton step enters both to first order, so a loose
    tolerance costs little accuracy.
    """
    found, log_det, decrement = find_mode(p, w, wanted, tolerance)
    states, tangent = w.x[p.first_state : p.first_inner], w.tangent
    value = (
        w.x[p.rest]
        + w.sums[JOINT]
        + w.sums[OFFSET]
        + 0.5 * (log_det - decrement - len(states) * math.log(2.0 * math.pi))
    )
    w.outcome[Outcome.EVALUATIONS] += 1.0

    adjoints.at_fixed_states(p, w)
    slope = w.inner_adjoint[: len(states)]
    _solve(p, w, w.start, slope)
    for k in range(len(states)):
        value -= slope[k] * w.step[k]
        tangent[k] = -w.start[k] - w.step[k]  # carries that slope through the mode's own dependence on the parameters
    adjoints.through_states(p, w)

    for k in range(len(states)):
        states[k] = where(found, states[k] - w.step[k], states[k])
    size = absolute(value)
    for k in range(p.first_parameter, p.first_outer):
        size += absolute(w.outer_adjoint[k])
    return where(found * less(size, math.inf), value, math.inf)
