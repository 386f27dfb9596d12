"""What an assessment that was saved in R brings beside its data: its configuration, and the results that it had."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

Rows = list[list[str]]

_ROW_PER_FLEET = (
    "keyLogFsta", "keyLogFpar", "keyQpow", "keyVarF", "keyVarObs", "keyCorObs", "predVarObsLink",
)  # fmt: skip
_VALUE_PER_FLEET = (
    "maxAgePlusGroup", "obsCorStruct", "keyBiomassTreat", "obsLikelihoodFlag", "fixVarToWeight", "fracMixObs",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class SavedConfiguration:
    """The keys of model.cfg, each with the words that such a file would hold."""

    path: Path
    source: str  # the file and the object, for messages
    keys: dict[str, Rows]
    fleets: tuple[str, ...] = ()  # the name of each row, if they are known
    fitted: bool = False  # whether it is part of a fit, whose results show if a key that we pass over had an effect

    def for_fleets(self, names: Sequence[str]) -> SavedConfiguration:
        """With the rows of these fleets, the catch first. Keys keep their numbers, so that a map still fits them."""
        if not self.fleets or not set(names[1:]) <= set(self.fleets[1:]):
            return self
        places, keys = [0, *(self.fleets.index(name, 1) for name in names[1:])], dict(self.keys)
        for key, rows in self.keys.items():
            words = [word for row in rows for word in row]
            if key in _ROW_PER_FLEET and len(rows) == len(self.fleets):
                keys[key] = [rows[place] for place in places]
            elif key in _VALUE_PER_FLEET and len(words) == len(self.fleets):
                keys[key] = [[words[place] for place in places]]
            elif key == "keyXtraSd":
                numbers = {str(old + 1): str(new + 1) for new, old in enumerate(places)}
                dropped = {str(old + 1) for old in range(len(self.fleets))} - set(numbers)
                keys[key] = [[numbers.get(row[0], row[0]), *row[1:]] for row in rows if row[0] not in dropped]
        return replace(self, keys=keys, fleets=tuple(names))


@dataclass(frozen=True, kw_only=True)
class SavedFit:
    """R's results, against which a refit is held."""

    source: str
    program: str  # with its version
    nll: float
    ssb: dict[int, float]  # by year
    converged: bool = True
    complete: bool = False  # whether the stock's data were taken from the fit itself
    parameters: dict[str, tuple[float, ...]] = field(default_factory=dict)
    totals: tuple[float, ...] = ()  # of the data as they were read, by which other data are told from them
    changed: tuple[str, ...] = ()  # the keys that changed the data on their way in
    cold_nll: float | None = None  # what a cold start reached, if R's estimates led further
    causes: tuple[str, ...] = ()  # sentences on why a refit may differ, the likeliest first
