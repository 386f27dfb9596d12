"""The terminal's text for a stock whose data are in other units than thousands and kg."""

import contextlib
import io
import sys
from collections.abc import Iterator
from typing import TextIO

from operating_models.data.unit_names import Units


class Relabelled(io.TextIOBase):
    """A stream that names the stock's own units. Text that is laid out in columns goes to `plain`, relabelled first."""

    def __init__(self, plain: TextIO, units: Units) -> None:
        self.plain, self.units = plain, units

    def write(self, text: str) -> int:
        self.plain.write(self.units.relabel(text))
        return len(text)

    def flush(self) -> None:
        self.plain.flush()

    def isatty(self) -> bool:
        return self.plain.isatty()


@contextlib.contextmanager
def labelled(units: Units | None) -> Iterator[None]:
    """For all that is printed meanwhile."""
    before = sys.stdout, sys.stderr
    if units not in (None, Units()):
        sys.stdout, sys.stderr = (Relabelled(stream, units) for stream in before)
    try:
        yield
    finally:
        sys.stdout, sys.stderr = before
