"""Turn a graph into a `Program`: number the nodes, and find which derivatives are not zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.numerics.graph import CONSTANT, FIXED, INNER, OUTER, PARAMETER, STATE, Expr, Graph, Ids
from mse.numerics.jit import entry
from mse.numerics.program import Index, Kind, Program


def compile_graph(
    joint: Expr, offset: Expr | None = None, *, together: Expr | None = None, report: Expr | None = None
) -> Program:
    """The program for joint(û) + offset(û) + ½ log det H - (states / 2) log 2π, where û minimises `joint`.

    Each row of `together` names states whose covariances will be asked for. `evaluate` returns `report`, flat.
    """
    graph = joint.graph
    outputs = [int(graph.node_ids(graph.lift(0.0 if each is None else each).sum())) for each in (joint, offset)]
    groups = np.zeros((0, 1), np.int64) if together is None else graph.node_ids(together)
    reported = np.zeros(0, np.int64) if report is None else graph.node_ids(report).ravel()
    kind, bias = np.zeros(graph.size, np.uint8), np.zeros(graph.size, np.int64)
    for ids, function, biases in graph.nodes:
        kind[ids], bias[ids] = function, biases
    target, factor, source = (
        np.concatenate(part) for part in zip(*graph.edges, [np.zeros(0, np.int64)] * 3, strict=True)
    )

    order = _needed_in_order(graph, [*outputs, *reported], bias)
    number = np.full(graph.size, -1)
    number[order] = np.arange(len(order))
    edges = np.flatnonzero(number[target] >= 0)
    edges = edges[np.argsort(number[target[edges]], kind="stable")]
    edge_start = _index(np.searchsorted(number[target[edges]], np.arange(len(order) + 1)))
    runs = np.searchsorted(graph.run[order], [FIXED, PARAMETER, OUTER, STATE, INNER]).tolist()
    first_state, first_inner = runs[-2:]
    kind, sources = kind[order], _index(number[source[edges]])

    slot_start, slot_state, slot_target, target_start = _slots(kind, edge_start, sources, first_state, first_inner)
    curved = first_inner + np.flatnonzero(kind[first_inner:] != Kind.IDENTITY)
    curved = curved[np.argsort(slot_state[slot_start[curved]], kind="stable")]

    # A curved node couples all its states, so each of their rows reaches back to its first.
    reach = np.arange(first_inner - first_state)
    owner = np.repeat(np.arange(len(order)), np.diff(slot_start))
    coupled = kind[owner] != Kind.IDENTITY
    np.minimum.at(reach, slot_state[coupled], slot_state[slot_start[owner[coupled]]].astype(np.int64))
    groups = number[groups] - first_state
    reach[groups] = np.minimum(reach[groups], groups.min(axis=1, keepdims=True))

    constants = np.zeros(np.count_nonzero(graph.run[: graph.size] == CONSTANT))
    constants[number[list(graph.constants.values())]] = list(graph.constants)
    return Program(  # type: ignore[call-arg]
        constants, *runs, *number[outputs].tolist(), _index(number[reported]), kind, _index(number[bias[order]]),
        edge_start, _index(number[factor[edges]]), sources, slot_start, slot_state, slot_target, target_start,
        _index(curved), *_envelope(reach),
    )  # fmt: skip


def _index(values: NDArray[Any]) -> Index:
    return np.ascontiguousarray(values, np.uint32)


def _needed_in_order(graph: Graph, outputs: list[int], bias: Ids) -> Ids:
    """The inputs and whatever the outputs depend on, run by run. Within a run they follow time."""
    run = graph.run[: graph.size]
    needed = ~np.isin(run, (FIXED, OUTER, INNER))
    needed[outputs] = True
    for (ids, _, _), (target, factor, source) in zip(reversed(graph.nodes), reversed(graph.edges), strict=True):
        used = needed[target]
        needed[factor[used]] = needed[source[used]] = needed[bias[ids[needed[ids]]]] = True
    order = np.flatnonzero(needed)
    return order[np.lexsort((graph.time[order], run[order]))]


def _slots(
    kind: NDArray[np.uint8], edge_start: Index, source: Index, first_state: int, first_inner: int
) -> tuple[Index, Index, Index, Index]:
    room = 8 * len(source) + first_inner
    while True:
        slot_start, target_start = np.zeros(len(kind) + 1, np.uint32), np.zeros(len(kind) + 1, np.uint32)
        slot_state, slot_target = np.empty(room, np.uint32), np.empty(room, np.uint32)
        wanted, place = kind != Kind.IDENTITY, np.full(first_inner - first_state, -1)
        tables = slot_start, slot_state, slot_target, target_start
        if _trace(wanted, edge_start, source, first_state, first_inner, place, *tables):
            return slot_start, slot_state[: slot_start[-1]].copy(), slot_target[: target_start[-1]].copy(), target_start
        room *= 4


@entry
def _trace(
    wanted: NDArray[np.bool_],
    edge_start: Index,
    source: Index,
    first_state: int,
    first_inner: int,
    place: Ids,
    slot_start: Index,
    slot_state: Index,
    slot_target: Index,
    target_start: Index,
) -> bool:
    """Give slots to the curved nodes and to all that they read. False if the tables are too short."""
    for i in range(len(wanted) - 1, first_inner - 1, -1):
        if wanted[i]:
            for e in range(edge_start[i], edge_start[i + 1]):
                wanted[source[e]] = True
    slots = targets = 0
    for i in range(first_state, len(wanted)):
        begin = slots
        if i < first_inner:
            slot_state[slots] = i - first_state
            slots += 1
        elif wanted[i]:
            for e in range(edge_start[i], edge_start[i + 1]):
                for k in range(slot_start[source[e]], slot_start[source[e] + 1]):
                    if max(slots, targets) == len(slot_state):
                        return False
                    state = slot_state[k]
                    slot_target[targets] = state
                    targets += 1
                    if place[state] < begin:  # new to this node: insert it in order
                        place[state], at = begin, slots
                        while at > begin and slot_state[at - 1] > state:
                            slot_state[at] = slot_state[at - 1]
                            at -= 1
                        slot_state[at] = state
                        slots += 1
            for k in range(begin, slots):
                place[slot_state[k]] = k
            for k in range(target_start[i], targets):
                slot_target[k] = place[slot_target[k]]
        slot_start[i + 1], target_start[i + 1] = slots, targets
    return True


def _envelope(reach: Ids) -> tuple[Index, Index, Index, Index]:
    """The block structure of a lower triangle whose row i starts at column reach[i]."""
    first = np.append(reach, [len(reach)] * (len(reach) % 2)).astype(np.int64).reshape(-1, 2).min(axis=1) // 2
    diagonal = np.arange(len(first))
    below = diagonal - first
    base = np.cumsum(below + 1) - 1 - diagonal
    rows = np.repeat(diagonal, below)
    columns = rows - (np.repeat(np.cumsum(below), below) - np.arange(len(rows)))
    by_column = np.argsort(columns, kind="stable")
    start = np.searchsorted(columns[by_column], np.arange(len(first) + 1))
    return _index(first), _index(base), _index(start), _index(rows[by_column])
