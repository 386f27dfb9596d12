"""Which files hold the tables of which fleet: cn_A.dat as SAM's users name them, or cn_00001.dat as R writes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from operating_models.data.roles import BY_NAME, ROLES, squeezed
from operating_models.data.text import read_lines
from operating_models.errors import require

FLEETS = "fleets.txt"  # names the fleets, one a line
SUM = "sum"
BY_FLEET = ("cn", "cw", "lw", "dw", "lf", "pf")
MAX_FLEETS = 20
_NUMBERED = re.compile(r"(cn|cw|lw|dw|lf|pf)_(\d{5})", re.I)
_OF_A_SUM = re.compile(r"cn_?sum(?:_?0*(\d{1,3}))?", re.I)


@dataclass(frozen=True)
class FleetChoice:
    """The keys stock.fleets and stock.sum_years. Without names, the data say which fleets there are."""

    names: Sequence[str] | None = None
    sum_years: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        _check(self.names or (), "stock.fleets")
        require(
            self.sum_years is None or self.sum_years[0] <= self.sum_years[1],
            f"stock.sum_years is {list(self.sum_years or ())}. Give the first year, then the last.",
        )

    def listed(self, folder: Path, files: Sequence[str]) -> tuple[Sequence[str], Path | None]:
        """The fleets of a folder whose files have these names, and the file that lists them, if that was read."""
        if self.names is not None:
            return self.names, None
        if (path := folder / FLEETS).is_file():
            names = [line.text.split("#")[0].strip() for line in read_lines(path) if line.words]
            _check(names, str(path))
            return names, path
        return [numbered(number) for number in range(1, _highest_number(files) + 1)], None


def _check(names: Sequence[str], where: str) -> None:
    require(len(names) <= MAX_FLEETS, f"{where} has {len(names)} fleets, over the limit of {MAX_FLEETS}. Merge some.")
    plain = [squeezed(name) for name in names]
    for name, own in zip(names, plain, strict=True):
        require(
            own not in ("", SUM, "catch", "tags", *ROLES) and plain.count(own) == 1,
            f"{where} has '{name[:60]}', which is empty, is there twice or is the name of a table. Rename that fleet.",
        )


def numbered(number: int) -> str:
    """The name of a fleet that has none, by its number from 1."""
    return f"fleet{number}"


def _highest_number(files: Sequence[str]) -> int:
    numbers = [int(found[2]) for name in files if (found := _NUMBERED.fullmatch(name)) and found[1].lower() == "cn"]
    return max((number for number in numbers if number <= MAX_FLEETS), default=0)


def fleet_table(file: str, fleets: Sequence[str]) -> tuple[str, str] | None:
    """The fleet and the table that a file's name stands for. The catches of a sum have a name that starts with sum."""
    if not fleets or (name := squeezed(file)) in BY_NAME:
        return None
    for fleet in fleets:
        own = squeezed(fleet)
        for rest in (name.removesuffix(f"fleet{own}"), name.removesuffix(own), name.removeprefix(own)):
            if BY_NAME.get(rest) in BY_FLEET:
                return fleet, BY_NAME[rest]
    if (found := _NUMBERED.fullmatch(file)) and 1 <= int(found[2]) <= len(fleets):
        return fleets[int(found[2]) - 1], found[1].lower()
    if found := _OF_A_SUM.fullmatch(file):
        return sum_name(int(found[1] or 0)), "cn"
    return None


def sum_name(number: int) -> str:
    """0 is for the only one."""
    return f"{SUM} {number}" if number else SUM
