"""SAM, the state-space assessment model of Nielsen and Berg (2014)."""

from mse.assessment.sam.settings import Sam

__all__ = ["Sam"]
