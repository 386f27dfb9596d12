"""What R's objects give to the reading of a stock."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from operating_models.arrays import Floats
from operating_models.data.fleet_tables import FleetTables, renamed
from operating_models.data.roles import ROLES
from operating_models.data.sam_script import SamScript
from operating_models.data.saved import SavedConfiguration, SavedFit
from operating_models.data.stock import CATCH
from operating_models.data.table import DataTable, SurveyTable
from operating_models.data.tag_file import IN_R
from operating_models.data.tags import TAGS
from operating_models.errors import require


@dataclass(kw_only=True)
class Contents:
    """Tables go by our names for them, and have yet to be checked."""

    name: str = ""
    files: dict[str, Path] = field(default_factory=dict)  # of each table, and of the surveys
    tables: dict[str, DataTable] = field(default_factory=dict)
    totals: dict[str, DataTable] = field(default_factory=dict)  # "catch" and "landings", in weight by year
    by_fleet: FleetTables = field(default_factory=FleetTables)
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

    def rename_fleets(self, names: Sequence[str], source: str) -> None:
        """Wherever they are named."""
        old, self.by_fleet = self.by_fleet.fleets, renamed(self.by_fleet, names, source)
        new = dict(zip(old, names, strict=True))
        if config := self.configuration:
            self.configuration = replace(config, fleets=tuple(new.get(name, name) for name in config.fleets))
        if script := self.script:
            self.script = replace(
                script, matrices={new.get(name, name): each for name, each in script.matrices.items()}
            )

    def series_names(self, surveys: Iterable[str]) -> tuple[str, ...]:
        """Those of the rows of SAM's keys, with these surveys."""
        return (*(self.by_fleet.fleets or [CATCH]), *surveys, *self.by_fleet.sums, *[TAGS] * (self.tags is not None))

    def tag_columns(self) -> dict[str, Floats]:
        """Under our names."""
        given = self.tags or {}
        require(
            set(IN_R) <= set(given) and len({len(given[name]) for name in IN_R}) == 1,
            f"{self.tags_source} is no table with the columns {', '.join(IN_R)}. Correct it, or set stock.tags=none.",
        )
        return {ours: given[theirs] for theirs, ours in IN_R.items()}


table = DataTable.without_lines


def distinct(names: Iterable[str]) -> list[str]:
    """Names for surveys. One that is empty or in use gets the survey's number."""
    result = list[str]()
    for number, name in enumerate((" ".join(each.split()) for each in names), 1):
        taken = name in (CATCH, "tags", *ROLES, *result)
        result.append(f"{name} ({number})" if taken else name or f"survey {number}")
    return result
