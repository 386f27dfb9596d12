"""An age-structured model as an estimator in the loop."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Protocol

import numpy as np

from hcr import Advice, Outlook
from hcr.settings import Settings
from mse.assessment.closures import Closures
from mse.assessment.estimator import Assessor, Estimate
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.intermediate import Recent, intermediate_year
from mse.assessment.forecast.median_outlook import median_outlook
from mse.assessment.forecast.noise import Noise
from mse.assessment.forecast.projection import Projection
from mse.assessment.forecast.years import start
from mse.assessment.plausibility import plausible
from mse.assessment.recruit_surveys import observer
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock, Survey
from operating_models.errors import InputError, require
from operating_models.observation.gear import Gear
from operating_models.population import mean_f
from operating_models.streams import Streams
from operating_models.world import World


@dataclass(frozen=True, kw_only=True)
class Refit:
    """N and F by replicate, year and age. They may hold anything where the fit is not ok."""

    n: Floats
    f: Floats
    ok: Flags
    retried: Flags


class Refitter(Protocol):
    """The little of a fit that the workers need. It must pickle."""

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        """The refit for one chunk. It is called once a year, first with the real data alone."""


class AgeModel(Settings, ABC):
    """The settings of an assessment model with absolute numbers at age."""

    @abstractmethod
    def fit(self, stock: Stock) -> AgeFit: ...

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor:
        return AgeAssessor.of(converged(self.fit(stock)), assumptions)


def converged(fit: AgeFit) -> AgeFit:
    """The fit, unless it failed: nothing may be built on such a one."""
    for check in fit.checks():
        if check.status == "failed":
            raise InputError(
                f"{fit.model} does not converge on the data of {fit.stock.name}. {check.finding} {check.advice} "
                "task=assess shows the fit."
            )
    return fit


def warnings_of(*fits: AgeFit) -> list[str]:
    """What a reader of anything built on these fits should know, each thing once."""
    found = ((fit.model, check) for fit in fits for check in fit.checks() if check.status == "warning")
    return [*dict.fromkeys(f"{model}: {check.finding} {check.advice}" for model, check in found)]


def into_assessment_year(last: Projection, stock: Stock, f: Floats) -> Projection:
    """From an assessment's last year to the year after the catches, unless it is there already."""
    return last if last.year > stock.last_year else last.next(mean_f(f[..., -1, :], stock.fbar_columns))


def _without_empty_year(fit: AgeFit) -> AgeFit:
    """The fit without any survey's empty rows after the catches: the loop may yet fill them, or not show them."""
    stock = fit.stock
    empty = [
        each.last_year > stock.last_year and not (each.index[each.years > stock.last_year] > 0.0).any()
        for each in stock.surveys
    ]
    if not any(empty):
        return fit
    surveys = (each.until(stock.last_year) if cut else each for each, cut in zip(stock.surveys, empty, strict=True))
    return converged(fit.refit(replace(stock, surveys=tuple(surveys))))


@dataclass(frozen=True)
class AgeAssessor:
    refitter: Refitter
    assumptions: Assumptions
    plus_group: bool
    like_sam: bool
    gears: tuple[Gear | None, ...]  # of the surveys, in the fit to the real data
    young: tuple[Survey, ...] = ()  # the surveys of young fish that RCT3 reads
    noise: Noise | None = None  # for a stochastic forecast

    @classmethod
    def of(cls, fit: AgeFit, assumptions: Assumptions) -> "AgeAssessor":
        require(assumptions.draws <= 2000, "forecast.draws may be at most 2000 in the loop; 100 is usually enough.")
        fit = _without_empty_year(fit)
        noise = Noise.for_loop(fit) if assumptions.draws else None
        return cls(
            fit.refitter(),
            assumptions,
            fit.plus_group,
            fit.like_sam,
            fit.gears()[1:],
            assumptions.young_surveys(fit.stock, len(fit.n)),
            noise,
        )

    def watch(self, world: World) -> Callable[[], Stock]:
        return observer(world, self.young)

    def begin(self, streams: Streams, years: int) -> Callable[[Stock], Estimate]:
        refit, closures = self.refitter.begin(len(streams)), Closures(self.gears, len(streams))
        windows: Iterator[Noise | None] = repeat(None)
        if (pool := self.noise) is not None:
            windows = (pool.window(start, self.assumptions.draws) for start in streams.uniform("forecast", years).T)

        def assess(observed: Stock) -> Estimate:
            told = closures.told(observed)
            return self._estimate(told, refit(told), closures, next(windows))

        return assess

    def _estimate(self, observed: Stock, fit: Refit, closures: Closures, noise: Noise | None) -> Estimate:
        last = self.assumptions.last_year(observed, fit.n, fit.f, plus_group=self.plus_group, like_sam=self.like_sam)
        now = into_assessment_year(last, observed, fit.f)
        ok = fit.ok & np.isfinite(now.n).all(axis=-1) & np.isfinite(now.selectivity).all(axis=-1)
        believed = ~ok | plausible(observed, fit.n, fit.f, self.gears)
        recent = Recent.of(observed, fit.f, len(observed.years), self.assumptions)
        closures.assessed(now, recent.token, ok & believed)
        forecast: Callable[[Advice], Outlook] = partial(intermediate_year, now, recent, self.assumptions)
        if noise is not None:
            year = start(observed, fit.n, fit.f, last, self.assumptions, noise)
            forecast = partial(median_outlook, year, observed, fit.f, recent, self.assumptions)
        return Estimate(ok=ok & believed, retried=fit.retried, forecast=forecast, plausible=believed)
