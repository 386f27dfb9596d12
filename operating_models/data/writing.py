"""Write Lowestoft files, into a folder of drafts: the caller puts them in their place."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.beyond import with_earlier_years
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.fleet_names import FLEETS, SUM
from operating_models.data.fleets import OF_A_FLEET, CatchSum
from operating_models.data.roles import ROLES
from operating_models.data.stock import TABLE_NAMES, Stock, Survey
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
    files += _write_fleets(stock, folder)
    if stock.surveys:
        files.append(folder / "survey.dat")
        write_surveys(files[-1], f"{stock.name}: surveys", stock.surveys)
    if components := [survey.name for survey in stock.surveys if survey.component]:
        files.append(folder / COMPONENTS)
        write_lines(files[-1], components)
    if stock.observation_weights:
        files.append(folder / WEIGHTS)
        numbers = {name: k + 1 for k, name in enumerate(stock.series_names())}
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


def _write_fleets(stock: Stock, folder: Path) -> list[Path]:
    """Each fleet's catches in its own years and ages, the tables in which it differs, and the sums."""
    names, files = [fleet.name for fleet in stock.fleets], list[Path]()
    plain = all(re.fullmatch(r"[A-Za-z]\w{0,40}", name) for name in names)
    marks = names if plain else [f"{number:05d}" for number in range(1, len(names) + 1)]
    marks = [*marks, *(f"sum_{k + 1:05d}" if len(stock.catch_sums) > 1 else SUM for k in range(len(stock.catch_sums)))]
    for mark, each in zip(marks, (*stock.fleets, *stock.catch_sums), strict=True):
        rows = np.setdiff1d(stock.years, (*each.absent_years, *stock.added_years)) - stock.first_year
        first, last = each.ages or (stock.first_age, stock.last_age)
        catch = each.catch[rows[0] : rows[-1] + 1, first - stock.first_age : last + 1 - stock.first_age]
        title = f"{stock.name}, {each.name}: "
        files.append(folder / f"cn_{mark}.dat")
        notes = [str(names.index(name) + 1) for name in each.members] if isinstance(each, CatchSum) else []
        notes = notes and ["#'@sumof", f"##' c({', '.join(notes)})"]
        write_table(files[-1], title + ROLES["cn"].meaning, 2, stock.first_year + rows[0], (first, last), catch, notes)
        for name in (name for name in OF_A_FLEET if getattr(each, name, None) is not None):
            role = ROLES[TABLE_NAMES[name]]
            files.append(folder / f"{TABLE_NAMES[name]}_{mark}.dat")
            table = getattr(each, name)
            write_table(files[-1], title + role.meaning, role.code or 0, stock.first_year, stock.ages.tolist(), table)
    if names:
        files.append(folder / FLEETS)
        write_lines(files[-1], names)
    return files


def write_table(
    path: Path, title: str, code: int, first_year: int, ages: Sequence[int], values: Floats, notes: Sequence[str] = ()
) -> None:
    """Years by ages, or one value a year. `code` is the type of table, on the second line."""
    head = [title, f"1 {code}", f"{first_year} {first_year + len(values) - 1}", f"{ages[0]} {ages[-1]}"]
    write_lines(path, [*head, "1" if values.ndim == 2 else "5", *map(_row, values.reshape(len(values), -1)), *notes])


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
