"""Methods for the recruits, and for fish that are known to be about to die."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mse.assessment.forecast.methods.interface import Basis, ForecastMethod
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.population import total


def geometric_mean(values: Floats) -> Floats:
    return np.exp(total(np.log(values)) / values.shape[-1])


def drawn_from(pool: Floats, chances: Floats) -> Floats:
    """By replicate and draw: the values of each replicate's pool that uniform `chances` pick."""
    return np.take_along_axis(pool, (chances * pool.shape[1]).astype(np.int64), axis=1)


@dataclass(frozen=True, kw_only=True)
class LowestRecruits(ForecastMethod):
    """The geometric mean of the lowest recruitments of `recruitment_years`. A stochastic forecast draws from them.

    Parameters
    ----------
    count
        How many of the lowest it takes. It takes all if there are no more.

    Examples
    --------
    >>> assumptions = mse.Assumptions(recruitment_years=[1994, -3], methods={"recruits": mse.LowestRecruits()})
    """

    makes: ClassVar = ("recruits",)

    count: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.count >= 1, f"count must be 1 or more, got {self.count}.")

    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The recruits of `basis.year`, by replicate and draw."""
        lowest = np.sort(basis.past, axis=-1)[:, : self.count]
        return geometric_mean(lowest)[:, None] if basis.chances is None else drawn_from(lowest, basis.chances)


@dataclass(frozen=True)
class LognormalRecruits(ForecastMethod):
    """The geometric mean of `recruitment_years`. A stochastic forecast adds lognormal noise with their log's SD.

    Examples
    --------
    >>> assumptions = mse.Assumptions(draws=1000, methods={"recruits": mse.LognormalRecruits()})
    """

    makes: ClassVar = ("recruits",)

    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The recruits of `basis.year`, by replicate and draw."""
        mean = geometric_mean(basis.past)[:, None]
        if basis.chances is None:
            return mean
        from scipy.special import ndtri

        sd = np.sqrt(total(np.log(basis.past / mean) ** 2) / max(basis.past.shape[-1] - 1, 1))
        recruits: Floats = mean * np.exp(sd[:, None] * ndtri(basis.chances))
        return recruits


@dataclass(frozen=True, kw_only=True)
class Infection(ForecastMethod):
    """Fish that are infected on 1 January of a year all die before they spawn or are caught: N times 1 - p.

    Parameters
    ----------
    year
        The year in which they die. It comes after the catches.
    prevalence
        The infected share p: one for all ages, or one for each age from the first. Older ages take the last one.

    Examples
    --------
    >>> assumptions = mse.Assumptions(methods={"survival": mse.Infection(year=2010, prevalence=0.43)})
    """

    makes: ClassVar = ("survival",)

    year: int
    prevalence: float | tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = np.atleast_1d(self.prevalence)
        require(
            shares.size and ((shares >= 0.0) & (shares < 1.0)).all(),
            f"prevalence takes shares from 0 to under 1 (0.43 is 43%), got {self.prevalence}.",
        )

    def check(self, stock: Stock, key: str) -> None:
        """Refuse a year that is past, and more ages than the data have."""
        require(
            self.year > stock.last_year,
            f"{key}.year is {self.year}, but the catches run to {stock.last_year}. Give a later year. "
            f"Deaths in an assessed year belong in {stock.file('nm')}.",
        )
        require(
            np.size(self.prevalence) <= len(stock.ages),
            f"{key}.prevalence has {np.size(self.prevalence)} values, but the stock has {len(stock.ages)} ages. "
            f"Give them from age {stock.first_age} up.",
        )

    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The factor on the numbers at age on 1 January of `basis.year`."""
        if basis.year != self.year:
            return usual
        shares = np.atleast_1d(self.prevalence)
        alive: Floats = 1.0 - np.pad(shares, (0, usual.shape[-1] - len(shares)), mode="edge")
        return usual * alive
