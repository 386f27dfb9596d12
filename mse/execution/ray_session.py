"""Start a private Ray that listens on loopback alone and asks no cloud service who it is."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

_BEFORE_IMPORT = {
    "RAY_BACKEND_LOG_LEVEL": "warning",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds to loopback, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


@contextlib.contextmanager
def local_ray(workers: int) -> Iterator[ModuleType]:
    """The `ray` module, connected to a new local instance that ends with the block."""
    from mse.numerics.jit import cache_root

    cache = {"FISHMSE_CACHE": str(cache_root())}  # workers have another HOME, and must find the same kernels
    with (
        tempfile.TemporaryDirectory(prefix="fm", ignore_cleanup_errors=True) as home,
        patch.dict(os.environ, _BEFORE_IMPORT),
    ):
        import ray

        # Ray takes this file in HOME to mean that it knows its cluster, and skips the query for cloud metadata.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        try:
            with patch.dict(os.environ, {"HOME": home, "USERPROFILE": home} | _ONE_THREAD | cache):
                ray.init(
                    address="local", num_cpus=workers, num_gpus=0, include_dashboard=False,
                    object_store_memory=200 * 2**20, logging_level=logging.ERROR, log_to_driver=False,
                    _temp_dir=home,
                )  # fmt: skip
            yield ray
        finally:
            ray.shutdown()
