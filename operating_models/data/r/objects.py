"""An object of R, with accessors that refuse whatever is not of the expected shape."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.errors import InputError

Kind = Literal["null", "logical", "integer", "double", "strings", "list", "environment", "symbol", "S4", "other"]
NA_INTEGER = -(2**31)
_NUMERIC = ("logical", "integer", "double")
_NULL_SLOT = "\x01NULL\x01"  # the symbol that stands for NULL in a slot


@dataclass(eq=False, repr=False, slots=True)
class RObject:
    """`value` is an array of numbers, a list of strings or of objects, a dictionary of variables, or a symbol's name.

    The slots of an S4 object are its attributes. Code is of the kind "other", and has no value. What an accessor
    returns knows its `place`, which is the file and the R expression that leads to it.
    """

    kind: Kind
    value: Any = None
    attributes: dict[str, RObject] = field(default_factory=dict)
    place: str = ""

    def __repr__(self) -> str:
        return f"RObject({self.kind}, {self.place!r})"

    def __len__(self) -> int:
        return len(self.value) if self.kind in (*_NUMERIC, "strings", "list") else 0

    def __bool__(self) -> bool:
        """False for NULL, and so for what is absent."""
        return self.kind != "null" and not (self.kind == "symbol" and self.value == _NULL_SLOT)

    def at(self, place: str) -> RObject:
        return replace(self, place=place)

    def require(self, condition: object, fault: str) -> None:
        if not condition:
            raise InputError(f"{self.place} {fault if self else 'is missing'}. Check it in R, and save it again.")

    def slot(self, name: str) -> RObject:
        """A slot or an attribute, or NULL."""
        return self.attributes.get(name, NULL).at(f"{self.place}@{name}")

    def __getitem__(self, name: str) -> RObject:
        """The first element or the variable of that name, or NULL."""
        found = NULL
        if self.kind == "environment":
            found = self.value.get(name, NULL)
        elif self.kind == "list" and name in (names := self.names):
            found = self.value[names.index(name)]
        return found.at(f"{self.place}${name}")

    def items(self) -> list[tuple[str, RObject]]:
        """The elements of a list, each with its name, which may be empty."""
        pairs = enumerate(zip(self.names, self.value, strict=True) if self.kind == "list" else (), 1)
        return [(name, each.at(self.place + (f"${name}" if name else f"[[{n}]]"))) for n, (name, each) in pairs]

    @property
    def names(self) -> list[str]:
        """One for each element."""
        names = self._labels("names")
        return names if len(names) == len(self) else [""] * len(self)

    @property
    def classes(self) -> list[str]:
        return self._labels("class")

    def _labels(self, attribute: str) -> list[str]:
        labels = self.attributes.get(attribute, NULL)
        return [each or "" for each in labels.value] if labels.kind == "strings" else []

    @property
    def shape(self) -> tuple[int, ...]:
        dim = self.attributes.get("dim", NULL)
        if not dim:
            return (len(self),)
        self.require(dim.kind == "integer" and 0 < len(dim) < 9, "has no proper dimensions")
        shape = tuple(dim.value.tolist())
        fits = min(shape) >= 0 and math.prod(shape) == len(self) and math.prod(filter(None, shape)) < 2**31
        self.require(fits, "has dimensions that do not match its length")
        return shape

    def labels(self, axis: int) -> list[str]:
        """The dimnames of one axis, or none."""
        axes = self.slot("dimnames").items()
        labels = axes[axis][1].words() if axis < min(len(axes), len(self.shape)) else []
        return labels if labels and len(labels) == self.shape[axis] else []

    def numbers(self, axes: int | None = None) -> Floats:
        """In the object's shape, with NaN for NA. NULL has none."""
        self.require(self.kind in _NUMERIC or (not self and axes is None), "does not hold numbers")
        if not self:
            return np.empty(0)
        self.require(axes in (None, len(self.shape)), f"has {len(self.shape)} dimensions, not {axes}")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            missing = np.isnan(self.value) if self.kind == "double" else self.value == NA_INTEGER
            return np.where(missing, np.nan, self.value).astype(np.float64).reshape(self.shape, order="F")

    def vector(self, length: int | None = None) -> Floats:
        values = self.numbers().ravel(order="F")
        self.require(length in (None, len(values)), f"has {len(values)} values, not {length}")
        return values

    def integers(self, length: int | None = None) -> Ints:
        values = self.vector(length)
        self.require(((np.abs(values) < 2**31) & (values == np.round(values))).all(), "must hold whole numbers")
        return values.astype(np.int64)

    def named_numbers(self) -> dict[str, float]:
        return dict(zip(self.names, self.vector().tolist(), strict=True))

    def words(self) -> list[str]:
        """Strings, a factor's labels or numbers, as text from which a number is read back exactly. NA is "NA"."""
        if self.kind == "strings":
            return ["NA" if each is None else each for each in self.value]
        if "factor" in self.classes:
            levels, codes = self._labels("levels"), np.nan_to_num(self.vector(), nan=0.0)
            self.require(((codes >= 0) & (codes <= len(levels))).all(), "is a factor with codes beyond its levels")
            return [levels[int(code) - 1] if code >= 1 else "NA" for code in codes]
        return [spelled(each) for each in self.vector().tolist()]


def spelled(number: float) -> str:
    """As R would read it."""
    return {"nan": "NA", "inf": "Inf", "-inf": "-Inf"}.get(text := repr(number), text.removesuffix(".0"))


NULL = RObject("null")
