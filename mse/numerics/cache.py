"""The cache of compiled kernels. Whatever is wrong with it costs a compilation, and never the run."""

import atexit
import contextlib
import functools
import hashlib
import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import caching, config
from platformdirs import user_cache_path

log = logging.getLogger(__name__)
PATIENCE = 300.0  # seconds to wait for another process's compilation. That process may be suspended
_SEAL = hashlib.sha256().digest_size


@functools.cache
def cache_root() -> Path:
    """The first writable of FISHMSE_CACHE, the user's cache and a private temporary folder."""
    root = Path(os.environ.get("FISHMSE_CACHE") or user_cache_path("fishmse", appauthor=False))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        _warn_unwritable(root)
        with contextlib.suppress(OSError):
            root = Path(tempfile.mkdtemp(prefix="fishmse-"))
            atexit.register(shutil.rmtree, root, ignore_errors=True)
    return Path(os.path.realpath(root))


@contextlib.contextmanager
def cached(dispatcher: Any, folder: Path) -> Iterator[None]:
    """Keep the dispatcher's machine code in `folder`, if that can be done. The folder is locked during the block."""
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "lock", timeout=PATIENCE))
            dispatcher._cache = _KernelCache(dispatcher.py_func, folder)
        except (OSError, RuntimeError):  # the second is for a file system without locks
            _warn_unwritable(cache_root())
        yield


def _warn_unwritable(root: Path) -> None:
    log.warning("Cannot write to %s, so every run compiles anew. Set FISHMSE_CACHE to a writable folder.", root)


class _SealedFiles(caching.IndexDataCacheFile):
    """Each file ends with a checksum, since damaged machine code may load, and then crash or give other numbers."""

    def _load_index(self) -> Any:
        self._verify(Path(self._index_path))
        return super()._load_index()

    def _load_data(self, name: str) -> Any:
        self._verify(Path(self._data_path(name)))
        return super()._load_data(name)

    @contextlib.contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + self._seal(Path(filepath), content.getvalue()))

    def _verify(self, path: Path) -> None:
        if path.exists():
            content = path.read_bytes()
            if content[-_SEAL:] != self._seal(path, content[:-_SEAL]):
                raise ValueError(f"{path} does not match its checksum")

    @staticmethod
    def _seal(path: Path, content: bytes) -> bytes:
        return hashlib.sha256(os.fsencode(path.name) + content).digest()


class _KernelCache(caching.FunctionCache):
    def __init__(self, function: Any, folder: Path) -> None:
        before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            config.CACHE_DIR = before
        if not Path(self.cache_path).is_relative_to(folder):  # numba's own fallback would miss an edit to a callee
            raise PermissionError(folder)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            log.warning("The cache of kernels in %s is damaged. The kernel is compiled again.", cache_root())
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except (OSError, ValueError):
            _warn_unwritable(cache_root())
