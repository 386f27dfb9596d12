"""What the survivors of the last year rest on, and their standard errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fitted import frame
from mse.assessment.xsa.indices import TuningSeries
from mse.assessment.xsa.keys import XsaKeys
from mse.assessment.xsa.passes import XsaWork
from operating_models.data import Stock

if TYPE_CHECKING:
    import pandas as pd


SHRINKAGE = {"fshk": "F shrinkage", "nshk": "population shrinkage"}


def estimates(stock: Stock, xsa: XsaKeys, tuning: TuningSeries, w: XsaWork) -> pd.DataFrame:
    """A row per index and shrinkage. An index beyond the taper has no weight and no estimate."""
    indices, years, rows = tuning.indices, len(stock.years), []
    skipped = years - w.weight.shape[1]
    for column, last_age in enumerate(stock.ages[:-1]):
        year_class, cohort = stock.last_year - last_age, len(w.updated) - 1 - column
        for series in np.flatnonzero(tuning.used & (indices.column <= column)):
            own = indices.column[series]
            row = years - 1 - column + own
            if row >= 0 and np.isfinite(indices.logs[series, row]):
                term = np.nan, 0.0
                if row >= skipped:
                    term = w.log_estimate[series, row - skipped] - w.z_ahead[row, own], w.weight[series, row - skipped]
                name = stock.surveys[indices.survey[series]].name
                rows.append((year_class, name, stock.first_age + own, stock.first_year + row, *term))
        if np.isfinite(w.f_estimate[cohort]):
            rows.append((year_class, "fshk", last_age, stock.last_year, w.f_estimate[cohort], xsa.fse**-2.0))
        if w.n_weight[column] > 0.0:
            rows.append((year_class, "nshk", last_age, stock.last_year, w.n_estimate[column], w.n_weight[column]))
    return frame(rows, columns=["year_class", "source", "age", "year", "log_survivors", "weight"])


def table(stock: Stock, xsa: XsaKeys, w: XsaWork, terms: pd.DataFrame) -> pd.DataFrame:
    """The survivors by age, their standard errors as FLXSA defines them, and each source's share of the weight."""
    sources = {survey.name: survey.name for survey in stock.surveys} | SHRINKAGE
    sources = {source: label for source, label in sources.items() if (terms.source == source).any()}
    rows = []
    for column, age in enumerate(stock.ages[:-1]):
        own, number = terms[terms.year_class == stock.last_year - age], w.updated[-1 - column]
        errors = _standard_errors(stock, xsa, w, own, column) if number > 0.0 else (np.nan, np.nan)
        shares = [own.weight[own.source == source].sum() / (own.weight.sum() or np.nan) for source in sources]
        rows.append((age, number, *errors, *shares))
    return frame(rows, columns=["age", "survivors", "se_int", "se_ext", *sources.values()])


def _standard_errors(stock: Stock, xsa: XsaKeys, w: XsaWork, terms: pd.DataFrame, column: int) -> tuple[float, float]:
    """FLXSA counts shrinkage once per cell of the cohort here, and takes the population's from the next age."""
    indices, to_f = terms[~terms.source.isin(SHRINKAGE)], terms[terms.source == "fshk"]
    cells = min(column + 1, len(stock.years))
    shrinkage = list(zip(to_f.log_survivors, cells * to_f.weight, strict=True))
    if stock.first_age + column + 1 < xsa.rage and w.n_weight[column + 1] > 0.0:
        shrinkage.append((w.n_estimate[column + 1], cells * w.n_weight[column + 1]))
    logs = np.array([*indices.log_survivors, *(log for log, _ in shrinkage)])
    weights = np.array([*indices.weight, *(weight for _, weight in shrinkage)])
    unfished = w.unfished[indices.year - stock.first_year, indices.age - stock.first_age]
    if not weights.any():
        return np.nan, np.nan
    internal = np.sqrt(weights @ np.concatenate([unfished, np.ones(len(shrinkage))])) / weights.sum()
    if len(indices) < 2:
        return internal, np.nan if len(indices) else 0.0
    squares = np.nansum(weights * (logs - np.log(w.updated[-1 - column])) ** 2)
    return internal, np.sqrt(squares / (weights.sum() * (len(indices) - 1)))
