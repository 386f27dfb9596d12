"""The keys of `estimator=surba`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from hcr.settings import Settings
from mse.assessment.vpa.indices import IndexWeights, check_weights
from operating_models.errors import require
from operating_models.settings import Years


@dataclass(frozen=True, kw_only=True)
class SurbaKeys(Settings):
    """The keys of `Surba`, as its fit reads them.

    Parameters
    ----------
    reference_age
        The age whose Z is the year effect itself. None takes the middle age.
    smoothing
        Lambda: the weight of squared changes in the year effect, beside the squared residuals.
    scale
        How each survey's scale is found. With mean, it is divided by its mean index, as in SURBAR.
    catchability
        Rows of [survey,age,q]. All other catchabilities are 1.
    weights
        Rows of [survey,year or null,first age,last age,weight]. A weight multiplies the squared residual.
    reference_years
        In the loop, SSB is relative to its mean over these years. None takes all years with real catches.
    bootstraps
        The number of refits behind the intervals. 0 gives no intervals.
    """

    reference_age: int | None = None
    smoothing: float = 1.0
    scale: Literal["estimated", "mean"] = "estimated"
    catchability: tuple[tuple[str, int, float], ...] = ()
    weights: IndexWeights = ()
    reference_years: Years | None = None
    bootstraps: int = 400

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weights(self.weights)
        require(0 <= self.smoothing <= 1e6, f"smoothing must be from 0 to 1e6, got {self.smoothing}.")
        require(all(q > 0 for *_, q in self.catchability), "catchability must be above 0 in every row.")
        require(
            self.bootstraps == 0 or 40 <= self.bootstraps <= 20_000,
            f"bootstraps must be 0, or from 40 to 20000, got {self.bootstraps}.",
        )
