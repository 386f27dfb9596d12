"""An outlook that is worked out by hand, for the tests of rules."""

from dataclasses import dataclass

import numpy as np

from hcr import (
    Advice,
    Plan,
)


@dataclass
class Toy:
    """The catch is F x SSB, and the year after holds growth x SSB less the catch."""

    ssb: object
    ssb_now: object = None
    growth: object = 1.0
    f_last: object = None
    year: int = 2020
    kind: str = "ages"

    def __post_init__(self):
        self.ssb = np.atleast_1d(np.array(self.ssb, float))
        self.ssb_now = self.ssb if self.ssb_now is None else np.array(self.ssb_now, float)

    def catch_at(self, f):
        return f * self.ssb

    def f_for_catch(self, catch):
        return catch / np.maximum(self.ssb, 1e-300)

    def ssb_after(self, f):
        return self.ssb * (np.asarray(self.growth) - f)

    def biomass(self, first_age, *, now=False):
        return (self.ssb_now if now else self.ssb) * max(6 - first_age, 0)


def advise(plan, *outlooks, tac=100.0, f=0.2, failed=()):
    """The advice after each outlook in turn. The assessments numbered in `failed` are not usable."""
    ones = np.ones(len(next(iter(vars(outlooks[0]).values()))))
    manager = (plan if isinstance(plan, Plan) else Plan(plan)).begin(Advice(tac=tac * ones, f=f * ones))
    advice = []
    for turn, outlook in enumerate(outlooks):
        manager.decide(outlook, np.full(len(ones), turn not in failed))
        advice.append(manager.advice)
    return advice


def one(plan, outlook, **first):
    return advise(plan, outlook, **first)[0]
