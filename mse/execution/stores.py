"""Where finished chunks of replicates are kept: in memory, or as checkpoints on disk."""

import logging
import re
import zipfile
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from mse.execution.atomic import atomic
from mse.simulation.loop import Records

log = logging.getLogger(__name__)
CHECKPOINT_FORMAT = 1
_STAMP = "__stamp__"


class Store(ABC):
    """The chunks of one simulation. They may be of any size, and arrive in any order."""

    @abstractmethod
    def chunks(self) -> list[range]: ...

    @abstractmethod
    def add(self, chunk: range, records: Records) -> None: ...

    @abstractmethod
    def read(self, chunk: range) -> Records: ...

    def missing(self, iterations: int) -> list[range]:
        """The gaps among replicates 1 to `iterations`."""
        gaps, first = [], 1
        for chunk in sorted(self.chunks(), key=lambda chunk: chunk.start):
            gaps.append(range(first, min(chunk.start, iterations + 1)))
            first = max(first, chunk.stop)
        return [gap for gap in (*gaps, range(first, iterations + 1)) if gap]

    def records(self, iterations: int) -> Records:
        """Replicates 1 to `iterations`, joined."""
        if gaps := self.missing(iterations):
            raise LookupError(f"Replicate {gaps[0].start} is missing from the finished chunks.")
        joined: Records = {}
        for chunk in self.chunks():
            if wanted := chunk[: max(iterations + 1 - chunk.start, 0)]:
                for name, values in self.read(chunk).items():
                    if name not in joined:
                        joined[name] = np.empty((iterations, *values.shape[1:]), values.dtype)
                    joined[name][wanted.start - 1 : wanted.stop - 1] = values[: len(wanted)]
        return joined


class Memory(Store):
    def __init__(self) -> None:
        self._parts: dict[range, Records] = {}

    def chunks(self) -> list[range]:
        return list(self._parts)

    def add(self, chunk: range, records: Records) -> None:
        self._parts[chunk] = records

    def read(self, chunk: range) -> Records:
        return self._parts[chunk]


class Checkpoint(Store):
    """A file of plain arrays for each chunk, stamped with its format, its replicates and `fingerprint`.

    The fingerprint stands for all that decides the results. A file with another stamp is never used.
    """

    def __init__(self, root: Path, fingerprint: str) -> None:
        self.folder, self.fingerprint = root / fingerprint, fingerprint
        self._chunks: list[range] | None = None

    def chunks(self) -> list[range]:
        if self._chunks is None:
            names = (re.fullmatch(r"(\d+)-(\d+)\.npz", path.name) for path in sorted(self.folder.glob("*.npz")))
            found = (range(int(name[1]), int(name[2]) + 1) for name in names if name)
            self._chunks = [chunk for chunk in found if self._sound(chunk)]
        return self._chunks

    def add(self, chunk: range, records: Records) -> None:
        known = self.chunks()
        with atomic(self._path(chunk)) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **records, **{_STAMP: np.array(self._stamp(chunk))})
        known.append(chunk)

    def read(self, chunk: range) -> Records:
        with self._path(chunk).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            if arrays[_STAMP].item() != self._stamp(chunk):
                raise ValueError("it is from another run")
            return {name: arrays[name] for name in arrays.files if name != _STAMP}

    def _sound(self, chunk: range) -> bool:
        """Reading a file checks its checksums."""
        try:
            self.read(chunk)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            log.warning("%s is damaged or from another run. Its replicates are computed again.", self._path(chunk))
            self._path(chunk).unlink(missing_ok=True)
            return False
        return True

    def _stamp(self, chunk: range) -> str:
        return f"fishmse checkpoint {CHECKPOINT_FORMAT} {self.fingerprint} {self._path(chunk).stem}"

    def _path(self, chunk: range) -> Path:
        return self.folder / f"{chunk.start:07}-{chunk.stop - 1:07}.npz"
