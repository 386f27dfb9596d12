"""Read series.csv: long, with a column per series, or with years as columns."""

import unicodedata
from pathlib import Path

import numpy as np

from mse.data_limited.layout import Entry, long_header, plain_header, wide_entries
from mse.data_limited.series import KNOWN, Series, SeriesTable, is_index
from operating_models.arrays import Floats
from operating_models.data.limits import MAX_SURVEYS, MAX_YEARS
from operating_models.data.sheets import Cell, Sheet, label, read_sheet
from operating_models.errors import require

_NAMES = {
    "time": r"time|years?|yr",
    "series": r"series|name|variable",
    "value": r"values?",
    "duration": r"duration",
    "sd_factor": r"sd_factor",
}
_OVER_PERIODS = ("catch", "landings", "discards", "effort")
_PERIODS = np.array([1.0, 1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 12])
_CLOSE = 0.011  # years; times are often written with two decimals


def read_series(path: Path) -> SeriesTable:
    sheet, notes = read_sheet(path), list[str]()
    rows: dict[str, dict[float, tuple[float, float, float]]] = {}
    for entry, extra in _entries(sheet):
        name, time, value = _name(entry.key), entry.time.number("a time in years"), entry.value.number("a value")
        if not name or np.isnan(time):
            raise entry.value.error("this value has no time, or no name of a series. Fill it in.")
        if value < 0.0:
            raise entry.value.error(f"{name} is {value:g} in {time:g}. Write NA for a missing value.")
        if time in rows.setdefault(name, {}):
            raise entry.value.error(f"{name} has a second value for {time:g}. Remove one, or rename its series.")
        rows[name][time] = value, _optional(extra, "duration", np.nan), _optional(extra, "sd_factor", 1.0)
    series = {}
    for name, by_time in rows.items():
        when = np.array(sorted(by_time))
        values, duration, sd_factor = np.array([by_time[each] for each in when]).T
        if name not in KNOWN and not is_index(name):
            notes.append(
                f"No method uses the series {name} of {sheet.source}. The names are {', '.join(KNOWN)}, "
                "and for an index any name with index, survey or cpue in it."
            )
        elif not np.isnan(values).all():
            duration = _durations(name, when, duration, sheet.source, notes) if name in _OVER_PERIODS else 0.0 * when
            series[name] = Series(time=when, value=values, duration=duration, sd_factor=sd_factor).only(
                ~np.isnan(values)
            )
    require(series, f"{sheet.source} has no values of a known series. Name them catch, index, effort or mean_length.")
    require(len(series) <= MAX_SURVEYS, f"{sheet.source} has over {MAX_SURVEYS} series. Check the file.")
    times = np.concatenate([each.time for each in series.values()])
    require(
        np.ptp(times) <= MAX_YEARS,
        f"{sheet.source} runs from {times.min():g} to {times.max():g}, over {MAX_YEARS} years. Correct the times.",
    )
    return SeriesTable(series, sheet.source, tuple(notes))


def _entries(sheet: Sheet) -> list[tuple[Entry, dict[str, Cell]]]:
    if found := long_header(sheet, _NAMES, ("time", "series", "value")):
        named = [{name: row[at] for name, at in found[1].items()} for row in sheet.below(found[0])]
        return [(Entry(row["time"], row["series"], row["value"]), row) for row in named]
    found = long_header(sheet, {"time": _NAMES["time"]}, ("time",))
    if found is None or sheet.rows[found[0]][-1].text[:1].isdigit():
        return [(entry, {}) for entry in wide_entries(sheet, plain_header(sheet, "time, series, value"), True)]
    top, at = found[0], found[1]["time"]
    heads = [(place, head) for place, head in enumerate(sheet.rows[top]) if place != at and head.text]
    return [(Entry(row[at], head, row[place]), {}) for row in sheet.below(top) for place, head in heads]


def _name(cell: Cell) -> str:
    return unicodedata.normalize("NFKC", label(cell)).strip(".:")


def _optional(row: dict[str, Cell], name: str, default: float) -> float:
    if name not in row or row[name].missing:
        return default
    if (value := row[name].number(f"a {name}")) <= 0.0:
        raise row[name].error(f"the {name} is {value:g}. Give a value above 0, or leave it empty.")
    return value


def _durations(name: str, time: Floats, stated: Floats, source: str, notes: list[str]) -> Floats:
    """Each value's period: as stated, or else the spacing of the values in its own calendar year, at most a year.

    A gap never lengthens a period. A lone value is a year's, unless it follows on from a year with shorter periods.
    """
    year, duration = np.floor(time + 1e-6), np.ones(len(time))
    for each in np.unique(year):
        inside = np.flatnonzero(year == each)
        if len(inside) > 1:
            duration[inside] = np.diff(time[inside]).min()
        before = inside[0] - 1
        divided = before >= 0 and duration[before] < 1.0 and year[before] == each - 1
        shorter = divided and len(inside) > 1 and duration[inside[0]] > duration[before] + _CLOSE
        require(
            not (divided and len(inside) == 1) and not shorter or not np.isnan(stated[inside]).any(),
            f"{source}: {name} has fewer values in {each:g} than in the year before, so their periods are unclear. "
            "Add a column named duration (in years: 0.25 is a quarter), or rows with NA for the missing periods.",
        )
    nearest = _PERIODS[np.abs(duration[:, None] - _PERIODS).argmin(axis=1)]
    duration = np.where(np.isnan(stated), np.where(np.abs(duration - nearest) < _CLOSE, nearest, duration), stated)
    for wrong in np.flatnonzero(time[:-1] + duration[:-1] > time[1:] + _CLOSE)[:1]:
        require(
            False,
            f"{source}: the {name} from {time[wrong]:g}, taken to last {duration[wrong]:g} years, overlaps that from "
            f"{time[wrong + 1]:g}. Give each period's length in a column named duration.",
        )
    gaps = [
        f"from {end:g} until {then:g}"
        for end, then in zip(time + duration, time[1:], strict=False)
        if end < then - _CLOSE
    ]
    if np.isnan(stated).any() and (len(gaps) or (duration != 1.0).any()):
        starts = np.flatnonzero(np.diff(duration, prepend=0.0))
        spans = ", ".join(f"{duration[at]:.3g} year{'s' * int(duration[at] != 1)} from {time[at]:g}" for at in starts)
        notes.append(
            f"Each {name} in {source} is taken to last {spans}."
            + f" There is none {', '.join(gaps)}." * bool(len(gaps))
        )
    return duration
