"""The run without fishing: no rule can have a lower risk."""

from dataclasses import replace

from hcr import ConstantF, Plan
from mse.assessment.estimator import Context
from mse.assessment.shortcut import Perfect
from mse.simulation.loop import Simulation

UNFISHED = "no fishing"


def unfished(simulation: Simulation) -> Simulation:
    """The same world and noise. The first year's TAC is still taken, since no rule can undo it."""
    assessor = Perfect().prepare(Context(stock=simulation.truth.stock))
    return replace(simulation, plan=Plan(ConstantF(f_target=0.0)), assessor=assessor)
