"""A rule together with what composes with it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcr.advice import Advice
from hcr.limits import TacLimit
from hcr.outlook import Flags, Floats, Outlook

Rule = Callable[[Outlook], Floats | Advice]
"""Returns the F for the TAC year, or an `Advice`."""


@dataclass(frozen=True)
class Plan:
    """A management plan. Every field after the rule is a part whose settings are keys of `hcr`."""

    rule: Rule
    limit: TacLimit = TacLimit()

    def begin(self, first: Advice) -> "Manager":
        """Start managing some replicates, whose first TAC is already set."""
        return Manager(self, first)


class Manager:
    """Carries a plan out, year after year."""

    def __init__(self, plan: Plan, first: Advice) -> None:
        self.plan, self.advice = plan, first

    def decide(self, outlook: Outlook, usable: Flags) -> Flags:
        """Replace `advice` with next year's, and return where the rule gave an answer.

        Where it gave none, or the assessment is not usable, this year's TAC stands.
        """
        rule, last = self.plan.rule, self.advice
        answer = rule(outlook)
        if not isinstance(answer, Advice):
            f = np.broadcast_to(np.asarray(answer, float), last.tac.shape)
            answer = Advice(tac=np.where(f >= 0.0, outlook.catch_at(f), np.nan), f=f)
        answered = np.isfinite(answer.tac) & (answer.tac >= 0.0)
        tac = self.plan.limit(answer.tac, outlook, getattr(rule, "b_trigger", None))
        tac = np.where(usable & answered, tac, last.tac)
        advised = answer.f
        if advised is not None:
            if (changed := tac != answer.tac).any():
                advised = np.where(changed, outlook.f_for_catch(tac), advised)
            advised = np.where(usable & answered, advised, np.nan if last.f is None else last.f)
        self.advice = Advice(tac=tac, f=advised, by_effort=answer.by_effort)
        return answered | ~usable
