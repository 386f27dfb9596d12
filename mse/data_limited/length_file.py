"""Read lengths.csv: the numbers by year and length class, in the unit of the life history."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from hcr.settings import Settings
from mse.data_limited.length_classes import classes, fish_classes, length_labels
from mse.data_limited.length_layouts import Found, find_entries
from mse.data_limited.lengths import Lengths, listed
from operating_models.arrays import Floats, Ints
from operating_models.data.limits import MAX_YEARS
from operating_models.data.sheets import Sheet, read_sheet
from operating_models.errors import require
from operating_models.life_history import LifeHistory, Unit

_LOWER = r"(?<![a-z])lower([ _-]?(bound|limit|edge|length|class)|[)\]]|$)"  # but not the title "Lower Saxony"
_MIDDLE = r"(?<![a-z])mid([ _-]?(point|length|class)|[)\]]|$)"
_MILLIMETRES = {"mm": 1.0, "cm": 10.0}


@dataclass(frozen=True, kw_only=True)
class LengthFile(Settings):
    """How to read the table of lengths, where it does not say so itself: the keys of `lengths`.

    Parameters
    ----------
    file
        The name of the file in the stock's folder. None is lengths.csv or lengths.xlsx.
    unit
        The unit of the table's lengths. None is what the header says, or else the unit of the life history.
    labels
        Whether a length in the table is the mid-point or the lower bound of its class. None is for a table that shows
        it.
    columns
        What the columns of a wide table are. None is for a table with calendar years on exactly one side.
    only
        The rows to keep, by the value in a further column, as {sex:M}. The value `all` adds up the rows.

    Examples
    --------
    >>> lengths = {"year": [2024] * 3, "length": [20, 22, 24], "number": [5, 9, 2]}
    >>> mse.LimitedData(lengths=lengths, length_file=mse.LengthFile(labels="lower_bound")).lengths.mids.tolist()
    [21.0, 23.0, 25.0]
    """

    file: str | None = None
    unit: Unit | None = None
    labels: Literal["midpoint", "lower_bound"] | None = None
    columns: Literal["years", "lengths"] | None = None
    only: dict[str, str | int] = field(default_factory=dict, hash=False)


def read_lengths(origin: Path | Sheet, settings: LengthFile, life: LifeHistory) -> Lengths:
    """The table, in the unit of the life history, from the first class with fish to the last."""
    sheet = origin if isinstance(origin, Sheet) else read_sheet(origin)
    found = find_entries(sheet, settings.only, settings.columns)
    entries, weights = found.entries, found.weights
    require(entries, f"{sheet.source} has no rows of numbers. Check the file.")
    years = np.array([entry.time.integer("a year") for entry in entries])
    numbers = np.array([entry.value.amount("the number of fish") for entry in entries])
    for wrong in np.flatnonzero(np.abs(years - np.median(years)) > MAX_YEARS)[:1]:
        raise entries[wrong].time.error(f"the year {years[wrong]} is far from the others. Correct it.")
    places, mids, notes = _classes(found, settings, sheet.source)
    if np.isnan(numbers).any():
        notes.append(f"{np.isnan(numbers).sum()} numbers are missing in {sheet.source}, and are taken as no fish.")
    distinct, rows = np.unique(years, return_inverse=True)
    table, biomass = np.zeros((2, len(distinct), len(mids)))
    np.add.at(table, (rows, places), np.nan_to_num(numbers))
    if weights:
        each = np.array([cell.amount("the weight") for cell in weights])
        np.add.at(biomass, (rows, places), np.where(numbers > 0, numbers * np.where(each > 0, each, np.nan), 0))
    used, held = table.any(axis=1), np.flatnonzero(table.any(axis=0))
    require(used.any(), f"{sheet.source} holds no fish: every number is 0. Check the file.")
    if not used.all():
        notes.append(f"{sheet.source} has no fish in {listed(distinct[~used])}: those years are left out.")
    kept = np.arange(held[0], max(held[-1], held[0] + 2) + 1)  # three or more
    table, biomass = (np.pad(each, ((0, 0), (0, 2)))[:, kept] for each in (table, biomass))
    mids = mids[0] + (mids[1] - mids[0]) * kept
    require(
        mids[0] > 0, f"{sheet.source} has a class with the mid-point 0. If they are bounds: lengths.labels=lower_bound."
    )
    mids, unit = _in_unit(mids, table, found.heading, settings, life, sheet.source)
    return Lengths(
        years=distinct[used],
        mids=np.round(mids, 10),
        numbers=table[used],
        biomass=biomass[used] if weights else None,
        source=sheet.source,
        unit=unit,
        notes=(*found.notes, *notes),
    )


def _classes(found: Found, settings: LengthFile, source: str) -> tuple[Ints, Floats, list[str]]:
    """Each entry's class, the mid-points of all classes, and notes."""
    cells = [entry.key for entry in found.entries]
    labels = length_labels(cells)
    lengths = np.array([each.low for each in labels])
    ranges = all(each.open or each.high > each.low for each in labels)
    if found.single and not ranges:
        places, width, first = fish_classes(lengths, source)
        notes = [f"{source} is read as a list of {len(cells):,} single fish, in classes of width {width:g}."]
        if first is None and _lower_bounds(lengths.min(), width, found.heading, settings) is None:
            first = lengths.min()
            notes[0] += " If they were measured to the class below, add lengths.labels=lower_bound."
    else:
        (places, width, notes), first = classes(labels, cells, source), None
    if first is None:
        require(
            not ranges or settings.labels != "midpoint",
            f"{source} has ranges of length. Remove lengths.labels=midpoint.",
        )
        first, lower = lengths.min(), ranges or _lower_bounds(lengths.min(), width, found.heading, settings)
        require(
            lower is not None,
            f"{source}: does the length {first:g} stand for the class around it, or for {first:g} to "
            f"{first + width:g}? Add lengths.labels=midpoint or lengths.labels=lower_bound.",
        )
        first += 0.5 * width * bool(lower)
    return places, first + width * np.arange(places.max() + 1), notes


def _lower_bounds(first: float, width: float, heading: str, settings: LengthFile) -> bool | None:
    """Whether the labels are lower bounds rather than mid-points; None if nothing shows it."""
    if settings.labels:
        return settings.labels == "lower_bound"
    lower, middle = (bool(re.search(word, heading, re.IGNORECASE)) for word in (_LOWER, _MIDDLE))
    if lower != middle:
        return lower
    return False if first % 1.0 and abs(first / width % 1.0 - 0.5) < 1e-6 else None  # as in 19.5, 20.5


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
