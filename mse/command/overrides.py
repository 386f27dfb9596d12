"""Overrides: between a key's value and its text in Hydra's grammar, and between dotted keys and a tree."""

import contextlib
import copy
import functools
import json
import re
from collections.abc import Mapping
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from mse.command.build import BadSetting
from mse.command.sources import GROUPS
from operating_models.errors import InputError, require

VERBATIM = (
    "out",
    "results",
    "stock.data",
    "stock.name",
    "stock.refpoints",
    "stock.survey_file",
    "stock.subfolder",
    "sampling.length_key",
    "om.data",
    "om.truth",
    "om.truth_object",
    "estimator.config",
    "estimator.weights",
    "estimator.matrices",
    "om.factors",
    "hcr._target_",
    "backend.address",
    "estimator.calibration",
    "task.assessment",
    "case",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
"""Paths and names. Hydra's grammar would refuse or change many, so they go around it."""
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"


class Overrides(dict[str, str]):
    """Values as they would be typed, by key, with what is known of those that come from the user's own files."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.origins: dict[str, str] = dict(given.origins) if isinstance(given, Overrides) else {}  # each key's file
        self.implied: dict[str, str] = dict(given.implied) if isinstance(given, Overrides) else {}
        """The values that --cfg job wrote out, although nobody had chosen them."""

    def __or__(self, changes: Mapping[str, str]) -> "Overrides":  # type: ignore[override]
        merged = Overrides(self)
        for key, value in changes.items():
            merged.pop(f"~{key}", None)
            merged.origins.pop(key, None)
            merged.implied.pop(key, None)
            merged[key] = value
        return merged

    def file_of(self, key: str) -> str | None:
        """The user's file that sets the key, a part of it, or the mapping that it is in."""
        return next((file for each, file in self.origins.items() if overlap(each, key)), None)


def overlap(one: str, other: str) -> bool:
    """Whether the keys are the same, or one lies inside the other."""
    return f"{one}.".startswith(f"{other}.") or f"{other}.".startswith(f"{one}.")


def is_verbatim(key: str, value: str) -> bool:
    """`estimator.weights` is a file for SAM, but a list of rows for ADAPT and SURBA."""
    return key in VERBATIM and not (key == "estimator.weights" and re.fullmatch(r"\[\s*(\[.*\])?\s*\]", value))


def unquoted(value: str) -> str:
    """Without the quotes around it."""
    return re.sub(r"""^(['"])([^'"]*)\1$""", r"\2", value)


@functools.lru_cache(maxsize=4096)
def parse(key: str, value: str) -> Override:
    """One value in Hydra's grammar. A word that the grammar would refuse for its accents alone is taken as it is."""
    word = not value.isascii() and re.fullmatch(r"[\w ./-]+", value)
    try:
        return OverridesParser.create().parse_overrides([f"key='{value}'" if word else f"key={value}"])[0]
    except (HydraException, RecursionError):
        raise InputError(
            f"Cannot read the setting {key}={value}. Use a point for decimals, [4,7] for a list, quotes around "
            "text with signs in it, and -m for a sweep."
        ) from None


def is_json(text: str) -> bool:
    """A mapping whose keys Hydra's grammar cannot hold, such as the names of surveys, is written in JSON."""
    with contextlib.suppress(ValueError):
        return bool(re.match(r'[\[{].*"\s*:', text) and json.loads(text))
    return False


def value_of(key: str, text: str) -> Any:
    """The one value that was typed."""
    if is_verbatim(key, text):
        if not unquoted(text):
            raise BadSetting(f"{key} is empty. Give it a value.", key)
        return None if unquoted(text) == "null" else unquoted(text)
    if is_json(text):
        return json.loads(text)
    override = parse(key, text)
    require(
        not override.is_sweep_override(),
        f"{key}={text} is several values. Use a point for decimals, [4,7] for a list, and -m for a sweep.",
    )
    return override.value()


def text_of(key: str, value: Any) -> str:
    """A value as it would be typed."""
    if isinstance(value, str) and (key in VERBATIM or key in GROUPS):
        return value
    return _in_grammar(value) if _fits_grammar(value) else json.dumps(value, ensure_ascii=False, default=str)


def _fits_grammar(value: Any) -> bool:
    if isinstance(value, dict):
        return all((_is_word(str(key)) or type(key) is int) and _fits_grammar(value[key]) for key in value)
    return not isinstance(value, list) or all(map(_fits_grammar, value))


def _in_grammar(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{name}:{_in_grammar(each)}" for name, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_in_grammar, value)) + "]"
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    return str(value) if _is_word(str(value)) else QuotedString(str(value), Quote.double).with_quotes()


def _is_word(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_-]*", text)) and text.lower() not in (
        "true",
        "false",
        "null",
        "inf",
        "nan",
    )


def put(tree: dict[str, Any], key: str, value: Any) -> None:
    """As Hydra's ++: a mapping is merged into the one that is there, and anything else replaces it."""
    merge(tree, functools.reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value))


def merge(tree: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Lay the values over the tree."""
    for name, value in values.items():
        if isinstance(value, dict) and isinstance(tree.get(name), dict):
            merge(tree[name], value)
        else:
            tree[name] = copy.deepcopy(value)


def flat(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """The values by dotted key. An empty section is left out, and a setting's mapping of numbers or names is whole."""
    found: dict[str, Any] = {}
    for name, value in tree.items():
        key = f"{prefix}{name}"
        is_section = key.removeprefix("preset.").count(".") == 0
        if isinstance(value, dict) and (is_section or (value and all(re.fullmatch(_WORD, str(n)) for n in value))):
            found |= flat(value, f"{key}.")
        else:
            found[key] = value
    return found
