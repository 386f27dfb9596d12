"""Read series.csv: long, with a column per series, or with years as columns."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data_limited import periods
from mse.data_limited.layout import Entry, body, dated, is_time, long_header, passed_over, wide_header
from mse.data_limited.series import Series, SeriesTable
from mse.data_limited.series_names import (
    KNOWN,
    NAMES_THAT_COUNT,
    describes,
    extends,
    is_index,
    name_of,
    only_mentions_survey,
    tonnes_per_unit,
)
from operating_models.arrays import Floats
from operating_models.data.limits import MAX_SURVEYS, MAX_YEARS
from operating_models.data.sheets import Cell, Sheet, label, read_sheet
from operating_models.data.spelling import readings
from operating_models.errors import InputError, require

_NAMES = {
    "time": r"time|years?|yr",
    "series": r"series|name|variable",
    "value": r"values?",
    "duration": r"duration",
    "sd_factor": r"sd_factor",
}
_OVER_PERIODS = ("catch", "landings", "discards", "effort")
_WEIGHED = ("catch", "landings", "discards", "advice", "advice_landings", "advice_discards")
_CURE = (
    "Name the columns time, series, value; or give each series a column beside one named year; or each year a column."
)
Row = tuple[Entry, dict[str, Cell]]  # with the cells of its duration and sd_factor, if it has any


def read_series(origin: Path | Sheet) -> SeriesTable:
    """The series of a file, or of a sheet in memory."""
    sheet = origin if isinstance(origin, Sheet) else read_sheet(origin)
    source, (rows, left_out) = sheet.source, _rows(sheet)
    named = _by_name(rows)
    if unknown := [name for name in named if name not in KNOWN and not is_index(name)]:
        left_out.append(f"No method uses the series {', '.join(unknown)} of {source}. {NAMES_THAT_COUNT}")
    indices, doubtful, notes = _indices(named, source, left_out)
    series = {name: indices.get(name) or _series(name, named[name]) for name in named if name in (*KNOWN, *indices)}
    series = {name: each for name, each in series.items() if len(each.time)}
    table = SeriesTable(series, source, left_out=tuple(left_out), doubtful=doubtful)
    table.require(series, f"{source} has no values of a known series. Name them catch, index, effort or mean_length.")
    require(len(series) <= MAX_SURVEYS, f"{source} has over {MAX_SURVEYS} series. Check the file.")
    times = np.concatenate([each.time for each in series.values()])
    require(
        np.ptp(times) <= MAX_YEARS,
        f"{source} runs from {times.min():g} to {times.max():g}, over {MAX_YEARS} years. Correct the times.",
    )
    taken = np.concatenate([_times(rows, filled=True) for rows in named.values()])
    for name, each in series.items():
        if name in _OVER_PERIODS:
            empty = np.setdiff1d(_times(named[name], filled=False), taken)
            series[name] = replace(each, duration=periods.durations(name, each.time, each.duration, empty, source))
            if np.isnan(each.duration).any():
                padding = empty[~periods.in_step(empty, taken)]
                notes += periods.inferred(name, each.time, series[name].duration, padding, source)
    units = {name: size for name in series if name in _WEIGHED and (size := tonnes_per_unit(named[name][0][0].key))}
    for name, size in units.items():
        first = min(units, key=_WEIGHED.index)
        if size != units[first]:
            series[name] = replace(series[name], value=series[name].value * size / units[first])
            notes.append(f"The {name} of {source} are converted to the unit of its {first}.")
    return replace(table, notes=(*left_out, *notes))


def _by_name(rows: list[Row]) -> dict[str, list[Row]]:
    """Without the series that are empty."""
    keys = {entry.key.text: entry.key for entry, _ in rows}
    labels = {label(each) for each in keys.values()}
    names = {text: name_of(key, labels) for text, key in keys.items()}
    named: dict[str, list[Row]] = {}
    for entry, extra in rows:
        if name := names[entry.key.text]:
            named.setdefault(name, []).append((entry, extra))
        elif not entry.value.missing:
            raise entry.value.error(f"'{entry.value.text[:40]}' has no name of a series. Fill it in.")
    return {name: rows for name, rows in named.items() if not all(entry.value.missing for entry, _ in rows)}


def _indices(
    named: dict[str, list[Row]], source: str, left_out: list[str]
) -> tuple[dict[str, Series], dict[str, Series], list[str]]:
    """The indices, the series that may or may not be indices, and notes.

    Those in doubt, and what only describes an index, are added to `left_out`, unless they give its times.
    """
    names = [name for name in named if is_index(name)]
    require(len(names) <= 10 * MAX_SURVEYS, f"{source} has over {MAX_SURVEYS} series. Check the file.")
    about = {name: found for name in names if (found := describes(name, names))}
    names = [name for name in names if name not in about]
    indices, doubtful = dict[str, Series](), dict[str, Series]()
    for name in names:
        if stem := extends(name, names):
            left_out.append(
                f"{name} of {source} may only describe {stem}, and is left out. "
                f"If it is an index of its own, end its name in index, as in {name}_index."
            )
            with contextlib.suppress(InputError):  # it may hold anything, such as the names of vessels
                doubtful[name] = _series(name, named[name])
        else:
            indices[name] = _series(name, named[name])
    about |= {name: ("time", None) for name, each in indices.items() if _holds_dates(each)}
    indices = {name: each for name, each in indices.items() if name not in about}
    notes = [
        f"{name} of {source} is taken to be in proportion to biomass. If it holds logarithms, undo them."
        for name in indices
        if re.search(r"(^|[\W_])(log|ln)([\W_]|index|cpue|$)", name)
    ]
    notes += [
        f"{name} of {source} is taken for an index, though its name only mentions a survey. "
        f"If it is none, remove it. If it is one, {name}_index says so."
        for name in indices
        if only_mentions_survey(name)
    ]
    for name, (kind, index) in about.items():
        if kind == "time" and index in indices and (timed := _dated(indices[index], named[name])):
            indices[index] = timed
            notes.append(f"The times of {index} in {source} are taken from {name}.")
        else:
            left_out.append(
                f"{name} of {source} is taken for the {kind} of an index, and is left out. Rename it if it is an index."
                + " To weigh SPiCT's values, use the long form's column sd_factor." * (kind == "uncertainty")
                + " To date an index, give its rows times such as 2010.5." * (kind == "time")
            )
    return indices, doubtful, notes


def _rows(sheet: Sheet) -> tuple[list[Row], list[str]]:
    """Every value, and a note of any columns that hold none."""
    if found := long_header(sheet, _NAMES, ("time", "series", "value")):
        top, places = found
        named = [{name: row[at] for name, at in places.items()} for row in body(sheet, top)]
        return [(Entry(row["time"], row["series"], row["value"]), row) for row in named], passed_over(
            sheet, top, places.values()
        )
    found = long_header(sheet, {name: _NAMES[name] for name in ("time", "duration")}, ("time",))
    if found and sum(bool(readings(cell.text)) for cell in sheet.rows[found[0]]) < 2:
        top, places = found
        rows, time = body(sheet, top), places["time"]
        heads = [
            (at, head)
            for at, head in enumerate(sheet.rows[top])
            if at not in places.values() and (head.text or at > time and any(readings(row[at].text) for row in rows))
        ]
        return [
            (Entry(row[time], head, row[at]), {name: row[at] for name, at in places.items()})
            for row in rows
            for at, head in heads
        ], []
    top, columns = wide_header(sheet, lambda cell: is_time(cell) or bool(readings(cell.text)), _CURE)
    header, rows = sheet.rows[top], body(sheet, top)
    if len(columns) == len(header):
        raise header[0].error(f"no column names the series. {_CURE}")

    def names(at: int) -> int:
        return sum(name in KNOWN or is_index(name) for name in (name_of(row[at]) for row in rows))

    key = max((at for at in range(len(header)) if at not in columns), key=names)
    return [(Entry(header[at], row[key], row[at]), {}) for row in rows for at in columns], passed_over(
        sheet, top, [key, *columns]
    )


def _time(cell: Cell) -> float:
    return dated(cell).number("a time in years")


def _times(rows: list[Row], *, filled: bool) -> Floats:
    """Of the rows that have a value of 0 or more, or of those that have none."""
    cells = [
        entry.time for entry, _ in rows if filled == any(each >= 0.0 for each in readings(entry.value.text).values())
    ]
    return np.array([_time(cell) for cell in cells if readings(dated(cell).text)])


def _series(name: str, rows: list[Row]) -> Series:
    """The duration of a catch or effort is NaN where none is stated."""
    found: dict[float, tuple[float, float, float]] = {}
    for entry, extra in rows:
        if np.isnan(value := entry.value.amount(f"the {name} of {entry.time.text[:20]}")):
            continue
        if np.isnan(time := _time(entry.time)):
            raise entry.value.error(f"this {name} has no time. Fill it in.")
        if time in found:
            raise entry.value.error(f"{name} has a second value for {time:g}. Remove one, or rename its series.")
        duration = _optional(extra, "duration", np.nan) if name in _OVER_PERIODS else 0.0
        found[time] = value, duration, _optional(extra, "sd_factor", 1.0)
    values, durations, factors = np.array([found[time] for time in sorted(found)]).reshape(-1, 3).T
    return Series(time=np.array(sorted(found)), value=values, duration=durations, sd_factor=factors)


def _optional(row: dict[str, Cell], name: str, default: float) -> float:
    if name not in row or np.isnan(value := row[name].amount(f"the {name}")):
        return default
    if value == 0.0:
        raise row[name].error(f"the {name} is 0. Give a value above 0, or leave it empty.")
    return value


def _holds_dates(series: Series) -> bool:
    return len(series.time) > 2 and series.time[0] > 1000 and bool((np.abs(series.value - series.time) <= 1.0).all())


def _dated(index: Series, rows: list[Row]) -> Series | None:
    """The index at the times that these rows give, if they give each value a moment of its own year."""
    given = {
        _time(entry.time): _time(entry.value)
        for entry, _ in rows
        if readings(entry.value.text) and readings(entry.time.text)
    }
    time = np.array([given.get(each, np.nan) for each in index.time])
    return (
        replace(index, time=time)
        if (np.floor(time) == np.floor(index.time)).all() and (np.diff(time) > 0).all()
        else None
    )
