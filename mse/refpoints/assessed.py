"""The assessment that reference points rest on: one of our fits, or the n.csv and f.csv of another program."""

import csv
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.assessment.fbar import with_fbar
from mse.assessment.fit import AgeFit
from mse.assessment.refit import converged
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
FILES = ("n.csv", "f.csv")


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessed:
    """N and F by year and age, for exactly the catch years of `stock`."""

    stock: Stock  # with its `fbar` set
    n: Floats
    f: Floats
    source: str  # where they came from, in words
    plus_group: bool = True
    sigma_ssb: float | None = None  # standard errors of the logs in the last year, where the model has them
    sigma_f: float | None = None

    @classmethod
    def of(cls, fit: AgeFit) -> "Assessed":
        """A year after the last catches is left out, since its F rests on no catch."""
        years = min(len(converged(fit).stock.years), len(fit.n))
        last = fit.summary().iloc[years - 1]

        def error(name: str) -> float | None:
            low, high = last.get(f"{name}_low", np.nan), last.get(f"{name}_high", np.nan)
            return float(np.log(high / low) / 4.0) if 0.0 < low < high < np.inf else None  # two errors either way

        return cls(
            stock=_cut(fit.stock, fit.stock.first_year, years),
            n=fit.n[:years],
            f=fit.f[:years],
            source=f"our own {fit.model} fit",
            plus_group=fit.plus_group,
            sigma_ssb=error("ssb"),
            sigma_f=error("fbar"),
        )

    @property
    def biology(self) -> Biology:
        return self.stock.biology.rows(slice(len(self.n)))

    @property
    def ssb(self) -> Floats:
        """Immature fish need no weight."""
        biology = self.biology
        weight = np.where(biology.maturity == 0.0, 0.0, biology.stock_weight)
        return population.spawning_biomass(self.n, self.f, replace(biology, stock_weight=weight))

    @property
    def fbar(self) -> Floats:
        return population.mean_f(self.f, self.stock.fbar_columns)


def read_assessment(stock: Stock, folder: str | Path | None = None) -> Assessed:
    """From n.csv (thousands) and f.csv in `folder`, or else beside the stock's files. The last age is a plus group."""
    where = folder or stock.folder
    if where is None:
        raise InputError("This stock was not read from a folder. Name the folder that holds n.csv and f.csv.")
    paths = [Path(where).expanduser() / name for name in FILES]
    n, f = (_read(path, stock) for path in paths)
    years = [year for year in n if year <= stock.last_year]
    require(
        years and years == [year for year in f if year <= stock.last_year] and years[0] >= stock.first_year,
        f"{paths[0]} has the years {min(n)}-{max(n)} and {paths[1]} has {min(f)}-{max(f)}. They must be the same, "
        f"and within those of {stock.file('cn')}, {stock.first_year}-{stock.last_year}; later rows are left out.",
    )
    tables = [np.array([rows[year] for year in years]) for rows in (n, f)]
    for path, table in zip(paths, tables, strict=True):
        for row, age in np.argwhere(~(np.isfinite(table) & (table >= 0.0)))[:1]:
            raise InputError(f"{path}: age {stock.ages[age]} in {years[row]} is missing or negative. Give its value.")
    stock = _cut(with_fbar(stock), years[0], len(years))
    assessed = Assessed(stock=stock, n=tables[0], f=tables[1], source=f"the files {paths[0]} and {paths[1]}")
    _compare_catches(assessed)
    return assessed


def _cut(stock: Stock, first_year: int, years: int) -> Stock:
    rows = slice(first_year - stock.first_year, first_year - stock.first_year + years)
    return replace(stock, first_year=first_year, catch=stock.catch[rows], biology=stock.biology.rows(rows), surveys=())


def _read(path: Path, stock: Stock) -> dict[int, list[float]]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        records = [(number, row) for number, row in enumerate(csv.reader(lines), 1) if "".join(row).strip()]
    except (OSError, csv.Error) as error:
        why = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read it ({why}). An assessment needs both n.csv and f.csv.") from None
    header = ["year", *map(str, stock.ages)]
    require(
        len(records) > 1 and [word.strip().rstrip("+") for word in records[0][1][1:]] == header[1:],
        f"{path} must have a row per year under the header {','.join(header)}, the ages of {stock.file('cn')}. "
        "Separate the values with commas, and use the same ages and plus group in both.",
    )
    rows: dict[int, list[float]] = {}
    for number, row in records[1:]:
        place = f"{path}, line {number}"
        require(len(row) == len(header), f"{place}: expected {len(header)} values, found {len(row)}. Correct the line.")
        try:
            year, values = int(row[0]), [np.nan if word.strip() in ("", "NA") else float(word) for word in row[1:]]
        except ValueError:
            raise InputError(f"{place}: expected a year and numbers, found '{','.join(row)}'. Correct it.") from None
        require(not rows or year == max(rows) + 1, f"{place}: {year} is out of turn. Give each year once, in order.")
        rows[year] = values
    return rows


def _compare_catches(assessed: Assessed) -> None:
    """N in another unit, or the two files swapped, would scale every biomass without a sign."""
    stock = assessed.stock
    caught = population.catch_numbers(assessed.n, assessed.f, assessed.biology.natural_mortality)
    both = (stock.catch > 0.0) & (caught > 0.0)
    ratio = float(np.median(caught[both] / stock.catch[both])) if both.any() else 1.0
    finding = f"N and F from {assessed.source} imply {ratio:.3g} times the catches of {stock.file('cn')}."
    require(0.1 < ratio < 10.0, f"{finding} Give N in the unit of the catches, thousands, and F per year.")
    if not 2.0 / 3.0 < ratio < 1.5:
        log.warning("%s Check that they belong to these data.", finding)
