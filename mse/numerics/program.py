"""A model in the form that the kernels read: tables shared by all replicates, and their working memory."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Index = NDArray[np.uint32]


class Kind(IntEnum):
    """The function that a node applies to its sum."""

    IDENTITY = 0
    LOSS = 1  # a²/2, as a term of the objective. Gauss-Newton keeps the curvature of these alone
    EXP = 2
    LOG = 3
    LOG_MEAN_DECAY = 4  # log((1 - exp(-a)) / a)
    SQUARE = 5
    RECIPROCAL = 6
    SQRT = 7
    RAMP = 8  # max(a, 0)


class Program(NamedTuple):
    """Node i holds x[i] = kind(x[bias] + sum over its edges of x[factor] * x[source]).

    Nodes are numbered in seven runs, each computed from earlier nodes alone: constants, data, nodes that
    depend on those, parameters, nodes that depend on those, states, and inner nodes, which depend on the
    states. Biases and factors never depend on the states, and an inner node's sources always do.
    """

    constants: NDArray[np.float64]
    first_fixed: int
    first_parameter: int
    first_outer: int
    first_state: int
    first_inner: int
    joint: int  # the node that the states minimise
    offset: int  # a node that is added afterwards
    reported: Index  # the nodes whose values `evaluate` returns
    kind: NDArray[np.uint8]
    bias: Index
    edge_start: Index
    factor: Index
    source: Index
    # The gradient of each node's sum with respect to the states is sparse. Its entries are slots.
    slot_start: Index
    slot_state: Index
    slot_target: Index  # for each edge, and each slot of its source: the slot that it adds to
    target_start: Index  # by node, into slot_target
    curved: Index  # the inner nodes that add to the Hessian, sorted by their first state
    # The Hessian's lower envelope, in 2 x 2 blocks.
    row_first: Index  # the first block column of each block row
    row_base: Index  # block (i, j) is number row_base[i] + j
    column_start: Index
    column_rows: Index  # the block rows below the diagonal that reach each block column


class Work(NamedTuple):
    """Memory for one register of replicates. The first group has a lane per node."""

    x: Any
    d1: Any  # the first three derivatives of the node's function
    d2: Any
    d3: Any
    adjoint: Any  # d joint / d x
    tangent: Any  # change of x along a direction in the states
    pull: Any  # d objective / d x; for an inner node, the part that reaches its sum through d1 and d2
    through: Any  # d objective / d x for the states and inner nodes
    d1_pull: Any  # d(log det / 2) / d d1, through the slots
    variance: Any  # of the node's sum, under the inverse Hessian
    slots: Any
    slot_pull: Any
    factor: Any  # of the Hessian
    inverse: Any  # of the Hessian, inside the envelope
    step: Any
    start: Any
    scratch: Any
    outcome: Any  # evaluations, factorisations, the value reached, the gain still predicted


def work_sizes(program: Program) -> Work:
    """How many lanes each array of `Work` needs."""
    nodes, slots, rows = len(program.kind), len(program.slot_state), len(program.row_first)
    envelope = 4 * (int(program.row_base[-1]) + rows) if rows else 0
    return Work(*[nodes] * 10, slots, slots, envelope, envelope, 2 * rows, 2 * rows, 4 * rows, 4)  # type: ignore[call-arg]
