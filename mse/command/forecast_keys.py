"""Build the forecast's assumptions from the keys of `forecast`, and from what the stock's preset says of them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcr.errors import require, suggest
from mse.assessment.forecast.assumptions import Assumptions, recruit_file
from mse.assessment.forecast.methods import BUILT_IN, ForecastMethod
from mse.assessment.own import OwnEstimator
from mse.assessment.refit import AgeModel
from mse.command.build import build, prefixed
from mse.command.own_parts import made, over_preset
from mse.data_limited.base import Method

_UNUSUAL_YEARS = ("none", "last_catch")  # of `intermediate`
_OURS = BUILT_IN | {
    f"{module}.{kind.__name__}": kind for kind in BUILT_IN.values() for module in ("mse", kind.__module__)
}
"""By their short names, and as Python and run.json name them."""


def forecast_preset(preset: Mapping[str, Any], estimator: object, own_data: Path | None, loop: bool) -> dict[str, Any]:
    """What the stock says of `forecast`, without what the estimator or the user's own data have no means for.

    Its `model_forecast` holds only where an assessment is fitted, and its `single_forecast` only outside the loop.
    """
    found = dict(preset.get("forecast") or {})
    if isinstance(estimator, AgeModel | OwnEstimator):
        fitted = dict(preset.get("model_forecast") or {})
        if own_data is not None and fitted.get("recruitment") == "rct3" and recruit_file(own_data) is None:
            del fitted["recruitment"]
        found |= fitted
    if not loop:
        found |= preset.get("single_forecast") or {}
    if isinstance(estimator, OwnEstimator):
        found.pop("draws", None)
    if isinstance(estimator, Method) and found.get("intermediate") in _UNUSUAL_YEARS:
        del found["intermediate"]
    return found


def displacing(preset: Mapping[str, Any]) -> set[str]:
    """The keys that switch off a way of the preset's, and so have an effect even where their own value has none."""
    recruits = preset.get("recruitment") == "rct3" or "recruits" in (preset.get("methods") or {})
    ways = {"recruitment": recruits, "intermediate": preset.get("intermediate") in _UNUSUAL_YEARS}
    return {f"forecast.{key}" for key, own in ways.items() if own}


def build_assumptions(typed: Mapping[str, Any], preset: Mapping[str, Any], files: list[Path]) -> Assumptions:
    """`files` gains those of a user's methods."""
    values, weaker = dict(typed), dict(preset)
    if "recruitment" in typed:  # it takes the place of the preset's way to set recruits
        weaker["methods"] = {name: each for name, each in (weaker.get("methods") or {}).items() if name != "recruits"}
    methods = over_preset(weaker.pop("methods", None), values.pop("methods", {}))
    require(
        methods is None or isinstance(methods, dict),
        "forecast.methods holds several settings. Write forecast.methods.weights=cohort_line.",
    )
    assumptions = build(Assumptions, values, "forecast", "the forecast", weaker)
    if not isinstance(methods, dict) or not methods:
        return assumptions
    chains = {
        name: [
            _method(each, f"forecast.methods.{name}", files) for each in (given if isinstance(given, list) else [given])
        ]
        for name, given in methods.items()
        if given is not None
    }
    with prefixed("forecast"):
        return replace(assumptions, methods=chains)


def _method(given: object, section: str, files: list[Path]) -> Any:
    values = dict(given) if isinstance(given, dict) else {"_target_": given}
    target = str(values.get("_target_") or "")
    if target in _OURS:
        del values["_target_"]
        return build(_OURS[target], values, section, f"the method {target}")
    key = f"{section}._target_" if isinstance(given, dict) else section
    require(
        "." in target,
        f"{key}{f'={target}' * bool(target)} names no method. For your own, write {key}=mine.my_method. "
        f"{suggest(target, list(BUILT_IN))}",
    )
    return made(values, section, "method", ("basis", "usual"), ForecastMethod, files)
