"""RCT3 (Shepherd 1997): the strength of year classes that the assessment has not seen, from surveys of young fish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.observation.recruit_indices import FEWEST_PAIRS, Regression
from operating_models.population import total


def taper_weights(back: Floats, reach: int, power: float) -> Floats:
    """The weight of data so many years `back`: 1 for the latest, and 0 from `reach` years before them."""
    back = np.minimum(back / reach, 1.0)
    return np.where(back < 1.0, (1.0 - back**power) ** power, 0.0)


@dataclass(frozen=True, kw_only=True)
class YearClassStrength:
    """Of log(recruits + 1) for one year class. The last axis is the series, and then the historical mean."""

    logs: Floats  # NaN where a series has nothing to say
    errors: Floats
    shares: Floats  # of the weight; all 0 if no series has an index of this year class
    internal: Floats  # the standard error that the weights imply; this has no last axis

    @property
    def log(self) -> Floats:
        return np.where(self.shares.any(axis=-1), total(self.shares * np.nan_to_num(self.logs)), np.nan)

    @property
    def error(self) -> Floats:
        """The larger of the internal error and the external one, which comes from the spread."""
        spread = total(self.shares * np.nan_to_num(self.logs - self.log[..., None]) ** 2)
        return np.maximum(self.internal, np.sqrt(spread / np.maximum(np.count_nonzero(self.shares, axis=-1) - 1, 1)))


def predict(
    recruits: Floats, indices: Sequence[Floats], taper: Floats, least_se: float, shrink: bool
) -> YearClassStrength:
    """`recruits` and `taper` are by year. Each index has those years first, and the year class to predict last."""
    logs, errors = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        r = np.log1p(np.where(recruits > 0.0, recruits, np.nan))
        for index in indices:
            x = np.log1p(index)
            line = Regression.of(
                r, x[..., : len(taper)], taper
            )  # a calibration: the index is regressed on the recruits
            count, gap = total(line.weights), x[..., -1] - line.mean_y
            scatter = line.sum((line.dy / line.slope[..., None] - line.dx) ** 2) / (count - 2.0)
            variance = scatter * count / (count - 2.0) * (1.0 + 1.0 / count + gap**2 / line.sum(line.dy**2))
            known = (count > 2.0) & (np.count_nonzero(line.weights, axis=-1) >= FEWEST_PAIRS) & np.isfinite(variance)
            logs.append(np.where(known, line.mean_x + gap / line.slope, np.nan))
            errors.append(np.where(known, np.sqrt(variance), np.nan))
        past = Regression.of(r, r, taper)
        logs.append(past.mean_x)
        errors.append(np.sqrt(past.sum(past.dx**2) / (total(past.weights) - 1.0)))
        all_logs, all_errors = (np.stack(np.broadcast_arrays(*values), axis=-1) for values in (logs, errors))
        weights = np.nan_to_num(np.maximum(all_errors, max(least_se, 1e-9)) ** -2.0)
        weights[..., -1] *= shrink & weights[..., :-1].any(axis=-1)
        shares, internal = np.nan_to_num(weights / total(weights)[..., None]), total(weights) ** -0.5
    return YearClassStrength(logs=all_logs, errors=all_errors, shares=shares, internal=internal)
