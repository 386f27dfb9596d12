"""The fleets' quotas from year to year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hcr.advice import Advice
from hcr.allocation import SLACK, Allocation, Divisible, Terms, summed
from hcr.errors import PlanError, suggest
from hcr.outlook import BaseOutlook, Flags, Floats, Outlook
from hcr.transfers import Transfers


@dataclass(frozen=True, kw_only=True, eq=False)
class Fishery:
    """What the manager knows of the fleets without a forecast."""

    names: tuple[str, ...]
    ages: Sequence[int]
    last_catch: Floats  # each fleet's tonnes in the last year of real catches, as far as they count against a TAC
    uncounted: tuple[str, ...] = ()  # the fleets that catch fish, but none that count against it


class FleetQuotas:
    """Divides each new TAC, and keeps each fleet's account of banking and borrowing. Arrays are by replicate and fleet.

    Until an allocation or a rule names a fleet, it leaves the advice as it is: one TAC for all.
    """

    def __init__(self, allocation: Allocation, fishery: Fishery, tac: Floats, rule: str) -> None:
        self._allocation, self._names, self._rule = allocation, fishery.names, rule
        self._terms = allocation.terms(fishery.names, fishery.ages)
        self._unheld = [name for name in fishery.uncounted if name not in (allocation.fixed_effort or ())]
        if allocation:
            self._require_held()
        usual = fishery.last_catch * np.nan_to_num(self._terms.effort, nan=1.0)
        self._usual = np.broadcast_to(usual, (len(tac), len(usual)))
        self.in_use = bool(allocation)
        self._tac, self._met = self._terms.divide(tac, self._usual)
        self._allowed: Floats | None = None
        self._balance: Floats = np.zeros(self._tac.shape)

    @property
    def closed(self) -> Flags:
        """Where only the fixed fleets have a quota."""
        return np.asarray(self.in_use & ~self._tac[:, ~self._terms.fixed].any(axis=-1))

    def seen(self, outlook: BaseOutlook) -> BaseOutlook:
        """The outlook as the rule is to see it: under the allocation."""
        bound = _under(outlook, self._terms) if self._allocation else None
        if bound is None and self._terms.second.any():
            raise PlanError(
                "hcr.second_f_target needs a forecast by fleet, which this estimator does not give. Use hcr.shares, or "
                "choose an estimator with absolute numbers at age, such as sam."
            )
        return outlook if bound is None else cast(Outlook, bound)

    def renew(self, outlook: BaseOutlook, answer: Advice, tac: Floats, decided: Flags) -> tuple[Floats, Floats | None]:
        """Divide the `tac` that the limit has made of the rule's answer, where one was `decided`.

        Returns the sum of the quotas, and the mean F that they stand for if a forecast by fleet tells it.
        """
        terms = self._terms if answer.fleet_tac is None else self._with_own(answer, answer.fleet_tac, tac)
        self.in_use, expected, met, f = True, self._usual, np.ones(len(tac), bool), None
        if (bound := _under(outlook, terms)) is not None:
            of_catch = (tac != answer.tac) | (answer.f is None or answer.fleet_tac is not None)
            found = bound.division(np.where(of_catch, tac, tac if answer.f is None else answer.f), of_catch)
            expected, met, f = found.catch, found.met, found.f
        tonnes, adds_up = terms.divide(tac, expected)
        decided = decided & np.isfinite(tonnes).all(axis=-1)
        self._tac, self._met = (
            np.where(decided[:, None], tonnes, self._tac),
            np.where(decided, met & adds_up, self._met),
        )
        whole = summed(self._tac)
        return np.where(np.abs(whole - tac) <= 1e-9 * tac, tac, whole), f

    def settle(self, transfers: Transfers, turn: NDArray[np.int_], free: Flags) -> Floats:
        """Each fleet that is not fixed banks and borrows on its own quota. Returns what all may take."""
        free = free[:, None] & ~self._terms.fixed
        self._allowed, self._balance = transfers.settle(self._tac, self._balance, turn[:, None], free)
        return summed(self._allowed)

    def added_to(self, advice: Advice) -> Advice:
        if not self.in_use:
            return advice
        return replace(
            advice,
            tac=np.where(summed(self._tac) > advice.tac * (1.0 + 1e-9), summed(self._tac), advice.tac),
            fleet_tac=dict(zip(self._names, self._tac.T, strict=True)),
            fleet_allowed=None if self._allowed is None else dict(zip(self._names, self._allowed.T, strict=True)),
            fleet_effort=self._allocation.fixed_effort,
            allocation_met=self._met,
        )

    def _require_held(self) -> None:
        """A quota of 0 t would close a fleet that the TAC does not bind."""
        if self._unheld:
            raise PlanError(
                f"{self._unheld[0]} lands nothing, so under hcr.tac_of=landings no quota can hold it. Set "
                f"hcr.tac_of=catch, or add hcr.fixed_effort.{self._unheld[0]}=1."
            )

    def _with_own(self, answer: Advice, own: Mapping[str, Floats], tac: Floats) -> Terms:
        """The terms with the quotas that the rule has set, which a limit changes in proportion to the TAC."""
        self._require_held()
        who, keys = f"The rule {self._rule}", {name: key for key, name in self._allocation.named}
        for name in own:
            if name not in self._names:
                raise PlanError(f"{who} gave a TAC to {name}, which is not a fleet. {suggest(str(name), self._names)}")
            if name in keys:
                raise PlanError(f"{who} gave a TAC to {name}, which hcr.{keys[name]} names too. Keep one of them.")
        named = np.array([name in own for name in self._names])
        given = np.column_stack([own.get(name, np.zeros(len(tac))) for name in self._names])
        excess, others = summed(given) - answer.tac, (self._terms.free & ~named).any() or self._terms.shared > 0.0
        if ((excess > SLACK * answer.tac) | (named.all() & (-excess > SLACK * answer.tac))).any():
            raise PlanError(f"{who} gave TACs by fleet that do not add up to its tac. Use hcr.Advice.of_fleets(...).")
        if not others and not named.all():
            raise PlanError(
                f"{who} and hcr.{next(iter(keys.values()))} leave no fleet to take the rest. Leave one out."
            )
        scale = (tac / np.where(answer.tac > 0.0, answer.tac, 1.0))[:, None]
        reopened = (answer.tac <= 0.0)[:, None]  # a limit may keep open what the rule has closed: at last year's mix
        last = self._tac * (tac / np.maximum(summed(self._tac), 1e-300))[:, None]
        own_catch = np.nan_to_num(np.where(reopened, last, given * scale))
        return replace(self._terms, catch=np.where(named, own_catch, self._terms.catch))


def _under(outlook: BaseOutlook, terms: Terms) -> Divisible | None:
    return outlook.under(terms) if isinstance(outlook, Divisible) else None
