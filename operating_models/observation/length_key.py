"""A table of the lengths at each age, from which the catch's lengths are sampled."""

from pathlib import Path

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.findings import listing
from operating_models.data.sheets import read_sheet
from operating_models.errors import require

MOST_CLASSES = 1000


def read_length_key(path: Path, ages: Ints) -> tuple[Floats, Floats]:
    """The lengths, and their shares at each age by the table's year, length and age.

    Rows of the same cell add up, as those of a plus group's ages do. Ages that the stock lacks are left out.
    """
    found: dict[tuple[int, float, int], float] = {}
    for row in read_sheet(path.expanduser()).records(("age", "length", "share"), ("year",)):
        length, share = row["length"].amount("a length"), row["share"].amount("a share")
        if np.isnan(length + share):
            raise row["share"].error("the length or its share is missing. Give it, or remove the row.")
        key = row["year"].integer("a year") if "year" in row else 0, length, row["age"].integer("an age")
        found[key] = found.get(key, 0.0) + share
    require(found, f"{path}: no values follow the header. Add them.")
    years, lengths = (sorted({key[place] for key in found}) for place in (0, 1))
    require(len(lengths) <= MOST_CLASSES, f"{path} has over {MOST_CLASSES} lengths. Gather them in classes.")
    shares = np.zeros((len(years), len(lengths), len(ages)))
    for (year, length, age), share in found.items():
        if ages[0] <= age <= ages[-1]:
            shares[years.index(year), lengths.index(length), age - ages[0]] = share
    for when, sums in zip(years, shares.sum(axis=1), strict=True):
        require(
            sums.all(),
            f"{path} has no lengths at age {listing(ages[sums == 0.0])}{f' in {when}' * bool(when)}. Give them for "
            "every age of the stock.",
        )
    return np.array(lengths), shares / shares.sum(axis=1, keepdims=True)
