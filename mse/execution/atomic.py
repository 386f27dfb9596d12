"""Write a file whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from operating_models.errors import InputError


class CannotWrite(InputError):
    """The disk is full, or refuses. It would do so for every other job too."""


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft to write to. It takes the place of `path` once the block has ended and the disk holds it."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        raise CannotWrite(
            f"Cannot write {path} ({error.strerror or error}). {cure}, and run the same command again: "
            "it goes on where it stopped."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)
