"""Gudmundsson's time-series analysis of catches and surveys at age."""

from mse.assessment.tsa.settings import Tsa

__all__ = ["Tsa"]
