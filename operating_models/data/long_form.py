"""Tables as rows of table, year, age and value."""

import numpy as np
import pandas as pd

from operating_models.arrays import Floats
from operating_models.data.fleets import OF_A_FLEET
from operating_models.data.folder import Reading
from operating_models.data.stock import TABLE_NAMES, Stock
from operating_models.data.table import NO_AGE

COLUMNS = ["table", "year", "age", "value"]


def long_rows(name: str, first_year: int, first_age: int | None, values: Floats) -> pd.DataFrame:
    """Missing values keep their rows. A table without ages has age -1."""
    years, ages = np.indices(values.shape).reshape(2, -1)
    ages += NO_AGE if first_age is None else first_age
    return pd.DataFrame({"table": name, "year": first_year + years, "age": ages, "value": values.ravel()})


def as_read(reading: Reading) -> pd.DataFrame:
    """Every table at age that could be read, with its own years and ages."""
    catch, parts = reading.tables.get("cn"), []
    for name, table in reading.tables.items():
        if table.first_year is None and catch and catch.first_year is not None:
            table = table.during(catch.first_year, len(catch.years))
        if name != "landings" and table.first_year is not None:
            parts.append(long_rows(name, table.first_year, table.first_age, table.values))
    for name, table in reading.by_fleet.named().items():
        parts += [long_rows(name, table.first_year, table.first_age, table.values)] if table.first_year else []
    parts += [long_rows(s.name, s.table.years[0], s.table.first_age, s.table.values) for s in reading.surveys]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def as_used(stock: Stock) -> pd.DataFrame:
    """Every table of a stock."""
    parts = [long_rows(name, stock.first_year, stock.first_age, values) for name, values in stock.tables().items()]
    for each in (*stock.fleets, *stock.catch_sums):
        tables = {"cn": each.catch} | {TABLE_NAMES[name]: getattr(each, name, None) for name in OF_A_FLEET}
        given = {f"{short} {each.name}": values for short, values in tables.items() if values is not None}
        parts += [long_rows(name, stock.first_year, stock.first_age, values) for name, values in given.items()]
    parts += [long_rows(s.name, s.first_year, s.labels[0], s.index) for s in stock.surveys]
    return pd.concat(parts, ignore_index=True)
