"""RCT3 (Shepherd 1997): the strength of year classes that the assessment has not seen, from surveys of young fish."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.population import total

FEWEST_PAIRS = 3


def taper_weights(back: Floats, reach: int, power: float) -> Floats:
    """The weight of data so many years `back`: 1 for the latest, and 0 from `reach` years before them."""
    back = np.minimum(back / reach, 1.0)
    return np.where(back < 1.0, (1.0 - back**power) ** power, 0.0)


def by_age(surveys: Sequence[Survey], youngest: int, oldest: int) -> tuple[Survey, ...]:
    """A survey of its own for each of those ages."""
    return tuple(
        replace(survey, first_age=int(age), index=survey.index[..., k : k + 1])
        for survey in surveys
        for k, age in enumerate(survey.ages)
        if youngest <= age <= oldest
    )


def first_row(series: Survey, stock: Stock) -> int:
    """The row of the stock's years in which the series' first year class recruits."""
    return series.first_year - int(series.ages[0]) + stock.first_age - stock.first_year


def by_recruitment(series: Survey, stock: Stock, rows: int) -> Floats:
    """The series in the stock's first so many years, each index where its year class recruits. Absent is NaN."""
    places = first_row(series, stock) + np.arange(len(series.years))
    inside, placed = (places >= 0) & (places < rows), np.full((*series.index.shape[:-2], rows), np.nan)
    placed[..., places[inside]] = series.index[..., inside, 0]
    return np.where(placed > 0.0, placed, np.nan)


@dataclass(frozen=True)
class Line:
    """The weighted regression of y on x over the last axis, where both are known. It is NaN where there is none."""

    weights: Floats
    mean_x: Floats
    mean_y: Floats
    dx: Floats
    dy: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats | float = 1.0) -> Line:
        weights = np.where(np.isfinite(x + y), weights, 0.0)
        x, y = np.where(weights > 0.0, x, 0.0), np.where(weights > 0.0, y, 0.0)
        mean_x, mean_y = (total(weights * values) / total(weights) for values in (x, y))
        return cls(weights, mean_x, mean_y, x - mean_x[..., None], y - mean_y[..., None])

    def sum(self, values: Floats) -> Floats:
        return total(self.weights * values)

    @property
    def slope(self) -> Floats:
        return self.sum(self.dx * self.dy) / self.sum(self.dx**2)


@dataclass(frozen=True, kw_only=True)
class Prediction:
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


def predict(recruits: Floats, indices: Sequence[Floats], taper: Floats, least_se: float, shrink: bool) -> Prediction:
    """`recruits` and `taper` are by year. Each index has those years first, and the year class to predict last."""
    logs, errors = [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        r = np.log1p(np.where(recruits > 0.0, recruits, np.nan))
        for index in indices:
            x = np.log1p(index)
            line = Line.of(r, x[..., : len(taper)], taper)  # a calibration: the index is regressed on the recruits
            count, gap = total(line.weights), x[..., -1] - line.mean_y
            scatter = line.sum((line.dy / line.slope[..., None] - line.dx) ** 2) / (count - 2.0)
            variance = scatter * count / (count - 2.0) * (1.0 + 1.0 / count + gap**2 / line.sum(line.dy**2))
            known = (count > 2.0) & (np.count_nonzero(line.weights, axis=-1) >= FEWEST_PAIRS) & np.isfinite(variance)
            logs.append(np.where(known, line.mean_x + gap / line.slope, np.nan))
            errors.append(np.where(known, np.sqrt(variance), np.nan))
        past = Line.of(r, r, taper)
        logs.append(past.mean_x)
        errors.append(np.sqrt(past.sum(past.dx**2) / (total(past.weights) - 1.0)))
        all_logs, all_errors = (np.stack(np.broadcast_arrays(*values), axis=-1) for values in (logs, errors))
        weights = np.nan_to_num(np.maximum(all_errors, max(least_se, 1e-9)) ** -2.0)
        weights[..., -1] *= shrink & weights[..., :-1].any(axis=-1)
        shares, internal = np.nan_to_num(weights / total(weights)[..., None]), total(weights) ** -0.5
    return Prediction(logs=all_logs, errors=all_errors, shares=shares, internal=internal)
