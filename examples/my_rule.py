"""Two rules of one's own. From the folder that holds this file:

fishmse hcr._target_=my_rule.smooth hcr.f_target=0.3 hcr.steepness=4
fishmse hcr._target_=my_rule.halfway hcr.max_tac_change=0.2
"""

import numpy as np

from hcr import Advice


def smooth(ssb, f_target, b_trigger, steepness=3.0):
    """The F for each replicate: it rises smoothly with SSB, from 0 towards `f_target`."""
    return f_target * -np.expm1(-steepness * ssb / b_trigger)


def halfway(outlook, f_target, b_trigger):
    """The TAC moves halfway to the catch at `f_target`. Below `b_trigger` it follows a lower F at once."""
    catch = outlook.catch_at(f_target * np.minimum(outlook.ssb / b_trigger, 1.0))
    return Advice(tac=np.where(outlook.ssb < b_trigger, catch, (outlook.tac + catch) / 2))
