"""The closed loop."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hcr import Advice, Plan
from mse.assessment.estimator import Assessor
from operating_models.data import Stock
from operating_models.history import History
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

Records = dict[str, NDArray[Any]]
"""Columns of the trajectories, each by replicate and year."""


class Truth(Protocol):
    """What the operating model is conditioned on, such as an assessment."""

    @property
    def stock(self) -> Stock: ...

    def history(self, streams: Streams, *, uncertain: bool = True) -> History: ...


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """One strategy on one stock, ready to run for any replicates."""

    truth: Truth
    om: OperatingModel
    assessor: Assessor
    plan: Plan
    first_tac: float  # tonnes, for the first year; it was set before the simulation starts
    first_f: float  # the F that it stands for
    years: int
    seed: int

    def world(self, replicates: range) -> World:
        streams = Streams(self.seed, replicates)
        history = self.truth.history(streams, uncertain=self.om.parameter_uncertainty)
        return World(self.truth.stock, history, self.om, streams, self.years)

    def run(self, replicates: range) -> Records:
        """Replicates are numbered from 1."""
        world = self.world(replicates)
        observe, assess = self.assessor.watch(world), self.assessor.begin(world.streams, self.years)
        everywhere = np.ones(len(replicates))
        manager = self.plan.begin(Advice(tac=self.first_tac * everywhere, f=self.first_f * everywhere))
        rows = []
        for _ in range(self.years):
            # This year's TAC was set last year. It is fished first, since a spring survey feels the year's F.
            advice = manager.advice
            allowed = advice.tac if advice.allowed_catch is None else advice.allowed_catch
            capped = world.fish(allowed, advice.f if advice.by_effort else None)
            with np.errstate(all="ignore"):  # a failed fit may hold anything; it is flagged and not used
                estimate = assess(observe())
                outlook = estimate.forecast(advice)
                answered = manager.decide(outlook, estimate.ok)
                rows.append({
                    "tac": advice.tac,
                    "f_advice": np.nan * everywhere if advice.f is None else advice.f,
                    "ssb_estimate": np.where(estimate.ok, getattr(outlook, "ssb_now", np.nan), np.nan),
                    "fbar_estimate": np.where(estimate.ok, getattr(outlook, "f_now", np.nan), np.nan),
                    "ssb_forecast": np.where(estimate.ok, getattr(outlook, "ssb", np.nan), np.nan),
                    "fit_ok": estimate.ok,
                    "fit_retried": estimate.retried,
                    "rule_ok": answered,
                    "f_capped": capped,
                })  # fmt: skip
            world.step()
        decided = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
        return world.record(slice(world.first_row, world.row)) | decided
