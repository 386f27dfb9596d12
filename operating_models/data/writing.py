"""Write Lowestoft files, into a folder of drafts: the caller puts them in their place."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.beyond import with_earlier_years
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.roles import ROLES
from operating_models.data.stock import CATCH, TABLE_NAMES, Stock, Survey
from operating_models.data.tags import TAGS

COMPONENTS = "components.txt"  # names the surveys of spawning components, one a line
WEIGHTS = "weights.csv"  # of single observations, which SAM reads beside the data


def write_stock(stock: Stock, folder: Path) -> list[Path]:
    """Under SAM's names, such that `read_stock` returns the very same values. Returns the files."""
    folder.mkdir(parents=True, exist_ok=True)
    files, stock = [], with_earlier_years(stock)
    tables, caught = stock.tables(), np.setdiff1d(stock.years, stock.added_years) - stock.first_year
    for name in stock.estimates:
        tables[TABLE_NAMES[name]] = stock.measured(name)[: len(stock.years) if name == "catch_weight" else None]
    for table, values in tables.items():
        role = ROLES[table]
        files.append(folder / f"{table}.dat")
        title = f"{stock.name}: {role.meaning} ({stock.units.relabel(role.unit)})"
        of_catch = stock.added_years and table in ("cn", *map(TABLE_NAMES.get, OF_THE_CATCH))
        rows = slice(caught[0], caught[-1] + 1) if of_catch else slice(0, None)
        write_table(files[-1], title, role.code or 0, stock.first_year + rows.start, stock.ages.tolist(), values[rows])
    if stock.surveys:
        files.append(folder / "survey.dat")
        write_surveys(files[-1], f"{stock.name}: surveys", stock.surveys)
    if components := [survey.name for survey in stock.surveys if survey.component]:
        files.append(folder / COMPONENTS)
        write_lines(files[-1], components)
    if stock.observation_weights:
        files.append(folder / WEIGHTS)
        numbers = {name: k + 1 for k, name in enumerate([CATCH, *(survey.name for survey in stock.surveys)])}
        cells = [
            _row([numbers[name], year, age, weight]).replace(" ", ",")
            for name, weights in stock.observation_weights.items()
            for (year, age), weight in weights.items()
            if name in numbers and stock.first_year <= year
        ]
        write_lines(files[-1], ["fleet,year,age,weight", *cells])
    if stock.tags:
        files.append(folder / f"{TAGS}.csv")
        columns = stock.tags.columns()
        lines = (_row(row).replace(" ", ",") for row in zip(*columns.values(), strict=True))
        write_lines(files[-1], [",".join(columns), *lines])
    return files


def write_table(path: Path, title: str, code: int, first_year: int, ages: Sequence[int], values: Floats) -> None:
    """Years by ages, or one value a year. `code` is the type of table, on the second line."""
    head = [title, f"1 {code}", f"{first_year} {first_year + len(values) - 1}", f"{ages[0]} {ages[-1]}"]
    write_lines(path, [*head, "1" if values.ndim == 2 else "5", *map(_row, values.reshape(len(values), -1))])


def write_surveys(path: Path, title: str, surveys: Sequence[Survey]) -> None:
    lines = [title, str(100 + len(surveys))]
    for survey in surveys:
        ages = f"{survey.labels[0]} {survey.labels[-1]}"
        lines += [survey.name, f"{survey.first_year} {survey.last_year}", _row([1, 1, survey.start, survey.end]), ages]
        lines += [_row([1, *row]) for row in survey.index]
    write_lines(path, lines)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with naming(path):
        path.write_text("".join(" ".join(line.splitlines()) + "\n" for line in lines), encoding="utf-8", newline="\n")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[Path]:
    """Put the file's name into an error from writing it. That of a full disk has none."""
    try:
        yield path
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def _row(values: Iterable[float]) -> str:
    return " ".join("NA" if np.isnan(value) else repr(float(value)).removesuffix(".0") for value in values)
