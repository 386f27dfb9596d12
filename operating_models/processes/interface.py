"""What a process of the true stock is, and what it is shown. Ours and a user's keep to the same interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple, Protocol, get_args

import numpy as np

from operating_models import population
from operating_models.arrays import Floats, Ints
from operating_models.data import Biology, Stock
from operating_models.errors import require
from operating_models.fbar import Fbar
from operating_models.processes.curve import FittedCurve
from operating_models.streams import Streams

Quantity = Literal["recruitment", "weights", "maturity", "mortality", "selectivity", "fleet_catchability"]
"""What a process can set: the keys of `OperatingModel.processes`."""

WEIGHTS = ("stock_weight", "catch_weight", "landings_weight", "discard_weight")


class Choices(Protocol):
    """The keys of `OperatingModel` that our processes read."""

    @property
    def recruitment(self) -> str: ...

    @property
    def biology_years(self) -> int | tuple[int, int]: ...

    @property
    def selectivity_years(self) -> int | tuple[int, int]: ...

    @property
    def remembers(self) -> bool: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Fitted:
    """What a world has found in its past, before a user's processes begin."""

    curve: FittedCurve
    deviations: Floats  # the curve's own noise on the log scale, by replicate and row
    ssb: Floats  # as assessed, with any last year class that no data have seen
    recruits: Floats
    estimate: Callable[[], "Past"]
    last_year: int  # of the run


@dataclass(kw_only=True, eq=False)
class Course:
    """The world's own arrays, which it fills in as the years pass. Their axes are replicate, year and age."""

    stock: Stock
    om: Choices
    streams: Streams
    n: Floats
    f: Floats
    ssb: Floats
    biology: Biology
    curve_recruits: Floats  # what the stock-recruit curve gave, before anything changed it
    fitted: Fitted = field(init=False)  # set once the curve is fitted


def _read_only(values: Floats) -> Floats:
    """A view that cannot be made writeable again."""
    return np.asarray(values.data.toreadonly())


class Past:
    """The true stock in the years that are over: the assessed years, and then the simulated ones.

    Arrays are read-only. Their first axis is the replicate, the second the year and the third, if any, the age. So
    `past.ssb[:, -1]` is last year's SSB. A process gets this from `Process.begin` or as `State.past`.

    Examples
    --------
    >>> def crowding(state, usual):  # M follows last year's biomass, over its mean in the years to 2009
    ...     past = state.past
    ...     return usual * (state.last_biomass / past.biomass[:, past.years <= 2009].mean(axis=1))[:, None] ** 0.2
    >>> om = mse.OperatingModel(processes={"mortality": crowding})
    """

    def __init__(self, course: Course, rows: int) -> None:
        self._course, self._rows = course, rows

    def __repr__(self) -> str:
        return f"Past(years {self.years[0]}-{self.years[-1]}, {len(self._course.n)} replicates)"

    @property
    def years(self) -> Ints:
        """The calendar years, from the stock's first."""
        return self._course.stock.first_year + np.arange(self._rows)

    @property
    def ages(self) -> Ints:
        """The ages, of which the first is that of the recruits."""
        return np.array(self._course.stock.ages)

    @property
    def numbers(self) -> Floats:
        """Thousands of fish at age on 1 January."""
        return _read_only(self._course.n[:, : self._rows])

    @property
    def recruits(self) -> Floats:
        """Thousands of fish at the first age."""
        return self.numbers[..., 0]

    @property
    def f(self) -> Floats:
        """Fishing mortality at age, per year."""
        return _read_only(self._course.f[:, : self._rows])

    @property
    def fbar(self) -> Floats:
        """Mean F over the stock's reference ages, per year."""
        return Fbar.of(self._course.stock)(self.f, self.numbers)

    @property
    def ssb(self) -> Floats:
        """Spawning biomass at spawning time, in tonnes."""
        return _read_only(self._course.ssb[:, : self._rows])

    @property
    def biomass(self) -> Floats:
        """Total biomass on 1 January, in tonnes."""
        return population.total_biomass(self.numbers, self.biology)

    @property
    def biology(self) -> Biology:
        """The weights, maturity and natural mortality at age."""
        return self._course.biology.rows(slice(self._rows)).map(_read_only)

    @property
    def stock(self) -> Stock:
        """The real data that the truth rests on."""
        return self._course.stock

    @property
    def om(self) -> Choices:
        """The `OperatingModel` that the process is part of."""
        return self._course.om

    @property
    def last_simulated_year(self) -> int:
        """The last year of the run."""
        return self._course.fitted.last_year

    @property
    def curve(self) -> FittedCurve:
        """Each replicate's stock-recruit curve, as the keys of `om` chose it, with its pairs and residuals."""
        return self._course.fitted.curve

    @property
    def estimate(self) -> "Past":
        """The assessed years without their uncertainty, as one replicate: the same in every chunk."""
        return self._course.fitted.estimate()

    def fit_curve(self, name: str, first_year: int, last_year: int) -> FittedCurve:
        """Fit hockey_stick, beverton_holt or ricker to each replicate's assessed recruits of those years.

        Unlike `curve`, it may include a last year class that is only the assessment's guess.
        """
        stock, fitted = self.stock, self._course.fitted
        lowest, highest = stock.first_year + stock.first_age, stock.first_year + fitted.recruits.shape[1] - 1
        require(
            lowest <= first_year <= last_year <= highest,
            f"fit_curve is given {first_year} and {last_year}. Give years from {lowest} to {highest}.",
        )
        rows = np.arange(first_year, last_year + 1) - stock.first_year
        parents, recruits = fitted.ssb[:, rows - stock.first_age], fitted.recruits[:, rows]
        return FittedCurve.of(name, stock.first_year + rows, parents, recruits)


class State:
    """The true stock at the start of a year, as a process sees it.

    Arrays are read-only, and hold many replicates at once: their first axis is the replicate, and their second, if
    any, the age. To scale values at age by a number per replicate, write `usual * factor[:, None]`.

    A year is set in this order: recruitment, weights, maturity, mortality, selectivity. Recruits of age 0 come from
    the same year's SSB, so there the year is gone through several times, starting from last year's recruits.

    Examples
    --------
    >>> def crowded(state, usual):  # fish are lighter after a year of high biomass, and vary by 5%
    ...     factor = (state.last_biomass / 500_000) ** -0.2 * np.exp(0.05 * state.normal("condition"))
    ...     return usual * factor[:, None]
    >>> om = mse.OperatingModel(processes={"weights": crowded})
    """

    def __init__(self, course: Course, row: int, table: str) -> None:
        self._course, self._row, self._table = course, row, table

    def __repr__(self) -> str:
        return f"State({self.table} in {self.year}, {len(self._course.n)} replicates)"

    @property
    def year(self) -> int:
        """The calendar year."""
        return self._course.stock.first_year + self._row

    @property
    def step(self) -> int:
        """The year's place in the simulation: 0 in the first year after the real catches."""
        return self._row - len(self._course.stock.catch)

    @property
    def ages(self) -> Ints:
        """The ages, of which the first is that of the recruits."""
        return self.past.ages

    @property
    def table(self) -> str:
        """What is being set.

        For weights it is stock_weight, catch_weight, landings_weight or discard_weight. For the other processes it is
        recruits, maturity, natural_mortality, selectivity or fleet_catchability.
        """
        return self._table

    @property
    def numbers(self) -> Floats:
        """Thousands of fish at age on 1 January. A recruitment process finds 0 at the first age."""
        numbers = self._course.n[:, self._row].copy()
        if self._table == "recruits":
            numbers[:, 0] = 0.0
        return _read_only(numbers)

    @property
    def biology(self) -> Biology:
        """This year's weights, maturity and natural mortality at age.

        Those that are still to be set hold what they would be without your processes. The four tables of weights are
        set together, so a weights process sees the same values each time.
        """
        return self._course.biology.rows(self._row).map(_read_only)

    @property
    def last_ssb(self) -> Floats:
        """Last year's spawning biomass at spawning time, in tonnes."""
        return _read_only(self._course.ssb[:, self._row - 1])

    @property
    def last_biomass(self) -> Floats:
        """Last year's total biomass on 1 January, in tonnes."""
        return population.total_biomass(self._course.n[:, self._row - 1], self._course.biology.rows(self._row - 1))

    @property
    def parents_ssb(self) -> Floats:
        """For a recruitment process: the SSB that spawned this year's recruits, in tonnes."""
        require(self._table == "recruits", "Only a recruitment process can read state.parents_ssb. Use state.last_ssb.")
        return _read_only(self._course.ssb[:, max(self._row - self._course.stock.first_age, 0)])

    @property
    def deviation(self) -> Floats:
        """The built-in noise in this year's log recruits: `usual / np.exp(state.deviation)` is the curve's median."""
        return _read_only(self._course.fitted.deviations[:, self._row])

    @property
    def last_curve_recruits(self) -> Floats:
        """Last year's recruits in thousands, before your processes and `recruitment_factor` changed them.

        A recruitment model with a memory goes on from these, so that a change does not compound from year to year.
        """
        return _read_only(self._course.curve_recruits[:, self._row - 1])

    @property
    def past(self) -> Past:
        """The true stock in every year before this one."""
        return Past(self._course, self._row)

    def normal(self, name: str, *shape: int) -> Floats:
        """Standard normal noise: one value for each replicate, or an array of `shape` for each.

        It depends on the seed, the replicate, the name and the year alone. So it is the same whenever it is asked for
        in a year, by any of your processes and under any rule, and it moves no other noise of the simulation.
        """
        return self._streams.normal(name, *shape)

    def uniform(self, name: str, *shape: int) -> Floats:
        """Noise from 0 to 1, shaped and keyed as that of `normal`, and independent of it."""
        return self._streams.uniform(f"uniform {name}", *shape)

    @property
    def _streams(self) -> Streams:
        return replace(self._course.streams, prefix=f"own in {self.year}: ")


Yearly = Callable[[State, Floats], Floats | float]
"""`f(state, usual)` gives this year's value, where `usual` is what the processes before it gave."""


class Remark(NamedTuple):
    """A line of the operating model's checklist. With a cure it is a warning."""

    name: str
    finding: str
    cure: str = ""


class Process(ABC):
    """The base class of a process that fits or draws something before the first year.

    A process that needs no such start is a plain function, `f(state, usual)`. It gets the `State`, and in `usual` a
    copy of what the processes before it gave, and returns this year's value in the same shape:

    ==================  ================  ==============================================================
    Process             Shape             Value
    ==================  ================  ==============================================================
    recruitment         (replicate,)      thousands of fish at the first age
    weights             (replicate, age)  kg. It is called for each of four tables; see `State.table`
    maturity            (replicate, age)  the share that is mature, from 0 to 1
    mortality           (replicate, age)  natural mortality, per year
    selectivity         (replicate, age)  relative F, which is afterwards scaled to a mean F of 1
    fleet_catchability  (replicate,)      F per unit of effort, usually 1. It acts under effort control
    ==================  ================  ==============================================================

    One number, or one row of ages, stands for all replicates. The function may be asked several times for a year, and
    for up to two years after the last, so it must keep nothing between calls. It must treat each replicate on its own,
    and take its noise from the state or the streams: replicates come in chunks of any size.

    Examples
    --------
    >>> class Crowding(mse.Process):  # weights fall as biomass rises above each replicate's own past mean
    ...     def begin(self, past, streams, years):
    ...         mean = past.biomass.mean(axis=1)
    ...         return lambda state, usual: usual * (state.last_biomass / mean)[:, None] ** -0.2
    >>> om = mse.OperatingModel(processes={"weights": Crowding()})
    """

    sets: ClassVar[tuple[Quantity, ...]] = get_args(Quantity)
    """What it can be given for."""

    @abstractmethod
    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Start on a chunk of replicates, and return the function `f(state, usual)` that gives each year's value.

        Parameters
        ----------
        past
            Each replicate's true stock up to the last year with real catches.
        streams
            Random numbers with a row for each replicate, such as `streams.normal("name", years)` and
            `streams.autocorrelated("name", rho, years)`. A year's column is `state.step`.
        years
            The number of years that the function may be asked for: those of the run, and two more.
        """

    def told(self, usual: Floats, years: Ints, ages: Ints) -> Floats | None:
        """For a mortality process: the M that the manager is given, by year and age. None leaves it as `usual`."""
        return None

    def remarks(self, past: Past) -> Sequence[tuple[str, str, str]]:
        """Its lines in the operating model's checklist: each a name, a finding, and a cure if it is a warning."""
        return ()


@dataclass(frozen=True, eq=False)
class Predrawn:
    """The yearly function of a process that drew all its years in `begin`."""

    tables: Mapping[str, Floats]  # by replicate, year to come and age

    def __call__(self, state: State, usual: Floats) -> Floats:
        return self.tables[state.table][:, state.step]
