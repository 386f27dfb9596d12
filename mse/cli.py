"""The `fishmse` command."""

import gc
import io
import os
import signal
import sys
from collections.abc import Sequence

from hcr import PlanError
from hcr.asking import ends_own_code
from mse.command import flags
from mse.command.messages import log_to_stderr
from mse.command.sources import Folders
from mse.execution import OUT_OF_MEMORY
from mse.execution.atomic import CannotWrite
from operating_models.errors import InputError

BAD_INPUT, INTERRUPTED = 2, 130
KEPT = "Finished replicates are kept: the same command goes on where it stopped."


def run(arguments: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status. Bad input raises `InputError`."""
    wants_help = {"-h", "--help"} & set(arguments)
    try:
        switches, given = flags.split(arguments)
    except InputError:
        if not wants_help:
            raise
        switches, given = {}, {}
    if wants_help:
        from mse.command.help import help_text

        print(help_text(Folders.of(given | switches)))
    elif "--version" in switches:
        from importlib.metadata import version

        print(f"fishmse {version('fishmse')}")
    elif "--shell-completion" in switches:
        from mse.command.completion import answer

        print(answer(switches["--shell-completion"]))
    elif "--cfg" in switches or "--info" in switches:
        from mse.command.show import show

        print(show(arguments, switches))
    else:
        return _carry_out(arguments)
    return 0


def _carry_out(arguments: Sequence[str]) -> int:
    from mse.command import grid
    from mse.command.labels import labelled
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
        with labelled(config.stock.units if "stock" in config.uses else None):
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
    """Run the command line of this process, and exit with its status."""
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
