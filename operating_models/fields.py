"""A table of biology as a random field by year and age: how it goes on, and how it is measured."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.population import total
from operating_models.streams import Streams

SHARE = "maturity"  # its field is on the logit scale, and the others are on the log scale
OFF_THE_ENDS = 1.0 - 1e-6  # a measured share is drawn towards a half by this factor, so that 0 and 1 have a density


def natural(table: str, states: Floats) -> Floats:
    """The values of a table of `Biology`, from its field."""
    return 1.0 / (1.0 + np.exp(-states)) if table == SHARE else np.exp(states)


def shifted(table: str, values: Floats, change: Floats) -> Floats:
    """The values after a change on the scale of their field."""
    scaled = values * np.exp(change)
    return scaled / (1.0 - values + scaled) if table == SHARE else scaled


def off_the_ends(shares: Floats) -> Floats:
    return 0.5 + OFF_THE_ENDS * (shares - 0.5)


@dataclass(frozen=True, kw_only=True, eq=False)
class Field:
    """A fitted field, by replicate. Next year's row is mean + slope (row - mean) + root normals."""

    table: str  # of `Biology`
    states: Floats  # by year and age, from the stock's first year to the last that the assessment has
    mean: Floats
    slope: Floats
    root: Floats
    error: (
        Floats  # by age: the standard deviation of a log measurement, or the precision of a share's beta distribution
    )

    def values(self, streams: Streams, rows: int, *, noisy: bool = True) -> Floats:
        """The table for so many years from the first. Without noise it returns to its means."""
        known = self.states.shape[1]
        normals = streams.normal(f"field {self.table}", max(rows - known, 0), self.mean.shape[1]) * noisy
        states, row = [self.states], self.states[:, -1] - self.mean
        for year in range(normals.shape[1]):
            row = total(self.slope * row[:, None]) + total(self.root * normals[:, year, None])
            states.append((self.mean + row)[:, None])
        return natural(self.table, np.concatenate(states, axis=1)[:, :rows])

    def measure(self, true: Floats, chances: Floats) -> Floats:
        """Measurements by replicate, year and age, from as many uniform values."""
        from scipy.special import betaincinv, ndtri

        error, chances = self.error[:, None], np.clip(chances, 1e-15, None)
        if self.table != SHARE:
            return np.asarray(true * np.exp(error * ndtri(chances)))
        share = np.clip(true, 1e-12, 1.0 - 1e-12)
        drawn = betaincinv(share * error, (1.0 - share) * error, chances)
        return np.asarray(np.clip(0.5 + (drawn - 0.5) / OFF_THE_ENDS, 0.0, 1.0))
