"""Length classes from their labels: mid-points, bounds, ranges, or the lengths of single fish."""

import math
import re
from typing import NamedTuple

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.sheets import Cell
from operating_models.data.spelling import readings
from operating_models.errors import require

MAX_CLASSES = 3000
FINEST = 200  # classes up to the longest of a list of single fish. Finer measures are grouped
_NUMBER = r"\d+(?:[.,]\d+)??"
_LABEL = re.compile(
    rf"(?P<prefix>x|(?:length|lngt|len|size|l)[ _.]?)?(?P<over>>=?|≥)?\s*[\[(]?(?P<low>{_NUMBER})"
    rf"(?:\s*(?:-|–|to|-<|,\s*(?=.*[)\]]))\s*(?P<high>{_NUMBER}))?[)\]]?[ _]?(?:[cm]m)?\s*(?P<plus>\+|plus|(?<=\d)\.)?"
)


class Label(NamedTuple):
    low: float  # the length, or the lower end of a range
    high: float = math.nan  # of a range
    open: bool = False  # it holds all longer fish too


def is_length(cell: Cell) -> bool:
    return bool(readings(cell.text) or _LABEL.fullmatch(cell.text.lower()))


def length_label(cell: Cell) -> Label:
    """Such as 22.5, R's X22.5, 22.5 cm, 20-25, (20,25] or 65+."""
    match = None if readings(cell.text) else _LABEL.fullmatch(cell.text.lower())
    if match:
        low, high = (float((match[end] or "nan").replace(",", ".")) for end in ("low", "high"))
        return Label(low, high, bool(match["over"] or match["plus"]))
    if cell.text.startswith(("<", "≤")):
        raise cell.error(f"'{cell.text[:40]}' is an open class, with no lower bound. Give its range, or remove it.")
    value = cell.number("a length")
    if not value >= 0.0:
        raise cell.error(f"expected a length of 0 or more, found '{cell.text}'. Correct it.")
    return Label(value)


def length_labels(cells: list[Cell]) -> list[Label]:
    """R writes the headers 20-25 and 25-30 as X20.25 and X25.30, which are then no decimals."""
    matches = {cell.text: re.fullmatch(r"X(\d+)\.(\d+)", cell.text) for cell in cells}
    ends = sorted((int(match[1]), int(match[2])) for match in matches.values() if match)
    ranges = len(ends) > 2 and all(
        0 <= then[0] - end[1] <= 1 and end[0] < end[1] for end, then in zip(ends, ends[1:], strict=False)
    )
    ranges = ranges and len({high - low for low, high in ends[:-1]}) == 1
    return [
        Label(float(match[1]), float(match[2])) if ranges and (match := matches[cell.text]) else length_label(cell)
        for cell in cells
    ]


def classes(labels: list[Label], cells: list[Cell], source: str) -> tuple[Ints, float, list[str]]:
    """Each label's class, the classes' width, and a note if the last is open. Some classes may be absent."""
    lengths, spans = np.array([(each.low, each.high - each.low) for each in labels]).T
    gaps = np.round(np.diff(np.unique(lengths)), 6)
    require(len(gaps) >= 2, f"{source} has fewer than three length classes. Check the file.")
    widths, counts = np.unique(gaps, return_counts=True)
    width = float(widths[np.argmax(counts)])
    anchor = np.unique(lengths)[np.argmax(gaps == width)]
    steps, last = (lengths - anchor) / width, lengths == lengths.max()
    wider = np.array([each.open for each in labels]) | (spans > 1.001 * width)
    for wrong in np.flatnonzero((np.abs(steps - np.round(steps)) > 1e-3) | (wider & ~last))[:1]:
        raise cells[wrong].error(
            f"the length {cells[wrong].text} does not fit classes of width {width:g}, as the others have. "
            "Use one width throughout."
        )
    require(np.ptp(steps) < MAX_CLASSES, f"{source} spans over {MAX_CLASSES} classes of width {width:g}. Regroup them.")
    notes = [
        f"{cells[at]}: {cells[at].text} is an open class, but is read as one of width {width:g}. If many of its fish "
        "are longer, the stock looks more heavily fished than it is. Give the longer classes."
        for at in np.flatnonzero(wider)[:1]
    ]
    return np.round(steps - steps.min()).astype(np.int64), width, notes


def fish_classes(lengths: Floats, source: str) -> tuple[Ints, float, float | None]:
    """Each fish's class, the classes' width, and the first mid-point if the fish had to be grouped."""
    require(len(np.unique(lengths)) >= 3, f"{source} has fewer than three different lengths. Check the file.")
    require(lengths.max() < 1e6, f"{source} has a fish of length {lengths.max():g}. Correct it.")
    large = float(np.quantile(lengths, 0.99))
    step = float(np.gcd.reduce(np.round((lengths - lengths.min()) * 1e6).astype(np.int64))) / 1e6
    if step * FINEST >= large:
        places, width, first = np.round((lengths - lengths.min()) / step), step, None
    else:
        sizes = np.array([1.0, 2.0, 5.0, 10.0]) * 10.0 ** np.floor(np.log10(2.0 * large / FINEST))
        width = float(sizes[sizes >= 2.0 * large / FINEST - 1e-9][0])
        places = np.floor(lengths / width + 1e-6)
        first = float(places.min() + 0.5) * width
    require(np.ptp(places) < MAX_CLASSES, f"{source} has a fish of length {lengths.max():g}. Correct it.")
    return (places - places.min()).astype(np.int64), width, first
