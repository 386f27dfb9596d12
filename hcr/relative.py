"""A rule for an assessment that knows the stock's trend, but not its size."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.advice import Advice
from hcr.base import HarvestRule
from hcr.errors import PlanError
from hcr.outlook import BaseOutlook, Floats, Kind


@dataclass(frozen=True, kw_only=True)
class RelativeOutlook:
    """What SURBA tells a rule: the stock beside a fixed period of reference years in its past. It is a `BaseOutlook`.

    Parameters
    ----------
    year
        The year of the assessment.
    tac
        The TAC in force, in tonnes, by replicate.
    relative_ssb
        SSB by replicate and year, up to the last survey. Its mean over the reference years is 1.
    reference_catch
        The mean catch in the reference years, in tonnes.

    Examples
    --------
    >>> ssb = np.array([[1.0, 0.5], [1.0, 2.0]])
    >>> outlook = hcr.RelativeOutlook(year=2024, tac=np.full(2, 600.0), relative_ssb=ssb, reference_catch=1000.0)
    >>> outlook.relative_ssb[:, -1]
    array([0.5, 2. ])
    """

    kind: ClassVar[Kind] = "relative"

    year: int
    tac: Floats
    relative_ssb: Floats
    reference_catch: float


@dataclass(frozen=True, kw_only=True)
class RelativeSsb(HarvestRule):
    """Take the reference years' catch per unit of SSB, times `harvest`, and less in proportion below `trigger`.

    Parameters
    ----------
    harvest
        The catch per unit of SSB, as a multiple of that in the reference years.
    trigger
        The SSB below which the harvest is cut, as a multiple of its mean in the reference years. 0 never cuts.
    recent_years
        The number of last years whose mean SSB the rule reads.

    Examples
    --------
    >>> ssb = np.array([[1.0, 0.5], [1.0, 2.0]])
    >>> outlook = hcr.RelativeOutlook(year=2024, tac=np.full(2, 600.0), relative_ssb=ssb, reference_catch=1000.0)
    >>> hcr.RelativeSsb(harvest=0.8)(outlook).tac
    array([ 200., 1600.])
    """

    reads: ClassVar = "relative"

    harvest: float = 0.5
    trigger: float = 1.0
    recent_years: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "harvest", "trigger")
        self._within(1, 10, "recent_years")

    @property
    def b_trigger(self) -> float:
        """The relative SSB below which a TAC limit is lifted."""
        return self.trigger

    def __call__(self, outlook: BaseOutlook) -> Advice:
        """The TAC for each replicate, from a `RelativeOutlook`."""
        if not isinstance(outlook, RelativeOutlook):
            raise PlanError("hcr=relative_ssb works on SURBA's relative SSB. Add estimator=surba, or change the rule.")
        recent = outlook.relative_ssb[:, -self.recent_years :]
        ssb = np.cumsum(recent, axis=1)[:, -1] / recent.shape[1]
        cut = np.minimum(ssb / self.trigger, 1.0) if self.trigger else 1.0
        return Advice(tac=self.harvest * outlook.reference_catch * ssb * cut, biomass=ssb)
