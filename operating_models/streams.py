"""Random numbers keyed by seed, replicate and the name of a process."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Floats, Ints
from operating_models.population import total


def bandwidth_of(centred: Floats) -> Floats:
    """Silverman's rule for each row, as R's density has it: 0.9 min(SD, IQR / 1.34) n^(-1/5)."""
    count, (lower, upper) = centred.shape[1], np.quantile(centred, [0.25, 0.75], axis=1)
    return np.asarray(0.9 * np.minimum(np.sqrt(total(centred**2) / (count - 1)), (upper - lower) / 1.34) * count**-0.2)


@dataclass(frozen=True)
class Streams:
    """Draws for some replicates, a row each. A row depends on the seed, its replicate and the name alone.

    Put years first in a shape: a longer run then extends a shorter one's noise.
    """

    seed: int
    replicates: range
    prefix: str = ""  # of every name, which keeps a user's streams apart from ours

    def __len__(self) -> int:
        return len(self.replicates)

    def normal(self, name: str, *shape: int) -> Floats:
        """Standard normal values, by replicate and then in that shape."""
        return self._draw(name, lambda generator: generator.standard_normal(shape))

    def uniform(self, name: str, *shape: int) -> Floats:
        """Values from 0 to 1, by replicate and then in that shape. Give them a name that no other draw has."""
        return self._draw(name, lambda generator: generator.random(shape))

    def choice(self, name: str, options: int, *shape: int) -> Ints:
        """Whole numbers from 0 to options - 1."""
        return (self.uniform(name, *shape) * options).astype(np.int64)

    def autocorrelated(self, name: str, rho: Floats | float, years: int, before: Floats | None = None) -> Floats:
        """An AR(1) series of variance 1, which goes on from the value `before` if there is one."""
        series = self.normal(name, years)
        for year in range(years):
            last = series[:, year - 1] if year else before
            if last is not None:
                series[:, year] = rho * last + np.sqrt(1.0 - rho * rho) * series[:, year]
        return series

    def smoothed(self, name: str, values: Floats, years: int) -> Floats:
        """Draws from the kernel density of each replicate's row of `values`: one of them, plus normal noise."""
        picked = np.take_along_axis(values, self.choice(f"{name}: pick", values.shape[1], years), axis=1)
        centred = values - total(values)[:, None] / values.shape[1]
        return picked + bandwidth_of(centred)[:, None] * self.normal(f"{name}: kernel", years)

    def _draw(self, name: str, draw: Callable[[np.random.Generator], NDArray[Any]]) -> NDArray[Any]:
        digest = int.from_bytes(hashlib.sha256(f"{self.prefix}{name}".encode()).digest()[:16])
        bits = np.random.Philox(np.random.SeedSequence([self.seed, digest]))
        generator, state = np.random.Generator(bits), bits.state
        rows = []
        for replicate in self.replicates:
            state["state"]["counter"][2] = replicate  # each replicate has 2^128 blocks of the sequence to itself
            bits.state = state
            rows.append(draw(generator))
        return np.array(rows)
