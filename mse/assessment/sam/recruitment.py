"""SAM's recruitment models. The fit and the operating model both evaluate these expressions."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.numerics.graph import Expr, concatenate, exp, log, log_normal_cdf, ramp, sqrt, square, tanh
from operating_models.arrays import Floats, Ints

_CURVES = {  # the name, and the number of parameters beside one for each of constRecBreaks where those count
    0: ("random walk", 0), 1: ("Ricker", 2), 2: ("Beverton-Holt", 2), 3: ("constant by period", 1),
    60: ("logistic hockey stick", 3), 61: ("hockey stick", 2), 62: ("AR(1)", 2), 63: ("bent hyperbola", 3),
    64: ("power below 1", 2), 65: ("power above 1", 2), 66: ("Shepherd", 3), 67: ("Deriso", 3),
    68: ("Saila-Lorda", 3), 69: ("sigmoidal Beverton-Holt", 3),
    90: ("compensatory spline", 1), 91: ("smooth spline", 1), 92: ("free spline", 1),
}  # fmt: skip
_DEPENSATION = ("", "depensatory ", "logistic depensatory ")  # by the number of parameters that it adds
_CODES = {
    **{code: (code, 0) for code in _CURVES},
    **{200 + code: (code, 1) for code in (1, 2, 60, 61, 63, 64, 66, 67, 90)},
    **{400 + code: (code, 2) for code in (1, 2, 90)},
    **{990 + code: (code, 0) for code in (1, 2)},
}
RECRUITMENT_MODELS = {code: _DEPENSATION[more] + _CURVES[curve][0] for code, (curve, more) in _CODES.items()}
SPLINES = (90, 91, 92)


@dataclass(frozen=True, eq=False)
class RecruitmentModel:
    """A stockRecruitmentModelCode with its constRecBreaks, which are years under code 3, and knots in log SSB."""

    code: int
    breaks: Floats

    @property
    def name(self) -> str:
        return RECRUITMENT_MODELS[self.code]

    @property
    def curve(self) -> int:
        """The code without depensation."""
        return _CODES[self.code][0]

    @property
    def depensation(self) -> int:
        """How many parameters that adds, after the curve's own."""
        return _CODES[self.code][1]

    @property
    def size(self) -> int:
        return _CURVES[self.curve][1] + len(self.breaks) * (self.curve in (3, *SPLINES)) + self.depensation

    @property
    def is_flexible(self) -> bool:
        """Whether it is none of the usual models, and so has parameters that the data often fix only together."""
        return self.code not in (0, 1, 2, 3, 61, 62, 63, 991, 992)

    @property
    def break_place(self) -> int | None:
        """Which parameter is the log of a hockey stick's break point."""
        return {60: 1, 61: 1, 63: 0}.get(self.curve)

    @property
    def level_place(self) -> int:
        """Which parameter of a curve adds to log recruits as it is."""
        return len(self.breaks) if self.curve in SPLINES else int(self.curve == 63)

    def log_recruits(
        self, p: Expr, log_ssb: Callable[[], Expr], last: Expr, years: Ints, rounding: float = 0.0
    ) -> Expr:
        """The log of median recruitment in some years, given the parents' log SSB and last year's log recruits.

        `rounding` is the width, in log SSB, over which the hockey stick's corner is smoothed.
        """
        match self.code:
            case 0:
                return last
            case 3:
                return p[np.searchsorted(self.breaks, years)]
            case 62:
                return p[0] + tanh(0.5 * p[1]) * (last - p[0])
        s = log_ssb()
        curve = self._spline(p, s) if self.curve in SPLINES else self._curve(p, s, rounding)
        if self.depensation == 1:
            return curve - _softplus(p[-1] - s)
        if self.depensation == 2:
            return curve - _softplus(exp(p[-1] + p[-2]) - exp(p[-1] + s))
        return curve

    def _curve(self, p: Expr, s: Expr, rounding: float) -> Expr:
        match self.curve:
            case 1:
                return p[0] + s - exp(p[1] + s)
            case 2:
                return p[0] + s - log(1.0 + exp(p[1] + s))
            case 60:  # in a form that keeps its digits far above the break, and its sign far below
                sharpness = exp(-p[2])
                rise = _softplus(sharpness) - _softplus(sharpness - exp(s - p[1] - p[2]))
                return p[0] + p[1] + p[2] + _softplus(-sharpness) + log(ramp(rise) + 1e-100)
            case 61:
                return p[0] - (0.5 * (p[1] - s + sqrt(square(p[1] - s) + rounding**2)) if rounding else ramp(p[1] - s))
            case 64:
                return p[0] + s / (1.0 + exp(-p[1]))
            case 65:
                return p[0] + (1.0001 + exp(p[1])) * s
            case 66:
                return p[0] + s - _softplus(exp(p[2]) * (s - p[1]))
            case 67:
                return p[0] + s - exp(p[2]) * _softplus(p[1] + p[2] + s)
            case 68:
                return p[0] + exp(p[2]) * s - exp(p[1] + s)
            case 69:
                return p[0] + exp(p[2]) * s - _softplus(p[1] + exp(p[2]) * s)
        ratio, bend = exp(s - p[0]), 0.25 * exp(2.0 * (p[2] - p[0]))  # the bent hyperbola, in units of its break point
        return p[1] + p[0] + log(ratio + sqrt(1.0 + bend) - sqrt(square(ratio - 1.0) + bend))

    def _spline(self, p: Expr, s: Expr) -> Expr:
        """Each knot has a skewed normal distribution function: Φ(u)^a, or 1 - Φ(-u)^a where it leans the other way."""
        knots, gaps = self.breaks, np.diff(self.breaks)
        width = np.pad((gaps[1:] + gaps[:-1]) / 3.0, 1, mode="edge")
        skew = np.concatenate([width[:1], np.log(gaps[1:] / gaps[:-1]), -width[-1:]])
        side, power, weights = np.where(skew >= 0.0, 1.0, -1.0), 1.0 + np.abs(skew), p[: len(knots)]
        u = (concatenate([s, s.graph.lift(knots[:1])])[:, None] - knots) * (side / width)
        if self.curve == 92:
            basis = exp((power - 1.0) * log_normal_cdf(u) - 0.5 * square(u))[:-1] * (power / math.sqrt(2.0 * math.pi))
        else:
            steps = exp(power * log_normal_cdf(u)) * side
            basis = steps[:-1] - steps[-1]
        return s + p[len(knots)] + (basis * (-exp(weights) if self.curve == 90 else weights)).sum(-1)


def _softplus(x: Expr) -> Expr:
    """log(1 + exp(x)). The second term takes over before `exp` and its derivatives can overflow."""
    beyond = ramp(x - 36.0)
    return log(1.0 + exp(x - beyond)) + beyond
