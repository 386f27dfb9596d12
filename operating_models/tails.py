"""Heavy-tailed errors: a normal distribution mixed with a t distribution of 3 degrees of freedom.

Each is made from the standard normal at the same quantile, so runs with and without heavy tails meet the same luck.
"""

import functools
import math

import numpy as np

from operating_models.arrays import Floats

FARTHEST = 10.0
"""No error goes further, in units of its scale. The exponential of a t has no mean, so one draw could rule a study."""


def heavy(normals: Floats, shares: Floats | None) -> Floats:
    """The mixture's quantiles. `shares` has the share of the t for each place on the last axis."""
    if shares is None:
        return normals
    errors = np.array(normals)
    for share in np.unique(shares[shares > 0.0]):
        errors[..., shares == share] = np.interp(normals[..., shares == share], *_quantiles(float(share)))
    return errors


def light(errors: Floats, share: float) -> Floats:
    """The standard normals that those errors came from."""
    return np.interp(errors, *_quantiles(share)[::-1]) if share else errors


@functools.cache
def _quantiles(share: float) -> tuple[Floats, Floats]:
    from scipy.special import ndtr, ndtri

    errors = np.linspace(0.0, FARTHEST, 4001)[1:]
    angle = np.arctan2(math.sqrt(3.0), errors)
    beyond = (1.0 - share) * ndtr(-errors) + share * (angle - 0.5 * np.sin(2.0 * angle)) / math.pi
    normals = -ndtri(beyond)
    return np.concatenate([-normals[::-1], [0.0], normals]), np.concatenate([-errors[::-1], [0.0], errors])
