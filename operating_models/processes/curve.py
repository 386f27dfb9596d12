"""A stock-recruit curve as a process sees it: each replicate's parameters, pairs and residuals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hcr.errors import suggest
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.history import LogRecruits
from operating_models.processes.stock_recruit import CURVES

FEWEST_PAIRS = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedCurve:
    """Each replicate's stock-recruit curve. `curve(ssb)` gives its median recruits, from one SSB for each replicate.

    A process gets it as `Past.curve`, or from `Past.fit_curve`. The first axis of an array is the replicate, and the
    second, if any, the year of recruitment.

    Parameters
    ----------
    description
        The curve's name and formula.
    parameters
        Its parameters by name. `a` and `b` are those of the formula, and `sd` and `rho` those of the built-in noise.
    years
        The years of recruitment that it was fitted to.
    ssb
        The SSB in tonnes that spawned each of those year classes.
    recruits
        Their size in thousands.
    residuals
        The log of those recruits over the curve's.
    log_median
        The log of median recruits, from the parents' SSB and last year's recruits.

    Examples
    --------
    >>> def depensation(state, usual):  # under each replicate's own break point, recruits fall as the square of SSB
    ...     return usual * np.minimum(state.parents_ssb / state.past.curve.b, 1.0)
    >>> om = mse.OperatingModel(recruitment="hockey_stick", processes={"recruitment": depensation})
    """

    description: str
    parameters: Mapping[str, Floats]
    years: Ints
    ssb: Floats
    recruits: Floats
    residuals: Floats
    log_median: LogRecruits

    @classmethod
    def of(cls, name: str, years: Ints, ssb: Floats, recruits: Floats) -> "FittedCurve":
        """The named curve, fitted to these pairs by least squares on the log scale."""
        require(name in CURVES, f"There is no curve {name!r}. {suggest(str(name), list(CURVES))}")
        require(
            len(years) >= FEWEST_PAIRS and (ssb > 0.0).all() and (recruits > 0.0).all(),
            f"A stock-recruit curve needs {FEWEST_PAIRS} or more years with recruits and SSB above 0.",
        )
        curve = CURVES[name]
        a, b = curve.fit(ssb, recruits)
        return cls(
            description=f"{name.replace('_', ' ')}, {curve.formula}",
            parameters={"a": a, "b": b},
            years=years,
            ssb=ssb,
            recruits=recruits,
            residuals=np.log(recruits) - curve.log_recruits(ssb, a[:, None], b[:, None]),
            log_median=lambda parents, _: curve.log_recruits(parents, a, b),
        )

    def __repr__(self) -> str:
        return f"FittedCurve({self.description}; recruits of {self.years[0]}-{self.years[-1]})"

    def __call__(self, ssb: Floats) -> Floats:
        return np.asarray(np.exp(self.log_median(ssb, self.recruits[:, -1])))

    @property
    def a(self) -> Floats:
        """The slope at the origin, in thousands of recruits per tonne of SSB."""
        return self._parameter("a")

    @property
    def b(self) -> Floats:
        """The hockey stick's break point in tonnes, or the b per tonne of a Beverton-Holt or Ricker curve."""
        return self._parameter("b")

    def _parameter(self, name: str) -> Floats:
        require(
            name in self.parameters,
            f"The curve ({self.description}) has no {name}. Name one curve, as in om.recruitment=beverton_holt.",
        )
        return self.parameters[name]
