"""`estimator=surba`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.estimator import Context, StockModel
from mse.assessment.fbar import with_fbar
from mse.assessment.left_out import without_sams_own
from mse.assessment.surba.keys import SurbaKeys
from mse.assessment.surba.surveys import Surveys
from mse.assessment.vpa.indices import check_named
from operating_models.data import Stock

if TYPE_CHECKING:
    from mse.assessment.surba.fit import SurbaFit
    from mse.assessment.surba.refit import SurbaAssessor


@dataclass(frozen=True, kw_only=True)
class Surba(SurbaKeys, StockModel["SurbaFit"]):
    """SURBA (Needle 2003): a separable model of total mortality, fitted to surveys at age alone.

    It gives mean Z and relative trends in abundance, over the years and ages that the surveys cover. In the loop it
    needs a rule that reads relative SSB.

    Examples
    --------
    >>> fit = mse.Surba(bootstraps=0).fit(mse.read("nea_haddock"))
    >>> round(float(fit.summary().ssb.mean()), 6)
    1.0
    """

    gives = "relative"

    def check(self, stock: Stock) -> Stock:
        """Refuse what SURBA cannot fit, without fitting. Returns the stock with its `fbar`."""
        stock = without_sams_own(stock, "SURBA")
        for name, age, _ in self.catchability:
            check_named(stock, "catchability", name, None, age)
        for name, year, first, last, _ in self.weights:
            check_named(stock, "weights", name, year, first, last)
        Surveys.of(stock, self).check(stock := with_fbar(stock))
        return stock

    def fit(self, stock: Stock) -> SurbaFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        stock = self.check(stock)
        from mse.assessment.surba.fit import SurbaFit  # loads the compiler, so after the checks

        return SurbaFit(stock, self)

    def prepare(self, context: Context) -> SurbaAssessor:
        """SURBA makes no forecast, so it has no use for the assumptions."""
        fit = self.fit(context.stock)
        from mse.assessment.surba.refit import SurbaAssessor

        return SurbaAssessor.of(fit)
