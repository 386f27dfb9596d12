"""On a worker: the simulation that the driver sent."""

import functools
import pickle

from mse.execution.watching import Watched
from mse.simulation.loop import Simulation


@functools.lru_cache(maxsize=2)
def unpack(packed: bytes) -> Simulation | Watched:
    """From bytes, since arrays from Ray's store are read-only and numba would compile for them anew."""
    simulation: Simulation | Watched = pickle.loads(packed)
    return simulation
