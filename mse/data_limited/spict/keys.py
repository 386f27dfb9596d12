"""The keys of `estimator=spict`."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Literal

from hcr.settings import Settings
from operating_models.errors import require

FIXABLE = ("m", "K", "q", "n", "sigma_b", "sigma_f", "sigma_i", "sigma_c", "sigma_e", "alpha", "beta", "b0_k")
AT_A_TIME = ("b", "f", "b_bmsy", "f_fmsy")


@dataclass(frozen=True, kw_only=True)
class SpictKeys(Settings):
    """The keys of `Spict`, as its fit reads them.

    Parameters
    ----------
    priors
        Lognormal priors by name, as {r:[median,sd of log]}. A prior on b, f, b_bmsy or f_fmsy takes a time as its third
        value. None removes a default prior.
    fixed
        The parameters that are not estimated, with their values, as {n:2}.
    reference_points
        The kind of Bmsy and Fmsy. They are deterministic anyway if n is at most 1.
    steps_per_year
        The number of steps a year in the grid over time.
    seasons
        The number of seasons in a fixed pattern of F within the year: 4 for quarterly catches, 2 for half-yearly ones,
        and 1 for none.
    tolerance
        The log-likelihood that a refit in the loop may leave ungained.
    acceptance
        The ICES checks that a fit must pass to give advice, also in the loop. True is those that need no further fit,
        `full` adds the residuals, peels and restarts, and False is none.
    advice_year
        The year to advise on in task=assess. None takes the first year without data, or the one after that of
        stock.tac.
    """

    priors: dict[str, tuple[float, ...] | None] = field(default_factory=dict, hash=False)
    fixed: dict[str, float] = field(default_factory=dict, hash=False)
    reference_points: Literal["stochastic", "deterministic"] = "stochastic"
    steps_per_year: int = 16
    seasons: Literal[1, 2, 4] = 1
    tolerance: float = 1e-3
    acceptance: bool | Literal["full"] = True
    advice_year: int | None = None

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
        require(
            self.steps_per_year % self.seasons == 0,
            f"steps_per_year must be a multiple of the {self.seasons} seasons, got {self.steps_per_year}.",
        )
