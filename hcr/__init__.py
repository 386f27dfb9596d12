"""What a manager decides: harvest rules, and the parts of a plan that compose with them."""

from hcr.advice import Advice
from hcr.control import Control
from hcr.errors import PlanError
from hcr.limits import TacLimit
from hcr.outlook import Outlook
from hcr.plan import Plan
from hcr.rules import ConstantF, Escapement, HarvestRate, HockeyStick, IcesB, IcesC, IcesMsy, SlidingF
from hcr.transfers import Transfers

__all__ = [
    "Advice",
    "ConstantF",
    "Control",
    "Escapement",
    "HarvestRate",
    "HockeyStick",
    "IcesB",
    "IcesC",
    "IcesMsy",
    "Outlook",
    "Plan",
    "PlanError",
    "SlidingF",
    "TacLimit",
    "Transfers",
]
