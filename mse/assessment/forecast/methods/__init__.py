"""The ways in which a forecast can make a table of a coming year, besides the usual mean."""

from collections.abc import Mapping
from typing import Any

from hcr.errors import InputError, require, suggest
from mse.assessment.forecast.methods.growth import CohortCurve, CohortIncrement, CohortLine, MaturityAtSize
from mse.assessment.forecast.methods.interface import QUANTITIES, Basis, ForecastMethod, Method
from mse.assessment.forecast.methods.numbers import Infection, LognormalRecruits, LowestRecruits
from mse.assessment.forecast.methods.past import CopyOf, FlatFrom, MeanOf

__all__ = [
    "BUILT_IN", "Basis", "CohortCurve", "CohortIncrement", "CohortLine", "CopyOf", "FlatFrom", "ForecastMethod",
    "Infection", "LognormalRecruits", "LowestRecruits", "MaturityAtSize", "MeanOf", "Method", "listed",
]  # fmt: skip

BUILT_IN: dict[str, type[ForecastMethod]] = {
    "mean_of": MeanOf,
    "copy_of": CopyOf,
    "flat_from": FlatFrom,
    "cohort_line": CohortLine,
    "cohort_increment": CohortIncrement,
    "cohort_curve": CohortCurve,
    "maturity_at_size": MaturityAtSize,
    "lowest_recruits": LowestRecruits,
    "lognormal_recruits": LognormalRecruits,
    "infection": Infection,
}
"""By the names that the command knows them by."""


def listed(methods: Mapping[str, Any] | None) -> dict[str, tuple[Method, ...]] | None:
    """`Assumptions.methods` in one form, so that equal settings compare as equal. None if it holds none."""
    found = {}
    for name, given in (methods or {}).items():
        require(name in QUANTITIES, f"methods has the key {name!r}. {suggest(name, list(QUANTITIES))}")
        found[name] = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
        for part in found[name]:
            if isinstance(part, type):
                raise InputError(f"methods gives the class {part.__name__} for {name}. Give {part.__name__}().")
            require(
                callable(part),
                f"methods gives {repr(part)[:80]} for {name}. Give a method such as mse.CohortLine(), or a function "
                "of basis and usual.",
            )
            if isinstance(part, ForecastMethod) and part.makes and not set(QUANTITIES[name]) <= set(part.makes):
                raise InputError(
                    f"methods gives {type(part).__name__} for {name}, but it makes only {', '.join(part.makes)}."
                )
    return {name: found[name] for name in QUANTITIES if found.get(name)} or None
