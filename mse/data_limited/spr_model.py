"""The length structure of a stock at equilibrium, by growth-type groups (Hordyk and others 2016).

`SprModel` is plain numpy. `program` is the same objective for the compiled optimiser.
"""

import math
from dataclasses import dataclass

import numpy as np

from mse.numerics.graph import Graph, concatenate, exp, log
from mse.numerics.program import Program
from operating_models.arrays import Floats
from operating_models.life_history import LifeHistory, logistic

GROUPS, REACH = 13, 2.0  # growth types, and the standard deviations of L∞ that they span either way
FLOOR = 1e-6  # added to each share, so that a fish where none is expected does not decide the fit
PENALTY = math.exp(math.lgamma(5.01) - math.lgamma(5.0) - math.lgamma(0.01))  # scales the Beta(5, 0.01) density


@dataclass(frozen=True, eq=False)
class SprModel:
    """`like_peer` puts selection where R's LBSPR does: at a class's lower edge in the fit, and lower still for SPR."""

    life: LifeHistory
    edges: Floats  # of equal classes, from 0
    like_peer: bool = True

    @property
    def l_inf(self) -> float:
        return self.life.need("estimator=lbspr", "l_inf")[0]

    @property
    def mids(self) -> Floats:
        return 0.5 * (self.edges[1:] + self.edges[:-1])

    def natural(self, u: Floats) -> tuple[float, float, float]:
        """SL50, SL95 and F/M, from the fitted ln(SL50/L∞), ln((SL95 - SL50)/L∞) and ln(F/M)."""
        half, rise, ratio = np.exp(u)
        return self.l_inf * half, self.l_inf * (half + rise), ratio

    def _layout(self, fitting: bool) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """Each group's L∞ and share, the log of its growth left after each class, and by class M/k and the length
        at which fishing is judged."""
        spread, width = self.life.cv_l_inf * self.l_inf, self.edges[1] - self.edges[0]
        count = GROUPS if fitting and self.like_peer else max(GROUPS, math.ceil((2 * REACH * spread + 1) / width))
        z = np.linspace(-REACH, REACH, count if self.like_peer else 4 * GROUPS + 1)
        limits, share = self.l_inf + spread * z, np.exp(-0.5 * z * z)
        left = np.maximum(limits[:, None] - self.edges, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            log_left = np.where(left[:, 1:] > 0.0, np.log(left[:, 1:] / left[:, :-1]), -np.inf)
        natural = self.life.assumed_m_over_k * (self.l_inf / self.mids) ** self.life.m_power
        if not self.like_peer:
            return limits, share / share.sum(), log_left, natural, self.mids
        natural[0] *= not fitting
        return limits, share / share.sum(), log_left, natural, self.edges[:-1] - (0.0 if fitting else 0.5 * width)

    def _standing(self, sl50: float, sl95: float, f_over_m: float, fitting: bool) -> tuple[Floats, Floats]:
        """Each group's L∞, and its numbers by class."""
        limits, share, log_left, natural, at = self._layout(fitting)
        z = np.maximum(natural + self.life.assumed_m_over_k * f_over_m * logistic(at, sl50, sl95), 1e-300)
        loss = z * log_left
        entering = np.exp(np.concatenate([np.zeros((len(share), 1)), np.cumsum(loss, axis=1)[:, :-1]], axis=1))
        return limits, share[:, None] * entering * -np.expm1(loss) / z

    def composition(self, sl50: float, sl95: float, f_over_m: float, *, fitting: bool = False) -> Floats:
        """The share of each class in the catch."""
        caught = self._standing(sl50, sl95, f_over_m, fitting)[1].sum(axis=0) * logistic(self.mids, sl50, sl95)
        return caught / caught.sum()

    def spr(self, sl50: float, sl95: float, f_over_m: float) -> float:
        """Eggs per recruit, as a share of those without fishing."""
        (limits, fished), (_, unfished) = (self._standing(sl50, sl95, each, False) for each in (f_over_m, 0.0))
        eggs = self.life.maturity(self.mids * self.l_inf / limits[:, None]) * self.mids**self.life.weight_b
        return float((fished * eggs).sum() / (unfished * eggs).sum())

    def f_over_m_at(self, sl50: float, sl95: float, spr: float) -> float:
        """The F/M that gives this SPR; NaN if even 100 does not."""
        from scipy.optimize import brentq

        if self.spr(sl50, sl95, 100.0) > spr:
            return math.nan
        return float(brentq(lambda ratio: self.spr(sl50, sl95, ratio) - spr, 0.0, 100.0))

    def objective(self, u: Floats, counts: Floats) -> float:
        """The multinomial deviance over 2, raised by a penalty as SL50 nears L∞."""
        expected, x = self.composition(*self.natural(u), fitting=True), math.exp(u[0])
        misfit = -counts @ np.log((expected + FLOOR) / (counts / counts.sum() + FLOOR))
        return float(misfit * (1.0 + PENALTY * x**4 * (1.0 - x) ** -0.99))

    def program(self) -> Program:
        """Its data are the counts, and its parameters those of `natural`."""
        from mse.numerics.graph import log_mean_decay
        from mse.numerics.sparsity import compile_graph

        graph = Graph()
        u, counts = graph.parameters(3), graph.data(len(self.mids))
        _, share, log_left, natural, at = self._layout(True)
        steep = math.log(19.0) / self.l_inf * exp(-u[1])
        fished, selected = (1.0 / (1.0 + exp((self.l_inf * exp(u[0]) - x) * steep)) for x in (at, self.mids))
        z = (natural + 1e-300 + self.life.assumed_m_over_k * exp(u[2]) * fished).node()
        through = np.isfinite(log_left)  # the group outgrows the class
        last = np.diff(through.astype(int), prepend=1) < 0
        time = np.where(through, -log_left, 0.0)
        sums = [graph.lift(np.zeros((len(share), 1)))]
        for j in range(len(self.mids) - 1):
            sums.append((sums[-1] - z[j] * time[:, j : j + 1]).node())
        stay = exp(log_mean_decay(z * time)) * time + (1.0 / z) * last
        caught = ((exp(concatenate(sums, axis=1)) * stay * share[:, None]).sum(0).node() * selected).node()
        ratio = log(caught / caught.sum() + FLOOR) - log(counts / counts.sum() + FLOOR)
        penalty = PENALTY * exp(4.0 * u[0] - 0.99 * log(1.0 - exp(u[0])))
        return compile_graph(-(counts * ratio).sum().node() * (1.0 + penalty))
