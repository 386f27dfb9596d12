"""Start a private Ray that listens on loopback alone and asks no cloud service who it is."""

import contextlib
import logging
import os
import secrets
import signal
import site
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from operating_models.errors import require

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:0",  # a head sends one report even with statistics off
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
"""For every process that imports Ray, before it does."""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # binds to loopback, on Linux too
_PRIVATE = LOOPBACK | {
    "RAY_AUTH_MODE": "token",  # keeps out the machine's other users
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
}
_IDLE = ("start_monitor", "start_log_monitor", "start_api_server")
"""These start the autoscaler, the log relay and the usage reporter: a third of the start, and no use to us.

`ray.init` has no switch for them. Should Ray rename one, it would simply run again.
"""
_LONGEST_TEMPORARY = 28  # Ray's sockets lie below it, and the path of a socket cannot exceed about 105 bytes


@contextlib.contextmanager
def private_home() -> Iterator[dict[str, str]]:
    """The environment of Ray's own processes. Their HOME is a folder that ends with the block."""
    from mse.numerics.cache import cache_root

    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY or not os.access("/tmp", os.W_OK)
    with tempfile.TemporaryDirectory(prefix="fm", dir=None if short else "/tmp", ignore_cleanup_errors=True) as home:
        # Ray takes this file in HOME to mean that it knows its cluster, and skips the query for cloud metadata.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        packages = {"PYTHONUSERBASE": site.getuserbase()}  # pip's --user folder would move with HOME
        yield {"HOME": home, "USERPROFILE": home, "FISHMSE_CACHE": str(cache_root())} | packages | ONE_THREAD


@contextlib.contextmanager
def connected(ray: ModuleType, environment: dict[str, str], **options: Any) -> Iterator[None]:
    """`ray.init` until the block ends. What Ray does to SIGTERM is undone, since Slurm's launcher handles it."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        no_uv = patch("ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)  # read at Ray's import
        with patch.dict(os.environ, environment), no_uv:
            _read_token_again(ray)
            ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
        yield
    finally:
        ray.shutdown()


def _read_token_again(ray: ModuleType) -> None:
    """Ray reads its token, and whether it needs one, once in a process. A notebook may have used Ray before."""
    ray._raylet.Config.initialize("")
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


@contextlib.contextmanager
def local_ray(workers: int) -> Iterator[ModuleType]:
    """The `ray` module, connected to a new local instance that ends with the block."""
    with private_home() as environment, patch.dict(os.environ, QUIET | _PRIVATE):
        import ray

        require(not ray.is_initialized(), "Ray is already running in this process. Call ray.shutdown() first.")
        skipped: dict[str, Any] = dict.fromkeys(_IDLE, lambda *_, **__: None)
        idle = patch.multiple("ray._private.node.Node", create=True, **skipped)
        # Ray takes this from the environment at its import, which may have been long ago.
        loopback = patch("ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        with idle, loopback, connected(
            ray, environment, address="local", num_cpus=workers, num_gpus=0, include_dashboard=False,
            object_store_memory=200 * 2**20, _temp_dir=environment["HOME"], _node_ip_address="127.0.0.1",
        ):  # fmt: skip
            yield ray
