"""What is settled before the loop begins: the first TAC, and the catches that came before it."""

from dataclasses import replace

import numpy as np

from hcr import Advice
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.biology import OF_THE_CATCH
from operating_models.data.fleets import mixed
from operating_models.fishery import counted
from operating_models.history import History
from operating_models.processes.fleet_mix import past_shares
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World


def first_advice(stock: Stock, past: History, om: OperatingModel, tac: float | None, tac_of: str = "catch") -> Advice:
    """For each past, the first TAC and its F with no noise to come. Without a `tac` it is the catch at the last F."""
    world = World(stock, past, om.without_noise(), Streams(0, range(len(past.n))), 1)
    status_quo = world.fbar(world.f[:, world.row - 1], world.n[:, world.row - 1])
    given = np.full(len(past.n), tac or 0.0)
    world.fish(given, status_quo if tac is None else None, of_landings=tac_of == "landings")
    year = world.record(world.row)
    return Advice(tac=year[tac_of] if tac is None else given, f=year["fbar"])


def last_catches(stock: Stock, past: History, years: int, of: str = "catch") -> Floats:
    """The catch in tonnes of so many last real years, by past and year. The first real year stands for any before."""
    rows = np.maximum(np.arange(-years, 0) + len(stock.years), 0)
    biology = counted(stock.biology.rows(rows), of == "landings")
    if past.fleet_f is not None:  # its mix of fleets is not quite that of the catches
        tables = {name: stock.by_fleet(name)[:, rows] for name in OF_THE_CATCH}
        at_mix = mixed(tables, past_shares(stock, past)[:, :, rows])
        biology = counted(replace(biology, **at_mix), of == "landings")
    caught = population.catch_numbers(past.n[:, rows], past.f[:, rows], biology.natural_mortality)
    return population.catch_weight(np.nan_to_num(caught), biology.map(np.nan_to_num))


def catch_change(catch: Floats, before: Floats) -> Floats:
    """|C(y) / C(y-k) - 1|, where `before` holds the k years before the first.

    A closed fishery that stays closed counts as 0, and one that reopens as 1.
    """
    last = np.concatenate([np.broadcast_to(before, (len(catch), before.shape[1])), catch], axis=1)[:, : catch.shape[1]]
    return np.where(last > 0.0, np.abs(catch / np.where(last > 0.0, last, 1.0) - 1.0), catch > 0.0)
