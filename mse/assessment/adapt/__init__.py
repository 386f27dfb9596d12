"""ADAPT (Gavaris 1988), as the NOAA Fisheries Toolbox has it."""

from mse.assessment.adapt.settings import Adapt

__all__ = ["Adapt"]
