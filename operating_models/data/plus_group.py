"""Move the plus group to a younger age."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.beyond import as_caught, with_earlier_years
from operating_models.data.fleets import OF_A_FLEET, Catches, Fleet
from operating_models.data.stock import TABLE_NAMES, Biology, Stock, Survey
from operating_models.errors import require

Caught = TypeVar("Caught", bound=Catches)


def with_plus_group(stock: Stock, age: int) -> Stock:
    """Each year's catch, landings and discards keep their numbers and tonnes. Replicate axes are kept.

    The biology of the merged ages is averaged with the catch numbers as weights.
    """
    require(
        stock.first_age < age <= stock.last_age,
        f"stock.plus_group is {age}, but the oldest age in the data is {stock.last_age} and the youngest "
        f"{stock.first_age}. Give an age from {stock.first_age + 1} to {stock.last_age}.",
    )
    require(
        stock.fbar is None or stock.fbar[1] <= age,
        f"stock.plus_group is {age}, below the last age of stock.fbar={list(stock.fbar or ())}. Change one of them.",
    )
    if age == stock.last_age:
        return stock
    if stock.earlier:
        return as_caught(with_plus_group(with_earlier_years(stock), age))
    column = age - stock.first_age
    old = stock.biology.map(lambda table: table[..., column:])
    numbers = _shares(stock.catch[..., column:], len(old))
    landed = np.nan_to_num(old.landed_fraction, nan=1.0)
    weights = {
        "stock_weight": numbers * (old.stock_weight != 0.0),
        "maturity": numbers * np.nan_to_num(old.stock_weight),  # so that mature biomass is kept
        "landings_weight": numbers * landed,
        "discard_weight": numbers * (1.0 - landed),
    }
    merged = Biology(**{name: _mean(getattr(old, name), weights.get(name, numbers)) for name in TABLE_NAMES})
    biology = stock.biology.map(lambda table, oldest: _joined(table[..., :column], oldest), merged)
    substitutes = {}
    for name, each in stock.substitutes.items():
        measured = stock.measured(name)
        oldest = _mean(measured[..., column:], weights.get(name, numbers))
        measured = _joined(measured[..., :column], oldest)
        substitutes[name] = replace(each, values=getattr(biology, name), measured=measured, estimated=False)
    periods = {survey.name for survey in stock.surveys if survey.component}
    return replace(
        stock,
        substitutes=substitutes,
        catch=_joined(stock.catch[..., :column], stock.catch[..., column:].sum(axis=-1)),
        biology=biology,
        fleets=tuple(_fleet(stock, fleet, age) for fleet in stock.fleets),
        catch_sums=tuple(_catches(each, age, column) for each in stock.catch_sums),
        surveys=tuple(_survey(survey, age) for survey in stock.surveys),
        observation_weights={
            name: cells if name in periods else _weights(name, cells, age)
            for name, cells in stock.observation_weights.items()
        },
    )


def _catches(each: Caught, age: int, column: int) -> Caught:
    ages = each.ages and (min(each.ages[0], age), min(each.ages[1], age))
    return replace(each, catch=_joined(each.catch[..., :column], each.catch[..., column:].sum(axis=-1)), ages=ages)


def _fleet(stock: Stock, fleet: Fleet, age: int) -> Fleet:
    alone = replace(stock.with_fleets(()), catch=fleet.catch, biology=stock.biology_of(fleet), observation_weights={})
    biology = with_plus_group(alone, age).biology
    own = {name: getattr(biology, name) for name in OF_A_FLEET if getattr(fleet, name) is not None}
    return replace(_catches(fleet, age, age - stock.first_age), **own)


def _shares(catch: Floats, years: int) -> Floats:
    """The catch at age. A year that has none, or has gaps, takes the sum of the others."""
    catch = np.pad(catch, [(0, 0)] * (catch.ndim - 2) + [(0, years - catch.shape[-2]), (0, 0)])
    usable = catch.sum(axis=-1, keepdims=True) > 0.0
    return np.where(usable, catch, np.where(usable, catch, 0.0).sum(axis=-2, keepdims=True))


def _mean(table: Floats, weights: Floats) -> Floats:
    """Over the last axis. An age without weight does not count; where none has any, the known ages count equally."""
    table, weights = np.broadcast_arrays(table, weights)
    weights = np.where(weights.sum(axis=-1, keepdims=True) > 0.0, weights, ~np.isnan(table))
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(weights > 0.0, table * weights, 0.0).sum(axis=-1) / weights.sum(axis=-1)
    return np.where((table == table[..., :1]).all(axis=-1), table[..., 0], mean)


def _joined(younger: Floats, oldest: Floats) -> Floats:
    return np.concatenate([np.broadcast_to(younger, (*oldest.shape, younger.shape[-1])), oldest[..., None]], axis=-1)


def _survey(survey: Survey, age: int) -> Survey:
    if survey.first_age is None or survey.ages[-1] <= age:
        return survey
    require(
        survey.first_age <= age,
        f"stock.plus_group is {age}, but {survey.name} starts at age {survey.first_age}, so it would be no index of "
        "that group. Choose an older plus group, or remove the survey.",
    )
    return replace(survey, index=gathered(survey.index, age - survey.first_age))


def gathered(index: Floats, column: int) -> Floats:
    """An index with its ages from that column on added up."""
    older = index[..., column:]
    ever = ~np.isnan(older).all(axis=-2, keepdims=True)  # an age that was never recorded leaves no gap
    oldest = np.where(ever.any(axis=-1), np.where(ever, older, 0.0).sum(axis=-1), np.nan)
    return _joined(index[..., :column], oldest)


def _weights(fleet: str, cells: dict[tuple[int, int], float], age: int) -> dict[tuple[int, int], float]:
    """The ages that are gathered must share their weight, since no rule gives that of their sum."""
    require(
        all(weight == cells.get((year, min(own, age))) for (year, own), weight in cells.items()),
        f"stock.plus_group is {age}, but the weights under #'@weight differ among the ages of {fleet} that it gathers. "
        "Make them equal, or give weights for the new ages in weights.csv instead.",
    )
    return {cell: weight for cell, weight in cells.items() if cell[1] <= age}
