"""The table of tags, under our column names or under those of R's SAM."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.findings import Findings, listing
from operating_models.data.sheets import Cell, label, read_sheet
from operating_models.data.table import place
from operating_models.data.tags import Tags, faults
from operating_models.errors import InputError, require

IN_R = {
    "ReleaseY": "release_year", "RecaptureY": "recapture_year", "Yearclass": "year_class", "Nscan": "scanned",
    "R": "released", "r": "recaptured", "Type": "type",
}  # fmt: skip
TagRanges = Mapping[str, tuple[float | None, float | None]]
"""By column, the lowest and the highest value of the rows to use. None is no limit."""


def _column(name: str) -> str | None:
    """R's names differ in case alone for the released and the recaptured."""
    by_lower = {key.lower(): ours for key, ours in IN_R.items() if len(key) > 1} | {own: own for own in IN_R.values()}
    return IN_R.get(name) or by_lower.get(name.lower())


def read_tags(path: Path, ranges: TagRanges, years: range, first_age: int, findings: Findings) -> Tags:
    """The rows within `ranges`. They must have been released in the stock's `years`, and not below its first age."""
    rows = _rows(path)
    lines, errors = np.array([row["type"].line for row in rows], np.int64), list[str]()

    def number(cell: Cell, name: str) -> float:
        try:
            return cell.number(f"a number for {name}")
        except InputError as error:
            errors.append(str(error))
            return 1.0

    table = {name: np.array([number(row[name], name) for row in rows]) for name in IN_R.values()}
    unread = Findings()
    unread.add_errors(str(path), errors)
    unread.settle()
    return tags_of(table, str(path), lines, ranges, years, first_age, findings)


def tags_of(
    table: Mapping[str, Floats],
    path: str,
    lines: Ints,
    ranges: TagRanges,
    years: range,
    first_age: int,
    findings: Findings,
) -> Tags:
    """From columns under our names, and the line of each row in `path`."""
    kept = np.ones(len(lines), bool)
    for key, (low, high) in ranges.items():
        require(name := _column(key), f"stock.tag_ranges names {key}. Give one of {', '.join(IN_R.values())}.")
        values = table[str(name)]
        kept &= ~(values < (-np.inf if low is None else low)) & ~(values > (np.inf if high is None else high))
    require(
        kept.any(),
        f"{path} has no row{' within stock.tag_ranges' * bool(len(lines))}. To do without, set stock.tags=none.",
    )
    if (uncounted := kept & np.isnan(table["recaptured"])).any():
        findings.add("warning", f"{_at(path, lines, uncounted)}: recaptured is missing, so the row is left out.")
        kept &= ~uncounted
    own = Findings()
    for name, values in table.items():
        bad, wanted = faults(name, values)
        if (bad := bad & kept).any():
            found = f"{values[bad][0]:g}".replace("nan", "missing")
            own.add("error", f"{_at(path, lines, bad)}: {name} is {found}. Give {wanted}, or remove the row.")
    own.settle()
    tags = Tags(**{name: values[kept] for name, values in table.items()})
    _check(tags, path, lines[kept], years, first_age, findings)
    return tags


def _rows(path: Path) -> list[dict[str, Cell]]:
    sheet = read_sheet(path)
    for top, header in enumerate(sheet.rows):
        names = [_column(cell.text) or _column(label(cell)) for cell in header]
        if set(IN_R.values()) <= set(names):
            if twice := [name for name in IN_R.values() if names.count(name) > 1]:
                raise header[0].error(f"two columns stand for {twice[0]}. Remove or rename one.")
            return [{name: row[names.index(name)] for name in IN_R.values()} for row in sheet.below(top)]
    raise InputError(
        f"{sheet.source}: no row names the columns {', '.join(IN_R.values())}, or R's {', '.join(IN_R)}. "
        "Add that header."
    )


def _at(path: str, lines: Ints, rows: Flags) -> str:
    return place(path, lines[rows].tolist())


def _check(tags: Tags, path: str, lines: Ints, years: range, first_age: int, findings: Findings) -> None:
    if (outside := (tags.release_year < years.start) | (tags.release_year >= years.stop)).any():
        findings.add(
            "error",
            f"{_at(path, lines, outside)}: fish were released in {listing(tags.release_year[outside])}, but the "
            f"catches and surveys have the years {years[0]}-{years[-1]}. Leave those rows out, with "
            f"stock.tag_ranges={{release_year:[{years[0]},{years[-1]}]}}.",
        )
    if (young := tags.release_age < first_age).any():
        findings.add(
            "error",
            f"{_at(path, lines, young)}: fish were released at age {tags.release_age[young].min()}, but the stock "
            f"starts at age {first_age}. Correct the year class, or remove the row.",
        )
    if (early := tags.recapture_year < tags.release_year).any():
        findings.add("warning", f"{_at(path, lines, early)}: the recapture comes before the release. Check the years.")
    if (many := tags.recaptured > np.minimum(tags.released, tags.scanned)).any():
        findings.add(
            "warning",
            f"{_at(path, lines, many)}: more tags were found than fish released or scanned. Give both in single fish.",
        )
