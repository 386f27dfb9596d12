"""The arrays of FLR's objects, with their years, ages and iterations."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.r.catalogue import Catalogue
from operating_models.data.r.objects import RObject
from operating_models.data.table import span
from operating_models.errors import InputError, require

_AT_AGE = (
    "catch.n", "catch.wt", "landings.n", "landings.wt", "discards.n", "discards.wt", "stock.n", "stock.wt", "m", "mat",
    "harvest", "harvest.spwn", "m.spwn",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Quant:
    """An FLQuant of one unit, season and area."""

    source: str  # the file and the slot
    first_year: int
    first_age: int | None  # None for one value a year
    values: Floats  # (iteration, year, age), with NaN for NA
    units: str  # empty if none are stated


@dataclass(frozen=True, kw_only=True, eq=False)
class FlStock:
    """The slots at age of an FLStock, under FLR's names. All have the same years and ages, and 1 or all iterations."""

    source: str
    name: str
    slots: dict[str, Quant]
    fbar: tuple[int, int] | None
    plus_group: bool  # whether the oldest age is one


def read_fl_stock(path: Path, name: str | None = None, key: str = "stock.objects") -> FlStock:
    """The FLStock in a file or a folder. Among several, `name` chooses, and messages call that setting `key`."""
    catalogue = Catalogue([path], [name] if name else [], key)
    if (found := catalogue.one("FLStock")) is None:
        raise InputError(f"{path} holds no FLStock. {catalogue.contents()}")
    return fl_stock(found.content)


def fl_stock(content: RObject) -> FlStock:
    slots = {name: quant(content.slot(name)) for name in _AT_AGE}
    catch, most = slots["catch.n"], max(len(each.values) for each in slots.values())
    require(catch.first_age is not None, f"{catch.source} has no ages. Give a stock with catches at age.")
    for name, each in slots.items():
        same = (each.first_year, each.first_age) == (catch.first_year, catch.first_age)
        same = same and each.values.shape[1:] == catch.values.shape[1:] and len(each.values) in (1, most)
        content.slot(name).require(same, "has other years, ages or iterations than the other slots")
    limits = content.slot("range").named_numbers()
    first, last = limits.get("minfbar", np.nan), limits.get("maxfbar", np.nan)
    return FlStock(
        source=content.place,
        name=next((word.strip() for word in content.slot("name").words() if word != "NA"), ""),
        slots=slots,
        fbar=(int(first), int(last)) if np.isfinite([first, last]).all() else None,
        plus_group=bool(np.isfinite(limits.get("plusgroup", np.nan))),
    )


def quant(content: RObject) -> Quant:
    """A year that its labels skip is a row of NaN."""
    values = content.numbers(6)
    content.require(values.size, "is empty")
    for axis, what in ((2, "units"), (3, "seasons"), (4, "areas or fleets")):
        require(
            values.shape[axis] == 1,
            f"{content.place} has {values.shape[axis]} {what}, which is not supported. Join them in R, with simplify.",
        )
    by_length = content.slot("dimnames").names[:1] in (["len"], ["length"])
    require(not by_length, f"{content.place} is by length, which is not supported. Give it by age.")
    ageless = len(values) == 1 and not re.fullmatch(r"\d+\+?", "".join(content.labels(0)))
    years, ages = whole_labels(content, 1, "year"), [0] if ageless else whole_labels(content, 0, "age")
    content.require(ages[-1] - ages[0] + 1 == len(ages), "skips an age")
    table = np.full((values.shape[5], years[-1] - years[0] + 1, len(ages)), np.nan)
    table[:, np.subtract(years, years[0])] = values[:, :, 0, 0, 0].T
    units = "".join(content.slot("units").words()[:1]).strip()
    return Quant(
        source=content.place,
        first_year=years[0],
        first_age=None if ageless else ages[0],
        values=table,
        units="" if set(units.split()) <= {"NA", "*"} else units,
    )


def whole_labels(content: RObject, axis: int, what: str) -> list[int]:
    """The years or ages along one axis of an array."""
    labels = [label.removesuffix("+") for label in content.labels(axis)]
    content.require(labels and all(re.fullmatch(r"[0-9]{1,4}", each) for each in labels), f"has no proper {what}s")
    numbers = list(map(int, labels))
    content.require((np.diff(numbers) > 0).all(), f"has {what}s that do not rise")
    span(content.place, numbers[0], numbers[-1], what)
    return numbers
