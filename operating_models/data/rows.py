"""The rows of numbers under a Lowestoft header: any separator, wrapped or not, with remarks after them."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data.findings import Findings, listing
from operating_models.data.spelling import decimal_mark, is_missing, readings, to_number
from operating_models.data.text import TextLine
from operating_models.errors import InputError


def is_value(word: str) -> bool:
    return is_missing(word) or bool(readings(word))


def _bare(line: TextLine) -> str:
    return re.split(r"#(?!N/A)|!|//", line.text, maxsplit=1)[0].replace('"', "").rstrip(",; \t").strip()


def words_of(line: TextLine, *, commas: bool) -> list[str]:
    """Without a comment. An empty field between commas or semicolons is an empty word."""
    text = _bare(line)
    fields = re.split("[,;]" if commas else ";", text) if text else []
    return [word for field in fields for word in field.split() or [""]]


def commas_separate(lines: list[TextLine], columns: int) -> bool:
    """Whether commas stand between the values, and not inside them."""
    for line in lines:
        words = words_of(line, commas=False)
        numeric = [word for word in words if re.fullmatch(r"(?:[-+.,\deE]|NA)+", word)]
        alone = columns > 1 and len(words) == 1 and all(len(leading(other, False)) <= 1 for other in lines[:2])
        if any("," in word and (alone or "," in (word[0], word[-1]) or not readings(word)) for word in numeric):
            return True
    return False


def leading(line: TextLine, commas: bool = True) -> list[str]:
    """The values that a line starts with."""
    words = words_of(line, commas=commas)
    return words[: next((place for place, word in enumerate(words) if not is_value(word)), len(words))]


def has_content(line: TextLine) -> bool:
    return bool(_bare(line))


def is_row(line: TextLine) -> bool:
    """Values, though perhaps with a slip among them, as against a name or a remark."""
    words = words_of(line, commas=True)
    numbers = sum(bool(readings(word)) for word in words)
    return bool(words) and (
        is_value(words[0]) or 3 * numbers > 2 * len(words) or (len(words) == 1 and words[0][0].isdigit())
    )


@dataclass(frozen=True)
class Shape:
    """What a header asks for."""

    rows: int
    columns: int
    header: TextLine  # that gives the years
    first_year: int | None  # None where the rows are not years
    meaning: str  # of a row: "one per age"
    owner: str = "the file"


Word = tuple[str, TextLine]


def read_rows(lines: list[TextLine], shape: Shape, findings: Findings) -> tuple[Floats, Ints] | None:
    """The values and the line of each, or None once the faults are among the findings."""
    commas = commas_separate(lines, shape.columns)
    rows = _group([[(word, line) for word in _values(line, commas, shape)] for line in lines], shape)
    if shape.first_year is not None and all(
        len(row) > shape.columns and row[0][0] == str(year) for year, row in enumerate(rows, shape.first_year)
    ):
        rows = [row[1:] for row in rows]
    decimal = "." if commas else decimal_mark({word for row in rows for word, _ in row}, ".?")
    values, faults = np.full((shape.rows, shape.columns), np.nan), []
    for number, row in enumerate(rows):
        for column, (word, line) in enumerate(row[: shape.columns]):
            try:
                values[number, column] = to_number(word, decimal)
            except ValueError as error:
                faults.append(f"{line}: {error}")
        if len(row) < shape.columns:
            which = "the row" if shape.first_year is None else f"the row of {shape.first_year + number}"
            faults.append(
                f"{row[0][1]}: {which} has {len(row)} values, but needs {shape.columns} ({shape.meaning}). "
                "Complete it, with NA for a missing value."
            )
    findings.add_errors(str(shape.header.path), faults)
    if faults:
        return None
    _report_surplus(rows, shape, findings)
    return values, np.array([[line.number for _, line in row[: shape.columns]] for row in rows])


def _values(line: TextLine, commas: bool, shape: Shape) -> list[str]:
    """Text after a full row is a remark. Text within it stays, to be refused."""
    words, values = words_of(line, commas=commas), leading(line, commas)
    return values if len(values) >= shape.columns else words


def _group(lines: list[list[Word]], shape: Shape) -> list[list[Word]]:
    """A line to a row where the count of lines allows it. Otherwise rows are wrapped, and must come out even."""
    if len(lines) == shape.rows:
        return lines
    widths, flat = [len(line) for line in lines], [word for line in lines for word in line]
    if len(flat) == shape.rows * shape.columns and (max(widths) <= shape.columns or shape.columns == 1):
        return [flat[start : start + shape.columns] for start in range(0, len(flat), shape.columns)]
    step = len(lines) // shape.rows
    if (
        step > 1
        and widths == widths[:step] * shape.rows
        and sum(widths[: step - 1]) < shape.columns <= sum(widths[:step])
    ):
        return [sum(lines[start : start + step], []) for start in range(0, len(lines), step)]
    years = "" if shape.first_year is None else f" ({shape.first_year}-{shape.first_year + shape.rows - 1})"
    asked = f"line {shape.header.number} asks for {shape.rows} row{'s' * (shape.rows > 1)}{years}"
    last = lines[-1][0][1] if lines else shape.header
    if 2 * sum(width >= shape.columns for width in widths) >= len(lines):
        where = last if len(lines) < shape.rows else lines[shape.rows][0][1]
        raise where.error(f"{shape.owner} has {len(lines)} rows, but {asked}. Correct the rows or the years.")
    raise InputError(
        f"{_uneven(lines, shape.columns) or last}: {shape.owner} has {len(flat)} values, but {asked} of "
        f"{shape.columns} ({shape.meaning}). Correct the rows or the header."
    )


def _uneven(lines: list[list[Word]], columns: int) -> TextLine | None:
    """The start of the first wrapped row that does not end with a line."""
    count, start = 0, None
    for line in lines:
        start, count = start if count else line[0][1], count + len(line)
        if count > columns:
            return start
        count %= columns
    return None


def _report_surplus(rows: list[list[Word]], shape: Shape, findings: Findings) -> None:
    """Spare columns are common. One row longer than the rest may have a stray value, which shifts all after it."""
    spare = {}
    for number, row in enumerate(rows):
        extra = [word for word, _ in row[shape.columns :]]
        if any(extra) and (shape.first_year is None or extra != [str(shape.first_year + number)]):
            spare[row[-1][1].number] = len(extra)
    if not spare:
        return
    where = f"{shape.header.path}, line{'s' * (len(spare) > 1)} {listing(spare)}"
    most = shape.columns + Counter(spare.values()).most_common(1)[0][0]
    told = f"{where}: {shape.owner} has {most} values in a row, not {shape.columns} ({shape.meaning})"
    if len(spare) <= 2 < len(rows) - len(spare):
        findings.add("error", f"{told} like the other rows. Remove the stray value, or put # before a remark.")
    else:
        findings.add("warning", f"{told}. The rest are left out. If they are data, correct the header's ages.")
