"""The pattern of F within the year: a cyclic B-spline in log F, the same in every year (Pedersen and Berg 2017)."""

import numpy as np

from mse.data_limited.spict.production import Logs
from operating_models.arrays import Floats
from operating_models.population import total


def names(seasons: int) -> list[str]:
    """The spline's parameters. That of the first season is held at 1."""
    return [f"phi_{season}" for season in range(2, seasons + 1)]


def basis(seasons: int, steps: int) -> Floats:
    """By step of the year and parameter. As in R's spict, it is linear for half-years and quadratic for quarters."""
    linear = seasons < 4
    offset = np.arange(steps)[:, None] * seasons / steps - np.arange(1, seasons) + (0.0 if linear else 0.5)
    gap = np.abs((offset + seasons / 2.0) % seasons - seasons / 2.0)  # from each parameter's peak, in seasons
    if linear:
        return np.maximum(1.0 - gap, 0.0)
    return np.where(gap < 0.5, 0.75 - gap**2, 0.5 * np.maximum(1.5 - gap, 0.0) ** 2)


def log_factors(logs: Logs, steps: int) -> Floats:
    """F over its yearly level, with a last axis for the steps of a year. The factors have a mean of 1."""
    own = [values for name, values in logs.items() if name.startswith("phi_")]
    if not own:
        return np.zeros(steps)
    spline = total(np.stack(own, axis=-1)[..., None, :] * basis(len(own) + 1, steps))
    return spline - np.log(total(np.exp(spline)) / steps)[..., None]
