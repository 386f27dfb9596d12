"""The equations of one cohort in one year, for kernels."""

from mse.numerics.jit import inline, kernel
from mse.numerics.lanes import Lane, exp, less, log, some, where


@inline
def pope(later: Lane, catch: Lane, half_growth: Lane) -> Lane:
    """Numbers a year earlier if the catch is taken in mid-year. `half_growth` is exp(M / 2)."""
    return (later * half_growth + catch) * half_growth


@kernel
def baranov(later: Lane, catch: Lane, m: Lane, f: Lane) -> Lane:
    """The F that takes the catch and leaves `later` fish, by Newton's method from Pope's `f`. Both must be positive."""
    share = catch / later
    for _ in range(5):
        z = f + m
        grown = exp(z)
        mean = (grown - 1.0) / z
        f -= (f * mean - share) / (mean + f * (grown - mean) / z)
    return f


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
