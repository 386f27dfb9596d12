"""Write a file whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from operating_models.errors import InputError


class CannotWrite(InputError):
    """The disk is full, or refuses. It would do so for every other job too."""

    @classmethod
    def because(cls, error: OSError, path: Path) -> "CannotWrite":
        cure = "Free some space" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Mend that"
        return cls(f"Cannot write {path} ({error.strerror or error}). {cure}, and run the same command again.")


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A draft to write to. It takes the place of `path` once the block has ended and the disk holds it."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)  # it may be a link
        draft.touch(exist_ok=False)
        yield draft
        settle(draft, path)
    except OSError as error:
        raise CannotWrite.because(error, path) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink(missing_ok=True)


def settle(draft: Path, path: Path) -> None:
    """Put a finished draft in its place, once the disk holds it."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)
