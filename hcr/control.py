"""What the manager sets, and how often."""

from dataclasses import dataclass
from typing import Literal

from hcr.errors import InputError
from hcr.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Control(Settings):
    """Under effort control, the limits and transfers act on the effort and the catch is free."""

    control: Literal["tac", "effort"] = "tac"  # what the fleet is held to
    catchability: Literal["known", "estimated"] = "known"  # F per effort; estimated: from last year's assessed F
    tac_years: int = 1  # each TAC, or effort, stands for so many years

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.tac_years <= 100:
            raise InputError(f"tac_years must be from 1 to 100, got {self.tac_years}.")
        if self.catchability != "known" and self.control != "effort":
            raise InputError("catchability belongs to effort control. Add hcr.control=effort.")
