"""`estimator=tsa`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.refit import AgeModel
from mse.assessment.tsa.keys import TsaKeys
from operating_models.data import Stock

if TYPE_CHECKING:
    from mse.assessment.tsa.fit import TsaFit


@dataclass(frozen=True, kw_only=True)
class Tsa(TsaKeys, AgeModel):
    """Gudmundsson's time-series analysis: a state-space model of catches and surveys at age.

    Log F changes from year to year in four shapes over age, each of which may be permanent, transitory or both.

    Examples
    --------
    >>> mse.Tsa(permanent=[1, 3], survival_sd=None).permanent
    (1, 3)
    """

    def fit(self, stock: Stock) -> TsaFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        stock = self.check(stock)
        from mse.assessment.tsa.fit import TsaFit  # loads the compiler, so after the checks

        return TsaFit(self, stock)
