"""A short trial of a user's processes, for the faults that would give wrong numbers and no error."""

from collections.abc import Callable

import numpy as np

from operating_models.arrays import Floats
from operating_models.errors import require
from operating_models.population import mean_f
from operating_models.processes.chains import TABLES
from operating_models.processes.own import listed, named
from operating_models.world import LOOK_AHEAD, World

TRIAL_YEARS = 2


def try_processes(world_of: Callable[[range], World]) -> None:
    """Fish the first replicate at its last F, alone and among others. Its processes must give the same both times.

    There are not as many others as ages, so that values by replicate cannot pass for values by age.
    """
    alone = world_of(range(1, 2))
    own, stock = listed(alone.om.processes), alone.stock
    if own is None:
        return
    among = world_of(range(1, 4 + (len(stock.ages) == 3)))
    years = min(TRIAL_YEARS, alone.selectivity.shape[1] - LOOK_AHEAD)
    for world in (alone, among):
        world.replay(np.tile(mean_f(world.f[:, world.row - 1], stock.fbar_columns)[:, None], years))
    for step in range(years + 1):
        differ = [
            name
            for name in own
            if not np.allclose(_set_by(name, alone, step), _set_by(name, among, step), 1e-9, 0.0, equal_nan=True)
        ]
        # Each may follow those before it. At age 0 they all depend on each other.
        suspects = differ[:1] if stock.first_age else differ
        who = " or the ".join(f"{name} process {named(part)}" for name in suspects for part in own[name])
        require(
            not differ,
            f"The {who} gave a replicate other values for {stock.last_year + 1 + step} when it was run again beside "
            "others, so the results would depend on the chunks. Take noise from state.normal or state.uniform, keep "
            "nothing between calls, and take no sum or mean over the first axis, which holds the replicates.",
        )


def _set_by(name: str, world: World, step: int) -> Floats:
    """The first replicate's values of a quantity."""
    row = world.first_row + step
    if name == "recruitment":
        return world.n[0, row, :1]
    if name == "fleet_catchability":
        return world.fleet_catchability(row)[:1]
    if name == "selectivity":
        return world.selectivity[0, step]
    return np.array([vars(world.biology)[table][0, row] for table in TABLES[name]])
