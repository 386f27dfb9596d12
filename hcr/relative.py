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
    """The stock beside a fixed period of reference years in its past."""

    kind: ClassVar[Kind] = "relative"

    year: int  # of the assessment
    tac: Floats  # in force
    relative_ssb: Floats  # by replicate and year, to the last survey; its mean over the reference years is 1
    reference_catch: float  # the mean catch in those years, in tonnes


@dataclass(frozen=True, kw_only=True)
class RelativeSsb(HarvestRule):
    """Take the reference years' catch per unit of SSB, times `harvest`, and less in proportion below `trigger`."""

    reads: ClassVar = "relative"

    harvest: float = 0.5  # catch per unit of SSB, as a multiple of that in the reference years
    trigger: float = 1.0  # SSB as a multiple of its mean in the reference years; 0 never cuts
    recent_years: int = 1  # the rule reads the mean SSB of so many last years

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 10, "harvest", "trigger")
        self._within(1, 10, "recent_years")

    @property
    def b_trigger(self) -> float:
        """Below this, a TAC limit is lifted."""
        return self.trigger

    def __call__(self, outlook: BaseOutlook) -> Advice:
        if not isinstance(outlook, RelativeOutlook):
            raise PlanError("hcr=relative_ssb works on SURBA's relative SSB. Add estimator=surba, or change the rule.")
        recent = outlook.relative_ssb[:, -self.recent_years :]
        ssb = np.cumsum(recent, axis=1)[:, -1] / recent.shape[1]
        cut = np.minimum(ssb / self.trigger, 1.0) if self.trigger else 1.0
        return Advice(tac=self.harvest * outlook.reference_catch * ssb * cut, biomass=ssb)
