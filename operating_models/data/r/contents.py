"""What R's objects give to the reading of a stock."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.roles import ROLES
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedConfiguration, SavedFit
from operating_models.data.stock import CATCH
from operating_models.data.table import DataTable, SurveyTable
from operating_models.data.tag_file import IN_R
from operating_models.errors import require


@dataclass(kw_only=True)
class Contents:
    """Tables go by our names for them, and have yet to be checked."""

    name: str = ""
    files: dict[str, Path] = field(default_factory=dict)  # of each table, and of the surveys
    tables: dict[str, DataTable] = field(default_factory=dict)
    totals: dict[str, DataTable] = field(default_factory=dict)  # "catch" and "landings", in weight by year
    surveys: list[SurveyTable] = field(default_factory=list)
    components: tuple[str, ...] = ()  # the surveys of spawning components
    tags: Mapping[str, Floats] | None = None  # under R's names for the columns
    tags_source: str = ""
    fbar: tuple[int, int] | None = None
    units: dict[str, str] = field(default_factory=dict)  # "numbers" and "weights", as the objects state them
    configuration: SavedConfiguration | None = None
    script: SamScript | None = None
    fit: SavedFit | None = None

    @property
    def complete(self) -> bool:
        """Whether they are those of a fit, to which no file beside it may add."""
        return bool(self.fit and self.fit.complete)

    def tag_columns(self) -> dict[str, Floats]:
        """Under our names."""
        given = self.tags or {}
        require(
            set(IN_R) <= set(given) and len({len(given[name]) for name in IN_R}) == 1,
            f"{self.tags_source} is no table with the columns {', '.join(IN_R)}. Correct it, or set stock.tags=none.",
        )
        return {ours: given[theirs] for theirs, ours in IN_R.items()}


def table(source: str, first_year: int, first_age: int, values: Floats, weights: Floats | None = None) -> DataTable:
    """One that has no lines."""
    return DataTable(
        source=source,
        first_year=first_year,
        first_age=first_age,
        values=values,
        lines=np.zeros(values.shape, np.int64),
        years_line=0,
        ages_line=0,
        weights=None if weights is None or np.isnan(weights).all() else weights,
    )


def distinct(names: Iterable[str]) -> list[str]:
    """Names for surveys. One that is empty or in use gets the survey's number."""
    result = list[str]()
    for number, name in enumerate((" ".join(each.split()) for each in names), 1):
        taken = name in (CATCH, "tags", *ROLES, *result)
        result.append(f"{name} ({number})" if taken else name or f"survey {number}")
    return result
