"""A reference point with its basis."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class ReferencePoint:
    """The value is infinite if it lies beyond the values of F that were tried, and NaN if there is none."""

    value: float
    basis: str

    @classmethod
    def undefined(cls, why: str, *, beyond: bool = False) -> "ReferencePoint":
        return cls(math.inf if beyond else math.nan, f"Not defined: {why}")

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)
