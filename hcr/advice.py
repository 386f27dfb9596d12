"""What a rule answers."""

from dataclasses import dataclass

from hcr.outlook import Floats


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Next year's TAC for each replicate."""

    tac: Floats  # tonnes
    f: Floats | None = None  # the F that the TAC stands for; None where the rule knows no F
    by_effort: bool = False  # the fleet is held to `effort`, which stands for `f`; `tac` is only the catch expected
    allowed_catch: Floats | None = None  # the TAC after banking and borrowing; None is the TAC itself
    effort: Floats | None = None  # what the fleet may exert under effort control; one unit causes a true F of 1
    biomass: Floats | None = None  # what the rule compared with its b_trigger; None is the TAC year's SSB
