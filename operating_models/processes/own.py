"""A user's own processes: the form in which they are given, and the checks on what they do."""

import functools
import inspect
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hcr.asking import ends_own_code, explain, name_of
from hcr.errors import suggest
from operating_models.arrays import Floats, Ints
from operating_models.errors import InputError, require
from operating_models.population import mean_f
from operating_models.processes.interface import Past, Process, Quantity, Remark, State, Yearly
from operating_models.streams import Streams

QUANTITIES: tuple[Quantity, ...] = typing.get_args(Quantity)
BIOLOGY: tuple[Quantity, ...] = ("weights", "maturity", "mortality")  # what the key biology stands for
ROUNDING = 1e-13  # by which a share or a mean may miss 1
_FORM = "a function f(state, usual), an instance of an mse.Process, or a list of them"
_USAGE = (
    "A process is called as f(state, usual), and the state is read-only. Arrays hold all replicates at once: "
    "to scale values at age by a number for each replicate, write usual * factor[:, None]."
)
T = TypeVar("T")


def listed(processes: object) -> dict[Quantity, tuple[Process | Yearly, ...]] | None:
    """`OperatingModel.processes` in one form, so that equal settings compare as equal. None if it holds none."""
    if processes is None:
        return None
    if not isinstance(processes, Mapping):
        raise InputError(f"processes is {repr(processes)[:80]}. It must be a mapping, such as {{'weights': f}}.")
    found: dict[Quantity, tuple[Process | Yearly, ...]] = {}
    for name, given in sorted(processes.items(), key=lambda item: item[0] != "biology"):
        keys = [*QUANTITIES, "biology"]
        require(name in keys, f"processes has the key {name!r}. {suggest(str(name), keys)}")
        parts = tuple(given) if isinstance(given, list | tuple) else (given,)
        quantities = BIOLOGY if name == "biology" else (name,)
        found |= {each: (*found.get(each, ()), *parts) for each in quantities}
        for part in parts:
            if isinstance(part, type):
                raise InputError(f"processes gives the class {part.__name__} for {name}. Give {part.__name__}().")
            require(
                isinstance(part, Process) or callable(part),
                f"processes gives {repr(part)[:80]} for {name}. Give {_FORM}.",
            )
            if isinstance(part, Process) and not set(quantities) <= set(part.sets):
                raise InputError(f"processes gives {name_of(part)} for {name}. Give it for {' or '.join(part.sets)}.")
    return {name: found[name] for name in QUANTITIES if found.get(name)} or None


@dataclass(frozen=True)
class Checked(Process):
    """A user's process, with streams of its own. Whatever goes wrong in it becomes one InputError."""

    part: Process | Yearly
    quantity: Quantity
    fbar_columns: slice

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        part = self.part
        if not isinstance(part, Process):
            return functools.partial(self._ask, part)
        yearly = self._tried(part.begin, (past, replace(streams, prefix="own: "), years), "in begin", "")
        require(
            callable(yearly),
            f"{self._who(part.begin)} returned {repr(yearly)[:60]} from begin. Return a function f(state, usual).",
        )
        return functools.partial(self._ask, yearly)

    def told(self, usual: Floats, years: Ints, ages: Ints) -> Floats | None:
        if not isinstance(self.part, Process):
            return None
        answer = self._tried(self.part.told, (usual.copy(), years, ages), "in told", "")
        require(
            answer is None or (np.shape(answer) == usual.shape and np.isfinite(answer).all() and np.min(answer) >= 0),
            f"{self._who(self.part.told)} must return None from told, or M of 0 or more by year and age, like usual.",
        )
        return None if answer is None else np.asarray(answer, float)

    def remarks(self, past: Past) -> list[Remark]:
        part = self.part
        if not isinstance(part, Process):
            return []
        return self._tried(lambda: [Remark(*map(str, each)) for each in part.remarks(past)], (), "in remarks", "")

    def _who(self, function: object) -> str:
        return f"The {self.quantity} process {name_of(_unwrapped(self.part))}{_place_of(function)}"

    def _tried(self, function: Callable[..., T], arguments: tuple[object, ...], when: str, cure: str) -> T:
        try:
            with np.errstate(all="ignore"):  # the answer is checked instead
                return function(*arguments)
        except BaseException as error:
            if not ends_own_code(error):
                raise
            if isinstance(error, InputError) and type(self.part).__module__.startswith("operating_models."):
                raise InputError(f"om.processes.{self.quantity}: {error}") from None
            cure = cure if isinstance(error, TypeError | ValueError) and not isinstance(error, InputError) else ""
            message = f"{self._who(function)} failed {when}: {explain(error, 'A process')} {cure}"
            raise InputError(message.rstrip()) from error

    def _ask(self, yearly: Yearly, state: State, usual: Floats) -> Floats:
        answer = self._tried(yearly, (state, usual.copy()), f"in {state.year}", _USAGE)
        try:
            values = _shaped(answer, usual)
            _require_possible(values, usual, state)
            return self._scaled(values) if self.quantity == "selectivity" else values
        except InputError as error:
            raise InputError(f"{self._who(yearly)}, in {state.year}, returned {error}") from None

    def _scaled(self, selectivity: Floats) -> Floats:
        """To a mean F of 1. One that has it already keeps its bits."""
        mean = mean_f(selectivity, self.fbar_columns)[:, None]
        require((mean > 0.0).all(), "0 at all ages of mean F. Keep one of them above 0; a rule can close the fishery.")
        return selectivity / np.where(np.abs(mean - 1.0) < ROUNDING, 1.0, mean)


def _shaped(answer: object, usual: Floats) -> Floats:
    """The answer in the shape of `usual`. One number or one row of ages stands for every replicate."""
    try:
        values = np.asarray(answer)
    except ValueError:
        values = np.asarray(None)
    count, ages = usual.shape[0], usual.shape[1:]
    shapes = [(), usual.shape, *([ages, (1, *ages), (count, 1)] if ages else [])]
    if values.dtype.kind not in "fiu" or values.shape not in shapes:
        found = f"an array of {values.dtype}, shape {values.shape}" if values.ndim else repr(answer)[:60]
        raise InputError(
            f"{found}. Return numbers shaped like usual, {usual.shape}: by replicate{' and age' * len(ages)}."
        )
    return np.broadcast_to(values.astype(float), usual.shape)


def _require_possible(values: Floats, usual: Floats, state: State) -> None:
    """A value may be missing only where it was, as is the weight of discards that there never are."""
    highest = 1.0 + ROUNDING if state.table == "maturity" else np.finfo(float).max
    wrong = ~((values >= 0.0) & (values <= highest) | np.isnan(values) & np.isnan(usual))
    if wrong.any():
        cell = tuple(np.argwhere(wrong)[0])
        where = f" at age {state.ages[cell[1]]}" if len(cell) > 1 else ""
        cure = "Return finite values of 0 or more, as np.maximum(value, 0) does."
        if not np.isfinite(values[cell]):
            cure = "Return finite values: look for a division by 0, or a log or power of a value under 0."
        elif state.table == "maturity":
            cure = "Return shares from 0 to 1, as np.clip(value, 0, 1) does."
        raise InputError(f"{values[cell]:.6g} for {state.table}{where}. {cure}")


def named(part: Process | Yearly) -> str:
    """A process's name, with the file and line of its code."""
    return name_of(_unwrapped(part)) + _place_of(part.begin if isinstance(part, Process) else part)


def _unwrapped(function: T) -> T:
    return _unwrapped(function.func) if isinstance(function, functools.partial) else function  # type: ignore[return-value]


def _place_of(function: object) -> str:
    """The file and line at which a function, or the `__call__` of an object, is defined."""
    function = _unwrapped(function)
    for candidate in (function, type(function).__call__):
        if inspect.isfunction(candidate) or inspect.ismethod(candidate):
            code = candidate.__code__
            return f" ({Path(code.co_filename).name}, line {code.co_firstlineno})"
    return ""
