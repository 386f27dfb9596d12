"""The keys of `estimator=adapt`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hcr.settings import Settings
from mse.assessment.vpa.indices import IndexWeights, check_weights
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class AdaptKeys(Settings):
    """The keys of `Adapt`, as its fit reads them.

    Parameters
    ----------
    oldest_f_ages
        The first and last of the ages whose mean F is the F at the oldest true age. None takes the four ages before it.
    plus_group
        The plus group is built forward from last year's survivors, or backward from its own catch.
    pope
        If True, Pope's approximation is used in place of the catch equation.
    year_end
        The surveys that count the survivors of their year, whatever time of year their file gives.
    weights
        Rows of [survey,year or null,first age,last age,weight]. A weight multiplies the residual.
    bootstraps
        The number of refits behind the intervals. 0 gives no intervals.
    """

    oldest_f_ages: tuple[int, int] | None = None
    plus_group: Literal["forward", "backward"] = "backward"
    pope: bool = False
    year_end: tuple[str, ...] = ()
    weights: IndexWeights = ()
    bootstraps: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weights(self.weights)
        require(
            self.bootstraps == 0 or 40 <= self.bootstraps <= 20_000,
            f"bootstraps must be 0, or from 40 to 20000, got {self.bootstraps}.",
        )
