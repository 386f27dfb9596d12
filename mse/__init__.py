"""fishmse: management strategy evaluation with the real assessment in the loop.

`mse.read` reads a stock and `mse.fit` assesses it. A `Scenario` makes the fit a truth, and a `Procedure` manages it.
`mse.simulate`, `mse.compare` and `mse.tune` run them, and `mse.load` opens their results again. The harvest rules are
in the package `hcr`. The public names are those of `dir(mse)`, and load on first use.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mse.api import *  # noqa: F403

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("fishmse")
        # `from mse import report` asks here first, and must not load everything.
        submodule = name.startswith("_") or importlib.util.find_spec(f"mse.{name}")
        if not submodule and name in (api := importlib.import_module("mse.api")).__all__:
            return getattr(api, name)
        raise AttributeError(f"module 'mse' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return list(importlib.import_module("mse.api").__all__)
