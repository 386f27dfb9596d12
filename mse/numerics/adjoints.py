"""Reverse passes over a program's nodes, which give the objective's gradient. `sweeps` defines the symbols.

    d(½ log det H) = d(½ Σ λ_i d2_i G_i' S G_i),  with S = H⁻¹ held fixed.

`_pull_slots`, `_push_tangent` and `_pull_values` differentiate that sum through G, λ and x in turn.
"""

from mse.numerics import band
from mse.numerics import forward as sweeps
from mse.numerics.band import column_offset, row_offset
from mse.numerics.forward import curvature, in_span, nodes_of
from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import fill, prefetch, spread
from mse.numerics.program import JOINT, OFFSET, Kind, Program, Work


@inline
def _shift(p: Program, span: int) -> int:
    """The arrays that hold the states and one span keep its node i at i - shift."""
    return p.span_start[span] + p.first_state - p.first_inner


@inline
def _near(p: Program, source: int, shift: int) -> int:
    """The same place for a source, which may be a state."""
    return in_span(source, p.first_state if source < p.first_inner else shift)


@kernel
def _pull_slots(p: Program, w: Work, span: int) -> None:
    """Each G'SG, and the derivatives through G onto d1 and the factors."""
    (first, end), shift = nodes_of(p, span), _shift(p, span)
    g, pulled, s, origin = w.slots, w.slot_pull, w.inverse, p.slot_start[first]
    state = p.slot_state[origin:]
    fill(pulled[: in_span(p.slot_start[end], origin)], 0.0)
    fill(w.d1_pull[first - shift : end - shift], 0.0)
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
                pulled[b] += covariance * g[a]
            pulled[a] = total
        variance, scale = spread(0.0), curvature(p, w, i)
        for a in range(begin, stop):
            variance += pulled[a] * g[a]
            pulled[a] *= scale
        w.variance[in_span(i, shift)] = variance
    for i in range(end - 1, first - 1, -1):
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
                for k in range(in_span(p.slot_start[source], origin), in_span(p.slot_start[source + 1], origin)):
                    along += pulled[p.slot_target[at]] * g[k]
                    pulled[k] += weight * pulled[p.slot_target[at]]
                    at += 1
                w.d1_pull[in_span(source, shift)] += along * w.x[factor]
                if factor >= p.first_parameter:
                    w.pull[factor] += along * w.d1[source]


@kernel
def _push_tangent(p: Program, w: Work, span: int, spreads: bool) -> None:
    """Carry the states' tangent forward. If `spreads`, each node adds its mean shift ½ d2 G'SG."""
    (first, end), shift, tangent = nodes_of(p, span), _shift(p, span), w.tangent
    w.bend[end - shift - 2] = w.bend[end - shift - 1] = 0.0  # nothing reads the shares
    for i in range(first, end - 2):
        prefetch((w.pull,), p.bias[i] + 0, 1)
        at, along = in_span(i, shift), spread(0.0)
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            along += w.x[p.factor[e]] * tangent[_near(p, p.source[e], shift)]
        if p.kind[i] == Kind.IDENTITY:
            tangent[at], w.bend[at] = along, 0.0
            continue
        d2 = spread(1.0) if p.kind[i] == Kind.LOSS else w.d2[i]
        moved, bend = w.d1[i] * along, w.adjoint[i] * d2 * along
        if spreads:
            half = 0.5 * w.variance[at]
            moved, bend = moved + half * d2, bend + d2 * w.d1_pull[at]
            if p.kind[i] != Kind.LOSS:
                bend += w.adjoint[i] * half * w.d3[i]
        tangent[at], w.bend[at] = moved, bend


@kernel
def _pull_values(p: Program, w: Work, span: int, share: int) -> None:
    """Carry derivatives back through the values, to the states, factors and biases. Count one of the span's shares."""
    (first, end), shift = nodes_of(p, span), _shift(p, span)
    x, pull, through = w.x, w.pull, w.through
    fill(through[first - shift : end - shift], 0.0)
    through[end - shift - 2 + share] = 1.0
    for i in range(end - 1, first - 1, -1):
        upcoming = max(i - (end - first), 0)  # in the span that is taken next
        prefetch((x, w.d1, w.adjoint), upcoming, 1)
        if p.kind[upcoming] > Kind.LOSS:
            prefetch((w.d2,), upcoming, 1)
        on_sum = w.bend[in_span(i, shift)] + through[in_span(i, shift)] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            at = _near(p, source, shift)
            through[at] += on_sum * x[factor]
            if factor >= p.first_parameter:
                pull[factor] += on_sum * x[source] + w.adjoint[i] * w.d1[i] * w.tangent[at]
        if p.bias[i] >= p.first_parameter:
            pull[p.bias[i]] += on_sum


@kernel
def _pull_outer(p: Program, w: Work) -> None:
    """Finish the reverse pass, through the nodes that depend on the parameters alone."""
    x, pull = w.x, w.pull
    pull[p.rest] += 1.0
    for i in range(p.first_state - 1, max(p.first_outer, 0) - 1, -1):
        on_sum = pull[i] * w.d1[i]
        for e in range(p.edge_start[i], p.edge_start[i + 1]):
            source, factor = p.source[e], p.factor[e]
            if source >= p.first_parameter:
                pull[source] += on_sum * x[factor]
            if factor >= p.first_parameter:
                pull[factor] += on_sum * x[source]


@kernel
def at_fixed_states(p: Program, w: Work) -> None:
    """Differentiate ½ log det H + offset: by the states into `w.through`, and by the other nodes into `w.pull`.

    It also finishes solving for the Newton step, while the factor is in the cache.
    """
    fill(w.pull[p.first_parameter :], 0.0)
    fill(w.tangent[: p.first_inner - p.first_state], 0.0)
    fill(w.through[: p.first_inner - p.first_state], 0.0)
    for span in range(len(p.span_start) - 2, -1, -1):
        begin, end = sweeps.rows_of(p, span)
        band.select_inverse(p, w.factor, w.inverse, begin, end)
        band.substitute_back(p, w.factor, w.step, begin, end)
        sweeps.slots(p, w, span)
        _pull_slots(p, w, span)
        _push_tangent(p, w, span, True)
        _pull_values(p, w, span, OFFSET)


@kernel
def through_states(p: Program, w: Work) -> None:
    """Add the derivatives of the joint, and of its change along the states' tangent. Then go on to the parameters."""
    for span in range(len(p.span_start) - 2, -1, -1):
        _push_tangent(p, w, span, False)
        _pull_values(p, w, span, JOINT)
    _pull_outer(p, w)
