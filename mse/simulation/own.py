"""A user's function with settings: its further arguments become the fields of a frozen dataclass."""

import contextlib
import dataclasses
import inspect
import typing
from collections.abc import Callable, Collection, Sequence
from typing import Any, ClassVar

from hcr.asking import takes_memory


class Bound:
    """The base of the classes that `with_settings` makes. An instance calls `function` with its fields."""

    function: ClassVar[Callable[..., Any]]


def with_settings(function: Callable[..., Any], leading: int) -> type:
    """A class whose instances are called with the function's `leading` arguments, and hold its others."""
    parameters = list(inspect.signature(function).parameters.values())
    settings = [each for each in parameters[leading:] if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]

    def call(self: Any, *arguments: Any, **named: Any) -> Any:
        return function(*arguments, **named, **vars(self))

    call.__signature__ = _signature(parameters[:leading])  # type: ignore[attr-defined]
    fields = [(each.name, _hint(function, each), _field(each)) for each in settings]
    namespace = {"__call__": call, "function": staticmethod(function)}
    return dataclasses.make_dataclass(
        function.__name__, fields, bases=(Bound,), namespace=namespace, frozen=True, kw_only=True
    )


def rule_with_settings(function: Callable[..., Any], given: Collection[str] = ()) -> type:
    """The same for a rule. An argument `memory` is its memory, unless it is among the settings `given`."""
    remembers = takes_memory(list(inspect.signature(function).parameters.values())) and "memory" not in given
    return with_settings(function, 1 + remembers)


def _signature(asked: Sequence[inspect.Parameter]) -> inspect.Signature:
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    return inspect.Signature([own, *(inspect.Parameter(each.name, each.kind) for each in asked)])


def _field(argument: inspect.Parameter) -> Any:
    default = argument.default
    return dataclasses.field() if default is argument.empty else dataclasses.field(default_factory=lambda: default)


def _hint(function: Callable[..., Any], argument: inspect.Parameter) -> Any:
    """The argument's annotation. Without one, it is a number unless its default is something else."""
    with contextlib.suppress(NameError, KeyError):
        return typing.get_type_hints(function)[argument.name]
    if argument.default is argument.empty or type(argument.default) in (int, float):
        return int | float
    return type(argument.default) if type(argument.default) in (bool, str) else Any
