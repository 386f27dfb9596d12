"""The retrospective bias of the real assessment, which the checklist reports and the shortcut can copy."""

import functools

import numpy as np

from mse.assessment import diagnostics
from mse.assessment.fit import AgeFit

PEELS = 5


@functools.lru_cache(maxsize=8)
def real_rho(fit: AgeFit, peels: int) -> tuple[float, float, int]:
    """Mohn's rho for SSB and for mean F, and the number of peels that they rest on. The runs of a sweep share them."""
    found = diagnostics.retrospective(fit, peels)
    count = len(found.runs) - len(found.failed)
    if not count:
        return np.nan, np.nan, 0
    rho = diagnostics.mohn_rho(fit.summary(), found)
    return rho["ssb"], rho["fbar"], count
