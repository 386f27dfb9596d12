"""How well a forecast's assumptions would have foretold the weights and maturity of past years."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import AgeFit
from mse.assessment.fitted import frame
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.coming import Coming
from operating_models.arrays import Floats
from operating_models.data import Biology
from operating_models.errors import require
from operating_models.population import catch_numbers, catch_weight, spawning_biomass

if TYPE_CHECKING:
    import pandas as pd


def hindcast(fit: AgeFit, forecast: Assumptions | None = None, *, years: int = 12, lead: int = 2) -> pd.DataFrame:
    """Forecast the biology of past years from the data that came before them, to compare methods.

    The fit's N and F stand throughout, so the errors are those of the forecast's weights, maturity and M alone.

    Parameters
    ----------
    fit
        A fit with numbers at age.
    forecast
        The assumptions to try.
    years
        The number of last catch years that are forecast.
    lead
        The years from the last catches that a forecast knows to the year that it is for. The TAC year's is 2.

    Returns
    -------
    pandas.DataFrame
        A row a year, with `catch_error` and `ssb_error`: the forecast over the actual tonnes, less 1.

    Examples
    --------
    >>> errors = mse.hindcast(mse.fit(mse.read("nea_haddock")), mse.Assumptions(methods={"weights": mse.CohortLine()}))
    >>> list(errors), len(errors)
    (['year', 'catch_error', 'ssb_error'], 12)
    """
    require(isinstance(fit, AgeFit), "fit must be the result of mse.fit, for a model with numbers at age.")
    require(isinstance(forecast, Assumptions | None), "forecast must be an mse.Assumptions(...).")
    stock, assumptions, rows = fit.stock, forecast or Assumptions(), []
    count = len(stock.years)
    require(
        isinstance(years, int) and isinstance(lead, int) and min(years, lead) >= 1 and years + lead < count,
        f"years and lead must be whole numbers from 1, and together under the {count} years with catches.",
    )
    require(assumptions.given is None, "A hindcast has no use for given values of coming years. Leave out `given`.")
    for row in range(count - years, count):
        known = row + 1 - lead
        then = stock.peeled(count - known)
        then = replace(then, biology=then.biology.rows(slice(known)))
        assumptions.check(then, known)
        n, f = fit.n[None, :known], fit.f[None, :known]
        coming = Coming(assumptions=assumptions, stock=then, n=n, f=f, m_of_year_entered=False)
        told, actual = (_tonnes(fit, row, each) for each in (coming.biology(stock.years[row]), stock.biology.rows(row)))
        rows.append((stock.years[row], *(told / np.where(actual > 0.0, actual, np.nan) - 1.0)))
    return frame(rows, columns=["year", "catch_error", "ssb_error"])


def _tonnes(fit: AgeFit, row: int, biology: Biology) -> Floats:
    """The catch and the SSB of a year."""
    caught = catch_numbers(fit.n[row], fit.f[row], biology.natural_mortality)
    return np.hstack([catch_weight(caught, biology), spawning_biomass(fit.n[row], fit.f[row], biology)])
