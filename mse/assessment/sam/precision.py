"""The variances of a fleet's log observations, from a table of them or of CVs by year and age."""

import logging
from pathlib import Path

import numpy as np

from mse.assessment.sam.keys import CvForm
from mse.assessment.series import DataSeries
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.data.lone_table import read_lone_table
from operating_models.data.table import NO_AGE
from operating_models.errors import require

log = logging.getLogger(__name__)
LARGEST_CV = 5.0  # a usual CV above this is in per cent


def read_variances(path: Path, fleet: DataSeries, stock: Stock, cv_form: CvForm | None) -> Floats:
    """By the fleet's years and ages, with NaN for none. With `cv_form`, the table holds CVs."""
    table, what = read_lone_table(path, fleet.name), "CV" if cv_form else "variance"
    values = table.during(stock.first_year + fleet.rows.start, fleet.length)
    if (fleet.aged or fleet.periods) and table.first_age != NO_AGE:
        first = 0 if fleet.periods else stock.first_age + fleet.columns.start
        values = values.at_ages(first, first + fleet.width - 1)
    else:
        require(table.is_yearly, f"{path} has several values a year, but {fleet.name} has no ages. Keep one column.")
        values = values.at_ages(table.first_age, table.first_age)
    found, seen = np.broadcast_to(values.values, (fleet.length, fleet.width)), fleet.values(stock) > 0.0
    if (odd := np.asarray(((found <= 0.0) & seen).any(axis=1))).any():
        where = values.at((values.values <= 0.0) & odd[:, None])
        require(False, f"{where}: the {what} of an observation is 0 or less. Give one above 0, or NA for no weight.")
    found = np.where(found > 0.0, found, np.nan)
    given = seen & ~np.isnan(found)
    require(given.any(), f"{path} has no {what} for any year and age of {fleet.name}. Check the file and the fleet.")
    if (lacking := (seen & ~given).any(axis=1)).any():
        told = "%s has no %s for some observations of %s in %s. They have no weight, so keyVarObs alone gives theirs."
        log.warning(told, path, what, fleet.name, listing(values.years[lacking]))
    if cv_form is None:
        return found
    if cv_form == "relative":
        return np.asarray((found / np.nanmean(found)) ** 2)
    usual = np.median(found[given])
    require(
        usual < LARGEST_CV, f"{path}: the median CV is {usual:g}. Give CVs as shares, such as 0.2, not in per cent."
    )
    return np.log1p(found**2) if cv_form == "lognormal" else found**2
