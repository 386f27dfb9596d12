"""Read series.csv: long, with a column per series, or with years as columns."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.data_limited import periods
from mse.data_limited.layout import Entry, body, is_time, long_header, passed_over, wide_header
from mse.data_limited.series import Series, SeriesTable
from mse.data_limited.series_names import KNOWN, NAMES_THAT_COUNT, describes, is_index, name_of
from operating_models.arrays import Floats
from operating_models.data.limits import MAX_SURVEYS, MAX_YEARS
from operating_models.data.sheets import Cell, Sheet, read_sheet
from operating_models.data.spelling import readings
from operating_models.errors import require

_NAMES = {
    "time": r"time|years?|yr",
    "series": r"series|name|variable",
    "value": r"values?",
    "duration": r"duration",
    "sd_factor": r"sd_factor",
}
_OVER_PERIODS = ("catch", "landings", "discards", "effort")
_CURE = (
    "Name the columns time, series, value; or give each series a column beside one named year; or each year a column."
)
Row = tuple[Entry, dict[str, Cell]]  # with the cells of its duration and sd_factor, if it has any


def read_series(path: Path) -> SeriesTable:
    sheet, named = read_sheet(path), dict[str, list[Row]]()
    source, (rows, left_out) = sheet.source, _rows(sheet)
    for entry, extra in rows:
        if name := name_of(entry.key):
            named.setdefault(name, []).append((entry, extra))
        elif not entry.value.missing:
            raise entry.value.error(f"'{entry.value.text[:40]}' has no name of a series. Fill it in.")
    named = {name: rows for name, rows in named.items() if not all(entry.value.missing for entry, _ in rows)}
    about = {name: found for name in named if (found := describes(name, named))}
    series = {
        name: _series(name, named[name]) for name in named if name in KNOWN or (is_index(name) and name not in about)
    }
    series = {name: each for name, each in series.items() if len(each.time)}
    if unknown := [name for name in named if name not in KNOWN and not is_index(name)]:
        left_out.append(f"No method uses the series {', '.join(unknown)} of {source}. {NAMES_THAT_COUNT}")
    about |= {name: ("time", None) for name, each in series.items() if is_index(name) and _holds_dates(each)}
    series, notes = {name: each for name, each in series.items() if name not in about}, []
    for name, (kind, index) in about.items():
        if kind == "time" and index in series and (dated := _dated(series[index], named[name])):
            series[index] = dated
            notes.append(f"The times of {index} in {source} are taken from {name}.")
        else:
            left_out.append(
                f"{name} of {source} is taken for the {kind} of an index, and is left out. Rename it if it is an index."
                + " To weigh SPiCT's values, use the long form's column sd_factor." * (kind == "uncertainty")
                + " To date an index, give its rows times such as 2010.5." * (kind == "time")
            )
    table = SeriesTable(series, source, left_out=tuple(left_out))
    table.require(series, f"{source} has no values of a known series. Name them catch, index, effort or mean_length.")
    require(len(series) <= MAX_SURVEYS, f"{source} has over {MAX_SURVEYS} series. Check the file.")
    times = np.concatenate([each.time for each in series.values()])
    require(
        np.ptp(times) <= MAX_YEARS,
        f"{source} runs from {times.min():g} to {times.max():g}, over {MAX_YEARS} years. Correct the times.",
    )
    taken = np.array([time for rows in named.values() for time in _times(rows, filled=True)])
    for name, each in series.items():
        if name not in _OVER_PERIODS:
            series[name] = replace(each, duration=0.0 * each.time)
            continue
        empty = np.setdiff1d(_times(named[name], filled=False), taken)
        duration = periods.durations(name, each.time, each.duration, empty, source)
        if np.isnan(each.duration).any():
            notes += periods.inferred(name, each.time, duration, empty[~periods.in_step(empty, taken)], source)
        series[name] = replace(each, duration=duration)
    return replace(table, series=series, notes=(*left_out, *notes))


def _rows(sheet: Sheet) -> tuple[list[Row], list[str]]:
    """Every value, and a note of any columns that hold none."""
    if found := long_header(sheet, _NAMES, ("time", "series", "value")):
        top, places = found
        named = [{name: row[at] for name, at in places.items()} for row in body(sheet, top)]
        return [(Entry(row["time"], row["series"], row["value"]), row) for row in named], passed_over(
            sheet, top, places.values()
        )
    found = long_header(sheet, {name: _NAMES[name] for name in ("time", "duration")}, ("time",))
    if found and not any(map(is_time, sheet.rows[found[0]])) and not readings(sheet.rows[found[0]][-1].text):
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
    if not columns[0]:
        raise header[0].error(f"no column names the series. {_CURE}")

    def names(at: int) -> int:
        return sum(name in KNOWN or is_index(name) for name in (name_of(row[at]) for row in rows))

    key = max(range(columns[0]), key=names)
    return [(Entry(header[at], row[key], row[at]), {}) for row in rows for at in columns], passed_over(
        sheet, top, [key, *columns]
    )


def _time(cell: Cell) -> float:
    return float(cell.year) if cell.year and not readings(cell.text) else cell.number("a time in years")


def _times(rows: list[Row], *, filled: bool) -> Floats:
    """Of the rows that have a value of 0 or more, or of those that have none."""
    cells = [
        entry.time for entry, _ in rows if filled == any(each >= 0.0 for each in readings(entry.value.text).values())
    ]
    return np.array([_time(cell) for cell in cells if cell.year or readings(cell.text)])


def _series(name: str, rows: list[Row]) -> Series:
    """Its duration is NaN where none is stated."""
    found: dict[float, tuple[float, float, float]] = {}
    for entry, extra in rows:
        if np.isnan(value := entry.value.amount(f"the {name} of {entry.time.text[:20]}")):
            continue
        if np.isnan(time := _time(entry.time)):
            raise entry.value.error(f"this {name} has no time. Fill it in.")
        if time in found:
            raise entry.value.error(f"{name} has a second value for {time:g}. Remove one, or rename its series.")
        duration = _optional(extra, "duration", np.nan) if name in _OVER_PERIODS else np.nan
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
