"""Gaussian fields that are a chain of like rows, each joined to the next alone.

The precision is the sum of one `link` for each two successive rows, and of `own` for each row. A link is a symmetric
matrix over the cells of both rows, the earlier first.
"""

import numpy as np
from numpy.typing import NDArray

from mse.numerics.graph import Expr, concatenate, log, stack

Floats = NDArray[np.float64]
Stretch = tuple[Expr, Expr]
"""Successive links: the precision of their end rows once those between are integrated out, and log det of those."""


def _eliminated(matrix: Expr, count: int) -> Stretch:
    """The Schur complement of a symmetric matrix's first `count` rows, and their log determinant."""
    columns, scaled, log_det = list[Expr](), list[Expr](), matrix.graph.lift(0.0)
    for k in range(count):
        column = matrix[:, k] * (np.arange(matrix.shape[0]) >= k)
        if k:
            column = column - (stack(columns) * stack(scaled)[k]).sum(-1) * (np.arange(matrix.shape[0]) >= k)
        columns.append(column.node())
        scaled.append((columns[k] / columns[k][k]).node())
        log_det = log_det + log(columns[k][k])
    size = matrix.shape[0] - count
    i, j = np.tril_indices(size)
    if not size:
        return matrix[count:, count:], log_det
    lower = (matrix[count + i, count + j] - (stack(columns)[count + i] * stack(scaled)[count + j]).sum(-1)).node()
    place = np.zeros((size, size), np.int64)
    place[i, j] = place[j, i] = np.arange(len(i))
    return lower[place], log_det


def _placed(matrix: Expr, places: NDArray[np.int64], size: int) -> Expr:
    """A larger matrix that has this one in some rows and columns, and 0 elsewhere."""
    source = np.full(size, -1)
    source[places] = np.arange(len(places))
    return matrix[np.ix_(source, source)] * np.outer(source >= 0, source >= 0)


def _joined(early: Stretch, late: Stretch, own: Expr) -> Stretch:
    width = own.shape[0]
    middle, first, last = np.arange(3 * width).reshape(3, width)
    parts = ((own, middle), (early[0], np.append(first, middle)), (late[0], np.append(middle, last)))
    placed = [_placed(matrix, places, 3 * width) for matrix, places in parts]
    ends, log_det = _eliminated(placed[0] + placed[1] + placed[2], width)
    return ends, (early[1] + late[1] + log_det).node()


def log_determinant(link: Expr, own: Expr, rows: int) -> Expr:
    """Of the precision of two or more rows. Stretches are doubled, so the work grows with the log of their number."""
    single: Stretch = link.node(), link.graph.lift(0.0)
    whole = single
    for digit in f"{rows - 1:b}"[1:]:
        whole = _joined(whole, whole, own)
        if digit == "1":
            whole = _joined(whole, single, own)
    ends = concatenate([concatenate([own, own * 0.0], axis=1), concatenate([own * 0.0, own], axis=1)])
    return (whole[1] + _eliminated(whole[0] + ends, link.shape[0])[1]).node()


def transition(link: Floats, own: Floats) -> tuple[Floats, Floats]:
    """A and L, by which a field without end goes on: next row = A row + L normals. Leading axes are replicates."""
    width = own.shape[-1]
    early, across, late = link[..., :width, :width], link[..., :width, width:], link[..., width:, width:]
    back = across.swapaxes(-1, -2)
    near, far, forth, again = early, late, across, back
    for _ in range(20):  # a stretch of a million rows, whose far end no longer matters
        middle = far + own + near
        left, right = np.linalg.solve(middle, again), np.linalg.solve(middle, forth)
        near, far, forth = near - forth @ left, far - again @ right, -forth @ right
        again = forth.swapaxes(-1, -2)
    covariance = np.linalg.inv(late + own + near).astype(np.float64)
    return -covariance @ back, np.linalg.cholesky(covariance).astype(np.float64)
