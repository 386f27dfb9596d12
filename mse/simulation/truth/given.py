"""A truth that was made elsewhere: N and F at age from any model, with or without draws."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hcr.errors import suggest
from mse.assessment.fbar import with_fbar
from mse.simulation.truth import residuals
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Fleet, Stock
from operating_models.data.findings import listing
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import InputError, require
from operating_models.history import History
from operating_models.processes.fleet_mix import ratio
from operating_models.processes.interface import WEIGHTS
from operating_models.streams import Streams

FEWEST_YEARS = 5
OTHER_UNIT = 10.0  # catches or weights that differ by this factor are in another unit
MISSED_M = 0.02  # per year: cohorts that steadily lose so much more or less than Z were made with another M
_SHARES = ("maturity", "f_before_spawning", "m_before_spawning", "landed_fraction")
_PARTS = ("landings_weight", "discard_weight", "landed_fraction")  # of the catch, which many models leave empty


class GivenTruth:
    """A true past that was made elsewhere: N and F at age from any model, as one estimate or as many draws.

    Replicate 1 takes the first draw, replicate 2 the second, and so on; after the last they start again. Each draw
    gets its catchabilities and observation errors from the real observations' residuals against it, and its noise in
    survival from its own cohorts. `mse.read_truth` makes one from files.

    Parameters
    ----------
    data
        The real catches, surveys and biology, which the manager has.
    n, f
        Thousands of fish on 1 January, and fishing mortality per year: by year and age, or by draw, year and age. They
        must reach the last year with catches. The year after it is used too, and any other years that the data lack
        are left out.
    first_year, first_age
        Those of the first row and column. None is the data's. Younger ages than the data's are left out, and older
        ones gathered in the plus group.
    biology
        The truth's own tables, by their names in `Biology` and shaped as `n`. The others are those of the data.
    plus_group
        Whether the last age stands for all older fish.
    source
        What messages and reports call it.
    files
        Those that it was read from. A run records their hashes.

    Attributes
    ----------
    stock
        The data of its years, with its own biology: the median of the draws.
    notes
        What was left out or gathered, in sentences.

    Examples
    --------
    >>> fit = mse.fit(mse.read("nea_haddock"))
    >>> mse.GivenTruth(fit.stock, fit.n, fit.f, source="my model")
    GivenTruth from my model: years 1984-2009, ages 3-11, 1 draw
    """

    def __init__(
        self,
        data: Stock,
        n: ArrayLike,
        f: ArrayLike,
        *,
        first_year: int | None = None,
        first_age: int | None = None,
        biology: Mapping[str, ArrayLike] | None = None,
        plus_group: bool = True,
        source: str = "the given N and F",
        files: tuple[Path, ...] = (),
    ) -> None:
        require(isinstance(data, Stock), f"data must be a Stock from mse.read, not {type(data).__name__}.")
        self.data, self.plus_group, self.source, self.files = with_fbar(data), plus_group, source, files
        self.notes: list[str] = []
        for name in biology or {}:
            require(name in TABLE_NAMES, f"biology has no table {name}. {suggest(name, list(TABLE_NAMES))}")
        tables = self._shaped({"n": n, "f": f, **(biology or {})})
        first_year, tables = self._in_years(data.first_year if first_year is None else first_year, tables)
        tables = self._at_ages(data.first_age if first_age is None else first_age, tables)
        skipped = first_year - data.first_year
        self.stock = replace(
            self.data,
            first_year=first_year,
            catch=data.catch[skipped:],
            biology=data.biology.rows(slice(skipped, None)),
            **data.fleets_during(first_year, data.last_year),
        )
        tables = self._complete(tables)
        self.draws = max(map(len, tables.values()))
        self.n, self.f = (np.broadcast_to(each, (self.draws, *each.shape[1:])) for each in map(tables.pop, "nf"))
        self.biology = self._with_parts(tables)
        central = {name: self._to_end(np.median(table, axis=0)) for name, table in self.biology.items()}
        fleets = tuple(self._at_own_level(fleet, central) for fleet in self.stock.fleets)
        self.stock = replace(self.stock, biology=replace(self.stock.biology, **central), fleets=fleets)
        self._central = np.median(self.n, axis=0)[None], np.median(self.f, axis=0)[None]
        self._catch = residuals.catch_gear(self.stock)
        self._surveys = [residuals.survey_gear(self.stock, number) for number in range(len(data.surveys))]
        self._curved = [
            gear is not None and residuals.is_curved(gear, survey, first_year, *self._central, self.stock.biology)
            for gear, survey in zip(self._surveys, data.surveys, strict=True)
        ]
        self._check_units()
        self._check_cohorts()

    def __repr__(self) -> str:
        first, ages = self.stock.first_year, self.stock.ages
        return (
            f"GivenTruth from {self.source}: years {first}-{first + self.n.shape[1] - 1}, ages {ages[0]}-{ages[-1]}, "
            f"{self.draws:,} draw{'s' * (self.draws > 1)}"
        )

    @property
    def content(self) -> str:
        """A digest of its tables, which tells it from any other."""
        digest = hashlib.sha256(repr([self.n.shape, self.plus_group, sorted(self.biology)]).encode())
        for table in (self.n, self.f, *(self.biology[name] for name in sorted(self.biology))):
            digest.update(np.nan_to_num(table, nan=-1.0).tobytes())
        return digest.hexdigest()[:16]

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """A past for each replicate: its own draw if `uncertain`, or else the median of the draws."""
        stock, rows = self.stock, len(self.stock.years)
        picked = (np.array(streams.replicates) - 1) % self.draws
        n, f = (each[picked] for each in (self.n, self.f))
        own = {name: table[picked] for name, table in self.biology.items() if uncertain and len(table) > 1}
        if not uncertain:
            n, f = (np.repeat(each, len(streams), axis=0) for each in self._central)
        biology = self._biology_of(own)
        series = residuals.catches_of(stock), *stock.surveys
        fleets = zip((self._catch, *self._surveys), series, (False, *self._curved), strict=True)
        return History(
            n=n,
            f=f,
            survival_sd=residuals.survival_residuals(n, f, biology.natural_mortality, self.plus_group)[1],
            gears=tuple(
                gear and residuals.calibrated(gear, seen, stock.first_year, n, f, biology, curved=curved)
                for gear, seen, curved in fleets
            ),
            plus_group=self.plus_group,
            biology={name: table[:, :rows] for name, table in own.items()},
        )

    def lost_fish(self) -> tuple[Floats, Floats]:
        """By age, the mean and the SD of log numbers over last year's survivors, as medians of the draws."""
        m = self._biology_of(self.biology).natural_mortality
        mean, sd = residuals.survival_residuals(self.n, self.f, m, self.plus_group)
        return np.median(mean, axis=0), np.median(sd, axis=0)

    def _at_own_level(self, fleet: Fleet, own: Mapping[str, Floats]) -> Fleet:
        """A fleet keeps the ratio of its weights to the stock's. A share that the truth changes holds for all."""
        usual, tables = self.stock.biology, dict[str, Any]()
        for name in (name for name in own if getattr(fleet, name, None) is not None):
            if name in WEIGHTS:
                tables[name] = fleet.table(name, usual) * ratio(own[name], getattr(usual, name))
            elif not np.allclose(ratio(own[name], getattr(usual, name)), 1.0, rtol=1e-3):
                tables[name] = None
                self.notes.append(f"The truth's own {TABLE_NAMES[name]} takes the place of that of {fleet.name}.")
        return replace(fleet, **tables)

    def _biology_of(self, own: Mapping[str, Floats]) -> Biology:
        """The stock's, with these tables by draw."""
        return replace(self.stock.biology, **{name: self._to_end(table) for name, table in own.items()})

    def _to_end(self, table: Floats) -> Floats:
        """With as many rows as the data's biology, which may run on after the catches."""
        rows = len(self.stock.biology)
        lacking = np.full((*table.shape[:-2], max(rows - table.shape[-2], 0), table.shape[-1]), np.nan)
        return np.concatenate([table[..., :rows, :], lacking], axis=-2)

    def _shaped(self, given: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """Each by draw, year and age. A table that is the same in all draws has one."""
        tables: dict[str, Floats] = {}
        for name, values in given.items():
            try:
                table = np.array(values, float, ndmin=3)
            except (TypeError, ValueError):
                raise InputError(f"{self.source}: {name} must be an array of numbers.") from None
            shape = tables.get("n", table).shape[1:]
            require(
                table.ndim == 3 and table.size and table.shape[1:] == shape,
                f"{self.source}: {name} has the shape {np.shape(values)}. Give every table the same years and ages, "
                "by year and age or by draw, year and age.",
            )
            tables[name] = table
        counts = {name: len(table) for name, table in tables.items() if len(table) > 1}
        require(
            len(set(counts.values())) <= 1,
            f"{self.source}: {' and '.join(f'{name} has {count} draws' for name, count in counts.items())}. Give each "
            "table the same draws, or one for all.",
        )
        return {
            name: table[:1] if name in TABLE_NAMES and all(_same(table[0], each) for each in table) else table
            for name, table in tables.items()
        }

    def _in_years(self, first: int, tables: dict[str, Floats]) -> tuple[int, dict[str, Floats]]:
        data, n = self.data, tables["n"]
        years = first + np.flatnonzero(np.isfinite(n).any(axis=(0, 2)))
        start = max(int(years.min(initial=data.last_year)), data.first_year)
        require(
            data.last_year in years and data.last_year - start + 1 >= FEWEST_YEARS,
            f"{self.source} has numbers at age for {listing(years) or 'no year'}, but the catches are of "
            f"{data.first_year}-{data.last_year}. The truth needs at least their last {FEWEST_YEARS} years.",
        )
        ahead = data.last_year + 1 in years and bool((n[:, data.last_year + 1 - first] > 0.0).all())
        kept = np.arange(start, data.last_year + 1 + ahead)
        if len(left := np.setdiff1d(years, kept)):
            self.notes.append(f"Its years {listing(left)} are left out, since the data have no catches for them.")
        tables = {name: table[:, kept - first] for name, table in tables.items()}
        if ahead:  # the loop sets that year's F itself, so last year's may stand in
            tables["f"][:, -1] = np.where(tables["f"][:, -1] >= 0.0, tables["f"][:, -1], tables["f"][:, -2])
        return start, tables

    def _at_ages(self, first: int, tables: dict[str, Floats]) -> dict[str, Floats]:
        data, last = self.data, first + tables["n"].shape[2] - 1
        require(
            first <= data.first_age and last >= data.last_age,
            f"{self.source} has the ages {first}-{last}, but the catches have {data.first_age}-{data.last_age}. The "
            "truth needs them all." + f" stock.plus_group={last} gathers the older ones." * (last < data.last_age),
        )
        if first < data.first_age:
            self.notes.append(f"Its ages under {data.first_age} are left out, as in the data.")
        tables = {name: table[..., data.first_age - first :] for name, table in tables.items()}
        if last > data.last_age:
            self.notes.append(f"Its ages {data.last_age}-{last} are gathered in the data's plus group.")
            return _gathered(tables, len(data.ages) - 1)
        return tables

    def _complete(self, tables: dict[str, Floats]) -> dict[str, Floats]:
        """A cell without fish to describe takes the data's value. Any other gap, or impossible value, is refused."""
        stock, rows = self.stock, len(self.stock.years)
        for name, table in tables.items():
            if name in TABLE_NAMES:
                empty = np.isnan(getattr(stock.biology.observed(), name)[:rows]) | (name in _PARTS)
                gaps = np.isnan(table[:, :rows]) & empty
                table[:, :rows] = np.where(gaps, getattr(stock.biology, name)[:rows], table[:, :rows])
            highest = 1.0 + 1e-6 if name in _SHARES else np.finfo(float).max
            wrong = ~((table >= 0.0) & (table <= highest))
            if name in TABLE_NAMES:
                wrong[:, rows:] &= ~np.isnan(table[:, rows:])
            for draw, row, column in np.argwhere(wrong)[:1]:
                raise InputError(
                    f"{self.source}: {name} is {table[draw, row, column]:g} at age {stock.ages[column]} in "
                    f"{stock.first_year + row}{f' of draw {draw + 1}' * (len(table) > 1)}. Give a value "
                    f"{'from 0 to 1' if name in _SHARES else 'of 0 or more'}.".replace(" is nan ", " is missing ")
                )
        return tables

    def _with_parts(self, own: dict[str, Floats]) -> dict[str, Floats]:
        """Landings and discard weights that are not given change as the catch weights do, so that they add up."""
        if "catch_weight" not in own:
            return own
        data = self.stock.biology.rows(slice(own["catch_weight"].shape[1]))
        weight = own["catch_weight"][:, : len(data)]
        change = np.divide(weight, data.catch_weight, out=np.ones_like(weight), where=data.catch_weight > 0.0)
        return {name: getattr(data, name) * change for name in _PARTS[:2]} | own

    def _check_units(self) -> None:
        stock, rows = self.stock, slice(len(self.stock.years))
        n, f = (each[0, rows] for each in self._central)
        times = median_ratio(population.catch_numbers(n, f, stock.biology.natural_mortality[rows]), stock.catch)
        require(
            1.0 / OTHER_UNIT < times < OTHER_UNIT,
            f"{self.source}: N and F imply {times:.3g} times the catches of {stock.file('cn')}. Give N in thousands, "
            "and F per year.",
        )
        real = self.data.biology.rows(slice(stock.first_year - self.data.first_year, None))
        for name in WEIGHTS[:2]:
            times = median_ratio(getattr(stock.biology, name), getattr(real, name))
            require(
                1.0 / OTHER_UNIT < times < OTHER_UNIT,
                f"{self.source}: {name} is {times:.3g} times that of {stock.file(TABLE_NAMES[name])}. Give it in kg.",
            )

    def _check_cohorts(self) -> None:
        """A model without noise in survival gives away the M that it was run with."""
        mean, sd = (each[1:-1] for each in self.lost_fish())
        for column in np.flatnonzero(np.abs(mean) > np.maximum(MISSED_M, 3.0 * sd))[:1]:
            whose = "its own M" if "natural_mortality" in self.biology else f"the M of {self.data.file('nm')}"
            raise InputError(
                f"{self.source}: from age {self.stock.ages[column]} to the next, cohorts lose {abs(mean[column]):.2f} "
                f"a year {'less' if mean[column] > 0 else 'more'} than F and {whose} take. Give the M that N and F "
                "were made with, as nm.csv beside them, and check that N is that of 1 January."
            )


def median_ratio(one: Floats, other: Floats) -> float:
    """Over the cells in which both are above 0. Without any it is 0."""
    both = (one > 0.0) & (other > 0.0)
    return float(np.median(one[both] / other[both])) if both.any() else 0.0


def _same(one: Floats, other: Floats) -> bool:
    return bool(np.array_equal(one, other, equal_nan=True))


def _gathered(tables: dict[str, Floats], plus: int) -> dict[str, Floats]:
    """With the ages from column `plus` on as one. Their numbers, biomass, SSB and survivors stay as they were."""
    old = {name: table[..., plus:] for name, table in tables.items()}
    n, m = old["n"], old.get("natural_mortality", np.zeros((1, 1, 1)))

    def mean(values: Floats, weights: Floats) -> Floats:
        weights = np.where(np.isnan(values), 0.0, weights + 1e-300)
        with np.errstate(invalid="ignore"):
            return population.total(np.nan_to_num(values) * weights) / population.total(weights)

    weights = dict.fromkeys((*_PARTS, "catch_weight"), n * old["f"]) | {"maturity": n * old.get("stock_weight", 1.0)}
    # Weights from the mean draw, so that a table which all draws share stays one table.
    last = {
        name: mean(table, weights.get(name, n) if len(table) > 1 else weights.get(name, n).mean(axis=0, keepdims=True))
        for name, table in old.items()
    }
    last["n"] = population.total(n)
    fishing = -np.log(mean(np.exp(-old["f"] - m), n)) - last.get("natural_mortality", 0.0)
    last["f"] = np.where((old["f"] >= 0.0).all(axis=-1), np.maximum(fishing, 0.0), np.nan)
    return {
        name: np.concatenate(
            [np.broadcast_to(table[..., :plus], (*last[name].shape, plus)), last[name][..., None]], axis=-1
        )
        for name, table in tables.items()
    }
