"""Reading values of F off the curves of yield and risk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from operating_models.arrays import Floats

NEAR_MSY = 0.95
"""The Fmsy range gives at least this share of the highest yield."""


@dataclass(frozen=True, eq=False)
class Smooth:
    """Loess: at each F, a quadratic through the nearest grid points with tricube weights."""

    grid: Floats
    values: Floats
    neighbours: int = 5  # five leave three with any weight, which is the fewest for a quadratic

    def __call__(self, f: Floats | float) -> Floats:
        offsets = self.grid - np.asarray(f)[..., None]
        nearest = np.argsort(np.abs(offsets), axis=-1, kind="stable")[..., : max(self.neighbours, 5)]
        offsets = np.take_along_axis(offsets, nearest, axis=-1)
        offsets = offsets / np.abs(offsets[..., -1:])
        powers = offsets[..., None] ** np.arange(3)
        weighted = (powers * ((1.0 - np.abs(offsets) ** 3) ** 3)[..., None]).swapaxes(-1, -2)
        return np.linalg.solve(weighted @ powers, weighted @ self.values[nearest][..., None])[..., 0, 0]

    @cached_property
    def fine(self) -> tuple[Floats, Floats]:
        f = np.linspace(self.grid[0], self.grid[-1], 25 * (len(self.grid) - 1) + 1)
        return f, self(f)

    @property
    def peak(self) -> float:
        """Infinite if the curve is highest in the grid's last step, and NaN if it is highest at its start."""
        f, values = self.fine
        top = float(f[np.argmax(values)])
        if top > self.grid[-2] or np.argmax(self.values) == len(self.grid) - 1:
            return np.inf
        return top if top > self.grid[0] else np.nan

    def span_above(self, level: float) -> tuple[float, float]:
        """The lowest and highest F at which the curve reaches `level`. The second is infinite at the grid's end."""
        f, values = self.fine
        inside = f[values >= level]
        return float(inside[0]), float(inside[-1]) if inside[-1] < f[-1] else np.inf

    @property
    def near_peak(self) -> tuple[float, float]:
        """As in EqSim the level is set by the unsmoothed peak, unless that is too sharp for the smooth to reach it."""
        level, top = NEAR_MSY * float(self.values.max()), float(self.fine[1].max())
        return self.span_above(level if level < top else NEAR_MSY * top)


def peaks(grid: Floats, values: Floats) -> Floats:
    """The F at which each column peaks, by a parabola through its top on an even grid. Infinite at the grid's end."""
    top = values.argmax(axis=0)
    middle = np.clip(top, 1, len(grid) - 2)
    before, at, after = (np.take_along_axis(values, middle[None] + k, axis=0)[0] for k in (-1, 0, 1))
    shift = np.where(middle > 1, 0.5 * (after - before) / np.maximum(2.0 * at - before - after, 1e-300), 0.0)
    return np.where(top == len(grid) - 1, np.inf, grid[top] + shift * (grid[1] - grid[0]))


def f_at_risk(grid: Floats, risk: Floats, level: float) -> float:
    """Where the risk last rises through `level`. Infinite if the grid ends first, and NaN if it is never under."""
    safe = np.flatnonzero(risk < level)
    if not len(safe):
        return np.nan
    last = safe[-1]
    return np.inf if last == len(grid) - 1 else float(np.interp(level, risk[last : last + 2], grid[last : last + 2]))
