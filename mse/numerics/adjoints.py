"""Reverse passes over a program's nodes, which give the objective's gradient. `forward` defines the symbols.

    d(½ log det H) = d(½ Σ λ_i d2_i G_i' S G_i),  with S = H⁻¹ held fixed.

`_reverse_slots`, `_forward_tangent` and `_reverse_values` differentiate that sum through G, λ and x in turn.
A value's adjoint is the objective's derivative by it, and its tangent is its change along a direction in the states.
"""

from mse.numerics import band, forward
from mse.numerics.band import column_offset, row_offset
from mse.numerics.forward import curvature, in_span, nodes_of
from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import fill, prefetch, spread
from mse.numerics.program import JOINT, OFFSET, Kind, Program, Workspace


@inline
def _shift(p: Program, span: int) -> int:
    """The arrays that hold the states and one span keep its node i at i - shift."""
    return p.span_start[span] + p.first_state - p.first_inner


@inline
def _near(p: Program, source: int, shift: int) -> int:
    """The same place for a source, which may be a state."""
    return in_span(source, p.first_state if source < p.first_inner else shift)


@kernel
def _reverse_slots(p: Program, w: Workspace, span: int) -> None:
    """Each G'SG, and the derivatives through G onto d1 and the factors."""
    (first, end), shift = nodes_of(p, span), _shift(p, span)
    g, slot_adjoint, s, origin = w.slots, w.slot_adjoint, w.inverse, p.slot_start[first]
    state = p.slot_state[origin:]
    fill(slot_adjoint[: in_span(p.slot_start[end], origin)], 0.0)
    fill(w.d1_adjoint[first - shift : end - shift], 0.0)
    for i in range(first, end):
        if p.kind[i] == Kind.IDENTITY:
            continue
        begin, stop = in_span(p.slot_start[i], origin), in_span(p.slot_start[i + 1], origin)
        for a in range(begin, stop):
            row = row_offset(p.inverse_base, state[a])
            total = s[row + column_offset(state[a])] * g[a]
            for b in range(begin, a):
                covariance = s[row + column_offset(state[b])]
                total += covariance * g[b]
                slot_adjoint[b] += covariance * g[a]
            slot_adjoint[a] = total
        variance, scale = spread(0.0), curvature(p, w, i)
        for a in range(begin, stop):
            variance += slot_adjoint[a] * g[a]
            slot_adjoint[a] *= scale
        w.variance[in_span(i, shift)] = variance
    for i in range(end - 1, first - 1, -1):
        if p.slot_start[i] < p.slot_start[i + 1]:
            at = p.target_start[i] + 0
            for e in range(p.edge_start[i], p.edge_start[i + 1]):
                source, factor = p.source[e], p.factor[e]
                if source < p.first_inner:
                    if factor >= p.first_parameter:
                        w.outer_adjoint[factor] += slot_adjoint[p.slot_target[at]]
                    at += 1
                    continue
                weight, along = w.x[factor] * w.d1[source], spread(0.0)
                for k in range(in_span(p.slot_start[source], origin), in_span(p.slot_start[source + 1], origin)):
                    along += slot_adjoint[p.slot_target[at]] * g[k]
                    slot_adjoint[k] += weight * slot_adjoint[p.slot_target[at]]
                    at += 1
                w.d1_adjoint[in_span(source, shift)] += along * w.x[factor]
                if factor >= p.first_parameter:
                    w.outer_adjoint[factor] += along * w.d1[source]


@kernel
def _forward_tangent(p: Program, w: Workspace, span: int, with_mean_shift: bool) -> None:
    """Carry the states' tangent forward. If `with_mean_shift`, each node adds its mean shift ½ d2 G'SG."""
    (first, end), shift, tangent = nodes_of(p, span), _shift(p, span), w.tangent
    w.curvature_adjoint[end - shift - 2] = w.curvature_adjoint[end - shift - 1] = 0.0  # nothing reads the subtotals
    for i in range(first, end - 2):
        prefetch((w.outer_adjoint,), p.bias[i] + 0, 1)
        at, along = in_span(i, shift), spread(0.0)
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            along += w.x[p.factor[e]] * tangent[_near(p, p.source[e], shift)]
        if p.kind[i] == Kind.IDENTITY:
            tangent[at], w.curvature_adjoint[at] = along, 0.0
            continue
        d2 = spread(1.0) if p.kind[i] == Kind.LOSS else w.d2[i]
        moved, curvature_adjoint = w.d1[i] * along, w.adjoint[i] * d2 * along
        if with_mean_shift:
            half = 0.5 * w.variance[at]
            moved, curvature_adjoint = moved + half * d2, curvature_adjoint + d2 * w.d1_adjoint[at]
            if p.kind[i] != Kind.LOSS:
                curvature_adjoint += w.adjoint[i] * half * w.d3[i]
        tangent[at], w.curvature_adjoint[at] = moved, curvature_adjoint


@kernel
def _reverse_values(p: Program, w: Workspace, span: int, subtotal: int) -> None:
    """Carry adjoints back through the values, to the states, factors and biases. `subtotal` is OFFSET or JOINT."""
    (first, end), shift = nodes_of(p, span), _shift(p, span)
    x, outer_adjoint, inner_adjoint = w.x, w.outer_adjoint, w.inner_adjoint
    fill(inner_adjoint[first - shift : end - shift], 0.0)
    inner_adjoint[end - shift - 2 + subtotal] = 1.0
    for i in range(end - 1, first - 1, -1):
        upcoming = max(i - (end - first), 0)  # in the span that is taken next
        prefetch((x, w.d1, w.adjoint), upcoming, 1)
        if p.kind[upcoming] > Kind.LOSS:
            prefetch((w.d2,), upcoming, 1)
        on_sum = w.curvature_adjoint[in_span(i, shift)] + inner_adjoint[in_span(i, shift)] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            at = _near(p, source, shift)
            inner_adjoint[at] += on_sum * x[factor]
            if factor >= p.first_parameter:
                outer_adjoint[factor] += on_sum * x[source] + w.adjoint[i] * w.d1[i] * w.tangent[at]
        if p.bias[i] >= p.first_parameter:
            outer_adjoint[p.bias[i]] += on_sum


@kernel
def _reverse_outer(p: Program, w: Workspace) -> None:
    """Finish the reverse pass, through the nodes that depend on the parameters alone."""
    x, outer_adjoint = w.x, w.outer_adjoint
    outer_adjoint[p.rest] += 1.0
    for i in range(p.first_state - 1, max(p.first_outer, 0) - 1, -1):
        on_sum = outer_adjoint[i] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            if source >= p.first_parameter:
                outer_adjoint[source] += on_sum * x[factor]
            if factor >= p.first_parameter:
                outer_adjoint[factor] += on_sum * x[source]


@kernel
def at_fixed_states(p: Program, w: Workspace) -> None:
    """Differentiate ½ log det H + offset: into `w.inner_adjoint` by the states, and `w.outer_adjoint` by the rest.

    It also finishes solving for the Newton step, while the factor is in the cache.
    """
    fill(w.outer_adjoint[p.first_parameter :], 0.0)
    fill(w.tangent[: p.first_inner - p.first_state], 0.0)
    fill(w.inner_adjoint[: p.first_inner - p.first_state], 0.0)
    for span in range(len(p.span_start) - 2, -1, -1):
        begin, end = forward.rows_of(p, span)
        band.select_inverse(p, w.factor, w.inverse, w.scratch, begin, end)
        band.substitute_back(p, w.factor, w.step, begin, end)
        forward.slots(p, w, span)
        _reverse_slots(p, w, span)
        _forward_tangent(p, w, span, True)
        _reverse_values(p, w, span, OFFSET)


@kernel
def through_states(p: Program, w: Workspace) -> None:
    """Add the derivatives of the joint, and of its change along the states' tangent. Then go on to the parameters."""
    for span in range(len(p.span_start) - 2, -1, -1):
        _forward_tangent(p, w, span, False)
        _reverse_values(p, w, span, JOINT)
    _reverse_outer(p, w)
