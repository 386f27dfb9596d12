"""The data of a stock without catch at age."""

from __future__ import annotations

from copy import copy
from pathlib import Path
from typing import TYPE_CHECKING

from mse.assessment.fit import Check
from mse.data_limited.length_file import LengthFile, read_lengths
from mse.data_limited.lengths import Lengths
from mse.data_limited.series import SeriesTable
from mse.data_limited.series_file import read_series
from operating_models.data.sheets import OTHER_WORKBOOKS, SHEETS, Sheet, find_sheet
from operating_models.errors import InputError, require
from operating_models.life_history import LifeHistory

if TYPE_CHECKING:
    from mse.data_limited.frames import Columns

TABLES = ("lengths", "series")


class LimitedData:
    """The series, length frequencies and life history that the data-limited methods read.

    A table is read when a method first asks for it, so a fault in one that the method does not use stops nothing.

    Parameters
    ----------
    folder
        A folder with series.csv, lengths.csv or both. Each may also be an xlsx workbook.
    life_history
        Growth, maturity and natural mortality, as far as the method needs them.
    length_file
        How to read the lengths, where their table does not say so itself.
    series
        Catches, indices and effort in any layout of series.csv, as a DataFrame or as arrays by column name.
        It takes the place of the folder's file. NaN is a missing value.
    lengths
        Numbers by year and length class in any layout of lengths.csv, given in the same way.
    name
        The stock's name in reports. None is the name of the folder.

    Examples
    --------
    >>> data = mse.LimitedData(series={"year": [2021, 2022], "catch": [410, 380], "index": [1.2, 0.9]})
    >>> data.series.indices
    ['index']
    """

    def __init__(
        self,
        folder: str | Path | None = None,
        life_history: LifeHistory | None = None,
        length_file: LengthFile | None = None,
        *,
        series: Columns | None = None,
        lengths: Columns | None = None,
        name: str | None = None,
    ) -> None:
        for key, value, kind, wanted in (
            ("folder", folder, str | Path, "a path (give tables as series=... and lengths=...)"),
            ("life_history", life_history, LifeHistory, "an mse.LifeHistory(...)"),
            ("length_file", length_file, LengthFile, "an mse.LengthFile(...)"),
        ):
            require(value is None or isinstance(value, kind), f"{key} must be {wanted}, not {type(value).__name__}.")
        self.folder = None if folder is None else Path(folder).expanduser()
        self.life, self.length_file = life_history or LifeHistory(), length_file or LengthFile()
        self.name = name or (self.folder.resolve().name if self.folder else "Stock")
        self._sheets = _sheets({"lengths": lengths, "series": series})
        self._lengths: Lengths | None = None
        self._series: SeriesTable | None = None
        require(self.folder or self._sheets, "There are no data. Give a folder, series=... or lengths=...")
        require(
            self.folder is None or self.folder.is_dir(),
            f"{self.folder} is not a folder. Name the one with lengths.csv or series.csv.",
        )
        require(
            not self.length_file.file or (self.folder and lengths is None),
            "length_file.file names a file in the folder, but the lengths are not read from one. Remove it.",
        )

    def __repr__(self) -> str:
        tables = " and ".join(table for table in TABLES if self.source(table))
        return f"<LimitedData {self.name}: {tables or 'no tables'}>"

    @property
    def origin(self) -> str:
        """Where the data are, for messages."""
        return str(self.folder or "the tables that were given")

    def source(self, table: str) -> Path | Sheet | None:
        """What holds the table "lengths" or "series", if anything does."""
        if table in self._sheets or self.folder is None:
            return self._sheets.get(table)
        if table == "lengths" and self.length_file.file:
            path = self.folder / self.length_file.file
            require(path.is_file(), f"lengths.file: {path} does not exist. Name a file in the stock's folder.")
            return path
        return find_sheet(self.folder, table)

    @property
    def lengths(self) -> Lengths:
        """The numbers by year and length class, in the unit of the life history."""
        if self._lengths is None:
            self._lengths = read_lengths(self._needed("lengths", "year, length, number"), self.length_file, self.life)
        return self._lengths

    @property
    def series(self) -> SeriesTable:
        """The catches, indices and other series, by name."""
        if self._series is None:
            self._series = read_series(self._needed("series", "time, series, value"))
        return self._series

    @property
    def unit(self) -> str | None:
        """The unit of length, if it is known."""
        return self._lengths.unit if self._lengths else self.life.unit

    def unread(self) -> LimitedData:
        """The same data with no table read yet, so that `used` shows what one method asks for."""
        fresh = copy(self)
        fresh._lengths = fresh._series = None
        return fresh

    def used(self) -> dict[str, Lengths | SeriesTable]:
        """The tables that have been read."""
        return {name: table for name, table in zip(TABLES, (self._lengths, self._series), strict=True) if table}

    def files(self) -> list[Path]:
        """The files that have been read."""
        return [source for table in self.used() if isinstance(source := self.source(table), Path)]

    def notes(self) -> list[str]:
        """What the readers inferred or left out."""
        return [note for table in self.used().values() for note in table.notes]

    def checks(self) -> list[Check]:
        """The tables that have been read and those that have not, and a warning for each of the readers' notes."""
        read = [each.name if isinstance(each, Path) else each.source for each in map(self._needed, self.used())]
        held = [path.name for path in self.folder.iterdir() if _is_sheet(path)] if self.folder else []
        others = sorted({*held, *(each.source for each in self._sheets.values())} - set(read))
        finding = f"It uses {' and '.join(read)}." + f" It does not use {', '.join(others)}." * bool(others)
        if self._series:
            finding += f" {self._series.account()}"
        return [Check("Tables", "ok", finding), *(Check("Reading", "warning", note) for note in self.notes())]

    def _needed(self, table: str, columns: str = "") -> Path | Sheet:
        if source := self.source(table):
            return source
        if self.folder is None:
            raise InputError(f"The data have no {table}. Add {table}=..., a table with the columns {columns}.")
        raise InputError(f"{self.folder} has no {table}.csv or {table}.xlsx. Add one with the columns {columns}.")


def _is_sheet(path: Path) -> bool:
    return path.suffix.lower() in SHEETS + OTHER_WORKBOOKS


def _sheets(tables: dict[str, Columns | None]) -> dict[str, Sheet]:
    from mse.data_limited.frames import sheet_of  # loads pandas

    return {name: sheet_of(table, name) for name, table in tables.items() if table is not None}
