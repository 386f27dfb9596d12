"""How every kernel is compiled."""

import functools
import hashlib
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core import config, event

from mse.numerics.cache import cache_root, cached

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])


def _cpu_features() -> str:
    features = config.CPU_FEATURES
    return str(llvm.get_host_cpu_features().flatten() if features is None else features)


def _lane_width() -> int:
    if chosen := os.environ.get("FISHMSE_LANES", "").strip():
        if chosen in ("1", "2", "4", "8", "16"):
            return int(chosen)
        log.warning("FISHMSE_LANES is '%s', and is ignored. Set it to 1, 2, 4, 8 or 16, or unset it.", chosen)
    features = _cpu_features().split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


WIDTH = _lane_width()
"""Replicates per SIMD register."""


@functools.cache
def _cache_folder(module: str) -> Path:
    """A folder named after everything that a module's machine code depends on.

    numba notices an edit to the kernel's own file alone. So the name covers the module, every module
    of ours that it takes a name from (and so on down), the CPU and the compiler's settings.
    """
    seen, waiting = {__name__}, [module]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            for value in list(vars(sys.modules[name]).values()):
                source = value.__name__ if isinstance(value, type(sys)) else getattr(value, "__module__", None)
                if isinstance(source, str) and source.startswith(("mse.", "operating_models.")):
                    waiting.append(source)
    settings = (numba.__version__, config.CPU_NAME, _cpu_features(), WIDTH, config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(settings).encode())
    for name in sorted(seen):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return cache_root() / "kernels" / digest.hexdigest()[:20]


def _compile(function: Function, **options: Any) -> Any:
    # Without the runtime a kernel cannot allocate, and pays for no reference counts.
    return numba.njit(function, error_model="numpy", fastmath=False, no_cfunc_wrapper=True, _nrt=False, **options)


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call. It cannot allocate."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def inline(function: Function) -> Function:
    """Like `kernel`, for a small function that is pasted into its callers."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True))


class _Announce(event.Listener):
    """Says once that the wait is the compiler's."""

    said = False

    def on_start(self, _: event.Event) -> None:
        if not _Announce.said:
            _Announce.said = True
            log.info("Compiling the numerical kernels for this CPU. Later runs skip this.")

    def on_end(self, _: event.Event) -> None:
        pass


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, once per machine: the first caller holds a lock meanwhile.

    Pass the same dtypes, layouts and writeable arrays in every call, or it compiles again.
    """
    dispatcher = _compile(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.signatures:
            folder = _cache_folder(function.__module__)
            with cached(dispatcher, folder), event.install_listener("numba:compile", _Announce()):
                dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
        return dispatcher(*arguments)

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, call)
