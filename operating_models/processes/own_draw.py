"""A truth whose draws each have their own biology: every replicate carries its draw's level on into the future."""

from collections.abc import Mapping

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.population import total
from operating_models.processes.chains import TABLES, Chains
from operating_models.processes.growth import biology_rows
from operating_models.processes.interface import State
from operating_models.settings import OperatingModel

SHARES = ("maturity", *TABLES["shares"])


def draw_levels(stock: Stock, om: OperatingModel, own: Mapping[str, Floats]) -> dict[str, Floats]:
    """For each table, by replicate and age: the draw's values in `om.biology_years` over the stock's."""
    levels = {}
    for name, table in own.items():
        rows = biology_rows(stock, om)
        usual = vars(stock.biology.observed())[name][: len(stock.years)][rows]
        drawn = total(np.where(np.isnan(usual), 0.0, table[:, rows]).swapaxes(1, 2))
        usual = np.nansum(usual, axis=0)
        levels[name] = np.divide(drawn, usual, out=np.ones_like(drawn), where=usual > 0.0)
    return levels


def at_levels(models: Chains, levels: Mapping[str, Floats]) -> Chains:
    """The chains, each ending with those factors."""

    def scaled(state: State, usual: Floats) -> Floats:
        values = usual * levels.get(state.table, 1.0)
        return np.minimum(values, 1.0) if state.table in SHARES else values

    return {name: [*chain, *[scaled] * (not levels.keys().isdisjoint(TABLES[name]))] for name, chain in models.items()}
