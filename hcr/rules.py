"""Harvest rules: from an outlook to the F for the TAC year."""

from dataclasses import dataclass

import numpy as np

from hcr.outlook import Floats, Outlook


@dataclass(frozen=True, kw_only=True)
class ConstantF:
    """Fish at `f_target` whatever the stock's size."""

    f_target: float  # mean F over the reference ages, per year

    def __post_init__(self) -> None:
        if not 0 <= self.f_target <= 5:
            raise ValueError(f"f_target must be from 0 to 5, got {self.f_target}.")

    def __call__(self, outlook: Outlook) -> Floats:
        return np.full_like(outlook.ssb, self.f_target)


@dataclass(frozen=True, kw_only=True)
class HockeyStick(ConstantF):
    """Fish at `f_target`, cutting F in proportion to the TAC year's SSB below `b_trigger`."""

    b_trigger: float  # tonnes; 0 never cuts

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.b_trigger < np.inf:
            raise ValueError(f"b_trigger must be finite and 0 t or more, got {self.b_trigger}.")

    def __call__(self, outlook: Outlook) -> Floats:
        if self.b_trigger == 0:
            return super().__call__(outlook)
        return self.f_target * np.minimum(outlook.ssb / self.b_trigger, 1.0)
