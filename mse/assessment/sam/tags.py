"""Recaptures of tagged fish: negative binomial about the tagged share of a cohort at its release."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fitted import frame
from mse.assessment.sam.states import States
from mse.numerics.graph import Expr, exp, log, log_gamma
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock, Tags
from operating_models.data.tags import TAGS
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

SURVIVAL, DISPERSION = "logitReleaseSurvival", "logitRecapturePhi"


@dataclass(frozen=True)
class Releases:
    """The rows of a table of tags, grouped by the year, the age and the type of their release."""

    tags: Tags
    row: Ints  # of each group, in the model
    column: Ints  # ages above the oldest are in its group
    type: Ints  # from 0
    group: Ints  # of each row of the table
    exposure: Floats  # of each row: the recaptures to expect from a thousand fish, if all survived their release

    @classmethod
    def of(cls, stock: Stock, tags: Tags) -> Releases:
        cells = tags.release_year - stock.first_year, np.minimum(tags.release_age, stock.last_age) - stock.first_age
        groups, group = np.unique(np.stack([*cells, tags.type - 1]), axis=1, return_inverse=True)
        exposure = np.floor(tags.released) * np.floor(tags.scanned) / 1000.0
        return cls(tags, groups[0], groups[1], groups[2], group.ravel(), exposure)

    def total(self, by_row: Floats) -> Floats:
        return np.bincount(self.group, by_row, len(self.row)).astype(float)

    def log_size(self, log_n: Expr, theta: dict[str, Expr]) -> Expr:
        """By group, the log of the negative binomial's size for a unit of exposure."""
        return (theta[DISPERSION] - log(1.0 + exp(-theta[SURVIVAL])))[self.type] - log_n[self.row, self.column]


def density(states: States, tags: Tags, gates: Expr | None = None) -> Expr:
    """The negative log density of the recaptures. `gates` multiply it by the model's year of release.

    Rows without a recapture add only to a term of their group that is linear in the size.
    """
    from scipy.special import gammaln

    releases, found, odds = Releases.of(states.stock, tags), tags.recaptured, states.theta[DISPERSION]
    gate = states.graph.lift(np.ones(states.years)) if gates is None else gates
    log_size, single = releases.log_size(states.log_n, states.theta), found == 1.0
    size, many = exp(log_size), (found > 0.0) & ~single
    by_group = (
        size * log(1.0 + exp(-odds))[releases.type] * releases.total(releases.exposure)
        + log(1.0 + exp(odds))[releases.type] * releases.total(found)
        - log_size * releases.total(single * 1.0)
        + releases.total(gammaln(found + 1.0) - single * np.log(releases.exposure))
    )
    sizes = size[releases.group[many]] * releases.exposure[many]
    by_row = log_gamma(sizes) - log_gamma(sizes + found[many])
    return (by_group * gate[releases.row]).sum() + (by_row * gate[releases.row[releases.group[many]]]).sum()


@dataclass(frozen=True)
class Recaptures:
    """What a fit expects of each row of its tags."""

    stock: Stock
    releases: Releases
    mean: Floats
    chance: Floats  # by type: the mean over the variance

    @classmethod
    def of(cls, stock: Stock, tags: Tags, n: Floats, survival_odds: Floats, odds: Floats) -> Recaptures:
        """From the numbers at age, and the two parameter vectors."""
        releases = Releases.of(stock, tags)
        rate = 1.0 / (1.0 + np.exp(-survival_odds[releases.type])) / n[releases.row, releases.column]
        return cls(stock, releases, rate[releases.group] * releases.exposure, 1.0 / (1.0 + np.exp(-odds)))

    def table(self) -> pd.DataFrame:
        """By type, year and age of release. The residual is the normal score of the count's mid-probability."""
        from scipy.special import betainc, ndtri

        releases, chance = self.releases, self.chance[self.releases.type]
        found, mean = releases.total(releases.tags.recaptured), releases.total(self.mean)
        size = mean * chance / (1.0 - chance)
        below = np.where(found > 0.0, betainc(size, np.maximum(found, 1e-300), chance), 0.0)
        middle = 0.5 * (below + betainc(size, found + 1.0, chance))
        return frame({
            "fleet": [f"{TAGS} of type {k + 1}" if len(self.chance) > 1 else TAGS for k in releases.type],
            "year": self.stock.first_year + releases.row,
            "age": self.stock.first_age + releases.column,
            "observed": found,
            "fitted": mean,
            "residual": ndtri(np.clip(middle, 1e-15, 1.0 - 1e-15)),
        })  # fmt: skip

    def simulated(self, streams: Streams) -> Tags:
        """New recaptures of the same releases, by replicate."""
        from scipy.stats import nbinom

        tags = self.releases.tags
        chance, drawn = self.chance[tags.type - 1], streams.uniform("self-test tags", len(tags))
        counts = nbinom.ppf(drawn, self.mean * chance / (1.0 - chance), chance)
        return replace(tags, recaptured=np.maximum(counts, 0.0))
