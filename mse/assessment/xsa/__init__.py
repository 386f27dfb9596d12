"""Extended survivors analysis (Shepherd 1999), with the controls and results of FLXSA."""

from mse.assessment.xsa.settings import Xsa

__all__ = ["Xsa"]
