"""Text files, in any common encoding, as lines that know where they came from."""

import codecs
import re
import stat
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from operating_models.data.limits import MAX_BYTES, MAX_LINES
from operating_models.data.spelling import to_number
from operating_models.errors import InputError, require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNSEEN = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\u2060")


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    def __str__(self) -> str:
        return f"{self.path}, line {self.number}"

    @property
    def words(self) -> list[str]:
        return self.text.split("#")[0].split()

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    def numbers(self, count: int, what: str) -> list[float]:
        """The first `count` values. NA becomes NaN."""
        words = self.words
        if len(words) < count:
            raise self.error(f"expected {count} values ({what}), found {len(words)}. Complete the line.")
        try:
            return [to_number(word, ".?") for word in words[:count]]
        except ValueError as error:
            raise self.error(f"expected {what}, but {error}") from None

    def integers(self, count: int, what: str) -> list[int]:
        values = self.numbers(count, what)
        if not all(value.is_integer() for value in values):
            raise self.error(f"expected whole numbers ({what}), found '{self.text.strip()[:60]}'. Correct the line.")
        return [int(value) for value in values]


def read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        require(stat.S_ISREG(status.st_mode), f"{path} is not a file. Check the name.")
        require(
            status.st_size <= MAX_BYTES,
            f"{path} has {status.st_size / 1e6:,.0f} MB, over the limit of {MAX_BYTES / 1e6:.0f} MB. "
            "Check that it is the right file.",
        )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the name and the folder.") from None


def _decode(data: bytes) -> str:
    """By its byte-order mark or its zero bytes, else as UTF-8, else as Windows-1252, which covers Latin-1."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def read_text(path: Path) -> str:
    """With plain line ends, and without the marks that DOS leaves at the end of a file."""
    text = _decode(read_bytes(path)).rstrip("\0\x1a \t\r\n")
    require("\0" not in text, f"{path} is not a text file. Save it as plain text, CSV or xlsx.")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    require(text.count("\n") < MAX_LINES, f"{path} is over the limit of {MAX_LINES:,} lines. Check the file.")
    return unicodedata.normalize("NFC", text.translate(_UNSEEN))


def read_lines(path: Path) -> list[Line]:
    return [Line(path, number, line) for number, line in enumerate(read_text(path).split("\n"), 1)]
