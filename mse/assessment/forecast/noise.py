"""The chance in a stochastic forecast."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from mse.assessment.fit import AgeFit, StartingDraws
from operating_models.arrays import Floats, Ints
from operating_models.data import Biology
from operating_models.fields import shifted
from operating_models.population import total
from operating_models.processes.fleet_mix import ratio
from operating_models.streams import Streams

_PAIRS = 1000  # in the pool that the loop's forecasts draw from


@dataclass(frozen=True)
class Step:
    """One year's noise, by replicate and draw."""

    survival: Floats  # factors at age
    f: Floats  # factors on F at age, by fleet too if the model has fleets
    recruits: Floats  # uniform from 0 to 1, to pick a past year with


@dataclass(frozen=True)
class Noise:
    """A pool of draws, and which of them each replicate uses."""

    factors: StartingDraws  # its n and f multiply the estimate of the assessment's last year
    streams: Streams
    mirrored: bool  # the pool's second half is the opposite of its first
    chosen: Ints  # by replicate and draw
    _steps: dict[int, Step] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: AgeFit, draws: int, seed: int, *, mirrored: bool = False) -> "Noise":
        """For one replicate that uses the whole pool."""
        streams = Streams(seed, range(1, draws + 1))
        drawn = fit.last_year_draws(streams)
        n, f = (
            np.divide(x, at, out=np.ones_like(x), where=(at > 0.0) & (x > 0.0))
            for x, at in ((drawn.n, fit.n[-1]), (drawn.f, fit.f[-1]))
        )
        if drawn.fleet_f is not None:
            f = np.where(drawn.fleet_f > 0.0, ratio(drawn.fleet_f, fit.fleet_f[:, -1]), 1.0)
        return cls(replace(drawn, n=n, f=f), streams, mirrored, np.arange(draws)[None])

    @classmethod
    def for_loop(cls, fit: AgeFit) -> "Noise":
        """Refits take their relative uncertainty from the fit to the real data."""
        return cls.of(fit, _PAIRS, 0, mirrored=True)

    def window(self, start: Floats, draws: int) -> "Noise":
        """Opposite pairs of draws for each replicate, from a uniform `start`. Pairs steady the medians."""
        first = ((start * _PAIRS).astype(np.int64)[:, None] + np.arange((draws + 1) // 2)) % _PAIRS
        return replace(self, chosen=np.hstack([first, first + _PAIRS]))

    def start(self) -> tuple[Floats, Floats]:
        return self._factor(self.factors.n), self._factor(self.factors.f)

    def step(self, number: int) -> Step:
        if number not in self._steps:
            streams, ages, root = self.streams, self.factors.n.shape[-1], self.factors.f_step_root
            survival = self.factors.survival_sd * streams.normal(f"survival {number}", ages)
            f = np.zeros_like(survival)
            if root is not None:
                f = total(root * streams.normal(f"F {number}", *[1] * (root.ndim - 1), root.shape[-1]))
            self._steps[number] = Step(np.exp(survival), np.exp(f), streams.uniform(f"recruits {number}"))
        pool = self._steps[number]
        picks = np.append(pool.recruits, 1.0 - pool.recruits) if self.mirrored else pool.recruits
        survival, shift = self._factor(pool.survival), self.factors.survival_shift
        return Step(survival if shift is None else survival * np.exp(shift), self._factor(pool.f), picks[self.chosen])

    def biology(self, number: int, usual: Biology, kept: Callable[[str], bool]) -> Biology:
        """That of so many years ahead, with the errors of the fitted fields in the tables that are not `kept`."""
        tables = {}
        for name, errors in self.factors.fields.items():
            if not kept(name):
                pool = errors[:, min(number, errors.shape[1] - 1)]
                chosen = (np.vstack([pool, -pool]) if self.mirrored else pool)[self.chosen]
                tables[name] = shifted(name, getattr(usual, name), chosen)
        return replace(usual, **tables) if tables else usual

    def _factor(self, pool: Floats) -> Floats:
        return (np.vstack([pool, 1.0 / pool]) if self.mirrored else pool)[self.chosen]
