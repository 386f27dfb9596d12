"""Each fleet's F under an allocation. All fleets share Z, so they are found together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hcr.allocation import SLACK, Division, Terms, summed
from mse.assessment.forecast.mix import without_traces
from mse.assessment.forecast.projection import Projection
from operating_models.arrays import Flags, Floats
from operating_models.fbar import Fbar
from operating_models.fishery import effort_unit, f_for_catches, over_fleets
from operating_models.population import mean_decay, total

HIGHEST_AT_AGE = 50.0  # no fleet's F is looked for above this
ROUNDS = 300


@dataclass(frozen=True, eq=False)
class Sharing:
    """A year's fleets. Their multipliers are by replicate and fleet, and common to all draws, as in R's SAM."""

    year: Projection
    patterns: Floats  # F at a multiplier of 1
    central: Callable[[Floats], Floats]  # takes away any axis of draws, which is the last

    def _by_fleet(self, by_draw: Floats) -> Floats:
        return self.central(np.moveaxis(by_draw, -1, 0)).T

    def _for_draws(self, by_fleet: Floats) -> Floats:
        return by_fleet if self.patterns.ndim == 3 else by_fleet[:, None]

    @cached_property
    def _exposed(self) -> Floats:
        return self.year.n[..., None, :] * self.patterns * self.year.counted_by_fleet

    def _means(self, fbar: Fbar) -> Floats:
        return fbar(self.patterns, self.year.n[..., None, :])

    def fleet_f(self, x: Floats) -> Floats:
        """By fleet and age, at the multipliers `x`."""
        return self._for_draws(x)[..., None] * self.patterns

    def _catch_rates(self, x: Floats) -> Floats:
        """The catch for each unit of a multiplier."""
        z = over_fleets(self.fleet_f(x)) + self.year.biology.natural_mortality
        return total(self._exposed * mean_decay(z)[..., None, :])

    def _at_effort(self, effort: Floats) -> Floats:
        return effort * self._by_fleet(effort_unit(self.year.mix.real_f, self.patterns, self.year.fbar.columns))

    def _linear(self, rates: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Each fleet's central rate, and the factor from the sum over the fleets to the central value of the total."""
        each = self._by_fleet(rates)
        whole, parts = self.central(total(rates * self._for_draws(x))), summed(each * x)
        return each, np.where(parts > 0.0, _over(whole, parts), 1.0)

    def for_quotas(self, tonnes: Floats, effort: Floats, cap: float) -> Floats:
        """The multipliers at which each fleet takes its tonnes, unless it has an `effort`."""
        year, by_effort = self.year, ~np.isnan(effort)
        unit = _over(np.ones(1), self._by_fleet(self.patterns.max(axis=-1)))  # a closed fleet's pattern is tiny
        wanted, scale = np.where(by_effort, _over(self._at_effort(effort), unit), tonnes), self._for_draws(unit)
        found, _ = f_for_catches(
            year.n, self.patterns * scale[..., None], year.counted_by_fleet, year.biology.natural_mortality,
            self._for_draws(wanted), by_effort, self._means(year.fbar) * scale, cap,
        )  # fmt: skip
        return self._by_fleet(found) * unit

    def solve(self, terms: Terms, target: Floats, of_catch: Flags) -> tuple[Floats, Division]:
        """The multipliers that give all fleets together a mean F, or where `of_catch` a catch, and what comes of them.

        At a given Z, each fleet's catch is in proportion to its multiplier. That problem is solved, and Z renewed.
        """
        means, others = self._means(self.year.fbar), self._means(Fbar(terms.second_columns, self.year.fbar.weighted))
        most = _over(np.array(HIGHEST_AT_AGE), self._by_fleet(self.patterns.max(axis=-1)))
        effort, x, moving = self._at_effort(terms.effort), np.zeros(most.shape), np.ones(len(most), bool)
        target, of_catch = np.broadcast_to(target, len(x)), np.broadcast_to(of_catch, len(x))
        for _ in range(ROUNDS):
            (rates, to_catch), (mean, to_f) = self._linear(self._catch_rates(x), x), self._linear(means, x)
            goal = target / np.where(of_catch, to_catch, to_f)
            problem = _AtOneZ(terms, rates, np.where(of_catch[:, None], rates, mean), goal, effort, most)
            if terms.second.any():
                other, to_second = self._linear(others, x)
                found = problem.with_second(other, terms.second_f / to_second, summed(x * terms.second))
            else:
                found = problem.given(np.zeros(len(x)))
            x, moving = np.where(moving[:, None], found, x), moving & (np.abs(found - x) > 1e-11 * found).any(axis=-1)
            if not moving.any():
                break
        (rates, to_catch), (mean, to_f) = self._linear(self._catch_rates(x), x), self._linear(means, x)
        catch, f = without_traces(rates * x), without_traces(summed(mean * x) * to_f)
        tonnes, met = terms.divide(summed(catch), catch)
        met &= _near(catch, tonnes).all(axis=-1) & _near(np.where(of_catch, summed(catch) * to_catch, f), target)
        if terms.second.any():
            met &= _near(self.central(total(others * self._for_draws(x))), terms.second_f)
        return x, Division(catch, f, met)


@dataclass(frozen=True, eq=False)
class _AtOneZ:
    """The problem while the catch `rates` are constant. The `costs` times the multipliers are to add up to `goal`."""

    terms: Terms
    rates: Floats
    costs: Floats
    goal: Floats
    effort: Floats
    most: Floats

    @cached_property
    def _fixed(self) -> Floats:
        wanted = np.where(np.isnan(self.terms.effort), _over(self.terms.catch, self.rates), self.effort)
        return np.where(self.terms.fixed, np.minimum(wanted, self.most), 0.0)

    def given(self, second: Floats) -> Floats:
        """All multipliers, given the second fleet's. The shares are served first, and the free fleets after them."""
        terms, rates, shared, free = self.terms, self.rates, self.terms.shared, self.terms.free
        held = self._fixed + second[:, None] * terms.second
        caught, spare = summed(held * rates), self.goal - summed(held * self.costs)
        spare = np.where(spare > 1e-12 * self.goal, spare, 0.0)
        for_a_tonne = _over(np.nan_to_num(terms.shares), rates)
        share_cost, free_rate = summed(for_a_tonne * self.costs), summed(rates * free)
        free_cost = _over(summed(self.costs * free), free_rate)
        whole = _over(spare + free_cost * caught, share_cost + free_cost * (1.0 - shared))
        left = (1.0 - shared) * whole - caught
        left = np.where(spare > 0.0, np.maximum(left, 0.0), 0.0)
        whole = np.where(left > 0.0, whole, _over(spare, share_cost))
        common = _over(left, free_rate)
        return np.minimum(held + for_a_tonne * whole[:, None] + common[:, None] * free, self.most)

    def with_second(self, means: Floats, target: Floats, start: Floats) -> Floats:
        """A Newton step towards the second F target. That fleet never takes the total beyond its goal."""
        second = self.terms.second
        cost, most, own = (summed(each * second) for each in (self.costs, self.most, means))
        spare = np.maximum(self.goal - summed(self._fixed * self.costs), 0.0)
        most = np.where(cost > 0.0, np.minimum(_over(spare, cost), most), most)
        start = np.minimum(start, most)
        step = np.where(start > 0.5 * most, -1e-4, 1e-4) * most
        here, there = (summed(self.given(each) * means) for each in (start, start + step))
        slope = _over((there - here) * np.sign(step), np.abs(step))
        slope = np.where(np.abs(slope) > SLACK * own, slope, own)
        return self.given(np.clip(start + _over((target - here) * np.sign(slope), np.abs(slope)), 0.0, most))


def _over(top: Floats, bottom: Floats) -> Floats:
    """0 where `bottom` is."""
    return np.where(bottom == 0.0, 0.0, top / np.where(bottom == 0.0, 1.0, bottom))


def _near(found: Floats, wanted: Floats) -> Flags:
    return np.asarray(np.abs(found - wanted) <= SLACK * wanted + 1e-12)
