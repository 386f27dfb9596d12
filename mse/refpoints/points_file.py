"""Read a table of reference points, such as the refpoints.csv of `task=refpoints`."""

import logging
import math
import re
from pathlib import Path

from mse.assessment.points import POINTS
from operating_models.data.roles import squeezed
from operating_models.data.sheets import Cell, Sheet, label, read_sheet
from operating_models.data.spelling import readings
from operating_models.errors import InputError, require

log = logging.getLogger(__name__)
_CURE = "Set stock.refpoints to the folder that task=refpoints wrote."
_SPELLINGS = {squeezed(name): name for name in POINTS} | {"msybtrigger": "b_trigger", "btrig": "b_trigger"}
_ALSO_WRITTEN = re.compile(
    r"[bf]_(msy|p05|p10|loss)(_\w+)?|msy(_processes)?|f_(01|max|low|med|high|crash\w*|spr\d+|\w+_event)"
)  # by task=refpoints


def read_points(path: Path) -> dict[str, float]:
    """Names are ours or those of ICES. A point without a value, which the run could not find, is left out."""
    require(path.is_file(), f"{path} does not exist. {_CURE}")
    sheet, points, unknown = read_sheet(path), dict[str, float](), []
    for key, cell in _pairs(sheet):
        name = _point(key)
        if name is None:
            if key.text and not cell.missing and not _ALSO_WRITTEN.fullmatch(key.text):
                unknown.append(f"'{key.text[:40]}' (line {key.line})")
        elif not math.isnan(value := cell.amount(name)):
            require(name not in points, f"{key}: {name} is given twice. Remove one.")
            require(value > 0.0, f"{cell}: {name} is 0. Give a value above 0, or NA for none.")
            points[name] = value
    names, left_out = ", ".join(POINTS), f"No task reads {', '.join(unknown)} of {sheet.source}."
    require(points, f"{sheet.source} gives none of {names}. {f'{left_out} Use those names.' if unknown else _CURE}")
    if unknown:
        log.warning("%s The names that count are %s, also as ICES spells them.", left_out, names)
    return points


def _point(cell: Cell) -> str | None:
    return _SPELLINGS.get(squeezed(label(cell)))


def _pairs(sheet: Sheet) -> list[tuple[Cell, Cell]]:
    """Each name and its value: from the columns of those names, from one row under the names, or side by side."""
    for top, row in enumerate(sheet.rows):
        names, places = [label(cell) for cell in row], [at for at, cell in enumerate(row) if _point(cell)]
        if {"name", "value"} <= set(names):
            return [(each["name"], each["value"]) for each in sheet.records(("name", "value"))]
        if not places:
            continue
        if not any(readings(cell.text) for cell in row) and len(below := sheet.below(top)) == 1:
            return [pair for pair in zip(row, below[0], strict=True) if _point(pair[0]) or readings(pair[1].text)]
        rows, at = sheet.rows[top:], places[0]
        valued = {column for each in rows for column in range(at + 1, len(row)) if readings(each[column].text)}
        if len(places) == len(valued) == 1:
            return [
                (each[at], each[min(valued)])
                for each in sheet.rows
                if _point(each[at]) or readings(each[min(valued)].text)
            ]
        break
    raise InputError(f"{sheet.source} needs the columns name and value. Add that header. {_CURE}")
