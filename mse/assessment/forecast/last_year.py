"""From an assessment's N and F to the projection that a forecast sets out from."""

from __future__ import annotations

from functools import cache

import numpy as np

from mse.assessment.forecast.assumptions import Assumptions, assessed_rows
from mse.assessment.forecast.projection import Assumed, Projection
from mse.assessment.forecast.recruits import coming_recruits, with_unseen_cohorts
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.fbar import Fbar
from operating_models.fishery import selectivity_of
from operating_models.population import total


def last_year(
    assumptions: Assumptions, stock: Stock, n: Floats, f: Floats, *, plus_group: bool, m_of_year_entered: bool
) -> Projection:
    """The projection that stands in the assessment's last year, with that year's own selectivity."""
    length, columns = n.shape[-2], stock.fbar_columns
    usual = stock.biology.mean(assessed_rows(assumptions.biology_years, "biology_years", stock, length))
    pattern = f[..., assessed_rows(assumptions.selectivity_years, "selectivity_years", stock, length), :]
    latest = _latest_fished(f, columns)
    selectivity = selectivity_of(_or_else(total(pattern.swapaxes(-1, -2)), latest, columns), columns)
    recruits = coming_recruits(assumptions, stock, n)
    entered = m_of_year_entered if assumptions.survival_m is None else assumptions.survival_m == "year_entered"

    @cache
    def assume(year: int) -> Assumed:
        row = year - stock.first_year
        biology = stock.biology.rows(row).filled(usual) if row < len(stock.biology) else usual
        m = biology.natural_mortality if entered else None
        return Assumed(biology=biology, selectivity=selectivity, recruits=recruits(year), survival_m=m)

    year = stock.first_year + length - 1
    return Projection(
        year=year,
        first_age=stock.first_age,
        n=with_unseen_cohorts(stock, n)[..., -1, :],
        selectivity=selectivity_of(latest, columns),
        biology=assume(year).biology,
        assume=assume,
        fbar=Fbar.of(stock),
        plus_group=plus_group,
    )


def _latest_fished(f: Floats, columns: slice) -> Floats:
    """F at age in the last year that was not closed."""
    back = np.argmax(f[..., ::-1, columns].any(axis=-1), axis=-1)
    return np.take_along_axis(f, (f.shape[-2] - 1 - back)[..., None, None], axis=-2)[..., 0, :]


def _or_else(f: Floats, other: Floats, columns: slice) -> Floats:
    return np.where(f[..., columns].any(axis=-1, keepdims=True), f, other)
