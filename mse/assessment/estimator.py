"""The interface between the loop and anything that estimates the stock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hcr import Advice, Outlook
from mse.assessment.assumptions import Assumptions
from mse.assessment.projection import AgeOutlook, Projection
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.streams import Streams
from operating_models.world import World


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One year's assessment of a chunk of replicates."""

    ok: Flags
    retried: Flags  # the warm fit failed, and a cold one was tried
    forecast: Callable[[Advice], Outlook]  # given the advice in force
    plausible: Flags | bool = True  # false where a fit converged, but is not `ok` because nobody would believe it


class Assessor(Protocol):
    """An estimator made ready for one stock. It is sent to the workers, so it must pickle."""

    def watch(self, world: World) -> Callable[[], Any]:
        """What it is shown of the world each year: observations, unless it is meant to be handed the truth."""

    def begin(self, streams: Streams, years: int) -> Callable[[Any], Estimate]:
        """The yearly refit for one chunk, from what `watch` shows. It holds whatever carries from year to year."""


class Estimator(Protocol):
    """The settings of an estimator: the keys of `estimator`."""

    def prepare(self, stock: Stock, assumptions: Assumptions) -> Assessor: ...


def intermediate_year(
    now: Projection, status_quo: Floats, assumptions: Assumptions, advice: Advice, *, f_last: Floats | None = None
) -> AgeOutlook:
    """The outlook once the current year has been fished under its advice, or at status-quo F."""
    f = intermediate_f(now.f_for_catch, assumptions, advice)
    return AgeOutlook(now, np.asarray(status_quo if f is None else f), advice.tac, f_last)


def intermediate_f(
    f_for_catch: Callable[[Floats, float], Floats], assumptions: Assumptions, advice: Advice
) -> Floats | None:
    """The current year's F under its advice, or None for status quo."""
    if assumptions.intermediate == "status_quo":
        return None
    if advice.by_effort and advice.f is not None:
        return advice.f
    return f_for_catch(
        advice.tac if advice.allowed_catch is None else advice.allowed_catch, assumptions.max_intermediate_f
    )
