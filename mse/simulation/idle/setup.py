"""A run as plain settings objects, and the questions that the table of idle settings asks of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hcr import ConstantF, Plan
from hcr.empirical import Chr, Rb, Rfb, TwoOverThree
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.shortcut import Perfect, Shortcut
from mse.data_limited.base import Method
from mse.data_limited.empirical import Empirical
from mse.data_limited.spict import Spict
from mse.simulation.loop import Truth
from mse.simulation.records import Records
from mse.simulation.yardsticks import Standing, Yardsticks
from operating_models.data import Stock
from operating_models.data.stock import TABLE_NAMES
from operating_models.history import History
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampling
from operating_models.processes.interface import Quantity
from operating_models.processes.own import listed
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

SECTIONS = ("estimator", "om", "forecast", "sampling", "life_history")  # the fields named like their keys' section
NO_PLAN = Plan(ConstantF(f_target=0.0))


@dataclass(frozen=True, kw_only=True)
class Setup:
    """What a run is made of. The last three fields are known later than the rest, and may be left out."""

    task: str  # as the command names it; "fit" is a fit that may go on to any use
    reads: frozenset[str] | None = None  # the sections and top-level keys that the task reads; None is all
    loop: bool = False  # the task runs the closed loop
    options: Any = None  # the task's own settings
    estimator: Any = None
    om: OperatingModel = field(default_factory=OperatingModel)
    standing: Yardsticks = field(default_factory=Standing)  # the other keys of `om`
    forecast: Assumptions = field(default_factory=Assumptions)
    plan: Plan = NO_PLAN
    sampling: Sampling = field(default_factory=Sampling)
    life_history: LifeHistory = field(default_factory=LifeHistory)
    from_life_history: bool = False  # the true stock is built from it
    points: Mapping[str, float | None] = field(default_factory=dict)  # the stock's reference points, and its tac

    stock: Stock | None = None
    truth: Truth | None = None
    records: Records | None = None

    def may_read(self, key: str) -> bool:
        """Whether the task reads the key's section. If the estimator fits no ages, a check tries the truth's model."""
        tried = self.task == "check" and key == "om.assessment" and (self.limited or self.informed)
        return self.reads is None or key.split(".")[0] in self.reads or tried

    def of_own_rule(self, key: str) -> bool:
        """Whether the key is a setting of a user's rule, which may have any name and any effect."""
        ours = type(self.plan.rule).__module__.split(".")[0] == "hcr"
        return not ours and key in (f"hcr.{name}" for name in self.rule_values)

    def by(self, *kinds: type) -> bool:
        """Whether the estimator is one of these. A user's subclass is not, since it may read anything."""
        return type(self.estimator) in kinds

    def ruled_by(self, *kinds: type) -> bool:
        return type(self.plan.rule) in kinds

    @property
    def one_fit(self) -> bool:
        """The estimator is fitted to the real data alone."""
        return not self.loop and self.task in ("assess", "forecast", "refpoints", "predation")

    @property
    def informed(self) -> bool:
        return self.by(Perfect, Shortcut)

    @property
    def limited(self) -> bool:
        return isinstance(self.estimator, Method)

    @property
    def on_surveys(self) -> bool:
        """The empirical rules read the real surveys and catches."""
        return self.by(Empirical) and bool(self.estimator.surveys)

    @property
    def sampled(self) -> bool:
        """The estimator reads an index and catches that `sampling` simulates."""
        return self.by(Empirical, Spict) and not self.on_surveys

    @property
    def unmeasured(self) -> bool:
        """Nothing in the loop reads lengths."""
        by_index = self.ruled_by(Chr, Rb, Rfb, TwoOverThree) and not self.rule_values.get("reads_lengths")
        return self.loop and (not self.limited or self.by(Spict) or by_index)

    @cached_property
    def rule_values(self) -> dict[str, Any]:
        """The rule's settings, by their keys."""
        rule: Any = self.plan.rule
        lengths = {"reads_lengths": rule.reads_lengths} if self.ruled_by(Chr, Rb, Rfb, TwoOverThree) else {}
        return (vars(rule) if is_dataclass(rule) else {}) | lengths

    def steady(self, *tables: str) -> bool:
        """Whether those tables of the data's biology, or all of them, are known to be the same in every year."""
        if self.stock is None:
            return False
        found = vars(self.stock.biology)
        return all((found[name] == found[name][:1]).all() for name in tables or TABLE_NAMES)

    @property
    def sizes_modelled(self) -> bool:
        """The true weights or maturity come from a model, and not from past years."""
        own = not {"weights", "maturity"}.isdisjoint(self.om.processes or ()) or self.om.factors is not None
        return self.loop and (own or self.om.growth != "past" or self.om.weight_sd > 0 or self.om.maturity != "past")

    def has_process(self, quantity: Quantity, kind: type) -> bool:
        return any(type(each) is kind for each in (listed(self.om.processes) or {}).get(quantity, ()))

    @cached_property
    def past(self) -> History | None:
        return self.truth.history(Streams(0, range(1)), uncertain=False) if self.truth else None

    @property
    def highest_f(self) -> float:
        """Of all replicates and years; infinite until they have run."""
        return np.inf if self.records is None else float(self.records["fbar"].max())
