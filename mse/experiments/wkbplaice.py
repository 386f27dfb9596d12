"""What the ICES evaluation of western Channel plaice did in its own way. See docs/wkbplaice.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import mse


@dataclass(frozen=True)
class Recruits(mse.Process):
    """Each replicate's Beverton-Holt curve with its steepness as an exponent, and its own residuals as noise.

    Parameters
    ----------
    rho
        The autocorrelation of that noise, which all replicates share. None is that of the estimate's residuals.
    exponent
        False projects with the curve that was fitted, which is what the study seems to have meant.
    """

    rho: float | None = None
    exponent: bool = True

    def __post_init__(self) -> None:
        if not -1.0 < (self.rho or 0.0) < 1.0:
            raise mse.InputError(f"rho must lie between -1 and 1, got {self.rho}.")

    def begin(self, past: mse.Past, streams: Any, years: int) -> Callable[[mse.State, Any], Any]:
        curve, residuals = past.curve, past.estimate.curve.residuals[0]
        if past.om.recruitment != "beverton_holt":
            raise mse.InputError("It needs om.recruitment=beverton_holt. Or add om.processes.recruitment=null.")
        top, half, unfished = curve.a / curve.b, 1.0 / curve.b, 2.0 * curve.ssb.mean(axis=1)
        power = np.minimum(0.999, (unfished + half) / (unfished + 5.0 * half)) if self.exponent else 1.0
        centred = residuals - residuals.mean()
        rho = centred[1:] @ centred[:-1] / (centred @ centred) if self.rho is None else self.rho
        noise, last = streams.smoothed("residuals", curve.residuals, years), curve.residuals[:, -1]
        for year in range(years):
            last = noise[:, year] = rho * last + np.sqrt(1.0 - rho**2) * noise[:, year]
        return lambda state, usual: top / (1.0 + (half / state.parents_ssb) ** power) * np.exp(noise[:, state.step])


@dataclass(frozen=True)
class CatchWeights(mse.Process):
    """The drawn year's landings and discard weights, mixed by the mean landed fraction of the last five years."""

    def begin(self, past: mse.Past, streams: Any, years: int) -> Callable[[mse.State, Any], Any]:
        landed = past.biology.landed_fraction[0, -5:].mean(axis=0)

        def weights(state: mse.State, usual: Any) -> Any:
            if state.table != "catch_weight":
                return usual
            return landed * state.biology.landings_weight + (1.0 - landed) * state.biology.discard_weight

        return weights


def failure(state: mse.State, usual: Any) -> Any:
    """A tenth of the usual recruits in 2025-2029."""
    return usual * (0.1 if 2025 <= state.year <= 2029 else 1.0)
