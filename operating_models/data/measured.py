"""Tables of biology that SAM can treat as observations, and what stands in their place."""

import contextlib
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.saved import SavedConfiguration
from operating_models.data.text import read_text
from operating_models.errors import InputError

SWITCHES = {
    "stock_weight": "stockWeightModel",
    "catch_weight": "catchWeightModel",
    "maturity": "matureModel",
    "natural_mortality": "mortalityModel",
}
"""The key of model.cfg that models each such table of `Biology`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Substitute:
    """Values that stand in a table of biology, in place of the measurements."""

    first_year: int
    values: Floats  # a model's estimates run on for some years after the table
    measured: Floats  # NaN for a gap
    estimated: bool = False  # by a model; else they only fill the gaps

    def since(self, year: int) -> "Substitute":
        """For a table that starts in that year."""

        def moved(table: Floats) -> Floats:
            rows = max(table.shape[-2] + self.first_year - year, 0)
            return with_rows(table[..., ::-1, :], rows)[..., ::-1, :]

        if year == self.first_year:
            return self
        return replace(self, first_year=year, values=moved(self.values), measured=moved(self.measured))

    def undone(self, table: Floats) -> Floats:
        """The table with the measurements back in each cell that still holds its substitute."""
        rows = table.shape[-2]
        return np.where(table == with_rows(self.values, rows), with_rows(self.measured, rows), table)


def with_rows(table: Floats, rows: int) -> Floats:
    """Cut to so many years, or taken on with NaN."""
    if (lacking := rows - table.shape[-2]) <= 0:
        return table[..., :rows, :]
    return np.concatenate([table, np.full((*table.shape[:-2], lacking, table.shape[-1]), np.nan)], axis=-2)


def modelled_in(config: Path | SavedConfiguration | None) -> set[str]:
    """The tables that a configuration models, so that they may have gaps. SAM reports any fault of a model.cfg."""
    if isinstance(config, SavedConfiguration):
        return {name for name, key in SWITCHES.items() if config.keys.get(key) in ([["1"]], [["2"]])}
    with contextlib.suppress(InputError):
        text = re.sub(r"[#|].*", "", read_text(config)) if config else ""
        return {name for name, key in SWITCHES.items() if re.search(rf"\${key}\s+[\"']?[1-9]", text)}
    return set()
