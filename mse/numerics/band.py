"""A symmetric matrix stored as its lower envelope: LDL' factor, solve and selected inverse.

The matrix is cut into 2 x 2 blocks, which halves the loads per multiplication and gives the processor
four independent sums. The factor and the inverse take two block rows at a time, for the same two reasons.
An odd size is padded with a unit row.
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


@inline
def _eliminate(h: Lanes, at: int, block: Block, diagonal: int, pivot: Block) -> Block:
    """Store the block of L that goes with a block of L D, and take their product from its row's pivot."""
    multiplier = _product(block, _load(h, diagonal))
    _store(h, at, multiplier)
    return _minus_product(pivot, block, _transpose(multiplier))


@inline
def _invert(h: Lanes, at: int, pivot: Block) -> tuple[Lane, Lane]:
    """Store a pivot's inverse. Returns the mask of where it is positive definite, and its determinant."""
    determinant = pivot[0] * pivot[3] - pivot[2] * pivot[2]
    scale = 1.0 / determinant
    _store(h, at, (pivot[3] * scale, -pivot[2] * scale, -pivot[2] * scale, pivot[0] * scale))
    return less(0.0, pivot[0]) * less(0.0, determinant), determinant


@kernel
def factorise(p: Program, h: Lanes, rows: Lanes, begin: int, end: int) -> tuple[Lane, Lane]:
    """In some block rows, overwrite h with L below the diagonal and the inverse of D on it. Earlier rows go first.

    Returns the mask of positive pivots, and their log determinant. `rows` is scratch for two rows of L D, interleaved.
    """
    definite, log_det, product = spread(1.0), spread(0.0), spread(1.0)
    for upper in range(max(begin, 0), end, 2):
        lower = min(upper + 1, end - 1)  # an odd row at the end is its own partner
        first_a, first_b = p.row_first[upper] + 0, p.row_first[lower] + 0
        base_a, base_b, first = p.row_base[upper] + 0, p.row_base[lower] + 0, min(first_a, first_b)
        pivot_a, pivot_b = _load(h, base_a + upper), _load(h, base_b + lower)
        for j in range(first, upper):
            _prefetch(h, base_a + j + NEXT_SPAN)
            _prefetch(h, base_b + j + NEXT_SPAN)
            a = _load(h, base_a + j) if j >= first_a else _zero()
            b = _load(h, base_b + j) if j >= first_b else _zero()
            other = p.row_base[j]
            for k in range(max(first, p.row_first[j]), j):
                shared = _transpose(_load(h, other + k))
                a = _minus_product(a, _load(rows, 2 * (k - first)), shared)
                b = _minus_product(b, _load(rows, 2 * (k - first) + 1), shared)
            _store(rows, 2 * (j - first), a)
            _store(rows, 2 * (j - first) + 1, b)
            if j >= first_a:
                pivot_a = _eliminate(h, base_a + j, a, other + j, pivot_a)
            if j >= first_b:
                pivot_b = _eliminate(h, base_b + j, b, other + j, pivot_b)
        for i in range(upper, lower + 1):
            if i > upper >= first_b:
                b = _load(h, base_b + upper)
                for k in range(max(first_a, first_b), upper):
                    b = _minus_product(b, _load(rows, 2 * (k - first) + 1), _transpose(_load(h, base_a + k)))
                pivot_b = _eliminate(h, base_b + upper, b, base_a + upper, pivot_b)
            _prefetch(h, p.row_base[i] + i + NEXT_SPAN)
            positive, determinant = _invert(h, p.row_base[i] + i, pivot_b if i > upper else pivot_a)
            definite, product = definite * positive, product * determinant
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
def select_inverse(p: Program, h: Lanes, s: Lanes, column: Lanes, first: int, stop: int) -> None:
    """Some block columns of H⁻¹ inside the envelope, by Takahashi's recurrence. Later columns go first.

    Each known block is read once, for its own row and its mirror image. `column` is scratch for a column of L,
    interleaved with the sums that become that column of H⁻¹.
    """
    for j in range(stop - 1, max(first, 0) - 1, -1):
        rows = p.column_rows[p.column_start[j] : p.column_start[j + 1]]
        count = len(rows)
        _prefetch(h, p.column_start[j + 1] + j - BY_COLUMNS)
        if count & 1:
            l_a = _load(h, p.row_base[rows[0]] + j)
            _store(column, 0, l_a)
            _store(column, 1, _minus_product(_zero(), _load(s, p.inverse_base[rows[0]] + rows[0]), l_a))
        for n in range(count & 1, count, 2):
            _prefetch(h, p.column_start[j] + n + j - BY_COLUMNS)
            _prefetch(h, p.column_start[j] + n + 1 + j - BY_COLUMNS)
            upper, lower, a, b = rows[n], rows[n + 1], _zero(), _zero()
            l_a, l_b = _load(h, p.row_base[upper] + j), _load(h, p.row_base[lower] + j)
            base_a, base_b = p.inverse_base[upper], p.inverse_base[lower]
            for m in range(n):
                l_m, s_a, s_b = _load(column, 2 * m), _load(s, base_a + rows[m]), _load(s, base_b + rows[m])
                a, b = _minus_product(a, s_a, l_m), _minus_product(b, s_b, l_m)
                mirrored = _minus_product(_load(column, 2 * m + 1), _transpose(s_a), l_a)
                _store(column, 2 * m + 1, _minus_product(mirrored, _transpose(s_b), l_b))
            between = _load(s, base_b + upper)
            a = _minus_product(_minus_product(a, _load(s, base_a + upper), l_a), _transpose(between), l_b)
            b = _minus_product(_minus_product(b, between, l_a), _load(s, base_b + lower), l_b)
            _store(column, 2 * n, l_a)
            _store(column, 2 * n + 1, a)
            _store(column, 2 * n + 2, l_b)
            _store(column, 2 * n + 3, b)
        diagonal = _load(h, p.row_base[j] + j)
        for n in range(count):
            block = _load(column, 2 * n + 1)
            _store(s, p.inverse_base[rows[n]] + j, block)
            diagonal = _minus_product(diagonal, _transpose(block), _load(column, 2 * n))
        _store(s, p.inverse_base[j] + j, (diagonal[0], diagonal[2], diagonal[2], diagonal[3]))
