"""Notice what a user's own code reads, so that its checkpoints are dropped when that changes.

Python reports every file that it opens to an audit hook. What a compiled library or another program opens is not seen.
"""

import contextlib
import functools
import hashlib
import importlib.util
import json
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NoReturn
from unittest.mock import patch

import numpy as np
import pandas as pd

from hcr.asking import ends_own_code
from mse.execution.fingerprint import PACKAGES, ROOT, digest, file_hash
from mse.simulation.loop import Simulation
from mse.simulation.records import Records
from operating_models.errors import InputError

READS = "__reads__"
"""The name under which a chunk's records carry what was read, as JSON."""
Reads = dict[str, str | None]
"""The hash of each file by its path, or None if it was absent; and the hash of each module's values."""
_VALUES = "a value set in "
_IGNORED = (Path("/proc"), Path("/sys"), Path("/dev"), *(ROOT / package for package in PACKAGES))
_DEEPEST = 6  # levels of containers and objects in a module's values


class _Watch:
    """All that this process has seen. A file may be read for one chunk, and kept in memory for the others."""

    def __init__(self) -> None:
        self.reads: Reads = {}
        self.written: set[str] = set()
        self.home: Path | None = None  # the command's working folder, while the watch is on
        sys.addaudithook(self._hook)

    def _hook(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self.home is None or event not in ("open", "sqlite3.connect", "subprocess.Popen"):
            return
        home, self.home = self.home, None  # hashing opens the file too
        try:
            with contextlib.suppress(TypeError, ValueError, OSError):  # the open itself will say what is wrong
                self._note(event, arguments, home)
        finally:
            self.home = home

    def _note(self, event: str, arguments: tuple[Any, ...], home: Path) -> None:
        if event == "subprocess.Popen":  # a program's script and data are often named on its command line
            words = [arguments[1]] if isinstance(arguments[1], str | bytes | Path) else arguments[1]
            for word in words:
                for path in {os.fsdecode(word), *os.fsdecode(word).split()}:
                    if os.path.isfile(full := Path(arguments[2] or "", path)):  # noqa: PTH113, which never raises
                        self._read(full.absolute(), home)
        elif event == "open" and (arguments[2] & (os.O_WRONLY | os.O_CREAT)):
            self.written.add(str(Path(os.fsdecode(arguments[0])).absolute()))
        else:
            self._read(Path(os.fsdecode(arguments[0])).absolute(), home)

    def _read(self, path: Path, home: Path) -> None:
        """A path under `home` is kept relative, so that a copy of that folder is judged by its own files."""
        if path.parent.name == "__pycache__":
            path = Path(importlib.util.source_from_cache(path))
        if str(path) not in self.written and not path.is_dir() and not _is_installed(path):
            self.reads[str(path.relative_to(home) if path.is_relative_to(home) else path)] = file_hash(path)


_watch = functools.cache(_Watch)  # a hook cannot be removed, so it is added once, and only for a user's code


@functools.cache
def _libraries() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def _is_installed(path: Path) -> bool:
    """Of the system, of fishmse, or the code of a library, which processes import at different moments."""
    kernel = "kernels" in path.parts and (path.suffix in (".nbi", ".nbc") or path.name == "lock")
    if kernel or any(path.is_relative_to(each) for each in _IGNORED):
        return True
    in_library = path.suffix == ".py" and any(map(path.is_relative_to, _libraries()))
    return in_library or path.parent.suffix in (".dist-info", ".egg-info")


@contextlib.contextmanager
def watching(home: Path) -> Iterator[None]:
    """Note the files that are read in the block. `os._exit` raises SystemExit there, so that it can be reported."""
    watch, process, leave = _watch(), os.getpid(), os._exit

    def exit_politely(status: int) -> NoReturn:
        if os.getpid() == process:
            raise SystemExit(status)
        leave(status)

    before, watch.home = watch.home, home
    try:
        with patch.object(os, "_exit", exit_politely):
            yield
    finally:
        watch.home = before


def note_values(module: ModuleType) -> None:
    """Note what a module holds once it is imported, wherever that came from: the environment, a library, a server."""
    values = {name: value for name, value in vars(module).items() if not name.startswith("__")}
    _watch().reads[f"{_VALUES}{module.__name__}"] = digest(_content(values, module.__name__, _DEEPEST))


def _content(value: Any, module: str, depth: int) -> Any:
    """As JSON that is the same in every process. Of objects, only arrays, tables and the module's own are opened."""
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | Path):
        return repr(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, pd.DataFrame | pd.Series):
        return digest(value.to_csv())
    if not depth:
        return None
    inner = functools.partial(_content, module=module, depth=depth - 1)
    if isinstance(value, dict):
        return sorted(json.dumps([inner(key), inner(each)]) for key, each in value.items())
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(inner(each)) for each in value)
    if isinstance(value, list | tuple):
        return [inner(each) for each in value]
    if isinstance(value, FunctionType) and value.__module__ == module:
        return inner([value.__defaults__, value.__kwdefaults__])
    if (value if isinstance(value, type) else type(value)).__module__ == module:
        with contextlib.suppress(TypeError):  # it has slots
            return inner({name: each for name, each in vars(value).items() if not name.startswith("__")})
    return None


def seen() -> Reads:
    return dict(_watch().reads)


def forget() -> None:
    """Start anew, for another command in the same process."""
    if _watch.cache_info().currsize:
        _watch().reads.clear()
        _watch().written.clear()


def changed(reads: Iterable[tuple[str, str | None]]) -> list[str]:
    """Those that are no longer as they were."""
    return [
        name
        for name, then in reads
        if then != (_watch().reads.get(name, then) if name.startswith(_VALUES) else file_hash(Path(name)))
    ]


@dataclass(frozen=True)
class Watched:
    """A simulation with a user's code in it. Its records carry what that code has read, under `READS`."""

    simulation: Simulation
    home: Path = field(default_factory=Path.cwd)  # the driver's

    def run(self, replicates: range) -> Records:
        reads, before = _watch().reads, seen()
        try:
            with contextlib.chdir("."), watching(self.home):  # a relative `out` must stay where it is
                records = self.simulation.run(replicates)
        except SystemExit as error:
            if not ends_own_code(error):
                raise
            raise InputError(f"Your own code ends the program in the loop, with {error!r}. Remove that.") from error
        for path in [path for path in reads if path not in before and reads[path] and not (self.home / path).exists()]:
            del reads[path]  # another program wrote it for this chunk alone
        return records | {READS: np.array(json.dumps(seen()))}
