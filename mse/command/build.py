"""Turn a section of the configuration into the dataclass that it describes, refusing what does not fit."""

import contextlib
import dataclasses
import functools
import importlib
import json
import typing
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from hcr.errors import suggest
from hcr.settings import describe
from mse.studies.description import keys_of
from operating_models.errors import InputError

T = TypeVar("T")


class BadSetting(InputError):
    """A key that does not exist, or whose value cannot be used."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


class MissingKeys(InputError):
    """Settings without a default that were not given. `known` has the values of their section's other keys."""

    def __init__(self, owner: str, keys: list[str], known: Mapping[str, object] | None = None) -> None:
        super().__init__(
            f"{owner} needs {' and '.join(keys)}, which this stock does not set. Add {'=... '.join(keys)}=..."
        )
        self.owner, self.keys, self.known = owner, keys, dict(known or {})


def locate(target: str, key: str) -> Any:
    """The class or function that a `_target_` names."""
    module, _, name = str(target).rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise BadSetting(f"{key}={target} cannot be loaded ({error}). Name it as module.name.", key) from None


def refuse_unknown(values: Mapping[str, Any], known: list[str], section: str, owner: str) -> None:
    """Refuse a key that is not `known`, and suggest the nearest."""
    prefix = f"{section}." if section else ""
    for key in values:
        if key not in known:
            cure = suggest(str(key), known, prefix)
            raise BadSetting(f"{prefix}{key} is not a setting of {owner}. {cure}", f"{prefix}{key}")


def build(
    kind: type[T], values: Mapping[str, Any], section: str, owner: str, preset: Mapping[str, Any] | None = None
) -> T:
    """`values` must all be keys of `kind`. Of the weaker `preset`, only those that it has are used."""
    known, prefix = keys_of(kind), f"{section}." if section else ""
    refuse_unknown(values, known, section, owner)
    merged = {key: value for key, value in (preset or {}).items() if key in known} | dict(values)
    fields = dataclasses.fields(kind)  # type: ignore[arg-type]
    missing = [
        f"{prefix}{field.name}"
        for field in fields
        if field.name not in merged and field.default is field.default_factory is dataclasses.MISSING
    ]
    if missing:
        usual = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
        raise MissingKeys(owner, missing, usual | merged)
    hints = typing.get_type_hints(kind)
    try:
        return kind(**{key: _convert(hints[key], value, prefix + key) for key, value in merged.items()})
    except BadSetting:
        raise
    except ValueError as error:  # a class names its own field first
        message, first = str(error), str(error).split(" ")[0]
        raise (BadSetting(prefix + message, prefix + first) if first in known else InputError(message)) from None


def _convert(hint: Any, value: Any, key: str) -> Any:
    try:
        return _adapter(hint).validate_json(json.dumps(value), strict=True)
    except ValidationError:
        raise BadSetting(f"{key} is {json.dumps(value)}. It must be {describe(hint)}.", key) from None


@functools.cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint, config=None if dataclasses.is_dataclass(hint) else ConfigDict(allow_inf_nan=False))


@contextlib.contextmanager
def prefixed(section: str) -> Iterator[None]:
    """A class names its own field first in a refusal. Give that its section."""
    try:
        yield
    except InputError as error:
        first = str(error).split(" ")[0]
        raise InputError(f"{section}.{error}" if first.isidentifier() and first.islower() else str(error)) from None
