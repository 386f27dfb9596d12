"""The keys of `estimator=spict`."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from mse.assessment.estimator import Assessor, Context
from mse.data_limited.base import Data, Method
from mse.data_limited.spict.observations import Observations
from operating_models.errors import require

if TYPE_CHECKING:
    from mse.data_limited.spict.fit import SpictFit

FIXABLE = ("m", "K", "q", "n", "sigma_b", "sigma_f", "sigma_i", "sigma_c", "sigma_e", "alpha", "beta", "b0_k")
AT_A_TIME = ("b", "f", "b_bmsy", "f_fmsy")


@dataclass(frozen=True, kw_only=True)
class Spict(Method):
    """SPiCT, with the defaults of the R package."""

    gives = "production"

    priors: dict[str, tuple[float, ...] | None] = field(default_factory=dict, hash=False)  # as {r:[median,sd of log]}
    fixed: dict[str, float] = field(default_factory=dict, hash=False)  # values that are not estimated, as {n:2}
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"  # deterministic anyway if n is at most 1
    steps_per_year: int = 16  # of the grid in time
    tolerance: float = 1e-3  # the log-likelihood that a refit in the loop may leave ungained
    acceptance: bool = True  # in the loop, a refit that fails the ICES checks is a failed fit
    advice_year: int | None = None  # for task=assess; None is the first without data, or the one after stock.tac's

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, names in (("fixed", FIXABLE), ("priors", (*FIXABLE, "r", *AT_A_TIME))):
            for name in getattr(self, key):
                known = re.sub(r"^(q|sigma_i)_\d+$", r"\1", name) in names
                require(known, f"{key} has no {name}. Choose from: {', '.join(names)}.")
        for name, prior in self.priors.items():
            form = "[median,sd of log,time]" if name in AT_A_TIME else "[median,sd of log]"
            fits = prior is None or (len(prior) == form.count(",") + 1 and min(prior[:2]) > 0)
            require(fits, f"priors must give {name} as {form}, both above 0, or as null for none.")
        require(all(value > 0 for value in self.fixed.values()), f"fixed must hold values above 0, got {self.fixed}.")
        require(abs(self.fixed.get("n", 2) - 1) > 5e-4, "fixed cannot put n at 1. For Fox's model use 1.001.")
        for ratio, part in (("alpha", "sigma_i"), ("beta", "sigma_c")):
            both = ratio in self.fixed and any(name.startswith(part) for name in self.fixed)
            require(not both, f"fixed holds both {ratio} and {part}, which follows from it. Remove one.")
        require(1e-8 <= self.tolerance <= 1, f"tolerance must be from 1e-8 to 1, got {self.tolerance}.")
        require(1 <= self.steps_per_year <= 64, f"steps_per_year must be from 1 to 64, got {self.steps_per_year}.")

    def check(self, data: Data) -> None:
        Observations.of(data.series).require_fittable(data.series, self.steps_per_year)

    def fit(self, data: Data) -> SpictFit:
        from mse.data_limited.spict.fit import SpictFit

        self.check(data)
        return SpictFit(data.series, self)

    def check_loop(self) -> None:
        require(self.advice_year is None, "estimator.advice_year is for task=assess: the loop advises every year.")

    def prepare(self, context: Context) -> Assessor:
        from mse.data_limited.spict.refit import SpictAssessor

        self.check_loop()
        return SpictAssessor(self, context.life_history, context.sampling, context.assumptions.intermediate == "tac")
