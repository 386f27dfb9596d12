"""The tables that place a banded Hessian, its factor and its inverse in memory, in 2 x 2 blocks."""

import numpy as np

from mse.numerics.graph import Ids
from mse.numerics.spans import ranges


def envelope_of(reach: Ids, states: Ids, spans: Ids, count: int) -> tuple[Ids, ...]:
    """The last tables of `Program`, for a lower triangle whose row i starts at column reach[i].

    Each of `states` is added to by the span beside it in `spans`, of `count` in all.
    """
    first = np.append(reach, [len(reach)] * (len(reach) % 2)).astype(np.int64).reshape(-1, 2).min(axis=1) // 2
    diagonal = np.arange(len(first))
    row_start = np.append(0, np.cumsum(diagonal - first + 1))
    rows, columns = ranges(first, diagonal)
    by_column = np.argsort(columns, kind="stable")
    column_start = np.searchsorted(columns[by_column], np.arange(len(first) + 1))

    begun, done = np.zeros(count + 1, np.int64), np.full(count + 1, len(first))
    np.maximum.at(begun, spans + 1, states // 2 + 1)
    np.minimum.at(done, spans, states // 2)
    begun[-1], done[0] = len(first), 0
    done = np.minimum.accumulate(done[::-1])[::-1]
    begun = np.maximum(np.maximum.accumulate(begun), done)

    # Going back in time, a span needs the inverse in its own rows, and in those that reach its new columns.
    reaching = np.searchsorted(np.minimum.accumulate(first[::-1])[::-1], done[1:])
    window = max((row_start[np.maximum(begun[1:], reaching)] - row_start[done[:-1]]).max(), 1)
    inverse_base = row_start[:-1] % window - first
    inverse_base -= inverse_base.min(initial=0)
    return begun, done, first, row_start[:-1] - first, inverse_base, column_start, rows[by_column]
