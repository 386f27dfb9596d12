"""Turn a graph into a `Program`: find which derivatives are not zero."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.numerics.envelope import envelope_of
from mse.numerics.graph import CONSTANT, Expr, Ids
from mse.numerics.jit import entry
from mse.numerics.program import Index, Kind, Program
from mse.numerics.spans import lay_out


def compile_graph(
    joint: Expr, offset: Expr | None = None, *, together: Expr | None = None, report: Expr | None = None
) -> Program:
    """The program for joint(û) + offset(û) + ½ log det H - (states / 2) log 2π, where û minimises `joint`.

    Each row of `together` names states whose covariances will be asked for. `evaluate` returns `report`, flat.
    """
    graph = joint.graph
    still, moving = zip(*(graph.lift(each or 0.0).sum().split() for each in (offset, joint)), strict=True)
    rest = graph.node_ids(still[0] + still[1])
    groups = np.zeros((0, 1), np.int64) if together is None else graph.node_ids(together)
    reported = np.zeros(0, np.int64) if report is None else graph.node_ids(report).ravel()
    nodes = lay_out(graph, [graph.terms(each)[1:] for each in moving], np.append(reported, rest))
    number, kind, (first_state, first_inner) = nodes.number, nodes.kind, nodes.runs[-2:]
    edge_start, sources = _index(nodes.edge_start), _index(nodes.source)
    span = np.repeat(np.arange(-1, len(nodes.span_start) - 1), np.diff(nodes.span_start, prepend=0))

    slot_start, slot_state, slot_target, target_start = _slots(kind, edge_start, sources, first_state, first_inner)
    slot_target -= np.repeat(slot_start[nodes.span_start[:-1]], np.diff(target_start[nodes.span_start]))

    # A curved node couples all its states, so each of their rows reaches back to its first.
    reach = np.arange(first_inner - first_state)
    owner = np.repeat(np.arange(len(kind)), np.diff(slot_start))
    coupled = kind[owner] != Kind.IDENTITY
    np.minimum.at(reach, slot_state[coupled], slot_state[slot_start[owner[coupled]]].astype(np.int64))
    groups = number[groups] - first_state
    reach[groups] = np.minimum(reach[groups], groups.min(axis=1, keepdims=True))
    envelope = envelope_of(reach, slot_state[coupled].astype(np.int64), span[owner[coupled]], len(nodes.span_start) - 1)

    constants = np.zeros(np.count_nonzero(graph.run[: graph.size] == CONSTANT))
    constants[number[list(graph.constants.values())]] = list(graph.constants)
    tables = [
        nodes.bias, edge_start, nodes.factor, sources, nodes.span_start,
        slot_start, slot_state, slot_target, target_start, *envelope,
    ]  # fmt: skip
    indices = [_index(np.asarray(table)) for table in tables]
    return Program._make([constants, *nodes.runs, int(number[rest]), _index(number[reported]), kind, *indices])


def _index(values: NDArray[Any]) -> Index:
    return np.ascontiguousarray(values, np.uint32)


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
