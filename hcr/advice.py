"""What a rule answers."""

from dataclasses import dataclass

from hcr.outlook import Floats


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Next year's TAC for each replicate."""

    tac: Floats  # tonnes
    f: Floats | None = None  # the F that the TAC stands for; None where the rule knows no F
    by_effort: bool = False  # the fleet is held to `f`, and `tac` is only the catch expected
    allowed_catch: Floats | None = None  # the TAC after banking and borrowing; None is the TAC itself
