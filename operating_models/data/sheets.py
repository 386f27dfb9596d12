"""CSV files and xlsx workbooks as people keep them, as cells that know their file and line."""

import csv
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from operating_models.data.limits import MAX_BYTES, MAX_CELLS, MAX_LINES
from operating_models.data.spelling import decimal_mark, is_missing, readings, to_number
from operating_models.data.table import MISSING_MARKS
from operating_models.data.text import read_bytes, read_text
from operating_models.errors import InputError, require

if TYPE_CHECKING:
    import pandas as pd

WORKBOOKS = (".xlsx", ".xlsm")
SHEETS = (".csv", ".tsv", *WORKBOOKS)
OTHER_WORKBOOKS = (".xls", ".xlsb", ".ods")
TOTALS = ("total", "totals", "sum", "mean", "average")  # of rows and columns that only sum up the others
_COMMENT = re.compile(r"\s*#(?!N/A|DIV/0|REF!|VALUE!|NAME\?|NUM!|NULL!)", re.IGNORECASE)  # not a spreadsheet's error
_YEAR = re.compile(r"(?:x|y|yr|year)?[ _.]?([12][ ,.]?\d{3})(?:[.,]0+)?\**", re.ASCII)
_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True, slots=True)
class Cell:
    source: str  # the file, and the sheet of a workbook
    line: int
    text: str  # trimmed
    decimal: str = "."  # as `to_number` takes it

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}"

    @property
    def missing(self) -> bool:
        """Empty, or a mark such as NA."""
        return is_missing(self.text)

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    def number(self, what: str) -> float:
        """NaN where it is missing. `what` is for the message: "a length"."""
        try:
            return to_number(self.text, self.decimal)
        except ValueError as error:
            raise self.error(f"expected {what}, but {error}") from None

    def amount(self, what: str) -> float:
        """A number that cannot be negative, so that a mark such as -99 is missing too."""
        value = self.number(what)
        if value < 0.0 and value not in MISSING_MARKS:
            raise self.error(f"{what} is {value:g}. Write 0 or more, or NA for a missing value.")
        return math.nan if value < 0.0 else value

    def whole(self, lowest: int, highest: int) -> int | None:
        """The whole number in that range which it spells, if any."""
        values = set(readings(self.text).values())
        value = values.pop() if len(values) == 1 else math.nan
        return int(value) if lowest <= value <= highest and value.is_integer() else None

    @property
    def year(self) -> int | None:
        """The year that it names, as 2021, R's X2021 or a provisional 2021* do."""
        match = _YEAR.fullmatch(self.text.lower())
        return int(re.sub(r"\D", "", match[1])) if match else self.whole(1000, 2999)

    def integer(self, what: str) -> int:
        value = float(self.year or 0) if self.year and not readings(self.text) else self.number(what)
        if not value.is_integer():
            raise self.error(f"expected {what} as a whole number, found '{self.text[:40]}'. Correct it.")
        return int(value)


@dataclass(frozen=True)
class Sheet:
    """Rows of equal length. Empty rows and columns, and rows that start with #, are left out."""

    source: str  # for messages
    name: str  # the sheet's name in a workbook, else the file's without its suffix
    rows: list[list[Cell]]
    widths: list[int]  # how many cells each row had as written

    @property
    def has_numbers(self) -> bool:
        return sum(any(readings(cell.text) for cell in row[1:]) for row in self.rows[:100]) > 1

    def records(self, columns: Sequence[str], optional: Sequence[str] = ()) -> list[dict[str, Cell]]:
        """The rows under the header that names `columns`, in any order and case, and with any units in brackets.

        Titles above the header, repeats of it and other columns are passed over. An `optional` column that is
        absent is absent from the records.
        """
        headers = (place for place, row in enumerate(self.rows) if set(columns) <= {label(cell) for cell in row})
        top = next(headers, None)
        if top is None:
            raise InputError(f"{self.source}: no row names the columns {', '.join(columns)}. Add that header.")
        names = [label(cell) for cell in self.rows[top]]
        for name in (*columns, *optional):
            if names.count(name) > 1:
                raise self.rows[top][0].error(f"two columns are named {name}. Remove or rename one.")
        places = {name: names.index(name) for name in (*columns, *optional) if name in names}
        return [{name: row[place] for name, place in places.items()} for row in self.below(top)]

    def below(self, header: int) -> list[list[Cell]]:
        """The rows under a header, without repeats of it, units in brackets, and closing totals or notes.

        None may run past the header, as a stray separator would make it do.
        """
        names = [cell.text for cell in self.rows[header]]
        width = max(place for place, name in enumerate(names) if name) + 1
        rows = [row for row in self.rows[header + 1 :] if [cell.text for cell in row] != names]
        while rows and (is_total(rows[-1]) or _is_note(rows[-1])):
            rows.pop()
        if rows and all(re.fullmatch(r"|[(\[].*[)\]]", cell.text) for cell in rows[0]):
            rows.pop(0)
        remarks = re.fullmatch(r"basis|notes?|comments?|remarks?|source|units?", label(self.rows[header][width - 1]))
        for row in rows:
            shifted = remarks and row[width - 1].text.isdigit()  # a number's tail has pushed the remark out
            if extra := [cell for cell in row[width:] if readings(cell.text) or (shifted and cell.text)]:
                raise row[0].error(
                    f"'{extra[0].text}' stands beyond the last column of the header on line "
                    f"{self.rows[header][0].line}. Name its column, or look for a stray separator or decimal comma."
                )
        return rows


def is_total(row: list[Cell]) -> bool:
    return label(row[0]) in TOTALS


def _is_note(row: list[Cell]) -> bool:
    return len(row) > 1 and not readings(row[0].text) and not any(cell.text for cell in row[1:])


def label(cell: Cell) -> str:
    """A column's name in lower case, without units in brackets: "Length (cm)" is "length"."""
    return "_".join(re.split(r"[(\[]", cell.text)[0].lower().split())


def as_text(name: str) -> str:
    """A user's name for a CSV cell, such that a spreadsheet does not take it for a formula. Reading undoes it."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_SIGNS) and not readings(name) else name


def text_safe(table: "pd.DataFrame") -> "pd.DataFrame":
    """With `as_text` applied to all its text, column names included."""

    def safe(value: object) -> object:
        return as_text(value) if isinstance(value, str) else value

    table = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(safe)
    return table.rename(columns=safe)


def find_sheet(folder: Path, name: str) -> Path | None:
    """The folder's NAME.csv, NAME.tsv or NAME.xlsx, in any case."""
    found = sorted(
        path
        for path in folder.iterdir()
        if path.stem.lower() == name and path.suffix.lower() in SHEETS + OTHER_WORKBOOKS
    )
    require(len(found) < 2, f"{' and '.join(map(str, found))} both hold {name}. Keep one of them.")
    return found[0] if found else None


def read_sheet(path: Path, room: int = 1) -> Sheet:
    """A CSV file, or a workbook's only sheet with numbers, or its sheet with the file's name.

    `room` multiplies the limits on the size of a CSV file.
    """
    sheets = read_sheets(path, room)
    require(sheets, f"{path} is empty. Check that it is the right file.")
    sheets = [sheet for sheet in sheets if sheet.has_numbers] or sheets
    named = [sheet for sheet in sheets if len(sheets) == 1 or sheet.name.lower() == path.stem.lower()]
    names = ", ".join(sheet.name for sheet in sheets)
    require(named, f"{path} has several sheets ({names}). Name the one to read {path.stem}.")
    return named[0]


def read_sheets(path: Path, room: int = 1) -> list[Sheet]:
    """Every sheet with content. A CSV file has one."""
    suffix = path.suffix.lower()
    require(suffix not in OTHER_WORKBOOKS, f"{path}: {suffix} files cannot be read. Save it as xlsx or CSV.")
    sheets = _workbook(path) if suffix in WORKBOOKS else [_delimited(path, room)]
    return [sheet for sheet in sheets if sheet.rows]


def _sheet(
    source: str, name: str, lines: Iterable[tuple[int, list[str]]], decimal: str, most: int = MAX_CELLS
) -> Sheet:
    rows = [(line, [_trimmed(text) for text in row]) for line, row in lines]
    rows = [(line, row) for line, row in rows if any(row) and not _COMMENT.match(row[0])]
    used = sorted({place for _, row in rows for place, text in enumerate(row) if text})
    require(len(rows) * len(used) <= most, f"{source} is over the limit of {most:,} cells. Check the file.")
    if decimal != ".":
        decimal = decimal_mark({text for _, row in rows for text in row}, decimal)
    marks = {at: decimal or decimal_mark({row[at] for _, row in rows if at < len(row)}, "") for at in used}
    cells = [[Cell(source, line, row[at] if at < len(row) else "", marks[at]) for at in used] for line, row in rows]
    return Sheet(source, name, cells, [sum(at < len(row) for at in used) for _, row in rows])


def _trimmed(text: str) -> str:
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # Excel's way to keep a value as text
        return text[2:-1]
    return text[1:] if text.startswith("'") and (as_text(text[1:]) == text or readings(text[1:])) else text


def _delimited(path: Path, room: int) -> Sheet:
    lines, most = read_text(path, room).split("\n"), room * MAX_CELLS
    if declared := re.fullmatch(r'"?sep=([^"])"?', lines[0].strip(" "), re.IGNORECASE):
        separator, lines[0] = declared[1], ""
    else:
        separator = _separator(lines)
    lines = ["" if _COMMENT.match(line) else line for line in lines]
    require(
        sum(line.count(separator) for line in lines) <= most,
        f"{path} is over the limit of {most:,} cells. Check the file.",
    )
    rows = list(_split(path, lines, separator))
    if separator in " \t":
        _head_row_names([row for _, row in rows if row])
    return _sheet(str(path), path.stem, rows, ",?" if separator == ";" else ".?", most)


def _head_row_names(rows: list[list[str]]) -> None:
    """R's write.table gives the column of row names no cell in the header."""
    body = rows[1:]
    if body and all(len(row) == len(rows[0]) + 1 for row in body) and any(row[-1] for row in body):
        numbered = [row[0] for row in body] == [str(number + 1) for number in range(len(body))]
        if numbered or all(re.fullmatch(r"X?\d[\d.]*", text) for text in rows[0]):
            rows[0].insert(0, "")


def _split(path: Path, lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    reader, start = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            if any(text.count("\n") > 2 or ("\n" in text and separator in text.partition("\n")[2]) for text in row):
                raise csv.Error("a quotation mark is not closed")
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}. Correct the line.") from None


def _separator(lines: list[str]) -> str:
    """The first of tab, semicolon, bar and comma that most rows with numbers hold outside quotes; else spaces."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[:2000] if not line.startswith("#")]
    sample = [line for line in bare if re.search(r"(^|[\t;|,] *)[-+.]?\d", line)] or [line for line in bare if line]
    commas = [line for line in bare if "," in line]
    if len(commas) > 3 and all(re.fullmatch(r"\d+,\d+", line) for line in commas) and not re.search("[,\t|]", bare[0]):
        return ";"  # one column, with decimal commas
    for sign in "\t;|,":
        if 2 * sum(sign in line.strip(" \t") for line in sample) > len(sample):
            return sign
    return " " if any(" " in line or "\t" in line for line in sample) else "\t"  # one column: a title stays whole


def _workbook(path: Path) -> list[Sheet]:
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require(
            size <= 5 * MAX_BYTES, f"{path} unpacks to {size / 1e6:,.0f} MB, over the limit. Save the tables alone."
        )
        values, formulas = _contents(path, data, computed=True), _contents(path, data, computed=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(f"{path} cannot be read as a workbook ({str(error)[:80]}). Save it again as xlsx.") from None
    sheets = []
    for name, rows in values.items():
        source = f"{path}, sheet {name}"
        texts = [
            [_cell_text(*pair) for pair in zip(*both, strict=False)] for both in zip(rows, formulas[name], strict=False)
        ]
        typed = {value.strip() for row in rows for value in row if isinstance(value, str)}
        sheets.append(_sheet(source, name, enumerate(texts, 1), decimal_mark(typed, ".?")))
    return sheets


def _cell_text(value: object, formula: object) -> str:
    """A formula that was never computed stays as text, so that it is refused and not taken for a gap."""
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        return f"{text}0" if len(set(readings(text).values())) > 1 else text  # 1.234 could be taken for 1,234
    return str(value) if value is not None else "" if formula is None or '""' in str(formula) else str(formula)


def _contents(path: Path, data: bytes, *, computed: bool) -> dict[str, list[tuple[object, ...]]]:
    import openpyxl

    contents, cells = dict[str, list[tuple[object, ...]]](), 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = contents.setdefault(sheet.title, [])
            for row in itertools.islice(sheet.iter_rows(values_only=True), MAX_LINES + 1):
                rows.append(row)
                cells += len(row)
                if cells > MAX_CELLS or len(rows) > MAX_LINES:
                    raise InputError(
                        f"{path} is over the limit of {MAX_CELLS:,} cells or {MAX_LINES:,} rows. Save the tables alone."
                    )
    return contents
