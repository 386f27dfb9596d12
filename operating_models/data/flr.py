"""An assessment and trajectories in the forms that FLR reads."""

from pathlib import Path

import numpy as np
import pandas as pd

from operating_models import population
from operating_models.arrays import Floats
from operating_models.data.long_form import long_rows
from operating_models.data.sheets import as_text
from operating_models.data.stock import Stock
from operating_models.data.writing import write_lines, write_table

SLOTS = {
    "landings": (1, "t"), "landings.n": (2, "1000"), "landings.wt": (3, "kg"), "stock.wt": (4, "kg"), "m": (5, "m"),
    "mat": (6, ""), "harvest.spwn": (7, ""), "m.spwn": (8, ""), "harvest": (27, "f"), "stock.n": (28, "1000"),
    "discards": (21, "t"), "discards.n": (22, "1000"), "discards.wt": (23, "kg"), "catch": (24, "t"),
    "catch.n": (25, "1000"), "catch.wt": (26, "kg"), "stock": (None, "t"),
}  # fmt: skip
"""The type code and the unit of each slot of an FLStock, in the order of an index file."""

_COUNTS = {"ones": "1", "thousands": "1000", "millions": "1e6", "billions": "1e9"}
_ONE_OF_EACH = {"unit": "unique", "season": "all", "area": "unique"}


def slots(stock: Stock, n: Floats, f: Floats) -> dict[str, Floats]:
    """For the years of N, which may be one more than those of the catches. The catches are the observed ones."""
    biology = stock.biology.rows(slice(len(n)))
    catch = np.pad(stock.catch, ((0, len(n) - len(stock.catch)), (0, 0)), constant_values=np.nan)
    return {
        "landings": (catch * biology.landed_weight).sum(axis=1),
        "landings.n": catch * biology.landed_fraction,
        "landings.wt": biology.landings_weight,
        "stock.wt": biology.stock_weight,
        "m": biology.natural_mortality,
        "mat": biology.maturity,
        "harvest.spwn": biology.f_before_spawning,
        "m.spwn": biology.m_before_spawning,
        "harvest": f,
        "stock.n": n,
        "discards": (catch * biology.discarded_weight).sum(axis=1),
        "discards.n": catch * (1.0 - biology.landed_fraction),
        "discards.wt": biology.discard_weight,
        "catch": (catch * np.nan_to_num(biology.catch_weight)).sum(axis=1),
        "catch.n": catch,
        "catch.wt": biology.catch_weight,
        "stock": population.total_biomass(n, biology),
    }


def write_index(stock: Stock, values: dict[str, Floats], folder: Path) -> None:
    """A Lowestoft file for each slot, and the index.txt that `readFLStock` opens."""
    folder.mkdir(exist_ok=True)
    names = []
    for slot, (code, _) in SLOTS.items():
        if code is not None:
            names.append(f"{slot.replace('.', '_')}.txt")
            title = f"{stock.name}: {slot}"
            write_table(folder / names[-1], title, code, stock.first_year, stock.ages.tolist(), values[slot])
    write_lines(folder / "index.txt", [stock.name, "1", *names])


def _quant(key: str, name: str, first_year: int, first_age: int | None, values: Floats) -> pd.DataFrame:
    rows = long_rows(name, first_year, first_age, values.reshape(len(values), -1))
    age = "all" if first_age is None else rows.age
    return pd.DataFrame(
        {key: as_text(name), "age": age, "year": rows.year, **_ONE_OF_EACH, "iter": 1, "data": rows.value}
    )


def stock_frame(stock: Stock, values: dict[str, Floats]) -> pd.DataFrame:
    own = {"t": stock.units.biomass, "kg": stock.units.weights, "1000": _COUNTS[stock.units.numbers]}
    parts = [
        _quant(
            "slot", slot, stock.first_year, stock.first_age if values[slot].ndim == 2 else None, values[slot]
        ).assign(units=own.get(unit, unit))
        for slot, (_, unit) in SLOTS.items()
    ]
    return pd.concat(parts, ignore_index=True)


def indices_frame(stock: Stock) -> pd.DataFrame:
    parts = [
        _quant("qname", each.name, each.first_year, 0 if each.component else each.first_age, each.index)
        for each in stock.surveys
    ]
    return pd.concat(parts, ignore_index=True)


def series_frame(table: pd.DataFrame) -> pd.DataFrame:
    """From a table with the columns year and perhaps iteration, and one per quantity. True is 1 and false is 0."""
    keys = {"age": "all", "year": table.year, **_ONE_OF_EACH, "iter": table.get("iteration", 1)}
    parts = [
        pd.DataFrame({"qname": as_text(name), **keys, "data": table[name].astype(float)}) for name in quantities(table)
    ]
    return pd.concat(parts, ignore_index=True)


def quantities(table: pd.DataFrame) -> list[str]:
    return [str(name) for name in table.select_dtypes(["number", "bool"]) if name not in ("year", "iteration")]


def write_series(table: pd.DataFrame, title: str, folder: Path) -> None:
    """A Lowestoft file for each quantity, with a column for each replicate where the ages would be."""
    folder.mkdir(exist_ok=True)
    for name in filter(str.isidentifier, quantities(table)):
        wide = table.pivot(index="year", columns="iteration", values=name)
        heading = f"{title}: {name}, by year and replicate"
        write_table(
            folder / f"{name}.txt", heading, 0, wide.index[0], list(map(int, wide.columns)), wide.to_numpy(float)
        )
