"""A passing rise in natural mortality, such as an outbreak of disease."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.processes.interface import Past, Process, Quantity, Remark, Yearly
from operating_models.streams import Streams

ByAge = float | tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class MortalityEvent(Settings, Process):
    """Natural mortality that is added in some years and at some ages, and then passes.

    Give its size as `added_m` or as `prevalence`. Each is one value, or a list with one for each of `ages`, or a
    mapping from years to those.

    Parameters
    ----------
    added_m
        The mortality per year on top of the usual M.
    prevalence
        The share of the fish that are infected, and all die within the year. It adds -ln(1 - prevalence) to M.
    years
        The year of the event, or its first and last. A mapping from years needs none.
    ages
        The first and the last age that it strikes. None is all.
    fade
        The years after its last in which it is over. Until then its size falls in a straight line.
    known
        Whether the manager has its M, in the assessment and in the forecast. If not, both keep the usual M.

    Examples
    --------
    >>> disease = mse.MortalityEvent(prevalence={2012: 0.323, 2013: 0.43}, fade=5, known=True)
    >>> disease.added(np.array([2011, 2012, 2013, 2018]), np.array([5])).round(2).ravel().tolist()
    [0.0, 0.39, 0.56, 0.0]
    >>> om = mse.OperatingModel(processes={"mortality": disease})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("mortality",)

    added_m: ByAge | dict[int, ByAge] | None = None
    prevalence: ByAge | dict[int, ByAge] | None = None
    years: int | tuple[int, int] | None = None
    ages: tuple[int, int] | None = None
    fade: int = 1
    known: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            (self.added_m is None) != (self.prevalence is None),
            "added_m or prevalence gives the size of the event. Give one of them, such as added_m=0.4.",
        )
        by_year = isinstance(self._size, dict)
        require(by_year or self.years is not None, "years is needed. Give one, or the first and last as [2030,2032].")
        require(not by_year or self.years is None, f"years is given, but {self._key} names its own. Remove one.")
        first, last = self._span if self.years is not None else (0, 0)
        require(0 <= last - first < 1000, f"years is {self.years}. Give the first year, then the last.")
        require(self._by_year, f"{self._key} is empty. Give a value.")
        require(self.ages is None or self.ages[0] <= self.ages[1], "ages must be the first age, then the last.")
        require(1 <= self.fade <= 1000, f"fade must be from 1 (over in the next year) to 1000, got {self.fade}.")
        limit, text = (10.0, "from 0 to under 10") if self.prevalence is None else (1.0, "shares from 0 to under 1")
        for value in np.concatenate([np.ravel(each) for each in self._by_year.values()]):
            require(0 <= value < limit, f"{self._key} must be {text}, got {value:g}.")

    @property
    def _key(self) -> str:
        return "added_m" if self.prevalence is None else "prevalence"

    @property
    def _size(self) -> ByAge | dict[int, ByAge]:
        return vars(self)[self._key]

    @property
    def _span(self) -> tuple[int, int]:
        return self.years if isinstance(self.years, tuple) else (self.years or 0, self.years or 0)

    @property
    def _by_year(self) -> dict[int, ByAge]:
        size = self._size
        return size if isinstance(size, dict) else dict.fromkeys(range(self._span[0], self._span[1] + 1), size)

    def added(self, years: Ints, ages: Ints) -> Floats:
        """The M that it adds, by year and age. `ages` are all those of the stock."""
        first, last = self.ages or (ages[0], ages[-1])
        require(
            ages[0] <= first <= last <= ages[-1],
            f"ages is {[first, last]}, but the stock has ages {ages[0]} to {ages[-1]}. Give ages among those.",
        )
        sizes, struck, end = np.zeros((len(years), len(ages))), (first <= ages) & (ages <= last), max(self._by_year)
        for year, size in self._by_year.items():
            require(
                isinstance(size, float) or len(size) == struck.sum(),
                f"{self._key} has {np.size(size)} values for the {struck.sum()} ages {first} to {last}. "
                "Give one value, or one for each, or other ages.",
            )
            left = np.clip(1.0 - (years - end) / self.fade, 0.0, 1.0) * (years >= end) if year == end else years == year
            sizes[:, struck] += left[:, None] * np.asarray(size)
        return sizes if self.prevalence is None else np.asarray(-np.log1p(-sizes))

    def worst(self, ages: Ints) -> Floats:
        """The M that it adds at age, in the year when it adds most."""
        added = self.added(np.array(sorted(self._by_year)), ages)
        return np.asarray(added[added.sum(axis=1).argmax()])

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Lay the event out over the years to come."""
        first = int(past.years[-1]) + 1
        require(
            min(self._by_year) >= first,
            f"the event begins in {min(self._by_year)}, but the simulation in {first}. Give years from {first} on. "
            f"Past mortality belongs in {past.stock.file('nm')}.",
        )
        added = self.added(first + np.arange(years), past.ages)
        return lambda state, usual: usual + added[state.step]

    def told(self, usual: Floats, years: Ints, ages: Ints) -> Floats | None:
        """The usual M with the event's, if it is known."""
        return usual + self.added(years, ages) if self.known else None

    def remarks(self, past: Past) -> list[Remark]:
        """Its years and size."""
        first, last = min(self._by_year), max(self._by_year) + self.fade - 1
        finding = (
            f"M rises by up to {self.worst(past.ages).max():.2f} in {first}{f'-{last}' * (last > first)}. "
            f"An assessment model and its forecast are {'not ' * (not self.known)}told."
        )
        cure = "That is after the run's last year. Run longer, or give earlier years."
        return [Remark("Mortality event", finding, cure * (first > past.last_simulated_year))]
