"""The `fishmse` command."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

from hcr import PlanError
from mse.tasks.messages import log_to_stderr
from operating_models.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130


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
    gc.set_threshold(50_000)  # at the default of 700, collections take a tenth of the start
    for stream in (sys.stdout, sys.stderr):  # a stock's name may hold letters that the console lacks
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log_to_stderr()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # like Ctrl-C, so that Ray is shut down
    try:
        status = run(sys.argv[1:])
    except (InputError, PlanError, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        print(f"Error: {error}", file=sys.stderr)
        status = BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted. Finished replicates are kept: the same command goes on where it stopped.", file=sys.stderr)
        status = INTERRUPTED
    sys.exit(status)
