"""Reference points: per recruit, stock-recruit fits, EqSim's equilibrium simulation and the ICES procedure."""

from mse.refpoints.assessed import read_assessment
from mse.refpoints.results import ReferencePoints, reference_points
from mse.refpoints.settings import RefPointSettings

__all__ = ["RefPointSettings", "ReferencePoints", "read_assessment", "reference_points"]
