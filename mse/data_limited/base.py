"""What the data-limited methods share: their inputs, settings and results."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from mse.assessment.estimator import Assessor, Context, Estimator, Gives
from mse.assessment.fit import Check, Fit
from mse.data_limited.length_file import LengthFile, read_lengths
from mse.data_limited.lengths import Lengths
from mse.data_limited.series import SeriesTable
from mse.data_limited.series_file import read_series
from operating_models.data.sheets import OTHER_WORKBOOKS, SHEETS, find_sheet
from operating_models.errors import InputError, require
from operating_models.life_history import LifeHistory

Z95 = 1.959964


@dataclass(frozen=True)
class Data:
    """A stock's folder and life history. A table is read when a method first asks for it."""

    folder: Path
    life: LifeHistory = LifeHistory()
    length_file: LengthFile = field(default_factory=LengthFile)

    def __post_init__(self) -> None:
        require(self.folder.is_dir(), f"{self.folder} is not a folder. Name the one with lengths.csv or series.csv.")

    def path(self, table: str) -> Path | None:
        if table == "lengths" and self.length_file.file:
            path = self.folder / self.length_file.file
            require(path.is_file(), f"lengths.file: {path} does not exist. Name a file in the stock's folder.")
            return path
        return find_sheet(self.folder, table)

    @cached_property
    def lengths(self) -> Lengths:
        return read_lengths(self._needed("lengths", "year, length, number"), self.length_file, self.life)

    @cached_property
    def series(self) -> SeriesTable:
        return read_series(self._needed("series", "time, series, value"))

    @property
    def unit(self) -> str | None:
        """Of lengths, if it is known."""
        return self.lengths.unit if "lengths" in vars(self) else self.life.unit

    def files(self) -> list[Path]:
        """Those that have been read."""
        return [path for table in ("lengths", "series") if table in vars(self) and (path := self.path(table))]

    def checks(self) -> list[Check]:
        """The tables that have been read and those that have not, and a warning for each of the readers' notes."""
        read = [path.name for path in self.files()]
        others = sorted(
            path.name for path in self.folder.iterdir()
            if path.suffix.lower() in SHEETS + OTHER_WORKBOOKS and path.name not in read
        )  # fmt: skip
        finding = f"It uses {' and '.join(read)}." + f" It does not use {', '.join(others)}." * bool(others)
        if "series" in vars(self):
            finding += f" {self.series.account()}"
        return [Check("Tables", "ok", finding), *(Check("Reading", "warning", note) for note in self.notes())]

    def notes(self) -> list[str]:
        """What their readers inferred or left out."""
        return [note for table in ("lengths", "series") if table in vars(self) for note in getattr(self, table).notes]

    def _needed(self, table: str, columns: str) -> Path:
        path = self.path(table)
        if path is None:
            raise InputError(f"{self.folder} has no {table}.csv or {table}.xlsx. Add one with the columns {columns}.")
        return path


class LimitedFit(Fit):
    """A data-limited assessment."""

    kind: ClassVar[str]  # by which the report knows its tables
    peel_count, restart_count = 5, 10  # for a model whose checks refit it; set them before asking for the checks

    @abstractmethod
    def status(self) -> list[Check]:
        """Fishing pressure and stock size against their reference points, in the words of the ICES guidelines."""

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"status": [vars(each) for each in self.status()]}


def fishing_status(acceptable: object, finding: str) -> Check:
    if acceptable:
        return Check("Fishing pressure", "ok", f"At or below the Fmsy proxy: {finding}.")
    return Check("Fishing pressure", "failed", f"Above the Fmsy proxy: {finding}.")


SIZE_UNKNOWN = Check("Stock size", "warning", "Unknown: this method has no reference point for biomass.")


class Method(Estimator):
    """The settings of a data-limited estimator."""

    gives: ClassVar[Gives | None] = None

    @abstractmethod
    def check(self, data: Data) -> None:
        """Refuse data or a life history that this method cannot use. Fit nothing."""

    @abstractmethod
    def fit(self, data: Data) -> LimitedFit: ...

    def prepare(self, context: Context) -> Assessor:
        """A method that `gives` an outlook writes its own."""
        self.check_loop()
        raise NotImplementedError
