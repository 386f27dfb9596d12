"""The base of every class of settings: its fields are held to their annotations when it is made."""

import collections.abc
import dataclasses
import functools
import math
import numbers
import os
import types
import typing
from pathlib import Path
from typing import Any

import numpy as np

from hcr.errors import InputError

PACKAGES = ("hcr", "mse", "operating_models")


class Settings:
    """A frozen dataclass that refuses a wrong type or choice. A subclass's `__post_init__` calls this one first.

    Lists become tuples, and numpy's scalars Python's, so that equal settings compare and hash as equal.
    """

    _written_as = ""  # how a user types one, if it is itself the value of a key

    def __post_init__(self) -> None:
        for name, hint in _own_hints(typing.cast(Any, type(self))).items():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, _conformed(hint, value))
            except TypeError:
                raise InputError(f"{name} is {repr(value)[:80]}. It must be {describe(hint)}.") from None


@functools.cache
def _own_hints(kind: Any) -> dict[str, Any]:
    """The annotations of our own fields. Those that a user's subclass adds are the user's affair."""
    hints: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        declared = vars(base).get("__annotations__", {})
        if declared and base.__module__.partition(".")[0] in PACKAGES:
            hints |= {name: hint for name, hint in typing.get_type_hints(base).items() if name in declared}
        else:
            hints = {name: hint for name, hint in hints.items() if name not in declared}
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init and field.name in hints}


def _conformed(hint: Any, value: Any) -> Any:
    """The value as the type that `hint` names. Raises TypeError if it is not one."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(value, np.generic | np.ndarray) and hint is not Any:
        value = value.tolist()
    if origin in (typing.Union, types.UnionType):
        for part in sorted(parts, key=lambda part: part is not type(value)):
            try:
                return _conformed(part, value)
            except TypeError:
                continue
    elif origin is typing.Literal:
        if not isinstance(value, bool) and value in parts:
            return parts[parts.index(value)]
    elif origin is tuple:
        if isinstance(value, list | tuple | range) and (parts[-1] is ... or len(value) == len(parts)):
            each = [parts[0]] * len(value) if parts[-1] is ... else parts
            return tuple(map(_conformed, each, value))
    elif origin in (dict, collections.abc.Mapping):
        if isinstance(value, collections.abc.Mapping):
            return {_conformed(parts[0], key): _conformed(parts[1], each) for key, each in value.items()}
    elif hint in (int, float):
        number = isinstance(value, numbers.Real) and not isinstance(value, bool) and not math.isnan(value)
        if number and (hint is float or float(value).is_integer()):
            return hint(value)
    elif hint is bool:
        if isinstance(value, int) and value in (0, 1):
            return bool(value)
    elif hint in (str, Path):
        return hint(os.fspath(value))
    elif hint is Any or isinstance(value, origin or hint):
        return value
    raise TypeError


def describe(hint: Any) -> str:
    """What a setting must be, in a user's words."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        return "one of " + ", ".join(map(str, parts))
    if hint == tuple[int, int]:
        return "the first and the last, as [4,7]"
    if origin in (tuple, list):
        return f"a list in brackets, each {describe(parts[0])}"
    if origin in (dict, collections.abc.Mapping):
        kinds: list[object] = [typing.get_origin(each) for last in parts[1:] for each in (last, *typing.get_args(last))]
        return "a mapping, as {name:value}" + (f", where a value is {describe(parts[1])}" if tuple in kinds else "")
    if origin is collections.abc.Callable:
        return "a function, or an object that can be called"
    if parts:
        return " or ".join(dict.fromkeys(map(describe, parts)))
    if isinstance(hint, type) and issubclass(hint, Settings) and hint._written_as:
        return hint._written_as
    names = {float: "a finite number", int: "a whole number", bool: "true or false", str: "text", Path: "text"}
    return names.get(hint, "null" if hint is type(None) else f"a {getattr(hint, '__name__', hint)}")
