"""Passes over a program's nodes: values, the Hessian in the states, and their derivatives in reverse.

With a_i the sum of node i, G_i its gradient in the states and λ_i = d joint / d x_i,

    H = Σ λ_i d2_i G_i G_i'      and      d(½ log det H) = d(½ Σ λ_i d2_i G_i' S G_i),  S = H⁻¹ held fixed.

`pull_slots`, `push_tangent` and `pull_values` differentiate that last sum through G, λ and x in turn.
"""

from mse.numerics.band import column_offset, row_offset
from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import Lane, exp, fill, less, log, prefetch, spread, sqrt, where
from mse.numerics.program import Kind, Program, Work

AHEAD = 24  # nodes. The passes skip about in many arrays, which the processor's own prefetcher does not follow


@inline
def _log_mean_decay(z: Lane) -> tuple[Lane, Lane, Lane, Lane]:
    left = exp(-z)
    gone = 1.0 - left
    both = 1.0 / (gone * z)
    odds, y = left * z * both, gone * both
    slope = odds * (1.0 + odds)
    small, z2 = less(z, 0.02), z * z  # there the closed forms cancel, and the series is exact to rounding
    return (
        where(small, z * (-0.5 + z * (1.0 / 24.0 + z2 * (z2 * (1.0 / 181440.0) - 1.0 / 2880.0))), log(gone * y)),
        where(small, -0.5 + z * (1.0 / 12.0 + z2 * (z2 * (1.0 / 30240.0) - 1.0 / 720.0)), odds - y),
        where(small, 1.0 / 12.0 + z2 * (z2 * (1.0 / 6048.0) - 1.0 / 240.0), y * y - slope),
        where(small, z * (z2 * (1.0 / 1512.0) - 1.0 / 120.0), slope * (1.0 + 2.0 * odds) - 2.0 * y * y * y),
    )


@kernel
def prepare(p: Program, w: Work) -> None:
    """Write what never changes: the constants, and the derivatives that do not depend on the sum."""
    for i in range(len(p.constants)):
        w.x[i] = p.constants[i]
    for i in range(len(p.kind)):
        w.d1[i] = 1.0
        w.d2[i] = 1.0 if p.kind[i] == Kind.LOSS else 2.0 if p.kind[i] == Kind.SQUARE else 0.0
        w.d3[i] = w.variance[i] = 0.0
    for k in range(p.first_inner - p.first_state):
        w.slots[k] = 1.0


@kernel
def values(p: Program, w: Work, first: int, end: int) -> None:
    """Compute nodes first to end - 1, with the derivatives of their functions."""
    x, d1, d2, d3 = w.x, w.d1, w.d2, w.d3
    for i in range(max(first, 0), end):
        prefetch((x, d1), i + AHEAD, 1)
        if p.kind[min(i + AHEAD, end - 1)] > Kind.LOSS:
            prefetch((d2, d3), i + AHEAD, 1)
        a, kind = x[p.bias[i]], p.kind[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            a += x[p.factor[e]] * x[p.source[e]]
        if kind == Kind.LOSS:
            x[i], d1[i] = 0.5 * a * a, a
        elif kind == Kind.IDENTITY:
            x[i] = a
        elif kind == Kind.EXP:
            x[i] = d1[i] = d2[i] = d3[i] = exp(a)
        elif kind == Kind.LOG_MEAN_DECAY:
            x[i], d1[i], d2[i], d3[i] = _log_mean_decay(a)
        elif kind == Kind.SQUARE:
            x[i], d1[i] = a * a, 2.0 * a
        elif kind == Kind.RAMP:
            x[i], d1[i] = less(0.0, a) * a, less(0.0, a)
        else:
            y = 1.0 / a
            if kind == Kind.LOG:
                x[i], d1[i], power = log(a), y, 0.0
            elif kind == Kind.SQRT:
                x[i], d1[i], power = sqrt(a), 0.5 * sqrt(a) * y, 0.5
            else:
                x[i], d1[i], power = y, -y * y, -1.0
            d2[i] = (power - 1.0) * d1[i] * y
            d3[i] = (power - 2.0) * d2[i] * y


@kernel
def adjoints(p: Program, w: Work) -> None:
    """λ for the states and inner nodes. At the states it is the gradient of the joint."""
    x, adjoint = w.x, w.adjoint
    fill(adjoint[p.first_state :], 0.0)
    adjoint[p.joint] = 1.0
    for i in range(len(x) - 1, max(p.first_inner, 0) - 1, -1):
        prefetch((adjoint, w.d1), i - AHEAD, 1)
        through = adjoint[i] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            adjoint[p.source[e]] += through * x[p.factor[e]]


@kernel
def slots(p: Program, w: Work) -> None:
    """G for every node that has slots."""
    g, at = w.slots, 0
    fill(g[p.first_inner - p.first_state :], 0.0)
    for i in range(max(p.first_inner, 0), len(w.x)):
        prefetch((w.d1,), i + AHEAD, 1)
        prefetch((g,), p.slot_start[i] + 3 * AHEAD, 3)
        if p.slot_start[i] < p.slot_start[i + 1]:
            for e in range(p.edge_start[i], p.edge_start[i + 1]):
                source = p.source[e]
                if source < p.first_inner:
                    g[p.slot_target[at]] += w.x[p.factor[e]]
                    at += 1
                else:
                    weight = w.x[p.factor[e]] * w.d1[source]
                    for k in range(p.slot_start[source], p.slot_start[source + 1]):
                        g[p.slot_target[at]] += weight * g[k]
                        at += 1


@kernel
def hessian(p: Program, w: Work, exact: Lane) -> None:
    """Write H into `w.factor`. Lanes outside the mask `exact` get the Gauss-Newton matrix, with a small ridge."""
    h, g, states = w.factor, w.slots, p.first_inner - p.first_state
    fill(h, 0.0)
    for i in range(2 * len(p.row_first)):
        h[row_offset(p, i) + column_offset(i)] = 1e-4 * (1.0 - exact) if i < states else spread(1.0)
    for i in p.curved:
        prefetch((w.adjoint, w.d2), i + 2 * AHEAD, 1)
        prefetch((g,), p.slot_start[i] + 6 * AHEAD, 3)
        curvature = w.adjoint[i] if p.kind[i] == Kind.LOSS else w.adjoint[i] * w.d2[i] * exact
        begin = p.slot_start[i]
        for a in range(begin, p.slot_start[i + 1]):
            row, weight = row_offset(p, p.slot_state[a]), curvature * g[a]
            for b in range(begin, a + 1):
                h[row + column_offset(p.slot_state[b])] += weight * g[b]


@kernel
def pull_slots(p: Program, w: Work) -> None:
    """Start the reverse pass: each G'SG, and the derivatives through G onto d1 and the factors."""
    g, pulled, s = w.slots, w.slot_pull, w.inverse
    fill(w.pull[p.first_parameter : p.first_state], 0.0)
    fill(w.d1_pull[p.first_inner :], 0.0)
    for i in p.curved:
        prefetch((w.adjoint, w.d2, w.variance), i + 2 * AHEAD, 1)
        prefetch((g, pulled), p.slot_start[i] + 6 * AHEAD, 3)
        begin, end = p.slot_start[i], p.slot_start[i + 1]
        for a in range(begin, end):
            row = row_offset(p, p.slot_state[a])
            total = s[row + column_offset(p.slot_state[a])] * g[a]
            for b in range(begin, a):
                covariance = s[row + column_offset(p.slot_state[b])]
                total += covariance * g[b]
                pulled[b] += covariance * g[a]
            pulled[a] = total
        variance, curvature = spread(0.0), w.adjoint[i] if p.kind[i] == Kind.LOSS else w.adjoint[i] * w.d2[i]
        for a in range(begin, end):
            variance += pulled[a] * g[a]
            pulled[a] *= curvature
        w.variance[i] = variance
    for i in range(max(p.first_inner, 0), len(w.x)):
        if p.kind[i] == Kind.IDENTITY:
            for a in range(p.slot_start[i], p.slot_start[i + 1]):
                pulled[a] = 0.0
    for i in range(len(w.x) - 1, max(p.first_inner, 0) - 1, -1):
        prefetch((w.d1, w.d1_pull), i - 2 * AHEAD, 1)
        prefetch((g, pulled), p.slot_start[i] - 6 * AHEAD, 3)
        if p.slot_start[i] < p.slot_start[i + 1]:
            at = p.target_start[i] + 0
            for e in range(p.edge_start[i], p.edge_start[i + 1]):
                source, factor = p.source[e], p.factor[e]
                if source < p.first_inner:
                    if factor >= p.first_parameter:
                        w.pull[factor] += pulled[p.slot_target[at]]
                    at += 1
                    continue
                weight, along = w.x[factor] * w.d1[source], spread(0.0)
                for k in range(p.slot_start[source], p.slot_start[source + 1]):
                    along += pulled[p.slot_target[at]] * g[k]
                    pulled[k] += weight * pulled[p.slot_target[at]]
                    at += 1
                w.d1_pull[source] += along * w.x[factor]
                if factor >= p.first_parameter:
                    w.pull[factor] += along * w.d1[source]


@kernel
def push_tangent(p: Program, w: Work) -> None:
    """Carry the states' tangent forward, with the mean shift ½ d2 G'SG that each node adds.

    Leaves in `w.pull` what reaches each inner node's sum through its d1 and d2.
    """
    tangent = w.tangent
    for i in range(max(p.first_inner, 0), len(w.x)):
        prefetch((tangent, w.pull, w.d1, w.d1_pull, w.variance, w.adjoint), i + AHEAD, 1)
        if p.kind[min(i + AHEAD, len(w.x) - 1)] > Kind.LOSS:
            prefetch((w.d2, w.d3), i + AHEAD, 1)
        along = spread(0.0)
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            along += w.x[p.factor[e]] * tangent[p.source[e]]
        if p.kind[i] == Kind.IDENTITY:
            tangent[i], w.pull[i] = along, 0.0
        elif p.kind[i] == Kind.LOSS:  # the commonest kind needs no d2 or d3 from memory
            tangent[i], w.pull[i] = w.d1[i] * along + 0.5 * w.variance[i], w.d1_pull[i] + w.adjoint[i] * along
        else:
            half = 0.5 * w.variance[i]
            tangent[i] = w.d1[i] * along + half * w.d2[i]
            w.pull[i] = w.d2[i] * w.d1_pull[i] + w.adjoint[i] * (w.d2[i] * along + half * w.d3[i])


@kernel
def pull_values(p: Program, w: Work, to_parameters: bool) -> None:
    """Carry derivatives back through the values, as far as the states or on to the parameters.

    On entry `w.pull` holds what `push_tangent` left. The pull on the nodes' values gathers in `w.through`.
    """
    x, pull, through = w.x, w.pull, w.through
    fill(through[p.first_state :], 0.0)
    if to_parameters:
        through[p.joint] = 1.0
    if p.offset >= p.first_state:
        through[p.offset] += 1.0
    for i in range(len(x) - 1, max(p.first_inner, 0) - 1, -1):
        prefetch((pull, through, w.d1), i - AHEAD, 1)
        if to_parameters:
            prefetch((x, w.tangent, w.adjoint), i - 2 * AHEAD, 1)
        on_sum = pull[i] + through[i] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            through[source] += on_sum * x[factor]
            if to_parameters and factor >= p.first_parameter:
                pull[factor] += on_sum * x[source] + w.adjoint[i] * w.d1[i] * w.tangent[source]
        if to_parameters and p.bias[i] >= p.first_parameter:
            pull[p.bias[i]] += on_sum


@kernel
def pull_outer(p: Program, w: Work) -> None:
    """Finish the reverse pass, through the nodes that depend on the parameters alone."""
    x, pull = w.x, w.pull
    for output in (p.joint, p.offset):
        if output < p.first_state:
            pull[output] += 1.0
    for i in range(p.first_state - 1, max(p.first_outer, 0) - 1, -1):
        on_sum = pull[i] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            if source >= p.first_parameter:
                pull[source] += on_sum * x[factor]
            if factor >= p.first_parameter:
                pull[factor] += on_sum * x[source]
