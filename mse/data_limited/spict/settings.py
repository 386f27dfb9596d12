"""`estimator=spict`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mse.assessment.estimator import Assessor, Context
from mse.data_limited.base import Method
from mse.data_limited.data import LimitedData
from mse.data_limited.spict.keys import SpictKeys
from mse.data_limited.spict.observations import Observations
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.data_limited.spict.fit import SpictFit


@dataclass(frozen=True, kw_only=True)
class Spict(SpictKeys, Method):
    """SPiCT (Pedersen and Berg 2017): a surplus production model in continuous time.

    It is fitted to catches and to biomass indices or effort, with the defaults of the R package. In the loop it needs a
    rule that reads B/Bmsy and F/Fmsy.

    Examples
    --------
    >>> mse.Spict(fixed={"n": 2.0}, priors={"r": (0.4, 0.3)}).gives
    'production'
    """

    gives = "production"

    def check(self, data: LimitedData) -> None:
        """Refuse series that are too short or too long to fit, without fitting."""
        Observations.of(data.series).require_fittable(data.series, self.steps_per_year)
        require(
            Observations.of(data.series).seasons >= self.seasons,
            f"estimator.seasons={self.seasons} needs catches or effort for {self.seasons} parts of a year, in at least "
            f"one whole year. {data.series.source} has none such. Add them, or lower it.",
        )

    def fit(self, data: LimitedData) -> SpictFit:
        """Fit the series. A fit that fails is returned too, with `converged` false."""
        from mse.data_limited.spict.fit import SpictFit

        self.check(data)
        return SpictFit(data.series, self)

    def check_loop(self) -> None:
        """Refuse a key that is for one assessment alone."""
        require(self.advice_year is None, "estimator.advice_year is for task=assess: the loop advises every year.")
        require(self.seasons == 1, "estimator.seasons is for task=assess: the loop's truth has no seasons. Remove it.")

    def prepare(self, context: Context) -> Assessor:
        """The loop samples its own series from the truth, so nothing is fitted here."""
        from mse.data_limited.spict.refit import SpictAssessor

        self.check_loop()
        require(
            context.assumptions.intermediate in ("tac", "status_quo"),
            f"SPiCT's forecast has no forecast.intermediate={context.assumptions.intermediate}. Use tac or status_quo.",
        )
        return SpictAssessor(self, context.life_history, context.sampling, context.assumptions.intermediate == "tac")
