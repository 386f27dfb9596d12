"""The ICES rule for stocks assessed by a production model."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from hcr.advice import Advice
from hcr.base import HarvestRule
from hcr.errors import InputError
from hcr.outlook import Floats, ProductionOutlook


@dataclass(frozen=True, kw_only=True)
class Fractile(HarvestRule):
    """Aim at Fmsy, less in proportion below MSY Btrigger, and advise a low fractile of the predicted catch.

    This is the ICES rule for stocks assessed by a production model. It reads a `ProductionOutlook`.

    Parameters
    ----------
    multiplier
        The target F, as a multiple of Fmsy.
    trigger
        MSY Btrigger as a share of Bmsy. 0 never cuts F.
    closure
        Blim as a share of Bmsy. Under it the advice is 0.
    catch_fractile
        The fractile of the predicted catch that is advised. 0.5 is the median.
    biomass_fractile
        The fractile at which B/Bmsy is read.
    f_fractile
        The fractile of the target F. Under 0.5, the target is cut for the uncertainty of F/Fmsy.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> b, sd = np.array([0.2, 0.4, 1.0]), np.full(3, 0.3)
    >>> hcr.Fractile().target(SimpleNamespace(b_bmsy=lambda: (b, sd), f_fmsy=lambda: (np.ones(3), sd)))
    array([0. , 0.8, 1. ])
    """

    reads: ClassVar = "production"
    tuned: ClassVar = {"multiplier": (0.1, 1.5)}

    multiplier: float = 1.0
    trigger: float = 0.5
    closure: float = 0.3
    catch_fractile: float = 0.35
    biomass_fractile: float = 0.5
    f_fractile: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("multiplier", "trigger", "closure"):
            if not 0 <= getattr(self, key) <= 10:
                raise InputError(f"{key} must be a ratio from 0 to 10, got {getattr(self, key)}.")
        for key in ("catch_fractile", "biomass_fractile", "f_fractile"):
            if not 0 < getattr(self, key) < 1:
                raise InputError(f"{key} must be above 0 and below 1, got {getattr(self, key)}.")

    def target(self, outlook: ProductionOutlook) -> Floats:
        """F/Fmsy for the TAC year."""
        biomass = _at(self.biomass_fractile, *outlook.b_bmsy())
        share = np.where(biomass < self.closure, 0.0, np.minimum(biomass / max(self.trigger, 1e-12), 1.0))
        return _at(self.f_fractile, self.multiplier * share, outlook.f_fmsy()[1])

    def __call__(self, outlook: ProductionOutlook) -> Advice:
        """The TAC for each replicate."""
        return Advice(tac=_at(self.catch_fractile, *outlook.catch(self.target(outlook))))


def _at(fractile: float, median: Floats, sd: Floats) -> Floats:
    return median * np.exp(NormalDist().inv_cdf(fractile) * sd)
