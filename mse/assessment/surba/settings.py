"""The keys of `estimator=surba`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from mse.assessment.estimator import Context, StockModel
from mse.assessment.fbar import with_fbar
from mse.assessment.surba.surveys import Surveys
from mse.assessment.vpa.indices import Weights, check_named, check_weights
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.settings import Years

if TYPE_CHECKING:
    from mse.assessment.surba.fit import SurbaFit
    from mse.assessment.surba.refit import SurbaAssessor


@dataclass(frozen=True, kw_only=True)
class Surba(StockModel["SurbaFit"]):
    """SURBA, over the years and ages that the surveys cover."""

    reference_age: int | None = None  # its Z is the year effect itself; None is the middle age
    smoothing: float = 1.0  # lambda: the weight of squared changes in the year effect, beside the squared residuals
    scale: Literal["estimated", "mean"] = "estimated"  # of each survey; mean divides by its mean index, as SURBAR does
    catchability: tuple[tuple[str, int, float], ...] = ()  # rows of [survey,age,q]; all others are 1
    weights: Weights = ()  # rows of [survey,year or null,first age,last age,weight], of the squared residual
    reference_years: Years | None = None  # in the loop, SSB is relative to their mean; None is all with real catches
    bootstraps: int = 400  # refits behind the intervals; 0 gives none
    gives = "relative"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weights(self.weights)
        require(0 <= self.smoothing <= 1e6, f"smoothing must be from 0 to 1e6, got {self.smoothing}.")
        require(all(q > 0 for *_, q in self.catchability), "catchability must be above 0 in every row.")
        require(
            self.bootstraps == 0 or 40 <= self.bootstraps <= 20_000,
            f"bootstraps must be 0, or from 40 to 20000, got {self.bootstraps}.",
        )

    def check(self, stock: Stock) -> Stock:
        """Refuse what SURBA cannot fit, without fitting. Returns the stock with its `fbar`."""
        for name, age, _ in self.catchability:
            check_named(stock, "catchability", name, None, age)
        for name, year, first, last, _ in self.weights:
            check_named(stock, "weights", name, year, first, last)
        Surveys.of(stock, self).check(stock := with_fbar(stock))
        return stock

    def fit(self, stock: Stock) -> SurbaFit:
        stock = self.check(stock)
        from mse.assessment.surba.fit import SurbaFit  # loads the compiler, so after the checks

        return SurbaFit(stock, self)

    def prepare(self, context: Context) -> SurbaAssessor:
        """SURBA makes no forecast, so it has no use for the assumptions."""
        fit = self.fit(context.stock)
        from mse.assessment.surba.refit import SurbaAssessor

        return SurbaAssessor.of(fit)
