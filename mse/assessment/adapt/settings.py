"""The keys of `estimator=adapt`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from mse.assessment.adapt.problem import Problem
from mse.assessment.fbar import with_fbar
from mse.assessment.refit import AgeModel
from mse.assessment.vpa.indices import Weights, check_catches, check_named, check_weights
from operating_models.data import Stock
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.assessment.adapt.fit import AdaptFit


@dataclass(frozen=True, kw_only=True)
class Adapt(AgeModel):
    """ADAPT. The last age of the catch is a plus group."""

    oldest_f_ages: tuple[int, int] | None = None  # F at the oldest true age is their mean; None is the four before it
    plus_group: Literal["forward", "backward"] = "backward"  # from last year's survivors, or from its own catch
    pope: bool = False  # use Pope's approximation, in place of the catch equation
    year_end: tuple[str, ...] = ()  # surveys that count the survivors of their year, whatever time their file gives
    weights: Weights = ()  # rows of [survey,year or null,first age,last age,weight]; a weight multiplies the residual
    bootstraps: int = 1000  # refits behind the intervals; 0 gives none

    def __post_init__(self) -> None:
        super().__post_init__()
        check_weights(self.weights)
        require(
            self.bootstraps == 0 or 40 <= self.bootstraps <= 20_000,
            f"bootstraps must be 0, or from 40 to 20000, got {self.bootstraps}.",
        )

    def check(self, stock: Stock) -> Stock:
        """Refuse what ADAPT cannot fit, without fitting. Returns the stock with its `fbar`."""
        for name in self.year_end:
            check_named(stock, "year_end", name)
        for name, year, first, last, _ in self.weights:
            check_named(stock, "weights", name, year, first, last)
        self.check_data(stock)
        return with_fbar(stock)

    def check_data(self, stock: Stock) -> None:
        """The part of `check` that holds for peeled data too."""
        check_catches(stock, "ADAPT")
        first, last = self.oldest_f_ages or (stock.first_age, stock.first_age)
        require(
            stock.first_age <= first <= last < stock.last_age - 1,
            f"estimator.oldest_f_ages is [{first},{last}]. Give a first and a last age from {stock.first_age} to "
            f"{stock.last_age - 2}: below the oldest true age, which comes before the plus group.",
        )
        problem = Problem.of(stock, self)
        require(
            problem.freedom > 0 and (problem.free & ~problem.tied).any(),
            f"{stock.file('survey')}: too few indices to tune ADAPT. It needs indices at ages {stock.first_age} to "
            f"{stock.last_age - 1}, more of them than survivors and catchabilities, and some on the cohorts of "
            f"{stock.last_year}. Add a survey, or use estimator=sam.",
        )

    def fit(self, stock: Stock) -> AdaptFit:
        stock = self.check(stock)
        from mse.assessment.adapt.fit import AdaptFit  # loads the compiler, so after the checks

        return AdaptFit(stock, self)
