"""Rules that steady the TAC by reading several years: those to come, or those past."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hcr.advice import Advice
from hcr.allocation import summed
from hcr.base import HarvestRule
from hcr.errors import PlanError
from hcr.outlook import BaseOutlook, Floats, Outlook, need_ages
from hcr.relative import RelativeOutlook
from hcr.rules import HockeyStick


@dataclass(frozen=True, kw_only=True)
class ThreeYear(HockeyStick):
    """The TAC is the mean catch of the TAC year and the two after it, all at the F of ICES rule A.

    This is the rule of Northeast Arctic cod and saithe.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB of the TAC year, in tonnes, below which F is cut. 0 never cuts.
    catch_years
        The number of years whose catches are averaged.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> def growing(ssb):
    ...     return SimpleNamespace(ssb=ssb, catch_at=lambda f: f * ssb, later=lambda f: growing(ssb + 10_000))
    >>> hcr.ThreeYear(f_target=0.4, b_trigger=50_000)(growing(np.array([100_000.0]))).tac
    array([44000.])
    """

    catch_years: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(1, 10, "catch_years")

    def __call__(self, outlook: Outlook) -> Advice:
        """The TAC for each replicate."""
        f = np.asarray(super().__call__(outlook))
        catches = outlook.catch_at(f)
        for _ in range(self.catch_years - 1):
            outlook = outlook.later(f)
            catches = catches + outlook.catch_at(f)
        return Advice(tac=catches / self.catch_years)


@dataclass(frozen=True, kw_only=True)
class SsbSlope(HarvestRule):
    """The TAC follows the trend of SSB: it is the last one times 1 + `gain` b, with b the slope of log SSB on year.

    It needs no reference point, and works on SURBA's relative SSB too.

    Parameters
    ----------
    gain
        The change in the TAC for each unit of slope.
    slope_years
        The number of years that the least-squares slope is taken over.
    last_year
        The last of those years: that of the last catches (for SURBA, of the last survey), the year of the assessment,
        or the TAC year.
    caution
        The number of its standard errors that is taken off the slope.

    Examples
    --------
    >>> ssb = np.exp([[0.0, 0.1, 0.2, 0.3, 0.4]])
    >>> outlook = hcr.RelativeOutlook(year=2024, tac=np.array([600.0]), relative_ssb=ssb, reference_catch=1000.0)
    >>> hcr.SsbSlope(gain=2)(outlook).tac
    array([720.])
    """

    tuned: ClassVar = {"gain": (0.0, 3.0)}

    gain: float = 1.0
    slope_years: int = 5
    last_year: Literal["catches", "now", "tac_year"] = "catches"
    caution: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "gain", "caution")
        self._within(3, 30, "slope_years")

    def __call__(self, outlook: BaseOutlook) -> Advice:
        """The TAC for each replicate."""
        logs, count = np.log(self._series(outlook)[:, -self.slope_years :]), self.slope_years
        if logs.shape[1] < count:
            raise PlanError(f"hcr.slope_years is {count}, but the assessment has {logs.shape[1]} years. Lower it.")
        years = np.arange(count) - (count - 1) / 2
        spread = np.sum(years**2)
        slope = summed(logs * years) / spread
        residuals = logs - summed(logs)[:, None] / count - slope[:, None] * years
        error = np.sqrt(summed(residuals**2) / (count - 2) / spread)
        return Advice(tac=outlook.tac * np.maximum(1.0 + self.gain * (slope - self.caution * error), 0.0))

    def _series(self, outlook: BaseOutlook) -> Floats:
        if isinstance(outlook, RelativeOutlook) and self.last_year == "catches":
            return outlook.relative_ssb
        cure = "Set hcr.last_year=catches" if isinstance(outlook, RelativeOutlook) else "Choose a rule that suits it"
        ages = need_ages(outlook, "past_ssb", "hcr=ssb_slope", cure)
        if self.last_year == "catches":
            return ages.past_ssb
        ahead = [ages.ssb] * (self.last_year == "tac_year" and ages.lead > 0)
        return np.column_stack([ages.past_ssb, ages.ssb_now, *ahead])
