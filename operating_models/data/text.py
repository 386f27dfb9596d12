"""Text files as lines that know where they came from."""

import math
from dataclasses import dataclass
from pathlib import Path

from operating_models.errors import InputError


@dataclass(frozen=True)
class Line:
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split("#")[0].split()

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {message}")

    def numbers(self, count: int, what: str) -> list[float]:
        """The first `count` values. NA becomes NaN."""
        if len(self.words) < count:
            raise self.error(f"expected {count} values ({what}), found {len(self.words)}. Complete the line.")
        return [self._number(word, what) for word in self.words[:count]]

    def integers(self, count: int, what: str) -> list[int]:
        values = self.numbers(count, what)
        if not all(value.is_integer() for value in values):
            raise self.error(f"expected whole numbers ({what}), found '{self.text.strip()}'. Correct the line.")
        return [int(value) for value in values]

    def _number(self, word: str, what: str) -> float:
        try:
            value = math.nan if word == "NA" else float(word)
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise self.error(f"'{word}' is not a number ({what}). Write a number, or NA for a missing value.")
        return value


def read_lines(path: Path) -> list[Line]:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the name and the folder.") from None
    return [Line(path, number, line) for number, line in enumerate(text.split("\n"), 1)]
