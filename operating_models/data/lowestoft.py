"""Read Lowestoft tables and survey files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.stock import Survey
from operating_models.data.text import Line, read_lines
from operating_models.errors import InputError


@dataclass(frozen=True)
class Table:
    path: Path
    first_year: int
    first_age: int
    values: Floats


def _span(line: Line, what: str) -> tuple[int, int]:
    first, last = line.integers(2, f"the first and last {what}")
    if not first <= last < first + 1000:
        raise line.error(f"the {what}s run from {first} to {last}. Give the first {what}, then the last.")
    return first, last - first + 1


def _missing(values: Floats) -> Floats:
    return np.where(values < 0.0, np.nan, values)


def read_table(path: Path) -> Table:
    """A table of years by ages, under any of the format codes 1, 2, 3 and 5. Negative values are missing."""
    lines = [line for line in read_lines(path)[2:] if line.words]
    if len(lines) < 4:
        raise InputError(f"{path}: too short. It needs two title lines, the years, the ages, a format code and values.")
    (first_year, years), (first_age, ages) = _span(lines[0], "year"), _span(lines[1], "age")
    (code,) = lines[2].integers(1, "the format code")
    shapes = {1: (years, ages), 2: (1, ages), 3: (1, 1), 5: (years, 1)}
    if code not in shapes:
        raise lines[2].error(f"format code {code} is unknown. Use 1 (years by ages), 2 (by age), 3 (one value) or 5.")
    rows, columns = shapes[code]
    if len(lines) - 3 != rows:
        raise lines[-1].error(
            f"the header asks for {rows} rows of values, but the file has {len(lines) - 3}. "
            f"Correct the rows, or the years on line {lines[0].number}."
        )
    values = np.array([line.numbers(columns, "one per age") for line in lines[3:]])
    return Table(path, first_year, first_age, _missing(np.broadcast_to(values, (years, ages))))


def read_surveys(path: Path) -> tuple[Survey, ...]:
    lines = [line for line in read_lines(path)[2:] if line.text.strip()]
    surveys = []
    while lines:
        name = lines[0].text.strip()
        if not (name[0].isalpha() or name[0] == "#") or len(lines) < 5:
            raise lines[0].error(
                "expected a survey's name, then its years, times, ages and rows. Check the rows above."
            )
        first_year, years = _span(lines[1], "year")
        _, _, start, end = lines[2].numbers(4, "two codes, then the survey's start and end")
        if not 0.0 <= start <= end <= 1.0:
            raise lines[2].error(f"{name} runs from {start} to {end}. Give both as fractions of the year, 0 to 1.")
        first_age, ages = _span(lines[3], "age")
        if len(lines) < 4 + years:
            raise lines[-1].error(f"{name} has {len(lines) - 4} rows for {years} years. Correct its rows or years.")
        rows = np.array([line.numbers(ages + 1, "effort, then one per age") for line in lines[4 : 4 + years]])
        index = _missing(rows[:, 1:]) / np.where(rows[:, :1] > 0.0, rows[:, :1], np.nan)
        age = None if first_age < 0 else first_age
        surveys.append(Survey(name=name, first_year=first_year, first_age=age, start=start, end=end, index=index))
        lines = lines[4 + years :]
    return tuple(surveys)
