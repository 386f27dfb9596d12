"""What SAM has beside N, F and their fleets: fields of biology, spawning components and tags, in its likelihood."""

import math

import numpy as np

from mse.assessment.sam import components, fields, tags
from mse.assessment.sam.field_keys import fields_of
from mse.assessment.sam.model import Blocks
from mse.assessment.sam.states import States
from mse.numerics.graph import Expr, normal
from operating_models.arrays import Floats


def terms(states: States) -> list[Expr]:
    """Their negative log densities. A component's observations are a fleet like any other."""
    found = [fields.density(states, field) for field in fields_of(states.config)]
    if components.STATES in states.blocks:
        found.append(states.spawners.process(states.blocks[components.STATES], states.theta))
    return found + [tags.density(states, states.stock.tags)] if states.stock.tags else found


def before_any_observation(states: States, estimates: Blocks, vague: float) -> list[Expr]:
    """For one-step-ahead residuals. As in R, the tables of biology are known throughout."""
    found = [
        fields.density(states, field)
        if field.is_tied(states.stock, states.config)
        else normal(states.blocks[field.states] - estimates[field.states], 0.0).sum()
        for field in fields_of(states.config)
    ]
    if (ratios := states.blocks.get(components.STATES)) is not None:
        found += [states.spawners.process(ratios, states.theta), normal(ratios[0], vague).sum()]
    return found


def tags_in_turn(states: States) -> tuple[Expr, Floats]:
    """For the same: the tags of each year as one step, after that year's fleets, with a gate and an idle parameter.

    Also returns each step's year, fleet, age and value. They have no value, and so get no residual.
    """
    if not states.stock.tags:
        return states.graph.lift(0.0), np.zeros((0, 4))
    states.graph.parameters(states.years)
    steps = [(states.stock.first_year + row, len(states.fleets), 0, math.nan) for row in range(states.years)]
    return tags.density(states, states.stock.tags, states.graph.data(states.years)), np.array(steps)
