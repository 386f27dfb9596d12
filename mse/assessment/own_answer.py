"""Call a user's estimator on one replicate, and check what it returns."""

from __future__ import annotations

import copy
import sysconfig
import traceback
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import cast

import numpy as np

from hcr.asking import Rule, ends_own_code, name_of
from hcr.settings import PACKAGES
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.errors import InputError, require

_NOT_THE_USERS = (
    *(Path(__file__).parents[2] / package for package in PACKAGES),
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
)


class FailedFit(Exception):
    """The function raised, or returned numbers that no stock can have."""


def subject(function: object) -> str:
    """How a message about it begins."""
    return f"The estimator {name_of(cast(Rule, function))}"


def answer_of(function: Callable[[Stock], object], observed: Stock) -> tuple[Floats, Floats]:
    """N and F over the same years, by year and age. An answer of the wrong form raises InputError."""
    own = copy.deepcopy(Stock(**{field.name: getattr(observed, field.name) for field in fields(Stock)}))
    try:
        answer = function(own)
    except BaseException as error:
        if not ends_own_code(error):
            raise
        raise FailedFit(_explained(error)) from error
    who = subject(function)
    if not (isinstance(answer, tuple | list) and len(answer) == 2):
        found = f"{len(answer)} values" if isinstance(answer, tuple | list) else type(answer).__name__
        raise InputError(f"{who} returned {found}. End it with `return n, f`: two tables by catch year and age.")
    n, f = (_table(given, observed, f"{who} returned {name}") for name, given in zip("NF", answer, strict=True))
    f = f[np.minimum(np.arange(len(n)), len(f) - 1)]
    for name, table in (("N", n), ("F", f)):
        for row, column in np.argwhere(~(np.isfinite(table) & (table >= 0.0)))[:1]:
            cell = f"age {observed.first_age + column} in {observed.first_year + row}"
            raise FailedFit(f"{name} is {table[row, column]:g} at {cell}, but must be finite and 0 or more.")
    if not (n[-1].any() and f[:, observed.fbar_columns].any()):
        raise FailedFit("N is 0 at every age of the last year, or F is 0 in every year at the ages of mean F.")
    return n, f


def _explained(error: BaseException) -> str:
    """The error, and the last line of the user's own code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [each for each in frames if not any(map(Path(each.filename).is_relative_to, _NOT_THE_USERS))]
    own = [each for each in own if not each.filename.endswith((".pyx", ".pxi"))] or frames[:1]
    where = f"{Path(own[-1].filename).name}, line {own[-1].lineno}: " if own else ""
    return f"{where}{type(error).__name__}: {str(error).strip().rstrip('.')}".removesuffix(": ") + "."


def _table(given: object, stock: Stock, returned: str) -> Floats:
    years, ages = len(stock.years), len(stock.ages)
    if not isinstance(given, np.ndarray):
        given = _in_order(given, stock, returned)
    try:
        table: Floats = np.ma.filled(np.ma.asarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{returned} that is not a table of numbers. Return an array or a DataFrame.") from None
    require(
        table.shape in ((years, ages), (years + 1, ages)),
        f"{returned} of shape {table.shape}. It needs {years} rows for the years {stock.first_year} to "
        f"{stock.last_year}, or one more, and {ages} columns for the ages {stock.first_age} to {stock.last_age}."
        + " Transpose it."
        * (table.shape[::-1] in ((years, ages), (years + 1, ages))),
    )
    return table


def _in_order(given: object, stock: Stock, returned: str) -> object:
    """A DataFrame's values. Where it is labelled with years or ages, those decide which value is which."""
    import pandas as pd

    if not isinstance(given, pd.DataFrame):
        return given
    table = given.set_index("year") if "year" in given.columns else given
    rows = _order(list(table.index), stock.first_year, "rows", "years", returned)
    columns = _order(list(table.columns), stock.first_age, "columns", "ages", returned)
    return table.iloc[rows, columns].apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)


def _order(labels: list[object], first: int, axis: str, meaning: str, returned: str) -> Ints:
    """Labels that are not numbers, or only count from 0, leave the order as it is."""
    places = np.arange(len(labels))
    try:
        numbers = np.array([float(str(label).rstrip("+")) for label in labels])
    except ValueError:
        return places
    if (numbers == places).all():
        return places
    require(
        (np.sort(numbers) == first + places).all(),
        f"{returned} whose {axis} are labelled {numbers.min():g} to {numbers.max():g}. They must be the {meaning} "
        f"from {first} on, each once.",
    )
    return np.argsort(numbers)
