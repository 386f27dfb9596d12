"""Refits of spawning components where R's approximation has no optimum.

A year's shares can have two modes that are about to merge. The log determinant then falls without limit, and draws the
parameters there. A replicate that meets this goes on with the log of the shares' sum replaced by its tangent at the
estimates. The mode stays where it was; only the curvature of that sum is left out of the determinant.
"""

import numpy as np

from mse.assessment.sam.components import STATES
from mse.assessment.sam.model import SamModel
from mse.numerics import laplace
from operating_models.arrays import Floats
from operating_models.components import shares_of
from operating_models.population import total

ROUNDS = 4  # in which the tangents follow the mode


def on_tangents(model: SamModel, data: Floats, parameters: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The data of some replicates with the tangents switched on, and the states at their mode."""
    data, places = data.copy(), model.blocks[STATES]
    about = states[:, places]
    for _ in range(ROUNDS):
        shares = shares_of(about)
        level = -np.log(shares[..., 0]) - total(shares[..., 1:] * about)
        tangents = np.concatenate([np.ones_like(level)[..., None], level[..., None], shares[..., 1:]], axis=-1)
        data[:, model.tangents] = tangents.reshape(len(data), -1)
        at = laplace.evaluate(model.program, data, parameters, states, decrement=1e-3)
        states = np.where(np.isfinite(at.value)[:, None], at.states, states)
        about = 0.3 * about + 0.7 * states[:, places]
    return data, states
