"""The plain arguments that several studies take. Settings objects check and describe themselves."""

import math
import numbers
from collections.abc import Mapping
from types import UnionType

from hcr.errors import suggest
from mse.assessment.points import POINTS
from mse.execution.fingerprint import digest
from operating_models.arrays import Floats
from operating_models.errors import require


def expect(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument of another type. `wanted` says in a user's words what it should be."""
    require(isinstance(value, kind), f"{name} must be {wanted}, not {type(value).__name__}.")


def check_seed(seed: int) -> None:
    """Refuse what is no seed of random numbers."""
    require(isinstance(seed, numbers.Integral) and seed >= 0, f"seed must be a whole number from 0, got {seed!r}.")


def check_tac(tac: float | None) -> None:
    """Refuse what is neither a catch nor None."""
    valid = tac is None or (isinstance(tac, numbers.Real) and 0 <= tac < math.inf)
    require(valid, f"tac must be a catch of 0 or more, got {tac!r}.")


def known_points(points: Mapping[str, float | None] | None) -> dict[str, float]:
    """Those of a stock's reference points that have a value, in the usual order."""
    expect("points", points, Mapping | None, 'a mapping such as {"b_lim": 50_000}')
    points = points or {}
    for key, value in points.items():
        require(key in POINTS, f"{key} is no reference point. {suggest(key, list(POINTS))}")
        valid = value is None or (isinstance(value, numbers.Real) and 0 < value < math.inf)
        require(valid, f"{key} must be above 0, got {value!r}.")
    return {key: float(value) for key in POINTS if (value := points.get(key)) is not None}


def estimates_settings(source: str, n: Floats, f: Floats) -> dict[str, str]:
    """The section of run.json that tells one finished fit from another, whatever settings made it."""
    return {"option": source, "content": digest([n.tolist(), f.tolist()])}
