"""SAM, the state-space assessment model of Nielsen and Berg (2014), for stocks with one catch fleet."""

from mse.assessment.sam.settings import Sam

__all__ = ["Sam"]
