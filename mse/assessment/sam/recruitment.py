"""SAM's recruitment models. The fit and the operating model both evaluate these expressions."""

from collections.abc import Callable

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.numerics.graph import Expr, exp, log, ramp, sqrt, square, tanh
from operating_models.arrays import Ints


def log_recruits(
    config: SamConfig, p: Expr, log_ssb: Callable[[], Expr], last: Expr, years: Ints, rounding: float = 0.0
) -> Expr:
    """The log of median recruitment in some years, given the parents' log SSB and last year's log recruits.

    `rounding` is the width, in log SSB, over which the hockey stick's corner is smoothed.
    """
    match config.stockRecruitmentModelCode:
        case 0:
            return last
        case 3:
            return p[np.searchsorted(config.constRecBreaks, years)]
        case 62:
            return p[0] + tanh(0.5 * p[1]) * (last - p[0])
    s = log_ssb()
    match config.stockRecruitmentModelCode:
        case 1:
            return p[0] + s - exp(p[1] + s)
        case 2:
            return p[0] + s - log(1.0 + exp(p[1] + s))
        case 61:
            return p[0] - (0.5 * (p[1] - s + sqrt(square(p[1] - s) + rounding**2)) if rounding else ramp(p[1] - s))
    ratio, bend = exp(s - p[0]), 0.25 * exp(2.0 * (p[2] - p[0]))  # the bent hyperbola, in units of its break point
    return p[1] + p[0] + log(ratio + sqrt(1.0 + bend) - sqrt(square(ratio - 1.0) + bend))
