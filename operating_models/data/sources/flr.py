"""Read FLR's stocks and indices from an .RData file.

The parsed tree is walked here, since rdata's own conversion fails on these files' other contents.
"""

from pathlib import Path
from typing import Any

import numpy as np
from rdata.conversion import convert
from rdata.parser import RObject, RObjectType, parse_file

from operating_models.arrays import Floats
from operating_models.data.stock import Biology, Stock, Survey

_SLOTS = {
    "natural_mortality": "m",
    "maturity": "mat",
    "stock_weight": "stock.wt",
    "f_before_spawning": "harvest.spwn",
    "m_before_spawning": "m.spwn",
    "catch_weight": "catch.wt",
    "landings_weight": "landings.wt",
    "discard_weight": "discards.wt",
}


def load(path: Path, name: str) -> RObject:
    """One of the file's objects."""
    return _pairs(parse_file(path).object)[name]


def members(r_list: RObject) -> dict[str, Any]:
    """The elements of a named list or vector, such as an FLStocks."""
    return dict(zip(map(str, convert(_slots(r_list)["names"])), r_list.value, strict=True))


def stock_of(fl_stock: RObject, name: str) -> Stock:
    """Last years without any catch keep their biology, but nothing that describes the catch."""
    slots = _slots(fl_stock)
    first_year, first_age, catch = _quant(slots["catch.n"])
    fished = np.flatnonzero(~np.isnan(catch).all(axis=1))[-1] + 1
    tables = {field: _quant(slots[slot])[2] for field, slot in _SLOTS.items()}
    landed = _quant(slots["landings.n"])[2]
    tables["landed_fraction"] = np.divide(landed, catch, out=np.ones_like(catch), where=catch != 0.0)
    for field in ("catch_weight", "landings_weight", "discard_weight", "landed_fraction"):
        tables[field][fished:] = np.nan
    return Stock(name=name, first_year=first_year, first_age=first_age, catch=catch[:fished], biology=Biology(**tables))


def surveys_of(fl_indices: RObject) -> tuple[Survey, ...]:
    surveys = []
    for name, fl_index in members(fl_indices).items():
        slots = _slots(fl_index)
        year, age, index = _quant(slots["index"])
        start, end = (float(members(slots["range"])[key]) for key in ("startf", "endf"))
        surveys.append(Survey(name=name, first_year=year, first_age=age, start=start, end=end, index=index))
    return tuple(surveys)


def _pairs(pair: RObject | None) -> dict[str, RObject]:
    """R's linked list of named objects."""
    named = {}
    while pair is not None and pair.info.type is RObjectType.LIST and pair.tag is not None:
        name = str(convert(pair.tag.referenced_object or pair.tag))
        named[name], pair = pair.value
    return named


def _slots(thing: RObject) -> dict[str, RObject]:
    return _pairs(thing.attributes)


def _quant(fl_quant: RObject) -> tuple[int, int, Floats]:
    """The first year, the first age, and the values by year and age. R stores them with age running fastest."""
    ages, years = (convert(names) for names in _slots(fl_quant)["dimnames"].value[:2])
    values: Floats = np.ma.filled(np.ma.asarray(fl_quant.value, float), np.nan)
    values = np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN, on which numpy warns
    return int(years[0]), int(ages[0]), values.reshape(len(years), len(ages))
