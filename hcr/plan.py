"""A rule together with what composes with it."""

from dataclasses import dataclass

import numpy as np

from hcr.advice import Advice
from hcr.asking import Rule, ask
from hcr.control import Control
from hcr.limits import TacLimit
from hcr.outlook import Flags, Floats, Outlook, read
from hcr.settings import Settings
from hcr.transfers import Transfers


@dataclass(frozen=True)
class Plan(Settings):
    """A management plan. Every field after the rule is a part whose settings are keys of `hcr`."""

    rule: Rule
    limit: TacLimit = TacLimit()
    transfers: Transfers = Transfers()
    control: Control = Control()

    @property
    def b_trigger(self) -> float | None:
        """The rule's, if it has one. Below it the limit is lifted and transfers are suspended."""
        return getattr(self.rule, "b_trigger", None)

    def begin(self, first: Advice) -> "Manager":
        """Start managing some replicates, whose first TAC is already set."""
        return Manager(self, first)


class Manager:
    """Carries a plan out, year after year. The quota is the TAC, or under effort control the effort."""

    def __init__(self, plan: Plan, first: Advice) -> None:
        self.plan, self.advice, self._quota = plan, first, first.tac
        self._by_effort = plan.control.control == "effort"
        if self._by_effort:
            self._quota = np.asarray(first.f, float)
            self.advice = Advice(tac=first.tac, f=first.f, by_effort=True, effort=self._quota)
        self._turn = np.zeros(first.tac.shape, int)  # the decisions so far
        self._years_left = np.zeros(first.tac.shape, int)  # for which the quota still stands
        self._balance: Floats = np.zeros(first.tac.shape)  # banked if positive, owed if negative
        self._catchability = np.ones(first.tac.shape)  # F per effort, as the manager sees it
        self._last_effort: Floats | None = None

    def decide(self, outlook: Outlook, usable: Flags) -> Flags:
        """Replace `advice` with next year's, and return where the rule gave an answer if one was due.

        Where it gave none, or the assessment is not usable, the quota stands and is due again next year.
        """
        plan, answer = self.plan, ask(self.plan.rule, outlook, len(usable))
        wanted = self._effort_for(answer, outlook, usable) if self._by_effort else answer.tac
        answered = np.isfinite(wanted) & (wanted >= 0.0) & np.isfinite(answer.tac)
        due = usable & (self._years_left == 0)
        decided = due & answered
        limited = plan.limit(wanted, self._quota, outlook, plan.b_trigger, answer.biomass)
        self._quota = quota = np.where(decided, limited, self._quota)
        self._years_left = np.where(decided, plan.control.tac_years - 1, np.maximum(self._years_left - 1, 0))

        f = quota * self._catchability if self._by_effort else self._f_of(quota, answer, outlook, usable)
        allowed = None
        if plan.transfers:
            free = decided & ~plan.transfers.suspended(outlook, f, plan.b_trigger, answer.biomass)
            allowed, self._balance = plan.transfers.settle(quota, self._balance, self._turn, free)
        self._turn += decided

        if self._by_effort:
            effort = quota if allowed is None else allowed
            f = effort * self._catchability
            expected = np.where(usable, outlook.catch_at(f), self.advice.tac)
            self.advice = Advice(tac=expected, f=f, by_effort=True, effort=effort)
        else:
            self.advice = Advice(tac=quota, f=f, allowed_catch=allowed)
        return answered | ~due

    def _f_of(self, tac: Floats, answer: Advice, outlook: Outlook, usable: Flags) -> Floats | None:
        """The F that the TAC stands for. Without a usable assessment it is last year's."""
        f = answer.f
        if hasattr(outlook, "f_for_catch"):
            if f is None:
                f = outlook.f_for_catch(tac)
            elif (changed := tac != answer.tac).any():
                f = np.where(changed, outlook.f_for_catch(tac), f)
        elif f is None:
            return None
        else:
            f = np.where(tac == answer.tac, f, np.nan)
        return np.where(usable, f, np.nan if self.advice.f is None else self.advice.f)

    def _effort_for(self, answer: Advice, outlook: Outlook, usable: Flags) -> Floats:
        """The effort that the manager believes to cause the rule's F."""
        f_for_catch = read(outlook, "f_for_catch", "Effort control", "Set hcr.control=tac")
        if self.plan.control.catchability == "estimated":
            if (effort := self._last_effort) is not None:
                f_last = read(outlook, "f_last", "hcr.catchability=estimated", "Set hcr.catchability=known")
                informed = usable & (effort > 0.0) & (f_last > 0.0)
                self._catchability = np.where(informed, f_last / np.where(informed, effort, 1.0), self._catchability)
            self._last_effort = self.advice.effort
        if answer.f is None:
            return np.where(answer.tac >= 0.0, f_for_catch(answer.tac), np.nan) / self._catchability
        return answer.f / self._catchability
