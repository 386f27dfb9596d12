"""Biology and selectivity drawn in runs of successive past years."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Floats, Ints
from operating_models.data import Biology
from operating_models.fished_years import fished_rows
from operating_models.fishery import selectivity_of
from operating_models.processes.biology import Measured, pool_of
from operating_models.processes.interface import Past, Process, Quantity, State, Yearly
from operating_models.processes.year_classes import Length, drawn_lengths, span_of
from operating_models.settings import Years, rows_of
from operating_models.streams import Streams


@dataclass(frozen=True, kw_only=True)
class RunsOfYears(Settings, Process):
    """The future repeats runs of successive past years, which keeps their trends and their cohorts.

    A run begins at a random year, and goes round to the first year after the last, so every year is equally likely.
    Tables that are given the same settings take the same years. Real values that run on after the catches are kept.

    Parameters
    ----------
    length
        The years in a run, or the fewest and the most, between which all are equally likely.
    years
        The past years to draw from: so many last ones, or the first and the last. None is `om.biology_years`, and for
        selectivity `om.selectivity_years`.

    Examples
    --------
    >>> om = mse.OperatingModel(processes={"biology": mse.RunsOfYears(length=(3, 6), years=20)})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("weights", "maturity", "mortality", "selectivity")

    length: Length = 5
    years: Years | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        span_of(self.length)

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Draw each replicate's runs."""
        stock, key = past.stock, "om.biology_years" if self.years is None else "years"
        chosen = past.om.biology_years if self.years is None else self.years
        pool = pool_of(stock, rows_of(chosen, stock.first_year, stock.last_year, key), key)
        future = pool.rows(self._drawn(len(pool), streams, years))
        kept = Measured(stock).begin(past, streams, years)
        fished = fished_rows(stock, past.f, self.years or past.om.selectivity_years, "om.selectivity_years")
        patterns = selectivity_of(past.f[:, fished], stock.fbar_columns)
        patterns = np.take_along_axis(patterns, self._drawn(patterns.shape[1], streams, years)[..., None], axis=1)

        def repeated(state: State, usual: Floats) -> Floats | float:
            if state.table == "selectivity":
                return patterns[:, state.step]
            year = future.map(lambda table: table[:, state.step])
            values = vars(year)[state.table]
            if state.table in ("landings_weight", "discard_weight"):
                values = values * _to_add_up(year, state.biology.landed_fraction)
            return kept(state, values)

        return repeated

    def _drawn(self, options: int, streams: Streams, years: int) -> Ints:
        """The place in the pool, by replicate and year."""
        drawn = streams.choice("starts of runs", options, years)
        lengths = drawn_lengths(self.length, streams, "lengths of runs", years)
        left = lengths[:, 0]
        for step in range(1, years):
            drawn[:, step] = np.where(left > 1, (drawn[:, step - 1] + 1) % options, drawn[:, step])
            left = np.where(left > 1, left - 1, lengths[:, step])
        return drawn


def _to_add_up(year: Biology, landed: Floats) -> Floats:
    """The factor with which a year's landings and discard weights add up as they did, under another landed fraction."""
    landings, discards = np.nan_to_num(year.landings_weight), np.nan_to_num(year.discard_weight)
    then, now = (share * landings + (1.0 - share) * discards for share in (year.landed_fraction, landed))
    return np.asarray(np.divide(then, now, out=np.ones_like(now), where=(now > 0.0) & (then > 0.0)))
