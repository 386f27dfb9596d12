"""Methods that take a table from chosen past years, or fix it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mse.assessment.forecast.methods.interface import BIOLOGY, AtAge, Basis, ForecastMethod, mean_over_years
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.settings import Years, rows_of


@dataclass(frozen=True, kw_only=True)
class MeanOf(AtAge):
    """The mean at age over years of its own, for a table that is not to share `biology_years`.

    Parameters
    ----------
    years
        A number of the table's last years, which may end with the year after the catches, or the first and the last.

    Examples
    --------
    >>> assumptions = mse.Assumptions(methods={"catch_weight": mse.MeanOf(years=3)})
    """

    makes: ClassVar = (*BIOLOGY, "selectivity")

    years: Years

    def check(self, stock: Stock, key: str) -> None:
        """Refuse years without catches."""
        super().check(stock, key)
        rows_of(self.years, stock.first_year, stock.last_year, f"{key}.years")

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        first, known = basis.stock.first_year, min(past.shape[1], len(basis.stock.years) + 1)
        return mean_over_years(past[:, rows_of(self.years, first, first + known - 1, "years")])


@dataclass(frozen=True, kw_only=True)
class CopyOf(AtAge):
    """A past period over again, such as one with year classes of like strength.

    Parameters
    ----------
    first_year
        The year that the first year after the catches copies. The next copies the year after that, and so on.

    Examples
    --------
    >>> assumptions = mse.Assumptions(methods={"natural_mortality": mse.CopyOf(first_year=1995)})
    """

    makes: ClassVar = (*BIOLOGY, "selectivity")

    first_year: int

    def check(self, stock: Stock, key: str) -> None:
        """Refuse a year without catches."""
        super().check(stock, key)
        require(
            stock.first_year <= self.first_year <= stock.last_year,
            f"{key}.first_year is {self.first_year}. Give a year from {stock.first_year} to {stock.last_year}.",
        )

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        row = self.first_year - basis.stock.first_year + basis.year - basis.stock.last_year - 1
        return past[:, row] if row < past.shape[1] else usual


@dataclass(frozen=True, kw_only=True)
class FlatFrom(ForecastMethod):
    """Full selection from an age on. Younger ages keep their F relative to the mean over the ages of mean F.

    Parameters
    ----------
    age
        The first age with a selection of 1.

    Examples
    --------
    >>> assumptions = mse.Assumptions(selectivity_years=3, methods={"selectivity": mse.FlatFrom(age=5)})
    """

    makes: ClassVar = ("selectivity",)

    age: int

    def check(self, stock: Stock, key: str) -> None:
        """Refuse an age that the data do not have."""
        require(
            stock.first_age <= self.age <= stock.last_age,
            f"{key}.age is {self.age}. Give an age from {stock.first_age} to {stock.last_age}.",
        )

    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The selectivity in `basis.year`."""
        return np.where(basis.stock.ages >= self.age, 1.0, usual)
