"""Which data-limited methods a folder's tables allow."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import Method
from mse.data_limited.data import TABLES, LimitedData
from mse.data_limited.empirical import Empirical
from mse.data_limited.lbi import Lbi
from mse.data_limited.lbspr import Lbspr
from mse.data_limited.length_file import LengthFile
from mse.data_limited.mean_length import MeanLength
from mse.data_limited.spict import Spict
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory

if TYPE_CHECKING:
    import pandas as pd

METHODS: dict[str, Method] = {
    "lbi": Lbi(),
    "mean_length": MeanLength(),
    "mean_length with effort": MeanLength(form="effort"),
    "lbspr": Lbspr(),
    "spict": Spict(),
    "empirical": Empirical(),
}


def _read(data: LimitedData) -> list[Check]:
    """Read every table that is there, and list those that cannot be."""
    failures = []
    for table in TABLES:
        try:
            if data.source(table):
                getattr(data, table)
        except InputError as error:
            failures.append(Check(table, "failed", str(error)))
    return failures


def available(folder: Path, life: LifeHistory, lengths: LengthFile) -> list[Check]:
    """A failure for each table that cannot be read, the readers' notes, and then a line for each method."""
    data = LimitedData(folder, life, lengths)
    failures = _read(data)
    checks = [*failures, *(Check("reading", "warning", note) for note in data.notes())]
    if "series" in data.used():
        checks.append(Check("indices", "ok", data.series.account()))
    for name, method in METHODS.items():
        try:
            method.check(data)
            checks.append(Check(name, "ok", "The data allow it."))
        except InputError as error:
            unread = [each.name for each in failures if each.finding == str(error)]
            checks.append(Check(name, "warning", f"It needs the table of {unread[0]}." if unread else str(error)))
    return checks


def long_table(folder: Path, life: LifeHistory, lengths: LengthFile) -> pd.DataFrame:
    """All that can be read: table, year (a series' time), age (always -1), value, and a class's mid-point."""
    data, rows = LimitedData(folder, life, lengths), list[tuple[object, ...]]()
    _read(data)
    if "lengths" in data.used():
        table = data.lengths
        rows += [("lengths", table.years[y], -1, n, table.mids[c]) for (y, c), n in np.ndenumerate(table.numbers)]
    for name, series in data.series.series.items() if "series" in data.used() else ():
        rows += [(name, time, -1, value, np.nan) for time, value in zip(series.time, series.value, strict=True)]
    return frame(rows, columns=["table", "year", "age", "value", "length"])
