"""SPiCT: the stochastic surplus production model in continuous time (Pedersen and Berg 2017)."""

from mse.data_limited.spict.settings import Spict

__all__ = ["Spict"]
