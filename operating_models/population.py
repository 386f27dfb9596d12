"""The equations of an age-structured stock. Age is the last axis of every array."""

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Biology


def mean_decay(z: Floats) -> Floats:
    """(1 - exp(-z)) / z: the mean share alive over a period with total mortality z."""
    z = np.maximum(z, 1e-300)
    return -np.expm1(-z) / z


def catch_numbers(n: Floats, f: Floats, m: Floats) -> Floats:
    """Baranov's catch equation."""
    return n * f * mean_decay(f + m)


def catch_weight(caught: Floats, biology: Biology) -> Floats:
    return total(caught * biology.catch_weight)


def landings_weight(caught: Floats, biology: Biology) -> Floats:
    return total(caught * biology.landed_weight)


def discards_weight(caught: Floats, biology: Biology) -> Floats:
    return total(caught * biology.discarded_weight)


def spawning_biomass(n: Floats, f: Floats, biology: Biology) -> Floats:
    """SSB at spawning time."""
    z = biology.f_before_spawning * f + biology.m_before_spawning * biology.natural_mortality
    return total(n * np.exp(-z) * biology.maturity * biology.stock_weight)


def total_biomass(n: Floats, biology: Biology) -> Floats:
    return total(n * biology.stock_weight)


def mean_f(f: Floats, columns: slice) -> Floats:
    """Fbar: the plain mean of F over some ages."""
    return total(f[..., columns]) / (columns.stop - columns.start)


def survivors(n: Floats, z: Floats, recruits: Floats | float, plus_group: bool = True) -> Floats:
    """Numbers a year later."""
    alive = n * np.exp(-z)
    later = np.empty_like(alive)
    later[..., 0], later[..., 1:] = recruits, alive[..., :-1]
    if plus_group:
        later[..., -1] += alive[..., -1]
    return later


def survivorship(z: Floats, plus_group: bool = True) -> Floats:
    """Numbers at age per recruit in a steady stock with total mortality z."""
    alive = np.exp(z - np.cumsum(z, axis=-1))
    if plus_group:
        alive[..., -1] /= -np.expm1(-z[..., -1])
    return alive


def total(values: Floats) -> Floats:
    """The sum over the last axis, in an order that does not depend on the array's layout or on its other rows."""
    summed: Floats = np.ascontiguousarray(values).sum(axis=-1)
    return summed
