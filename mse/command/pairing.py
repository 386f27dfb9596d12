"""Which estimators can feed which rules."""

from hcr import HarvestRule
from mse.assessment.estimator import Estimator
from mse.command.build import locate
from operating_models.errors import require

_KINDS = {
    "ages": ("a forecast of SSB and F at age", "estimator=sam, xsa or shortcut", "hcr=ices or constant_f"),
    "relative": ("SSB relative to its own past", "estimator=surba", "hcr=relative_ssb"),
    "indicators": ("a biomass index and mean lengths", "estimator=empirical", "hcr=rfb, rb, chr or two_over_three"),
    "production": ("a production model's B/Bmsy and F/Fmsy", "estimator=spict", "hcr=fractile"),
}
"""For each kind of outlook: what it holds, who gives it and who reads it."""


def refuse_mismatch(target: object, rule_name: str, estimator: Estimator, estimator_name: str) -> None:
    """A user's own rule may read whatever it likes: the loop names what it asks for in vain."""
    if not str(target).startswith("hcr."):
        return
    rule = locate(str(target), "hcr._target_")
    reads = rule.reads if isinstance(rule, type) and issubclass(rule, HarvestRule) and rule.reads else "ages"
    if (gives := estimator.gives) is None:
        offer, instead = "only a status", ""
    else:
        offer, instead = _KINDS[gives][0], f", or {_KINDS[gives][2]}"
    require(
        instead and reads == gives,
        f"hcr={rule_name} needs {_KINDS[reads][0]}, but estimator={estimator_name} gives {offer}. "
        f"Use {_KINDS[reads][1]}{instead}.",
    )
