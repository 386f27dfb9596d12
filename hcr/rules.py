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
    """Fish at `f_target` whatever the stock's size."""

    reads: ClassVar = "ages"

    f_target: float  # mean F over the reference ages, per year

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 5, "f_target")

    def __call__(self, outlook: Outlook) -> Floats | Advice:
        return np.full_like(outlook.ssb, self.f_target)


@dataclass(frozen=True, kw_only=True)
class HockeyStick(ConstantF):
    """Fish at `f_target`, cutting F in proportion to the TAC year's SSB below `b_trigger`: ICES rule A."""

    b_trigger: float  # tonnes; 0 never cuts

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_biomass("b_trigger", self.b_trigger)

    def __call__(self, outlook: Outlook) -> Floats | Advice:
        return self.f_target * _slope(outlook.ssb, self.b_trigger)


@dataclass(frozen=True, kw_only=True)
class _WithLimit(HockeyStick):
    b_lim: float  # tonnes

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_biomass("b_lim", self.b_lim)


@dataclass(frozen=True, kw_only=True)
class IcesB(_WithLimit):
    """ICES rule B: as rule A, but a quarter of `f_target` below `b_lim`."""

    def __call__(self, outlook: Outlook) -> Floats:
        return self.f_target * np.where(outlook.ssb < self.b_lim, 0.25, _slope(outlook.ssb, self.b_trigger))


@dataclass(frozen=True, kw_only=True)
class IcesC(_WithLimit):
    """ICES rule C: as rule A, but at least a quarter of `f_target` below `b_lim`."""

    def __call__(self, outlook: Outlook) -> Floats:
        share = _slope(outlook.ssb, self.b_trigger)
        return self.f_target * np.where(outlook.ssb < self.b_lim, np.maximum(share, 0.25), share)


@dataclass(frozen=True, kw_only=True)
class IcesMsy(_WithLimit):
    """The ICES MSY advice rule: rule A, cut further below `b_lim` so that SSB is back there after the TAC year."""

    def __call__(self, outlook: Outlook) -> Floats:
        f = self.f_target * _slope(outlook.ssb, self.b_trigger)
        if not (depleted := outlook.ssb < self.b_lim).any():
            return f
        return np.where(depleted, _highest_f(lambda trial: outlook.ssb_after(trial) - self.b_lim, f), f)


@dataclass(frozen=True, kw_only=True)
class SlidingF(_WithLimit):
    """The EU-Norway plans: F slides from `f_target` at `b_trigger` to `f_low` at `b_lim`, and stays there below."""

    f_low: float = 0.1  # F at and below b_lim; f_target if that is lower
    ssb_year: Literal["after", "tac_year", "now"] = "after"  # after: the SSB that the TAC year's fishing leaves

    def __post_init__(self) -> None:
        super().__post_init__()
        self._within(0, 5, "f_low")
        if self.b_trigger < self.b_lim:
            raise InputError(f"b_trigger must be at least b_lim, {self.b_lim:g} t, got {self.b_trigger:g}.")

    def __call__(self, outlook: Outlook) -> Advice:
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
    """Take all that leaves an SSB of `b_trigger` after the TAC year, at an F of no more than `f_target`."""

    def __call__(self, outlook: Outlook) -> Advice:
        most = np.full_like(outlook.ssb, self.f_target)
        f = _highest_f(lambda trial: outlook.ssb_after(trial) - self.b_trigger, most)
        # What the cap would leave is under b_trigger just where the escapement binds, so no TAC limit undoes it.
        return Advice(tac=outlook.catch_at(f), f=f, biomass=outlook.ssb_after(most))


@dataclass(frozen=True, kw_only=True)
class HarvestRate(HarvestRule):
    """The TAC is a share of the reference biomass, cut in proportion to SSB below `b_trigger`."""

    reads: ClassVar = "ages"

    harvest_rate: float = 0.2  # the TAC as a share of the reference biomass
    reference_age: int = 4  # the youngest age in the reference biomass
    b_trigger: float  # tonnes of SSB; 0 never cuts
    biomass_year: Literal["now", "tac_year"] = "now"  # the year of both biomasses; now is that of the assessment

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.harvest_rate <= 1:
            raise InputError(f"harvest_rate must be a share from 0 to 1 (0.2 is 20%), got {self.harvest_rate}.")
        if self.reference_age < 0:
            raise InputError(f"reference_age must be 0 or more, got {self.reference_age}.")
        _check_biomass("b_trigger", self.b_trigger)

    def __call__(self, outlook: Outlook) -> Advice:
        now = self.biomass_year == "now"
        ssb, reference = outlook.ssb_now if now else outlook.ssb, outlook.biomass(self.reference_age, now=now)
        if ((reference == 0.0) & (ssb > 0.0)).all():
            raise PlanError(f"hcr.reference_age={self.reference_age} is above the stock's oldest age. Lower it.")
        tac = self.harvest_rate * _slope(ssb, self.b_trigger) * reference
        return Advice(tac=tac, f=outlook.f_for_catch(tac), biomass=ssb)
