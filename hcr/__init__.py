"""What a manager decides: harvest rules, and the parts of a plan that compose with them."""

from hcr.advice import Advice
from hcr.allocation import Allocation
from hcr.base import HarvestRule
from hcr.control import Control
from hcr.empirical import Chr, Rb, Rfb, TwoOverThree
from hcr.errors import PlanError
from hcr.fractile import Fractile
from hcr.limits import TacLimit
from hcr.memory import Memory
from hcr.outlook import BaseOutlook, IndicatorOutlook, Outlook, ProductionOutlook
from hcr.plan import Plan
from hcr.relative import RelativeOutlook, RelativeSsb
from hcr.rules import ConstantF, Escapement, HarvestRate, HockeyStick, IcesB, IcesC, IcesMsy, SlidingF
from hcr.smoothing import SsbSlope, ThreeYear
from hcr.transfers import Transfers

__all__ = [
    "Advice",
    "Allocation",
    "BaseOutlook",
    "Chr",
    "ConstantF",
    "Control",
    "Escapement",
    "Fractile",
    "HarvestRate",
    "HarvestRule",
    "HockeyStick",
    "IcesB",
    "IcesC",
    "IcesMsy",
    "IndicatorOutlook",
    "Memory",
    "Outlook",
    "Plan",
    "PlanError",
    "ProductionOutlook",
    "Rb",
    "RelativeOutlook",
    "RelativeSsb",
    "Rfb",
    "SlidingF",
    "SsbSlope",
    "TacLimit",
    "ThreeYear",
    "Transfers",
    "TwoOverThree",
]
