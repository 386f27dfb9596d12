"""Number a graph's nodes, and cut those that depend on the states into spans of time.

A span has its own copy of every inner node that it reads. So the kernels can finish all their passes over one span
while it is in the cache, and then use the same memory for the next.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mse.numerics.graph import FIXED, INNER, OUTER, ZERO, Graph, Ids
from mse.numerics.program import Kind

NODES_PER_SPAN = 800
MOST_COPIES = 1.15  # per inner node. Where nodes read far back in time, the spans are made longer

Terms = tuple[Ids, Ids]
"""The factors and sources of a sum whose sources all depend on the states."""


@dataclass(frozen=True)
class Layout:
    """The nodes in the order of `Program`, with their edges."""

    number: Ids  # by node of the graph: its place, or that of its first copy
    runs: list[int]  # where the runs from FIXED on start
    span_start: Ids
    kind: NDArray[np.uint8]
    bias: Ids
    edge_start: Ids
    factor: Ids
    source: Ids


def lay_out(graph: Graph, sums: list[Terms], outputs: Ids) -> Layout:
    """Keep the inputs, and whatever the sums and outputs depend on. Each span ends with its subtotal of each sum."""
    run, roots = graph.run[: graph.size], np.concatenate([outputs, *map(np.concatenate, sums)])
    needed = ~np.isin(run, (FIXED, OUTER, INNER)) | (_reach(graph, roots, np.zeros(len(roots), np.int64))[1] >= 0)
    inner, still = np.flatnonzero(needed & (run == INNER)), np.flatnonzero(needed & (run < INNER))
    still = still[np.lexsort((graph.time[still], run[still]))]
    cuts, first, last = _cut(graph, inner, roots)

    # A copy's key is span * stride + node. The subtotals take the numbers after the graph's own nodes.
    stride, subtotals = graph.size + len(sums), np.arange(graph.size, graph.size + len(sums))
    owner, span = ranges(first[inner], last[inner] + 1)
    spans = np.arange(len(cuts) + 1)
    keys = np.sort(np.concatenate([span * stride + inner[owner], (spans[:, None] * stride + subtotals).ravel()]))
    nodes, node_span = np.concatenate([still, keys % stride]), np.concatenate([0 * still, keys // stride])
    number = np.full(graph.size, -1)
    number[still] = np.arange(len(still))

    def place(ids: Ids, within: Ids) -> Ids:
        return np.where(run[ids] == INNER, len(still) + np.searchsorted(keys, within * stride + ids), number[ids])

    number[inner] = place(inner, first[inner])
    kind, bias = np.full(stride, Kind.IDENTITY, np.uint8), np.full(stride, ZERO)
    for ids, function, biases in graph.nodes:
        kind[ids], bias[ids] = function, biases

    # Edges are grouped by their node, and those of a subtotal by its span too.
    terms = [
        (subtotal + len(sums) * np.searchsorted(cuts, graph.time[source]), factor, source)
        for subtotal, (factor, source) in zip(subtotals, sums, strict=True)
    ]
    group, factor, source = (np.concatenate(part) for part in zip(*graph.edges, *terms, strict=True))
    by_group = np.argsort(group, kind="stable")
    wanted = nodes + len(sums) * node_span * (nodes >= graph.size)
    begin, end = (np.searchsorted(group[by_group], wanted + step) for step in (0, 1))
    owner, at = ranges(begin, end)
    return Layout(
        number,
        [*np.searchsorted(run[still], np.arange(FIXED, INNER)).tolist(), len(still)],
        len(still) + np.searchsorted(keys, np.append(spans, len(spans)) * stride),
        kind[nodes],
        number[bias[nodes]],
        np.append(0, np.cumsum(end - begin)),
        number[factor[by_group[at]]],
        place(source[by_group[at]], node_span[owner]),
    )


def _cut(graph: Graph, inner: Ids, roots: Ids) -> tuple[NDArray[np.float64], Ids, Ids]:
    """The last time of each span but the last one, and for each node the first and last span that needs it."""
    times, count = np.sort(graph.time[inner]), max(round(len(inner) / NODES_PER_SPAN), 1)
    while True:
        cuts = np.unique(times[np.arange(1, count) * len(times) // count])
        first, last = _reach(graph, roots, np.searchsorted(cuts, graph.time[roots]))
        if (last - first + 1)[inner].sum() <= MOST_COPIES * len(inner):
            return cuts, first, last
        count //= 2


def _reach(graph: Graph, roots: Ids, spans: Ids) -> tuple[Ids, Ids]:
    """For each node, the lowest and the highest span of the roots that depend on it. The highest is -1 if none does."""
    first, last = np.full(graph.size, spans.max(initial=0)), np.full(graph.size, -1)
    np.minimum.at(first, roots, spans)
    np.maximum.at(last, roots, spans)
    for (ids, _, bias), (node, factor, source) in zip(reversed(graph.nodes), reversed(graph.edges), strict=True):
        reader, read = np.concatenate([ids, node, node]), np.concatenate([bias, factor, source])
        np.minimum.at(first, read, first[reader])
        np.maximum.at(last, read, last[reader])
    return first, last


def ranges(begin: Ids, end: Ids) -> tuple[Ids, Ids]:
    """All of range(begin[k], end[k]) in turn, as the k of each and the values."""
    owner = np.repeat(np.arange(len(begin)), end - begin)
    return owner, np.arange(len(owner)) + (end - np.cumsum(end - begin))[owner]
