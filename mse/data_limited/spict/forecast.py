"""Biomass and F after the last observation, with their uncertainty.

There the likeliest states follow the model without noise, and the Laplace approximation to their covariance is that
of an extended Kalman filter. So a forecast needs no further fit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hcr.outlook import Kind
from mse.data_limited.spict.model import SpictModel
from mse.data_limited.spict.production import growth, reference_points
from mse.data_limited.spict.seasons import log_factors
from mse.numerics import laplace
from operating_models.arrays import Flags, Floats
from operating_models.population import total

STEP = 1e-4  # of the forward differences in the parameters
FLAT = 1e-2  # the least curvature that is taken at face value: a standard deviation of 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Belief:
    """What is known at one node. Values have a row per replicate, and a column at the estimates followed by one
    for a step in each parameter."""

    time: float
    steps: int
    logs: dict[str, Floats]
    points: dict[str, Floats]  # the logs of the reference points
    b: Floats  # logs too
    f: Floats
    caught: Floats  # since `fishing`, over the F set then
    given: Floats  # the covariance of b, f and `caught` given the parameters
    covariance: Floats  # of the parameters
    determined: Flags  # the objective curves upwards in every direction of the parameters
    base_f: Floats | float = 0.0

    @classmethod
    def at(
        cls, node: int, model: SpictModel, data: Floats, theta: Floats, states: Floats, usable: Flags | None = None
    ) -> Belief:
        """At a node, with the parameters held at `theta`. Each argument has a row per replicate.

        Biomass is NaN where the fit is not `usable`, the states have no mode, or the reference points are not positive.
        """
        (count, size), last = theta.shape, 2 * (node % len(model.time)) + np.arange(2)
        states = states if usable is None else np.where(usable[:, None], states, np.nan)  # those lanes then rest
        places = laplace.matrix_places(model.program, "inverse", last[:, None], last)
        at = laplace.evaluate(model.program, data, theta, states, decrement=1e-11, fetch=places)
        thetas = theta[:, None] + STEP * np.eye(size + 1)[:, 1:]
        near = [
            laplace.evaluate(model.program, data, thetas[:, k + 1], at.states, decrement=1e-11) for k in range(size)
        ]
        b, f = np.stack([each.states[:, last].T for each in (at, *near)], axis=-1)
        logs, given = model.logs(thetas), np.zeros((count, 3, 3))
        given[:, :2, :2] = at.fetched
        points = reference_points(logs, model.settings.reference_points == "stochastic")
        hessian = np.stack([each.gradient - at.gradient for each in near], axis=1) / STEP
        ok = np.isfinite(sum(each.value for each in (at, *near)) + total(points["b_msy"] + points["f_msy"]))
        values, vectors = np.linalg.eigh(np.where(ok[:, None, None], 0.5 * (hessian + hessian.swapaxes(1, 2)), 0.0))
        covariance = total((vectors / np.maximum(np.abs(values), FLAT)[:, None])[:, :, None] * vectors[:, None])
        return cls(
            time=float(model.time[node]),
            steps=model.steps,
            logs=logs,
            points=points,
            b=np.where(ok[:, None], b, np.nan),
            f=f,
            caught=0.0 * b,
            given=given,
            covariance=covariance,
            determined=ok & (values[:, 0] > 0.0),
        )

    def until(self, time: float) -> Belief:
        """Later, with F going on as a random walk."""
        b, caught, given, step = self.b, self.caught, self.given, 1.0 / self.steps
        variances = np.exp([2.0 * self.logs["sigma_b"], 2.0 * self.logs["sigma_f"]])
        season = log_factors(self.logs, self.steps)
        for node in range(round(self.time * self.steps), round(time * self.steps)):
            f = np.exp(log_f := self.f + season[..., node % self.steps])
            (rate, slope), taken = growth(self.logs, b), step * np.exp(b + log_f - self.base_f)
            slopes = np.tile(np.eye(3), (len(b), 1, 1))
            slopes[:, 0, 0] += step * slope[:, 0]
            slopes[:, 0, 1], slopes[:, 2, :2] = -step * f[:, 0], taken[:, :1]
            given = total(slopes[:, :, None] * total(slopes[:, :, None] * given[:, None])[:, None])
            given[:, [0, 1], [0, 1]] += step * variances[:, :, 0].T
            b, caught = b + step * (rate - f - 0.5 * variances[0]), caught + taken
        return replace(self, time=time, b=b, caught=caught, given=given)

    def estimate(self, values: Floats, given: Floats) -> tuple[Floats, Floats]:
        """The median, and the standard deviation of the log, from logs and their variance given the parameters."""
        slopes = (values[:, 1:] - values[:, :1]) / STEP
        return np.exp(values[:, 0].copy()), np.sqrt(given + total(slopes * total(self.covariance * slopes[:, None])))

    def b_bmsy(self) -> tuple[Floats, Floats]:
        return self.estimate(self.b - self.points["b_msy"], self.given[:, 0, 0])

    def f_fmsy(self) -> tuple[Floats, Floats]:
        return self.estimate(self.f - self.points["f_msy"], self.given[:, 1, 1])

    def fishing(self, f_fmsy: Floats) -> Belief:
        """A year later, after F is multiplied by the known constant that brings its estimate to that level."""
        given = self.given.copy()
        given[:, 2], given[:, :, 2] = 0.0, 0.0
        level = (np.log(np.maximum(f_fmsy, 1e-300)) + self.points["f_msy"][:, 0])[:, None]
        start = replace(self, f=self.f - self.f[:, :1] + level, base_f=level, caught=0.0 * self.b, given=given)
        return start.until(self.time + 1.0)

    def catch(self, f_fmsy: Floats) -> tuple[Floats, Floats]:
        """In the year from now."""
        end = self.fishing(f_fmsy)
        median, sd = end.estimate(np.log(end.caught) + end.base_f, end.given[:, 2, 2] / end.caught[:, 0] ** 2)
        return np.where(f_fmsy == 0.0, 0.0, median), sd


class SpictOutlook:
    """An `hcr.ProductionOutlook`: the belief at the start of the TAC year."""

    kind: Kind = "production"

    def __init__(self, belief: Belief, tac: Floats) -> None:
        self.belief, self.year, self.tac = belief, round(belief.time) - 1, tac
        self.b_bmsy, self.f_fmsy, self.catch = belief.b_bmsy, belief.f_fmsy, belief.catch
