"""Releases and recaptures of tagged fish."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.errors import require

TAGS = "tags"  # their name among the fleets


@dataclass(frozen=True, kw_only=True, eq=False)
class Tags:
    """A tagging experiment, with an entry per group of released fish and year of recapture.

    Parameters
    ----------
    release_year
        The year in which the group was released.
    recapture_year
        The year in which the catch was scanned for its tags.
    year_class
        The year in which the group was born.
    scanned
        How many fish of that year class were scanned, in single fish.
    released
        How many were released, in single fish.
    recaptured
        How many tags were found, which need not be a whole number. In a self-test an axis of replicates comes first.
    type
        The kind of tag, from 1. Each has its own survival after release, and its own overdispersion.

    Examples
    --------
    >>> mse.Tags(
    ...     release_year=[2011, 2011], recapture_year=[2012, 2013], year_class=[2005, 2005],
    ...     scanned=[90_000, 75_000], released=[2500, 2500], recaptured=[3, 0], type=[1, 1],
    ... )
    Tags(2 rows, released in 2011)
    """

    release_year: Ints
    recapture_year: Ints
    year_class: Ints
    scanned: Floats
    released: Floats
    recaptured: Floats
    type: Ints

    def __post_init__(self) -> None:
        for name, given in self.columns().items():
            values = np.asarray(given, float)
            require(
                values.ndim and values.shape[-1:] == np.shape(self.release_year),
                f"The tags' {name} must have one value for each release_year.",
            )
            bad, wanted = faults(name, values)
            require(not bad.any(), f"The tags' {name} has {values[bad][:1].tolist()}. Give {wanted}.")
            object.__setattr__(self, name, values if name in _AMOUNTS else values.astype(np.int64))

    def __len__(self) -> int:
        return len(self.release_year)

    def __repr__(self) -> str:
        years = np.unique(self.release_year).tolist()
        span = "-".join(dict.fromkeys(map(str, years[:1] + years[-1:]))) or "no year"
        return f"Tags({len(self)} row{'s' * (len(self) != 1)}, released in {span})"

    @property
    def release_age(self) -> Ints:
        """The age of each group when it was released."""
        return self.release_year - self.year_class

    def columns(self) -> Mapping[str, Any]:
        """Each column by its name, as tags.csv has them."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def where(self, kept: Flags) -> Tags:
        """Some of the rows."""
        return Tags(**{name: values[..., kept] for name, values in self.columns().items()})

    def peeled(self, years: int) -> Tags:
        """Without the releases of so many last years."""
        return self.where(self.release_year <= self.release_year.max(initial=0) - years)


_AMOUNTS = {"scanned": 1.0, "released": 1.0, "recaptured": 0.0}  # and the least of each
MOST_TYPES = 100


def faults(name: str, values: Floats) -> tuple[Flags, str]:
    """The values that a column cannot hold, and what it takes."""
    if name in _AMOUNTS:
        return ~((values >= _AMOUNTS[name]) & (values < 1e15)), f"a number of fish, of {_AMOUNTS[name]:g} or more"
    highest, wanted = (MOST_TYPES, f"a whole number from 1 to {MOST_TYPES}") if name == "type" else (9999, "a year")
    return ~((values >= 1) & (values <= highest) & (values == np.floor(values))), wanted
