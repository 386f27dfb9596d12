"""A rule together with what composes with it."""

import functools
import inspect
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hcr.advice import Advice
from hcr.allocation import Allocation
from hcr.asking import Rule, ask, name_of
from hcr.base import HarvestRule
from hcr.control import Control
from hcr.errors import PlanError, require
from hcr.limits import TacLimit
from hcr.memory import Memory
from hcr.outlook import BaseOutlook, Flags, Floats, Kind, Outlook, need_ages, with_ages
from hcr.quotas import Fishery, FleetQuotas
from hcr.settings import Settings
from hcr.transfers import Transfers


@dataclass(frozen=True)
class Plan(Settings):
    """A management plan: a harvest rule, and the parts that compose with it.

    Under the command, the settings of the rule and of every part are keys of `hcr`.

    Parameters
    ----------
    rule
        A built-in rule, or your own function or callable object. It gets the TAC year's SSB if its first parameter is
        named `ssb`, and else the outlook; and a `Memory` if its second is named `memory` and has no default. It returns
        a mean F for each replicate, or an `Advice`.
    limit
        The limits on the change of the TAC.
    transfers
        Banking and borrowing.
    control
        Whether a TAC or an effort is set, and for how many years.
    allocation
        How the TAC is divided among the fleets.

    Examples
    --------
    >>> plan = hcr.Plan(hcr.HockeyStick(f_target=0.3, b_trigger=80_000), hcr.TacLimit(max_tac_change=0.25))
    >>> plan.reads, plan.b_trigger
    ('ages', 80000.0)
    """

    rule: Rule
    limit: TacLimit = TacLimit()
    transfers: Transfers = Transfers()
    control: Control = Control()
    allocation: Allocation = Allocation()

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, _ in self.allocation.named:
            require(
                self.control.control == "tac",
                f"hcr.{key} divides a TAC, and hcr.control=effort sets none. Set hcr.control=tac, and hold a fleet to "
                "its effort with hcr.fixed_effort.",
            )

    @property
    def _declared(self) -> HarvestRule:
        return self.rule if isinstance(self.rule, HarvestRule) else HarvestRule()

    @property
    def reads(self) -> Kind | None:
        """The kind of outlook that the rule needs. It is None for a user's rule, which may read anything."""
        return self._declared.reads

    @property
    def reads_lengths(self) -> bool:
        """Whether the rule needs samples of lengths from the catch."""
        return self._declared.reads_lengths

    @property
    def tuned(self) -> Mapping[str, tuple[float, float]]:
        """The settings that the rule offers for tuning, each with its lowest and highest value. It may offer none."""
        return dict(self._declared.tuned)

    @property
    def b_trigger(self) -> float | None:
        """The `b_trigger` of any rule that has one. Below it the limit is lifted and transfers are suspended."""
        if inspect.isfunction(self.rule) or isinstance(self.rule, functools.partial):
            argument = inspect.signature(self.rule).parameters.get("b_trigger")
            if argument and isinstance(argument.default, numbers.Real):
                return float(argument.default)
        return getattr(self.rule, "b_trigger", None)

    def begin(self, first: Advice, *, at_once: bool = False, fishery: Fishery | None = None) -> "Manager":
        """Start managing some replicates, whose first TAC is already set. `at_once`, that is last year's."""
        return Manager(self, first, at_once, fishery)


class Manager:
    """Carries a plan out, year after year. The quota is the TAC, or under effort control the effort."""

    def __init__(self, plan: Plan, first: Advice, at_once: bool = False, fishery: Fishery | None = None) -> None:
        self.plan, self.advice, self._quota, self._at_once = plan, first, first.tac, at_once
        self._by_effort = plan.control.control == "effort"
        if self._by_effort:
            self._quota = np.asarray(first.f, float)
            self.advice = Advice(tac=first.tac, f=first.f, by_effort=True, effort=self._quota)
        self._of_landings = plan.control.tac_of == "landings"
        self.advice = replace(self.advice, of_landings=self._of_landings)
        self._turn = np.zeros(first.tac.shape, int)  # the decisions so far
        self._years_left = np.zeros(first.tac.shape, int)  # for which the quota still stands
        self._balance: Floats = np.zeros(first.tac.shape)  # banked if positive, owed if negative
        self._catchability = np.ones(first.tac.shape)  # F per effort, as the manager sees it
        self._last_effort: Floats | None = None
        self._memory = Memory(len(first.tac))
        self._fleets: FleetQuotas | None = None
        self.answers_by_fleet: bool | None = None  # the rule does; None until it has been asked
        if fishery is None:
            plan.allocation.terms((), (0,))  # refuses any name
        else:
            self._fleets = FleetQuotas(plan.allocation, fishery, first.tac, name_of(plan.rule))
            self.advice = self._fleets.added_to(self.advice)

    def decide(self, outlook: BaseOutlook, usable: Flags) -> Flags:
        """Replace `advice` with next year's, and return where the rule gave an answer if one was due.

        Where it gave none, or the assessment is not usable, the quota stands and is due again next year.
        """
        if self._of_landings:
            need_ages(outlook, "landings", "hcr.tac_of=landings", "Set hcr.tac_of=catch")
        outlook = self._fleets.seen(outlook) if self._fleets else outlook
        plan, answer = self.plan, ask(self.plan.rule, outlook, len(usable), self._memory)
        fleets = self._fleets_for(answer)
        wanted = self._effort_for(answer, _for_effort(outlook), usable) if self._by_effort else answer.tac
        answered = np.isfinite(wanted) & (wanted >= 0.0) & np.isfinite(answer.tac)
        due = usable & (self._years_left == 0)
        decided = due & answered
        self._memory.keep(decided)
        last = np.where(fleets.closed, 0.0, self._quota) if fleets else self._quota
        limited = plan.limit(wanted, last, outlook, plan.b_trigger, answer.biomass)
        self._quota = quota = np.where(decided, limited, self._quota)
        self._years_left = np.where(decided, plan.control.tac_years - 1, np.maximum(self._years_left - 1, 0))

        f = quota * self._catchability if self._by_effort else self._f_of(quota, answer, outlook, usable)
        if fleets:
            quota, divided_f = fleets.renew(outlook, answer, quota, decided)
            if f is not None and divided_f is not None:
                f = np.where(decided & (np.abs(divided_f - f) > 1e-9 * f), divided_f, f)
            self._quota = quota
        allowed = None
        if plan.transfers:
            free = decided & ~plan.transfers.suspended(outlook, f, plan.b_trigger, answer.biomass)
            if fleets:
                allowed = fleets.settle(plan.transfers, self._turn, free)
            else:
                allowed, self._balance = plan.transfers.settle(quota, self._balance, self._turn, free)
        self._turn += decided

        if self._by_effort:
            effort = quota if allowed is None else allowed
            f = effort * self._catchability
            expected = np.where(usable, _for_effort(outlook).catch_at(f), self.advice.tac)
            self.advice = Advice(tac=expected, f=f, by_effort=True, effort=effort, of_landings=self._of_landings)
        else:
            self.advice = Advice(tac=quota, f=f, allowed_catch=allowed, of_landings=self._of_landings)
        if fleets:
            self.advice = fleets.added_to(self.advice)
        return answered | ~due

    def _fleets_for(self, answer: Advice) -> FleetQuotas | None:
        """The fleets' quotas, if the allocation or the rule gives them any."""
        who, fleets, own = f"The rule {name_of(self.plan.rule)}", self._fleets, answer.fleet_tac is not None
        if own and fleets is None:
            raise PlanError(f"{who} answers by fleet, but the stock has none. Name them in stock.fleets.")
        if own and self._by_effort:
            raise PlanError(f"{who} gives TACs by fleet, and hcr.control=effort sets none. Set hcr.control=tac.")
        if self.answers_by_fleet not in (None, own):  # else a replicate would depend on those that it is run with
            raise PlanError(f"{who} answers by fleet in some years only. Set fleet_tac in every year, or in none.")
        self.answers_by_fleet = own
        return fleets if own or self.plan.allocation else None

    def _f_of(self, tac: Floats, answer: Advice, outlook: BaseOutlook, usable: Flags) -> Floats | None:
        """The F that the TAC stands for. Without a usable assessment it is last year's."""
        f = answer.f
        if (forecast := with_ages(outlook)) is not None:
            if f is None:
                f = forecast.f_for_catch(tac)
            elif (changed := tac != answer.tac).any():
                f = np.where(changed, forecast.f_for_catch(tac), f)
        elif f is None:
            return None
        else:
            f = np.where(tac == answer.tac, f, np.nan)
        return np.where(usable, f, np.nan if self.advice.f is None else self.advice.f)

    def _effort_for(self, answer: Advice, outlook: Outlook, usable: Flags) -> Floats:
        """The effort that the manager believes to cause the rule's F."""
        if self.plan.control.catchability == "estimated":
            # The effort of the last catch year is the one in force if the advice is for the year that starts now.
            effort = self.advice.effort if self._at_once and self._last_effort is not None else self._last_effort
            if effort is not None:
                f_last = outlook.f_last
                informed = usable & (effort > 0.0) & (f_last > 0.0)
                self._catchability = np.where(informed, f_last / np.where(informed, effort, 1.0), self._catchability)
            self._last_effort = self.advice.effort
        if answer.f is None:
            return np.where(answer.tac >= 0.0, outlook.f_for_catch(answer.tac), np.nan) / self._catchability
        return answer.f / self._catchability


def _for_effort(outlook: BaseOutlook) -> Outlook:
    return need_ages(outlook, "f_for_catch", "Effort control", "Set hcr.control=tac")
