"""What a rule remembers from one decision to the next."""

from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hcr.outlook import Flags

Stored = NDArray[np.generic]


class Memory:
    """Arrays by replicate that a rule keeps between its decisions.

    A rule gets one if its second parameter is named `memory` and has no default. What it stores is kept only for the
    replicates whose decision was due and used, so a failed fit or a year between decisions leaves no trace.

    Parameters
    ----------
    replicates
        The number of replicates that the rule answers for at once.

    Examples
    --------
    >>> def smoothed(ssb, memory):
    ...     last = memory.get("ssb", ssb)
    ...     memory["ssb"] = ssb
    ...     return 0.3 * np.minimum((ssb + last) / 2 / 100_000, 1)
    >>> memory = hcr.Memory(2)
    >>> smoothed(np.array([80_000.0, 80_000.0]), memory)
    array([0.24, 0.24])
    >>> memory.keep(np.array([True, False]))  # the second replicate's assessment failed
    >>> smoothed(np.array([40_000.0, 40_000.0]), memory)
    array([0.18, 0.12])
    """

    def __init__(self, replicates: int) -> None:
        self._replicates = replicates
        self._kept: dict[str, tuple[Stored, Flags]] = {}  # the values, and the replicates that have one
        self._new: dict[str, Stored] = {}

    def get(self, name: str, start: ArrayLike) -> Stored:
        """What each replicate stored under `name` at its last decision, or `start` where it has stored nothing yet.

        `start` is one number for all, or an array whose first axis is the replicate.
        """
        values = self._by_replicate(name, start)
        if name not in self._kept:
            return values
        kept, known = self._kept[name]
        return _where(known, kept, values)

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        """Store one number for all, or an array whose first axis is the replicate, for the next decision."""
        self._new[name] = self._by_replicate(name, value)

    def __getitem__(self, name: str) -> NoReturn:
        raise TypeError("read the memory with memory.get(name, start), since it is empty at the first decision")

    def keep(self, used: Flags) -> None:
        """End a decision: what was stored during it is kept for the replicates that `used` it. A plan does this."""
        for name, values in self._new.items():
            kept, known = self._kept.get(name, (values, np.zeros(self._replicates, bool)))
            self._kept[name] = _where(used, values, kept), known | used
        self._new = {}

    def _by_replicate(self, name: str, value: ArrayLike) -> Stored:
        """A copy, so that nothing that the rule does later can change it."""
        values = np.array(value)
        if values.dtype.kind not in "fiub" or values.shape[:1] not in ((), (self._replicates,)):
            raise ValueError(
                f"the memory of {name!r} takes a number, or an array of numbers with a row for each replicate, "
                f"not {values.dtype} of shape {values.shape}"
            )
        if values.ndim == 0:
            values = np.full(self._replicates, values)
        elif name in self._kept and values.shape != (shape := self._kept[name][0].shape):
            raise ValueError(f"the memory of {name!r} must keep its shape, {shape}, but is given {values.shape}")
        return values


def _where(replicates: Flags, chosen: Stored, other: Stored) -> Stored:
    """As `np.where`, with the arrays aligned on their first axis."""
    return np.ascontiguousarray(np.where(replicates, chosen.T, other.T).T)
