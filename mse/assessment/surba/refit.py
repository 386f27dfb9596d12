"""SURBA as an estimator in the loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcr import Advice
from hcr.relative import RelativeOutlook
from mse.assessment.estimator import Assessor, Estimate
from mse.assessment.surba.fit import SurbaFit
from mse.assessment.surba.keys import SurbaKeys
from mse.assessment.surba.model import solve
from mse.assessment.surba.surveys import Surveys
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.errors import require
from operating_models.observation.observer import Observer
from operating_models.population import catch_weight, total
from operating_models.settings import rows_of
from operating_models.streams import Streams
from operating_models.world import World

STALE = 3  # without an index of one of so many last catch years, or of the year after, SURBA has nothing to follow


@dataclass(frozen=True, eq=False)
class SurbaAssessor(Assessor):
    """The fit to the real data, from which every replicate sets out."""

    surba: SurbaKeys
    surveys: Surveys
    unknowns: list[Floats]
    reference: slice  # among the model's years
    reference_catch: float

    @classmethod
    def of(cls, fit: SurbaFit) -> SurbaAssessor:
        stock, first, given = fit.stock, int(fit.years[0]), fit.surba.reference_years
        require(fit.solution.ok[0], f"SURBA does not converge on the data of {stock.name}. task=assess shows the fit.")
        require(
            fit.years[-1] > stock.last_year - STALE,
            f"{stock.file('survey')}: the surveys at age end in {fit.years[-1]}, long before the catches, so SURBA "
            "would get no new data in the loop. Choose another estimator.",
        )
        rows = rows_of(given or (first, stock.last_year), first, stock.last_year, "estimator.reference_years")
        tonnes = catch_weight(stock.catch, stock.biology.rows(slice(len(stock.years))))[fit.surveys.rows.start :][rows]
        lacking = first + rows.start + np.flatnonzero(~(tonnes > 0.0))
        require(
            np.isfinite(tonnes).all() and tonnes.any(),
            f"{stock.file('cn')} lacks the catch of {listing(lacking)}, which the TAC is "
            "scaled to. Choose other years with estimator.reference_years=[FIRST,LAST].",
        )
        return cls(fit.surba, fit.surveys, fit.solution.unknowns, rows, float(tonnes.mean()))

    def observer(self, world: World) -> Callable[[], Stock]:
        return Observer(world).observe

    def begin(self, streams: Streams, years: int) -> Callable[[Stock], Estimate]:
        return SurbaWarmStart(self)


class SurbaWarmStart:
    """Where each replicate of a chunk last converged."""

    def __init__(self, base: SurbaAssessor) -> None:
        self.base, self.unknowns = base, base.unknowns

    def __call__(self, observed: Stock) -> Estimate:
        base = self.base
        surveys = Surveys.of(observed, base.surba, base.surveys)
        found = solve(surveys, base.surba, self.unknowns)
        retried = ~found.ok
        if retried.any():
            failed = Surveys.of(observed.replicates(np.flatnonzero(retried)), base.surba, base.surveys)
            found.put(retried, solve(failed, base.surba))
        self.unknowns = [np.where(found.ok[:, None], part, 1.0) for part in found.unknowns]
        ssb = total(np.exp(found.log_n) * surveys.relative_weight(observed))
        ssb /= total(ssb[:, base.reference])[:, None] / (base.reference.stop - base.reference.start)
        year, current = observed.last_year + 1, surveys.weights[..., len(observed.years) - STALE :].any(axis=(-1, -2))

        def forecast(advice: Advice) -> RelativeOutlook:
            return RelativeOutlook(year=year, tac=advice.tac, relative_ssb=ssb, reference_catch=base.reference_catch)

        ok = found.ok & current & np.isfinite(ssb).all(axis=1)
        return Estimate(ok=ok, retried=retried, forecast=forecast)
