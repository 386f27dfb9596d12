"""SURBA (Needle 2003, after Cook 1997): a separable model of total mortality, fitted to surveys alone."""

from mse.assessment.surba.settings import Surba

__all__ = ["Surba"]
