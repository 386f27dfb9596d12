"""A stock's catches by fleet, and how they add up. A fleet axis comes just before the year's."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from operating_models.arrays import Floats
from operating_models.data.biology import OF_THE_CATCH, Biology, nearest_known
from operating_models.data.measured import with_rows
from operating_models.errors import require

OF_A_FLEET = (*OF_THE_CATCH, "f_before_spawning")
"""The tables of `Biology` that may differ by fleet."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Catches:
    """What a fleet and a sum of fleets have in common."""

    name: str
    catch: Floats
    ages: tuple[int, int] | None = None
    absent_years: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        require(self.name.strip(), "A fleet has no name. Give it one.")
        require(np.ndim(self.catch) in (2, 3), f"The catch of {self.name} is no table. Give it by year and age.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    def map(self, change: Callable[[Floats], Floats]) -> Self:
        """With a function applied to the catch and to each other table, such as a choice of rows."""
        tables = {name: table for name in ("catch", *OF_A_FLEET) if (table := getattr(self, name, None)) is not None}
        return replace(self, **{name: change(table) for name, table in tables.items()})  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fleet(Catches):
    """The catches of one fleet.

    Its tables start in the stock's first year and have all its ages. In the loop an axis of replicates comes first. A
    table that is None, and a value that is NaN, is the stock's: `Stock.biology_of` puts them together.

    Parameters
    ----------
    name
        What settings and reports call the fleet.
    catch
        Thousands of fish caught in each of the stock's years: NaN where unknown, and 0 outside the fleet's ages.
    ages
        The first and last age of the fleet's own table. None is all.
    absent_years
        The years in which its own table has no row, as against a row of missing values.
    catch_weight
        The mean weight of a fish in its catch, in kg.
    landings_weight
        The mean weight of a fish that it lands, in kg.
    discard_weight
        The mean weight of a fish that it discards, in kg.
    landed_fraction
        The share of its catch that is landed, by number.
    f_before_spawning
        The share of its F that acts before spawning.

    Examples
    --------
    >>> stock = mse.read("nea_haddock")
    >>> halves = [mse.Fleet(name=name, catch=stock.catch / 2) for name in ("trawl", "line")]
    >>> stock.with_fleets(halves).fleets
    (Fleet('trawl'), Fleet('line'))
    """

    catch_weight: Floats | None = None
    landings_weight: Floats | None = None
    discard_weight: Floats | None = None
    landed_fraction: Floats | None = None
    f_before_spawning: Floats | None = None

    def table(self, name: str, biology: Biology) -> Floats:
        """One of its tables as it was given, with the rows of `biology`, whose values fill its gaps."""
        common: Floats = getattr(biology, name)
        if (own := getattr(self, name)) is None:
            return common
        own = with_rows(own, len(biology))
        return np.where(np.isnan(own), common, own)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatchSum(Catches):
    """The joint catch of several fleets, for the years in which their own catches are not known.

    Parameters
    ----------
    name
        What reports call it.
    catch
        Thousands of fish caught, in the stock's years and ages, with NaN where unknown.
    ages
        The first and last age of its own table. None is all.
    absent_years
        The years in which its own table has no row. SAM takes any year without a value as one.
    members
        The names of the fleets.

    Examples
    --------
    >>> stock = mse.read("nea_haddock")
    >>> early = (stock.years < 1990)[:, None]
    >>> halves = [mse.Fleet(name=name, catch=np.where(early, np.nan, stock.catch / 2)) for name in "AB"]
    >>> both = mse.CatchSum(name="sum", members=("A", "B"), catch=np.where(early, stock.catch, np.nan))
    >>> stock.with_fleets(halves, [both]).sum_years
    (1984, 1985, 1986, 1987, 1988, 1989)
    """

    members: tuple[str, ...]


def check_fleets(fleets: Sequence[Fleet], sums: Sequence[CatchSum], shape: Sequence[int], taken: Sequence[str]) -> None:
    """`shape` is that of the stock's catch, and `taken` has the names of its other series."""
    names = [each.name for each in (*fleets, *sums)]
    for each in (*fleets, *sums):
        require(
            names.count(each.name) == 1 and each.name not in taken,
            f"The name {each.name} is used twice among the fleets and surveys. Give each its own.",
        )
        widths = {np.shape(table)[-1] for name in OF_A_FLEET if (table := getattr(each, name, None)) is not None}
        require(
            each.catch.shape[-2:] == tuple(shape[-2:]) and widths <= {shape[-1]},
            f"The tables of {each.name} do not have the stock's {shape[-2]} years and {shape[-1]} ages. Give them "
            "those, with NaN where a value is unknown.",
        )
    for each in sums:
        require(
            each.members and len(set(each.members) & set(names[: len(fleets)])) == len(each.members),
            f"{each.name} is the sum of {list(each.members)}. Name each once, among {names[: len(fleets)]}.",
        )


def stacked(tables: Sequence[Floats]) -> Floats:
    """Tables by year and age, one for each fleet, as one array."""
    return np.stack(np.broadcast_arrays(*tables), axis=-3)


def total_catch(fleets: Sequence[Fleet], sums: Sequence[CatchSum] = ()) -> Floats:
    """The catch of all fleets, where it is known. A sum stands in where the catch of one of its members is not."""
    parts = {fleet.name: fleet.catch for fleet in fleets}
    covered = dict.fromkeys(parts, np.zeros((), bool))
    for each in sorted(sums, key=lambda each: -len(each.members)):
        stands_in = np.isnan(sum(parts[name] for name in each.members)) & ~np.isnan(each.catch)
        stands_in = stands_in & (sum(covered[name] for name in each.members) == 0)
        for place, name in enumerate(each.members):
            parts[name] = np.where(stands_in, 0.0 if place else each.catch, parts[name])
            covered[name] = covered[name] | stands_in
    return np.asarray(sum(parts.values()))


def catch_shares(fleets: Sequence[Fleet], rows: int) -> Floats:
    """Each fleet's share of the catch in numbers, by fleet, year and age, for so many years.

    Where the split is not known, or nothing was caught, it is that of the nearest year at the same age.
    """
    catches = stacked([with_rows(fleet.catch, rows) for fleet in fleets])
    with np.errstate(invalid="ignore"):
        shares = catches / catches.sum(axis=-3, keepdims=True)
        if np.isnan(shares).any():
            shares = nearest_known(shares)
        for axes in ((-2,), (-2, -1)):  # an age whose split is never known, and then one that is never caught
            if np.isnan(shares).any():
                usual = np.nansum(catches, axes, keepdims=True) / (catches >= 0.0).sum(axes, keepdims=True).clip(1)
                shares = np.where(np.isnan(shares), usual / usual.sum(axis=-3, keepdims=True), shares)
    return np.nan_to_num(shares, nan=1.0 / len(fleets))


def mixed(tables: Mapping[str, Floats], amounts: Floats) -> dict[str, Floats]:
    """The tables of all fleets together, from theirs and their catches or F. Numbers and tonnes add up.

    The fleet axis of each is the third from last. Weights of landings or discards need `landed_fraction` beside them.
    """

    def mean(table: Floats, weights: Floats) -> Floats:
        table, weights = np.broadcast_arrays(table, weights)
        weights = np.where(np.isnan(table), 0.0, weights)
        weights = np.where(weights.sum(axis=-3, keepdims=True) > 0.0, weights, table > 0.0)
        total = np.where(weights > 0.0, table * weights, 0.0).sum(axis=-3)
        with np.errstate(invalid="ignore"):
            value = np.where(weights.any(axis=-3), total / weights.sum(axis=-3), np.fmax.reduce(table, axis=-3))
        return np.where((table == table[..., :1, :, :]).all(axis=-3), table[..., 0, :, :], value)

    landed = np.nan_to_num(tables.get("landed_fraction", 1.0), nan=1.0)
    parts = {"landings_weight": landed, "discard_weight": 1.0 - landed}
    return {name: mean(table, amounts * parts.get(name, 1.0)) for name, table in tables.items()}
