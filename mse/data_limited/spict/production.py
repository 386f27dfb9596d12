"""The Pella-Tomlinson production curve and its reference points. Parameters come as logs, by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from operating_models.arrays import Floats

Logs = Mapping[str, Floats]
FASTEST = 2.0  # the deterministic Fmsy at which the stochastic reference points break down


def growth(logs: Logs, log_b: Floats) -> tuple[Floats, Floats]:
    """Surplus production per unit of biomass, and its slope in log biomass."""
    n = np.exp(logs["n"])
    scale = np.exp(logs["m"] - logs["K"] + logs["n"] * n / (n - 1.0))
    crowding = np.expm1((n - 1.0) * (log_b - logs["K"]))
    return -scale * crowding / (n - 1.0), -scale * (1.0 + crowding)


def noise_losses(f_msy: Any, n: Any, variance: Any) -> tuple[Any, Any, Any]:
    """The shares of the deterministic Bmsy, Fmsy and MSY that process noise takes, for n over 1. Arrays or graphs."""
    common = variance / (f_msy * (2.0 - f_msy) * (2.0 - f_msy))
    return (
        common * (1.0 + 0.5 * f_msy * (n - 2.0)),
        common * (n - 1.0) * (1.0 - f_msy),
        common * 0.5 * n * (2.0 - f_msy),
    )


def reference_points(logs: Logs, stochastic: bool) -> dict[str, Floats]:
    """The logs of Bmsy, Fmsy and MSY. A stochastic one that would be negative is NaN."""
    n = np.exp(logs["n"])
    b_msy = logs["K"] + logs["n"] / (1.0 - n)
    points = {"b_msy": b_msy, "f_msy": logs["m"] - b_msy, "msy": logs["m"]}
    losses = noise_losses(np.exp(points["f_msy"]), n, np.exp(2.0 * logs["sigma_b"]))
    with np.errstate(invalid="ignore", divide="ignore"):
        return {
            name: value + np.log1p(-np.where(stochastic & (n > 1.0), loss, 0.0))
            for (name, value), loss in zip(points.items(), losses, strict=True)
        }


def log_r(logs: Logs) -> Floats:
    """The intrinsic growth rate."""
    return logs["n"] + reference_points(logs, False)["f_msy"]


def long_run_biomass(logs: Logs, f: Floats, stochastic: bool) -> Floats:
    """The expected biomass if F stays as it is."""
    n, f_msy = np.exp(logs["n"]), np.exp(reference_points(logs, stochastic)["f_msy"])
    room = n * f_msy - (n - 1.0) * f
    with np.errstate(all="ignore"):
        level = np.exp(logs["K"]) * (room / (n * f_msy)) ** (1.0 / (n - 1.0))
        return np.where(
            room > 0.0, np.maximum(level * (1.0 - 0.5 * n * np.exp(2.0 * logs["sigma_b"]) / room), 0.0), 0.0
        )
