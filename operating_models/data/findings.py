"""Collect what is wrong with the input, so that the user hears all of it at once."""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from operating_models.errors import InputError

log = logging.getLogger(__name__)
Level = Literal["error", "warning", "note"]
MOST_OF_A_KIND = 8


@dataclass(frozen=True)
class Finding:
    """An error stops a fit, a warning deserves a look, and a note says how something was read."""

    level: Level
    message: str  # starts with the file and line


class Findings(list[Finding]):
    def add(self, level: Level, message: str) -> None:
        if Finding(level, message) not in self:
            self.append(Finding(level, message))

    def add_errors(self, source: str, messages: list[str]) -> None:
        """The first few, and a count of the others."""
        for message in messages[:MOST_OF_A_KIND]:
            self.add("error", message)
        if len(messages) > MOST_OF_A_KIND:
            self.add("error", f"{source}: {len(messages) - MOST_OF_A_KIND:,} more faults like these follow.")

    @contextlib.contextmanager
    def catching(self, level: Level = "error") -> Iterator[None]:
        """Record a refusal, and carry on after the block."""
        try:
            yield
        except Refusals as refusals:
            for message in refusals.messages:
                self.add(level, message)
        except InputError as error:
            self.add(level, str(error))

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Record the warnings that are logged, in place of showing them."""
        handler, packages = _Recorder(self), [logging.getLogger(name) for name in ("mse", "operating_models")]
        before = [(each.handlers, each.propagate) for each in packages]
        for each in packages:
            each.handlers, each.propagate = [handler], False
        try:
            yield
        finally:
            for each, state in zip(packages, before, strict=True):
                each.handlers, each.propagate = state

    def of(self, level: Level) -> list[str]:
        return [finding.message for finding in self if finding.level == level]

    def settle(self) -> None:
        """Log the notes and the warnings, and raise the errors as one."""
        for message in [] if self.of("error") else self.of("note"):
            log.info("%s", message)
        for message in self.of("warning"):
            log.warning("%s", message)
        if self.of("error"):
            raise Refusals(self.of("error"))


class _Recorder(logging.Handler):
    def __init__(self, findings: Findings) -> None:
        super().__init__(logging.WARNING)
        self.findings = findings

    def emit(self, record: logging.LogRecord) -> None:
        self.findings.add("warning", record.getMessage())


class Refusals(InputError):
    """One or more faults in the input."""

    def __init__(self, messages: list[str]) -> None:
        super().__init__(messages)
        self.messages = messages

    def __str__(self) -> str:
        if len(self.messages) == 1:
            return self.messages[0]
        return "\n- ".join([f"the input has {len(self.messages)} faults.", *self.messages])


@contextlib.contextmanager
def unlogged() -> Iterator[None]:
    """For reading again what has been reported on."""
    log.disabled = True
    try:
        yield
    finally:
        log.disabled = False


def listing(numbers: Iterable[int]) -> str:
    """Years, ages or lines in short: "1990, 1991, 1992, 1995-2004"."""
    runs: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    parts = [f"{run[0]}-{run[-1]}" if len(run) > 3 else ", ".join(map(str, run)) for run in runs]
    return ", ".join(parts[:MOST_OF_A_KIND]) + (" and more" if len(parts) > MOST_OF_A_KIND else "")
