"""Read a truth that was made elsewhere: an FLStock, or a folder of tables."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.simulation.truth.given import GivenTruth
from operating_models.arrays import Floats
from operating_models.data import Stock, lowestoft
from operating_models.data.findings import Findings, listing
from operating_models.data.grouped import read_grouped
from operating_models.data.r.quants import read_fl_stock
from operating_models.data.r.serialised import is_r_file
from operating_models.data.roles import BY_NAME, squeezed
from operating_models.data.sheets import OTHER_WORKBOOKS, SHEETS, read_sheet
from operating_models.data.stock import TABLE_NAMES
from operating_models.data.table import MISSING_MARKS, NO_AGE, DataTable
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
ROOM = 8  # a table of draws may be so many times as large as other files
_ENDINGS = (*SHEETS, *OTHER_WORKBOOKS, ".dat", ".txt")
_ITERATION = ("iteration", "iter", "draw")
_FIELDS = {"n": "n", "stockn": "n", "f": "f", "harvest": "f"} | {
    name: field for field, short in TABLE_NAMES.items() for name, table in BY_NAME.items() if table == short
}
_SLOTS = {
    "natural_mortality": "m", "maturity": "mat", "stock_weight": "stock.wt", "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn", "catch_weight": "catch.wt", "landings_weight": "landings.wt",
    "discard_weight": "discards.wt",
}  # fmt: skip


def read_truth(stock: Stock, path: str | Path, *, name: str | None = None) -> GivenTruth:
    """Read a true past that was made elsewhere, for a `Scenario`.

    Parameters
    ----------
    stock
        The real catches, surveys and biology, which the manager has.
    path
        An FLStock in an .rds, .RData or .rda file, with any iterations. Or a folder with n.csv and f.csv: thousands of
        fish on 1 January and F per year, by year and age, with or without a column `iteration`. Tables of biology
        beside them, such as nm.csv, mo.csv or sw.csv, are the truth's own.
    name
        The FLStock to use, if the file holds several.

    Examples
    --------
    >>> import tempfile
    >>> fit = mse.fit(mse.read("nea_haddock"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.numbers().to_csv(f"{folder}/n.csv", index=False)
    ...     fit.mortality().to_csv(f"{folder}/f.csv", index=False)
    ...     mse.read_truth(fit.stock, folder).draws
    1
    """
    path = Path(path).expanduser()
    require(
        path.exists(), f"om.truth: {path} does not exist. Name an FLStock's file, or a folder with n.csv and f.csv."
    )
    if path.is_file():
        require(is_r_file(path), f"om.truth: {path} is no file of R's. Name the folder that holds n.csv and f.csv.")
    else:
        require(name is None, f"om.truth_object is for a file of R's, but {path} is a folder. Remove it.")
    truth = _from_flr(stock, path, name) if path.is_file() else _from_tables(stock, path)
    for note in truth.notes:
        log.info("%s: %s", path, note)
    return truth


def _from_flr(stock: Stock, path: Path, name: str | None) -> GivenTruth:
    found = read_fl_stock(path, name, "om.truth_object")
    n, f = found.slots["stock.n"], found.slots["harvest"]
    require(
        f.units.lower() in ("f", ""), f"{f.source} is in the unit {f.units}. Give it as F per year, with the unit f."
    )
    tables = {field: found.slots[slot].values for field, slot in _SLOTS.items()}
    landed, discarded = (found.slots[slot].values for slot in ("landings.n", "discards.n"))
    with np.errstate(divide="ignore", invalid="ignore"):
        tables["landed_fraction"] = np.round(landed / (landed + np.nan_to_num(discarded)), 12)
    biology = {field: table for field, table in tables.items() if np.isfinite(table).any()}
    return GivenTruth(
        stock, n.values, f.values, first_year=n.first_year, first_age=n.first_age, biology=biology,
        plus_group=found.plus_group, source=found.source, files=(path,),
    )  # fmt: skip


@dataclass(frozen=True)
class _Draws:
    """One file's tables, by their iteration. None stands for all."""

    path: Path
    tables: dict[int | None, DataTable]

    @property
    def first(self) -> DataTable:
        return next(iter(self.tables.values()))

    def like(self, n: DataTable) -> Floats:
        """By draw, and by the years and ages of N."""
        found = [table.during(int(n.years[0]), len(n.years)) for table in self.tables.values()]
        if self.first.first_age == NO_AGE:
            values = np.stack([np.repeat(table.values, len(n.ages), axis=1) for table in found])
        else:
            values = np.stack([table.at_ages(n.ages[0], n.ages[-1]).values for table in found])
        return np.where(np.isin(values, MISSING_MARKS), np.nan, values)


def _from_tables(stock: Stock, folder: Path) -> GivenTruth:
    paths: dict[str, Path] = {}
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in _ENDINGS and path.name[0] != "."]
    for path in files:
        if field := _FIELDS.get(squeezed(path.stem)):
            require(field not in paths, f"{paths.get(field)} and {path} hold the same table. Keep one of them.")
            paths[field] = path
    for field in "nf":
        require(field in paths, f"om.truth: {folder} has no {field}.csv. A truth needs both n.csv and f.csv.")
    if unread := [path.name for path in files if path not in paths.values()]:
        log.warning(
            "om.truth: %s: not read: %s. If one holds the truth's own biology, name it one of %s.",
            folder, ", ".join(unread), ", ".join(f"{short}.csv" for short in TABLE_NAMES.values()),
        )  # fmt: skip
    read = {field: _read(path) for field, path in paths.items()}
    for each in map(read.get, "nf"):
        assert each is not None
        require(
            each.first.first_year is not None and each.first.first_age != NO_AGE,
            f"{each.path} needs a value for each year and age. Add them.",
        )
    drawn = [each for each in read.values() if None not in each.tables]
    for each in drawn:
        odd = set(each.tables) ^ set(drawn[0].tables)
        require(
            not odd,
            f"Only one of {drawn[0].path} and {each.path} has the iterations {listing(k or 0 for k in odd)}. Give both "
            "the same.",
        )
    n = read["n"].first
    tables = {field: each.like(n) for field, each in read.items()}
    for field, table in tables.items():
        require(
            np.isfinite(table).any(),
            f"{paths[field]} has no value in the years and ages of {paths['n']}. Correct it, or remove it.",
        )
    log.info("The truth is read from %s in %s.", ", ".join(path.name for path in paths.values()), folder)
    return GivenTruth(
        stock, tables.pop("n"), tables.pop("f"), first_year=int(n.years[0]), first_age=n.first_age, biology=tables,
        source=str(folder), files=tuple(paths.values()),
    )  # fmt: skip


def _read(path: Path) -> _Draws:
    """In the order of the iterations' numbers. All must have the same years and ages."""
    if path.suffix.lower() in (".dat", ".txt"):
        findings = Findings()
        only = lowestoft.read_table(path, findings)
        findings.settle()
        assert only is not None
        return _Draws(path, {None: only})
    groups = read_grouped(read_sheet(path, ROOM), _ITERATION, (path.stem.lower(),))
    tables: dict[int | None, DataTable] = {}
    for cell, table in sorted(groups, key=lambda group: group[0].integer("an iteration") if group[0] else 0):
        number = cell.integer("an iteration") if cell else None
        first = next(iter(tables.values()), table)
        if number in tables:
            raise InputError(f"{cell}: iteration {number} is spelled in two ways. Write it the same in every row.")
        if _extent(table) != _extent(first):
            raise InputError(
                f"{cell}: iteration {number} has {_extent(table)}, but the first has {_extent(first)}. Give all the "
                "same."
            )
        tables[number] = table
    return _Draws(path, tables)


def _extent(table: DataTable) -> str:
    return f"the years {listing(table.years)} and the ages {listing(table.ages)}"
