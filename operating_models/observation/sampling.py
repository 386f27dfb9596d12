"""What is seen of a stock without ageing: total catches, a biomass index and length frequencies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from hcr.settings import Settings
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology
from operating_models.errors import require
from operating_models.life_history import LifeHistory
from operating_models.observation.length_key import read_length_key
from operating_models.observation.observer import reported_tonnes
from operating_models.population import total
from operating_models.processes.biology import biology_pool
from operating_models.world import World

CLASSES = 50  # up to L∞, unless their width is given
SEASONS = (np.arange(4) + 0.5) / 4  # the times of the year at which the catch is measured
TOKEN_F = 1e-6  # of the fishing for samples in a closed year
PATTERN_YEARS = 10  # the index selects like the fishery of so many last real years


@dataclass(frozen=True, kw_only=True)
class Sampling(Settings):
    """The data that a data-limited estimator gets in the loop: total catches, a biomass index and length samples.

    These are the keys of `sampling`. The data are simulated from the true stock, for its past years too.

    Parameters
    ----------
    index
        The biomass that the index measures, in tonnes: that which the fishery selects, the SSB, or all of it.
    index_sd
        The standard deviation of the index's log error.
    index_rho
        The correlation of that error from one year to the next.
    index_time
        When the survey takes place, as a fraction of the year.
    index_lag
        With 1, the last index is that of the year before the assessment. With 0 it is that of the assessment's own
        year.
    catch_sd
        The standard deviation of the log error of the total catch.
    fish
        The number of fish that are measured each year, at random from the catch.
    bin_width
        The width of the length classes, in the unit of the life history. None is a fiftieth of life_history.l_inf.
    past_years
        The number of past years that have an index and length samples. None is all that have catches.
    length_key
        A table of the lengths at each age, with the columns age, length and share, in place of the life history's
        growth. With a column year, each sample takes one of its years at random.

    Examples
    --------
    >>> sampling = mse.Sampling(index="ssb", index_sd=0.3, fish=500, bin_width=5)
    >>> sampling.edges(mse.LifeHistory(l_inf=80, k=0.15))[:4]
    array([ 0.,  5., 10., 15.])
    """

    index: Literal["exploitable", "ssb", "total"] = "exploitable"
    index_sd: float = 0.2
    index_rho: float = 0.0
    index_time: float = 0.5
    index_lag: Literal[0, 1] = 1
    catch_sd: float = 0.1
    fish: int = 1000
    bin_width: float | None = None
    past_years: int | None = None
    length_key: Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("index_sd", "catch_sd"):
            require(0 <= getattr(self, key) <= 5, f"{key} must be from 0 to 5, got {getattr(self, key)}.")
        require(-1 < self.index_rho < 1, f"index_rho must be above -1 and below 1, got {self.index_rho}.")
        require(0 <= self.index_time < 1, f"index_time must be from 0 to under 1, got {self.index_time}.")
        require(10 <= self.fish <= 100_000, f"fish must be from 10 to 100000, got {self.fish}.")
        require(self.bin_width is None or self.bin_width > 0, f"bin_width must be above 0, got {self.bin_width}.")
        require(
            self.past_years is None or self.past_years >= 5, f"past_years must be 5 or more, got {self.past_years}."
        )

    def edges(self, life: LifeHistory) -> Floats:
        """The bounds of the length classes, from 0 to four standard deviations above the asymptotic length."""
        l_inf, _ = life.need("Sampling lengths", "l_inf", "k")
        width = self.bin_width or l_inf / CLASSES
        require(
            5 <= l_inf / width <= 1000,
            f"sampling.bin_width is {width:g}, but should give 5 to 1000 classes up to life_history.l_inf ({l_inf:g}).",
        )
        return np.arange(0.0, l_inf * (1.0 + 4.0 * life.cv_l_inf) + width, width)


@dataclass(frozen=True, kw_only=True, eq=False)
class Samples:
    """The data at one year's meeting, with a row per replicate."""

    year: int
    first_year: int  # of the meetings
    catch_years: range
    catch: Floats  # tonnes, as reported
    index_years: range
    index: Floats
    indices: Mapping[str, Floats]  # those that `index` is made of, in the same years
    waiting: int = 0  # the last years of the index that lie between two turns of its survey
    lengths: Callable[[int], tuple[Floats, Floats]]  # the classes' mid-points and the counts of a past year


class Sampler:
    """A value never changes once it is drawn. Lengths are drawn only when they are asked for."""

    def __init__(self, world: World, life: LifeHistory, sampling: Sampling) -> None:
        self.world, self.life, self.sampling = world, life, sampling
        streams, rows, noisy = world.streams, world.n.shape[1], world.om.observation_error
        self._catch = np.exp(noisy * sampling.catch_sd * streams.normal("total catch", rows))
        self._index = np.exp(
            noisy
            * sampling.index_sd
            * world.changes.survey_sd
            * streams.autocorrelated("index", sampling.index_rho, rows)
        )
        if world.data is not world.stock:  # the manager's past catches are as far from the truth's as their data are
            count = min(world.first_row, len(world.data.years))
            theirs, own = (reported_tonnes(each)[-count:] for each in (world.data, world.stock))
            ratio = np.divide(theirs, own, out=np.ones(count), where=(own > 0.0) & (theirs >= 0.0))
            self._catch[:, world.first_row - count : world.first_row] *= ratio
        self._catches, self._start = 0, max(world.first_row - (sampling.past_years or rows), 0)
        self._indices, self._usual = self._start, biology_pool(world.stock, world.om).mean(slice(None))
        pattern = total(world.f[:, max(world.first_row - PATTERN_YEARS, 0) : world.first_row].swapaxes(1, 2))
        pattern = np.where(pattern.any(axis=1, keepdims=True), pattern, world.f[:, : world.first_row].max(axis=1))
        self._pattern = pattern / pattern.max(axis=1, keepdims=True)

    def observe(self) -> Samples:
        """Call it after the year is fished."""
        world, first = self.world, self.world.stock.first_year
        for row in range(self._catches, world.row):
            self._catch[:, row] *= population.catch_weight(self._reported(row), self._biology(row))
        for row in range(self._indices, end := world.row + 1 - self.sampling.index_lag):
            self._index[:, row] *= world.survey_catchability[:, row] * self._biomass(row)
        self._catches, self._indices = world.row, end
        return Samples(
            year=world.year,
            first_year=first + world.first_row,
            catch_years=range(first, world.year),
            catch=self._catch[:, : world.row],
            index_years=range(first + self._start, first + end),
            index=self._index[:, self._start : end],
            indices={"index": self._index[:, self._start : end]},
            lengths=self._lengths,
        )

    def _biology(self, row: int) -> Biology:
        return self.world.biology.rows(row).filled(self._usual)

    def _reported(self, row: int, token: float = 0.0) -> Floats:
        """The catch in numbers. Where the fishery was closed, it is taken at the `token` F."""
        world, f = self.world, self.world.f[:, row]
        f = np.where(f.any(axis=1, keepdims=True), f, token * self._pattern)
        caught = population.catch_numbers(world.catchable(row), f, self._biology(row).natural_mortality)
        return caught * world.changes.reported[row]

    def _biomass(self, row: int) -> Floats:
        biology, kind = self._biology(row), self.sampling.index
        alive = self.world.n[:, row] * np.exp(
            -self.sampling.index_time * (self.world.f[:, row] + biology.natural_mortality)
        )
        if kind == "exploitable":
            return population.catch_weight(alive * self._pattern, biology)
        return population.total_biomass(alive * (biology.maturity if kind == "ssb" else 1.0), biology)

    @cached_property
    def _key(self) -> tuple[Floats, Floats]:
        """The classes' mid-points, and the share of each class in the catch of each age, for each year of the key."""
        if self.sampling.length_key:
            return read_length_key(self.sampling.length_key, self.world.stock.ages)
        edges, life = self.sampling.edges(self.life), self.life
        mids = 0.5 * (edges[1:] + edges[:-1])
        key = life.length_key(self.world.stock.ages[:, None] + SEASONS, edges).mean(axis=1)
        key = key * (life.selection(mids) if life.l_sel else 1.0) + 1e-300
        return mids, (key / key.sum(axis=1, keepdims=True)).T[None]

    def _lengths(self, year: int) -> tuple[Floats, Floats]:
        """Without observation error, the expected counts. A closed fishery is sampled as a very small one is."""
        world, (mids, keys), fish = self.world, self._key, self.sampling.fish
        if year >= world.year:
            raise ValueError(f"The lengths of {year} are not known in {world.year}.")
        if year < world.stock.first_year:  # the manager's data may begin before the truth
            return mids, np.zeros((len(world.streams), len(mids)))
        key = keys[world.streams.choice(f"length key {year}", len(keys), 1)[:, 0]] if len(keys) > 1 else keys[0]
        if len(keys) > 1 and not world.om.observation_error:
            key = keys.mean(axis=0)
        caught = total(self._reported(year - world.stock.first_year, TOKEN_F)[:, None] * key)
        shares = caught / np.maximum(total(caught), 1e-300)[:, None]
        if not world.om.observation_error:
            return mids, fish * shares
        draws = np.sort(world.streams.uniform(f"lengths {year}", fish))
        below = [np.searchsorted(row, limits) for row, limits in zip(draws, np.cumsum(shares, axis=1), strict=True)]
        return mids, np.diff(below, prepend=0.0)
