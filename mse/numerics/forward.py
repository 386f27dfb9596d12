"""Passes over a program's nodes that give the joint, and its gradient and Hessian in the states.

With a_i the sum of node i, G_i its gradient in the states and λ_i = d joint / d x_i,  H = Σ λ_i d2_i G_i G_i'.
"""

import math

from mse.numerics.band import column_offset, row_offset
from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import Lane, absolute, exp, fill, less, log, maximum, minimum, prefetch, spread, sqrt, where
from mse.numerics.program import JOINT, OFFSET, Kind, Program, Workspace

AHEAD = 64  # nodes. The passes skip about in many arrays, which the processor's own prefetcher does not follow
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)  # B2, B4, ...


@inline
def nodes_of(p: Program, span: int) -> tuple[int, int]:
    """A span's first node and its end. Adding 0 makes them signed, so that loops can count down."""
    return p.span_start[span] + 0, p.span_start[span + 1] + 0


@inline
def rows_of(p: Program, span: int) -> tuple[int, int]:
    """The same for the block rows of H that a span completes."""
    return p.rows_done[span] + 0, p.rows_done[span + 1] + 0


@inline
def in_span(index: int, first: int) -> int:
    """index - first. The mask proves to the compiler that it is not negative."""
    return (index + 0 - first) & 0xFFFFFFFF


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
def _log_gamma(a: Lane) -> tuple[Lane, Lane, Lane, Lane]:
    """Stirling's series at a + 8, less the log of a (a + 1) ... (a + 7)."""
    product, first, second, third = spread(1.0), spread(0.0), spread(0.0), spread(0.0)
    z = where(less(0.0, a), a, math.nan)
    for _ in range(8):
        y = 1.0 / z
        product, first, second, third = product * z, first + y, second + y * y, third + y * y * y
        z = z + 1.0
    y, log_z = 1.0 / z, log(z)
    s0, s1, s2, s3, y2 = spread(0.0), spread(0.0), spread(0.0), spread(0.0), y * y
    for k in range(len(_BERNOULLI), 0, -1):
        b = _BERNOULLI[k - 1]
        s0, s1 = s0 * y2 + b / (2 * k * (2 * k - 1)), s1 * y2 + b / (2 * k)
        s2, s3 = s2 * y2 + b, s3 * y2 + b * (2 * k + 1)
    return (
        (z - 0.5) * log_z - z + 0.5 * math.log(2.0 * math.pi) + y * s0 - log(product),
        log_z - y * (0.5 + y * s1) - first,
        y * (1.0 + y * (0.5 + y * s2)) + second,
        -y2 * (1.0 + y * (1.0 + y * s3)) - 2.0 * third,
    )


@kernel
def _log_normal_cdf(a: Lane) -> tuple[Lane, Lane, Lane, Lane]:
    """From Mills's ratio at |a|: by a power series up to 3.5, and by Laplace's continued fraction beyond."""
    near, far = minimum(absolute(a), spread(3.5)), maximum(absolute(a), spread(3.5))
    series, fraction = spread(1.0), far
    for k in range(42, 0, -1):
        series = 1.0 + series * (near * near) * (1.0 / (2 * k + 1))
    for k in range(28, 0, -1):
        fraction = far + float(k) / fraction
    log_density = -0.5 * a * a - 0.5 * math.log(2.0 * math.pi)
    density = exp(log_density)
    ratio = where(less(absolute(a), 3.5), 0.5 / density - near * series, 1.0 / fraction)
    below, most = less(a, 0.0), 1.0 - density * ratio
    first = where(below, 1.0 / ratio, density / most)
    second = -first * (a + first)
    return where(below, log_density + log(ratio), log(most)), first, second, -second * (a + 2.0 * first) - first


@kernel
def prepare(p: Program, w: Workspace) -> None:
    """Write what never changes: the constants, and the derivatives that do not depend on the sum."""
    for i in range(len(p.constants)):
        w.x[i] = p.constants[i]
    for i in range(max(p.first_outer, 0), len(p.kind)):
        if p.kind[i] == Kind.IDENTITY:
            w.d1[i] = 1.0
        elif p.kind[i] == Kind.SQUARE or p.kind[i] == Kind.RAMP:
            w.d2[i], w.d3[i] = 2.0 if p.kind[i] == Kind.SQUARE else 0.0, 0.0


@kernel
def values(p: Program, w: Workspace, first: int, end: int) -> None:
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
        elif kind == Kind.LOG_GAMMA:
            x[i], d1[i], d2[i], d3[i] = _log_gamma(a)
        elif kind == Kind.LOG_NORMAL_CDF:
            x[i], d1[i], d2[i], d3[i] = _log_normal_cdf(a)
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
def update(p: Program, w: Workspace) -> None:
    """Bring the inner nodes, their sums and λ up to date. At the states λ is the gradient of the joint."""
    x, adjoint = w.x, w.adjoint
    fill(adjoint[p.first_state : p.first_inner], 0.0)
    fill(w.sums, 0.0)
    for span in range(len(p.span_start) - 1):
        first, end = nodes_of(p, span)
        values(p, w, first, end)
        w.sums[OFFSET] += x[end - 2]
        w.sums[JOINT] += x[end - 1]
        fill(adjoint[first:end], 0.0)
        adjoint[end - 1] = 1.0
        for i in range(end - 1, first - 1, -1):
            through = adjoint[i] * w.d1[i]
            for e in range(p.edge_start[i], p.edge_start[i + 1]):
                adjoint[p.source[e]] += through * x[p.factor[e]]


@inline
def curvature(p: Program, w: Workspace, i: int) -> Lane:
    """λ d2. The commonest kind needs no d2 from memory."""
    return w.adjoint[i] if p.kind[i] == Kind.LOSS else w.adjoint[i] * w.d2[i]


@kernel
def slots(p: Program, w: Workspace, span: int) -> None:
    """G for every node of a span that has slots."""
    first, end = nodes_of(p, span)
    g, at, origin = w.slots, p.target_start[first] + 0, p.slot_start[first]
    fill(g[: in_span(p.slot_start[end], origin)], 0.0)
    for i in range(first, end):
        prefetch((w.d1, w.adjoint), i + AHEAD, 1)
        if p.kind[i] > Kind.LOSS:
            prefetch((w.d2, w.d3), i, 1)
        if p.slot_start[i] < p.slot_start[i + 1]:
            for e in range(p.edge_start[i], p.edge_start[i + 1]):
                source = p.source[e]
                if source < p.first_inner:
                    g[p.slot_target[at]] += w.x[p.factor[e]]
                    at += 1
                else:
                    weight = w.x[p.factor[e]] * w.d1[source]
                    for k in range(p.slot_start[source], p.slot_start[source + 1]):
                        g[p.slot_target[at]] += weight * g[in_span(k, origin)]
                        at += 1


@kernel
def hessian(p: Program, w: Workspace, span: int, exact: Lane) -> None:
    """Add a span to H in `w.factor`. Lanes outside the mask `exact` get the Gauss-Newton matrix, with a small ridge."""
    first, end = nodes_of(p, span)
    h, g, origin = w.factor, w.slots, p.slot_start[first]
    for i in range(p.rows_begun[span], p.rows_begun[span + 1]):
        diagonal = 4 * (p.row_base[i] + i)
        fill(h[4 * (p.row_base[i] + p.row_first[i]) : diagonal + 4], 0.0)
        h[diagonal] = 1e-4 * (1.0 - exact)
        h[diagonal + 3] = h[diagonal] if 2 * i + 1 < p.first_inner - p.first_state else spread(1.0)
    for i in range(first, end):
        if p.kind[i] == Kind.IDENTITY:
            continue
        scale, begin = curvature(p, w, i), p.slot_start[i]
        if p.kind[i] != Kind.LOSS:
            scale *= exact
        for a in range(begin, p.slot_start[i + 1]):
            row, weight = row_offset(p.row_base, p.slot_state[a]), scale * g[in_span(a, origin)]
            for b in range(begin, a + 1):
                h[row + column_offset(p.slot_state[b])] += weight * g[in_span(b, origin)]
