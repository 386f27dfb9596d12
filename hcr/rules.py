"""Harvest rules: from an outlook to the F for the TAC year."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hcr.advice import Advice
from hcr.base import HarvestRule
from hcr.errors import InputError, PlanError
from hcr.outlook import Floats, Outlook


def _check_biomass(key: str, tonnes: float) -> None:
    if not 0 <= tonnes < np.inf:
        raise InputError(f"{key} must be finite and 0 t or more, got {tonnes}.")


def _slope(ssb: Floats, b_trigger: float) -> Floats:
    """SSB over the trigger, at most 1."""
    return np.minimum(ssb / b_trigger, 1.0) if b_trigger else np.ones_like(ssb)


def _highest_f(slack: Callable[[Floats], Floats], most: Floats) -> Floats:
    """The highest F up to `most` at which `slack`, which falls with F, is not negative; 0 if there is none.

    By bisection with a fixed number of steps, so that no replicate depends on another.
    """
    at_most = slack(most)
    low, high = np.zeros_like(most), most
    if (at_most < 0.0).any():
        for _ in range(40):
            middle = 0.5 * (low + high)
            allowed = slack(middle) >= 0.0
            low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
    return np.where(np.isnan(at_most), np.nan, np.where(at_most >= 0.0, most, low))


@dataclass(frozen=True, kw_only=True)
class ConstantF(HarvestRule):
    """Fish at `f_target` whatever the stock's size.

    Parameters
    ----------
    f_target
        The target F: mean F over the stock's reference ages, per year.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> outlook = SimpleNamespace(ssb=np.array([10_000.0, 200_000.0]))
    >>> hcr.ConstantF(f_target=0.3)(outlook)
    array([0.3, 0.3])
    """

    reads: ClassVar = "ages"

    f_target: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 5, "f_target")

    def __call__(self, outlook: Outlook) -> Floats | Advice:
        """The TAC year's mean F for each replicate."""
        return np.full_like(outlook.ssb, self.f_target)


@dataclass(frozen=True, kw_only=True)
class HockeyStick(ConstantF):
    """Fish at `f_target`, and cut F in proportion to the TAC year's SSB below `b_trigger`: ICES rule A.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, below which F is cut. 0 never cuts.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> outlook = SimpleNamespace(ssb=np.array([10_000.0, 75_000.0, 200_000.0]))
    >>> hcr.HockeyStick(f_target=0.4, b_trigger=100_000)(outlook)
    array([0.04, 0.3 , 0.4 ])
    """

    b_trigger: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_biomass("b_trigger", self.b_trigger)

    def __call__(self, outlook: Outlook) -> Floats | Advice:
        """The TAC year's mean F for each replicate."""
        return self.f_target * _slope(outlook.ssb, self.b_trigger)


@dataclass(frozen=True, kw_only=True)
class _WithLimit(HockeyStick):
    """A hockey stick that changes below a limit.

    Parameters
    ----------
    b_lim
        The limit reference point for SSB, in tonnes.
    """

    b_lim: float

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_biomass("b_lim", self.b_lim)


@dataclass(frozen=True, kw_only=True)
class IcesB(_WithLimit):
    """ICES rule B: as rule A, but a quarter of `f_target` below `b_lim`.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, below which F is cut. 0 never cuts.
    b_lim
        The limit reference point for SSB, in tonnes.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> outlook = SimpleNamespace(ssb=np.array([10_000.0, 40_000.0, 75_000.0]))
    >>> hcr.IcesB(f_target=0.4, b_trigger=100_000, b_lim=50_000)(outlook)
    array([0.1, 0.1, 0.3])
    """

    def __call__(self, outlook: Outlook) -> Floats:
        """The TAC year's mean F for each replicate."""
        return self.f_target * np.where(outlook.ssb < self.b_lim, 0.25, _slope(outlook.ssb, self.b_trigger))


@dataclass(frozen=True, kw_only=True)
class IcesC(_WithLimit):
    """ICES rule C: as rule A, but at least a quarter of `f_target` below `b_lim`.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, below which F is cut. 0 never cuts.
    b_lim
        The limit reference point for SSB, in tonnes.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> outlook = SimpleNamespace(ssb=np.array([10_000.0, 40_000.0, 75_000.0]))
    >>> hcr.IcesC(f_target=0.4, b_trigger=100_000, b_lim=50_000)(outlook)
    array([0.1 , 0.16, 0.3 ])
    """

    def __call__(self, outlook: Outlook) -> Floats:
        """The TAC year's mean F for each replicate."""
        share = _slope(outlook.ssb, self.b_trigger)
        return self.f_target * np.where(outlook.ssb < self.b_lim, np.maximum(share, 0.25), share)


@dataclass(frozen=True, kw_only=True)
class IcesMsy(_WithLimit):
    """The ICES MSY advice rule: rule A, cut further below `b_lim` so that SSB is back there after the TAC year.

    If no F brings it back, the advice is 0.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, below which F is cut. 0 never cuts.
    b_lim
        The limit reference point for SSB, in tonnes.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> ssb = np.array([30_000.0, 40_000.0, 75_000.0])
    >>> outlook = SimpleNamespace(ssb=ssb, catch_at=lambda f: f * ssb, ssb_after=lambda f: ssb * (1.35 - f))
    >>> hcr.IcesMsy(f_target=0.4, b_trigger=100_000, b_lim=50_000)(outlook).round(3)
    array([0. , 0.1, 0.3])
    """

    def __call__(self, outlook: Outlook) -> Floats:
        """The TAC year's mean F for each replicate."""
        f = self.f_target * _slope(outlook.ssb, self.b_trigger)
        if not (depleted := outlook.ssb < self.b_lim).any():
            return f
        return np.where(depleted, _highest_f(lambda trial: outlook.ssb_after(trial) - self.b_lim, f), f)


@dataclass(frozen=True, kw_only=True)
class SlidingF(_WithLimit):
    """The EU-Norway plans: F slides from `f_target` at `b_trigger` to `f_low` at `b_lim`, and stays there below.

    Parameters
    ----------
    f_target
        Mean F over the stock's reference ages, per year.
    b_trigger
        The SSB, in tonnes, from which F is `f_target`.
    b_lim
        The limit reference point for SSB, in tonnes.
    f_low
        The mean F, per year, at and below `b_lim`. If `f_target` is lower, that holds.
    ssb_year
        The SSB that the rule reads: the one that the TAC year's fishing leaves, that of the TAC year, or that of the
        assessment year.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> ssb = np.array([30_000.0, 75_000.0, 200_000.0])
    >>> outlook = SimpleNamespace(ssb=ssb, catch_at=lambda f: f * ssb, ssb_after=lambda f: ssb * (1.2 - f))
    >>> hcr.SlidingF(f_target=0.3, b_trigger=100_000, b_lim=50_000, ssb_year="tac_year")(outlook).f
    array([0.1, 0.2, 0.3])
    """

    b_trigger: float
    f_low: float = 0.1
    ssb_year: Literal["after", "tac_year", "now"] = "after"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 5, "f_low")
        if self.b_trigger < self.b_lim:
            raise InputError(f"b_trigger must be at least b_lim, {self.b_lim:g} t, got {self.b_trigger:g}.")

    def __call__(self, outlook: Outlook) -> Advice:
        """The TAC and its mean F for each replicate."""
        if self.ssb_year == "after":
            most = np.full_like(outlook.ssb, self.f_target)
            f = _highest_f(lambda trial: self._f_at(outlook.ssb_after(trial)) - trial, most)
            ssb = outlook.ssb_after(f)
        else:
            ssb = outlook.ssb if self.ssb_year == "tac_year" else outlook.ssb_now
            f = self._f_at(ssb)
        return Advice(tac=outlook.catch_at(f), f=f, biomass=ssb)

    def _f_at(self, ssb: Floats) -> Floats:
        return np.interp(ssb, [self.b_lim, self.b_trigger], [min(self.f_low, self.f_target), self.f_target])


@dataclass(frozen=True, kw_only=True)
class Escapement(HockeyStick):
    """Take all that leaves an SSB of `b_trigger` after the TAC year, at an F of no more than `f_target`.

    Parameters
    ----------
    f_target
        The cap on mean F over the stock's reference ages, per year.
    b_trigger
        The escapement: the SSB, in tonnes, to leave for the year after the TAC year.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> ssb = np.array([50_000.0, 100_000.0, 200_000.0])
    >>> outlook = SimpleNamespace(ssb=ssb, catch_at=lambda f: f * ssb, ssb_after=lambda f: ssb * (1.2 - f))
    >>> hcr.Escapement(f_target=0.5, b_trigger=100_000)(outlook).f.round(3)
    array([0. , 0.2, 0.5])
    """

    f_target: float
    b_trigger: float

    def __call__(self, outlook: Outlook) -> Advice:
        """The TAC and its mean F for each replicate."""
        most = np.full_like(outlook.ssb, self.f_target)
        f = _highest_f(lambda trial: outlook.ssb_after(trial) - self.b_trigger, most)
        # What the cap would leave is under b_trigger just where the escapement binds, so no TAC limit undoes it.
        return Advice(tac=outlook.catch_at(f), f=f, biomass=outlook.ssb_after(most))


@dataclass(frozen=True, kw_only=True)
class HarvestRate(HarvestRule):
    """The TAC is a share of the reference biomass, cut in proportion to SSB below `b_trigger`.

    Parameters
    ----------
    harvest_rate
        The TAC as a share of the reference biomass.
    reference_age
        The youngest age in the reference biomass, which is that of 1 January.
    b_trigger
        The SSB, in tonnes, below which the harvest rate is cut. 0 never cuts.
    biomass_year
        The year of both biomasses: that of the assessment, or the TAC year.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> ssb = np.array([50_000.0, 200_000.0])
    >>> outlook = SimpleNamespace(ssb_now=ssb, biomass=lambda age, now: 2 * ssb, f_for_catch=lambda tac: tac / ssb)
    >>> hcr.HarvestRate(harvest_rate=0.2, b_trigger=100_000)(outlook).tac
    array([10000., 80000.])
    """

    reads: ClassVar = "ages"

    harvest_rate: float = 0.2
    reference_age: int = 4
    b_trigger: float
    biomass_year: Literal["now", "tac_year"] = "now"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.harvest_rate <= 1:
            raise InputError(f"harvest_rate must be a share from 0 to 1 (0.2 is 20%), got {self.harvest_rate}.")
        if self.reference_age < 0:
            raise InputError(f"reference_age must be 0 or more, got {self.reference_age}.")
        _check_biomass("b_trigger", self.b_trigger)

    def __call__(self, outlook: Outlook) -> Advice:
        """The TAC and its mean F for each replicate."""
        now = self.biomass_year == "now"
        ssb, reference = outlook.ssb_now if now else outlook.ssb, outlook.biomass(self.reference_age, now=now)
        if ((reference == 0.0) & (ssb > 0.0)).all():
            raise PlanError(f"hcr.reference_age={self.reference_age} is above the stock's oldest age. Lower it.")
        tac = self.harvest_rate * _slope(ssb, self.b_trigger) * reference
        return Advice(tac=tac, f=outlook.f_for_catch(tac), biomass=ssb)
