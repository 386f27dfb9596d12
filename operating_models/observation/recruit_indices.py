"""Survey indices lined up with the year classes that they saw, and the regression of one on the other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.population import total

FEWEST_PAIRS = 3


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
class Regression:
    """The weighted regression of y on x over the last axis, where both are known. It is NaN where there is none."""

    weights: Floats
    mean_x: Floats
    mean_y: Floats
    dx: Floats
    dy: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, weights: Floats | float = 1.0) -> Regression:
        weights = np.where(np.isfinite(x + y), weights, 0.0)
        x, y = np.where(weights > 0.0, x, 0.0), np.where(weights > 0.0, y, 0.0)
        mean_x, mean_y = (total(weights * values) / total(weights) for values in (x, y))
        return cls(weights, mean_x, mean_y, x - mean_x[..., None], y - mean_y[..., None])

    def sum(self, values: Floats) -> Floats:
        return total(self.weights * values)

    @property
    def slope(self) -> Floats:
        return self.sum(self.dx * self.dy) / self.sum(self.dx**2)
