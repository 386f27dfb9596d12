"""A process of one's own. From the folder that holds this file:

fishmse om.processes.weights=my_process.crowded iterations=100
fishmse om.processes.weights._target_=my_process.crowded om.processes.weights.strength=0.3 iterations=100
"""

import numpy as np


def crowded(state, usual, strength=0.2, usual_biomass=600_000):
    """Fish are lighter after a year of high biomass, and their condition varies by 5%."""
    factor = (state.last_biomass / usual_biomass) ** -strength * np.exp(0.05 * state.normal("condition"))
    return usual * factor[:, None]
