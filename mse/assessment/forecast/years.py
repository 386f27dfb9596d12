"""A short-term forecast, year by year, deterministic or with draws. Arrays are by replicate and draw."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hcr.allocation import PRIORITY, SLACK, Allocation, Terms
from mse.assessment.fit import AgeFit
from mse.assessment.fitted import frame
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.coming import Coming
from mse.assessment.forecast.intermediate import Recent
from mse.assessment.forecast.last_year import last_year
from mse.assessment.forecast.mix import without_traces
from mse.assessment.forecast.noise import Noise
from mse.assessment.forecast.outlook import ForecastYear
from mse.assessment.forecast.projection import HIGHEST_FORECAST_F, Assumed, Projection
from mse.assessment.forecast.targets import Target, check_targets
from operating_models import population
from operating_models.arrays import Flags, Floats
from operating_models.data import Biology
from operating_models.data.unit_names import tonnes
from operating_models.errors import InputError, require
from operating_models.fbar import Fbar
from operating_models.fishery import selectivity_of

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class OutOfReach(InputError):
    """No F meets a target."""


def median(by_draw: Floats) -> Floats:
    return np.median(by_draw, axis=-1)


@dataclass(frozen=True)
class DrawnYear(ForecastYear):
    """A year whose arrays have an axis of draws, which their median stands for. With one draw it is deterministic."""

    usual_f: Floats  # each draw's last Fbar that was not zero, moved on by the noise on F
    closed: Flags  # last year's F was zero
    disturb: Callable[[Projection, Floats], tuple[Projection, Floats]]
    of_median_numbers: bool  # a rule reads the SSB of the median numbers at age, rather than the median SSB
    bycatch: Floats | None = None  # industrial, in kg per fish caught

    def central(self, by_draw: Floats) -> Floats:
        return median(by_draw)

    def for_draws(self, by_replicate: Flags) -> Flags:
        return by_replicate[:, None]

    def next(self, f: Floats) -> DrawnYear:
        closed = np.asarray(~f.any(axis=-1, keepdims=True))
        projection, usual_f = self.disturb(self.projection.next(f), np.where(closed, self.usual_f, f))
        return replace(self, projection=projection, usual_f=usual_f, closed=closed)

    def _moved(self, projection: Projection, fbar: Floats) -> Self:
        return replace(self, projection=projection, usual_f=fbar)

    def after(self, last_catch_year: int) -> DrawnYear:
        """The year after the catches, from an assessment's last year, which may be that one already."""
        return self.next(self.scaled(1.0)) if self.projection.year == last_catch_year else self

    def scaled(self, factor: Floats | float) -> Floats:
        """Each draw's Fbar of last year, times a factor."""
        return self.usual_f * ~self.closed * np.asarray(factor)[..., None]

    def at_f(self, f: Floats | float) -> Floats:
        """Each draw's Fbar, when one factor scales them all to a median of `f`."""
        return self.usual_f * (f / median(self.usual_f))[:, None]

    def at_status_quo(self, recent: Recent) -> Floats:
        """Each draw's own F, scaled as SAM's forecast does: by status-quo F over that of the assessment's last year."""
        fished = recent.final > 0.0
        scaled = self.scaled(recent.status_quo / np.where(fished, recent.final, 1.0))
        return scaled if fished.all() else np.where(fished[:, None], scaled, self.at_f(recent.status_quo))

    def ssb_at(self, f: Floats) -> Floats:
        if not self.of_median_numbers:
            return super().ssb_at(f)
        numbers = np.median(self.projection.n, axis=1, keepdims=True)
        return median(replace(self.projection, n=numbers).ssb(self.at_f(f)))

    def f_for_catch(self, tonnes: Floats, cap: float = HIGHEST_FORECAST_F) -> Floats:
        """The median Fbar at which half the draws catch more than `tonnes`, at most `cap`."""
        each = np.broadcast_to(tonnes, len(self.usual_f))[:, None]
        return np.minimum(median(self.projection.f_for_catch(each, 10.0 * HIGHEST_FORECAST_F) / self.at_f(1.0)), cap)

    def meeting(self, kind: str, value: float, terms: Terms | None) -> tuple[DrawnYear, Floats, bool]:
        """As `f_for`, under an allocation: the year at its new mix, each draw's Fbar, and whether all is met."""
        if terms is None:
            return self, self.f_for(kind, value), True
        require(
            self.bycatch is None,
            "forecast.bycatch is a fixed part of the whole catch, which an allocation changes. Remove it, and give the "
            "bycatch as a fleet of its own.",
        )
        require(kind != "catch_exact", "A target of catch_exact cannot be divided among fleets. Give it as catch.")
        year, of_catch = self, kind in ("catch", "landings")
        if of_catch and (kind == "landings") == self.projection.of_landings:
            target = value
        else:
            of_catch, target = False, float(np.median(self.f_for(kind, value, terms)))
        multipliers, found = year.sharing.solve(terms, np.array([target]), np.array([of_catch]))
        year, f = year.with_multipliers(multipliers)
        short = not found.met[0] and not terms.fixed.all() and year.catch_at(f)[0] < value * (1.0 - SLACK)
        if of_catch and (short or f[0] > HIGHEST_FORECAST_F):
            raise OutOfReach(f"No F gives {tonnes(value)} of {kind} in {year.projection.year} under the allocation.")
        return year, year.at_f(f), bool(found.met[0])

    def f_for(self, kind: str, value: float, terms: Terms | None = None) -> Floats:
        """Each draw's Fbar under a target for their median, for one replicate."""
        if kind == "scale":
            return self.scaled(value)
        if kind == "f" or (value == 0.0 and kind != "ssb_next"):
            return self.at_f(value)
        from scipy.optimize import brentq

        series = kind.removesuffix("_exact")

        def reached(f: float) -> float:
            year, fbar = self.allocated(terms, f)
            return float(np.median(year.outcome(year.at_f(fbar), only=series)[series]))

        ends = {f: reached(f) for f in (0.0, HIGHEST_FORECAST_F)}
        if not min(ends.values()) <= value <= max(ends.values()):
            f = min(ends, key=lambda f: abs(ends[f] - value))
            what = f"SSB in {self.projection.year + 1}" if kind == "ssb_next" else f"{series} in {self.projection.year}"
            raise OutOfReach(f"No F gives {tonnes(value)} of {what}: F = {f:g} gives {tonnes(ends[f])}.")
        if kind == "catch_exact":
            return self.projection.f_for_catch(np.array(value))
        return self.at_f(brentq(lambda f: reached(f) - value, 0.0, HIGHEST_FORECAST_F, xtol=1e-12))

    def outcome(self, f: Floats, only: str | None = None) -> dict[str, Floats]:
        """By draw. Next year's SSB assumes the same F for any fishing before spawning."""
        stock = self.projection
        bycatch = 0.0 if self.bycatch is None else np.minimum(self.bycatch, stock.biology.discarded_weight)
        series: dict[str, Callable[[], Floats]] = {
            "recruits": lambda: stock.n[..., 0],
            "ssb": lambda: stock.ssb(f),
            "fbar": lambda: f,
            "catch": lambda: stock.catch(f),
            "landings": lambda: population.landings_weight(stock.caught(f), stock.biology),
            "discards": lambda: population.total(stock.caught(f) * (stock.biology.discarded_weight - bycatch)),
            **({} if self.bycatch is None else {"bycatch": lambda: population.total(stock.caught(f) * bycatch)}),
            "ssb_next": lambda: self.next(f).projection.ssb(f),
        }
        found = {name: compute() for name, compute in series.items() if only in (None, name)}
        traced = () if stock.fleets is None else ("fbar", "catch", "landings", "discards")
        return {name: without_traces(values) if name in traced else values for name, values in found.items()}

    def fleet_outcome(self, f: Floats, terms: Terms | None = None) -> dict[str, Floats]:
        """By draw, named as catch_NAME, with any second mean F of the `terms`. It is empty without fleets."""
        stock = self.projection
        if stock.fleets is None:
            return {}
        found = {
            f"{series}_{name}": values[..., place]
            for series, values in stock.by_fleet(f).items()
            for place, name in enumerate(stock.fleets.names)
        }
        if terms is not None and terms.second.any():
            second = Fbar(terms.second_columns, stock.fbar.weighted)
            found["second_f"] = without_traces(second(stock.f_at_age(f), stock.n))
        return found


def start(coming: Coming, last: Projection, noise: Noise | None) -> DrawnYear:
    """An assessment's last year, from the projection that stands in it."""
    assumptions, columns = coming.assumptions, coming.stock.fbar_columns
    own_pattern = assumptions.selectivity_years == 1 and not assumptions.shapes("selectivity")

    def by_draw(values: Floats) -> Floats:
        return values[..., None, :]

    def biology_of(year: int, usual: Biology) -> Biology:
        if noise is None:
            return usual.map(by_draw)
        ahead = year > coming.stock.last_year
        return noise.biology(year - last.year, usual.map(by_draw), lambda name: ahead and assumptions.shapes(name))

    def assume(year: int) -> Assumed:
        entered = last.assume(year)
        biology = biology_of(year, entered.biology)
        return Assumed(
            biology=biology,
            selectivity=None if own_pattern or entered.selectivity is None else by_draw(entered.selectivity),
            recruits=entered.recruits[:, None],
            survival_m=None if entered.survival_m is None else biology.natural_mortality,
            survival=None if entered.survival is None else by_draw(entered.survival),
            fleets=entered.fleets and entered.fleets.by_draw(),
        )

    def shifted(
        year: Projection, numbers: Floats, f_at_age: Floats, factor: Floats | float
    ) -> tuple[Projection, Floats]:
        if np.ndim(factor) > numbers.ndim:  # each fleet has noise of its own
            return replace(year, n=numbers).fished_by(f_at_age[..., None, :] * year.mix.shares * factor)
        f_at_age = f_at_age * factor
        moved = replace(year, n=numbers, selectivity=selectivity_of(f_at_age, columns))
        return moved, moved.mean_f(f_at_age)

    def disturb(entered: Projection, fbar: Floats) -> tuple[Projection, Floats]:
        if noise is None:
            return entered, fbar
        step = noise.step(entered.year - last.year)
        numbers = entered.n * step.survival
        numbers[..., 0] = coming.recruits(entered.year, step.recruits)
        if (survival := last.assume(entered.year).survival) is not None:
            numbers[..., 0] *= survival[:, :1]
        return shifted(entered, numbers, replace(entered, n=numbers).f_at_age(fbar), step.f if own_pattern else 1.0)

    fbar, (n_factor, f_factor) = last.mean_f(coming.f[:, -1]), noise.start() if noise else (1.0, 1.0)
    numbers = by_draw(last.n) * n_factor
    for age in coming.replaced if noise else ():
        drawn_recruits = coming.recruits(last.year - age, noise.step(-age).recruits)  # type: ignore[union-attr]
        numbers[..., age] = last.n[:, age, None] * drawn_recruits / coming.recruits(last.year - age)
    fishing = by_draw(last.f_at_age(np.where(fbar > 0.0, fbar, 1.0)))
    drawn = replace(
        last, biology=biology_of(last.year, last.biology), assume=assume, fleets=last.fleets and last.fleets.by_draw()
    )
    return DrawnYear(
        *shifted(drawn, numbers, fishing, f_factor),
        fbar[:, None] == 0.0,
        disturb,
        assumptions.rule_ssb == "of_median_numbers",
    )


def first_year(fit: AgeFit, assumptions: Assumptions, seed: int = 1) -> DrawnYear:
    """The last year of one fit. With draws it has the fit's uncertainty, and later years have process noise."""
    assumptions.check(fit.stock, len(fit.n))
    coming = Coming(
        assumptions=assumptions,
        stock=fit.stock,
        n=fit.n[None],
        f=fit.f[None],
        m_of_year_entered=fit.m_of_year_entered,
        fleet_f=fit.fleet_f[None] if fit.stock.fleets else None,
    )
    noise = Noise.of(fit, assumptions.draws, seed) if assumptions.draws else None
    year = start(coming, last_year(coming, plus_group=fit.plus_group), noise)
    return replace(year, bycatch=assumptions.bycatch_weight(fit.stock, len(fit.n)))


def summarised(outcome: Mapping[str, Floats]) -> dict[str, Any]:
    """Medians, and 95% intervals where there are draws."""
    row = {}
    for name, values in outcome.items():
        row[name] = float(np.median(values))
        if values.size > 1:
            row[f"{name}_low"], row[f"{name}_high"] = np.quantile(values, [0.025, 0.975]).tolist()
    return row


def year_row(year: DrawnYear, f: Floats, b_lim: float | None, terms: Terms | None = None) -> dict[str, Any]:
    outcome = year.outcome(f)
    del outcome["ssb_next"]
    risk = {"p_below_b_lim": float(np.mean(outcome["ssb"] < b_lim))} if b_lim and f.size > 1 else {}
    return {"year": year.projection.year, **summarised(outcome), **risk, **summarised(year.fleet_outcome(f, terms))}


def project(
    year: DrawnYear, targets: Sequence[Target], b_lim: float | None = None, allocation: Allocation | None = None
) -> pd.DataFrame:
    """A row per target. The first is for `year` itself.

    A target without an allocation of its own takes `allocation`, unless it scales last year's F.
    """
    rows, stock = [], year.projection
    names, ages = (
        stock.fleets.names if stock.fleets else (),
        range(stock.first_age, stock.first_age + stock.n.shape[-1]),
    )
    for kind, value, own in check_targets(targets):
        chosen = own or (allocation if allocation and kind != "scale" else Allocation())
        terms = year.triggered(chosen.terms(names, ages, "targets" if own else "hcr"), median(year.scaled(1.0)))
        year, f, met = year.meeting(kind, value, terms if chosen else None)
        rows.append(year_row(year, f, b_lim, terms) | ({"allocation_met": met} if names else {}))
        if not met:
            log.warning("The target for %d and its allocation cannot both be met. %s", year.projection.year, PRIORITY)
        year = year.next(f)
    return frame(rows)
