"""Write R's files for the tests, from "R Internals". It shares no code with the reader.

A dictionary is a list with names, a string or a list of strings is a character vector, and None is NULL.
"""

import gzip
import struct
from dataclasses import dataclass, field

import numpy as np


@dataclass
class R:
    """A value with attributes. Without a value it is an S4 object."""

    value: object = None
    attributes: dict = field(default_factory=dict)


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _string(text):
    return integers(9 | 8 << 12, len(text.encode())) + text.encode()


def _pairs(named):
    cells = (integers(2 | 1 << 10, 1) + _string(name) + item(value) for name, value in named.items())
    return b"".join(cells) + integers(254)


def item(thing):
    if thing is None or isinstance(thing, bytes):
        return thing or integers(254)
    value, attributes = (thing.value, dict(thing.attributes)) if isinstance(thing, R) else (thing, {})
    if isinstance(value, dict):
        value, attributes = tuple(value.values()), {"names": list(value)} | attributes
    if value is None:
        code, body = 25, b""
    elif isinstance(value, tuple):
        code, body = 19, integers(len(value)) + b"".join(map(item, value))
    elif (array := np.atleast_1d(value)).dtype.kind == "U":
        code, body = 16, integers(array.size) + b"".join(map(_string, array))
    else:
        code, form = {"b": (10, ">i4"), "i": (13, ">i4"), "f": (14, ">f8")}[array.dtype.kind]
        body = integers(array.size) + array.astype(form).tobytes("F")
        attributes |= {"dim": list(array.shape)} if array.ndim > 1 else {}
    return integers(code | bool(attributes) << 9) + body + (_pairs(attributes) if attributes else b"")


HEAD = b"X\n" + integers(2, 0x040300, 0x020300)


def save_rds(path, thing):
    path.write_bytes(gzip.compress(HEAD + item(thing), 1))
    return path


def save(path, **named):
    path.write_bytes(gzip.compress(b"RDX2\n" + HEAD + _pairs(named), 1))
    return path


def named_numbers(**values):
    return R([float(value) for value in values.values()], {"names": list(values)})


def quant(values, first_year=2001, first_age=1, **attributes):
    """From a table by year and age, which may have an axis of iterations first."""
    values = np.asarray(values, float)
    values = values.reshape(-1, *values.shape[-2:]).T[:, :, None, None, None, :]
    ages = ["all"] if first_age is None else [str(first_age + k) for k in range(values.shape[0])]
    labels = {"age": ages, "year": [str(first_year + k) for k in range(values.shape[1])], "unit": "unique"}
    labels |= {"season": "all", "area": "unique", "iter": [str(k + 1) for k in range(values.shape[5])]}
    return R(values, {"dimnames": labels, "units": "NA", "class": "FLQuant"} | attributes)


def fl_stock(slots, first_year=2001, first_age=1, fbar=(1, 2)):
    """`slots` holds catch.n. A number stands for a whole table, and a slot that is left out is NA."""
    shape = np.shape(getattr(slots["catch.n"], "value", slots["catch.n"]))
    shape = shape[1::-1] if isinstance(slots["catch.n"], R) else shape[-2:]
    names = [f"{part}.{what}" for part in ("catch", "landings", "discards", "stock") for what in ("n", "wt")]
    tables = dict.fromkeys([*names, "m", "mat", "harvest", "harvest.spwn", "m.spwn"], np.nan) | slots
    quants = {
        name: table if isinstance(table, R) else quant(table + np.zeros(shape), first_year, first_age)
        for name, table in tables.items()
    }
    limits = named_numbers(plusgroup=first_age + shape[1] - 1, minfbar=fbar[0], maxfbar=fbar[1])
    return R(None, quants | {"name": "", "range": limits, "class": "FLStock"})


def fl_index(values, first_year=2001, first_age=1, start=0.5, end=0.75, kind="number"):
    index, blank = (quant(each, first_year, first_age) for each in (values, np.full(np.shape(values), np.nan)))
    slots = {"index": index, "index.var": blank, "type": kind, "name": ""}
    return R(None, slots | {"range": named_numbers(startf=start, endf=end), "class": "FLIndex"})
