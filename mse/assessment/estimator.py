"""The interface between the loop and anything that estimates the stock."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from hcr import Advice, Outlook
from mse.assessment.forecast.assumptions import Assumptions
from operating_models.arrays import Flags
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
