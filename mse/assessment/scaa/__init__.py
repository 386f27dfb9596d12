"""Statistical catch at age, in the manner of AMISH and Coleraine."""

from mse.assessment.scaa.settings import Scaa

__all__ = ["Scaa"]
