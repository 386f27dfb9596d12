"""A truth that is depleted on purpose: its last years are fished again, harder, and its data rewritten to agree."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mse.simulation.loop import Truth
from mse.simulation.truth import residuals
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock, Survey
from operating_models.data.unit_names import tonnes
from operating_models.errors import require
from operating_models.history import History, LogRecruits
from operating_models.observation.gear import Gear
from operating_models.observation.recruit_indices import Regression, by_recruitment, first_row
from operating_models.processes.fleet_mix import past_shares
from operating_models.settings import OperatingModel
from operating_models.streams import Streams
from operating_models.world import World

HALVINGS = 40  # of the range of the factor on F


@dataclass(frozen=True, eq=False)
class Depleted:
    """All replicates meet the same extra F and the same loss of recruits, and keep their own noise in survival.

    Every observation changes as the estimate's prediction of it does, and so keeps its residual.
    """

    truth: Truth
    ssb: float  # tonnes, of the estimate in the first year to come
    years: int  # that are fished again
    factor: float  # on their estimated F
    extra_f: Floats  # by year and age
    recruits: Floats  # the factor on each year's, up to the last class that has been spawned

    @cached_property
    def stock(self) -> Stock:
        return self._rewritten(self.truth.stock)

    @cached_property
    def data(self) -> Stock:
        """The manager's."""
        return self.stock if self._estimate.data is None else self._rewritten(self._estimate.data)

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        past = self.truth.history(streams, uncertain=uncertain)
        return replace(_refished(self.truth.stock, past, self.extra_f, self.recruits), data=self.data)

    def young(self, series: Survey) -> Survey:
        """A survey of young fish at one age, which follows the recruits by its regression on them."""
        own, recruits = self.truth.stock, self._estimate.n[0, :, 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = Regression.of(np.log(recruits), np.log(by_recruitment(series, own, len(recruits)))).slope
        rows = np.clip(first_row(series, own) + np.arange(len(series.years)), 0, len(self.recruits) - 1)
        return replace(series, index=series.index * self.recruits[rows, None] ** np.nan_to_num(slope, nan=1.0))

    @cached_property
    def _estimate(self) -> History:
        return self.truth.history(Streams(0, range(1)), uncertain=False)

    def _rewritten(self, data: Stock) -> Stock:
        own, before = self.truth.stock, self._estimate
        after = _refished(own, before, self.extra_f, self.recruits)

        def values(series: Survey, gear: Gear | None) -> Floats:
            if gear is None:
                return series.index
            gear = replace(gear, log_q=np.zeros_like(gear.log_q), power=np.nan_to_num(gear.power, nan=1.0))
            old, new = (
                residuals.predicted(gear, series, own.first_year, x.n, x.f, own.biology) for x in (before, after)
            )
            with np.errstate(invalid="ignore"):
                return series.index * np.exp(np.nan_to_num(new[0] - old[0], posinf=0.0, neginf=0.0))

        surveys = tuple(
            replace(survey, index=values(survey, before.gears[1 + k] or residuals.survey_gear(data, k)))
            for k, survey in enumerate(data.surveys)
        )
        catches, gear = residuals.catches_of(data), residuals.catch_gear(data)
        fleets = {  # all are fished harder alike
            name: tuple(replace(each, catch=values(replace(catches, index=each.catch), gear)) for each in group)
            for name, group in (("fleets", data.fleets), ("catch_sums", data.catch_sums))
        }
        return replace(data, catch=values(catches, gear), surveys=surveys, **fleets)  # type: ignore[arg-type]


def depleted(truth: Truth, om: OperatingModel, target: float, years: int) -> Depleted:
    """With the factor on F at which the estimate, without noise, has the `target` SSB in the first year to come."""
    stock, past = truth.stock, truth.history(Streams(0, range(1)), uncertain=False)
    require(
        years < len(stock.years),
        f"om.depletion_years is {years}, but the truth has {len(stock.years)} years. Lower it.",
    )
    window = np.arange(past.n.shape[1])[:, None] >= len(stock.years) - years

    def world_of(history: History) -> World:
        return World(stock, history, om.without_noise(), Streams(0, range(1)), 1)

    def at(factor: float) -> tuple[Depleted, float]:
        extra_f = (factor - 1.0) * past.f[0] * window
        recruits = _lost_recruits(stock, past, extra_f, healthy.recruitment.log_median)
        world = world_of(_refished(stock, past, extra_f, recruits))
        world.fish(np.zeros(1), world.record(world.row - 1)["fbar"])
        return Depleted(truth, target, years, factor, extra_f, recruits), float(world.ssb[0, world.row])

    healthy = world_of(past)
    fbar = healthy.record(slice(healthy.row - years, healthy.row))["fbar"]
    low, high = 1.0, max(om.max_f / max(float(fbar.max()), 1e-3), 1.0)
    (_, most), (_, least) = at(low), at(high)
    require(
        target < most,
        f"om.depleted_ssb is {tonnes(target)}, but the truth starts from {tonnes(most)} as it is. Give a lower SSB.",
    )
    require(
        target >= least,
        f"om.depleted_ssb is {tonnes(target)}, but {years} years with a mean F of up to {om.max_f:g} leave "
        f"{tonnes(least)}. Raise it, om.depletion_years or om.max_f.",
    )
    for _ in range(HALVINGS):
        found, ssb = at(0.5 * (low + high))
        low, high = (found.factor, high) if ssb > target else (low, found.factor)
    return found


def _refished(stock: Stock, past: History, extra_f: Floats, recruits: Floats) -> History:
    biology, n, f = replace(stock.biology, **past.biology), past.n.copy(), past.f + extra_f
    n[..., 0] *= recruits[: n.shape[1]]
    for row in range(1, n.shape[1]):
        _age_into(row, n, f, past, biology)
    fleet_f = None if past.fleet_f is None else past_shares(stock, past) * f[:, None]
    return replace(past, n=n, f=f, fleet_f=fleet_f, original=past)


def _age_into(row: int, n: Floats, f: Floats, past: History, biology: Biology) -> None:
    """Each cohort keeps the share by which it departed from last year's survivors."""
    m = biology.natural_mortality[..., row - 1, :]
    old, new = (
        population.survivors(each[:, row - 1], rate[:, row - 1] + m, 0.0, past.plus_group)[:, 1:]
        for each, rate in ((past.n, past.f), (n, f))
    )
    n[:, row, 1:] = past.n[:, row, 1:] * np.divide(new, old, out=np.ones_like(old), where=old > 0.0)


def _lost_recruits(stock: Stock, past: History, extra_f: Floats, curve: LogRecruits) -> Floats:
    """The factor on each year's recruits, as the curve answers to the lower SSB. Each keeps its residual."""
    n, f, known = past.n.copy(), past.f + extra_f, past.n.shape[1]
    factors = np.ones(known + stock.first_age)
    for row in range(1, len(factors)):
        if row < known:
            _age_into(row, n, f, past, stock.biology)
        parents = min(row - stock.first_age, len(stock.biology) - 1)
        if parents >= 0:
            biology, last = stock.biology.rows(parents), min(row, known) - 1
            with np.errstate(divide="ignore", invalid="ignore"):
                old, new = (
                    curve(population.spawning_biomass(each[:, parents], rate[:, parents], biology), each[:, last, 0])
                    for each, rate in ((past.n, past.f), (n, f))
                )
                factors[row] = np.exp(np.nan_to_num(new - old, posinf=0.0, neginf=0.0))[0]
            n[:, row : row + 1, 0] *= factors[row]
    return factors
