"""What is known of a stock. Numbers are in thousands and weights in kg, so biomass is in tonnes.

Every table ends in the axes (year, age). In the loop a replicate axis comes before them.
Missing values are NaN. A weight of 0 is no observation either: see `Biology.observed`.
"""

from __future__ import annotations

import html
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.biology import OF_THE_CATCH, TABLE_NAMES, Biology
from operating_models.data.fleets import (
    OF_A_FLEET,
    CatchSum,
    Fleet,
    catch_shares,
    check_fleets,
    mixed,
    stacked,
    total_catch,
)
from operating_models.data.measured import SWITCHES, Substitute, with_rows
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedConfiguration, SavedFit
from operating_models.data.tags import TAGS, Tags
from operating_models.data.unit_names import Units
from operating_models.errors import require

__all__ = ["CATCH", "TABLE_NAMES", "Biology", "Stock", "Survey", "is_closed"]

CATCH = "catch"  # its name among the fleets


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """An abundance index, already divided by effort.

    Parameters
    ----------
    name
        What settings and reports call the survey.
    first_year
        The year of the index's first row.
    first_age
        The age of its first column. None is for one value a year, such as a biomass index.
    start
        When the survey begins, as a fraction of the year.
    end
        When it ends, as a fraction of the year.
    index
        The values by year and age, in any unit, with NaN where there is none. A survey without ages has one column. In
        the loop an axis of replicates comes first.
    component
        Whether it counts the larvae of one spawning component. It then has no ages, and a column per sampling period.

    Examples
    --------
    >>> mse.Survey(name="acoustic", first_year=2020, first_age=1, start=0.1, end=0.2, index=np.ones((5, 3)))
    Survey('acoustic', years 2020-2024, ages 1-3)
    """

    name: str
    first_year: int
    first_age: int | None
    start: float
    end: float
    index: Floats
    component: bool = False

    def __post_init__(self) -> None:
        require(
            self.first_age is None or not self.component,
            f"{self.name} is a spawning component, whose columns are periods and not ages. Set its first_age to None.",
        )

    def __repr__(self) -> str:
        ages = "no ages" if self.first_age is None else f"ages {_span(self.ages)}"
        ages = f"a spawning component, periods {_span(self.labels)}" if self.component else ages
        return f"Survey({self.name!r}, years {_span(self.years)}, {ages}{_replicates(self.index)})"

    @property
    def last_year(self) -> int:
        """The year of the index's last row."""
        return self.first_year + int(self.index.shape[-2]) - 1

    @property
    def years(self) -> Ints:
        """The year of each row."""
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def ages(self) -> Ints:
        """The age of each column. It is empty for a survey without ages."""
        return np.arange(0) if self.first_age is None else self.first_age + np.arange(self.index.shape[-1])

    @property
    def labels(self) -> Ints:
        """What a table of results calls each column: its age, a component's period from 0, or else -1."""
        if self.component:
            return np.arange(self.index.shape[-1])
        return np.array([-1]) if self.first_age is None else self.ages

    def since(self, year: int) -> Survey:
        """The survey from that year on."""
        skip = max(year - self.first_year, 0)
        return replace(self, first_year=self.first_year + skip, index=self.index[..., skip:, :])

    def until(self, year: int) -> Survey:
        """The survey up to and including that year."""
        return replace(self, index=self.index[..., : max(year - self.first_year + 1, 0), :])

    def peeled(self, years: int) -> Survey:
        """Without so many last years. As in R, a spawning component has no years after its last value."""
        seen = self.years[(self.index > 0.0).any(axis=-1)] if self.component else self.years
        return self.until(int(seen[-1] if len(seen) else self.last_year) - years)


@dataclass(frozen=True, eq=False)
class EarlierYears:
    """The biology and the surveys, by name, of the years before a stock's first catches."""

    first_year: int
    biology: Biology
    surveys: Mapping[str, Survey]


@dataclass(frozen=True, kw_only=True, eq=False)
class Stock:
    """The data of a stock: its catches at age, its surveys and its biology.

    `mse.read` makes one from files, and checks it. Tables are by year and age, with NaN for a missing value. In the
    loop an axis of replicates comes first. Numbers are in thousands and weights in kg, so biomass is in tonnes.

    Parameters
    ----------
    name
        What reports call the stock.
    first_year
        The year of the first row of the catches and the biology.
    first_age
        The age of their first column, which is that of the recruits.
    catch
        Thousands of fish caught, landings and discards together.
    biology
        Natural mortality, maturity and weights. It starts with the catches, and may run on after them.
    surveys
        The abundance indices, in the order in which settings number them.
    fleets
        The catches by fleet, in the order of model.cfg. `catch` and `biology` hold their totals: see `with_fleets`.
    catch_sums
        The joint catches of several fleets, for the years in which the split is not known.
    fbar
        The first and the last age of mean F. None leaves them to the assessment.
    fbar_weighted
        Whether mean F is weighted by the numbers at age on 1 January. False takes the plain mean.
    folder
        Where the data came from, and where model.cfg is looked for.
    files
        The file of each table, by SAM's name for it, such as cn, sw or survey. Messages name these files.
    observation_weights
        SAM's weights on single observations, by the name of the catch or survey, and then by year and age. A series
        without ages has age -1.
    tags
        Releases and recaptures of tagged fish, which SAM can fit.
    modelled
        The tables of `biology` whose gaps were let pass, because SAM is to estimate them.
    substitutes
        Where `biology` holds something else than what was measured. Leave it out: the stock keeps it for `measured`.
    earlier
        The surveys' years before the first catches, with their biology. SAM alone fits them.
    added_years
        The empty years by which SAM has lengthened the catches, to reach its surveys' years. Leave it out.
    units
        The units of the numbers and the weights, for labels.
    sam_script
        The fixed and tied parameters, the bounds and the given matrices of a fit that was saved in R.
    saved_config
        SAM's configuration, if it was saved in R with the data. It comes before the folder's model.cfg.
    saved_fit
        R's likelihood and SSB, with which a fit of SAM compares its own.

    Examples
    --------
    >>> stock = mse.read("nea_haddock")
    >>> stock
    Stock('Northeast Arctic haddock', years 1984-2009, ages 3-11, 4 surveys)
    >>> stock.catch.shape
    (26, 9)
    >>> stock.peeled(2).last_year
    2007
    """

    name: str
    first_year: int
    first_age: int
    catch: Floats
    biology: Biology
    surveys: tuple[Survey, ...] = ()
    fleets: tuple[Fleet, ...] = ()
    catch_sums: tuple[CatchSum, ...] = ()
    fbar: tuple[int, int] | None = None
    fbar_weighted: bool = False
    folder: Path | None = None
    files: dict[str, Path] = field(default_factory=dict)
    observation_weights: dict[str, dict[tuple[int, int], float]] = field(default_factory=dict)
    tags: Tags | None = None
    modelled: tuple[str, ...] = ()
    substitutes: Mapping[str, Substitute] = field(default_factory=dict)
    earlier: EarlierYears | None = None
    added_years: tuple[int, ...] = ()
    units: Units = field(default_factory=Units)
    sam_script: SamScript | None = None
    saved_config: SavedConfiguration | None = None
    saved_fit: SavedFit | None = None

    def __post_init__(self) -> None:
        if self.fleets or self.catch_sums:
            check_fleets(self.fleets, self.catch_sums, self.catch.shape, [TAGS, *(each.name for each in self.surveys)])
        given = self.biology
        object.__setattr__(self, "biology", given.beside(self.catch))
        object.__setattr__(self, "substitutes", self._substitutes_in(given))
        require(
            self.fbar is None or self.first_age <= self.fbar[0] <= self.fbar[1] <= self.last_age,
            f"stock.fbar is {list(self.fbar or ())}, but the data have ages {self.first_age} to {self.last_age}. "
            "Give the first and last age of mean F, both in that range.",
        )
        require(
            not (self.fbar_weighted and self.fbar and self.fbar[0] == 0),
            "stock.fbar_weighted cannot weight by fish of age 0, which are not yet born on 1 January. "
            "Start stock.fbar at age 1 or later.",
        )

    def _substitutes_in(self, given: Biology) -> dict[str, Substitute]:
        """Those that still fit the stock, and what `Biology.beside` has put in the tables of real data."""
        found = {
            name: each.since(self.first_year)
            for name, each in self.substitutes.items()
            if each.values.shape[-1] == self.catch.shape[-1]
        }
        for name in SWITCHES if self.catch.ndim == 2 else ():
            before, after, earlier = getattr(given, name), getattr(self.biology, name), found.get(name)
            if after is not before and not (earlier and earlier.estimated):
                measured = earlier.undone(before) if earlier else before
                found[name] = Substitute(first_year=self.first_year, values=after, measured=measured)
        return found

    def __repr__(self) -> str:
        surveys = f"{len(self.surveys)} survey{'s' * (len(self.surveys) != 1)}{', tags' * bool(self.tags)}"
        surveys = f"fleets {', '.join(fleet.name for fleet in self.fleets)}, " * bool(self.fleets) + surveys
        surveys += _replicates(self.catch)
        return f"Stock({self.name!r}, years {_span(self.years)}, ages {_span(self.ages)}, {surveys})"

    def _repr_html_(self) -> str:
        """For a notebook: the years and ages of the surveys and tables."""
        fbar = "" if self.fbar is None else f", mean F over ages {_span(self.fbar)}"
        about = f"catches of {_span(self.years)} at ages {_span(self.ages)}{fbar}{_replicates(self.catch)}"
        surveys = [
            (each.name, _span(each.years), _span(each.ages), f"{each.start:g}-{each.end:g}", _range(each.index))
            for each in self.surveys
        ]
        names = {"cn": "catch"} | {short: f"biology.{name}" for name, short in TABLE_NAMES.items()}
        tables = [
            (names[short], _span(self.first_year + np.arange(values.shape[-2])), _range(values))
            for short, values in self.tables().items()
        ]
        catches = [
            (each.name, _span(self.years[(each.catch > 0.0).any(axis=-1).reshape(-1, len(self.years)).any(axis=0)]),
             _span(each.ages or self.ages), _range(each.catch))
            for each in (*self.fleets, *self.catch_sums)
        ]  # fmt: skip
        return (
            f"<p><strong>{html.escape(self.name)}</strong>: {about}. "
            + self.units.relabel("Numbers are in thousands, and weights in kg.</p>")
            + _html_table(("Fleet", "Years", "Ages", "Catches"), catches)
            + _html_table(("Survey", "Years", "Ages", "Time of year", "Values"), surveys)
            + _html_table(("Table", "Years", "Values"), tables)
        )

    @property
    def last_year(self) -> int:
        """The last year with catches."""
        return self.first_year + int(self.catch.shape[-2]) - 1

    @property
    def last_age(self) -> int:
        """The oldest age, which most models take as a plus group."""
        return self.first_age + int(self.catch.shape[-1]) - 1

    @property
    def years(self) -> Ints:
        """The years with catches."""
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def ages(self) -> Ints:
        """The age of each column."""
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def fbar_columns(self) -> slice:
        """The columns of the ages of mean F."""
        if self.fbar is None:
            raise ValueError("The ages of mean F are not set: give `fbar`, or use the stock of a fit.")
        return slice(self.fbar[0] - self.first_age, self.fbar[1] - self.first_age + 1)

    @property
    def sum_years(self) -> tuple[int, ...]:
        """The years in which the joint catch of several fleets is given."""
        given = np.zeros(len(self.years), bool)
        for each in self.catch_sums:
            given |= (~np.isnan(each.catch)).any(axis=-1).reshape(-1, len(given)).any(axis=0)
        return tuple(self.years[given].tolist())

    def series_names(self, *, by_fleet: bool = True) -> list[str]:
        """What each row of SAM's keys stands for: the catch or its fleets, the surveys, the sums, and the tags."""
        fleets, sums = (self.fleets, self.catch_sums) if by_fleet else ((), ())
        names = [each.name for each in fleets] + [each.name for each in self.surveys] + [each.name for each in sums]
        return [*[CATCH] * (not fleets), *names, *[TAGS] * bool(self.tags)]

    def with_fleets(self, fleets: Sequence[Fleet], sums: Sequence[CatchSum] = ()) -> Stock:
        """The stock as these fleets catch it: its catch is their sum, and its weights their means by number.

        Without any fleets, it keeps its totals alone.
        """
        stock = replace(self, fleets=tuple(fleets), catch_sums=tuple(sums))
        if not fleets:
            return stock
        tables = {name: stock.by_fleet(name) for name in OF_A_FLEET}
        differing = [name for name in OF_A_FLEET if any(getattr(fleet, name) is not None for fleet in fleets)]
        own = tuple(replace(fleet, **{name: fleet.table(name, self.biology) for name in differing}) for fleet in fleets)  # type: ignore[arg-type]
        totals = mixed(tables, catch_shares(fleets, len(self.biology)))
        biology = replace(self.biology, uncaught=None, **totals)
        return replace(stock, catch=total_catch(fleets, sums), biology=biology, fleets=own)

    def biology_of(self, fleet: Fleet) -> Biology:
        """The stock's biology with a fleet's own weights and shares, as the biology of that fleet's catches."""
        own = {name: fleet.table(name, self.biology) for name in OF_A_FLEET}
        return replace(self.biology, uncaught=None, **own).beside(fleet.catch)

    def by_fleet(self, name: str) -> Floats:
        """A table of `biology` by fleet, year and age, as it was given. A stock without fleets counts as one."""
        return stacked([fleet.table(name, self.biology) for fleet in self.fleets] or [getattr(self.biology, name)])

    def split(self, f: Floats) -> Floats:
        """F by year and age, divided as the catches in numbers are: by fleet, year and age.

        Where the split is not known, it is that of the nearest year. A stock without fleets counts as one.
        """
        rows = f.shape[-2]
        if not self.fleets:
            return f[..., None, :, :]
        return f[..., None, :, :] * catch_shares(self.fleets, max(rows, len(self.years)))[..., :rows, :]

    def fleets_mapped(self, change: Callable[[Floats], Floats]) -> dict[str, Any]:
        """The arguments of `replace` that apply a function to every table of the fleets and of their sums."""
        return {name: tuple(each.map(change) for each in getattr(self, name)) for name in ("fleets", "catch_sums")}

    def fleets_during(self, first: int, last: int) -> dict[str, Any]:
        """The arguments of `replace` that give the fleets and their sums the catch years from `first` to `last`."""
        shift, added = first - self.first_year, np.setdiff1d(np.arange(first, last + 1), self.years).tolist()

        def moved(table: Floats) -> Floats:
            before = [(0, 0)] * (table.ndim - 2) + [(max(-shift, 0), 0), (0, 0)]
            return np.pad(table[..., max(shift, 0) :, :], before, constant_values=np.nan)

        return {
            name: tuple(
                replace(each, catch=with_rows(each.catch, last - first + 1), absent_years=(*each.absent_years, *added))
                for each in group
            )
            for name, group in self.fleets_mapped(moved).items()
        }

    def tables(self) -> dict[str, Floats]:
        """Every table by SAM's name for it, without the empty years that pad some of them after the last catches."""
        tables = {"cn": self.catch}
        for name, table in TABLE_NAMES.items():
            values = getattr(self.biology, name)
            while values.shape[-2] > len(self.years) and np.isnan(values[..., -1, :]).all():
                values = values[..., :-1, :]
            tables[table] = values
        return tables

    def measured(self, name: str) -> Floats:
        """A table of `biology` as it was given: with its gaps, and without a model's estimates in its place."""
        table: Floats = getattr(self.biology, name)
        return self.substitutes[name].undone(table) if name in self.substitutes else table

    @property
    def estimates(self) -> dict[str, Floats]:
        """The tables of `biology` that a model has estimated, with the years that it predicts after them."""
        return {name: each.values for name, each in self.substitutes.items() if each.estimated}

    def with_estimates(self, tables: Mapping[str, Floats]) -> Stock:
        """The stock with a model's estimates in place of some tables of `biology`. `measured` still gives those."""
        if not tables:
            return self
        shown = {name: with_rows(values, len(self.biology)) for name, values in tables.items()}
        substitutes = {
            name: Substitute(first_year=self.first_year, values=values, measured=self.measured(name), estimated=True)
            for name, values in tables.items()
        }
        return replace(self, biology=replace(self.biology, **shown), substitutes={**self.substitutes, **substitutes})

    def with_measurements(self, tables: Mapping[str, Floats]) -> Stock:
        """The stock with new measurements of some tables of `biology`, which keep their values in the gaps."""
        if not tables:
            return self
        shown, substitutes = {}, dict(self.substitutes)
        for name, table in tables.items():
            measured = with_rows(table, len(self.biology))
            shown[name] = np.where(np.isnan(measured), getattr(self.biology, name), measured)
            substitutes[name] = Substitute(first_year=self.first_year, values=shown[name], measured=measured)
        return replace(self, biology=replace(self.biology, **shown), substitutes=substitutes)

    def as_measured(self) -> Stock:
        """The stock without any model's estimates in its biology."""
        if not (names := self.estimates):
            return self
        biology = replace(self.biology, **{name: self.measured(name) for name in names})
        kept = {name: each for name, each in self.substitutes.items() if name not in names}
        return replace(self, biology=biology, substitutes=kept)

    def file(self, table: str) -> str:
        """The file of a table, for messages."""
        return str(self.files.get(table, f"{table}.dat"))

    @property
    def sam_config(self) -> Path | None:
        """The model.cfg in the data's folder, else the one that came with the data from elsewhere."""
        if self.saved_config:
            return self.saved_config.path
        own = self.folder / "model.cfg" if self.folder else None
        return own if own and own.exists() else self.files.get("model.cfg")

    def peeled(self, years: int) -> Stock:
        """The stock without so many last years of each series. A survey that ran ahead of the catches stays ahead."""
        if self.estimates:
            return self.as_measured().peeled(years)
        kept = self.catch.shape[-2] - years
        caught = [year for year in self.years.tolist() if year not in self.added_years]
        caught = caught[: max(len(caught) - years, 1)]
        cut = {
            name: np.where(np.arange(len(self.biology))[:, None] < kept, getattr(self.biology, name), np.nan)
            for name in OF_THE_CATCH
        }

        def peel(each: Fleet | CatchSum) -> Any:
            own = [year for year in self.years.tolist() if year not in (*each.absent_years, *self.added_years)]
            own = own if isinstance(each, Fleet) else [year for year in own if year in self.sum_years]
            gone = own[max(len(own) - years, 0) :]
            catch = np.where(np.isin(self.years, gone)[:, None], np.nan, each.catch)[..., :kept, :]
            rows = {
                name: table[..., :kept, :] for name in OF_THE_CATCH if (table := getattr(each, name, None)) is not None
            }
            return replace(each, catch=catch, absent_years=(*each.absent_years, *gone), **rows)

        return replace(
            self,
            fleets=tuple(map(peel, self.fleets)),
            catch_sums=tuple(map(peel, self.catch_sums)),
            catch=np.where(np.isin(self.years, caught)[:, None], self.catch, np.nan)[..., :kept, :],
            biology=replace(self.biology, **cut).rows(slice(len(self.biology) - years)),
            surveys=tuple(survey.peeled(years) for survey in self.surveys),
            tags=self.tags and self.tags.peeled(years),
            added_years=tuple(year for year in self.years[:kept].tolist() if year not in caught),
        )

    def without(self, name: str) -> Stock:
        """The stock with one survey emptied. That keeps its place, so that settings by survey still line up."""
        if name == TAGS and self.tags:
            return replace(self, tags=self.tags.where(np.zeros(len(self.tags), bool)))
        emptied = (each.until(each.first_year - 1) if each.name == name else each for each in self.surveys)
        return replace(self, surveys=tuple(emptied))

    def replicates(self, rows: int | slice | Ints) -> Stock:
        """In the loop: the data of one replicate or several, counted from 0."""

        def pick(table: Floats) -> Floats:
            picked: Floats = table[rows] if table.ndim == 3 else table
            return picked

        surveys = tuple(replace(survey, index=pick(survey.index)) for survey in self.surveys)
        tags = self.tags
        if tags and tags.recaptured.ndim == 2:
            tags = replace(tags, recaptured=tags.recaptured[rows])
        substitutes = {
            name: replace(each, values=pick(each.values), measured=pick(each.measured))
            for name, each in self.substitutes.items()
        }
        biology = self.biology.map(pick)
        return replace(
            self,
            catch=pick(self.catch),
            biology=biology,
            surveys=surveys,
            tags=tags,
            substitutes=substitutes,
            **self.fleets_mapped(pick),
        )


def _span(values: Ints | Sequence[int]) -> str:
    return "-".join(dict.fromkeys(map(str, (values[0], values[-1])))) if len(values) else "none"


def _range(table: Floats) -> str:
    known = table[~np.isnan(table)]
    if not known.size:
        return "none"
    ends = (f"{value:,.0f}" if abs(value) >= 1000.0 else f"{value:.4g}" for value in (known.min(), known.max()))
    return " to ".join(dict.fromkeys(ends))


def _replicates(table: Floats) -> str:
    return f", {len(table)} replicate{'s' * (len(table) != 1)}" if table.ndim == 3 else ""


def _html_table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f"<table><thead>{line(head, 'th')}</thead><tbody>{body}</tbody></table>" if rows else ""


def is_closed(catch: Floats) -> Flags:
    """The years whose catches are all 0. A missing value is not a 0."""
    return np.asarray((catch == 0.0).all(axis=-1))
