"""The shares of a stock's spawning components, which their larval surveys see."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.population import total
from operating_models.streams import Streams


def shares_of(log_ratios: Floats) -> Floats:
    """Over the last axis, from the log of each later component's share over the first's."""
    logs = np.concatenate([np.zeros((*log_ratios.shape[:-1], 1)), log_ratios], axis=-1)
    parts = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return parts / total(parts)[..., None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Components:
    """By replicate. The log ratios of the shares go on as a random walk. They divide the SSB, and do not change it."""

    surveys: tuple[str, ...]  # the name of each component's survey
    log_ratios: Floats  # by year from the stock's first, and by component from the second
    step_root: Floats  # times standard normals, this gives a year's step

    def shares(self, streams: Streams, rows: int, *, noisy: bool = True) -> dict[str, Floats]:
        """Each survey's share, by replicate and for so many years from the first."""
        known, later = self.log_ratios.shape[1:]
        normals = streams.normal("components", max(rows - known, 0), later) * noisy
        steps = total(self.step_root[:, None] * normals[:, :, None]) if later else normals
        walk = np.concatenate([self.log_ratios, self.log_ratios[:, -1:] + np.cumsum(steps, axis=1)], axis=1)
        return dict(zip(self.surveys, np.moveaxis(shares_of(walk[:, :rows]), -1, 0), strict=True))
