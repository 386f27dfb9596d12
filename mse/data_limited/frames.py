"""DataFrames and arrays as sheets of cells, so that one reader takes them and the files alike."""

import numbers
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from operating_models.data.limits import MAX_CELLS
from operating_models.data.sheets import Cell, Sheet
from operating_models.data.spelling import readings
from operating_models.errors import InputError, require

Columns: TypeAlias = "pd.DataFrame | Mapping[str, ArrayLike]"
"""A table, or its columns by name."""


def sheet_of(columns: Columns, name: str) -> Sheet:
    """The table as a CSV file would hold it: its header is line 1."""
    source = f"the table of {name}"
    require(
        isinstance(columns, pd.DataFrame | Mapping),
        f"{name} must be a DataFrame or a mapping of columns, not {type(columns).__name__}.",
    )
    try:
        table = pd.DataFrame(columns)
    except ValueError:
        raise InputError(f"The columns of {name} must be arrays of one length. Write NaN for a gap.") from None
    require(0 < table.size <= MAX_CELLS, f"{source} has {table.size:,} cells. It must have 1 to {MAX_CELLS:,}.")
    require(table.columns.nlevels == 1, f"{source} has several rows of column names. Keep one.")
    heads = _index_heads(table)
    rows = [[*heads, *table.columns]]
    for label, *values in table.itertuples(name=None):
        rows.append([*(label if table.index.nlevels > 1 else [label])[: len(heads)], *values])
    texts = {line: list(map(_text, row)) for line, row in enumerate(rows, 1)}
    cells = [[Cell(source, line, text) for text in row] for line, row in texts.items() if any(row)]
    return Sheet(source, name, cells, [len(row) for row in cells])


def _index_heads(table: pd.DataFrame) -> list[object]:
    """The names of the index, if it labels the rows and does not just count them."""
    names, index = list(table.index.names), table.index
    if any(name is not None for name in names) or index.nlevels > 1:
        return list(names)
    heads = [_text(each).lower() for each in table.columns]
    if all(map(readings, heads)):  # a wide table, which has nothing else to label its rows
        return [] if index.equals(pd.RangeIndex(len(index))) else [""]
    dated = index.dtype.kind in "iuf" and 1500 <= index.min() <= index.max() <= 2200
    return ["year"] if dated and not {"time", "year", "years", "yr"} & set(heads) else []


def _text(value: object) -> str:
    """A number reads back exactly, and 1.234 cannot be taken for 1,234."""
    if value is None or value is pd.NA or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if not isinstance(value, numbers.Real):
        return str(value).strip()
    text = repr(float(value)).removesuffix(".0")
    return f"{text}0" if len(set(readings(text).values())) > 1 else text
