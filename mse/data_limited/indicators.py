"""What the empirical rules are shown, and how the loop makes it from samples."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hcr import Advice
from hcr.outlook import Kind
from mse.assessment.estimator import Assessor, Estimate
from mse.data_limited.lengths import first_capture, length_at_f_equal_m, mean_length
from operating_models.arrays import Floats
from operating_models.life_history import LifeHistory
from operating_models.observation.biomass_index import BiomassIndex, SurveySampler
from operating_models.observation.sampling import Sampler, Samples, Sampling
from operating_models.streams import Streams
from operating_models.world import World

POOLED_YEARS = 5  # of lengths, for Lc


@dataclass(frozen=True, kw_only=True, eq=False)
class EmpiricalOutlook:
    """An `hcr.IndicatorOutlook`. Lengths are worked out only for a rule that reads them."""

    kind: ClassVar[Kind] = "indicators"

    year: int
    first_year: int
    tac: Floats
    k: float | None
    index: Floats
    past_index: Floats
    past_catch: Floats
    latest_ratio: Callable[[], Floats]
    past_ratios: Callable[[], Floats]
    index_years: range = range(0)  # these four are for a user's own rule in the loop
    indices: Mapping[str, Floats] = field(default_factory=dict)
    catch_years: range = range(0)
    catch: Floats = field(default_factory=lambda: np.zeros((1, 0)))

    @property
    def length_ratio(self) -> Floats:
        return self.latest_ratio()

    @property
    def past_length_ratio(self) -> Floats:
        return self.past_ratios()


def reference_lengths(
    mids: Floats, pooled: Floats, life: LifeHistory, lc: float | None, l_ref: float | None
) -> tuple[Floats, Floats]:
    """Lc and L(F=M) from the numbers of several years together, unless they are given."""
    first = first_capture(mids, pooled) if lc is None else np.full(pooled.shape[:-1], lc)
    if l_ref is not None:
        return first, np.full(pooled.shape[:-1], l_ref)
    return first, length_at_f_equal_m(first, life.need("L(F=M)", "l_inf")[0], life.assumed_m_over_k)


@dataclass(frozen=True)
class EmpiricalAssessor(Assessor):
    life: LifeHistory
    sampling: Sampling
    lc: float | None
    l_ref: float | None
    indices: tuple[BiomassIndex, ...] = ()  # of the real surveys. Without any, the index and catches are simulated

    def observer(self, world: World) -> Callable[[], Samples]:
        sample = Sampler(world, self.life, self.sampling).observe
        if not self.indices:
            return sample
        surveys = SurveySampler(world, self.indices)
        return lambda: surveys.observe(sample())

    def begin(self, streams: Streams, years: int) -> Callable[[Samples], Estimate]:
        return _Yearly(self).estimate


class _Yearly:
    """Keeps what is set once, at the first meeting."""

    def __init__(self, assessor: EmpiricalAssessor) -> None:
        self.assessor = assessor

    def estimate(self, samples: Samples) -> Estimate:
        self.samples, ok = samples, np.ones(len(samples.index), bool)
        self.past = range(samples.index_years.start, samples.first_year)
        skipped = self.past.start - samples.catch_years.start

        def forecast(advice: Advice) -> Any:
            return EmpiricalOutlook(
                year=samples.year,
                first_year=samples.first_year,
                tac=advice.tac,
                k=self.assessor.life.k,
                index=samples.index[:, : len(samples.index_years) - samples.waiting],
                index_years=samples.index_years,
                indices=samples.indices,
                catch_years=samples.catch_years,
                catch=samples.catch,
                past_index=samples.index[:, : len(self.past)],
                past_catch=samples.catch[:, skipped : skipped + len(self.past)],
                latest_ratio=lambda: self._ratio(samples.year - 1),
                past_ratios=lambda: self._past_ratios,
            )

        return Estimate(ok=ok, retried=~ok, forecast=forecast)

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        mids, counts = zip(*map(self.samples.lengths, self.past[-POOLED_YEARS:]), strict=True)
        return reference_lengths(
            mids[0], np.sum(counts, axis=0), self.assessor.life, self.assessor.lc, self.assessor.l_ref
        )

    def _ratio(self, year: int) -> Floats:
        return mean_length(*self.samples.lengths(year), self._levels[0]) / self._levels[1]

    @cached_property
    def _past_ratios(self) -> Floats:
        return np.stack([self._ratio(year) for year in self.past], axis=1)
