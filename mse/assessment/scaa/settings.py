"""`estimator=scaa`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.refit import AgeModel
from mse.assessment.scaa.keys import ScaaKeys
from operating_models.data import Stock

if TYPE_CHECKING:
    from mse.assessment.scaa.fit import ScaaFit


@dataclass(frozen=True, kw_only=True)
class Scaa(ScaaKeys, AgeModel):
    """Statistical catch at age, in the manner of AMISH and Coleraine.

    F is a year's level times a selectivity at age. Each fleet's total in tonnes and its proportions at age are fitted
    apart, with weights that are given. Those default to AMISH's in the horse mackerel annex.

    Examples
    --------
    >>> mse.Scaa(flat_age=7, blocks=[2000]).blocks
    (2000,)
    """

    def fit(self, stock: Stock) -> ScaaFit:
        """Check the data and fit the model. A fit that fails is returned too, with `converged` false."""
        stock = self.check(stock)
        from mse.assessment.scaa.fit import ScaaFit  # loads the compiler, so after the checks

        return ScaaFit(self, stock)
