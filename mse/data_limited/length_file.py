"""Read lengths.csv: long, or with years or lengths as columns."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from hcr.settings import Settings
from mse.data_limited.layout import Entry, is_year, long_header, plain_header, wide_entries
from mse.data_limited.lengths import Lengths, listed
from operating_models.arrays import Floats
from operating_models.data.limits import MAX_YEARS
from operating_models.data.sheets import Cell, Sheet, label, read_sheet
from operating_models.errors import InputError, require
from operating_models.life_history import LifeHistory, Unit

MAX_CLASSES = 3000
_NAMES = {
    "year": r"years?|yr",
    "length": r"(mid|lower)?_?(length|lngt|len|size|l)s?(_?(class|bin|group|mid_?(point)?s?|lower(_bound)?|[cm]m))*",
    "number": r"numbers?|counts?|freq(uency)?|n|no|canum|numbers?_at_length",
    "weight": r"(mean_?)?weights?(_k?g)?",
}
_RANGE = re.compile(r"\[?(\d+(?:[.,]\d+)?)\s*(?:-|–|to)\s*(\d+(?:[.,]\d+)?)[)\]]?")
_LOWER = r"(?<![a-z])lower([ _-]?(bound|limit|edge|length|class)|[)\]]|$)"  # but not the title "Lower Saxony"
_MIDDLE = r"(?<![a-z])mid([ _-]?(point|length|class)|[)\]]|$)"
_MILLIMETRES = {"mm": 1.0, "cm": 10.0}


@dataclass(frozen=True, kw_only=True)
class LengthFile(Settings):
    """How to read the table of lengths, where it does not say so itself: the keys of `lengths`."""

    file: str | None = None  # in the stock's folder; None is lengths.csv or lengths.xlsx
    unit: Unit | None = None  # None is what the header says, or else the unit of life_history
    labels: Literal["midpoint", "lower_bound"] | None = None  # what a length stands for; None if the table shows it
    columns: Literal["years", "lengths"] | None = None  # of a wide table; None if the table shows it
    only: dict[str, str | int] = field(default_factory=dict, hash=False)  # rows to keep, as {sex:M}; `all` adds up


def read_lengths(path: Path, settings: LengthFile, life: LifeHistory) -> Lengths:
    """The table, in the unit of the life history."""
    sheet, notes = read_sheet(path), list[str]()
    entries, heading, weights = _entries(sheet, settings)
    require(entries, f"{sheet.source} has no rows of numbers. Check the file.")
    years = np.array([entry.time.integer("a year") for entry in entries])
    labels, are_ranges = np.array([_length(entry.key) for entry in entries]).T
    numbers = np.array([entry.value.number("a number of fish") for entry in entries])
    for wrong in np.flatnonzero(numbers < 0.0)[:1]:
        raise entries[wrong].value.error(f"the number of fish is {numbers[wrong]:g}. Write 0 or more.")
    for wrong in np.flatnonzero(np.abs(years - np.median(years)) > MAX_YEARS)[:1]:
        raise entries[wrong].time.error(f"the year {years[wrong]} is far from the others. Correct it.")
    if np.isnan(numbers).any():
        notes.append(f"{np.isnan(numbers).sum()} numbers are missing in {sheet.source}, and are taken as no fish.")
    places, width = _classes(labels, entries, sheet.source)
    first = labels.min() + width * (
        0.5 if _lower_bounds(labels, width, are_ranges.all(), heading, settings, sheet) else 0
    )
    require(
        first > 0, f"{sheet.source} has a class with the mid-point 0. If they are bounds: lengths.labels=lower_bound."
    )
    distinct, rows = np.unique(years, return_inverse=True)
    table, biomass = np.zeros((2, len(distinct), places.max() + 1))
    np.add.at(table, (rows, places), np.nan_to_num(numbers))
    if weights:
        np.add.at(biomass, (rows, places), np.where(numbers > 0, numbers * [w.number("a weight") for w in weights], 0))
    used = table.any(axis=1)
    require(used.any(), f"{sheet.source} holds no fish: every number is 0. Check the file.")
    if not used.all():
        notes.append(f"{sheet.source} has no fish in {listed(distinct[~used])}: those years are left out.")
    mids, unit = _in_unit(first + width * np.arange(table.shape[1]), table, heading, settings, life, sheet.source)
    return Lengths(
        years=distinct[used],
        mids=np.round(mids, 10),
        numbers=table[used],
        biomass=biomass[used] if weights else None,
        source=sheet.source,
        unit=unit,
        notes=tuple(notes),
    )


def _entries(sheet: Sheet, settings: LengthFile) -> tuple[list[Entry], str, list[Cell]]:
    """The cells of each count, the text that describes the lengths, and the weights' cells if there are any."""
    found = long_header(sheet, _NAMES, ("year", "length", "number"))
    if found is None:
        require(not settings.only, f"lengths.only needs a long table, but {sheet.source} is wide. Remove the setting.")
        top = plain_header(sheet, "year, length, number")
        entries = wide_entries(sheet, top, _years_across(sheet, top, settings))
        _refuse_repeats(entries, [()] * len(entries), [])
        return entries, " ".join(cell.text for row in sheet.rows[: top + 1] for cell in row), []
    require(settings.columns is None, f"lengths.columns is for a wide table, but {sheet.source} is long. Remove it.")
    top, places = found
    rows = sheet.below(top)
    others = {label(cell): at for at, cell in enumerate(sheet.rows[top]) if cell.text and at not in places.values()}
    pooled = []
    for name, wanted in settings.only.items():
        at = others.get(name.lower(), -1)
        require(at >= 0, f"lengths.only names {name}, but {sheet.source} has no such further column.")
        if wanted == "all":
            pooled.append(at)
        else:
            values = sorted({row[at].text for row in rows})
            rows = [row for row in rows if row[at].text.lower() == str(wanted).lower()]
            require(rows, f"{sheet.source} has no rows with {name} = {wanted}. It has {', '.join(values[:10])}.")
    entries = [Entry(row[places["year"]], row[places["length"]], row[places["number"]]) for row in rows]
    splits = [name for name, at in others.items() if at not in pooled and 1 < len({row[at].text for row in rows}) <= 50]
    _refuse_repeats(entries, [tuple(row[at].text for at in pooled) for row in rows], splits)
    titles = [cell.text for row in sheet.rows[:top] for cell in row]
    weights = [row[places["weight"]] for row in rows] if "weight" in places else []
    return entries, " ".join([*titles, sheet.rows[top][places["length"]].text]), weights


def _years_across(sheet: Sheet, top: int, settings: LengthFile) -> bool:
    if settings.columns:
        return settings.columns == "years"
    across = all(is_year(cell) for cell in sheet.rows[top][1:] if cell.text)
    down = all(is_year(row[0]) for row in sheet.below(top))
    require(
        across != down,
        f"{sheet.source}: cannot tell whether the columns under line {sheet.rows[top][0].line} are years or lengths. "
        "Add lengths.columns=years or lengths.columns=lengths, or use the columns year, length, number.",
    )
    return across


def _refuse_repeats(entries: list[Entry], groups: list[tuple[str, ...]], splits: list[str]) -> None:
    seen: dict[object, Entry] = {}
    for entry, group in zip(entries, groups, strict=True):
        earlier = seen.setdefault((entry.time.integer("a year"), _length(entry.key), group), entry)
        if earlier is not entry:
            key = f"lengths.only.{splits[0]}" if splits else ""
            cure = f"Choose rows with {key}=VALUE, or add them up with {key}=all." if splits else "Remove one."
            raise entry.value.error(
                f"length {entry.key.text} in {entry.time.text} is also on line {earlier.value.line}. {cure}"
            )


def _length(cell: Cell) -> tuple[float, bool]:
    """A length, or the lower end of a range such as 10-12, and whether it was a range."""
    if match := _RANGE.fullmatch(cell.text):
        return float(match[1].replace(",", ".")), True
    value = cell.number("a length")
    if not value >= 0.0:
        raise cell.error(f"expected a length of 0 or more, found '{cell.text}'. Correct it.")
    return value, False


def _classes(labels: Floats, entries: list[Entry], source: str) -> tuple[Floats, float]:
    """Each label's class, and the classes' width. Classes without fish may be absent, but most must be there."""
    gaps = np.round(np.diff(np.unique(labels)), 6)
    require(len(gaps) >= 2, f"{source} has fewer than three length classes. Check the file.")
    widths, counts = np.unique(gaps, return_counts=True)
    width = float(widths[np.argmax(counts)])
    anchor = np.unique(labels)[np.argmax(gaps == width)]
    steps = (labels - anchor) / width
    for wrong in np.flatnonzero(np.abs(steps - np.round(steps)) > 1e-3)[:1]:
        raise entries[wrong].key.error(
            f"the length {entries[wrong].key.text} does not fit classes of width {width:g}, as the others have. "
            "Use one width throughout."
        )
    require(np.ptp(steps) < MAX_CLASSES, f"{source} spans over {MAX_CLASSES} classes of width {width:g}. Regroup them.")
    return np.round(steps - steps.min()).astype(np.int64), width


def _lower_bounds(labels: Floats, width: float, ranges: bool, heading: str, settings: LengthFile, sheet: Sheet) -> bool:
    if ranges:
        require(settings.labels != "midpoint", f"{sheet.source} has ranges of length. Remove lengths.labels=midpoint.")
        return True
    if settings.labels:
        return settings.labels == "lower_bound"
    lower, middle = (bool(re.search(word, heading, re.IGNORECASE)) for word in (_LOWER, _MIDDLE))
    if lower != middle:
        return lower
    first = float(labels.min())
    if not first.is_integer() and abs(first / width % 1.0 - 0.5) < 1e-6:  # as in 19.5, 20.5
        return False
    raise InputError(
        f"{sheet.source}: does the length {first:g} stand for the class around it, or for {first:g} to "
        f"{first + width:g}? Add lengths.labels=midpoint or lengths.labels=lower_bound."
    )


def _in_unit(
    mids: Floats, table: Floats, heading: str, settings: LengthFile, life: LifeHistory, source: str
) -> tuple[Floats, str | None]:
    """Convert where both units are known. In any case the fish must be of about the size that L∞ implies."""
    stated = set(re.findall(r"(?<![a-z\d])(?<!\d )([cm]m)(?![a-z])", heading.lower()))  # not "80 mm mesh"
    header = stated.pop() if len(stated) == 1 else None
    require(
        not (header and settings.unit) or header == settings.unit,
        f"lengths.unit={settings.unit}, but the header of {source} says {header}. Correct one of them.",
    )
    unit = settings.unit or header
    if unit and life.unit:
        mids = mids * _MILLIMETRES[unit] / _MILLIMETRES[life.unit]
    large = mids[np.searchsorted(np.cumsum(table.sum(axis=0)), 0.99 * table.sum())]
    require(
        life.l_inf is None or 0.2 < large / life.l_inf < 2.0,
        f"The large fish of {source} measure {large:g}, but life_history.l_inf is {life.l_inf}. "
        "Check it, and name both units, as in lengths.unit=mm life_history.unit=cm.",
    )
    return mids, life.unit or unit
