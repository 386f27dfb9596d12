"""Text files, in any common encoding, as lines that know where they came from."""

import codecs
import re
import stat
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from operating_models.data.limits import MAX_BYTES, MAX_LINES
from operating_models.errors import InputError, require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\ufeff\u200b\u200e\u200f\u2060]|\0+(?![^\s,;\"])")  # colours, marks and padding
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x1f\x7f-\x9f]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


@dataclass(frozen=True)
class TextLine:
    """A line of a text file, numbered from 1."""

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


def read_bytes(path: Path, room: int = 1) -> bytes:
    """`room` multiplies the limits on a file's size."""
    try:
        status = path.stat()
        require(stat.S_ISREG(status.st_mode), f"{path} is not a file. Check the name.")
        require(
            status.st_size <= room * MAX_BYTES,
            f"{path} has {status.st_size / 1e6:,.0f} MB, over the limit of {room * MAX_BYTES / 1e6:.0f} MB. "
            "Check that it is the right file.",
        )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the name and the folder.") from None


def _encoding(data: bytes) -> str:
    """By its byte-order mark or its zero bytes, else UTF-8."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    return "utf-8" if abs(even - odd) <= len(data[:400]) / 4 else "utf-16-be" if even > odd else "utf-16-le"


def is_unicode(path: Path) -> bool:
    """False for a file in a legacy code page, whose letters beyond ASCII can only be guessed."""
    data = read_bytes(path)
    return _encoding(data) != "utf-8" or data.decode(errors="ignore").encode() == data


def read_text(path: Path, room: int = 1) -> str:
    """With plain line ends and spaces. Bytes that are not UTF-8 are taken as Windows-1252, which covers Latin-1."""
    data = read_bytes(path, room)
    encoding = _encoding(data)
    text = data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    text = text.translate(_STRAY_BYTES).rstrip("\0\x1a \t\r\n")
    require(
        text.count("\0") < 1000 and "\0" not in (text := _UNSEEN.sub("", text)),
        f"{path} is not a text file. Save it as plain text, CSV or xlsx.",
    )
    text = _CONTROLS.sub("\ufffd", re.sub(r"\r\r?\n|\r", "\n", text.replace("\u00a0", " ")))
    most = room * MAX_LINES
    require(text.count("\n") < most, f"{path} is over the limit of {most:,} lines. Check the file.")
    return unicodedata.normalize("NFC", text)


def numbered(path: Path, text: str) -> list[TextLine]:
    return [TextLine(path, number, line) for number, line in enumerate(text.split("\n"), 1)]


def read_lines(path: Path) -> list[TextLine]:
    return numbered(path, read_text(path))
