"""Where the library's log goes under the command. Nothing slow is imported here."""

import logging
import sys


class _ToStderr(logging.Handler):
    """Looks stderr up for each message, so that it prints above a progress bar. Each message is given once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._said:
            return
        self._said.add(record.getMessage())
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def log_to_stderr() -> None:
    """Print the library's log on stderr, and nowhere else."""
    handler = _ToStderr()
    for package in ("mse", "operating_models"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
