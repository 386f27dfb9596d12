"""Warn a caller in Python of settings that have no effect."""

import warnings
from collections.abc import Sequence

from mse.simulation import idle
from mse.studies.size import Size


def warn_of_idle(setup: idle.Setup, seed: int = Size.seed, named: Sequence[str] = ()) -> list[str]:
    """Warn of the settings that are not at their defaults and have no effect, but for those `named`. Returns them."""
    keys = [*idle.changed(setup), *["seed"] * bool(seed != Size.seed)]
    found = idle.find([key for key in keys if key not in named], setup)
    for each in found:
        warnings.warn(str(each), stacklevel=3)
    return [key for each in found for key in each.keys]
