"""What R's SAM takes from a script and not from model.cfg. A saved fit brings it along with its data."""

from dataclasses import dataclass, field, replace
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

    def shortened(self, name: str, count: int) -> "SamScript":
        """With only the first `count` elements of a parameter. Bounds go by the free labels, in their order."""
        lists = {key: dict(getattr(self, key)) for key in ("start", "map", "lower", "upper")}
        for key, each in lists.items():
            values = each.pop(name, ())
            if key in ("lower", "upper") and (labels := self.map.get(name)):
                free = sorted({label for label in labels if label is not None})
                values = tuple(value for label, value in zip(free, values, strict=False) if label in labels[:count])
            if values[:count]:
                each[name] = values[:count]
        return replace(self, start=lists["start"], map=lists["map"], lower=lists["lower"], upper=lists["upper"])
