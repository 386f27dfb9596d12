"""`estimator=xsa`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.refit import AgeModel
from mse.assessment.xsa.indices import checked
from mse.assessment.xsa.keys import XsaKeys
from operating_models.data import Stock

if TYPE_CHECKING:
    from mse.assessment.xsa.fit import XsaFit


@dataclass(frozen=True, kw_only=True)
class Xsa(XsaKeys, AgeModel):
    """Extended survivors analysis (Shepherd 1999): a VPA whose survivors are tuned to surveys at age.

    The keys and their defaults are those of R's FLXSA.control, with underscores for dots. The catches are taken as
    exact, and their last age as a plus group.

    Examples
    --------
    >>> fit = mse.Xsa(qage=7, fse=1.0).fit(mse.read("nea_haddock"))
    >>> fit.n.shape
    (26, 9)
    """

    def check(self, stock: Stock) -> Stock:
        """Refuse what XSA cannot fit, without fitting. Returns the stock with its `fbar`."""
        return checked(stock, self)

    def fit(self, stock: Stock) -> XsaFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        stock = self.check(stock)
        from mse.assessment.xsa.fit import XsaFit  # loads the compiler, so after the checks

        return XsaFit(stock, self)
