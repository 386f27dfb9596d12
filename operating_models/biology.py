"""Future weights, maturity, natural mortality and selectivity, resampled by year from the recent past."""

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import require
from operating_models.fishery import selectivity_of
from operating_models.population import total
from operating_models.settings import OperatingModel, rows_of
from operating_models.streams import Streams


def biology_pool(stock: Stock, om: OperatingModel) -> Biology:
    """The years to draw from. A missing value takes the mean of its age."""
    rows = rows_of(om.biology_years, stock.first_year, stock.last_year, "om.biology_years")
    pool = stock.biology.rows(rows).filled(stock.biology.mean(rows))
    for field, table in TABLE_NAMES.items():
        require(
            table in ("lw", "dw", "lf") or not np.isnan(getattr(pool, field)).any(),
            f"{stock.file(table)} has an age with no value in any of om.biology_years. Fill it in, or widen them.",
        )
    return pool


def extended(real: Biology, future: Biology, known: int) -> Biology:
    """`known` real years, then the future, in which real values that run on after the catches are kept."""

    def join(past: Floats, later: Floats) -> Floats:
        table = np.concatenate(
            [np.broadcast_to(past[:known], (*later.shape[:-2], *past[:known].shape)), later], axis=-2
        )
        extra = past[known : table.shape[-2]]
        rows = table[..., known : known + len(extra), :]
        np.copyto(rows, extra, where=~np.isnan(extra))
        return table

    return real.map(join, future)


def true_biology(stock: Stock, om: OperatingModel, streams: Streams, years: int) -> Biology:
    """The real years and `years` more, by replicate. One drawn year gives every table."""
    pool = biology_pool(stock, om)
    if not om.resample:
        pool = pool.mean(slice(None)).map(lambda row: row[None])
    return extended(stock.biology, pool.rows(streams.choice("biology", len(pool), years)), len(stock.years))


def true_selectivity(stock: Stock, f: Floats, om: OperatingModel, streams: Streams, years: int) -> Floats:
    """F at age over Fbar for the years after the catches, from each replicate's own past `f`."""
    rows = rows_of(om.selectivity_years, stock.first_year, stock.last_year, "om.selectivity_years")
    pool = selectivity_of(f[:, rows], stock.fbar_columns)
    if not om.resample:
        pool = total(pool.swapaxes(1, 2))[:, None] / pool.shape[1]
    return np.take_along_axis(pool, streams.choice("selectivity", pool.shape[1], years)[..., None], axis=1)
