"""The keys of `estimator=xsa`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.fbar import with_fbar
from mse.assessment.refit import AgeModel
from mse.assessment.vpa.indices import check_catches
from mse.assessment.xsa.indices import Tuning
from operating_models.data import Stock
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.assessment.xsa.fit import XsaFit


@dataclass(frozen=True, kw_only=True)
class Xsa(AgeModel):
    """XSA. The keys and their defaults are those of FLXSA.control, with underscores for dots."""

    fse: float = 0.5  # the log standard error of the shrinkage to the mean F; 0 switches it off
    rage: int = 0  # up to this age, catchability depends on abundance and shk_n applies; -1 is none
    qage: int = 10  # older ages take this age's catchability
    shk_n: bool = True  # shrink the survivors of ages up to rage towards the mean population
    shk_f: bool = True  # shrink all survivors towards the mean F
    shk_yrs: int = 5  # the years in that mean, for the last year
    shk_ages: int = 5  # the ages in that mean, for the oldest true age
    min_nse: float = 0.3  # the lowest log standard error that an index is weighted with
    tsrange: int = 20  # the years of indices that count
    tspower: float = 3.0  # the power of the taper over those years; 0 weights them alike
    maxit: int = 30  # the most passes; a fit that stops here is used, with a warning
    tol: float = 1e-9  # stop when the mean squared change in the last year's F over two passes is no larger
    vpa: bool = False  # solve the catch equation exactly, in place of Pope's approximation
    window: int = 100  # accepted from FLXSA's settings, where it has no effect; tsrange limits the years

    def __post_init__(self) -> None:
        super().__post_init__()
        lowest = {"fse": 0, "rage": -1, "qage": 0, "shk_yrs": 0, "shk_ages": 0, "tspower": 0, "tol": 0}
        for key, limit in (lowest | {"min_nse": 0, "tsrange": 2, "maxit": 1, "window": 6}).items():
            value = getattr(self, key)
            require(value >= limit, f"{key} must be {limit} or more, got {value}.")
        require(self.maxit <= 100_000, f"maxit must be at most 100000, got {self.maxit}.")

    def check(self, stock: Stock) -> Stock:
        """Refuse what XSA cannot fit, without fitting. Returns the stock with its `fbar`."""
        check_catches(stock, "XSA")
        tuning = Tuning.of(stock, self)
        plateau = stock.first_age + tuning.plateau
        require(
            self.rage < plateau,
            f"XSA's rage is {self.rage}, but it must be below {plateau}: the lower of qage ({self.qage}) and the "
            f"oldest age before the plus group ({stock.last_age - 1}). Lower rage, or set it to -1 for no power model.",
        )
        require(stock.surveys, f"No survey file was found with {stock.file('cn')}, and XSA needs one. Add survey.dat.")
        require(
            tuning.used.any(),
            f"{stock.file('survey')}: no survey can tune XSA. That takes indices at an age from {stock.first_age} to "
            f"{stock.last_age - 1} in two or more of the last {self.tsrange} catch years (tsrange), whose taper "
            "weights add up to more than 1. Add such a survey, raise tsrange, or use estimator=sam.",
        )
        return with_fbar(stock)

    def fit(self, stock: Stock) -> XsaFit:
        stock = self.check(stock)
        from mse.assessment.xsa.fit import XsaFit  # loads the compiler, so after the checks

        return XsaFit(stock, self)
