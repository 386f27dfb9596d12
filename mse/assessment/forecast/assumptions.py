"""From an assessment's N and F to a projection: the keys of `forecast`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from hcr.settings import Settings
from mse.assessment.closures import token_f
from mse.assessment.fitted import frame
from mse.assessment.forecast import rct3
from mse.assessment.forecast.projection import Assumed, Projection
from mse.assessment.recruit_surveys import StockWithYoung, read_young
from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.data.sheets import find_sheet
from operating_models.errors import require
from operating_models.fishery import selectivity_of
from operating_models.population import mean_f, total
from operating_models.settings import Years, rows_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Assumptions(Settings):
    """What a short-term forecast takes for granted. The defaults are those of SAM's forecast in R.

    Counts of years end with the assessment's last year, even if that has no catch.
    """

    biology_years: Years = 5  # weights, maturity and M are their mean, unless the data have the year itself
    selectivity_years: Years = 1  # F at age is their mean, scaled
    status_quo_years: Years = 1  # status-quo F is their mean Fbar
    recruitment_years: Years = 10  # the recruits that are averaged, or drawn from
    recruitment: Literal["mean", "geometric_mean", "median", "rct3"] = "mean"  # rct3: from surveys, where they reach
    intermediate: Literal["tac", "status_quo"] = "tac"  # what is taken in the year of the assessment
    max_intermediate_f: float = 2.0  # the highest Fbar at which that year's TAC is assumed to be taken
    survival_m: Literal["year_entered", "year_left"] | None = None  # None: entered for SAM, as in R; else left
    draws: int = 0  # 0 is deterministic; otherwise the forecast is stochastic, and a rule reads its medians
    rule_ssb: Literal["median", "of_median_numbers"] = "median"  # with draws: the TAC year's SSB as a rule reads it
    rct3_indices: Path | None = None  # surveys of young fish, as in survey.dat; None is the data folder's recruits.dat
    rct3_range: int = 20  # the year classes that RCT3's regressions reach back
    rct3_power: float = 3.0  # the power of the taper over them; 0 weights them alike
    rct3_min_se: float = 0.2  # the lowest log standard error that a prediction is weighted with
    rct3_shrink: bool = True  # count the mean of past recruits as one more prediction

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, lowest in (("rct3_range", 4), ("rct3_power", 0), ("rct3_min_se", 0)):
            require(getattr(self, key) >= lowest, f"{key} must be {lowest} or more, got {getattr(self, key)}.")
        require(0 <= self.draws <= 100_000, f"draws must be from 0 (deterministic) to 100000, got {self.draws}.")
        require(self.draws or self.rule_ssb == "median", "rule_ssb needs draws. Add forecast.draws=100.")
        for field in fields(self):
            require(
                self.recruitment == "rct3" or "rct3" not in field.name or getattr(self, field.name) == field.default,
                f"{field.name} belongs to RCT3. Add forecast.recruitment=rct3.",
            )
        require(self.max_intermediate_f > 0, f"max_intermediate_f must be above 0, got {self.max_intermediate_f}.")

    def rows(self, key: str, stock: Stock, length: int) -> slice:
        """The rows of one of the `..._years` in an assessment of `length` years."""
        return rows_of(getattr(self, key), stock.first_year, stock.first_year + length - 1, f"forecast.{key}")

    def status_quo(self, stock: Stock, f: Floats) -> Floats:
        """The mean Fbar of the status-quo years that are as the last of them was: open, or closed."""
        recent = mean_f(f[..., self.rows("status_quo_years", stock, f.shape[-2]), :], stock.fbar_columns)
        closed = recent <= token_f(f, stock.fbar_columns)[..., None]
        alike = closed == closed[..., -1:]
        return total(recent * alike) / total(alike.astype(float))

    def recruits(self, stock: Stock, n: Floats) -> Floats:
        recent = n[..., self.rows("recruitment_years", stock, n.shape[-2]), 0]
        if self.recruitment == "median":
            return np.asarray(np.median(recent, axis=-1))
        if self.recruitment == "mean":
            return total(recent) / recent.shape[-1]
        return np.exp(total(np.log(recent)) / recent.shape[-1])

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a forecast reads, besides the stock's."""
        if self.rct3_indices is not None:
            return {"rct3_indices": Path(self.rct3_indices).expanduser()}
        if stock.folder is None or self.recruitment != "rct3":
            return {}
        text = stock.folder / "recruits.dat"
        usual = text if text.exists() else find_sheet(stock.folder, "recruits")
        return {"rct3_indices": usual} if usual else {}

    def young_surveys(self, stock: Stock, assessed: int = 0) -> tuple[Survey, ...]:
        """What RCT3 reads and the assessment does not, an age each: its own file, and ages below the catches'.

        Some survey must reach beyond the catches, and beyond the `assessed` number of years.
        """
        if self.recruitment != "rct3":
            return ()
        if isinstance(stock, StockWithYoung):
            return stock.young
        own = [survey for path in self.files(stock).values() for survey in read_young(path)]
        young = rct3.by_age(own, 0, stock.first_age) + rct3.by_age(stock.surveys, 0, stock.first_age - 1)
        reach = (
            rct3.first_row(series, stock) + int(np.nonzero(series.index > 0.0)[-2].max()) + 1
            for series in young + _at_recruitment(stock)
            if (series.index > 0.0).any()
        )
        known = max(len(stock.years), assessed)
        require(
            max(reach, default=0) > known,
            f"forecast.recruitment=rct3 needs an index of a year class that recruits at age {stock.first_age} after "
            f"{stock.first_year + known - 1}, and no survey has one. Put surveys of young fish in recruits.dat beside "
            "the data, or name their file with forecast.rct3_indices. Or use forecast.recruitment=geometric_mean.",
        )
        return young

    def year_class(self, stock: Stock, n: Floats, year: int, young: tuple[Survey, ...]) -> rct3.Prediction:
        """RCT3 for the recruits of a year after those of `n`."""
        row = year - stock.first_year
        indices = [rct3.by_recruitment(series, stock, row + 1) for series in young + _at_recruitment(stock)]
        taper = rct3.taper_weights(row - 1.0 - np.arange(n.shape[-2]), self.rct3_range, self.rct3_power)
        return rct3.predict(n[..., 0], indices, taper, self.rct3_min_se, self.rct3_shrink)

    def recruit_draws(self, stock: Stock, n: Floats, year: int, chances: Floats) -> Floats:
        """By replicate and draw, from uniform `chances`: past recruits, or lognormal about RCT3's prediction."""
        pool = with_unseen_cohorts(stock, n)[:, self.rows("recruitment_years", stock, n.shape[1]), 0]
        past = np.take_along_axis(pool, (chances * pool.shape[1]).astype(np.int64), axis=1)
        if self.recruitment != "rct3":
            return past
        from scipy.special import ndtri

        found = self.year_class(stock, n, year, self.young_surveys(stock))
        logs = found.log[:, None] + found.error[:, None] * ndtri(chances)
        return np.where(np.isfinite(logs), _from_log(logs), past)

    def tables(self, stock: Stock, n: Floats) -> dict[str, pd.DataFrame]:
        """Under RCT3, what each survey predicts for the coming year classes of one fit, and their weighted mean."""
        if self.recruitment != "rct3":
            return {}
        young, rows = self.young_surveys(stock), []
        sources = [f"{series.name}, age {series.first_age}" for series in young + _at_recruitment(stock)]
        for year in range(stock.first_year + len(n), stock.last_year + stock.first_age + 3):
            found = self.year_class(stock, n, year, young)
            terms = [*zip([*sources, "past mean"], found.logs, found.errors, found.shares, strict=True)]
            terms.append(("RCT3", found.log, found.error, found.shares.sum()))
            rows += [(year, name, float(_from_log(log)), float(se), share) for name, log, se, share in terms if share]
        return {"rct3": frame(rows, columns=["year", "source", "recruits", "se", "weight"])}

    def last_year(self, stock: Stock, n: Floats, f: Floats, *, plus_group: bool, like_sam: bool) -> Projection:
        """The projection that stands in the assessment's last year, with that year's own selectivity."""
        length, columns = n.shape[-2], stock.fbar_columns
        usual = stock.biology.mean(self.rows("biology_years", stock, length))
        pattern = f[..., self.rows("selectivity_years", stock, length), :]
        latest = _latest_fished(f, columns)
        selectivity = selectivity_of(_or_else(total(pattern.swapaxes(-1, -2)), latest, columns), columns)
        assessed, n = n, with_unseen_cohorts(stock, n)
        usual_recruits, young = self.recruits(stock, n), self.young_surveys(stock, length)
        entered = like_sam if self.survival_m is None else self.survival_m == "year_entered"

        @cache
        def assume(year: int) -> Assumed:
            row, recruits = year - stock.first_year, usual_recruits
            if self.recruitment == "rct3" and row >= length:
                predicted = self.year_class(stock, assessed, year, young).log
                recruits = np.where(np.isfinite(predicted), _from_log(predicted), recruits)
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


def _at_recruitment(stock: Stock) -> tuple[Survey, ...]:
    return rct3.by_age(stock.surveys, stock.first_age, stock.first_age)


def _from_log(prediction: Floats) -> Floats:
    return np.maximum(np.expm1(prediction), 0.0)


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
