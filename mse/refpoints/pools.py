"""The past years that the simulation draws its biology and selectivity from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse.refpoints.assessed import Assessed
from mse.refpoints.settings import RefPointSettings
from operating_models.arrays import Flags, Floats
from operating_models.data import Biology, Stock
from operating_models.data.stock import TABLE_NAMES
from operating_models.errors import InputError, require
from operating_models.fbar import Fbar
from operating_models.fished_years import fished_rows
from operating_models.fishery import selectivity_of
from operating_models.settings import rows_of


@dataclass(frozen=True, kw_only=True, eq=False)
class Pools:
    """Tables have a row for each year that can be drawn."""

    first_age: int  # also the lag from spawning to recruitment
    plus_group: bool
    fbar: Fbar
    biology: Biology  # its landed fraction is the mean, and its timing of spawning is the same in every row
    selectivity: Floats  # F at age over its plain mean
    landed: Floats  # the landed fraction, which is drawn with the selectivity
    biology_years: tuple[int, int]
    selectivity_years: tuple[int, int]  # the first and the last; any closed year between them is left out

    @cached_property
    def mean_biology(self) -> Biology:
        return self.biology.mean(slice(None))

    @cached_property
    def mean_selectivity(self) -> Floats:
        return self.selectivity.mean(axis=0)

    def table(self) -> pd.DataFrame:
        """The means at age."""
        means = {name: getattr(self.mean_biology, name) for name in TABLE_NAMES if name != "discard_weight"}
        ages = self.first_age + np.arange(len(self.mean_selectivity))
        return pd.DataFrame({"age": ages, "selectivity": self.mean_selectivity, **means})


def pools_of(assessed: Assessed, settings: RefPointSettings, key: str | None = None) -> Pools:
    """A `key` of the settings gives the years of both pools, in place of their own."""
    biology_key, fishery_key = key or "biology_years", key or "selectivity_years"
    stock, past = assessed.stock, assessed.biology
    span = stock.first_year, stock.last_year
    alive = rows_of(getattr(settings, biology_key), *span, f"task.{biology_key}")
    fished = fished_rows(stock, assessed.f, getattr(settings, fishery_key), f"task.{fishery_key}")
    selectivity = selectivity_of(assessed.f[fished], stock.fbar_columns)
    landed, mean_landed = _landed(stock.catch[fished], past.landed_fraction[fished])
    pool = assessed.at_mix(past.rows(alive).filled(past.mean(alive)), alive, fished)
    pool = _without_gaps(stock, pool, biology_key)
    same = {
        "f_before_spawning": past.rows(fished).mean(slice(None)).filled(pool.mean(slice(None))).f_before_spawning,
        "m_before_spawning": pool.m_before_spawning.mean(axis=0),
        "landed_fraction": mean_landed,
    }
    pool = replace(pool, **{name: np.tile(row, (len(pool), 1)) for name, row in same.items()})
    require(
        not assessed.plus_group or (pool.natural_mortality[:, -1] > 0.0).all(),
        f"{stock.file('nm')}: M is 0 in the plus group, so an unfished stock would grow for ever. Give it a value.",
    )
    if not settings.resample_biology:
        pool = pool.mean(slice(None)).map(lambda row: row[None])
    if not settings.resample_selectivity:
        selectivity, landed = selectivity.mean(axis=0)[None], mean_landed[None]
    return Pools(
        first_age=stock.first_age,
        plus_group=assessed.plus_group,
        fbar=Fbar.of(stock),
        biology=pool,
        selectivity=selectivity,
        landed=landed,
        biology_years=(stock.first_year + alive.start, stock.first_year + alive.stop - 1),
        selectivity_years=(stock.first_year + int(fished[0]), stock.first_year + int(fished[-1])),
    )


def _landed(catch: Floats, fraction: Floats) -> tuple[Floats, Floats]:
    """By year, with 1 where nothing was caught; and landed over caught numbers for all the years."""
    fraction = np.where((catch == 0.0) | np.isnan(fraction), 1.0, fraction)
    weights = np.where(np.nansum(catch, axis=0) > 0.0, np.nan_to_num(catch), 1.0)
    return fraction, np.average(fraction, axis=0, weights=weights)


def _without_gaps(stock: Stock, pool: Biology, key: str) -> Biology:
    """A missing value, or a weight of 0, takes the mean of its age's other values."""
    unweighed = ~(pool.catch_weight > 0.0)
    pool = replace(
        pool,
        stock_weight=np.where(pool.stock_weight > 0.0, pool.stock_weight, np.nan),
        catch_weight=np.where(unweighed, np.nan, pool.catch_weight),
        landings_weight=np.where(unweighed, np.nan, pool.landings_weight),
    )
    pool = pool.filled(pool.mean(slice(None)))
    needed: dict[str, Flags | np.bool_ | bool] = {
        "natural_mortality": True,
        "maturity": True,
        "f_before_spawning": True,
        "m_before_spawning": True,
        "stock_weight": (pool.maturity > 0.0).any(axis=0),
        "catch_weight": (stock.catch[-len(pool) :] > 0.0).any(axis=0),
    }
    for name, ages in needed.items():
        for age in stock.ages[np.isnan(getattr(pool, name)[0]) & ages][:1]:
            raise InputError(
                f"{stock.file(TABLE_NAMES[name])} has no {name.replace('_', ' ')} for age {age} in any of "
                f"task.{key}. Fill it in, or widen them."
            )
    weights = np.where(np.isnan(pool.landings_weight), pool.catch_weight, pool.landings_weight)
    return replace(pool, landings_weight=weights).map(np.nan_to_num)
