"""Years in which the fishery was closed, as every estimator and the forecast are told of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from operating_models.arrays import Flags, Floats
from operating_models.data import Stock, Survey
from operating_models.data.stock import is_closed
from operating_models.observation.gear import Gear, Measure
from operating_models.population import catch_weight, mean_f, total

CLOSED = 1e-8
"""The factor on F, inside a model, in a year whose catches are all 0. It is above 0 so that F has a log."""
TOKEN = 0.02
"""A fishery at under this share of the stock's mean F is as good as closed."""
OF_THE_CATCH = (Measure.CATCH, Measure.LANDINGS, Measure.FBAR)
"""Indices of the fishery rather than of the stock."""
_FROM_THE_FISHERY = (*OF_THE_CATCH, Measure.FISHABLE_BIOMASS)  # a closed year has none of these


def closed_years(stock: Stock, years: int, first: int = 0) -> Flags:
    """Which of a model's years were closed, from row `first` on. One after the catches is as the last with them."""
    closed = is_closed(stock.catch) & (np.arange(len(stock.years)) >= first)
    return closed[..., np.minimum(np.arange(years), len(stock.years) - 1)]


def closed_by_fleet(stock: Stock, years: int, first: int = 0) -> Flags:
    """The same by fleet and year. A fleet is closed where it reports catches of 0, and none above."""
    lead = np.broadcast_shapes(*(fleet.catch.shape[:-2] for fleet in stock.fleets))
    closed = np.zeros((*lead, len(stock.fleets), len(stock.years)), bool)
    for k, fleet in enumerate(stock.fleets):  # the zeros beyond its own ages are no report
        youngest, oldest = fleet.ages or stock.ages[[0, -1]]
        catch = fleet.catch[..., first:, :]
        own = catch[..., youngest - stock.first_age : oldest + 1 - stock.first_age]
        closed[..., k, first:] = (own == 0.0).any(axis=-1) & ~(catch > 0.0).any(axis=-1)
    return closed[..., np.minimum(np.arange(years), len(stock.years) - 1)]


def token_f(f: Floats, columns: slice) -> Floats:
    """The Fbar under which a year is as good as closed, from F by year and age."""
    return TOKEN * total(mean_f(f, columns)) / f.shape[-2]


class Closures:
    """The manager's record of the closed years of a chunk, which count as years without any catch.

    A token catch tells a model nothing of the stock's size, yet throws out a random walk of log F or a shrinkage
    to the mean F. So it counts as none. It is judged once, by the stock that the manager then believed in.
    """

    def __init__(self, gears: Sequence[Gear | None], replicates: int) -> None:
        self._from_the_fishery = [gear is not None and gear.measure in _FROM_THE_FISHERY for gear in gears]
        self._closed = np.zeros((replicates, 0), bool)  # by simulated year
        self._real: Stock | None = None
        self._token = np.zeros(replicates)  # tonnes
        self._failures = np.zeros(replicates, int)  # assessments in a row

    def told(self, observed: Stock) -> Stock:
        """The data for a refit. The first call has the real data alone, which stay as they are."""
        self._real = self._real or observed
        real = len(self._real.years)
        for row in range(real + self._closed.shape[1], len(observed.years)):
            tonnes = catch_weight(np.nan_to_num(observed.catch[:, row]), observed.biology.rows(row))
            # Without an assessment the TAC stands: a catch that dwindles under it is a collapse, not a closure.
            ordered = (self._failures < 2) | self._closed[:, -1:].any(axis=1)
            self._closed = np.column_stack([self._closed, tonnes <= self._token * ordered])
        if not self._closed.any():
            return observed
        closed = np.pad(self._closed, ((0, 0), (real, 0)))
        surveys = tuple(
            _without(survey, closed, observed.first_year, len(past.years)) if blind else survey
            for survey, past, blind in zip(observed.surveys, self._real.surveys, self._from_the_fishery, strict=True)
        )
        fleets = tuple(replace(each, catch=np.where(closed[..., None], 0.0, each.catch)) for each in observed.fleets)
        return replace(observed, catch=np.where(closed[..., None], 0.0, observed.catch), surveys=surveys, fleets=fleets)

    def assessed(self, token_catch: Floats, ok: Flags) -> None:
        """Note what a token F would catch from the stock of the assessment year, where the refit can be used."""
        self._token = np.where(ok, token_catch, self._token)
        self._failures = np.where(ok, 0, self._failures + 1)


def _without(survey: Survey, closed: Flags, first_year: int, real: int) -> Survey:
    """The survey with nothing in the closed years that follow its `real` rows."""
    rows = np.minimum(survey.years[real:] - first_year, closed.shape[1] - 1)
    blank = np.pad(closed[:, rows], ((0, 0), (real, 0)))
    return replace(survey, index=np.where(blank[..., None], np.nan, survey.index))
