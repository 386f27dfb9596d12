"""What R's SAM takes from a script and not from model.cfg. A saved fit brings it along with its data."""

from dataclasses import dataclass, field
from typing import Literal

MatrixKind = Literal["cor", "cov", "cov-weight"]


@dataclass(frozen=True)
class GivenMatrices:
    """One fleet's matrices. `cells` is by year, age and other age. A year with a cell missing has no correlations."""

    kind: MatrixKind
    cells: dict[tuple[int, int, int], float]


@dataclass(frozen=True, kw_only=True)
class SamScript:
    """Defaults for the keys of `estimator=sam` that have these names. `matrices` is by the name of the fleet."""

    source: str = ""  # for messages
    start: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    map: dict[str, tuple[int | None, ...]] = field(default_factory=dict)
    lower: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    upper: dict[str, tuple[float | None, ...]] = field(default_factory=dict)
    matrices: dict[str, GivenMatrices] = field(default_factory=dict)
