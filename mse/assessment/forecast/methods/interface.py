"""What a forecast's method is given, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Flags, Floats
from operating_models.data import Biology, Stock
from operating_models.errors import require
from operating_models.population import total

T = TypeVar("T")
WEIGHTS = ("stock_weight", "catch_weight", "landings_weight", "discard_weight")
BIOLOGY = (*WEIGHTS, "landed_fraction", "maturity", "natural_mortality", "f_before_spawning", "m_before_spawning")
"""In the order in which they are made, so that maturity can follow the weights."""
TABLES = (*BIOLOGY, "selectivity", "survival", "recruits")
SHARES = ("landed_fraction", "maturity", "f_before_spawning", "m_before_spawning")
QUANTITIES = {"weights": WEIGHTS[:2]} | {name: (name,) for name in TABLES}
"""The keys of `forecast.methods`, each with the tables that it makes."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Basis:
    """What the manager knows when a forecast makes one table of one year after the catches.

    Arrays have the replicate as their first axis. A forecast of the real stock is one replicate.

    Parameters
    ----------
    table
        What is being made: a table of `Biology`, "selectivity", "survival" or "recruits".
    year
        The year that it is for.
    stock
        The data that were assessed.
    n
        The assessment's numbers, in thousands, by replicate, year and age.
    f
        Its fishing mortality, likewise.
    past
        The table as it was observed or estimated, by replicate, year from the stock's first and age, with NaN where it
        was not. For recruits it is those of `recruitment_years`, by replicate and year.
    last
        The table in the year before, as the forecast has it. It is None for recruits.
    biology
        This year's biology, as far as it has been made: weights come before maturity.
    chances
        For the recruits of a stochastic forecast, uniform numbers from 0 to 1 by replicate and draw. Otherwise None.

    Examples
    --------
    >>> def as_last_year(basis: mse.Basis, usual):
    ...     return basis.last
    >>> assumptions = mse.Assumptions(methods={"weights": as_last_year})
    """

    table: str
    year: int
    stock: Stock
    n: Floats
    f: Floats
    past: Floats
    last: Floats | None
    biology: Biology
    chances: Floats | None = None
    _kept: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def once(self, key: Hashable, fit: Callable[[], T]) -> T:
        """What `fit` returns. It is called once for each key and table, however many years the forecast runs."""
        if (self.table, key) not in self._kept:
            self._kept[self.table, key] = fit()
        kept: T = self._kept[self.table, key]
        return kept


Method = Callable[[Basis, Floats], Any]


class ForecastMethod(Settings, ABC):
    """The base of the built-in methods of a forecast: frozen dataclasses that are called with `basis` and `usual`.

    `usual` is what the forecast would assume without the method, by replicate and age, or for recruits by replicate
    and draw. The answer has that shape. A plain function of these two arguments is a method too.

    Attributes
    ----------
    makes
        The tables that it can make. Empty is any.

    Examples
    --------
    >>> mse.FlatFrom.makes
    ('selectivity',)
    """

    makes: ClassVar[tuple[str, ...]] = ()

    def check(self, stock: Stock, key: str) -> None:
        """Refuse real data that the settings do not suit. `key` names the method in a message."""

    @abstractmethod
    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The table's values in `basis.year`."""


@dataclass(frozen=True, kw_only=True)
class AtAge(ForecastMethod):
    """A method that makes a table at age. Wherever it has no value, or is not to act, the usual one stands.

    Parameters
    ----------
    ages
        The first and the last age that it sets. None is all.
    lead
        The number of years after the catches in which it acts. None is all.
    replace_data
        Whether it also replaces, and does not learn from, what the data hold for the years after the catches.
    """

    ages: tuple[int, int] | None = None
    lead: int | None = None
    replace_data: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.lead is None or self.lead >= 1, f"lead must be 1 year or more, got {self.lead}.")

    def check(self, stock: Stock, key: str) -> None:
        """Refuse ages that the data do not have."""
        first, last = self.ages or (stock.first_age, stock.last_age)
        require(
            stock.first_age <= first <= last <= stock.last_age,
            f"{key}.ages is [{first}, {last}]. Give a first and a last age from {stock.first_age} to {stock.last_age}.",
        )

    def __call__(self, basis: Basis, usual: Floats) -> Floats:
        """The table's values in `basis.year`."""
        stock = basis.stock
        if self.lead is not None and basis.year > stock.last_year + self.lead:
            return usual
        past, row = (
            basis.past[:, : len(stock.years)] if self.replace_data else basis.past,
            basis.year - stock.first_year,
        )
        with np.errstate(all="ignore"):
            made = self._make(basis, past, usual)
        first, last = self.ages or (stock.first_age, stock.last_age)
        acts: Flags = (stock.ages >= first) & (stock.ages <= last) & np.isfinite(made)
        if basis.table in WEIGHTS:
            acts = acts & (made > 0.0)
        if row < past.shape[1]:
            acts = acts & np.isnan(past[:, row])
        return np.where(acts, made, usual)

    @abstractmethod
    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        """By replicate and age, from the `past` that it may learn from. NaN where it has no value."""


def mean_over_years(table: Floats) -> Floats:
    """Of the known values at each age. NaN at an age without any."""
    by_age = table.swapaxes(-1, -2)
    return total(np.nan_to_num(by_age)) / np.count_nonzero(~np.isnan(by_age), axis=-1)
