"""What the real catches tell a manager of the fleets."""

import numpy as np

from hcr import Plan
from hcr.quotas import Fishery
from operating_models.data import Stock
from operating_models.fishery import counted
from operating_models.population import total


def fishery_of(stock: Stock, plan: Plan) -> Fishery | None:
    """None for a stock without fleets. An age whose catch is missing in the last year counts for nothing."""
    if not stock.fleets:
        return None
    row, names = len(stock.years) - 1, tuple(fleet.name for fleet in stock.fleets)
    caught = np.nan_to_num(stock.split(stock.catch)[:, row])
    own = [counted(stock.biology_of(fleet).rows(row), plan.control.tac_of == "landings") for fleet in stock.fleets]
    tonnes = total(caught * np.nan_to_num([each.catch_weight for each in own]))
    uncounted = tuple(
        name for name, fish, weight in zip(names, caught, tonnes, strict=True) if fish.any() and not weight
    )
    return Fishery(names=names, ages=stock.ages.tolist(), last_catch=tonnes, uncounted=uncounted)
