"""What a rule may know."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hcr.errors import PlanError

Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]


class Outlook(Protocol):
    """A short-term forecast from the estimate, with one value per replicate. Biomass and catch are in tonnes.

    The assessment is made in `year`, and the advice is for the TAC year, `year` + 1. F is mean F.
    """

    @property
    def year(self) -> int: ...

    @property
    def tac(self) -> Floats:
        """The TAC in force."""

    @property
    def f_now(self) -> Floats:
        """The F assumed for the current year."""

    @property
    def ssb_now(self) -> Floats:
        """SSB in the current year."""

    @property
    def ssb(self) -> Floats:
        """SSB in the TAC year. Any fishing before spawning is at `f_now`."""

    def ssb_at(self, f: Floats) -> Floats:
        """SSB in the TAC year, if it is fished at `f`."""

    def ssb_after(self, f: Floats) -> Floats:
        """SSB in the year after the TAC year, if both are fished at `f`."""

    def catch_at(self, f: Floats) -> Floats:
        """The catch in the TAC year at `f`."""

    def f_for_catch(self, catch: Floats) -> Floats:
        """The F that takes `catch` in the TAC year."""

    def biomass(self, first_age: int, *, now: bool = False) -> Floats:
        """Biomass from `first_age` up, on 1 January of the TAC year or of the current one."""


def read(outlook: Outlook, name: str, who: str, cure: str) -> Any:
    """A member of the outlook. Estimators without ages lack most of them, which is refused with the cure."""
    member = getattr(outlook, name, None)
    if member is None:
        raise PlanError(
            f"{who} needs the forecast's {name}, which this estimator does not give. "
            f"{cure}, or choose an estimator with absolute numbers at age, such as sam."
        )
    return member
