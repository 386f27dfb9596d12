"""`estimator=lbspr`: the length-based spawning potential ratio, fitted to each year on its own."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import SIZE_UNKNOWN, Z95, LimitedFit, Method, fishing_status
from mse.data_limited.data import LimitedData
from mse.data_limited.lengths import NEAR, Lengths, listed, shape_checks
from mse.data_limited.spr_model import REACH, SprModel
from operating_models.arrays import Floats
from operating_models.errors import require
from operating_models.life_history import LifeHistory

if TYPE_CHECKING:
    import pandas as pd

SAMPLE = 1000.0  # every year is scaled to so many fish for the optimiser, whose tolerances are absolute
BOUNDS = np.log([0.01, 0.002, 0.001]), np.log([0.999, 2.0, 100.0])
QUANTITIES = ("sl50", "sl95", "fm", "spr")


@dataclass(frozen=True, kw_only=True)
class Lbspr(Method):
    """The length-based spawning potential ratio (LB-SPR), fitted to each year's lengths as if at equilibrium.

    It needs lengths, and `l_inf`, `l_mat` and M/k of the life history.

    Parameters
    ----------
    target
        The SPR under which the stock counts as overfished. ICES uses 0.3 to 0.4.
    bin_width
        The width of the classes into which the lengths are regrouped, in their unit. None keeps those of the table.
    sample_size
        The number of fish measured in a year, which sets the intervals. None takes the numbers in the table.
    pooled_years
        The number of years whose numbers are added up for each fit: its own, and those before it. `sample_size` is then
        that of the sum.
    convention
        With "lbspr", selection is read where R's LBSPR reads it. With "midpoint", it is read at the classes' mid-
        points.

    Examples
    --------
    >>> lengths = {"length": [22.5, 27.5, 32.5, 37.5, 42.5, 47.5], 2024: [10, 80, 100, 60, 25, 5]}
    >>> life = mse.LifeHistory(l_inf=55, l_mat=25, m_over_k=1.5)
    >>> mse.Lbspr().check(mse.LimitedData(lengths=lengths, life_history=life))
    """

    target: float = 0.35
    bin_width: float | None = None
    sample_size: float | None = None
    pooled_years: int = 1
    convention: Literal["lbspr", "midpoint"] = "lbspr"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.target < 1, f"target must be above 0 and below 1, got {self.target}.")
        require(self.pooled_years >= 1, f"pooled_years must be 1 or more, got {self.pooled_years}.")
        for key in ("bin_width", "sample_size"):
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")

    def check(self, data: LimitedData) -> None:
        """Refuse data or a life history that the method cannot use."""
        table = data.lengths.regrouped(self.bin_width)
        l_inf = data.life.need("estimator=lbspr", "l_inf", "m_over_k", "l_mat")[0]
        require(
            5 <= l_inf / table.width <= 2000,
            f"estimator=lbspr needs 5 to 2000 classes up to L∞, but they are {table.width:g} wide and L∞ is {l_inf:g}. "
            "Check the units, or set estimator.bin_width.",
        )

    def fit(self, data: LimitedData) -> LbsprFit:
        """Fit selection and F/M to each year's lengths."""
        self.check(data)
        return LbsprFit(data.lengths.regrouped(self.bin_width).pooled(self.pooled_years), data.life, self)


def smoothed(years: Floats, values: Floats) -> Floats:
    """The level of a random walk with variance 0.1 a year, seen with variance 1. NaN values are passed over."""
    known, steps = ~np.isnan(values), np.diff(np.eye(len(years)), axis=0)
    precision = np.diag(known + np.eye(len(years))[0] / 100.0) + steps.T @ (steps / (0.1 * np.diff(years))[:, None])
    return np.linalg.solve(precision, np.nan_to_num(values)) if known.any() else values


class LbsprFit(LimitedFit):
    model, kind = "LB-SPR", "lbspr"

    def __init__(self, data: Lengths, life: LifeHistory, settings: Lbspr) -> None:
        from mse.numerics import optimum

        self.data, self.settings, width = data, settings, data.width
        (self.l_inf,), like_peer = life.need("estimator=lbspr", "l_inf"), settings.convention == "lbspr"
        below, top = int(data.mids[0] / width - 0.5 + NEAR), data.mids[-1] + 0.5 * width
        above = max(int(np.ceil((self.l_inf * (1.0 + REACH * life.cv_l_inf) - top) / width - NEAR)), 0)
        self.counts, self.seen = np.pad(data.numbers, ((0, 0), (below, above))), slice(below, below + len(data.mids))
        edges = np.maximum(data.mids[0] + width * (np.arange(self.counts.shape[1] + 1) - below - 0.5), 0.0)
        self.structure = SprModel(life, edges, like_peer)
        program, totals = self.structure.program(), self.counts.sum(axis=1)
        modes = np.minimum(data.mids[data.numbers.argmax(axis=1)] / self.l_inf, 0.9)
        shapes = np.array([[1.0, 0.2, 0.5], [0.8, 0.1, 0.5], [0.8, 0.2, 2.0], [1.05, 0.3, 3.0]])
        self.optima = [
            optimum.fit(program, row * SAMPLE / row.sum(), np.log(shapes * [mode, mode, 1.0]), np.zeros(0), BOUNDS)
            for row, mode in zip(self.counts, modes, strict=True)
        ]
        self.objective = np.array([each.value for each in self.optima]) * totals / SAMPLE
        self.u, self.nll = np.array([each.parameters for each in self.optima]), float(self.objective.sum())
        self.ok = np.array([np.isfinite(each.value) and np.abs(each.gradient).max() < 1e-3 for each in self.optima])
        self.definite = np.array(
            [
                not each.on_bound.any() and np.linalg.eigvalsh(np.nan_to_num(each.hessian))[0] > 1e-4
                for each in self.optima
            ]
        )
        scale = np.where(self.definite, SAMPLE / (settings.sample_size or totals), np.nan)
        self.covariance = np.array([each.covariance() for each in self.optima]) * scale[:, None, None]
        self.estimates = np.where(self.ok[:, None], [self._quantities(u) for u in self.u], np.nan)

    def _quantities(self, u: Floats) -> Floats:
        natural = self.structure.natural(u)
        return np.array([*natural, self.structure.spr(*natural)])

    @cached_property
    def _summary(self) -> pd.DataFrame:
        steps = 1e-5 * np.eye(3)
        slopes = np.array([[np.log(self._quantities(u + h) / self._quantities(u - h)) for h in steps] for u in self.u])
        spread = np.exp(
            np.minimum(Z95 / 2e-5 * np.sqrt(np.einsum("yiq,yij,yjq->yq", slopes, self.covariance, slopes)), 50)
        )
        columns = {"year": self.data.years}
        for name, value, factor in zip(QUANTITIES, self.estimates.T, spread.T, strict=True):
            high = np.minimum(value * factor, 1.0 if name == "spr" else np.inf)
            columns |= {name: value, f"{name}_low": value / factor, f"{name}_high": high}
        columns["fm_target"] = np.array([
            self.structure.f_over_m_at(*self.structure.natural(u)[:2], self.settings.target) for u in self.u
        ])  # fmt: skip
        smooth = smoothed(self.data.years, self.estimates[:, 3])
        return frame(columns).assign(spr_smoothed=smooth, objective=self.objective, credible=self.credible)

    def summary(self) -> pd.DataFrame:
        """Selection, F/M and SPR by year, with 95% intervals, and the F/M that would give the target SPR."""
        return self._summary

    @property
    def credible(self) -> Floats:
        return self.ok & self.definite & (self.estimates[:, 0] <= 0.85 * self.l_inf) & (self.estimates[:, 2] <= 5.0)

    def parameters(self) -> pd.DataFrame:
        """On the log scale; the lengths as shares of L∞."""
        return frame({
            "name": ["log_sl50", "log_sl95_minus_sl50", "log_fm"] * len(self.u),
            "index": np.repeat(np.arange(len(self.u)), 3),
            "estimate": self.u.ravel(),
            "sd": np.sqrt(np.einsum("yii->yi", self.covariance)).ravel(),
            "label": np.repeat(self.data.years, 3),
        })  # fmt: skip

    def composition(self) -> pd.DataFrame:
        """Observed and fitted shares of the table's classes."""
        fitted = np.array([self.structure.composition(*self.structure.natural(u))[self.seen] for u in self.u])
        return self.data.shares().assign(fitted=(fitted / fitted.sum(axis=1, keepdims=True)).ravel())

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {"composition": self.composition()}

    def status(self) -> list[Check]:
        (*_, ratio, spr), year, target = self.estimates[-1], self.data.years[-1], self.settings.target
        finding = f"SPR is {spr:.1%} in {year}, against {target:.0%}; F/M is {ratio:.2f}, against 1"
        if not self.credible[-1]:
            return [
                Check("Fishing pressure", "warning", f"Unknown: the last fit is not credible ({finding})."),
                SIZE_UNKNOWN,
            ]
        return [fishing_status(spr >= target, finding), SIZE_UNKNOWN]

    def checks(self) -> list[Check]:
        years, absurd = self.data.years, self.ok & ~self.credible
        raised = self.settings.sample_size is None and (self.data.numbers % 1.0).any()
        return [
            Check.of(
                "Convergence",
                self.ok.all(),
                "Every year's fit converged." if self.ok.all() else f"No fit for {listed(years[~self.ok])}.",
                "Look at those histograms, and try wider classes with estimator.bin_width.",
                fatal=True,
            ),
            Check.of(
                "Credible fits",
                not absurd.any(),
                f"In {listed(years[absurd])}, F/M is over 5, SL50 is over 0.85 L∞, or the data do not determine them."
                if absurd.any()
                else "No year has F/M over 5, SL50 over 0.85 L∞ or an undetermined parameter.",
                "Discount those years. Several modes, domed selection or a wrong L∞ or M/k are the usual causes.",
            ),
            Check.of(
                "Sample size",
                not raised,
                "The numbers are not counts of measured fish." if raised else "The intervals rest on counts of fish.",
                "Raised numbers give falsely narrow intervals. Set estimator.sample_size.",
            ),
            *shape_checks(self.data, self.l_inf),
        ]
