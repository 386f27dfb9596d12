"""Long and wide tables, as one list of entries."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from operating_models.data.sheets import Cell, Sheet, label
from operating_models.data.spelling import readings
from operating_models.errors import InputError


class Entry(NamedTuple):
    time: Cell
    key: Cell  # a length, or the name of a series
    value: Cell


def is_year(cell: Cell) -> bool:
    return any(1800 <= value <= 2200 for value in readings(cell.text).values())


def long_header(sheet: Sheet, names: dict[str, str], needed: Sequence[str]) -> tuple[int, dict[str, int]] | None:
    """The first row that names the needed columns, and each column's place. `names` holds a pattern per column."""
    for top, row in enumerate(sheet.rows[:50]):
        found = {
            name: [at for at, cell in enumerate(row) if re.fullmatch(pattern, label(cell))]
            for name, pattern in names.items()
        }
        if all(found[name] for name in needed):
            for name, places in found.items():
                if len(places) > 1:
                    both = " and ".join(row[at].text for at in places)
                    raise row[0].error(f"the columns {both} could each hold the {name}. Remove or rename one.")
            return top, {name: places[0] for name, places in found.items() if places}
    return None


def plain_header(sheet: Sheet, columns: str) -> int:
    """The first row that is no title: it has numbers or ranges, and nothing else, after its first cell."""
    for top, row in enumerate(sheet.rows):
        filled = [cell for cell in row[1:] if cell.text]
        if filled and all(re.fullmatch(r"\[?\d([-–\d.,\s]|to)*[)\]]?", cell.text) for cell in filled):
            if readings(row[0].text):
                break
            return top
    raise InputError(
        f"{sheet.source} has no header that is understood. Name the columns {columns}, or use a year each."
    )


def wide_entries(sheet: Sheet, top: int, times_across: bool) -> list[Entry]:
    """An entry per cell, named by its column's header and its row's first cell."""
    entries = []
    for row in sheet.below(top):
        for head, cell in zip(sheet.rows[top][1:], row[1:], strict=True):
            if head.text:
                entries.append(Entry(head, row[0], cell) if times_across else Entry(row[0], head, cell))
            elif not cell.missing:
                raise cell.error(f"'{cell.text}' stands in a column without a header. Name the column.")
    return entries
