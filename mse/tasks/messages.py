"""Where the library's log goes under the command. Nothing slow is imported here."""

import logging
import sys


class _ToStderr(logging.Handler):
    """Looks stderr up for each message, so that it prints above a progress bar. A sweep's jobs share a warning."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()
        self._last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() == self._last:  # a model's checks run before its fit, and again in it
            return
        self._last = record.getMessage()
        if record.levelno >= logging.WARNING:
            if record.getMessage() in self._warned:
                return
            self._warned.add(record.getMessage())
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def log_to_stderr() -> None:
    handler = _ToStderr()
    for package in ("mse", "operating_models"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
