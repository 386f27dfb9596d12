"""What the ICES evaluation of North Sea haddock did in its own way. See docs/wknsmse-haddock.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import hcr
import mse

PATTERNS = np.array([
    [0.012, 0.245, 0.850, 0.941, 1.209, 1.130, 0.866, 0.838, 0.838],
    [0.007, 0.159, 0.767, 1.157, 1.075, 0.905, 0.617, 0.503, 0.503],
    [0.006, 0.127, 0.672, 1.154, 1.174, 1.165, 0.513, 0.391, 0.391],
    [0.004, 0.085, 0.603, 0.997, 1.401, 1.220, 0.408, 0.290, 0.290],
    [0.005, 0.093, 0.586, 1.038, 1.375, 0.751, 0.275, 0.166, 0.166],
])  # fmt: skip
"""F over mean F at ages 0 to 8+ in 2013-2017, in the study's first replicate. The study did not publish it, so
benchmarks/validation/wknsmse_haddock_draw.R draws it again from the study's seed."""


@dataclass(frozen=True)
class Selectivity(mse.Process):
    """Each year of each replicate takes one of the five patterns of the study's first replicate."""

    def begin(self, past: mse.Past, streams: Any, years: int) -> Callable[[mse.State, Any], Any]:
        picks = streams.choice("pattern", len(PATTERNS), years)
        return lambda state, usual: PATTERNS[picks[:, state.step]]


@dataclass(frozen=True, kw_only=True)
class Stability(hcr.HarvestRule):
    """Rule A, B or C with the study's stability, as it was coded: the limit on change holds the first TAC alone.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, below which F is cut and the limit is lifted.
    b_lim
        The SSB, in tonnes, below which rules B and C depart from A.
    rule
        Which of the three it is. Only A suspends banking and borrowing, under `b_trigger`.
    """

    f_target: float
    b_trigger: float
    b_lim: float
    rule: Literal["A", "B", "C"] = "A"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._plain()  # refuses impossible values

    def _plain(self) -> hcr.HockeyStick | hcr.IcesB | hcr.IcesC:
        if self.rule == "A":
            return hcr.HockeyStick(f_target=self.f_target, b_trigger=self.b_trigger)
        kind = hcr.IcesB if self.rule == "B" else hcr.IcesC
        return kind(f_target=self.f_target, b_trigger=self.b_trigger, b_lim=self.b_lim)

    def __call__(self, outlook: hcr.Outlook, memory: hcr.Memory) -> hcr.Advice:
        f = np.asarray(self._plain()(outlook), float)
        tac = outlook.catch_at(f)
        held = memory.get("first", True).astype(bool) & (outlook.ssb >= self.b_trigger)
        memory["first"] = np.zeros(len(tac), bool)
        if held.any():
            limited = np.where(held, np.clip(tac, 0.8 * outlook.tac, 1.25 * outlook.tac), tac)
            tac, f = limited, np.where(limited == tac, f, outlook.f_for_catch(limited))
        return hcr.Advice(tac=tac, f=f, biomass=outlook.ssb if self.rule == "A" else np.full(len(tac), np.inf))
