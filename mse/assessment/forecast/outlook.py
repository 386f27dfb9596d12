"""What a rule sees of a short-term forecast, deterministic or stochastic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self, cast

import numpy as np

from hcr import Advice
from hcr.allocation import Division, Terms
from hcr.outlook import Kind
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.intermediate import Recent, advised_f, fleet_quotas, follows_advice
from mse.assessment.forecast.mix import TRACE
from mse.assessment.forecast.projection import HIGHEST_FORECAST_F, Projection
from mse.assessment.forecast.sharing import Sharing
from operating_models.arrays import Flags, Floats


@dataclass(frozen=True)
class ForecastYear:
    """One year of a forecast, before its F is chosen. This one is deterministic; `DrawnYear` adds an axis of draws.

    A rule deals in one value for each replicate. `at_f` spreads its F over the draws, and `central` leads back.
    """

    projection: Projection

    def at_f(self, f: Floats | float) -> Floats:
        """Each draw's Fbar, when the replicate's is `f`."""
        return np.asarray(f)

    def central(self, by_draw: Floats) -> Floats:
        """The value that stands for each replicate's draws."""
        return by_draw

    def for_draws(self, by_replicate: Flags) -> Flags:
        """Shaped to go with values by draw."""
        return by_replicate

    def at_status_quo(self, recent: Recent) -> Floats:
        """Each draw's Fbar, if the fishery goes on as it was."""
        return recent.status_quo

    def counting(self, of_landings: bool) -> Self:
        """With a TAC that counts the landings alone, or the whole catch."""
        if of_landings == self.projection.of_landings:
            return self
        return replace(self, projection=replace(self.projection, of_landings=of_landings))

    def unadvised(self, recent: Recent, assumptions: Assumptions) -> Floats:
        """Each draw's Fbar in a year that is not taken to follow its advice."""
        if assumptions.intermediate != "last_catch":
            return self.at_status_quo(recent)
        return self.at_f(self.counting(False).f_for_catch(recent.catch(), assumptions.max_intermediate_f))

    def next(self, f: Floats) -> ForecastYear:
        """A year later, after fishing at each draw's Fbar."""
        return ForecastYear(self.projection.next(f))

    def ssb_at(self, f: Floats) -> Floats:
        """SSB by replicate, at an Fbar of `f`."""
        return self.central(self.projection.ssb(self.at_f(f)))

    def catch_at(self, f: Floats | float) -> Floats:
        """The tonnes that count against a TAC, by replicate, at an Fbar of `f`."""
        return self.central(self.projection.quota(self.at_f(f)))

    def f_for_catch(self, tonnes: Floats, cap: float = HIGHEST_FORECAST_F) -> Floats:
        """The Fbar by replicate that takes `tonnes`, at most `cap`."""
        return self.projection.f_for_catch(tonnes, cap)

    def fleet_catch_at(self, f: Floats) -> dict[str, Floats]:
        """As `catch_at`, by the name of each fleet."""
        stock = self.projection
        if stock.fleets is None:
            return {}
        tonnes = stock.by_fleet(self.at_f(f))["landings" if stock.of_landings else "catch"]
        return {name: self.central(tonnes[..., place]) for place, name in enumerate(stock.fleets.names)}

    @cached_property
    def sharing(self) -> Sharing:
        """The fleets, whose multipliers are all 1 at an Fbar of 1."""
        return Sharing(self.projection, self.projection.fleet_f(self.at_f(1.0)), self.central)

    def with_multipliers(self, multipliers: Floats) -> tuple[Self, Floats]:
        """The year at the mix that each fleet's own multiplier gives, and its Fbar by replicate."""
        trace = TRACE / self.central(self.projection.selectivity.max(axis=-1))[:, None]
        fleet_f = self.sharing.fleet_f(np.where(multipliers > 0.0, multipliers, trace))
        projection, fbar = self.projection.fished_by(fleet_f)
        return self._moved(projection, fbar), np.where(multipliers.any(axis=-1), self.central(fbar), 0.0)

    def _moved(self, projection: Projection, fbar: Floats) -> Self:
        return replace(self, projection=projection)

    def allocated(self, terms: Terms | None, f: Floats | float) -> tuple[Self, Floats]:
        """The year at the mix that any `terms` give at an Fbar of `f`, and the Fbar that they leave it with."""
        if terms is None:
            return self, np.asarray(f)
        return self.with_multipliers(self.sharing.solve(terms, np.asarray(f), np.zeros(1, bool))[0])

    def triggered(self, terms: Terms, f: Floats) -> Terms:
        """With the second F target cut by this year's SSB, at an Fbar of `f`."""
        if not terms.second_b_trigger:
            return terms
        cut = np.minimum(self.ssb_at(f) / terms.second_b_trigger, 1.0)
        return replace(terms, second_f=terms.second_f * cut, second_b_trigger=0.0)


@dataclass(frozen=True)
class AgeOutlook:
    """The `hcr.Outlook` of a forecast whose current year is fished at `fishing`. With draws, it gives their medians."""

    kind: ClassVar[Kind] = "ages"

    now: ForecastYear
    fishing: Floats  # each draw's Fbar
    tac: Floats
    f_last: Floats
    history: Callable[[], Floats]  # gives `past_ssb`
    at_once: bool = False  # the current year is the TAC year
    terms: Terms | None = None  # of the allocation among the fleets. None scales them all alike

    @property
    def year(self) -> int:
        return self.now.projection.year

    @property
    def lead(self) -> int:
        """The years from the assessment to the TAC year."""
        return 0 if self.at_once else 1

    @cached_property
    def ahead(self) -> ForecastYear:
        """The TAC year."""
        return self.now if self.at_once else self.now.next(self.fishing)

    @cached_property
    def past_ssb(self) -> Floats:
        return self.history()

    def later(self, f: Floats) -> AgeOutlook:
        f = np.broadcast_to(f, self.tac.shape)
        year, fbar = self.ahead.allocated(self.terms, f)
        return AgeOutlook(year, year.at_f(fbar), self.catch_at(f), self.f_last, self.history, terms=self.terms)

    def under(self, terms: Terms) -> Self | None:
        if self.now.projection.fleets is None:
            return None
        return replace(self, terms=self.ahead.triggered(terms, self.f_now))

    def division(self, target: Floats, of_catch: Flags) -> Division:
        return self.ahead.sharing.solve(cast(Terms, self.terms), target, of_catch)[1]

    @cached_property
    def f_now(self) -> Floats:
        return self.now.central(self.fishing)

    @cached_property
    def ssb_now(self) -> Floats:
        return self.now.central(self.now.projection.ssb(self.fishing))

    @cached_property
    def ssb(self) -> Floats:
        return self.ahead.ssb_at(self.f_now)

    def ssb_at(self, f: Floats) -> Floats:
        year, f = self.ahead.allocated(self.terms, f)
        return year.ssb_at(f)

    def ssb_after(self, f: Floats) -> Floats:
        year, f = self.ahead.allocated(self.terms, f)
        fishing = year.at_f(f)
        return year.central(year.next(fishing).projection.ssb(fishing))

    def catch_at(self, f: Floats) -> Floats:
        year, f = self.ahead.allocated(self.terms, f)
        return year.catch_at(f)

    def fleet_catch_at(self, f: Floats) -> dict[str, Floats]:
        year, f = self.ahead.allocated(self.terms, f)
        return year.fleet_catch_at(f)

    def f_for_catch(self, catch: Floats) -> Floats:
        if self.terms is None:
            return self.ahead.f_for_catch(catch)
        return np.minimum(self.division(catch, np.ones(1, bool)).f, HIGHEST_FORECAST_F)

    def biomass(self, first_age: int, *, now: bool = False) -> Floats:
        year = self.now if now else self.ahead
        return year.central(year.projection.biomass(first_age))


def intermediate_year(now: ForecastYear, recent: Recent, assumptions: Assumptions, advice: Advice) -> AgeOutlook:
    """The outlook once the current year has been fished as assumed. Without an intermediate year, before that."""
    now = now.counting(advice.of_landings)
    f = now.unadvised(recent, assumptions)
    if assumptions.intermediate == "none":
        return AgeOutlook(now, f, advice.tac, recent.last, recent.ssb, at_once=True)
    advised = follows_advice(now.catch_at, recent, assumptions, advice)
    if advice.fleet_tac is not None and now.projection.fleets is not None:
        tonnes, effort = fleet_quotas(advice, now.projection.fleets.names)
        taken = now.sharing.for_quotas(tonnes, effort, assumptions.max_intermediate_f)
        now, fbar = now.with_multipliers(np.where(advised[:, None], taken, now.central(f)[:, None]))
        f = now.at_f(fbar)
    elif advised.any():
        f = np.where(now.for_draws(advised), now.at_f(advised_f(now.f_for_catch, assumptions, advice)), f)
    return AgeOutlook(now, f, advice.tac, recent.last, recent.ssb)
