"""What a manager decides: harvest rules, and the limits on their TACs."""

from hcr.advice import Advice
from hcr.limits import TacLimit
from hcr.outlook import Outlook
from hcr.plan import Plan
from hcr.rules import ConstantF, HockeyStick

__all__ = ["Advice", "ConstantF", "HockeyStick", "Outlook", "Plan", "TacLimit"]
