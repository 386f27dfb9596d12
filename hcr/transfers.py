"""Banking and borrowing: quota that the fleet moves from one year to the next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hcr.errors import InputError
from hcr.outlook import BaseOutlook, Flags, Floats, need_ages
from hcr.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Transfers(Settings):
    """Banking and borrowing: the fleet banks part of the first advised TAC, borrows on the second, and so on in turn.

    Parameters
    ----------
    banking
        The share of every odd TAC that is left for the next year.
    borrowing
        The share of every even TAC that is taken on top, and paid back the next year.
    borrow_first
        Whether the order is the other way round: the fleet borrows on the first TAC, and banks part of the second.
    suspend_transfers
        When no new transfer is made: under the rule's `b_trigger`, outside the precautionary limits `b_pa` and `f_pa`,
        or never.
    b_pa
        The precautionary SSB, in tonnes, for `suspend_transfers=precautionary`. The command takes the stock's unless it
        is given.
    f_pa
        The precautionary mean F, per year, for `suspend_transfers=precautionary`. The command takes the stock's unless
        it is given.

    Examples
    --------
    >>> transfers, tac, free = hcr.Transfers(banking=0.1, borrowing=0.1), np.array([1000.0]), np.array([True])
    >>> allowed, balance = transfers.settle(tac, np.zeros(1), 0, free)
    >>> allowed, transfers.settle(tac, balance, 1, free)[0]
    (array([900.]), array([1200.]))
    """

    banking: float = 0.0
    borrowing: float = 0.0
    borrow_first: bool = False
    suspend_transfers: Literal["b_trigger", "precautionary", "never"] = "b_trigger"
    b_pa: float | None = None
    f_pa: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("banking", "borrowing"):
            if not 0 <= getattr(self, key) <= 1:
                raise InputError(f"{key} must be a share from 0 to 1 (0.1 is 10%), got {getattr(self, key)}.")
        for key in ("b_pa", "f_pa"):
            value = getattr(self, key)
            if self.suspend_transfers != "precautionary":
                if value is not None:
                    raise InputError(f"{key} is used only with hcr.suspend_transfers=precautionary. Add that too.")
            elif value is None or not 0 < value < np.inf:
                raise InputError(f"{key} must be given, and above 0, for hcr.suspend_transfers=precautionary.")

    def __bool__(self) -> bool:
        return bool(self.banking or self.borrowing)

    def suspended(
        self, outlook: BaseOutlook, f: Floats | None, b_trigger: float | None, biomass: Floats | None
    ) -> Flags | np.bool_:
        """Where the stock's state forbids a new transfer. `f` is the F that the TAC stands for."""
        who, cure = f"hcr.suspend_transfers={self.suspend_transfers}", "Set hcr.suspend_transfers=never"
        stop: Flags | np.bool_ = np.False_
        if self.suspend_transfers == "b_trigger" and b_trigger:
            stop = (need_ages(outlook, "ssb", who, cure).ssb if biomass is None else biomass) < b_trigger
        elif self.suspend_transfers == "precautionary":
            forecast = need_ages(outlook, "ssb_after", who, cure)
            after = forecast.ssb_after(np.asarray(f))
            stop = (forecast.ssb < self.b_pa) & ((np.asarray(f) > self.f_pa) | (after < self.b_pa))  # type: ignore[operator]
        return stop

    def settle(
        self, quota: Floats, balance: Floats, turn: NDArray[np.int_] | int, free: Flags
    ) -> tuple[Floats, Floats]:
        """What may be taken this year, and the balance carried on. `turn` counts the earlier decisions.

        A debt larger than the quota closes the fishery, and the rest of it is carried on.
        """
        banked = np.where(free, quota * np.where((turn + self.borrow_first) % 2, -self.borrowing, self.banking), 0.0)
        allowed = quota + balance - banked
        return np.maximum(allowed, 0.0), banked + np.minimum(allowed, 0.0)
