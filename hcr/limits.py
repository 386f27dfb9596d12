"""Limits on the change of the TAC from one year to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hcr.outlook import Floats, Outlook


@dataclass(frozen=True, kw_only=True)
class TacLimit:
    """Keep the TAC near last year's. A TAC of zero is not held, since it could never rise again."""

    max_tac_change: float | None = None  # as a share of last year's TAC; None is no limit
    lift_limit: Literal["either_year", "tac_year", "never"] = "either_year"  # when SSB is under the rule's b_trigger

    def __post_init__(self) -> None:
        if self.max_tac_change is not None and not 0 <= self.max_tac_change <= 1:
            raise ValueError(f"max_tac_change must be a share from 0 to 1 (0.25 is 25%), got {self.max_tac_change}.")

    def __call__(self, tac: Floats, outlook: Outlook, b_trigger: float | None) -> Floats:
        if self.max_tac_change is None:
            return tac
        holds = outlook.tac > 0.0
        if b_trigger and self.lift_limit != "never":
            holds &= outlook.ssb >= b_trigger
            if self.lift_limit == "either_year":
                holds &= outlook.ssb_now >= b_trigger
        held = np.clip(tac, outlook.tac * (1.0 - self.max_tac_change), outlook.tac * (1.0 + self.max_tac_change))
        return np.where(holds, held, tac)
