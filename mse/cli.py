"""The `fishmse` command."""

import logging
import os
import sys
from collections.abc import Sequence

from operating_models.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130


class _ToStderr(logging.Handler):
    """Looks stderr up for each message, so that it prints above a progress bar. A sweep's jobs share a warning."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            if record.getMessage() in self._warned:
                return
            self._warned.add(record.getMessage())
        print(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr)


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status. Bad input raises `InputError`."""
    if {"-h", "--help"} & set(arguments):
        from mse.tasks.help import help_text

        print(help_text())
        return 0
    from mse.tasks import folder, grid

    command = grid.read(arguments)
    try:
        if command.is_sweep:
            from mse.tasks.sweep import run_sweep

            return run_sweep(command)
        config = grid.checked(command.jobs[0].given)
        return config.task.run(config)
    finally:
        folder.release()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads would only spin
    handler = _ToStderr()
    for package in ("mse", "operating_models"):
        logger = logging.getLogger(package)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
    try:
        status = run(sys.argv[1:])
    except (InputError, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"Error: {error}", file=sys.stderr)
        status = BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. Finished replicates are kept: the same command goes on where it stopped.", file=sys.stderr)
        status = INTERRUPTED
    sys.exit(status)
