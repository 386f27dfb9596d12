"""Read Lowestoft tables and survey files."""

import itertools
import re
from pathlib import Path

import numpy as np

from operating_models.data.attributes import Attribute, split_attributes, with_attributes
from operating_models.data.findings import Findings
from operating_models.data.limits import MAX_AGES, MAX_SURVEYS, MAX_WORDS
from operating_models.data.rows import Shape, commas_separate, has_content, is_row, leading, read_rows, words_of
from operating_models.data.spelling import to_number
from operating_models.data.stock import Survey
from operating_models.data.table import NO_AGE, DataTable, SurveyTable, check_timing, span
from operating_models.data.text import TextLine, is_unicode, numbered, read_text
from operating_models.errors import require

BY_FLEETS = "For several fleets, name the files cn_A.dat, cn_B.dat and so on, and set stock.fleets=[A,B]."
_WHOLE = r"(-?\d{1,9})(?:\.0*)?"
_PAIR = re.compile(rf'[\s"]*{_WHOLE}(?:[\s,;"]+|\s*[-–:]\s*){_WHOLE}\+?(?![\d.])')
_CODE = re.compile(rf'[\s"]*{_WHOLE}(?![\d.])')


def _lines(path: Path) -> list[TextLine]:
    text = read_text(path)
    words = len(text.replace(",", " ").replace(";", " ").split(maxsplit=MAX_WORDS))
    require(words <= MAX_WORDS, f"{path} is over the limit of {MAX_WORDS:,} values. Check that it is the right file.")
    return numbered(path, text)


def _pair(line: TextLine) -> tuple[int, int] | None:
    match = _PAIR.match(line.text[:200])
    return (int(match[1]), int(match[2])) if match else None


def _range(line: TextLine, what: str) -> tuple[int, int]:
    """The first year or age, and how many there are."""
    pair = _pair(line)
    if pair is None:
        raise line.error(f"expected the first and last {what}, found '{line.text.strip()[:40]}'. Correct the line.")
    return (NO_AGE, 1) if what == "age" and pair[0] < 0 else (pair[0], span(line, *pair, what))


def _has_years(line: TextLine) -> bool:
    pair = _pair(line)
    return pair is not None and 1000 <= pair[0] <= pair[1] <= 3000


def _table_header(lines: list[TextLine]) -> int | None:
    """Where the years, the ages and the format code start: after two lines of titles, or after more or fewer."""
    for place in range(len(lines) - 2):
        ages = _pair(lines[place + 1]) if _has_years(lines[place]) else None
        if ages and ages[1] <= MAX_AGES and _CODE.match(lines[place + 2].text) and len(leading(lines[place + 2])) == 1:
            return place
    return None


def type_code(path: Path) -> int | None:
    """What a file says it holds: the type on a table's second line, 0 for none, and 100 for surveys."""
    lines = [line for line in _lines(path)[:60] if has_content(line) or line.text.startswith("#")]
    if any(_is_survey_header(lines[place : place + 3]) for place in range(1, min(len(lines), 8))):
        return 100
    place = _table_header(lines[:20])
    if place is None:
        return None
    pair = _pair(lines[place - 1]) if place else None
    return pair[1] if pair and 0 < pair[1] < 100 else 0


def read_table(path: Path, findings: Findings, *, summed: bool = False) -> DataTable | None:
    """A table under any format code: 1 (years by ages), 2 (by age), 3 (one value) or 5 (by year)."""
    lines, attributes = split_attributes(_lines(path))
    lines = [line for line in lines if has_content(line)]
    place = _table_header(lines[:20])
    lines = [line for line in lines if line.number > 2] if place is None else lines[place:]
    require(
        len(lines) > 3, f"{path}: too short. It needs two title lines, the years, the ages, a format code and values."
    )
    (first_year, years), (first_age, ages) = _range(lines[0], "year"), _range(lines[1], "age")
    match = _CODE.match(lines[2].text)
    code, body = int(match[1]) if match else 0, [line for line in lines[3:] if is_row(line)]
    shapes = {
        1: Shape(years, ages, lines[0], first_year, "one per age"),
        2: Shape(1, ages, lines[2], None, "one per age"),
        3: Shape(1, 1, lines[2], None, "one for all years and ages"),
        5: Shape(years, 1, lines[0], first_year, "one per year"),
    }
    if code not in shapes or len(leading(lines[2])) > 1:
        raise lines[2].error(
            f"the format code is '{lines[2].text.strip()[:20]}'. Use 1 (years by ages), 2 (by age), 3 (one value) "
            "or 5 (by year)."
        )
    if len(body) > years and (second := _table_header(body)) is not None:
        raise body[second].error(f"a second table starts here. Keep one table to a file. {BY_FLEETS}")
    if code in (2, 3) and len(body) > 1 and len(leading(body[0])) >= shapes[code].columns:
        if other := [line for line in body if _values(line) != _values(body[0])]:
            findings.add(
                "error" if len(body) >= years else "warning",
                f"{other[0]}: format code {code} on line {lines[2].number} takes the first row for all years, but "
                "this row differs. Use code 1, or remove the other rows.",
            )
        body = body[:1]
    read = read_rows(body, shapes[code], findings)
    if read is None:
        return None
    values, numbers = (np.broadcast_to(each, (years, ages)).copy() for each in read)
    table = DataTable(
        source=str(path),
        first_year=first_year,
        first_age=first_age,
        values=values,
        lines=numbers,
        years_line=lines[0].number,
        ages_line=lines[1].number,
    )
    return with_attributes(table, attributes, findings, summed=summed)


def _values(line: TextLine) -> list[str]:
    return [word.rstrip("0").rstrip(".") if "." in word else word for word in leading(line)]


def _is_survey_header(lines: list[TextLine]) -> bool:
    if len(lines) < 3 or not _has_years(lines[0]):
        return False
    timing = leading(lines[1], commas_separate(lines[1:2], 4))
    ages = _pair(lines[2])
    return len(leading(lines[0])) <= 2 and len(timing) == 4 and ages is not None and ages[1] <= MAX_AGES


def survey_tables(path: Path, findings: Findings) -> list[SurveyTable]:
    """The surveys that can be read. Each is a name, its years, two codes with its timing, its ages and its rows."""
    every, attributes = split_attributes([line for line in _lines(path) if line.text.strip(",; \t")])
    lines = [line for line in every if has_content(line)]
    starts = [
        place
        for place, line in enumerate(lines)
        if _is_survey_header(lines[place : place + 3])
        or (place and lines[place - 1].number > 2 and not is_row(lines[place - 1]) and _opens(lines[place : place + 3]))
    ]
    require(
        len(starts) <= MAX_SURVEYS, f"{path} has {len(starts)} surveys, over the limit of {MAX_SURVEYS}. Remove some."
    )
    before = {line.number: earlier for earlier, line in itertools.pairwise(every)}
    names = [_name_line(lines, place, before) for place in starts]
    opening = [line for line in lines if not starts or line.number < (names[0] or lines[starts[0]]).number]
    counts = [int(words[0]) - 100 for line in opening[:4] if len(words := leading(line)) == 1 and words[0].isdecimal()]
    if len(stray := [line for line in opening if is_row(line)]) > 2 or not (starts or counts == [0]):
        where = stray[1] if len(stray) > 2 else path
        findings.add(
            "error", f"{where}: expected a survey's name, then its years, timing, ages and rows. Correct the file."
        )
    elif counts and 0 < counts[-1] < 100 and counts[-1] != len(starts):
        findings.add(
            "warning",
            f"{stray[-1]}: the code {100 + counts[-1]} announces {counts[-1]} surveys, but the file has {len(starts)}. "
            "All of them are used. Correct the code, or the surveys.",
        )
    surveys, tops = [], [(name or lines[start]).number for name, start in zip(names, starts, strict=True)]
    for start, end, name in zip(starts, [*starts[1:], len(lines)], names, strict=False):
        with findings.catching():
            if name is None:
                raise lines[start].error("a survey starts here without a name. Put its name on the line above.")
            own = [each for each in attributes if _owner(each, tops) == name.number]
            surveys += _read_survey(name, [line for line in lines[start:end] if line not in names], own, findings)
    return surveys


def _owner(attribute: Attribute, tops: list[int]) -> int:
    """Of the lines that the surveys start on, that of the one which the attribute follows."""
    return max((top for top in tops if top < attribute.line.number), default=tops[0])


def _opens(lines: list[TextLine]) -> bool:
    """Whether lines after some text are a header, even a faulty one, and not more rows after a remark."""
    widths = [len(leading(line)) for line in lines]
    if not _pair(lines[0]):
        return (
            widths[0] < 2 and widths[1:] == [4, 2] and len(lines[0].words) <= 2 and lines[0].text.lstrip()[0].isdigit()
        )
    return widths[0] <= 2 and (_has_years(lines[0]) or len(lines) < 2 or widths[1] > 2)


def _name_line(lines: list[TextLine], start: int, before: dict[int, TextLine]) -> TextLine | None:
    """The text above the years. As in SAM, a comment serves if there is nothing else."""
    above = before.get(lines[start].number)
    if above and not has_content(above) and start and not is_row(lines[start - 1]) and lines[start - 1].number > 2:
        return lines[start - 1]
    if above and has_content(above) and 1 < len(leading(above)) == len(words_of(above, commas=True)):
        return None
    return above


def _read_survey(
    title: TextLine, lines: list[TextLine], attributes: list[Attribute], findings: Findings
) -> list[SurveyTable]:
    name = title.text.strip()
    if lines[0].text.rstrip().endswith((",", ";")):  # saved from a spreadsheet
        name = name.rstrip(",; ").strip('"')
    if not name.isascii() and not is_unicode(title.path):
        findings.add(
            "note", f"{title}: the name is read as Windows-1252: {name}. If it looks wrong, save the file as UTF-8."
        )
    if len(lines) < 4:
        raise lines[-1].error(f"{name} breaks off. It needs its years, timing, ages and rows.")
    (first_year, years), (first_age, ages) = _range(lines[0], "year"), _range(lines[2], "age")
    try:
        _, _, start, end = (
            to_number(word, ",?" if "," in word else ".")
            for word in leading(lines[1], commas_separate(lines[1:2], 4))[:4]
        )
    except ValueError:
        raise lines[1].error(
            f"expected two codes, then the start and end of {name}: 1 1 0.5 0.75. Correct it."
        ) from None
    check_timing(lines[1], name, start, end, findings)
    shape = Shape(years, 1 + ages, lines[0], first_year, "effort, then one per age", name)
    read = read_rows([line for line in lines[3:] if is_row(line)], shape, findings)
    if read is None:
        return []
    table = DataTable(
        source=str(title.path),
        first_year=first_year,
        first_age=first_age,
        values=read[0][:, 1:],
        lines=read[1][:, 1:],
        years_line=lines[0].number,
        ages_line=lines[2].number,
    )
    return [SurveyTable.of(name, with_attributes(table, attributes, findings), read[0][:, 0], start, end, findings)]


def read_surveys(path: Path) -> tuple[Survey, ...]:
    """The surveys of one file. Warnings are logged, and all errors are raised as one."""
    findings = Findings()
    tables = survey_tables(path, findings)
    findings.settle()
    return tuple(table.survey() for table in tables)
