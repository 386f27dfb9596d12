"""Future weights, maturity, natural mortality and selectivity: drawn by year from the past, or modelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Biology, Stock
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import require
from operating_models.fields import Field, natural
from operating_models.fished_years import fished_rows
from operating_models.fishery import selectivity_of
from operating_models.population import total
from operating_models.processes.changes import from_first_age
from operating_models.processes.growth import biology_rows, growth_factor
from operating_models.processes.interface import WEIGHTS, Past, Predrawn, Process, State, Yearly
from operating_models.processes.persistence import Persistence
from operating_models.settings import OperatingModel
from operating_models.streams import Streams

_REMEMBERED = ("stock_weight", "catch_weight", "maturity", "natural_mortality")


def biology_pool(stock: Stock, om: OperatingModel) -> Biology:
    """The years to draw from. A missing value takes the mean of its age."""
    return pool_of(stock, biology_rows(stock, om), "om.biology_years")


def pool_of(stock: Stock, rows: slice, key: str) -> Biology:
    """The same for any rows, which `key` has named."""
    pool = stock.biology.rows(rows).filled(stock.biology.mean(rows))
    for field, table in TABLE_NAMES.items():
        require(
            table in ("lw", "dw", "lf") or not np.isnan(getattr(pool, field)).any(),
            f"{stock.file(table)} has an age with no value in any of {key}. Fill it in, or widen them.",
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


@dataclass(frozen=True, eq=False)
class DrawnYears(Process):
    """One drawn year of `om.biology_years` gives every table, but for those that go on as a fitted field."""

    stock: Stock
    om: OperatingModel
    fields: Sequence[Field] = ()

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        pool = biology_pool(self.stock, self.om)
        drawn = streams.choice("biology", len(pool), years)
        future, known, noisy = (
            _drawn(self.stock, self.om, pool, drawn, noisy=self.om.resample),
            len(self.stock.years),
            self.om.resample,
        )
        tables = {each.table: each.values(streams, known + years, noisy=noisy)[:, known:] for each in self.fields}
        return Predrawn(vars(_with_fields(future, tables)))


@dataclass(frozen=True, eq=False)
class Growth(Process):
    """Weights from `om.growth`, times the yearly factor of `om.weight_sd`. They replace the drawn ones."""

    stock: Stock
    om: OperatingModel

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        stock, om, pool = self.stock, self.om, biology_pool(self.stock, self.om)
        factor = yearly_factor(streams, "weight", om.weight_sd, om.weight_rho, years)
        if om.growth == "past":
            expected = _drawn(stock, om, pool, np.zeros((1, years), np.int64), noisy=False)
        else:
            expected = pool.mean(slice(None))
            factor = factor * growth_factor(stock, om, biology_rows(stock, om), streams, years)
        return Predrawn({name: vars(expected)[name] * factor for name in WEIGHTS})


@dataclass(frozen=True, eq=False)
class Measured(Process):
    """Real values that run on after the catches are kept. Of a fitted field, so are the replicate's own."""

    stock: Stock
    fields: Sequence[Field] = ()

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        later = self.stock.biology.rows(slice(len(self.stock.years), None)).observed()
        own = {each.table: natural(each.table, each.states[:, len(self.stock.years) :]) for each in self.fields}

        def kept(state: State, usual: Floats) -> Floats:
            if state.table in own:
                return own[state.table][:, state.step] if state.step < own[state.table].shape[1] else usual
            real = vars(later)[state.table][state.step :]
            return np.where(np.isnan(real[0]), usual, real[0]) if len(real) else usual

        return kept


@dataclass(frozen=True, eq=False)
class Predation(Process):
    """M as a base and a varying predation. Unless it is given, predation is what the data's mean M has over base_m."""

    stock: Stock
    om: OperatingModel

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        stock, om = self.stock, self.om
        mean = biology_pool(stock, om).mean(slice(None)).natural_mortality
        if om.predation:
            base = None if om.base_m is None else np.full_like(mean, om.base_m)
            predation = from_first_age(om.predation, stock, "om.predation")
        else:
            base = np.minimum(mean, om.base_m or 0.0)
            predation = mean - base
            require(
                predation.max() > 1e-9,
                f"{stock.file('nm')} has no M above om.base_m={om.base_m} in om.biology_years, so it holds no "
                "predation. Give that by age, as om.predation=[0.5,0.2].",
            )
        factor = yearly_factor(streams, "predation", om.predation_sd, om.predation_rho, years)
        return lambda state, usual: (usual if base is None else base) + predation * factor[:, state.step]


@dataclass(frozen=True, eq=False)
class DrawnSelectivity(Process):
    """F at age over Fbar of a drawn year of `om.selectivity_years` that was fished."""

    stock: Stock
    om: OperatingModel
    f: Floats | None  # the past to draw from; None is each replicate's own

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        f = past.f if self.f is None else self.f
        return Predrawn({"selectivity": drawn_patterns(self.stock, self.om, f, streams, years)})


def drawn_patterns(
    stock: Stock, om: OperatingModel, f: Floats, streams: Streams, years: int, share: Floats | None = None
) -> Floats:
    """Selectivity by replicate, year to come and age. With a fleet's `share` of `f`, it is that fleet's part."""
    used = fished_rows(stock, f, om.selectivity_years, "om.selectivity_years")
    pool = selectivity_of(f[:, used], stock.fbar_columns)
    if share is not None:
        pool = pool * share[:, used]
    if not om.resample:
        pool = total(pool.swapaxes(1, 2))[:, None] / pool.shape[1]
    return np.take_along_axis(pool, streams.choice("selectivity", pool.shape[1], years)[..., None], axis=1)


def drawn_rows(pool: Biology, drawn: Ints, *, noisy: bool) -> Biology:
    """The years `drawn` from the pool, or without noise its means."""
    return pool.rows(drawn) if noisy else pool.mean(slice(None)).map(lambda row: row[None]).rows(np.zeros_like(drawn))


def _drawn(stock: Stock, om: OperatingModel, pool: Biology, drawn: Ints, *, noisy: bool) -> Biology:
    """The years `drawn` from the pool, or without noise its means; with memory, carried on from the last real year."""
    mean, future = pool.mean(slice(None)), drawn_rows(pool, drawn, noisy=noisy)
    if not om.remembers:
        return future
    tables, seen = {}, stock.biology.observed()
    for name in _REMEMBERED:
        model = Persistence.fitted(getattr(seen, name), biology_rows(stock, om), getattr(mean, name))
        varies = model.shares.any()
        tables[name] = model.future(len(stock.years), drawn, noisy=noisy) if varies else getattr(future, name)
    tables["maturity"] = np.minimum(tables["maturity"], 1.0)
    # Landings and discards follow the catch weights, so that they still add up to the catch.
    old = future.catch_weight
    change = np.divide(tables["catch_weight"], old, out=np.ones_like(old), where=old > 0.0)
    return replace(
        future, **tables, landings_weight=future.landings_weight * change, discard_weight=future.discard_weight * change
    )


def _with_fields(drawn: Biology, tables: Mapping[str, Floats]) -> Biology:
    """With the fields' tables in place of the drawn ones. Landings and discards still add up to the catch."""
    future = replace(drawn, **tables)
    if "catch_weight" not in tables:
        return future
    parts = drawn.landed_weight + drawn.discarded_weight
    change = np.divide(future.catch_weight, parts, out=np.ones_like(future.catch_weight), where=parts > 0.0)
    return replace(future, landings_weight=drawn.landings_weight * change, discard_weight=drawn.discard_weight * change)


def yearly_factor(streams: Streams, name: str, sd: float, rho: float, years: int) -> Floats:
    """Autocorrelated and lognormal with a mean of 1, the same at all ages."""
    return np.exp(sd * streams.autocorrelated(name, rho, years) - 0.5 * sd * sd)[..., None]
