"""`estimator=adapt`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.adapt.keys import AdaptKeys
from mse.assessment.adapt.problem import check_data
from mse.assessment.fbar import with_fbar
from mse.assessment.left_out import without_sams_own
from mse.assessment.refit import AgeModel
from mse.assessment.vpa.indices import check_named
from operating_models.data import Stock

if TYPE_CHECKING:
    from mse.assessment.adapt.fit import AdaptFit


@dataclass(frozen=True, kw_only=True)
class Adapt(AdaptKeys, AgeModel):
    """ADAPT (Gavaris 1988): a VPA whose survivors are fitted to surveys at age by least squares.

    The catches are taken as exact, and their last age as a plus group. Intervals come from a residual bootstrap.

    Examples
    --------
    >>> fit = mse.Adapt(bootstraps=0).fit(mse.read("nea_haddock"))
    >>> fit.n.shape
    (26, 9)
    """

    def check(self, stock: Stock) -> Stock:
        """Refuse what ADAPT cannot fit, without fitting. Returns the stock with its `fbar`."""
        stock = without_sams_own(stock, "ADAPT")
        for name in self.year_end:
            check_named(stock, "year_end", name)
        for name, year, first, last, _ in self.weights:
            check_named(stock, "weights", name, year, first, last)
        check_data(stock, self)
        return with_fbar(stock)

    def fit(self, stock: Stock) -> AdaptFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        stock = self.check(stock)
        from mse.assessment.adapt.fit import AdaptFit  # loads the compiler, so after the checks

        return AdaptFit(stock, self)
