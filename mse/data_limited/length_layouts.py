"""The layouts of a table of lengths: long, wide either way, or a list of single fish."""

import re
from dataclasses import dataclass, field, replace

from mse.data_limited.layout import Entry, body, is_time, long_header, passed_over, wide_header, word
from mse.data_limited.length_classes import is_length, length_label
from operating_models.data.sheets import Cell, Sheet, label
from operating_models.data.spelling import readings
from operating_models.errors import require

_NAMES = {
    "year": r"years?|yr",
    "length": r"(mid|lower)?_?(length|lngt|len|size|l)s?(_?(class|bin|group|mid_?(point)?s?|lower(_bound)?|[cm]m))*",
    "number": r"numbers?|counts?|freq(uency)?|n|no|canum|numbers?_at_length",
    "weight": r"(mean_?)?weights?(_k?g)?",
}
_MEASURES = {"length": r"(total|fork|carapace|mean)_?length(_[cm]m)?|tl|fl"}  # where no column is named length
_OF_A_FISH = (
    r"id|(fish|specimen)_?(id|no|number)|(age|sex|mat|maturity|day|date|month|quarter|season|haul|station|trip|sample|"
    r"fleet|gear|area|vessel|depth|lat|lon)(_?(id|no|number))?"
)
_CURE = "Name the columns year, length, number; or give each year, or each length class, a column headed by its number."
Only = dict[str, str | int]


@dataclass(frozen=True)
class Found:
    entries: list[Entry]
    heading: str  # the text that describes the lengths
    notes: list[str]
    weights: list[Cell] = field(default_factory=list)  # of each entry, if there are any
    single: bool = False  # each entry is one fish


def find_entries(sheet: Sheet, only: Only, columns: str | None) -> Found:
    """`only` and `columns` are the keys of `lengths`."""
    needed = "year", "length"
    found = long_header(sheet, _NAMES, needed) or long_header(sheet, _NAMES | _MEASURES, needed)
    if found and ("number" in found[1] or not any(map(is_length, sheet.rows[found[0]]))):
        require(columns is None, f"lengths.columns is for a wide table, but {sheet.source} is long. Remove it.")
        return _long(sheet, *found, only)
    top, places = wide_header(sheet, lambda cell: is_time(cell) or is_length(cell), _CURE)
    header, rows = sheet.rows[top], body(sheet, top)
    heading, years = _heading(sheet, top, header), all(is_time(header[at]) for at in places)
    others = {name: at for at, cell in enumerate(header) for name in _NAMES if re.fullmatch(_NAMES[name], word(cell))}
    if years and columns != "lengths" and "length" not in others and _lists_fish(header, rows, places[0]):
        require(not only, f"lengths.only needs further columns, but {sheet.source} has none. Remove the setting.")
        entries = [Entry(header[at], row[at], row[at]) for at in places for row in rows]
        return Found(_measured(entries), heading, passed_over(sheet, top, places), single=True)
    key = others.get("length", others.get("year")) if years else others.get("year", others.get("length"))
    if key is None:
        if not places[0]:
            raise header[0].error(f"no column before '{header[0].text}' holds the years. {_CURE}")
        fitting = [at for at in range(places[0]) if all((is_length if years else is_time)(row[at]) for row in rows)]
        fitting = [at for at in fitting if header[at].text] or fitting or [places[0] - 1]
        if len(fitting) > 1:
            both, what = " and ".join(header[at].text for at in fitting), "length" if years else "year"
            raise header[0].error(f"the columns {both} could each hold the {what}. Name the right one {what}.")
        key = fitting[0]
    require(
        columns or years != all(is_time(row[key]) for row in rows),
        f"{sheet.source}: cannot tell whether the columns under line {header[0].line} are years or lengths. "
        "Add lengths.columns=years or lengths.columns=lengths, or use the columns year, length, number.",
    )
    across = columns == "years" if columns else years
    weight = [others["weight"]] if across and "weight" in others else []
    chosen = _Chosen(sheet, top, [key, *places, *weight], only)
    pairs = [(row, at) for row in chosen.rows for at in places]
    entries = [
        Entry(header[at], row[key], row[at]) if across else Entry(row[key], header[at], row[at]) for row, at in pairs
    ]
    chosen.refuse_repeats(entries, [row for row, _ in pairs])
    return Found(entries, heading, chosen.notes, [row[at] for row, _ in pairs for at in weight])


def _lists_fish(header: list[Cell], rows: list[list[Cell]], first: int) -> bool:
    """No column of classes comes before the years. One that numbers the rows is none, unless its first row is empty."""
    plain = first == 1 and re.fullmatch(r"|x|id|no|row|fish.*", word(header[0]))
    numbered = plain and all(row[0].text == str(number) for number, row in enumerate(rows, 1))
    return not first or bool(numbered and all(cell.text != "0" and not cell.missing for cell in rows[0][1:]))


def _measured(entries: list[Entry]) -> list[Entry]:
    """Each with the count 1. Where the length is missing or 0, there is no fish."""
    fish = [
        each
        for each in entries
        if (is_length(each.key) and not readings(each.key.text)) or each.key.amount("a length") > 0.0
    ]
    return [each._replace(value=replace(each.key, text="1")) for each in fish]


def _heading(sheet: Sheet, top: int, header: list[Cell]) -> str:
    """With a space before a class's unit left out, so that "20 cm" differs from the "80 mm mesh" of a title."""
    heads = [re.sub(r"[\d.,]+[ _]?", "", cell.text) if is_length(cell) else cell.text for cell in header]
    return " ".join([*(cell.text for row in sheet.rows[:top] for cell in row), *heads])


def _long(sheet: Sheet, top: int, places: dict[str, int], only: Only) -> Found:
    header, chosen = sheet.rows[top], _Chosen(sheet, top, list(places.values()), only)
    year, length, heading = places["year"], places["length"], _heading(sheet, top, [header[places["length"]]])
    if "number" in places:
        rows = [
            row
            for row in chosen.rows
            if not (
                (row[length].missing or row[year].missing)
                and not row[places["number"]].amount("the number of fish") > 0
            )
        ]
        entries = [Entry(row[year], row[length], row[places["number"]]) for row in rows]
        chosen.refuse_repeats(entries, rows)
        return Found(entries, heading, chosen.notes, [row[places["weight"]] for row in rows if "weight" in places])
    for at in chosen.others.values():
        if not re.fullmatch(_OF_A_FISH, word(header[at])) and any(readings(row[at].text) for row in chosen.rows):
            raise header[at].error(
                f"no column is named number. If '{header[at].text[:40]}' counts the fish, name it so. "
                "If each row is one fish, remove that column."
            )
    entries = _measured([Entry(row[year], row[length], row[length]) for row in chosen.rows])
    notes = passed_over(sheet, top, [year, length, *(chosen.others[name.lower()] for name in only)])
    return Found(entries, heading, notes, single=True)


class _Chosen:
    """The rows that `lengths.only` keeps, by the table's further columns."""

    def __init__(self, sheet: Sheet, top: int, used: list[int], only: Only) -> None:
        self.others = {label(cell): at for at, cell in enumerate(sheet.rows[top]) if cell.text and at not in used}
        self.rows, self.pooled = body(sheet, top), []
        for name, wanted in only.items():
            at = self.others.get(name.lower(), -1)
            require(at >= 0, f"lengths.only names {name}, but {sheet.source} has no such further column.")
            used = [*used, at]
            if wanted == "all":
                self.pooled.append(at)
            else:
                values = sorted({row[at].text for row in self.rows})
                self.rows = [row for row in self.rows if row[at].text.lower() == str(wanted).lower()]
                require(
                    self.rows, f"{sheet.source} has no rows with {name} = {wanted}. It has {', '.join(values[:10])}."
                )
        self.notes = passed_over(sheet, top, used)

    def refuse_repeats(self, entries: list[Entry], rows: list[list[Cell]]) -> None:
        seen: dict[object, tuple[Entry, list[Cell]]] = {}
        for entry, row in zip(entries, rows, strict=True):
            which = entry.time.integer("a year"), length_label(entry.key).low, *(row[at].text for at in self.pooled)
            earlier, its_row = seen.setdefault(which, (entry, row))
            if earlier is not entry:
                splits = [name for name, at in self.others.items() if row[at].text != its_row[at].text]
                splits.sort(key=lambda name: len({each[self.others[name]].text for each in self.rows}))
                key = f"lengths.only.{splits[0]}" if splits else ""
                cure = f"Choose rows with {key}=VALUE, or add them up with {key}=all." if splits else "Remove one."
                raise entry.value.error(
                    f"length {entry.key.text} in {entry.time.text} is also on line {earlier.value.line}. {cure}"
                )
