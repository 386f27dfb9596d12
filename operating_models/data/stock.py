"""What is known of a stock. Numbers are in thousands and weights in kg, so biomass is in tonnes.

Every table ends in the axes (year, age). In the loop a replicate axis comes before them.
Missing values are NaN. A weight of 0 is no observation either: see `Biology.observed`.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Flags, Floats, Ints
from operating_models.data.biology import OF_THE_CATCH, TABLE_NAMES, Biology
from operating_models.errors import require

__all__ = ["CATCH", "TABLE_NAMES", "Biology", "Stock", "Survey", "is_closed"]

CATCH = "catch"  # its name among the fleets


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """An abundance index, already divided by effort."""

    name: str
    first_year: int
    first_age: int | None  # None for one value a year, such as a biomass index
    start: float  # as fractions of the year
    end: float
    index: Floats

    @property
    def last_year(self) -> int:
        return self.first_year + int(self.index.shape[-2]) - 1

    @property
    def years(self) -> Ints:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def ages(self) -> Ints:
        """Empty for a survey without ages."""
        return np.arange(0) if self.first_age is None else self.first_age + np.arange(self.index.shape[-1])

    def since(self, year: int) -> Survey:
        skip = max(year - self.first_year, 0)
        return replace(self, first_year=self.first_year + skip, index=self.index[..., skip:, :])

    def until(self, year: int) -> Survey:
        return replace(self, index=self.index[..., : max(year - self.first_year + 1, 0), :])


@dataclass(frozen=True, kw_only=True, eq=False)
class Stock:
    """Catches, surveys and biology. The biology starts with the catches, and may run on after them."""

    name: str
    first_year: int
    first_age: int
    catch: Floats
    biology: Biology
    surveys: tuple[Survey, ...] = ()
    fbar: tuple[int, int] | None = None  # the first and last age of mean F; None leaves them to the assessment
    folder: Path | None = None  # where the data came from, and where model.cfg is looked for
    files: dict[str, Path] = field(default_factory=dict)  # by table: "cn", "sw", "survey", ...
    observation_weights: dict[str, dict[tuple[int, int], float]] = field(default_factory=dict)
    """For SAM, by fleet's name and then by year and age. A fleet without ages has age -1."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "biology", self.biology.beside(self.catch))
        require(
            self.fbar is None or self.first_age <= self.fbar[0] <= self.fbar[1] <= self.last_age,
            f"stock.fbar is {list(self.fbar or ())}, but the data have ages {self.first_age} to {self.last_age}. "
            "Give the first and last age of mean F, both in that range.",
        )

    @property
    def last_year(self) -> int:
        """The last year with catches."""
        return self.first_year + int(self.catch.shape[-2]) - 1

    @property
    def last_age(self) -> int:
        return self.first_age + int(self.catch.shape[-1]) - 1

    @property
    def years(self) -> Ints:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def fbar_columns(self) -> slice:
        if self.fbar is None:
            raise ValueError("The ages of mean F are not set: give `fbar`, or use the stock of a fit.")
        return slice(self.fbar[0] - self.first_age, self.fbar[1] - self.first_age + 1)

    def tables(self) -> dict[str, Floats]:
        """By SAM's names, without the empty years that pad some of them after the last catches."""
        tables = {"cn": self.catch}
        for name, table in TABLE_NAMES.items():
            values = getattr(self.biology, name)
            while values.shape[-2] > len(self.years) and np.isnan(values[..., -1, :]).all():
                values = values[..., :-1, :]
            tables[table] = values
        return tables

    def file(self, table: str) -> str:
        """The file of a table, for messages."""
        return str(self.files.get(table, f"{table}.dat"))

    @property
    def sam_config(self) -> Path | None:
        """The model.cfg in the data's folder, else the one that came with the data from elsewhere."""
        own = self.folder / "model.cfg" if self.folder else None
        return own if own and own.exists() else self.files.get("model.cfg")

    def peeled(self, years: int) -> Stock:
        """Without each fleet's own last years. A survey that ran ahead of the catches stays ahead."""
        kept = self.catch.shape[-2] - years
        cut = {
            name: np.where(np.arange(len(self.biology))[:, None] < kept, getattr(self.biology, name), np.nan)
            for name in OF_THE_CATCH
        }
        return replace(
            self,
            catch=self.catch[..., :kept, :],
            biology=replace(self.biology, **cut).rows(slice(len(self.biology) - years)),
            surveys=tuple(survey.until(survey.last_year - years) for survey in self.surveys),
        )

    def without(self, name: str) -> Stock:
        """With one survey emptied. It keeps its place, so that settings by fleet still line up."""
        emptied = (each.until(each.first_year - 1) if each.name == name else each for each in self.surveys)
        return replace(self, surveys=tuple(emptied))

    def replicates(self, rows: int | slice | Ints) -> Stock:
        """One or several rows of the replicate axis."""

        def pick(table: Floats) -> Floats:
            picked: Floats = table[rows] if table.ndim == 3 else table
            return picked

        surveys = tuple(replace(survey, index=pick(survey.index)) for survey in self.surveys)
        return replace(self, catch=pick(self.catch), biology=self.biology.map(pick), surveys=surveys)


def is_closed(catch: Floats) -> Flags:
    """The years whose catches are all 0. A missing value is not a 0."""
    return np.asarray((catch == 0.0).all(axis=-1))
