"""Length-based indicators, and their traffic light."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import SIZE_UNKNOWN, LimitedFit, Method, fishing_status
from mse.data_limited.data import LimitedData
from mse.data_limited.lengths import NEAR, Lengths, first_capture, length_at_f_equal_m, mean_length, shape_checks
from operating_models.arrays import Floats, Ints
from operating_models.errors import require
from operating_models.life_history import LifeHistory

if TYPE_CHECKING:
    import pandas as pd

LIGHTS = {
    "lc_lmat": ("Lc / Lmat", 1.0, "immature fish"),
    "l25_lmat": ("L25 / Lmat", 1.0, "immature fish"),
    "lmax5_linf": ("Lmax5 / L∞", 0.8, "large fish"),
    "pmega": ("Pmega", 0.3, "large fish"),
    "lmean_lopt": ("Lmean / Lopt", 0.9, "yield"),
    "lmean_lfem": ("Lmean / L(F=M)", 1.0, "MSY"),
}
"""Each ratio's label, the value above which it is good, and what it is about."""


@dataclass(frozen=True, kw_only=True)
class Lbi(Method):
    """Length-based indicators: each year's lengths against L∞ and the length at maturity.

    It needs lengths, and `l_inf` and `l_mat` of the life history.

    Parameters
    ----------
    bin_width
        The width of the classes into which the lengths are regrouped, in their unit. None keeps those of the table.
    convention
        The edition of the ICES script. That of 2015 takes the first peak as the mode, and regroups only to find Lc.

    Examples
    --------
    >>> lengths = {"length": [22.5, 27.5, 32.5, 37.5, 42.5, 47.5], 2024: [10, 80, 100, 60, 25, 5]}
    >>> data = mse.LimitedData(lengths=lengths, life_history=mse.LifeHistory(l_inf=55, l_mat=25))
    >>> mse.Lbi().fit(data).summary().lc.tolist()
    [27.5]
    """

    bin_width: float | None = None
    convention: Literal[2017, 2015] = 2017

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.bin_width is None or self.bin_width > 0, f"bin_width must be above 0, got {self.bin_width}.")

    def check(self, data: LimitedData) -> None:
        """Refuse data or a life history that the method cannot use."""
        data.lengths.regrouped(self.bin_width)
        data.life.need("estimator=lbi", "l_inf", "l_mat")

    def fit(self, data: LimitedData) -> LbiFit:
        """Compute the indicators for each year."""
        self.check(data)
        return LbiFit(data.lengths, data.life, self)


def _first_peak(numbers: Floats) -> Ints:
    """The first class, from the second on, whose successor holds fewer."""
    falls = np.diff(numbers, append=0.0)[:, 1:] < 0.0
    return np.where(falls.any(axis=1), 1 + falls.argmax(axis=1), numbers.argmax(axis=1))


class LbiFit(LimitedFit):
    model, kind = "LBI", "lbi"

    def __init__(self, data: Lengths, life: LifeHistory, settings: Lbi) -> None:
        self.l_inf, self.l_mat = life.need("estimator=lbi", "l_inf", "l_mat")
        self.m_over_k, grouped = life.assumed_m_over_k, data.regrouped(settings.bin_width)
        older = settings.convention == 2015
        self.data = data = data if older else grouped
        self.lc = first_capture(grouped.mids, grouped.numbers, _first_peak(grouped.numbers) if older else None)
        self.overall_lc = first_capture(grouped.mids, grouped.numbers)
        self.biomass = data.numbers * life.weight(data.mids) if data.biomass is None else data.biomass
        self.l_opt = 3.0 * self.l_inf / (3.0 + self.m_over_k)

    def summary(self) -> pd.DataFrame:
        """The indicators and their ratios, by year."""
        mids, share = self.data.mids, self.data.numbers / self.data.numbers.sum(axis=1, keepdims=True)
        below = np.cumsum(share, axis=1)
        longest = np.clip(below - 0.95, 0.0, share)  # the part of each class that is among the longest 5%
        columns = {"year": self.data.years, "lc": self.lc}
        columns |= {
            f"l{level}": mids[np.argmax(below >= level / 100 - 1e-12, axis=1)] for level in (25, 50, 75, 90, 95)
        }
        table = frame(columns).assign(
            lmean=mean_length(mids, share, self.lc),
            lmax5=mean_length(mids, longest, 0.0),
            lmaxy=np.where(np.isnan(self.biomass).any(axis=1), np.nan, mids[self.biomass.argmax(axis=1)]),
            lopt=self.l_opt,
            lfem=length_at_f_equal_m(self.lc, self.l_inf, self.m_over_k),
            pmega=share[:, mids >= 1.1 * self.l_opt - NEAR].sum(axis=1),
        )
        return table.assign(
            lc_lmat=table.lc / self.l_mat,
            l25_lmat=table.l25 / self.l_mat,
            lmax5_linf=table.lmax5 / self.l_inf,
            l95_linf=table.l95 / self.l_inf,
            lmean_lopt=table.lmean / self.l_opt,
            lmaxy_lopt=table.lmaxy / self.l_opt,
            lmean_lfem=table.lmean / table.lfem,
        )

    def traffic_light(self) -> pd.DataFrame:
        """A row per year and ratio: whether it is on the good side of its threshold."""
        summary, rows = self.summary(), []
        for name, (label, threshold, concern) in LIGHTS.items():
            for year, value in zip(summary.year, summary[name], strict=True):
                good = value >= threshold if name == "lmean_lfem" else value > threshold
                rows.append((year, label, value, threshold, concern, good))
        return frame(rows, columns=["year", "ratio", "value", "threshold", "concern", "good"])

    def parameters(self) -> pd.DataFrame:
        values = {"l_inf": self.l_inf, "l_mat": self.l_mat, "m_over_k": self.m_over_k}
        return frame({"name": list(values), "index": 0, "estimate": values.values(), "sd": np.nan, "label": "assumed"})

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"traffic_light": self.traffic_light(), "composition": self.data.shares()}

    def status(self) -> list[Check]:
        last = self.summary().iloc[-1]
        finding = f"Lmean / L(F=M) is {last.lmean_lfem:.3f} in {last.year:.0f}, and should be 1 or more"
        return [fishing_status(last.lmean_lfem >= 1.0, finding), SIZE_UNKNOWN]

    def checks(self) -> list[Check]:
        last = self.summary().iloc[-1]
        ratios = [last.lmean / length_at_f_equal_m(last.lc, self.l_inf * each, self.m_over_k) for each in (0.9, 1.1)]
        checks = [
            *shape_checks(self.data, self.l_inf),
            Check.of(
                "Sensitivity",
                (ratios[0] >= 1.0) == (ratios[1] >= 1.0),
                f"With L∞ 10% lower or higher, the last Lmean / L(F=M) is {ratios[0]:.2f} or {ratios[1]:.2f}.",
                "The status hangs on L∞: state where that value came from.",
            ),
        ]
        if len(early := self.data.years[self.lc < self.overall_lc - 0.1 * self.l_inf]):
            finding = f"A small early peak gives far too low an Lc in {', '.join(map(str, early))}."
            checks.append(Check("First peak", "warning", finding, "Use estimator.convention=2017."))
        return checks
