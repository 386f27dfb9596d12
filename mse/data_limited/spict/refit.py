"""SPiCT in the loop: from a year's samples to what the fractile rule reads."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcr import Advice
from hcr.empirical import CLOSED
from mse.assessment.estimator import Assessor, Estimate
from mse.data_limited.series import Series, SeriesTable
from mse.data_limited.spict.acceptance import accepted
from mse.data_limited.spict.fit import SpictFit
from mse.data_limited.spict.forecast import Belief, SpictOutlook
from mse.data_limited.spict.keys import SpictKeys
from mse.data_limited.spict.model import SpictModel
from mse.data_limited.spict.observations import Observations
from mse.data_limited.spict.production import reference_points
from mse.data_limited.spict.warm import SpictWarmStart
from operating_models.arrays import Floats
from operating_models.errors import InputError
from operating_models.life_history import LifeHistory
from operating_models.observation.sampling import Sampler, Samples, Sampling
from operating_models.population import total
from operating_models.streams import Streams
from operating_models.world import World


@dataclass(frozen=True)
class SpictAssessor(Assessor):
    """Samples a catch and an index from the truth, and refits SPiCT to them every year."""

    settings: SpictKeys
    life: LifeHistory
    sampling: Sampling
    assume_tac: bool  # the current year's TAC is added as a catch before the forecast; or else F goes on

    def observer(self, world: World) -> Callable[[], Samples]:
        return Sampler(world, self.life, self.sampling).observe

    def begin(self, streams: Streams, years: int) -> Callable[[Samples], Estimate]:
        return _YearlyRefit(self).estimate


def _series(catch_years: range, index_years: range, timing: float, catch: Floats, index: Floats) -> dict[str, Series]:
    return {
        "catch": Series.of(np.array(catch_years), catch, 1.0),
        "index": Series.of(np.array(index_years) + timing, index),
    }


def _passes_in_full(settings: SpictKeys, series: dict[str, Series]) -> bool:
    """One replicate's data go through the whole of task=assess, which takes seconds."""
    try:
        fit = SpictFit(SeriesTable(series), settings)
    except InputError:  # too few values above 0
        return False
    return fit.converged and not fit.unmet


def _observations(catch_years: range, index_years: range, timing: float, catch: Floats, index: Floats) -> Observations:
    """With the current year's catch as the last value."""
    parts = _series(catch_years, index_years, timing, catch[..., :-1], index)
    return Observations.join(parts).with_catch(catch_years.stop, 1.0, catch[..., -1])


@functools.lru_cache(maxsize=128)
def _model(settings: SpictKeys, catch_years: range, index_years: range, timing: float) -> SpictModel:
    """All chunks meet the same layouts, so each is built once."""
    ones = np.ones(len(catch_years) + 1), np.ones(len(index_years))
    return SpictModel(_observations(catch_years, index_years, timing, *ones), settings)


class _YearlyRefit:
    def __init__(self, assessor: SpictAssessor) -> None:
        self.assessor, self.warm = assessor, SpictWarmStart()

    def estimate(self, samples: Samples) -> Estimate:
        warm, assume_tac, settings = self.warm, self.assessor.assume_tac, self.assessor.settings
        layout = samples.catch_years, samples.index_years, self.assessor.sampling.index_time
        model, past = _model(settings, *layout), samples.catch[:, : samples.first_year - layout[0].start]
        least = CLOSED * total(past)[:, None] / past.shape[1]  # to which a closed year is raised, to have a log
        catch = np.maximum(np.concatenate([samples.catch, samples.catch[:, -1:]], axis=1), least)
        values = _observations(*layout, catch, samples.index).value
        weights = (values > 0.0) * np.r_[np.ones(values.shape[1] - 1), 0.0]  # an index of 0 is left out
        values = np.where(values > 0.0, values, samples.index.max(axis=1, keepdims=True))
        converged, retried = warm.refit(model, values, weights)
        points = reference_points(model.logs(warm.theta), settings.reference_points == "stochastic")
        converged &= np.isfinite(sum(points.values()))
        ok = converged
        if settings.acceptance:
            last = int((model.first + model.count)[:-1].max()) - 1
            ok = accepted(Belief.at(last, model, model.data(values, weights), warm.theta, warm.states, converged))
        if settings.acceptance == "full":
            for row in np.flatnonzero(ok):
                ok[row] = _passes_in_full(settings, _series(*layout, catch[row, :-1], samples.index[row]))

        def forecast(advice: Advice) -> Any:
            if assume_tac:
                allowed = advice.tac if advice.allowed_catch is None else advice.allowed_catch
                values[:, -1], weights[:, -1] = np.maximum(allowed, least[:, 0]), 1.0
            belief = Belief.at(-1, model, model.data(values, weights), warm.theta, warm.states, converged)
            known = np.isfinite(belief.b[:, 0])
            warm.inverse_hessian[known] = belief.covariance[known]
            return SpictOutlook(belief.until(samples.year + 1), advice.tac)

        return Estimate(ok=ok, retried=retried, forecast=forecast, plausible=ok | ~converged)
