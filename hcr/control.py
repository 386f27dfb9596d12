"""What the manager sets, and how often."""

from dataclasses import dataclass
from typing import Literal

from hcr.errors import InputError
from hcr.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Control(Settings):
    """What the manager sets, and how often.

    Under effort control, the limits and transfers act on the effort and the catch is free.

    Parameters
    ----------
    control
        What the fleet is held to.
    catchability
        Under effort control, whether the manager knows the F per unit of effort, or estimates it from last year's
        assessed F.
    tac_years
        The number of years for which each TAC, or effort, stands.
    tac_of
        What counts against the TAC: the whole catch, or the landings, with discards and bycatch on top.

    Examples
    --------
    >>> plan = hcr.Plan(hcr.ConstantF(f_target=0.3), control=hcr.Control(tac_years=3))
    >>> plan.control
    Control(control='tac', catchability='known', tac_years=3, tac_of='catch')
    """

    control: Literal["tac", "effort"] = "tac"
    catchability: Literal["known", "estimated"] = "known"
    tac_years: int = 1
    tac_of: Literal["catch", "landings"] = "catch"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1 <= self.tac_years <= 100:
            raise InputError(f"tac_years must be from 1 to 100, got {self.tac_years}.")
        if self.catchability != "known" and self.control != "effort":
            raise InputError("catchability belongs to effort control. Add hcr.control=effort.")
