"""SAM as a program, and where its named blocks of states lie in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mse.assessment.sam.states import States
from mse.numerics.graph import STATE
from mse.numerics.program import Program
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock

Blocks = dict[str, Floats]
"""Values of states by name: logN and logF by year, and whatever else the model has. Replicates may lead."""


@dataclass(frozen=True)
class SamModel:
    """SAM for one shape of data."""

    program: Program
    readers: list[Callable[[Stock], Floats]]
    blocks: dict[str, Ints]  # where each block lies among the program's states

    @classmethod
    def of(cls, states: States, program: Program) -> "SamModel":
        graph = states.graph
        asked, places = np.flatnonzero(graph.run[: graph.size] == STATE), np.argsort(graph.state_order())
        blocks = {name: places[np.searchsorted(asked, graph.node_ids(each))] for name, each in states.blocks.items()}
        return cls(program, states.readers, blocks)

    @property
    def places(self) -> Ints:
        """By year: log N at age, then the log F states."""
        return np.hstack([self.blocks["logN"], self.blocks["logF"]])

    def data(self, stock: Stock) -> Floats:
        tables = [read(stock) for read in self.readers] or [np.zeros((0, 0))]
        lead = np.broadcast_shapes(*(table.shape[:-2] for table in tables))
        rows = [
            np.broadcast_to(table.reshape(*table.shape[:-2], -1), (*lead, table.shape[-2] * table.shape[-1]))
            for table in tables
        ]
        return np.concatenate(rows, axis=-1)

    def pack(self, values: Mapping[str, Floats]) -> Floats:
        """The program's states. A block that is not given is 0, and one that is too short repeats its last row."""
        states = np.zeros((*values["logN"].shape[:-2], self.program.first_inner - self.program.first_state))
        for name, places in self.blocks.items():
            if name in values and (rows := values[name].shape[-places.ndim]):
                short = rows != len(places)
                last = np.minimum(np.arange(len(places)), rows - 1)
                states[..., places] = values[name].take(last, axis=-places.ndim) if short else values[name]
        return states

    def unpack(self, states: Floats) -> Blocks:
        return {name: states.take(places, axis=-1) for name, places in self.blocks.items()}
