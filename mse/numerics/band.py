"""A symmetric matrix stored as its lower envelope: LDL' factor, solve and selected inverse.

The matrix is cut into 2 x 2 blocks, which halves the loads per multiplication and gives the processor
four independent sums. An odd size is padded with a unit row.
"""

from mse.numerics.jit import WIDTH, inline, kernel
from mse.numerics.lanes import Lane, Lanes, less, log, prefetch, spread
from mse.numerics.program import Index, Program

Block = tuple[Lane, Lane, Lane, Lane]  # row by row
# How many blocks ahead to prefetch: for a pass by rows, for one by columns, and for the rows of the next span.
BY_ROWS, BY_COLUMNS, NEXT_SPAN = 96, 256, 800
CACHED = 2**21 // (8 * WIDTH)  # lanes. A matrix of up to 2 MiB stays in the cache, and prefetching only slows it


@inline
def row_offset(base: Index, i: int) -> int:
    """Entry (i, j), j <= i, lies at row_offset(i) + column_offset(j)."""
    return 4 * base[i >> 1] + 2 * (i & 1)


@inline
def column_offset(j: int) -> int:
    return 2 * j - (j & 1)


@inline
def _load(matrix: Lanes, block: int) -> Block:
    at = 4 * (block & 0xFFFFFFFF)  # the mask proves to the compiler that the index is not negative
    return matrix[at], matrix[at + 1], matrix[at + 2], matrix[at + 3]


@inline
def _store(matrix: Lanes, block: int, a: Block) -> None:
    at = 4 * (block & 0xFFFFFFFF)
    matrix[at], matrix[at + 1], matrix[at + 2], matrix[at + 3] = a


@inline
def _prefetch(matrix: Lanes, block: int) -> None:
    if len(matrix) > CACHED:
        prefetch((matrix,), 4 * block, 4)


@inline
def _transpose(a: Block) -> Block:
    return a[0], a[2], a[1], a[3]


@inline
def _zero() -> Block:
    return spread(0.0), spread(0.0), spread(0.0), spread(0.0)


@inline
def _minus_product(c: Block, a: Block, b: Block) -> Block:
    """c - a b."""
    return (
        c[0] - a[0] * b[0] - a[1] * b[2],
        c[1] - a[0] * b[1] - a[1] * b[3],
        c[2] - a[2] * b[0] - a[3] * b[2],
        c[3] - a[2] * b[1] - a[3] * b[3],
    )


@inline
def _product(a: Block, b: Block) -> Block:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@kernel
def factorise(p: Program, h: Lanes, row: Lanes, begin: int, end: int) -> tuple[Lane, Lane]:
    """In some block rows, overwrite h with L below the diagonal and the inverse of D on it. Earlier rows go first.

    Returns the mask of positive pivots, and their log determinant. `row` is scratch for a row of L D.
    """
    definite, log_det, product = spread(1.0), spread(0.0), spread(1.0)
    for i in range(max(begin, 0), end):
        first, base = p.row_first[i], p.row_base[i]
        pivot = _load(h, base + i)
        for j in range(first, i):
            _prefetch(h, base + j + NEXT_SPAN)
            other, block = p.row_base[j], _load(h, base + j)
            for k in range(max(first, p.row_first[j]), j):
                block = _minus_product(block, _load(row, k - first), _transpose(_load(h, other + k)))
            _store(row, j - first, block)
            multiplier = _product(block, _load(h, other + j))
            _store(h, base + j, multiplier)
            pivot = _minus_product(pivot, block, _transpose(multiplier))
        _prefetch(h, base + i + NEXT_SPAN)
        determinant = pivot[0] * pivot[3] - pivot[2] * pivot[2]
        definite *= less(0.0, pivot[0]) * less(0.0, determinant)
        scale = 1.0 / determinant
        _store(h, base + i, (pivot[3] * scale, -pivot[2] * scale, -pivot[2] * scale, pivot[0] * scale))
        product *= determinant
        if i & 3 == 3:
            log_det += log(product)
            product = spread(1.0)
    return definite, log_det + log(product)


@kernel
def substitute_forward(p: Program, h: Lanes, x: Lanes, begin: int, end: int) -> Lane:
    """In some block rows, overwrite x with L⁻¹x, and return their part of x'H⁻¹x. Earlier rows go first."""
    form = spread(0.0)
    for i in range(max(begin, 0), end):
        top, bottom, top_odd, bottom_odd = x[2 * i], x[2 * i + 1], spread(0.0), spread(0.0)
        for j in range(p.row_first[i], i):
            _prefetch(h, p.row_base[i] + j + BY_ROWS)
            block = _load(h, p.row_base[i] + j)
            top, top_odd = top - block[0] * x[2 * j], top_odd - block[1] * x[2 * j + 1]
            bottom, bottom_odd = bottom - block[2] * x[2 * j], bottom_odd - block[3] * x[2 * j + 1]
        _prefetch(h, p.row_base[i] + i + BY_ROWS)
        block, a, b = _load(h, p.row_base[i] + i), top + top_odd, bottom + bottom_odd
        x[2 * i], x[2 * i + 1] = a, b
        form += a * (block[0] * a + block[1] * b) + b * (block[2] * a + block[3] * b)
    return form


@kernel
def substitute_back(p: Program, h: Lanes, x: Lanes, begin: int, end: int) -> None:
    """In some block rows, turn L⁻¹x into H⁻¹x. Later rows go first."""
    for j in range(end - 1, max(begin, 0) - 1, -1):
        _prefetch(h, p.column_start[j + 1] + j - BY_COLUMNS)
        block, a, b = _load(h, p.row_base[j] + j), x[2 * j], x[2 * j + 1]
        top, bottom = block[0] * a + block[1] * b, block[2] * a + block[3] * b
        top_odd, bottom_odd = spread(0.0), spread(0.0)
        for at in range(p.column_start[j + 1] - 1, p.column_start[j] - 1, -1):  # the newest result comes last
            _prefetch(h, at + j - BY_COLUMNS)
            i = p.column_rows[at]
            block = _load(h, p.row_base[i] + j)
            top, top_odd = top - block[0] * x[2 * i], top_odd - block[2] * x[2 * i + 1]
            bottom, bottom_odd = bottom - block[1] * x[2 * i], bottom_odd - block[3] * x[2 * i + 1]
        x[2 * j], x[2 * j + 1] = top + top_odd, bottom + bottom_odd


@kernel
def select_inverse(p: Program, h: Lanes, s: Lanes, first: int, stop: int) -> None:
    """Some block columns of H⁻¹ inside the envelope, by Takahashi's recurrence. Later columns go first."""
    for j in range(stop - 1, max(first, 0) - 1, -1):
        begin, end = p.column_start[j], p.column_start[j + 1]
        _prefetch(h, end + j - BY_COLUMNS)
        diagonal = _load(h, p.row_base[j] + j)
        for a in range(begin, end):
            _prefetch(h, a + j - BY_COLUMNS)
            i, block = p.column_rows[a], _zero()
            base = p.inverse_base[i]
            for b in range(begin, a + 1):
                k = p.column_rows[b]
                block = _minus_product(block, _load(s, base + k), _load(h, p.row_base[k] + j))
            for b in range(a + 1, end):
                k = p.column_rows[b]
                block = _minus_product(block, _transpose(_load(s, p.inverse_base[k] + i)), _load(h, p.row_base[k] + j))
            _store(s, base + j, block)
            diagonal = _minus_product(diagonal, _transpose(block), _load(h, p.row_base[i] + j))
        _store(s, p.inverse_base[j] + j, (diagonal[0], diagonal[2], diagonal[2], diagonal[3]))
