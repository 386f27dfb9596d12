"""The equations of one cohort in one year, for kernels."""

from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import Lane, exp, less, log, maximum, some, where


@inline
def log_or_zero(n: Lane) -> Lane:
    return where(less(0.0, n), log(n), 0.0)


@kernel
def _baranov(later: Lane, catch: Lane, m: Lane, f: Lane) -> Lane:
    """The F that takes the catch and leaves `later` fish, by Newton's method from Pope's `f`. Both must be positive."""
    share = catch / later
    for _ in range(5):
        z = f + m
        grown = exp(z)
        mean = (grown - 1.0) / z
        f -= (f * mean - share) / (mean + f * (grown - mean) / z)
    return f


@inline
def step_back(later: Lane, log_later: Lane, catch: Lane, m: Lane, half: Lane, exact: bool) -> tuple[Lane, Lane, Lane]:
    """N, its log and F, from the numbers a year later. `half` is exp(M / 2).

    Unless `exact`, the catch is taken in mid-year, as in Pope's approximation. F is 0 without a catch or survivors.
    """
    fished = less(0.0, catch) * less(0.0, later)
    n = (later * half + catch) * half
    log_n = log_or_zero(n)
    f = maximum(log_n - log_later - m, 0.0)
    if exact:
        f = _baranov(later, catch, m, f)
        fished *= less(0.0, f)  # a catch can be too small to register
        log_n = where(fished, log_later + f + m, log_n)
        n = where(fished, exp(log_n), n)
    return n, log_n, where(fished, f, 0.0)


@inline
def survivors_at(f: Lane, catch: Lane, m: Lane) -> Lane:
    """The fish that are left when this F has taken the catch."""
    z = f + m
    return catch * z / (f * (exp(z) - 1.0))


@inline
def log_alive(z: Lane, start: float, span: float) -> Lane:
    """The log of the mean share alive during a survey, which begins at `start` and lasts `span` of the year."""
    x = span * z
    x2 = x * x
    value = x2 * (1 / 24 - x2 * (1 / 2880 - x2 * (1 / 181440 - x2 * (1 / 9676800)))) - 0.5 * x
    long = less(0.3, x)  # below this, the series is exact to rounding
    if some(long):
        value = where(long, log((1.0 - exp(-x)) / x), value)
    return value - start * z
