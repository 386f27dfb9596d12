"""The processes of a world, in order: our models, then `om.processes`, `om.factors` and the untold changes."""

from collections.abc import Mapping, Sequence

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.fields import Field
from operating_models.processes.biology import DrawnSelectivity, DrawnYears, Growth, Measured, Predation
from operating_models.processes.growth import MaturityBySize
from operating_models.processes.interface import WEIGHTS, Past, Process, Remark, State, Yearly
from operating_models.processes.own import Checked, listed
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

TABLES = {
    "shares": ("f_before_spawning", "m_before_spawning", "landed_fraction"),
    "weights": WEIGHTS,
    "maturity": ("maturity",),
    "mortality": ("natural_mortality",),
    "selectivity": ("selectivity",),
}
"""The tables at age that each chain sets, in the order in which a year's chains are run."""

Chains = Mapping[str, Sequence[Yearly]]
"""For each quantity, the functions that set it. Each is handed what the one before it gave."""


def our_models(
    stock: Stock, om: OperatingModel, past_f: Floats | None, fields: Sequence[Field] = ()
) -> dict[str, list[Process]]:
    """Those that the keys of `om` ask for. None of them reads the stock's numbers."""
    drawn, measured = DrawnYears(stock, om, fields), [Measured(stock, fields)] * (len(stock.biology) > len(stock.years))
    return {
        "shares": [drawn, *measured],
        "weights": [drawn, *[Growth(stock, om)] * bool(om.growth != "past" or om.weight_sd), *measured],
        "maturity": [drawn, *[MaturityBySize(stock, om)] * (om.maturity == "size"), *measured],
        "mortality": [drawn, *measured, *[Predation(stock, om)] * bool(om.predation or om.base_m is not None)],
        "selectivity": [DrawnSelectivity(stock, om, past_f)],
    }


def own_processes(stock: Stock, om: OperatingModel) -> dict[str, list[Process]]:
    """The user's, each behind its checks."""
    given = listed(om.processes) or {}
    return {name: [Checked(part, name, stock.fbar_columns) for part in parts] for name, parts in given.items()}


def told_m(stock: Stock, om: OperatingModel, usual: Floats, years: Ints) -> Floats | None:
    """The M that the manager is given in those years, if any process tells of its own."""
    told = None
    for process in own_processes(stock, om).get("mortality", ()):
        answer = process.told(usual if told is None else told, years, stock.ages)
        told = told if answer is None else answer
    return told


def tells_m(stock: Stock, om: OperatingModel) -> bool:
    """Whether the manager is given an M that a process changes."""
    return told_m(stock, om, np.ones((1, len(stock.ages))), stock.years[-1:] + 1) is not None


def remarks(stock: Stock, om: OperatingModel, past: Past) -> list[Remark]:
    """What the processes of `om.processes` have to say in the checklist, each once."""
    every = (process for chain in own_processes(stock, om).values() for process in chain)
    return list(dict.fromkeys(Remark(*each) for process in every for each in process.remarks(past)))


def begun(processes: Mapping[str, Sequence[Process]], past: Past, streams: Streams, years: int) -> Chains:
    """A process that stands in several chains begins once."""
    distinct = {id(process): process for chain in processes.values() for process in chain}
    functions = {key: process.begin(past, streams, years) for key, process in distinct.items()}
    return {name: [functions[id(process)] for process in chain] for name, chain in processes.items()}


def joined(*parts: Chains) -> Chains:
    """The chains of the tables at age, one part after another."""
    return {name: chain for name in TABLES if (chain := [each for part in parts for each in part.get(name, ())])}


def run(chain: Sequence[Yearly], state: State, value: Floats) -> Floats:
    """Hand the value from one process to the next."""
    for process in chain:
        value = process(state, value)  # type: ignore[assignment]  # ours give arrays, and Checked makes them
    return value
