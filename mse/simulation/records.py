"""What the loop records, and what is read straight off it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from operating_models.world import World

Records = dict[str, NDArray[Any]]
"""Columns of the trajectories, each by replicate and year. A name that starts with _ is a note, not a column.

Those of one fleet are named as catch/NAME.
"""
FLEET_COLUMNS = ("catch", "fbar", "tac")
"""Those that fleets.parquet keeps."""
MULTIPLIERS = "_multipliers"
"""The note with which a world can fish a run with fleets again, by replicate, year and fleet."""
FIRST_ERROR = "__first_error__"
"""The note with each replicate's first error in a user's estimator, as bytes. It is absent if there was none."""
_LONGEST_ERROR = 400


def long_table(records: Records, first_year: int, first_iteration: int = 1) -> pd.DataFrame:
    """A row per replicate and year."""
    count, years = records["ssb"].shape
    keys = {
        "iteration": np.repeat(first_iteration + np.arange(count), years),
        "year": np.tile(first_year + np.arange(years), count),
    }
    columns = {name: values.ravel() for name, values in records.items() if not name.startswith("_") and "/" not in name}
    return pd.DataFrame(keys | columns, copy=False)


def fleet_records(world: World) -> Records:
    """Those of the years that the world has lived through. It is empty without fleets."""
    if world.fleets is None:
        return {}
    rows = range(world.first_row, world.row)
    years = [world.fleet_record(row) for row in rows]
    return {MULTIPLIERS: world.fleets.multipliers[:, rows]} | {
        f"{column}/{fleet}": np.stack([year[column][:, place] for year in years], axis=1)
        for place, fleet in enumerate(world.fleets.names)
        for column in years[0]
    }


def fleets_in(columns: Iterable[str]) -> tuple[str, ...]:
    """The names of the fleets that have records."""
    return tuple(name.removeprefix("catch/") for name in columns if name.startswith("catch/"))


def fleet_table(records: Records, first_year: int) -> pd.DataFrame:
    """A row per replicate, year and fleet. It is empty without fleets."""
    fleets, keys = fleets_in(records), long_table({"ssb": records["ssb"]}, first_year)
    if not fleets:
        return pd.DataFrame(columns=["iteration", "year", "fleet", *FLEET_COLUMNS])
    table = {name: np.repeat(keys[name].to_numpy(), len(fleets)) for name in ("iteration", "year")}
    table["fleet"] = np.tile(np.array(fleets, object), len(keys))
    for column in FLEET_COLUMNS:
        table[column] = np.stack([records[f"{column}/{fleet}"] for fleet in fleets], axis=-1).ravel()
    return pd.DataFrame(table, copy=False)


def counts_of(records: Records) -> dict[str, int]:
    """How often a fit was made, and how often each thing went wrong."""
    return {
        "fits": int(records["assessed"].sum()),
        "failed_fits": int(np.sum(~records["fit_ok"])),
        "implausible_fits": int(np.sum(~records["fit_plausible"])),
        "retried_fits": int(records["fit_retried"].sum()),
        "unanswered_rules": int(np.sum(~records["rule_ok"])),
        "capped_f": int(records["f_capped"].sum()),
        "closures": int(np.sum(records["catch"] == 0.0)),
    }


def error_note(errors: dict[int, str], replicates: int) -> Records:
    """The note for the first errors of some rows."""
    note = np.zeros((replicates, _LONGEST_ERROR), np.uint8)
    for row, text in errors.items():
        encoded = text.encode(errors="replace")[:_LONGEST_ERROR]
        note[row, : len(encoded)] = np.frombuffer(encoded, np.uint8)
    return {FIRST_ERROR: note} if errors else {}


def first_error(records: Records) -> str | None:
    """That of the lowest replicate that has one."""
    rows = [row for row in records.get(FIRST_ERROR, ()) if row[0]]
    return rows[0].tobytes().rstrip(b"\0").decode(errors="ignore") if rows else None
