"""Where finished chunks of replicates are kept: in memory, or as checkpoints on disk."""

import json
import logging
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

import numpy as np

from mse.execution import watching
from mse.execution.atomic import atomic
from mse.execution.watching import READS
from mse.simulation.records import Records

log = logging.getLogger(__name__)
CHECKPOINT_FORMAT = 1
RECHECKED = 128  # replicates, at least, that are computed again before doubtful checkpoints are used
_STAMP = "__stamp__"
Compute = Callable[[range], Records]


class Store(ABC):
    """The chunks of one simulation. They may be of any size, and arrive in any order."""

    own_code = False
    """Whether a user's code takes part, which may read what the fingerprint does not cover."""

    @abstractmethod
    def chunks(self) -> list[range]: ...

    @abstractmethod
    def add(self, chunk: range, records: Records) -> None: ...

    @abstractmethod
    def read(self, chunk: range) -> Records: ...

    def recheck(self, iterations: int, compute: Compute) -> None:  # noqa: B027
        """Settle which of the chunks from earlier runs still hold."""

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
                        joined[name] = np.zeros((iterations, *values.shape[1:]), values.dtype)
                    joined[name][wanted.start - 1 : wanted.stop - 1] = values[: len(wanted)]
        return joined


class InMemory(Store):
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
    A file with another stamp is never used. `checked` holds the folders that this run has rechecked already.
    """

    def __init__(
        self, root: Path, name: str, fingerprint: str, *, own_code: bool = False, checked: set[Path] | None = None
    ) -> None:
        self.folder, self._name, self.own_code = root / f"{name}-{fingerprint}", name, own_code
        self._checked = set() if checked is None else checked
        self._chunks: list[range] | None = None
        self._columns: list[str] = []  # what the code records now, once a chunk has been computed again

    def chunks(self) -> list[range]:
        if self._chunks is None:
            self._chunks = [chunk for chunk in self._stored() if self._sound(chunk)]
            if self.own_code and self.folder not in self._checked and (changes := self._changes()):
                self._discard(f"Your own code reads {changes[0]}, which has changed")
        return self._chunks

    def add(self, chunk: range, records: Records) -> None:
        known, arrays = self.chunks(), records | {_STAMP: np.array(self._stamp(chunk))}
        if self.own_code:  # a worker was sent what this process had read
            arrays[READS] = np.array(json.dumps(watching.seen() | _reads_in(records)))
        with atomic(self._path(chunk)) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, values, allow_pickle=False)
        known.append(chunk)

    def read(self, chunk: range) -> Records:
        return {name: values for name, values in self._load(chunk).items() if name != READS}

    def recheck(self, iterations: int, compute: Compute) -> None:
        """Chunks of a user's code, or of another version of ours, are used only if some come out the same again."""
        if self.folder in self._checked:
            return
        if self.own_code and self.chunks() and self._doubt(self.chunks(), compute):
            self._discard("Your own code now gives other numbers than in the checkpoints")
        for older in self._versions():
            gaps = self.missing(iterations)
            useful = [c for c in older.chunks() if any(c.start < gap.stop and gap.start < c.stop for gap in gaps)]
            if not useful:
                continue
            changes = older._changes()
            if doubt := f"{changes[0]} has changed" if changes else older._doubt(useful, compute):
                log.warning("Checkpoints from another version are kept but not used: %s.", doubt)
                continue
            log.warning("Checkpoints from another version are used: a chunk run again gave the same numbers.")
            for chunk in useful:
                self.add(
                    chunk, {k: v for k, v in older._load(chunk).items() if k in older._columns or k.startswith("_")}
                )
        self._checked.add(self.folder)

    def _doubt(self, chunks: list[range], compute: Compute) -> str | None:
        """Why the chunks cannot be used, if so. The largest are computed again, and must be bit-identical."""
        count = 0
        for chunk in sorted(chunks, key=len, reverse=True):
            then, now = self.read(chunk), compute(chunk)
            self._columns = [name for name in now if not name.startswith("_")]
            if lacking := [name for name in self._columns if name not in then]:
                return f"they lack {', '.join(lacking)}, which this one records"
            if not all(np.array_equal(then[name], now[name], equal_nan=True) for name in self._columns):
                return "this one gives other numbers"
            if (count := count + len(chunk)) >= RECHECKED:
                break
        return None

    def _changes(self) -> list[str]:
        """What a user's code read for these chunks, and is no longer the same."""
        return sorted(watching.changed({each for c in self.chunks() for each in _reads_in(self._load(c)).items()}))

    def _discard(self, reason: str) -> None:
        """Those of other versions go too, or they would be taken over again."""
        log.warning("%s. All replicates are computed anew.", reason)
        for store in (*self._versions(), self):
            for chunk in store._stored():
                store._path(chunk).unlink()
        self._chunks = []

    def _versions(self) -> list["Checkpoint"]:
        """The same simulation's checkpoints under other fingerprints."""
        folders = sorted(set(self.folder.parent.glob(f"{self._name}-*")) - {self.folder})
        return [Checkpoint(each.parent, self._name, each.name.removeprefix(f"{self._name}-")) for each in folders]

    def _stored(self) -> list[range]:
        names = (re.fullmatch(r"(\d{7})-(\d{7})\.npz", path.name) for path in sorted(self.folder.glob("*.npz")))
        return [range(int(name[1]), int(name[2]) + 1) for name in names if name]

    def _load(self, chunk: range) -> Records:
        with self._path(chunk).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            if arrays[_STAMP].item() != self._stamp(chunk):
                raise ValueError("it is from another run")
            return {name: arrays[name] for name in arrays.files if name != _STAMP}

    def _sound(self, chunk: range) -> bool:
        """Reading a file checks its checksums."""
        try:
            self._load(chunk)
        except MemoryError:
            raise
        except Exception:
            log.warning("%s is damaged or from another run. Its replicates are computed again.", self._path(chunk))
            self._path(chunk).unlink(missing_ok=True)
            return False
        return True

    def _stamp(self, chunk: range) -> str:
        return f"fishmse checkpoint {CHECKPOINT_FORMAT} {self.folder.name} {self._path(chunk).stem}"

    def _path(self, chunk: range) -> Path:
        return self.folder / f"{chunk.start:07}-{chunk.stop - 1:07}.npz"


def _reads_in(records: Records) -> watching.Reads:
    return dict(json.loads(records[READS].item())) if READS in records else {}
