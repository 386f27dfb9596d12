"""From a catch in tonnes to the fishing mortality that takes it."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Flags, Floats
from operating_models.data import Biology
from operating_models.population import mean_decay, mean_f, total


def selectivity_of(f: Floats, columns: slice) -> Floats:
    """F at age, scaled to an Fbar of 1."""
    return f / mean_f(f, columns)[..., None]


def counted(biology: Biology, of_landings: bool) -> Biology:
    """With the kg for each fish caught that count against a TAC as its catch weight."""
    return replace(biology, catch_weight=biology.landed_weight) if of_landings else biology


def f_for_catch(n: Floats, selectivity: Floats, biology: Biology, tonnes: Floats, cap: float) -> tuple[Floats, Flags]:
    """The Fbar at which Baranov's catch is `tonnes`, at most `cap`, and where the cap fell short.

    The catch is concave in F, so Newton's method from zero climbs to the root without overshooting.
    """
    exposed, m = n * selectivity * biology.catch_weight, biology.natural_mortality
    f = np.zeros(np.broadcast_shapes(exposed.shape[:-1], np.shape(tonnes)))
    moving = np.broadcast_to(tonnes > 0.0, f.shape)
    for _ in range(200):
        fishing = f[..., None] * selectivity
        z = np.maximum(fishing + m, 1e-300)
        decay = mean_decay(z)
        slope = total(exposed * (decay + fishing / z * (np.exp(-z) - decay)))
        with np.errstate(all="ignore"):
            step = (tonnes - f * total(exposed * decay)) / slope
        f = np.where(moving, np.minimum(f + step, cap), f)
        moving = moving & (step > 1e-7 * f) & (f < cap)  # the error that is left is about the square of the step
        if not moving.any():
            break
    return f, f >= cap
