"""Methods that let each cohort grow on from its own weights, and maturity follow."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mse.assessment.forecast.methods.interface import WEIGHTS, AtAge, Basis, mean_over_years
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.observation.recruit_indices import Regression
from operating_models.processes.growth_curves import FEWEST_WEIGHTS, MeanCurve, maturity_at_size, maturity_slope
from operating_models.settings import Years, rows_of

_ROUNDS = 2  # of fitting the mean curve and the cohorts' rates in turn. More gain nothing


@dataclass(frozen=True, kw_only=True)
class CohortLine(AtAge):
    """A straight line of weight on age through each cohort's own weights, extended. A plus group counts as its age.

    Parameters
    ----------
    fewest
        The number of weights that a cohort needs for a line. One with fewer takes the usual weight.
    first_age
        The age, in the year after the catches, of the youngest cohort that takes its line. None is any.

    Examples
    --------
    >>> assumptions = mse.Assumptions(biology_years=3, methods={"weights": mse.CohortLine()})
    """

    makes: ClassVar = WEIGHTS

    fewest: int = 2
    first_age: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.fewest >= 2, f"fewest must be 2 or more, got {self.fewest}.")

    def check(self, stock: Stock, key: str) -> None:
        """Refuse settings under which no cohort has a line."""
        super().check(stock, key)
        require(
            self.fewest < len(stock.ages) and (self.first_age or 0) <= stock.last_age,
            f"{key} gives no cohort a line, since the data have ages {stock.first_age} to {stock.last_age}. "
            "Lower its fewest or first_age.",
        )

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        stock, ages = basis.stock, np.arange(past.shape[-1])
        back = ages[:, None] - ages  # by the age to make, and the age at which its cohort was weighed
        rows = basis.year - stock.first_year - back
        weighed = (back > 0) & (rows >= 0) & (rows < past.shape[1])
        weights = np.where(weighed, past[:, np.clip(rows, 0, past.shape[1] - 1), ages], np.nan)
        line = Regression.of(-back.astype(float), weights, np.ones(len(ages)))
        enough = np.count_nonzero(~np.isnan(weights), axis=-1) >= self.fewest
        if self.first_age is not None:
            enough &= stock.ages - (basis.year - stock.last_year - 1) >= self.first_age
        return np.where(enough, line.mean_y - line.slope * line.mean_x, np.nan)


@dataclass(frozen=True, kw_only=True)
class CohortIncrement(AtAge):
    """Each cohort gains `intercept` + `slope` W in a year, from its weight W. The first age takes the usual weight.

    Parameters
    ----------
    intercept
        The gain at no weight, in kg. None fits both to all the past gains below the last age, by least squares.
    slope
        The change in the gain for each kg of weight. It is negative where growth slows.

    Examples
    --------
    >>> herring = mse.CohortIncrement(intercept=0.09027, slope=-0.2229)
    >>> round(-herring.intercept / herring.slope, 3)  # the weight at which growth ends
    0.405
    """

    makes: ClassVar = WEIGHTS

    intercept: float | None = None
    slope: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            (self.intercept is None) == (self.slope is None), "intercept and slope go together. Give both, or none."
        )
        require(-1 <= (self.slope or 0) <= 5, f"slope must be from -1 to 5, got {self.slope}.")

    def check(self, stock: Stock, key: str) -> None:
        """Refuse an intercept that cannot be in kg."""
        super().check(stock, key)
        heaviest = np.nanmax(stock.biology.stock_weight)
        require(
            abs(self.intercept or 0.0) <= heaviest,
            f"{key}.intercept is {self.intercept}, but no fish weighs over {heaviest:g} kg. Give it in kg.",
        )

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        assert basis.last is not None
        before = np.where(basis.last > 0.0, basis.last, np.nan)[:, :-1]
        if self.intercept is None or self.slope is None:
            start, end = (part.reshape(len(past), -1) for part in (past[:, :-1, :-2], past[:, 1:, 1:-1]))
            line = Regression.of(start, end - start, np.ones(start.shape[-1]))
            gain = line.mean_y[:, None] + line.slope[:, None] * (before - line.mean_x[:, None])
        else:
            gain = self.intercept + self.slope * before
        return np.pad(before + gain, ((0, 0), (1, 0)), constant_values=np.nan)


@dataclass(frozen=True, kw_only=True)
class _Fitted(AtAge):
    """A method that is fitted to some years, about their means at age.

    Parameters
    ----------
    years
        The years with catches whose means at age it departs from: a number of last years, or the first and the last.
    """

    years: Years = 20

    def check(self, stock: Stock, key: str) -> None:
        """Refuse years without catches."""
        super().check(stock, key)
        rows_of(self.years, stock.first_year, stock.last_year, f"{key}.years")

    def _rows(self, stock: Stock) -> slice:
        return rows_of(self.years, stock.first_year, stock.last_year, "years")


@dataclass(frozen=True, kw_only=True)
class CohortCurve(_Fitted):
    """Von Bertalanffy's curve with a growth rate for each cohort. The cohorts share its limit and its origin.

    A weight is its age's own level, times the cohort's curve over the mean curve. A cohort that has been weighed at
    fewer than three ages takes the usual weight.

    Parameters
    ----------
    years
        The years with catches whose mean weights set the curve: a number of last years, or the first and the last.

    Examples
    --------
    >>> assumptions = mse.Assumptions(methods={"stock_weight": mse.CohortCurve(years=30)})
    """

    makes: ClassVar = WEIGHTS

    def check(self, stock: Stock, key: str) -> None:
        """Refuse data with too few ages for a curve."""
        super().check(stock, key)
        require(
            np.count_nonzero(stock.biology.mean(self._rows(stock)).stock_weight[:-1] > 0.0) >= FEWEST_WEIGHTS,
            f"{key} needs {FEWEST_WEIGHTS} or more ages with a weight, besides the last. Use cohort_line.",
        )

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        stock, ages, rows = basis.stock, np.arange(past.shape[-1]), self._rows(basis.stock)
        since = max(min(rows.start, len(stock.years) - len(ages)), 0)  # every cohort still alive is weighed in full
        rows = slice(rows.start - since, rows.stop - since)
        by_cohort = basis.once(self, lambda: np.stack([_cohort_weights(each, rows) for each in past[:, since:]]))
        cohorts = basis.year - stock.first_year - since + ages[-1] - ages
        fitted = cohorts < by_cohort.shape[1]
        return np.where(fitted, by_cohort[:, np.where(fitted, cohorts, 0), ages], np.nan)


def _cohort_weights(weights: Floats, rows: slice) -> Floats:
    """By cohort and age, from one replicate's weights by year and age.

    Each age's mean is of other cohorts. So the means and the rates are fitted in turn, each with the other taken out.
    """
    years, ages = weights.shape
    cohorts, factors = np.arange(years)[:, None] + np.arange(ages)[::-1], np.ones((years + ages - 1, ages))
    for _ in range(_ROUNDS):
        mean = mean_over_years((weights / factors[cohorts, np.arange(ages)])[rows])
        if np.count_nonzero(mean[:-1] > 0.0) < FEWEST_WEIGHTS:
            return np.full_like(factors, np.nan)
        curve = MeanCurve.of(mean)
        rates, enough = curve.cohort_rates(weights)
        factors = np.exp(curve.log_factor(rates[:, None]))
    return np.where(enough[:, None], mean * factors, np.nan)


@dataclass(frozen=True, kw_only=True)
class MaturityAtSize(_Fitted):
    """Maturity follows the forecast's stock weights: its logit is the age's own level plus a slope times length.

    Length is the cube root of the weight. Where heavier fish of an age were not more often mature, the usual maturity
    stands.

    Parameters
    ----------
    years
        The years with catches that it is fitted to: a number of last years, or the first and the last.

    Examples
    --------
    >>> assumptions = mse.Assumptions(methods={"weights": mse.CohortCurve(), "maturity": mse.MaturityAtSize()})
    """

    makes: ClassVar = ("maturity",)

    def _make(self, basis: Basis, past: Floats, usual: Floats) -> Floats:
        def fit() -> tuple[Floats, Floats, Floats]:
            rows = self._rows(basis.stock)
            mature = past[:, rows]
            weights = np.broadcast_to(basis.stock.biology.rows(rows).observed().stock_weight, mature.shape)
            mean = mean_over_years(mature)
            slopes = np.array([maturity_slope(*each) for each in zip(weights, mature, mean, strict=True)])
            return mean_over_years(weights), mean, np.where(slopes > 0.0, slopes, np.nan)[:, None]

        return np.minimum(maturity_at_size(basis.biology.stock_weight, *basis.once(self, fit)), 1.0)  # for rounding
