"""Long and wide tables, as one list of entries."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from operating_models.data.sheets import TOTALS, Cell, Sheet, is_total, label
from operating_models.data.spelling import readings

TITLE_ROWS = 50  # the most that may stand above a header


class Entry(NamedTuple):
    time: Cell
    key: Cell  # a length, or the name of a series
    value: Cell


def dated(cell: Cell) -> Cell:
    """With 2021* or R's X2021.5 as the plain number."""
    if readings(cell.text):
        return cell
    return replace(cell, text=str(cell.year or re.sub(r"^X(?=\d{4}\.\d+$)", "", cell.text)), decimal=".")


def is_time(cell: Cell) -> bool:
    """A calendar year, or a moment in one."""
    return any(1500 <= value <= 2200 for value in readings(dated(cell).text).values())


def word(cell: Cell) -> str:
    """A column's name, with R's dots and any hyphens as underscores."""
    return re.sub(r"[\W_]+", "_", label(cell)).strip("_")


def long_header(sheet: Sheet, names: dict[str, str], needed: Sequence[str]) -> tuple[int, dict[str, int]] | None:
    """The first row that names the needed columns, and each column's place. `names` holds a pattern per column."""
    for top, row in enumerate(sheet.rows[:TITLE_ROWS]):
        found = {
            name: [at for at, cell in enumerate(row) if re.fullmatch(pattern, word(cell))]
            for name, pattern in names.items()
        }
        if all(found[name] for name in needed) and not any(map(is_time, row)):
            for name, places in found.items():
                if len(places) > 1:
                    both = " and ".join(row[at].text for at in places)
                    raise row[0].error(f"the columns {both} could each hold the {name}. Remove or rename one.")
            return top, {name: places[0] for name, places in found.items() if places}
    return None


def body(sheet: Sheet, top: int) -> list[list[Cell]]:
    """The rows under a header, without subtotals, remarks and padding: those that hold no figure at all."""
    return [row for row in sheet.below(top) if not is_total(row) and any(_has_digit(cell) for cell in row)]


def _has_digit(cell: Cell) -> bool:
    return bool(re.search(r"\d", cell.text))


def wide_header(sheet: Sheet, is_head: Callable[[Cell], bool], cure: str) -> tuple[int, list[int]]:
    """The row of years or lengths above a wide table's values, and their places. Other columns may flank them."""
    counts = [sum(bool(readings(cell.text)) for cell in row) for row in sheet.rows[:TITLE_ROWS]]
    for top, row in enumerate(sheet.rows[: len(counts) - 1]):
        places = [at for at, cell in enumerate(row) if is_head(cell)]
        if not places or 2 * sum(bool(cell.text) for cell in row) < min(counts[top + 1], len(row)):
            continue  # a title, though it may hold a year
        if len(places) == 1 and len(row) > 2 and sum(map(is_time, sheet.rows[top + 1])) > 1:
            continue
        if readings(row[0].text) and "year" not in map(word, row) and not all(is_time(row[at]) for at in places):
            break  # the values have begun
        for at, cell in enumerate(row):
            odd = places[0] < at < places[-1] or _has_digit(cell) or (at > places[0] and not cell.text)
            if at and odd and at not in places and label(cell) not in TOTALS and _has_numbers(body(sheet, top), at):
                raise cell.error(f"column {at + 1} is headed '{cell.text[:40]}', which is not understood. {cure}")
        return top, places
    first = max(next((at for at, count in enumerate(counts) if count), 1) - 1, 0)
    cells = ", ".join(f"'{cell.text[:20]}'" for cell in sheet.rows[first][:6])
    raise sheet.rows[first][0].error(f"this is no header that is understood: {cells}. {cure}")


def _has_numbers(rows: list[list[Cell]], at: int) -> bool:
    return any(readings(row[at].text) for row in rows)


def passed_over(sheet: Sheet, top: int, used: Iterable[int]) -> list[str]:
    """A note of the named columns that are not read, if there are any."""
    read = set(used)
    names = [
        cell.text[:40]
        for at, cell in enumerate(sheet.rows[top])
        if cell.text and at not in read and label(cell) not in TOTALS
    ]
    return [f"No method uses the column{'s' * (len(names) > 1)} {', '.join(names)} of {sheet.source}."] * bool(names)
