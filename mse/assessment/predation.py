"""Predation mortality from the numbers of fish eaten, as the Northeast Arctic haddock annex finds it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import converged
from mse.assessment.refit import AgeModel
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock, crosstab
from operating_models.data.findings import Findings
from operating_models.data.sheets import read_sheet
from operating_models.errors import InputError, require

if TYPE_CHECKING:
    import pandas as pd


def with_predation(stock: Stock, eaten: "pd.DataFrame", model: AgeModel) -> Stock:
    """Add predation mortality to a stock's M, from the numbers that predators ate.

    The model is fitted to the catch plus the fish eaten. Its F is then split in proportion to the two, and the
    predators' part is added to M. Years without a row take that part's mean at age. The catch stays as it was.

    Parameters
    ----------
    stock
        Data whose catch and M both leave out the predation.
    eaten
        Thousands of fish eaten, with years as its index and ages as its columns. None are eaten at other ages.
    model
        The assessment model, such as `Xsa()`.

    Examples
    --------
    >>> import pandas as pd
    >>> stock, eaten = mse.read("nea_haddock"), pd.DataFrame({3: [5000, 8000]}, index=[2008, 2009])
    >>> hunted = mse.with_predation(stock, eaten, mse.Xsa(qage=7, fse=1.0))
    >>> (hunted.biology.natural_mortality[-1, :2] > 0.2).tolist()
    [True, False]
    """
    require(isinstance(model, AgeModel), "model must give F at age, as mse.Xsa() does.")
    numbers, given = _on_the_catch(stock, eaten)
    removed = stock.catch + numbers
    require(np.isfinite(removed[numbers > 0.0]).all(), "The catch is missing where fish were eaten. Fill it in.")
    fit = converged(model.fit(replace(stock.with_fleets(()), catch=removed)))
    f = fit.f[stock.first_year - fit.stock.first_year :][: len(removed)]
    predation = f * np.divide(numbers, removed, out=np.zeros_like(numbers), where=numbers > 0.0)
    added = np.tile(predation[given].mean(axis=0), (len(stock.biology), 1))
    added[np.flatnonzero(given)] = predation[given]
    return replace(stock, biology=replace(stock.biology, natural_mortality=stock.biology.natural_mortality + added))


def read_eaten(path: Path, stock: Stock) -> "pd.DataFrame":
    """From a table at age in any layout. A year without any value is left out."""
    import pandas as pd

    require(path.is_file(), f"{path} is not a file. Name a CSV file or workbook of the fish eaten, by year and age.")
    findings = Findings()
    table = crosstab.read_table(read_sheet(path), findings)
    findings.settle()
    if table is None or table.first_year is None:
        raise InputError(f"{path} needs a row of values for each year. Add them.")
    eaten = pd.DataFrame(table.values, index=table.years, columns=table.ages).dropna(how="all")
    _on_the_catch(stock, eaten, str(path))
    return eaten


def _on_the_catch(stock: Stock, eaten: "pd.DataFrame", name: str = "eaten") -> tuple[Floats, Flags]:
    """In the shape of the catch, and which of its years are given."""
    try:
        years, ages = ([int(label) for label in labels] for labels in (eaten.index, eaten.columns))
        values = eaten.to_numpy(float)
    except (AttributeError, TypeError, ValueError):
        raise InputError("eaten must be a DataFrame of numbers, with years as its index and ages as columns.") from None
    for what, labels, known in ("years", years, stock.years), ("ages", ages, stock.ages):
        require(
            labels and len(set(labels)) == len(labels) and set(labels) <= set(known.tolist()),
            f"{name} has the {what} {labels}. Give each once, from {known[0]} to {known[-1]}.",
        )
    for row, column in np.argwhere(~(np.isfinite(values) & (values >= 0.0)))[:1]:
        raise InputError(
            f"{name} has a missing or negative value for age {ages[column]} in {years[row]}. Write 0 for none."
        )
    numbers = np.zeros(stock.catch.shape)
    numbers[np.ix_(np.array(years) - stock.first_year, np.array(ages) - stock.first_age)] = values
    return numbers, np.isin(stock.years, years)
