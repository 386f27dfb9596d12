"""The bundled haddock, divided into fleets."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.data import Fleet


def halves(stock):
    return stock.with_fleets([Fleet(name=name, catch=stock.catch / 2) for name in ("one", "two")])


def young_and_old(stock):
    """The trawl takes the young fish, at a light weight, and discards some. The line lands all of the heavy rest."""
    share = np.linspace(0.9, 0.2, len(stock.ages)) * np.linspace(0.9, 1.1, len(stock.years))[:, None]
    weight = stock.biology.catch_weight

    def fleet(name, share, factor, landed):
        own = dict.fromkeys(("catch_weight", "landings_weight", "discard_weight"), factor * weight)
        return Fleet(name=name, catch=share * stock.catch, landed_fraction=np.full_like(weight, landed), **own)

    return stock.with_fleets([fleet("trawl", share, 0.8, 0.7), fleet("line", 1 - share, 1.3, 1.0)])


@dataclass(frozen=True)
class Split:
    """A truth that keeps a fit's past, beside a stock with fleets."""

    fit: object
    stock: object

    def history(self, streams, *, uncertain=True):
        return self.fit.history(streams, uncertain=uncertain)


@dataclass(frozen=True)
class FittedApart(Split):
    """As from a model of several fleets: each has its own F, which is not split as the catch is, and its own gear."""

    def history(self, streams, *, uncertain=True):
        past = super().history(streams, uncertain=uncertain)
        fleet_f = self.stock.split(past.f) * np.array([1.0, 1.2])[:, None, None]
        fleet_f *= (past.f / fleet_f.sum(axis=1))[:, None]
        return replace(past, fleet_f=fleet_f, fleet_gears=past.gears[:1] * 2)
