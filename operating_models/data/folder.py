"""Read a stock from a folder of Lowestoft files under SAM's names."""

from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.lowestoft import Table, read_surveys, read_table
from operating_models.data.plus_group import with_plus_group
from operating_models.data.stock import TABLE_NAMES, Biology, Stock
from operating_models.errors import require

BUNDLED = Path(__file__).parent / "bundled"


def read_stock(
    folder: str | Path, *, fbar: tuple[int, int] | None = None, name: str | None = None, plus_group: int | None = None
) -> Stock:
    """Read and check a stock. Without lw.dat, dw.dat and lf.dat, all the catch counts as landed."""
    folder = Path(folder).expanduser()
    require(folder.is_dir(), f"{folder} is not a folder. Set stock.data to the folder that holds cn.dat.")
    files = {table: folder / f"{table}.dat" for table in ("cn", *TABLE_NAMES.values(), "survey")}
    files = {table: path for table, path in files.items() if path.exists() or table not in ("lw", "dw", "lf", "survey")}
    tables = {table: read_table(path) for table, path in files.items() if table != "survey"}
    catch = tables.pop("cn")
    years = max(table.first_year + len(table.values) for table in tables.values()) - catch.first_year
    values = {key: _align(table, catch, years) for key, table in tables.items()}
    values = {"lw": values["cw"], "dw": values["cw"], "lf": np.where(np.isnan(values["cw"]), np.nan, 1.0)} | values
    stock = Stock(
        name=name or folder.resolve().name,
        first_year=catch.first_year,
        first_age=catch.first_age,
        catch=catch.values,
        biology=Biology(**{field: values[table] for field, table in TABLE_NAMES.items()}),
        surveys=read_surveys(files["survey"]) if "survey" in files else (),
        fbar=fbar,
        folder=folder,
        files=files,
    )
    return stock if plus_group is None else with_plus_group(stock, plus_group)


def _align(table: Table, catch: Table, years: int) -> Floats:
    """The table from the first catch year on, padded with missing rows to `years`."""
    skip = catch.first_year - table.first_year
    require(
        skip >= 0
        and len(table.values) - skip >= len(catch.values)
        and (table.first_age, table.values.shape[1]) == (catch.first_age, catch.values.shape[1]),
        f"{table.path}, lines 3 and 4: it must have the ages of {catch.path} and cover its years. Complete the table.",
    )
    rows = table.values[skip:]
    return np.pad(rows, ((0, years - len(rows)), (0, 0)), constant_values=np.nan)
