"""The closed loop."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from hcr import Advice, BaseOutlook, Plan, PlanError
from hcr.outlook import with_ages
from mse.assessment.estimator import Assessor, Estimate
from mse.assessment.fit import AgeFit
from mse.assessment.forecast.fishery import fishery_of
from mse.assessment.forecast.intermediate import fleet_quotas
from mse.simulation.records import Records, error_note, fleet_records
from mse.simulation.start import catch_change, first_advice, last_catches
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.errors import InputError, require
from operating_models.fleets import Quotas
from operating_models.history import History
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.trial import try_processes
from operating_models.world import World


class Truth(Protocol):
    """What the operating model is conditioned on, such as an assessment."""

    @property
    def stock(self) -> Stock: ...

    def history(self, streams: Streams, *, uncertain: bool = True) -> History: ...


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """One strategy on one stock, ready to run for any replicates."""

    truth: Truth
    om: OperatingModel
    assessor: Assessor
    plan: Plan
    first_tac: float | None = None  # tonnes, set before the simulation starts; None is the catch at the last F
    years: int
    seed: int
    warnings: tuple[str, ...] = ()  # of the fits to the real data
    fit: AgeFit | None = None  # the real assessment: the estimator's fit to the real data, or else the truth's

    def __post_init__(self) -> None:
        """Refuse here what would otherwise fail on a worker, or pass unnoticed."""
        require(
            self.om.change_after < self.years,
            f"om.change_after is {self.om.change_after}, so nothing changes in a run of years={self.years}. "
            "Lower it, or run longer.",
        )
        self.plan.begin(self._start(self.world(range(1, 2)))[0], fishery=fishery_of(self.truth.stock, self.plan))
        if self.om.processes:
            try_processes(self.world)

    @property
    def first_year(self) -> int:
        """The year after the last real catches."""
        return self.truth.stock.last_year + 1

    @property
    def advice_interval(self) -> int:
        """Years from one decision to the next."""
        return math.ceil(self.plan.control.tac_years / self.om.assessment_interval) * self.om.assessment_interval

    @cached_property
    def estimated_past(self) -> History:
        """The truth's past without its uncertainty."""
        return self.truth.history(Streams(0, range(1)), uncertain=False)

    def _start(self, world: World) -> tuple[Advice, Floats]:
        """The first advice and the last catches. Replicates share them where they share the real data."""
        past = self.estimated_past if world.history.real else world.history
        tac_of, everywhere = self.plan.control.tac_of, np.ones(len(world.streams))
        first = first_advice(world.stock, past, self.om, self.first_tac, tac_of)
        if self.assessor.advises_at_once and self.first_tac is None:
            first = replace(first, tac=last_catches(world.stock, past, 1, tac_of)[:, 0])
        advice = Advice(tac=first.tac * everywhere, f=np.asarray(first.f) * everywhere)
        return advice, last_catches(world.stock, past, self.advice_interval)

    def world(self, replicates: range) -> World:
        streams = Streams(self.seed, replicates)
        history = self.truth.history(streams, uncertain=self.om.parameter_uncertainty)
        past_f = self.estimated_past.f if self.om.shared_selectivity else None
        return World(self.truth.stock, history, self.om, streams, self.years, past_f, lambda: self.estimated_past)

    def run(self, replicates: range) -> Records:
        """Replicates are numbered from 1."""
        try:
            return self._loop(replicates)
        except PlanError as error:
            raise InputError(str(error)) from error

    def _loop(self, replicates: range) -> Records:
        world = self.world(replicates)
        observe, assess = self.assessor.observer(world), self.assessor.begin(world.streams, self.years)
        first, catches = self._start(world)
        at_once = self.assessor.advises_at_once
        manager = self.plan.begin(first, at_once=at_once, fishery=fishery_of(world.stock, self.plan))
        rows, advised, errors = [], [], dict[int, str]()
        for year in range(self.years):
            # This year's TAC was set last year. It is fished first, since a spring survey feels the year's F.
            advice = manager.advice
            capped = _fish(world, advice)
            with np.errstate(all="ignore"):  # a failed fit may hold anything; it is flagged and not used
                observed = observe()
                if due := year % self.om.assessment_interval == 0:
                    estimate = assess(observed)
                    outlook, errors = estimate.forecast(advice), {**estimate.errors, **errors}
                answered = manager.decide(outlook, estimate.ok & due)
                if at_once:  # the old TAC only stood in until the surveys were made
                    advice = manager.advice
                    capped = _fish(world, advice)
                rows.append(_decisions(advice, estimate, outlook, due, answered) | {"f_capped": capped})
            advised.append(advice)
            world.step()
        decided = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
        if at_once:  # a year's row holds the SSB that the next year's TAC rests on
            decided["ssb_forecast"] = np.pad(decided["ssb_forecast"][:, 1:], ((0, 0), (0, 1)), constant_values=np.nan)
        true = world.record(slice(world.first_row, world.row))
        return (
            true
            | decided
            | _with_quotas(fleet_records(world), advised)
            | {"catch_change": catch_change(true["catch"], catches)}
            | error_note(errors, len(replicates))
        )


def _fish(world: World, advice: Advice) -> Flags:
    allowed = advice.tac if advice.allowed_catch is None else advice.allowed_catch
    quotas = None
    if advice.fleet_tac is not None and world.fleets:
        tonnes, effort = fleet_quotas(advice, world.fleets.names)
        quotas = Quotas(catch=tonnes, effort=np.broadcast_to(effort, tonnes.shape))
    return world.fish(allowed, advice.effort, of_landings=advice.of_landings, quotas=quotas)


def _with_quotas(records: Records, advised: list[Advice]) -> Records:
    """With each fleet's TAC before banking and borrowing, and where the allocation was met, if there is one."""
    if advised[-1].fleet_tac is not None:
        records["allocation_met"] = np.ones((len(advised[-1].tac), len(advised)), bool)
    for year, advice in enumerate(advised):
        for fleet, tonnes in (advice.fleet_tac or {}).items():
            records[f"tac/{fleet}"][:, year], records["allocation_met"][:, year] = tonnes, advice.allocation_met
    return records


def _decisions(advice: Advice, estimate: Estimate, outlook: BaseOutlook, due: bool, answered: Flags) -> Records:
    """A year's advice in force, and what its assessment found, if one was `due`."""
    fresh, ages = estimate.ok & due, with_ages(outlook)
    ssb_now, f_now, ssb = (np.nan,) * 3 if ages is None else (ages.ssb_now, ages.f_now, ages.ssb)
    return {
        "tac": advice.tac,
        "f_advice": np.full(len(fresh), np.nan) if advice.f is None else advice.f,
        "ssb_estimate": np.where(fresh, ssb_now, np.nan),
        "fbar_estimate": np.where(fresh, f_now, np.nan),
        "ssb_forecast": np.where(fresh, ssb, np.nan),
        "assessed": np.full(len(fresh), due),
        "fit_ok": estimate.ok | (not due),
        "fit_plausible": np.full(len(fresh), not due) | estimate.plausible,
        "fit_retried": estimate.retried & due,
        "rule_ok": answered,
    }
