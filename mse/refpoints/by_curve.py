"""Fmsy without noise, from each stock-recruit curve and the values per recruit.

In every curve b only scales the stock, so Fmsy depends on a alone, and rises with it. The quantiles of Fmsy over
drawn parameters are therefore its values at the quantiles of a.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mse.refpoints.per_recruit import PerRecruit
from mse.refpoints.point import ReferencePoint
from mse.refpoints.recruitment import Curves, Pairs, draw_curves, likeliest, limit_of, log_likelihood
from mse.refpoints.settings import HIGHEST_REFERENCE_F, RefPointSettings
from operating_models.arrays import Floats
from operating_models.processes.stock_recruit import CURVES
from operating_models.streams import Streams

LEVELS = {"low": 0.025, "median": 0.5, "high": 0.975}
_GRID = np.arange(1000 * HIGHEST_REFERENCE_F + 1) / 1000


@dataclass(frozen=True)
class ByCurve:
    pairs: Pairs
    per_recruit: PerRecruit
    settings: RefPointSettings
    break_point: float | None

    def table(self, streams: Streams) -> pd.DataFrame:
        """A row for each curve. A value that the data cannot define is NaN."""
        return pd.DataFrame([self._row(name, streams) for name in self.settings.curves])

    def _row(self, name: str, streams: Streams) -> dict[str, object]:
        pairs, unbiased = self.pairs, self.settings.unbiased
        fit = likeliest(pairs, [name], self.break_point, unbiased=unbiased)
        fixed = name == "hockey_stick" and self.break_point is not None
        limit = None if fixed else limit_of(pairs, fit)
        endless = bool(fit.endless(pairs)[0])
        f, msy, b_msy = (math.nan,) * 3 if endless else self._peak(name, fit.a[0], fit.b[0])
        slopes = {"normal": np.full(3, np.nan), "bootstrap": np.full(3, np.nan)}
        if not (limit or unbiased):
            slopes["normal"] = fit.a[0] * np.exp(ndtri(list(LEVELS.values())) * self._error(name, fit, fixed=fixed))
        if self.settings.bootstrap and not endless:
            drawn = draw_curves(pairs, [name], self.break_point, self.settings, streams)
            slopes["bootstrap"] = np.quantile(drawn.a, list(LEVELS.values()))
        note = limit[1] if limit else ""
        if not note and b_msy > pairs.ssb.max():
            note = "its SSB is above that of any pair"
        if not (f > 0.0 or endless):
            note = "no F gives a lasting yield" if f == 0.0 else f"the yield has no peak up to F = {_GRID[-1]:g}"
        return {
            "curve": name,
            "aic": 2.0 * (3 - fixed - log_likelihood(pairs, fit, unbiased=unbiased)),
            **{key: value if f > 0.0 else math.nan for key, value in (("f_msy", f), ("msy", msy), ("b_msy", b_msy))},
            **{
                f"{how}_{level}": self._peak(name, a, 1.0)[0]
                for how, values in slopes.items()
                for level, a in zip(LEVELS, values, strict=True)
            },
            "note": note,
        }

    @cached_property
    def _per_recruit(self) -> tuple[Floats, Floats]:
        return self.per_recruit.spawners(_GRID), self.per_recruit.yields(_GRID)

    def _peak(self, name: str, a: float, b: float) -> tuple[float, float, float]:
        """F, yield and SSB where the curve and the replacement line give the highest yield."""
        spawners, yields = self._per_recruit
        ssb = CURVES[name].equilibrium_ssb(spawners, np.asarray(a), np.asarray(b))
        top = int(np.argmax(lasting := ssb / spawners * yields))
        if math.isnan(a) or top == len(_GRID) - 1:
            return math.nan, math.nan, math.nan
        return float(_GRID[top]), float(lasting[top]), float(ssb[top])

    def _error(self, name: str, fit: Curves, *, fixed: bool) -> float:
        """The standard error of log a, from the covariance of a least-squares fit."""
        ssb, shape = self.pairs.used[0], CURVES[name].log_shape
        by_log_b = (shape(ssb, fit.b * (1.0 + 1e-6)) - shape(ssb, fit.b * (1.0 - 1e-6))) / 2e-6
        count, variance = len(ssb), fit.sigma[0] ** 2 * len(ssb) / (len(ssb) - 2 + fixed)
        leverage = 0.0 if fixed else by_log_b.mean() ** 2 / by_log_b.var()
        return math.sqrt(variance * (1.0 + leverage) / count)


def points_of(table: pd.DataFrame) -> dict[str, ReferencePoint]:
    """The table's values of Fmsy, with their intervals in words."""
    points = {}
    for row in table.to_dict("records"):
        basis = "The peak of the yield from this curve and the values per recruit, without noise."
        for how, words in ("normal", "normal parameters"), ("bootstrap", "resampled pairs"):
            if not math.isnan(low := row[f"{how}_low"]):
                high = "no peak" if math.isnan(row[f"{how}_high"]) else f"{row[f'{how}_high']:.3g}"
                basis += f" 95% interval from {words}: {low:.3g} to {high}."
        if row["bootstrap_low"] == row["bootstrap_high"] == row["f_msy"] and row["curve"] == "hockey_stick":
            basis += " This is Fmax, which leaves the stock on the plateau."
        found = ReferencePoint(row["f_msy"], basis + f" But {row['note']}." * bool(row["note"]))
        points[f"f_msy_{row['curve']}"] = found if found.known else ReferencePoint.undefined(f"{row['note']}.")
    return points
