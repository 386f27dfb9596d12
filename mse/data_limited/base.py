"""What the data-limited methods share: their inputs, settings and results."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, ClassVar

from hcr.outlook import Kind
from mse.assessment.estimator import Assessor, Context, Estimator
from mse.assessment.fit import Check, Fit
from mse.data_limited.data import LimitedData

Z95 = 1.959964


class LimitedFit(Fit):
    """A data-limited assessment."""

    kind: ClassVar[str]  # by which the report knows its tables

    @abstractmethod
    def status(self) -> list[Check]:
        """Fishing pressure and stock size against their reference points, in the words of the ICES guidelines."""

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"status": [vars(each) for each in self.status()]}


def fishing_status(acceptable: object, finding: str) -> Check:
    if acceptable:
        return Check("Fishing pressure", "ok", f"At or below the Fmsy proxy: {finding}.")
    return Check("Fishing pressure", "failed", f"Above the Fmsy proxy: {finding}.")


SIZE_UNKNOWN = Check("Stock size", "warning", "Unknown: this method has no reference point for biomass.")


class Method(Estimator):
    """The settings of a data-limited estimator."""

    gives: ClassVar[Kind | None] = None

    @abstractmethod
    def check(self, data: LimitedData) -> None:
        """Refuse data or a life history that this method cannot use. Fit nothing."""

    @abstractmethod
    def fit(self, data: LimitedData) -> LimitedFit:
        """Check the data and fit the method. A fit that fails is returned too, with `converged` false."""

    def prepare(self, context: Context) -> Assessor:
        """A method that `gives` an outlook writes its own."""
        self.check_loop()
        raise NotImplementedError
