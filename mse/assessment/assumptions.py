"""From an assessment's N and F to a projection: the keys of `forecast`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.assessment.projection import Assumed, Projection
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.fishery import selectivity_of
from operating_models.population import mean_f, total
from operating_models.settings import Years, rows_of


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """What a short-term forecast takes for granted. The defaults are those of SAM's forecast in R.

    Counts of years end with the assessment's last year, even if that has no catch.
    """

    biology_years: Years = 5  # weights, maturity and M are their mean, unless the data have the year itself
    selectivity_years: Years = 1
    status_quo_years: Years = 1  # status-quo F is their mean Fbar
    recruitment_years: Years = 10
    recruitment: Literal["mean", "geometric_mean", "median"] = "mean"
    intermediate: Literal["tac", "status_quo"] = "tac"  # what is taken in the year of the assessment
    max_intermediate_f: float = 2.0  # the highest Fbar at which that year's TAC is assumed to be taken
    survival_m: Literal["year_entered", "year_left"] | None = None  # None: entered for SAM, as in R; else left

    def __post_init__(self) -> None:
        require(self.max_intermediate_f > 0, f"max_intermediate_f must be above 0, got {self.max_intermediate_f}.")

    def rows(self, key: str, stock: Stock, length: int) -> slice:
        """The rows of one of the `..._years` in an assessment of `length` years."""
        return rows_of(getattr(self, key), stock.first_year, stock.first_year + length - 1, f"forecast.{key}")

    def status_quo(self, stock: Stock, f: Floats) -> Floats:
        recent = mean_f(f[..., self.rows("status_quo_years", stock, f.shape[-2]), :], stock.fbar_columns)
        return total(recent) / recent.shape[-1]

    def recruits(self, stock: Stock, n: Floats) -> Floats:
        recent = n[..., self.rows("recruitment_years", stock, n.shape[-2]), 0]
        if self.recruitment == "median":
            return np.asarray(np.median(recent, axis=-1))
        if self.recruitment == "mean":
            return total(recent) / recent.shape[-1]
        return np.exp(total(np.log(recent)) / recent.shape[-1])

    def last_year(self, stock: Stock, n: Floats, f: Floats, *, plus_group: bool, like_sam: bool) -> Projection:
        """The projection that stands in the assessment's last year, with that year's own selectivity."""
        length, columns = n.shape[-2], stock.fbar_columns
        usual = stock.biology.mean(self.rows("biology_years", stock, length))
        pattern = f[..., self.rows("selectivity_years", stock, length), :]
        latest = _latest_fished(f, columns)
        selectivity = selectivity_of(_or_else(total(pattern.swapaxes(-1, -2)), latest, columns), columns)
        n = with_unseen_cohorts(stock, n)
        recruits = self.recruits(stock, n)
        entered = like_sam if self.survival_m is None else self.survival_m == "year_entered"

        def assume(year: int) -> Assumed:
            row = year - stock.first_year
            biology = stock.biology.rows(row).filled(usual) if row < len(stock.biology) else usual
            m = biology.natural_mortality if entered else None
            return Assumed(biology=biology, selectivity=selectivity, recruits=recruits, survival_m=m)

        year = stock.first_year + length - 1
        return Projection(
            year=year,
            first_age=stock.first_age,
            n=n[..., -1, :],
            selectivity=selectivity_of(latest, columns),
            biology=assume(year).biology,
            assume=assume,
            plus_group=plus_group,
        )


def with_unseen_cohorts(stock: Stock, n: Floats) -> Floats:
    """A VPA leaves a young cohort empty until it is caught or surveyed. Give each such one the mean recruitment.

    That is the geometric mean of the ten year classes before them.
    """
    if n[..., -1, 0].all():
        return n
    n, length = n.copy(), n.shape[-2]
    unseen = np.cumprod(n[..., -1, : min(n.shape[-1], length) - 1] == 0.0, axis=-1).sum(axis=-1)
    back = np.arange(length)[::-1] - unseen[..., None]
    known = (back >= 0) & (back < 10) & (n[..., 0] > 0.0)
    usual = np.exp(total(np.log(np.where(known, n[..., 0], 1.0))) / total(known))
    for cohort in range(int(unseen.max())):
        alive = usual
        for age, row in enumerate(range(length - 1 - cohort, length)):
            n[..., row, age] = np.where(cohort < unseen, alive, n[..., row, age])
            if row < length - 1:
                alive = alive * np.exp(-stock.biology.natural_mortality[..., row, age])
    return n


def _latest_fished(f: Floats, columns: slice) -> Floats:
    """F at age in the last year that was not closed."""
    back = np.argmax(f[..., ::-1, columns].any(axis=-1), axis=-1)
    return np.take_along_axis(f, (f.shape[-2] - 1 - back)[..., None, None], axis=-2)[..., 0, :]


def _or_else(f: Floats, other: Floats, columns: slice) -> Floats:
    return np.where(f[..., columns].any(axis=-1, keepdims=True), f, other)
