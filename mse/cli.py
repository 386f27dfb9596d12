"""The `fishmse` command."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

from hcr import PlanError
from hcr.asking import ends_own_code
from mse.command.messages import log_to_stderr
from mse.execution import OUT_OF_MEMORY
from mse.execution.atomic import CannotWrite
from operating_models.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130
KEPT = "Finished replicates are kept: the same command goes on where it stopped."


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status. Bad input raises `InputError`."""
    if {"-h", "--help"} & set(arguments):
        from mse.command.help import help_text

        print(help_text())
        return 0
    from mse.command import grid
    from mse.execution import watching
    from mse.execution.pool import ClusterError
    from mse.studies import folder

    watching.forget()
    folder.claimed.clear()
    command = grid.read(arguments)
    try:
        if command.is_sweep:
            from mse.command.sweep import run_sweep

            return run_sweep(command)
        config = grid.checked(command.jobs[0].given)
        return config.task.run(config)
    except (KeyboardInterrupt, MemoryError, CannotWrite, ClusterError) as error:
        if folder.can_resume():
            error.add_note(KEPT)
        raise
    except SystemExit as error:
        if not ends_own_code(error):
            raise
        raise InputError(f"Your own code ends the program, with {error!r}. Remove that.") from error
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
    except (InputError, PlanError, OSError, MemoryError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        _say(f"Error: {OUT_OF_MEMORY if isinstance(error, MemoryError) else error}", error)
        status = BAD_INPUT
    except KeyboardInterrupt as error:
        _say("Interrupted.", error)
        status = INTERRUPTED
    sys.exit(status)


def _say(message: str, error: BaseException) -> None:
    print(message, *[KEPT] * (KEPT in vars(error).get("__notes__", ())), file=sys.stderr)
