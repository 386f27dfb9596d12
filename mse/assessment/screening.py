"""What catches and surveys say along their cohorts, before any model is fitted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.stock import CATCH

FEWEST = 3  # points for a line


def screening_tables(stock: Stock) -> dict[str, pd.DataFrame]:
    """The tables cohorts, catch_curves and consistency, of which those without a row are left out."""
    fleets = [rows for rows in _along_cohorts(stock) if len(rows)]
    surveys = [rows for rows in fleets if rows.fleet.iloc[0] != CATCH]
    tables = {
        "cohorts": pd.concat(fleets, ignore_index=True) if fleets else pd.DataFrame(),
        "catch_curves": pd.DataFrame([row for rows in fleets for row in _catch_curves(rows)]),
        "consistency": pd.DataFrame([row for rows in surveys for row in _consistency(rows)]),
    }
    return {name: table for name, table in tables.items() if len(table)}


def _along_cohorts(stock: Stock) -> Iterator[pd.DataFrame]:
    """For each fleet, the log of every value above 0, and its fall to the next year. A plus group is no cohort."""
    fleets = [(CATCH, stock.years, stock.ages, stock.catch)]
    fleets += [(each.name, each.years, each.ages, each.index) for each in stock.surveys if len(each.ages) > 1]
    for name, years, ages, values in fleets:
        logs = np.log(np.where((values > 0.0) & (ages < stock.last_age), values, np.nan))
        ratios = np.full_like(logs, np.nan)
        ratios[:-1, :-1] = logs[:-1, :-1] - logs[1:, 1:]
        row, column = np.nonzero(np.isfinite(logs))
        yield pd.DataFrame({
            "fleet": name, "year_class": years[row] - ages[column], "year": years[row], "age": ages[column],
            "log_value": logs[row, column], "log_ratio": ratios[row, column],
        })  # fmt: skip


def _catch_curves(rows: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Z of each cohort. The fleet counts as fully selected from the age at which its mean cohort peaks."""
    falls = rows.groupby("age").log_ratio.mean().fillna(0.0)
    peak = (falls - falls.cumsum()).idxmax()
    for year_class, own in rows[rows.age >= peak].groupby("year_class"):
        if len(own) >= FEWEST:
            slope, _, r2 = _line(own.age.to_numpy(float), own.log_value.to_numpy())
            ages = {"first_age": own.age.min(), "last_age": own.age.max(), "points": len(own)}
            yield {"fleet": own.fleet.iloc[0], "year_class": year_class, **ages, "z": -slope, "r2": r2}


def _consistency(rows: pd.DataFrame) -> Iterator[dict[str, object]]:
    """The regression of each age's log index a year later on that of this year."""
    for age, own in rows.dropna().groupby("age"):
        now = own.log_value.to_numpy()
        if len(own) >= FEWEST and np.ptp(now) > 0.0:
            line = zip(("slope", "intercept", "r2"), _line(now, now - own.log_ratio.to_numpy()), strict=True)
            yield {"fleet": own.fleet.iloc[0], "age": age, "pairs": len(own), **dict(line)}


def _line(x: Floats, y: Floats) -> tuple[float, float, float]:
    """Slope, intercept and R squared."""
    slope = float(np.mean((x - x.mean()) * (y - y.mean())) / x.var())
    return (
        slope,
        float(y.mean() - slope * x.mean()),
        float(slope**2 * x.var() / y.var()) if np.ptp(y) > 1e-12 else np.nan,
    )
