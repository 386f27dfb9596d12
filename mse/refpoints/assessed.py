"""The assessment that reference points rest on: one of our fits, or the n.csv and f.csv of another program."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.assessment.fbar import with_fbar
from mse.assessment.fit import AgeFit, converged
from mse.assessment.left_out import check_tables
from operating_models import population
from operating_models.arrays import Floats, Ints
from operating_models.data import Biology, Stock, crosstab
from operating_models.data.findings import Findings
from operating_models.data.fleets import mixed, stacked
from operating_models.data.sheets import find_sheet, read_sheet
from operating_models.data.table import DataTable
from operating_models.errors import InputError, require
from operating_models.fbar import Fbar
from operating_models.fishery import selectivity_of
from operating_models.observation.year_classes import seen_classes
from operating_models.processes.fleet_mix import own_tables, shares_of
from operating_models.processes.interface import WEIGHTS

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
    seen: int | None = None  # the years whose recruits rest on an observation; None is all
    fleet_f: Floats | None = None  # by fleet, year and age; None divides F as the catches are divided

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
            seen=seen_classes(fit.stock, years),
            fleet_f=fit.fleet_f[:, :years] if fit.stock.fleets else None,
        )

    def fleet_mix(self, years: tuple[int, int]) -> str:
        """A sentence on the mix of fleets in those years, for which the points hold. It is empty without fleets."""
        stock, rows = self.stock, slice(years[0] - self.stock.first_year, years[1] + 1 - self.stock.first_year)
        if not stock.fleets:
            return ""
        caught = population.catch_numbers(self.n, self.f, self.biology.natural_mortality)
        tonnes = np.nansum((caught * self.shares * stock.by_fleet("catch_weight")[:, : len(caught)])[:, rows], (1, 2))
        shares = (f"{fleet.name} {own / tonnes.sum():.0%}" for fleet, own in zip(stock.fleets, tonnes, strict=True))
        return (
            f"The points hold for the current mix of fleets, that of {years[0]}-{years[1]}, with all fleets scaled "
            f"alike. Their shares of the catch were {', '.join(shares)}. Another allocation has other points."
        )

    @property
    def shares(self) -> Floats:
        """Each fleet's share of F, by fleet, year and age."""
        return shares_of(self.stock, self.f, self.fleet_f)

    @property
    def biology(self) -> Biology:
        """Each year's, at that year's mix of fleets."""
        stock, years = self.stock, len(self.n)
        biology = stock.biology.rows(slice(years))
        tables = {name: stock.by_fleet(name)[:, :years] for name in own_tables(stock)}
        return replace(biology, **mixed(tables, self.shares)) if tables else biology

    def at_mix(self, pool: Biology, rows: slice, fished: Ints) -> Biology:
        """The `pool` of those rows with the catch weights that it would have had at the mix of the `fished` years."""
        stock = self.stock
        if not (names := own_tables(stock)):
            return pool
        own = [each.rows(rows).filled(each.mean(rows)) for each in map(stock.biology_of, stock.fleets)]
        selectivity = selectivity_of(self.f[fished], stock.fbar_columns)
        amounts = (self.shares[:, fished] * selectivity).sum(axis=1, keepdims=True)
        found = mixed({name: stacked([getattr(each, name) for each in own]) for name in names}, amounts)
        return replace(pool, uncaught=None, **{name: found[name] for name in names if name in WEIGHTS})

    @property
    def ssb(self) -> Floats:
        """Immature fish need no weight."""
        biology = self.biology
        weight = np.where(biology.maturity == 0.0, 0.0, biology.stock_weight)
        return population.spawning_biomass(self.n, self.f, replace(biology, stock_weight=weight))

    @property
    def fbar(self) -> Floats:
        return Fbar.of(self.stock)(self.f, self.n)


def assessment_files(folder: Path) -> list[Path]:
    """The folder's tables of N and F, each as CSV or a workbook. One that is absent has its usual name."""
    return [(folder.is_dir() and find_sheet(folder, Path(name).stem)) or folder / name for name in FILES]


def read_assessment(stock: Stock, folder: str | Path | None = None) -> Assessed:
    """Read another program's assessment from n.csv and f.csv, to derive reference points from.

    Both tables are by year and age, with the ages of the stock's catches, and the last age is a plus group. N is in
    thousands on 1 January, and F is per year. Years after the last catch are left out.

    Parameters
    ----------
    stock
        The catches and biology that the assessment was fitted to.
    folder
        The folder of the two files, which may also be workbooks. None is the stock's own.

    Returns
    -------
    Assessed
        N and F beside the stock, for `reference_points`.

    Examples
    --------
    >>> import tempfile
    >>> from mse.refpoints import read_assessment
    >>> fit = mse.Sam().fit(mse.read("nea_haddock"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.numbers().to_csv(f"{folder}/n.csv", index=False)
    ...     fit.mortality().to_csv(f"{folder}/f.csv", index=False)
    ...     assessed = read_assessment(fit.stock, folder)
    >>> assessed.n.shape == fit.stock.catch.shape
    True
    """
    where = folder or stock.folder
    if where is None:
        raise InputError("This stock was not read from a folder. Name the folder that holds n.csv and f.csv.")
    paths = assessment_files(Path(where).expanduser())
    n, f = (_read(path, stock) for path in paths)
    first, last = int(n.years[0]), min(int(n.years[-1]), stock.last_year)
    require(
        stock.first_year <= first <= last and (first, last) == (f.years[0], min(f.years[-1], stock.last_year)),
        f"{paths[0]} has the years {first}-{n.years[-1]} and {paths[1]} has {f.years[0]}-{f.years[-1]}. They must be "
        f"the same, and within those of {stock.file('cn')}, {stock.first_year}-{stock.last_year}; later rows are "
        "left out.",
    )
    n, f = (table.during(first, last - first + 1) for table in (n, f))
    for table in (n, f):
        gaps = ~(table.values >= 0.0)
        require(not gaps.any(), f"{table.at(gaps)}: a value is missing or negative {table.which(gaps)}. Give it.")
    check_tables(stock, f"The assessment in {paths[0].parent}", stock.estimates)
    stock = _cut(with_fbar(stock), first, last - first + 1)
    assessed = Assessed(stock=stock, n=n.values, f=f.values, source=f"the files {paths[0]} and {paths[1]}")
    _compare_catches(assessed)
    return assessed


def _cut(stock: Stock, first_year: int, years: int) -> Stock:
    rows = slice(first_year - stock.first_year, first_year - stock.first_year + years)
    return replace(
        stock,
        first_year=first_year,
        catch=stock.catch[rows],
        biology=stock.biology.rows(rows),
        surveys=(),
        **stock.fleets_mapped(lambda table: table[rows]),
    )


def _read(path: Path, stock: Stock) -> DataTable:
    """Without the years and ages at its edges that have no values."""
    require(path.exists(), f"{path} does not exist. An assessment needs both n.csv and f.csv.")
    findings = Findings()
    table = crosstab.read_table(read_sheet(path), findings, (path.stem.lower(),))
    findings.settle()
    if table is None or table.first_year is None or not (known := table.values >= 0.0).any():
        raise InputError(f"{path} needs a row of values for each year. Add them.")
    years, ages = table.years[known.any(axis=1)], table.ages[known.any(axis=0)]
    require(
        (ages[0], ages[-1]) == (stock.first_age, stock.last_age),
        f"{table.source} must have the ages of {stock.file('cn')}, {stock.first_age}-{stock.last_age}"
        + f", but has {ages[0]}-{ages[-1]}" * int(ages[0] >= 0)
        + ". Use the same ages and plus group in both.",
    )
    columns = stock.ages - table.first_age
    table = replace(table, first_age=stock.first_age, values=table.values[:, columns], lines=table.lines[:, columns])
    return table.during(int(years[0]), int(years[-1] - years[0]) + 1)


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
