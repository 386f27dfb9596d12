"""The year classes that an assessment has not seen: an average of the past, draws from it, or RCT3's prediction."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fitted import frame
from mse.assessment.forecast import rct3
from mse.assessment.forecast.assumptions import Assumptions, assessed_rows
from mse.assessment.forecast.methods.numbers import drawn_from, geometric_mean
from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.data.recruit_file import read_young
from operating_models.errors import require
from operating_models.observation.recruit_indices import by_age, by_recruitment, first_row
from operating_models.observation.recruit_surveys import StockWithYoung
from operating_models.population import total

if TYPE_CHECKING:
    import pandas as pd


def recruit_pool(assumptions: Assumptions, stock: Stock, n: Floats) -> Floats:
    """The recruits of the recruitment years, by replicate and year."""
    rows = assessed_rows(assumptions.recruitment_years, "recruitment_years", stock, n.shape[-2])
    return with_unseen_cohorts(stock, n)[..., rows, 0]


def usual_recruits(assumptions: Assumptions, stock: Stock, n: Floats) -> Floats:
    """The average of the recruitment years, which a year class gets unless RCT3 predicts it."""
    recent = recruit_pool(assumptions, stock, n)
    if assumptions.recruitment == "median":
        return np.asarray(np.median(recent, axis=-1))
    if assumptions.recruitment == "mean":
        return total(recent) / recent.shape[-1]
    return geometric_mean(recent)


def coming_recruits(assumptions: Assumptions, stock: Stock, n: Floats) -> Callable[[int], Floats]:
    """The recruits that a deterministic forecast assumes in a year."""
    usual, young = usual_recruits(assumptions, stock, n), young_surveys(assumptions, stock, n.shape[-2])

    def recruits(year: int) -> Floats:
        if assumptions.recruitment != "rct3" or year - stock.first_year < n.shape[-2]:
            return usual
        predicted = year_class(assumptions, stock, n, year, young).log
        return np.where(np.isfinite(predicted), _from_log(predicted), usual)

    return recruits


def young_surveys(assumptions: Assumptions, stock: Stock, assessed: int = 0) -> tuple[Survey, ...]:
    """What RCT3 reads and the assessment does not, an age each: its own file, and ages below the catches'.

    Some survey must reach beyond the catches, and beyond the `assessed` number of years.
    """
    if assumptions.recruitment != "rct3":
        return ()
    if isinstance(stock, StockWithYoung):
        return stock.young
    path = assumptions.files(stock).get("rct3_indices")
    own = list(read_young(path)) if path else []
    young = by_age(own, 0, stock.first_age) + by_age(stock.surveys, 0, stock.first_age - 1)
    reach = (
        first_row(series, stock) + int(np.nonzero(series.index > 0.0)[-2].max()) + 1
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


def year_class(
    assumptions: Assumptions, stock: Stock, n: Floats, year: int, young: tuple[Survey, ...]
) -> rct3.YearClassStrength:
    """RCT3 for the recruits of a year after those of `n`."""
    row = year - stock.first_year
    indices = [by_recruitment(series, stock, row + 1) for series in young + _at_recruitment(stock)]
    taper = rct3.taper_weights(row - 1.0 - np.arange(n.shape[-2]), assumptions.rct3_range, assumptions.rct3_power)
    return rct3.predict(n[..., 0], indices, taper, assumptions.rct3_min_se, assumptions.rct3_shrink)


def recruit_draws(assumptions: Assumptions, stock: Stock, n: Floats, year: int, chances: Floats) -> Floats:
    """By replicate and draw, from uniform `chances`: past recruits, or lognormal about RCT3's prediction."""
    past = drawn_from(recruit_pool(assumptions, stock, n), chances)
    if assumptions.recruitment != "rct3":
        return past
    from scipy.special import ndtri

    found = year_class(assumptions, stock, n, year, young_surveys(assumptions, stock))
    logs = found.log[:, None] + found.error[:, None] * ndtri(chances)
    return np.where(np.isfinite(logs), _from_log(logs), past)


def rct3_tables(assumptions: Assumptions, stock: Stock, n: Floats) -> dict[str, pd.DataFrame]:
    """Under RCT3, what each survey predicts for the coming year classes of one fit, and their weighted mean."""
    if assumptions.recruitment != "rct3":
        return {}
    n = n[: assumptions.first_recruits(stock, len(n)) - stock.first_year]
    young, rows = young_surveys(assumptions, stock), []
    sources = [f"{series.name}, age {series.first_age}" for series in young + _at_recruitment(stock)]
    for year in range(stock.first_year + len(n), stock.last_year + stock.first_age + 3):
        found = year_class(assumptions, stock, n, year, young)
        terms = [*zip([*sources, "past mean"], found.logs, found.errors, found.shares, strict=True)]
        terms.append(("RCT3", found.log, found.error, found.shares.sum()))
        rows += [(year, name, float(_from_log(log)), float(se), share) for name, log, se, share in terms if share]
    return {"rct3": frame(rows, columns=["year", "source", "recruits", "se", "weight"])}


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


def _at_recruitment(stock: Stock) -> tuple[Survey, ...]:
    return by_age(stock.surveys, stock.first_age, stock.first_age)


def _from_log(prediction: Floats) -> Floats:
    return np.maximum(np.expm1(prediction), 0.0)
