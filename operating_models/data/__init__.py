"""Stocks and surveys, and the files that hold them."""

from operating_models.data.fleets import CatchSum, Fleet
from operating_models.data.stock import Biology, Stock, Survey
from operating_models.data.tags import Tags

__all__ = ["Biology", "CatchSum", "Fleet", "Stock", "Survey", "Tags"]
