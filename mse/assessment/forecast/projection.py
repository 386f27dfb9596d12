"""One year of a short-term forecast, and the step to the next. The loop and `task=forecast` both use it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.assessment.forecast.mix import FleetMix, shares_of, without_traces
from operating_models import fishery, population
from operating_models.arrays import Floats
from operating_models.data import Biology
from operating_models.fbar import Fbar

HIGHEST_FORECAST_F = 10.0
"""No forecast looks for an Fbar above this."""


@dataclass(frozen=True, kw_only=True)
class Assumed:
    """What a forecast takes for granted about a year that it enters."""

    biology: Biology
    selectivity: Floats | None  # None keeps that of the year before
    recruits: Floats
    survival_m: Floats | None = None  # M on the way into this year; None is that of the year left
    survival: Floats | None = None  # a factor on the numbers at age on 1 January
    fleets: FleetMix | None = None


@dataclass(frozen=True, kw_only=True)
class Projection:
    """The stock on 1 January of `year`, before its F is chosen. Leading axes are replicates or draws."""

    year: int
    first_age: int
    n: Floats
    selectivity: Floats
    biology: Biology
    assume: Callable[[int], Assumed]
    fbar: Fbar
    plus_group: bool = True
    of_landings: bool = False  # a TAC counts the landings alone
    fleets: FleetMix | None = None

    @cached_property
    def pattern(self) -> Floats:
        """F at age for each unit of mean F."""
        return self.fbar.pattern(self.selectivity, self.n)

    def mean_f(self, f_at_age: Floats) -> Floats:
        return self.fbar(f_at_age, self.n)

    def f_at_age(self, f: Floats) -> Floats:
        return np.asarray(f)[..., None] * self.pattern

    def caught(self, f: Floats) -> Floats:
        return population.catch_numbers(self.n, self.f_at_age(f), self.biology.natural_mortality)

    def catch(self, f: Floats) -> Floats:
        return population.catch_weight(self.caught(f), self.biology)

    @cached_property
    def _counted(self) -> Biology:
        return fishery.counted(self.biology, self.of_landings)

    def quota(self, f: Floats) -> Floats:
        """The tonnes that count against a TAC."""
        return population.catch_weight(self.caught(f), self._counted)

    def ssb(self, f: Floats) -> Floats:
        return population.spawning_biomass(self.n, self.f_at_age(f), self.biology)

    def biomass(self, first_age: int) -> Floats:
        old_enough = self.first_age + np.arange(self.n.shape[-1]) >= first_age
        return population.total_biomass(self.n * old_enough, self.biology)

    def f_for_catch(self, tonnes: Floats, cap: float = HIGHEST_FORECAST_F) -> Floats:
        return fishery.f_for_catch(self.n, self.pattern, self._counted, tonnes, cap)[0]

    @property
    def mix(self) -> FleetMix:
        """For what is asked only of a stock with fleets."""
        if self.fleets is None:
            raise ValueError("This forecast has no fleets.")
        return self.fleets

    def fleet_f(self, f: Floats) -> Floats:
        """By fleet and age."""
        return self.f_at_age(f)[..., None, :] * self.mix.shares

    @cached_property
    def counted_by_fleet(self) -> Floats:
        """The kg of a fish caught that count against a TAC, by fleet and age."""
        return fishery.counted(self.mix.each(self.biology), self.of_landings).catch_weight

    def by_fleet(self, f: Floats) -> dict[str, Floats]:
        """Each fleet's tonnes and mean F, along a last axis."""
        own, caught = self.mix.each(self.biology), self.caught(f)[..., None, :] * self.mix.shares
        found = {
            "catch": population.catch_weight(caught, own),
            "landings": population.landings_weight(caught, own),
            "discards": population.discards_weight(caught, own),
            "fbar": self.fbar(self.fleet_f(f), self.n[..., None, :]),
        }
        return {name: without_traces(values) for name, values in found.items()}

    def fished_by(self, fleet_f: Floats) -> tuple[Projection, Floats]:
        """At the mix of this F by fleet and age, and the Fbar that it comes to."""
        f, mix = fishery.over_fleets(fleet_f), replace(self.mix, shares=shares_of(fleet_f))
        selectivity = fishery.selectivity_of(f, self.fbar.columns)
        return replace(self, selectivity=selectivity, biology=mix.totals(self.biology), fleets=mix), self.mean_f(f)

    def next(self, f: Floats) -> Projection:
        """A year later, after fishing at Fbar `f`."""
        entered = self.assume(self.year + 1)
        m = self.biology.natural_mortality if entered.survival_m is None else entered.survival_m
        n = population.survivors(self.n, self.f_at_age(f) + m, entered.recruits, self.plus_group)
        fleets, biology = entered.fleets, entered.biology
        if fleets and entered.selectivity is None:
            fleets = replace(fleets, shares=self.mix.shares)
            biology = fleets.totals(biology)
        return replace(
            self,
            year=self.year + 1,
            n=n if entered.survival is None else n * entered.survival,
            selectivity=self.selectivity if entered.selectivity is None else entered.selectivity,
            biology=biology,
            fleets=fleets,
        )
