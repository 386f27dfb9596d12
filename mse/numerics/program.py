"""A model in the form that the kernels read: tables shared by all replicates, and their working memory."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Index = NDArray[np.uint32]
OFFSET, JOINT = range(2)  # in `Workspace.sums`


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
    LOG_GAMMA = 9  # for a above 0
    LOG_NORMAL_CDF = 10


class Outcome(IntEnum):
    """How far a lane's search has come: the places in `Workspace.outcome`."""

    EVALUATIONS = 0  # made by the registers that it has been in
    FACTORISATIONS = 1
    VALUE = 2
    GAIN = 3  # still predicted
    SEARCHING = 4
    COUNT = 5  # of its own evaluations, while it is searching
    SLOPE = 6  # along the step that is to be tried
    LENGTH = 7  # of that step, as a share of the full one


class Program(NamedTuple):
    """Node i holds x[i] = kind(x[bias] + sum over its edges of x[factor] * x[source]).

    Nodes are numbered in seven runs, each computed from earlier nodes alone: constants, data, nodes that
    depend on those, parameters, nodes that depend on those, states, and inner nodes, which depend on the
    states. Biases and factors never depend on the states, and an inner node's sources always do.

    The inner nodes come in spans, which read the states and never each other. The last two nodes of a span are its
    subtotals of the joint, which is the negative log density of the data and the states, and before it of the offset,
    which joins the objective without moving the mode. Tables by span have one more entry, for the end.
    """

    constants: NDArray[np.float64]
    first_fixed: int
    first_parameter: int
    first_outer: int
    first_state: int
    first_inner: int
    rest: int  # the node that sums the objective's terms without states
    reported: Index  # the nodes whose values `evaluate` returns
    kind: NDArray[np.uint8]
    bias: Index
    edge_start: Index
    factor: Index
    source: Index
    span_start: Index
    # The gradient of each node's sum with respect to the states is sparse. Its entries are slots.
    slot_start: Index
    slot_state: Index
    slot_target: Index  # for each edge, and each slot of its source: the slot that it adds to, counted in its span
    target_start: Index  # by node, into slot_target
    # The Hessian's lower envelope, in 2 x 2 blocks.
    rows_begun: Index  # by span: the earlier spans add to no block row from this one on
    rows_done: Index  # by span: it and the later ones add to no block row before this one
    row_first: Index  # the first block column of each block row
    row_base: Index  # block (i, j) is number row_base[i] + j
    inverse_base: Index  # the same for the inverse, whose rows take the place of those that are finished with
    column_start: Index
    column_rows: Index  # the block rows below the diagonal that reach each block column


class Workspace(NamedTuple):
    """Memory for one register of replicates. An adjoint is a derivative by a value, as a reverse pass gives it."""

    # A lane per node.
    x: Any
    d1: Any  # the first three derivatives of the node's function
    d2: Any
    d3: Any
    adjoint: Any  # d joint / d x
    outer_adjoint: Any  # d objective / d x, for the nodes before the states
    # A lane per state, then one per node of the span at hand.
    tangent: Any  # change of x along a direction in the states
    inner_adjoint: Any  # d objective / d x
    curvature_adjoint: Any  # the part of d objective / d sum that comes through the node's d1 and d2
    d1_adjoint: Any  # d(log det / 2) / d d1, through the slots
    variance: Any  # of the node's sum, under the inverse Hessian
    # A lane per slot of the span at hand.
    slots: Any
    slot_adjoint: Any
    factor: Any  # of the Hessian
    inverse: Any  # of the Hessian, inside the envelope
    step: Any
    start: Any
    scratch: Any
    sums: Any  # the terms with states in the offset, and in the joint
    outcome: Any  # see `Outcome`


def work_sizes(p: Program) -> Workspace:
    """How many lanes each array of `Workspace` needs."""
    rows = len(p.row_first)
    near = p.first_inner - p.first_state + int(np.diff(p.span_start).max())
    slots = int(np.diff(p.slot_start[p.span_start]).max())
    factor, inverse = (4 * int((base + np.arange(1, rows + 1)).max(initial=0)) for base in (p.row_base, p.inverse_base))
    by_node = *[len(p.kind)] * 5, p.first_state, *[near] * 5
    return Workspace(*by_node, slots, slots, factor, inverse, 2 * rows, 2 * rows, 8 * rows, 2, len(Outcome))  # type: ignore[call-arg]
