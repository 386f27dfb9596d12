"""Future weights, maturity, natural mortality and selectivity: drawn by year from the past, or modelled."""

from dataclasses import replace

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Biology, Stock
from operating_models.data.stock import TABLE_NAMES, is_closed
from operating_models.errors import require
from operating_models.fishery import selectivity_of
from operating_models.population import mean_f, total
from operating_models.processes.changes import from_first_age
from operating_models.processes.growth import growth_factor, maturity_at_size
from operating_models.processes.persistence import Persistence
from operating_models.settings import OperatingModel, rows_of
from operating_models.streams import Streams

WEIGHTS = ("stock_weight", "catch_weight", "landings_weight", "discard_weight")
_REMEMBERED = ("stock_weight", "catch_weight", "maturity", "natural_mortality")


def biology_pool(stock: Stock, om: OperatingModel) -> Biology:
    """The years to draw from. A missing value takes the mean of its age."""
    rows = _rows(stock, om)
    pool = stock.biology.rows(rows).filled(stock.biology.mean(rows))
    for field, table in TABLE_NAMES.items():
        require(
            table in ("lw", "dw", "lf") or not np.isnan(getattr(pool, field)).any(),
            f"{stock.file(table)} has an age with no value in any of om.biology_years. Fill it in, or widen them.",
        )
    return pool


def extended(real: Biology, future: Biology, known: int) -> Biology:
    """`known` real years, then the future, in which real values that run on after the catches are kept."""

    def join(past: Floats, seen: Floats, later: Floats) -> Floats:
        table = np.concatenate(
            [np.broadcast_to(past[:known], (*later.shape[:-2], *past[:known].shape)), later], axis=-2
        )
        extra = seen[known : table.shape[-2]]
        rows = table[..., known : known + len(extra), :]
        np.copyto(rows, extra, where=~np.isnan(extra))
        return table

    return real.map(join, real.observed(), future)


def true_biology(stock: Stock, om: OperatingModel, streams: Streams, years: int) -> Biology:
    """The real years and `years` more, by replicate. One drawn year gives every table that has no model."""
    pool, rows = biology_pool(stock, om), _rows(stock, om)
    mean = pool.mean(slice(None))
    drawn = streams.choice("biology", len(pool), years)
    future = _drawn(stock, om, pool, drawn, noisy=om.resample)
    if om.growth != "past" or om.weight_sd:
        factor = _yearly_factor(streams, "weight", om.weight_sd, om.weight_rho, years)
        if om.growth == "past":
            usual = _drawn(stock, om, pool, drawn[:1], noisy=False)
        else:
            usual, factor = mean, factor * growth_factor(stock, om, rows, streams, years)
        future = replace(future, **{name: getattr(usual, name) * factor for name in WEIGHTS})
    if om.maturity == "size":
        future = replace(future, maturity=maturity_at_size(stock, rows, future.stock_weight))
    biology = extended(stock.biology, future, len(stock.years))
    if om.predation or om.base_m is not None:
        m = biology.natural_mortality[:, len(stock.years) :]
        m[:] = _with_predation(stock, om, m, mean.natural_mortality, streams)
    return biology


def _drawn(stock: Stock, om: OperatingModel, pool: Biology, drawn: Ints, *, noisy: bool) -> Biology:
    """The years `drawn` from the pool, or without noise its means; with memory, carried on from the last real year."""
    mean = pool.mean(slice(None))
    future = pool.rows(drawn) if noisy else mean.map(lambda row: row[None]).rows(np.zeros_like(drawn))
    if not om.remembers:
        return future
    tables, seen = {}, stock.biology.observed()
    for name in _REMEMBERED:
        model = Persistence.fitted(getattr(seen, name), _rows(stock, om), getattr(mean, name))
        varies = model.shares.any()
        tables[name] = model.future(len(stock.years), drawn, noisy=noisy) if varies else getattr(future, name)
    tables["maturity"] = np.minimum(tables["maturity"], 1.0)
    # Landings and discards follow the catch weights, so that they still add up to the catch.
    old = future.catch_weight
    change = np.divide(tables["catch_weight"], old, out=np.ones_like(old), where=old > 0.0)
    return replace(
        future, **tables, landings_weight=future.landings_weight * change, discard_weight=future.discard_weight * change
    )


def true_selectivity(stock: Stock, f: Floats, om: OperatingModel, streams: Streams, years: int) -> Floats:
    """F at age over Fbar for the years after the catches, from the fished years of each replicate's past `f`."""
    rows = rows_of(om.selectivity_years, stock.first_year, stock.last_year, "om.selectivity_years")
    fished = (mean_f(f[:, : len(stock.years)], stock.fbar_columns) > 0.0).all(axis=0) & ~is_closed(stock.catch)
    used = rows.start + np.flatnonzero(fished[rows])
    if isinstance(om.selectivity_years, int):
        used = np.flatnonzero(fished)[-om.selectivity_years :]
    require(len(used), "om.selectivity_years have no fishing at the ages of mean F. Choose years with a fishery.")
    pool = selectivity_of(f[:, used], stock.fbar_columns)
    if not om.resample:
        pool = total(pool.swapaxes(1, 2))[:, None] / pool.shape[1]
    return np.take_along_axis(pool, streams.choice("selectivity", pool.shape[1], years)[..., None], axis=1)


def _rows(stock: Stock, om: OperatingModel) -> slice:
    return rows_of(om.biology_years, stock.first_year, stock.last_year, "om.biology_years")


def _yearly_factor(streams: Streams, name: str, sd: float, rho: float, years: int) -> Floats:
    """Autocorrelated and lognormal with a mean of 1, the same at all ages."""
    return np.exp(sd * streams.autocorrelated(name, rho, years) - 0.5 * sd * sd)[..., None]


def _with_predation(stock: Stock, om: OperatingModel, drawn: Floats, mean: Floats, streams: Streams) -> Floats:
    """M as a base and a varying predation. Unless it is given, predation is what the data's mean M has over base_m."""
    if om.predation:
        base = drawn if om.base_m is None else np.full_like(mean, om.base_m)
        predation = from_first_age(om.predation, stock, "om.predation")
    else:
        base = np.minimum(mean, om.base_m or 0.0)
        predation = mean - base
        require(
            predation.max() > 1e-9,
            f"{stock.file('nm')} has no M above om.base_m={om.base_m} in om.biology_years, so it holds no predation. "
            "Give that by age, as om.predation=[0.5,0.2].",
        )
    return base + predation * _yearly_factor(streams, "predation", om.predation_sd, om.predation_rho, drawn.shape[1])
