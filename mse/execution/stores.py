"""Where finished chunks of replicates are kept: in memory, or as checkpoints on disk."""

import logging
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable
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

    def inherit(self, iterations: int, compute: Callable[[range], Records]) -> None:  # noqa: B027
        """Take over chunks that another version of the code stored, if `compute` shows that they still hold."""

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
    """A file of plain arrays for each chunk, stamped with its format, its replicates and where it belongs.

    `name` tells apart the simulations under `root`, and `fingerprint` stands for the settings, inputs and code.
    A file with another stamp is never used.
    """

    def __init__(self, root: Path, name: str, fingerprint: str) -> None:
        self.folder, self._name = root / f"{name}-{fingerprint}", name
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

    def inherit(self, iterations: int, compute: Callable[[range], Records]) -> None:
        """One whole chunk is computed again, and must be bit-identical. The older files stay as they are."""
        for folder in sorted(set(self.folder.parent.glob(f"{self._name}-*")) - {self.folder}):
            older = Checkpoint(folder.parent, self._name, folder.name.removeprefix(f"{self._name}-"))
            gaps = self.missing(iterations)
            useful = [c for c in older.chunks() if any(c.start < gap.stop and gap.start < c.stop for gap in gaps)]
            if not useful:
                continue
            probe = max(useful, key=len)
            then, now = older.read(probe), compute(probe)
            if all(name in then and np.array_equal(then[name], now[name], equal_nan=True) for name in now):
                log.warning("Checkpoints from another version are used: a chunk run again gave the same numbers.")
                for chunk in useful:
                    self.add(chunk, {name: values for name, values in older.read(chunk).items() if name in now})
            else:
                log.warning("Checkpoints from another version are kept but not used: this one gives other numbers.")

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
        return f"fishmse checkpoint {CHECKPOINT_FORMAT} {self.folder.name} {self._path(chunk).stem}"

    def _path(self, chunk: range) -> Path:
        return self.folder / f"{chunk.start:07}-{chunk.stop - 1:07}.npz"
