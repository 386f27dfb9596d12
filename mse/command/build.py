"""Turn a section of the configuration into the dataclass that it describes, refusing what does not fit."""

import dataclasses
import functools
import importlib
import json
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import ConfigDict, TypeAdapter, ValidationError

from hcr.errors import suggest
from hcr.settings import describe
from mse.studies.description import keys_of
from operating_models.errors import InputError, require

T = TypeVar("T")


class MissingKeys(InputError):
    """Settings without a default that were not given."""

    def __init__(self, owner: str, keys: list[str]) -> None:
        super().__init__(
            f"{owner} needs {' and '.join(keys)}, which this stock does not set. Add {'=... '.join(keys)}=..."
        )
        self.owner, self.keys = owner, keys


def locate(target: str, key: str) -> Any:
    """The class or function that a `_target_` names."""
    module, _, name = str(target).rpartition(".")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{key}={target} cannot be loaded ({error}). Name it as module.name.") from None


def refuse_unknown(values: Mapping[str, Any], known: list[str], section: str, owner: str) -> None:
    prefix = f"{section}." if section else ""
    for key in values:
        require(key in known, f"{prefix}{key} is not a setting of {owner}. {suggest(key, known, prefix)}")


def build(
    kind: type[T], values: Mapping[str, Any], section: str, owner: str, preset: Mapping[str, Any] | None = None
) -> T:
    """`values` must all be keys of `kind`. Of the weaker `preset`, only those that it has are used."""
    known, prefix = keys_of(kind), f"{section}." if section else ""
    refuse_unknown(values, known, section, owner)
    merged = {key: value for key, value in (preset or {}).items() if key in known} | dict(values)
    missing = [
        f"{prefix}{field.name}"
        for field in dataclasses.fields(kind)  # type: ignore[arg-type]
        if field.name not in merged and field.default is field.default_factory is dataclasses.MISSING
    ]
    if missing:
        raise MissingKeys(owner, missing)
    hints = typing.get_type_hints(kind)
    try:
        return kind(**{key: _convert(hints[key], value, prefix + key) for key, value in merged.items()})
    except ValueError as error:  # a class names its own field first
        message = str(error)
        raise InputError(prefix + message if message.split(" ")[0] in known else message) from None


def _convert(hint: Any, value: Any, key: str) -> Any:
    try:
        return _adapter(hint).validate_json(json.dumps(value), strict=True)
    except ValidationError:
        raise InputError(f"{key} is {json.dumps(value)}. It must be {describe(hint)}.") from None


@functools.cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    return TypeAdapter(hint, config=None if dataclasses.is_dataclass(hint) else ConfigDict(allow_inf_nan=False))
