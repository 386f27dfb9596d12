"""Limits on the change of the TAC from one year to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hcr.errors import InputError
from hcr.outlook import BaseOutlook, Flags, Floats, need_ages
from hcr.settings import Settings


@dataclass(frozen=True, kw_only=True)
class TacLimit(Settings):
    """Keep the TAC, or the effort, near the last one. Zero is not held, since it could never rise again.

    Parameters
    ----------
    max_tac_change
        The largest change up or down, as a share of the last TAC. None is no limit.
    max_tac_increase
        The largest rise, as a share of the last TAC. None is `max_tac_change`.
    max_tac_decrease
        The largest cut, as a share of the last TAC. None is `max_tac_change`.
    lift_limit
        The SSB that lifts the limit when it is under the rule's `b_trigger`: the one that the rule read, that of the
        TAC year, that of the TAC year or the year before, or none.

    Examples
    --------
    >>> limit = hcr.TacLimit(max_tac_change=0.2)
    >>> limit(np.array([50.0, 110.0, 200.0]), np.full(3, 100.0), outlook=None, b_trigger=None, biomass=None)
    array([ 80., 110., 120.])
    """

    max_tac_change: float | None = None
    max_tac_increase: float | None = None
    max_tac_decrease: float | None = None
    lift_limit: Literal["rule", "tac_year", "either_year", "never"] = "rule"

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, most in (("max_tac_change", 1), ("max_tac_decrease", 1), ("max_tac_increase", 5)):
            value = getattr(self, key)
            if value is not None and not 0 <= value <= most:
                raise InputError(f"{key} must be a share from 0 to {most} (0.25 is 25%), got {value}.")

    def __call__(
        self, quota: Floats, last: Floats, outlook: BaseOutlook, b_trigger: float | None, biomass: Floats | None
    ) -> Floats:
        """The `quota` of each replicate, held near its `last` one.

        `biomass` is what the rule compared with `b_trigger`, if that was not the TAC year's SSB.
        """
        up = self.max_tac_change if self.max_tac_increase is None else self.max_tac_increase
        down = self.max_tac_change if self.max_tac_decrease is None else self.max_tac_decrease
        if up is None and down is None:
            return quota
        held = np.clip(quota, None if down is None else last * (1.0 - down), None if up is None else last * (1.0 + up))
        return np.where((last > 0.0) & ~self._lifted(outlook, b_trigger, biomass), held, quota)

    def _lifted(self, outlook: BaseOutlook, b_trigger: float | None, biomass: Floats | None) -> Flags | np.bool_:
        if not b_trigger or self.lift_limit == "never":
            return np.False_
        if self.lift_limit == "rule" and biomass is not None:
            return biomass < b_trigger
        who, cure = f"hcr.lift_limit={self.lift_limit}", "Set hcr.lift_limit=never"
        forecast = need_ages(outlook, "ssb", who, cure)
        lifted = forecast.ssb < b_trigger
        if self.lift_limit == "either_year":
            lifted = lifted | (forecast.ssb_now < b_trigger)
        return lifted
