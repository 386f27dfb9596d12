"""An age-structured model as an estimator in the loop."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np

from mse.assessment.closures import Closures
from mse.assessment.estimator import Assessor, Context, Estimate, StockModel
from mse.assessment.fit import AgeFit, Refit, Refitter, converged
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.coming import Coming
from mse.assessment.forecast.intermediate import Recent
from mse.assessment.forecast.last_year import last_year
from mse.assessment.forecast.noise import Noise
from mse.assessment.forecast.outlook import ForecastYear, intermediate_year
from mse.assessment.forecast.projection import Projection
from mse.assessment.forecast.recruits import young_surveys
from mse.assessment.forecast.years import start
from mse.assessment.plausibility import plausible
from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.errors import require
from operating_models.observation.gear import Gear
from operating_models.observation.recruit_surveys import observer
from operating_models.streams import Streams
from operating_models.world import World


class AgeModel(StockModel[AgeFit]):
    """An assessment model with absolute numbers at age. Its fit can be forecast, and can condition the truth."""

    def prepare(self, context: Context) -> Assessor:
        """Fit the real data. Every replicate's yearly refits set out from that fit."""
        return AgeAssessor.of(context.fit(self), context.assumptions)


def into_assessment_year(last: Projection, stock: Stock, f: Floats) -> Projection:
    """From an assessment's last year to the year after the catches, unless it is there already."""
    return last if last.year > stock.last_year else last.next(last.mean_f(f[..., -1, :]))


def try_forecast(assumptions: Assumptions, stock: Stock, n: Floats, f: Floats) -> None:
    """Refuse, on the fit to the real data, what would leave the loop's forecasts without an answer."""
    assumptions.check(stock, len(n))
    if assumptions.methods or assumptions.given:
        coming = Coming(assumptions=assumptions, stock=stock, n=n[None], f=f[None], m_of_year_entered=False)
        coming.assume(stock.last_year + 2)


def without_empty_year(stock: Stock) -> Stock:
    """Without any survey's empty rows after the catches: the loop may yet fill them, or not show them."""
    empty = [
        each.last_year > stock.last_year and not (each.index[each.years > stock.last_year] > 0.0).any()
        for each in stock.surveys
    ]
    surveys = (each.until(stock.last_year) if cut else each for each, cut in zip(stock.surveys, empty, strict=True))
    return replace(stock, surveys=tuple(surveys)) if any(empty) else stock


@dataclass(frozen=True)
class AgeAssessor(Assessor):
    """Refits N and F every year, judges the refit, and forecasts from it."""

    refitter: Refitter
    assumptions: Assumptions
    plus_group: bool
    m_of_year_entered: bool
    gears: tuple[Gear | None, ...]  # of the surveys, in the fit to the real data
    young: tuple[Survey, ...] = ()  # the surveys of young fish that RCT3 reads
    noise: Noise | None = None  # for a stochastic forecast

    @classmethod
    def of(cls, fit: AgeFit, assumptions: Assumptions) -> "AgeAssessor":
        """From a converged fit to the real data."""
        require(assumptions.draws <= 2000, "forecast.draws may be at most 2000 in the loop; 100 is usually enough.")
        if (stock := without_empty_year(fit.stock)) is not fit.stock:
            fit = converged(fit.refit(stock))
        try_forecast(assumptions, fit.stock, fit.n, fit.f)
        noise = Noise.for_loop(fit) if assumptions.draws else None
        return cls(
            fit.refitter(),
            assumptions,
            fit.plus_group,
            fit.m_of_year_entered,
            fit.gears()[1:],
            young_surveys(
                assumptions, fit.stock, assumptions.first_recruits(fit.stock, len(fit.n)) - fit.stock.first_year
            ),
            noise,
        )

    @property
    def kind(self) -> Hashable:
        return type(self), type(self.refitter)

    @property
    def advises_at_once(self) -> bool:
        return self.assumptions.intermediate == "none"

    def observer(self, world: World) -> Callable[[], Stock]:
        return observer(world, self.young)

    def begin(self, streams: Streams, years: int) -> Callable[[Stock], Estimate]:
        refit, closures = self.refitter.begin(len(streams)), Closures(self.gears, len(streams))
        windows: Iterator[Noise | None] = repeat(None)
        if (pool := self.noise) is not None:
            windows = (pool.window(start, self.assumptions.draws) for start in streams.uniform("forecast", years).T)

        measured, real_years = 0, 0  # the rows of real biology and catches, which are all that the first assessment has

        def assess(observed: Stock) -> Estimate:
            nonlocal measured, real_years
            told, measured = closures.told(observed), measured or len(observed.biology)
            real_years = real_years or len(observed.years)
            return self._estimate(told, refit(told), closures, next(windows), measured, real_years)

        return assess

    def _estimate(
        self, observed: Stock, fit: Refit, closures: Closures, noise: Noise | None, measured: int, real_years: int
    ) -> Estimate:
        observed = observed.with_estimates(fit.estimates)
        coming = Coming(
            assumptions=self.assumptions,
            stock=observed,
            n=fit.n,
            f=fit.f,
            m_of_year_entered=self.m_of_year_entered,
            measured=measured,
            fleet_f=fit.by_fleet(observed) if observed.fleets else None,
            real_years=real_years,
        )
        last = last_year(coming, plus_group=self.plus_group)
        now = into_assessment_year(last, observed, fit.f)
        ok = fit.ok & np.isfinite(now.n).all(axis=-1) & np.isfinite(now.selectivity).all(axis=-1)
        believed = ~ok | plausible(observed, fit.n, fit.f, self.gears)
        recent = Recent.of(observed, fit.n, fit.f, len(observed.years), self.assumptions)
        closures.assessed(now.catch(recent.token), ok & believed)
        year = ForecastYear(now)
        if noise is not None:
            year = start(coming, last, noise).after(observed.last_year)
        forecast = partial(intermediate_year, year, recent, self.assumptions)
        return Estimate(ok=ok & believed, retried=fit.retried, forecast=forecast, plausible=believed, errors=fit.errors)
