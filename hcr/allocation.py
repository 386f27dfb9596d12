"""How a TAC is divided among the fleets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Protocol, runtime_checkable

import numpy as np

from hcr.errors import require, suggest
from hcr.outlook import Flags, Floats
from hcr.settings import Settings

SLACK = 1e-6
"""A target counts as met within this share of it."""

PRIORITY = (
    "Fixed catches and efforts are kept first, as far as there are fish, then the total, a second F target and the "
    "shares."
)
"""What gives way where not all can be met."""

_HIGHEST = {
    "shares": (1.0, "a share from 0 to 1 (0.3 is 30%)"),
    "fixed_catch": (1e12, "a catch of 0 t or more"),
    "fixed_effort": (100.0, "a multiple from 0 to 100 (1 is unchanged)"),
}


@dataclass(frozen=True, kw_only=True)
class Allocation(Settings):
    """How the TAC is divided among the fleets, which are named as in the stock.

    The rule's F and the TAC are those of all fleets together. The fleets that no setting names take what is left, at
    their current mix. Without any setting, that is all of them.

    Parameters
    ----------
    shares
        A fleet's share of the whole TAC, as {trawl:0.4}. Shares that add up to 1 divide what the fleets with a fixed
        catch, a fixed effort or the second F target leave.
    fixed_catch
        The tonnes that a fleet takes whatever the rule advises, as {industrial:3000}.
    fixed_effort
        The F that a fleet keeps whatever the rule advises, as a multiple of its F in the last year of real catches.
    second_fleet
        The fleet whose catch is set to meet `second_f_target`, while the others meet the rule's F.
    second_ages
        The first and the last age of the second mean F.
    second_f_target
        The mean F of all fleets over `second_ages`, per year.
    second_b_trigger
        The SSB of the TAC year, in tonnes, below which `second_f_target` is cut in proportion. 0 never cuts.

    Examples
    --------
    >>> allocation = hcr.Allocation(shares={"trawl": 0.6}, fixed_catch={"industrial": 3000})
    >>> plan = hcr.Plan(hcr.ConstantF(f_target=0.3), allocation=allocation)
    >>> allocation.describe(["trawl", "line", "industrial"])
    'trawl gets 60% of the TAC; industrial is held to 3,000 t; line takes the rest.'
    """

    shares: Mapping[str, float] | None = field(default=None, hash=False)
    fixed_catch: Mapping[str, float] | None = field(default=None, hash=False)
    fixed_effort: Mapping[str, float] | None = field(default=None, hash=False)
    second_fleet: str | int | None = None
    second_ages: tuple[int, int] | None = None
    second_f_target: float | None = None
    second_b_trigger: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, (most, what) in _HIGHEST.items():
            for name, value in (getattr(self, key) or {}).items():
                require(0 <= value <= most, f"{key} gives {name} {value:g}. Give it {what}.")
        require(self._shared <= 1 + SLACK, f"shares add up to {self._shared:g}. Lower them to 1 or less in all.")
        second = ("second_fleet", "second_ages", "second_f_target")
        if given := [each.name for each in fields(self)[3:] if getattr(self, each.name) != each.default]:
            missing = [f"hcr.{key}" for key in second if key not in given]
            require(not missing, f"{given[0]} belongs to a second F target. Add {' and '.join(missing)}.")
        first, last = self.second_ages or (0, 0)
        require(0 <= first <= last, f"second_ages is [{first}, {last}]. Give the first and the last age, as [0,1].")
        target, trigger = self.second_f_target or 0.0, self.second_b_trigger
        require(0 <= target <= 5, f"second_f_target must be from 0 to 5, got {target}.")
        require(0 <= trigger < np.inf, f"second_b_trigger must be finite and 0 t or more, got {trigger}.")
        keys = {name: key for key, name in self.named}
        for key, name in self.named:
            require(keys[name] == key, f"{key} and {keys[name]} both name {name}. Keep one of them for that fleet.")

    def __bool__(self) -> bool:
        return bool(self.named)

    @property
    def named(self) -> list[tuple[str, str]]:
        """Each setting that names a fleet, with that fleet."""
        second = [] if self.second_fleet is None else [("second_fleet", str(self.second_fleet))]
        return [(key, name) for key in _HIGHEST for name in getattr(self, key) or ()] + second

    @property
    def _shared(self) -> float:
        return math.fsum((self.shares or {}).values())

    def terms(self, fleets: Sequence[str], ages: Sequence[int], section: str = "hcr") -> "Terms":
        """The settings in the order of a stock's fleets. What does not suit those, or its ages, is refused."""
        for key, name in self.named:
            cure = suggest(name, fleets) if fleets else "It has none: name them in stock.fleets, or remove the key."
            require(name in fleets, f"{section}.{key} names {name}, which is not a fleet of the stock. {cure}")
        if self and len(self.named) == len(fleets):
            require(
                self.shares,
                f"{section}.{self.named[-1][0]} leaves no fleet to take the rest of the TAC. Leave one fleet out.",
            )
            require(
                self._shared >= 1 - SLACK,
                f"{section}.shares add up to {self._shared:g}, and no fleet is left to take the rest. Make them add up "
                "to 1, or leave one fleet out.",
            )
        first, last = self.second_ages or (ages[0], ages[-1])
        require(
            ages[0] <= first and last <= ages[-1],
            f"{section}.second_ages is [{first}, {last}]. Give ages from {ages[0]} to {ages[-1]}.",
        )
        shares, catch, effort = (
            np.array([(getattr(self, key) or {}).get(name, np.nan) for name in fleets]) for key in _HIGHEST
        )
        return Terms(
            shares=shares,
            catch=catch,
            effort=effort,
            second=np.array([("second_fleet", name) in self.named for name in fleets], bool),
            second_columns=slice(int(first - ages[0]), int(last - ages[0]) + 1),
            second_f=np.array(self.second_f_target or 0.0),
            second_b_trigger=self.second_b_trigger,
        )

    def describe(self, fleets: Sequence[str]) -> str:
        """Who gets what, in a sentence."""
        if not self:
            return (
                "All fleets' F is scaled alike, which keeps their current mix, unless the rule answers by fleet. "
                "hcr.shares sets another division."
            )
        whole = self._shared >= 1 - SLACK
        of = "what the others leave" if whole and len(self.named) > len(self.shares or ()) else "the TAC"
        parts = [f"{name} gets {100 * share:.4g}% of {of}" for name, share in (self.shares or {}).items()]
        parts += [f"{name} is held to {tonnes:,.0f} t" for name, tonnes in (self.fixed_catch or {}).items()]
        parts += [f"{name} keeps {times:g} times its last F" for name, times in (self.fixed_effort or {}).items()]
        if self.second_ages:
            cut = f", less under an SSB of {self.second_b_trigger:,.0f} t" * bool(self.second_b_trigger)
            ages = "-".join(map(str, self.second_ages))
            parts.append(f"{self.second_fleet} brings mean F at ages {ages} to {self.second_f_target:g}{cut}")
        if free := [name for name in fleets if name not in {named for _, named in self.named}]:
            rest = "nothing" if whole else "the rest" + " at their current mix" * (len(free) > 1)
            parts.append(f"{', '.join(free)} take{'s' * (len(free) == 1)} {rest}")
        return "; ".join(parts) + "."


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """An allocation as arrays that end in the fleet, with NaN where a fleet is not bound in that way."""

    shares: Floats
    catch: Floats  # it may be by replicate too
    effort: Floats
    second: Flags
    second_columns: slice
    second_f: Floats  # one value, or one for each replicate
    second_b_trigger: float

    @property
    def fixed(self) -> Flags:
        """The fleets whose catch or effort does not follow the TAC."""
        return np.asarray(~np.isnan(np.atleast_2d(self.catch)[0]) | ~np.isnan(self.effort))

    @property
    def free(self) -> Flags:
        """The fleets that take the rest."""
        return np.asarray(~self.fixed & ~self.second & np.isnan(self.shares))

    @property
    def shared(self) -> float:
        """The sum of the shares. It is 1 if they divide all that is left."""
        shared = float(np.nansum(self.shares))
        return 1.0 if shared >= 1 - SLACK else shared

    def divide(self, tac: Floats, expected: Floats) -> tuple[Floats, Flags]:
        """Each fleet's tonnes, and where they meet all the terms and add up to the TAC.

        `expected` is the catch of the fleets that are bound by an F, and the mix of the free ones. A TAC that is too
        small goes to the fixed fleets, who keep theirs in any case, then to the second fleet, then to the shares.
        """
        fixed = np.where(self.fixed, np.where(np.isnan(self.catch), expected, self.catch), 0.0)
        room = np.maximum(tac - summed(fixed), 0.0)
        second = np.minimum(expected, room[:, None]) * self.second
        rest = room - summed(second)
        promised = rest if self.shared == 1.0 else self.shared * tac
        shared = np.minimum(promised, rest)
        left = np.where(rest - shared > 1e-12 * tac, rest - shared, 0.0)
        mix = expected * self.free
        mix = np.where(summed(mix)[:, None] > 0.0, mix, self.free)
        tonnes = fixed + second + shared[:, None] * _parts(np.nan_to_num(self.shares)) + left[:, None] * _parts(mix)
        return tonnes, (np.abs(summed(tonnes) - tac) <= SLACK * tac) & (promised - shared <= SLACK * tac)


@dataclass(frozen=True, eq=False)
class Division:
    """A forecast of the TAC year under some terms, by replicate."""

    catch: Floats  # what counts against the TAC, by fleet as well
    f: Floats  # the mean F of all fleets
    met: Flags  # the target and all the terms


@runtime_checkable
class Divisible(Protocol):
    """What a plan asks of a forecast by fleet. Under any other outlook it goes by the last real catches."""

    def under(self, terms: Terms) -> "Divisible | None":
        """The outlook whose every answer keeps to these terms. None if it knows no fleets."""

    def division(self, target: Floats, of_catch: Flags) -> Division:
        """At a mean F of all fleets, or where `of_catch` at their catch."""


def summed(values: Floats) -> Floats:
    """Over the last axis, in an order that does not depend on the other replicates."""
    return np.cumsum(values, axis=-1)[..., -1]


def _parts(amounts: Floats) -> Floats:
    return amounts / np.maximum(summed(amounts), 1e-300)[..., None]
