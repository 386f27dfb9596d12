"""A stock's rates, weights and shares at age, and which of them are observations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from operating_models.arrays import Flags, Floats, Ints

TABLE_NAMES = {
    "natural_mortality": "nm",
    "maturity": "mo",
    "stock_weight": "sw",
    "f_before_spawning": "pf",
    "m_before_spawning": "pm",
    "catch_weight": "cw",
    "landings_weight": "lw",
    "discard_weight": "dw",
    "landed_fraction": "lf",
}
"""SAM's file name for each table of `Biology`."""

OF_THE_CATCH = ("catch_weight", "landings_weight", "discard_weight", "landed_fraction")


@dataclass(frozen=True, kw_only=True, eq=False)
class Biology:
    """A stock's natural mortality, maturity and weights at age.

    Each table is by year and age, or by age alone for one year. In the loop an axis of replicates comes first. A
    missing value is NaN.

    A year's own totals use the tables as a stock holds them. Whatever carries values from one year to another, such as
    a mean, a draw or a curve, must go through `observed`, as `mean` and `filled` do.

    Parameters
    ----------
    natural_mortality
        M, per year (nm.dat).
    maturity
        The share of the fish that is mature (mo.dat).
    stock_weight
        The mean weight of a fish in the stock, in kg (sw.dat).
    f_before_spawning
        The share of the year's F that acts before spawning (pf.dat).
    m_before_spawning
        The share of the year's M that acts before spawning (pm.dat).
    catch_weight
        The mean weight of a fish in the catch, in kg (cw.dat).
    landings_weight
        The mean weight of a landed fish, in kg (lw.dat).
    discard_weight
        The mean weight of a discarded fish, in kg (dw.dat).
    landed_fraction
        The share of the fish caught that is landed, by number (lf.dat).
    uncaught
        The cells without a catch, if there are any. Leave it out: a `Stock` sets it.

    Examples
    --------
    >>> biology = mse.read("nea_haddock").biology
    >>> biology.stock_weight.shape
    (26, 9)
    >>> biology.mean(slice(-3, None)).maturity.shape  # the mean at age of the last three years
    (9,)
    """

    natural_mortality: Floats
    maturity: Floats
    stock_weight: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    catch_weight: Floats
    landings_weight: Floats
    discard_weight: Floats
    landed_fraction: Floats
    uncaught: Flags | None = None

    @property
    def landed_weight(self) -> Floats:
        """Landings in kg per fish caught."""
        return np.nan_to_num(self.landed_fraction * self.landings_weight)

    @property
    def discarded_weight(self) -> Floats:
        """Discards in kg per fish caught."""
        return np.nan_to_num((1.0 - self.landed_fraction) * self.discard_weight)

    def map(self, change: Callable[..., Floats], *others: Biology) -> Biology:
        """Apply a function to each table, together with the same table of the others."""
        return Biology(**{name: change(*(getattr(each, name) for each in (self, *others))) for name in TABLE_NAMES})

    def rows(self, years: int | slice | Ints) -> Biology:
        """One row or several of the year axis, counted from the first year."""
        rows = self.map(lambda table: table[..., years, :])
        return rows if self.uncaught is None else replace(rows, uncaught=self.uncaught[..., years, :])

    def observed(self) -> Biology:
        """With NaN in every cell that describes no fish.

        Those are the weights of 0; the weights and shares of a catch, of landings or of discards that there were
        not; and a maturity of 0 beside a stock weight of 0.
        """
        uncaught, unweighed = False if self.uncaught is None else self.uncaught, self.stock_weight == 0.0
        empty = {
            "stock_weight": unweighed,
            "maturity": unweighed & (self.maturity == 0.0),
            "catch_weight": uncaught | (self.catch_weight == 0.0),
            "landings_weight": uncaught | (self.landings_weight == 0.0) | (self.landed_fraction == 0.0),
            "discard_weight": uncaught | (self.discard_weight == 0.0) | (self.landed_fraction == 1.0),
            "landed_fraction": uncaught | ((self.catch_weight == 0.0) & (self.landed_fraction == 0.0)),
        }
        return replace(self, uncaught=None, **{name: _put(self, name, cells, np.nan) for name, cells in empty.items()})

    def mean(self, years: slice) -> Biology:
        """The mean at age of what was observed in some rows. An age that has only gaps there has no mean.

        An age without fish in those rows takes the nearest years that had some. One that never had any takes the
        values that it was given, which may be 0.
        """
        means = self.rows(years).observed().map(_mean_of_known)
        return replace(means, **{name: self._stand_in(name, years, getattr(means, name)) for name in TABLE_NAMES})

    def _stand_in(self, name: str, years: slice, mean: Floats) -> Floats:
        """The mean, completed at the ages without an observation in those rows."""
        given = getattr(self, name)[..., years, :]
        if np.isnan(mean).any():  # such as a discard weight without discards, which multiplies 0
            caught = True if self.uncaught is None else ~self.uncaught[..., years, :]
            mean = or_else(mean, _mean_of_known(np.where((given > 0.0) & caught, given, np.nan)))
        if not np.isnan(mean).any():
            return mean
        stated = or_else(_mean_of_known(np.where(given > 0.0, given, np.nan)), _mean_of_known(given))
        nearest = _mean_of_nearest(getattr(self.observed(), name), years)
        return or_else(mean, np.where(np.isnan(stated), np.nan, or_else(nearest, stated)))

    def filled(self, default: Biology) -> Biology:
        """With `default` in place of what was not observed."""
        return self.observed().map(or_else, default)

    def beside(self, catch: Floats) -> Biology:
        """As the biology of these catches: it knows where none was taken, and 0 and NaN there come to the same.

        A model still catches fish in such a cell. So unless a value was given, it takes that of the nearest year with
        a catch at its age, or 0 if there is none. After the catches it holds NaN. A year in which no fish has a stock
        weight takes the nearest year's.
        """
        years, uncaught = catch.shape[-2], np.zeros((*catch.shape[:-2], len(self), catch.shape[-1]), bool)
        if not (caught := catch > 0.0).all():
            uncaught[..., :years, :] = ((catch == 0.0) | ~caught.any(axis=-2, keepdims=True))[..., : len(self), :]
            uncaught[..., :years, :] |= np.isnan(catch[..., : len(self), :]) & self._unweighed(uncaught)[..., :years, :]
        past = np.arange(len(self))[:, None] < years
        new = replace(self, uncaught=uncaught if uncaught.any() else None)
        if any(np.isnan(getattr(self, name)).any() for name in (*OF_THE_CATCH, "stock_weight", "maturity")):
            new = new._with_zeros(uncaught, past)
        if not all(getattr(self, name)[..., years:, :].all() for name in OF_THE_CATCH):
            ahead = {name: ~past & (getattr(self, name) == 0.0) for name in OF_THE_CATCH}
            ahead["landed_fraction"] = ahead["landed_fraction"] & ahead["catch_weight"]
            new = replace(new, **{name: _put(new, name, cells, np.nan) for name, cells in ahead.items()})
        if new.uncaught is not None:
            new = new._with_nearest_catch(new.uncaught)
        return new if new.stock_weight.all() else new._with_every_year_weighed()

    def _unweighed(self, like: Flags) -> Flags:
        """The cells without a catch weight of their own, those that hold another year's included."""
        empty = ~(self.catch_weight > 0.0)
        if self.uncaught is not None and self.uncaught.shape == like.shape:
            empty = empty | self.uncaught
        return np.asarray(empty if empty.ndim <= like.ndim else empty.all(axis=0))

    def _with_nearest_catch(self, uncaught: Flags) -> Biology:
        """With the nearest year's weights and landed fraction in the empty cells without a catch."""
        seen, tables = self.observed(), dict[str, Floats]()
        for name in OF_THE_CATCH:
            given, own = getattr(self, name), getattr(seen, name)
            if not (empty := uncaught & (given == 0.0)).any():
                continue
            if name != "landed_fraction":  # an age that is never caught has only the weights that it was given
                own = np.where(np.isnan(own).all(axis=-2, keepdims=True) & (given > 0.0), given, own)
            nearest = nearest_known(own)
            tables[name] = _put(self, name, empty & (nearest > 0.0), nearest)
        return replace(self, **tables)

    def _with_zeros(self, uncaught: Flags, past: Flags) -> Biology:
        """With 0 in place of NaN where there are no fish to describe."""
        weighed = past | (self.stock_weight >= 0.0).any(axis=-1, keepdims=True)
        no_fish = {
            "catch_weight": uncaught,
            "landed_fraction": uncaught,
            "landings_weight": uncaught | (past & (self.landed_fraction == 0.0)),
            "discard_weight": uncaught | (past & (self.landed_fraction == 1.0)),
            "stock_weight": uncaught | (weighed & (self.maturity == 0.0)),
            "maturity": (self.stock_weight == 0.0) | (uncaught & np.isnan(self.stock_weight)),
        }
        gaps = {name: cells & np.isnan(getattr(self, name)) for name, cells in no_fish.items()}
        return replace(self, **{name: _put(self, name, cells, 0.0) for name, cells in gaps.items()})

    def _with_every_year_weighed(self) -> Biology:
        unweighed = (self.stock_weight == 0.0).all(axis=-1, keepdims=True)
        if not unweighed.any():
            return self
        seen, tables = self.observed(), dict[str, Floats]()
        for name in ("stock_weight", "maturity"):
            nearest = nearest_known(getattr(seen, name))
            tables[name] = _put(self, name, unweighed & ~np.isnan(nearest), nearest)
        return replace(self, **tables)

    def __len__(self) -> int:
        return int(self.maturity.shape[-2])


def or_else(own: Floats, other: Floats) -> Floats:
    """`own`, with `other` in its gaps."""
    return np.where(np.isnan(own), other, own)


def _put(biology: Biology, name: str, cells: Flags, value: Floats | float) -> Floats:
    """A table with a value in some cells. It is copied only if there are any."""
    table: Floats = getattr(biology, name)
    return np.where(cells, value, table) if cells.any() else table


def _mean_of_known(table: Floats) -> Floats:
    """Over the year axis. NaN at an age without a value."""
    rows = np.ascontiguousarray(table)  # so that both routes add in the same order
    with np.errstate(invalid="ignore"):
        mean: Floats = rows.sum(axis=-2) / rows.shape[-2]
        if np.isnan(mean).any():
            known = ~np.isnan(rows)
            mean = np.where(known, rows, 0.0).sum(axis=-2) / known.sum(axis=-2)
    return mean


def nearest_known(table: Floats) -> Floats:
    """In each cell, the known value of its age from the nearest year: the earlier of two. NaN if there is none."""
    count, known = table.shape[-2], ~np.isnan(table)
    rows = np.arange(count)[:, None]
    before = np.maximum.accumulate(np.where(known, rows, -2 * count), axis=-2)
    after = np.minimum.accumulate(np.where(known, rows, 3 * count)[..., ::-1, :], axis=-2)[..., ::-1, :]
    source = np.where(rows - before <= after - rows, before, after)
    return np.take_along_axis(table, np.clip(source, 0, count - 1), axis=-2)


def _mean_of_nearest(table: Floats, years: slice) -> Floats:
    """At each age, the mean of as many known values as `years` has rows: those nearest to its middle."""
    rows = np.arange(table.shape[-2])
    ordered = table[..., np.argsort(np.abs(rows - rows[years].mean()), kind="stable"), :]
    return _mean_of_known(np.where(np.cumsum(~np.isnan(ordered), axis=-2) <= len(rows[years]), ordered, np.nan))
