"""Which estimators can feed which rules."""

import logging

from hcr import Plan
from hcr.errors import require
from hcr.outlook import Kind
from mse.assessment.estimator import Estimator, StockModel
from mse.assessment.own import OwnEstimator
from mse.data_limited.base import Method
from mse.data_limited.empirical import Empirical
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampling
from operating_models.settings import OperatingModel

log = logging.getLogger(__name__)
_KINDS = {
    "ages": ("a forecast of SSB and F at age", "estimator=sam, xsa or shortcut", "hcr=ices or constant_f"),
    "relative": ("SSB relative to its own past", "estimator=surba", "hcr=relative_ssb"),
    "indicators": ("a biomass index and mean lengths", "estimator=empirical", "hcr=rfb, rb, chr or two_over_three"),
    "production": ("a production model's B/Bmsy and F/Fmsy", "estimator=spict", "hcr=fractile"),
}
"""For each kind of outlook: what it holds, who gives it and who reads it."""


def refuse_kind(reads: Kind | None, rule_name: str, estimator: Estimator, estimator_name: str) -> None:
    """A user's own rule may read whatever it likes: the loop names what it asks for in vain."""
    if reads is None:
        return
    if (gives := estimator.gives) is None:
        offer, instead = "only a status", ""
    else:
        offer, instead = _KINDS[gives][0], f", or {_KINDS[gives][2]}"
    require(
        instead and reads == gives,
        f"hcr={rule_name} needs {_KINDS[reads][0]}, but estimator={estimator_name} gives {offer}. "
        f"Use {_KINDS[reads][1]}{instead}.",
    )


def refuse_mismatch(
    plan: Plan,
    estimator: Estimator,
    om: OperatingModel,
    life: LifeHistory,
    sampling: Sampling,
    *,
    has_data: bool,
    names: tuple[str, str],
) -> None:
    """Refuse a loop that the settings alone rule out. `names` are those of the rule and the estimator."""
    (rule_name, name), limited = names, isinstance(estimator, Method)
    cure = "Use empirical, which reads an index and lengths, or spict." if limited else "Choose another."
    require(estimator.gives, f"estimator={name} cannot run in the loop. {cure}")
    refuse_kind(plan.reads, rule_name, estimator, name)
    require(
        has_data or not isinstance(estimator, StockModel | OwnEstimator),
        f"stock=life_history has no data at age for estimator={name}. Use empirical, spict, shortcut or perfect.",
    )
    if om.unreported_catch and plan.control.control == "effort":
        log.warning(
            "Under effort control om.unreported_catch hides catch from the estimator, but adds none to the true F."
        )
    estimator.check_loop()
    if limited:
        require(
            not om.lost_surveys or (isinstance(estimator, Empirical) and estimator.surveys),
            f"om.lost_surveys has no meaning for estimator={name}, which has one index.",
        )
        require(
            plan.control.control == "tac",
            f"hcr.control=effort needs F at age, which estimator={name} does not give. Use hcr.control=tac.",
        )
        if plan.reads_lengths and not sampling.length_key:
            life.need(f"hcr={rule_name} reads lengths, and", "l_inf", "k")
            sampling.edges(life)
