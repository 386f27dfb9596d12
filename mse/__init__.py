"""fishmse: management strategy evaluation with the real assessment in the loop.

The names in `mse.api.__all__` are public and available here, as in `mse.fit`. They load on first use.
"""

import importlib
import importlib.util
from typing import Any


def __getattr__(name: str) -> Any:
    # `from mse import report` asks here first, and must not load everything.
    submodule = name.startswith("_") or importlib.util.find_spec(f"mse.{name}")
    if not submodule and name in (api := importlib.import_module("mse.api")).__all__:
        return getattr(api, name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(importlib.import_module("mse.api").__all__)
