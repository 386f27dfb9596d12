"""How the catch or one survey sees the stock: what it measures, and with what error."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from operating_models import population, tails
from operating_models.arrays import Floats
from operating_models.data import Biology
from operating_models.population import total


class Measure(StrEnum):
    """What a fleet's values are proportional to."""

    CATCH_AT_AGE = "catch at age"
    NUMBERS_AT_AGE = "numbers at age"
    SSB = "SSB"
    CATCH = "catch weight"
    LANDINGS = "landings weight"
    FISHABLE_BIOMASS = "fishable biomass"
    BIOMASS = "total biomass"
    NUMBERS = "total numbers"
    FBAR = "mean F"
    LARVAE = "larvae of a spawning component"  # the SSB, before the component's share of it is taken


def _shares(prediction: Floats) -> Floats:
    values = np.nan_to_num(np.exp(prediction))
    return values / np.maximum(total(values), 1e-300)[..., None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Gear:
    """The observation model of one series, be it the catch or a survey. SAM calls either a fleet.

    log observation = log_q + power * log(measure) + correlated normal error.

    Arrays end in an axis over the fleet's own values, and may start with one over replicates.
    """

    measure: Measure
    ages: slice  # columns of the stock's ages: those seen, or those of Fbar
    plus_group: bool = False  # the last value stands for all ages from there up
    start: float = 0.0  # the fleet sees the mean over this part of the year
    end: float = 0.0
    log_q: Floats  # NaN where the fleet has no value
    power: Floats | float = 1.0
    log_sd: Floats
    link: Floats | None = None  # where not NaN, the variance is log(1 + exp(log_sd + (link - 1) * log prediction))
    sd_at_age: Floats | None = None  # for a total that takes its error from the catches at age
    correlation_root: Floats | None = None  # the lower Cholesky factor
    tail_shares: Floats | None = None  # the share of each value's errors that have heavy tails
    composition: bool = False  # the errors are those of each age's ratio to the oldest, and last that of the total

    def predict(self, n: Floats, f: Floats, biology: Biology) -> Floats:
        """The log observation without error."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.log_q + self.power * np.log(self._measure(n, f, biology))

    def sd(self, prediction: Floats, n: Floats, f: Floats, biology: Biology) -> Floats:
        """The standard deviation of the log observation."""
        with np.errstate(invalid="ignore"):
            if self.sd_at_age is not None:
                parts = population.catch_numbers(n, f, biology.natural_mortality) * self._weight(biology)
                return (np.sqrt(total((self.sd_at_age * parts) ** 2)) / total(parts))[..., None]
            if self.link is None:
                return np.exp(self.log_sd)
            linked = np.sqrt(np.logaddexp(0.0, self.log_sd + (self.link - 1.0) * prediction))
        return np.where(np.isnan(self.link), np.exp(self.log_sd), linked)

    def correlate(self, normals: Floats) -> Floats:
        """Give independent normals the fleet's correlation over age."""
        return normals if self.correlation_root is None else total(self.correlation_root * normals[..., None, :])

    def errors(self, prediction: Floats, sd: Floats, normals: Floats) -> Floats:
        """The errors of the log observations, from independent standard normals."""
        errors = sd * self.correlate(tails.heavy(normals, self.tail_shares))
        if not self.composition:
            return errors
        oldest = self._oldest
        ratios = np.where(np.arange(errors.shape[-1]) < oldest, errors, 0.0)
        with np.errstate(invalid="ignore"):
            rise = np.log(total(np.nan_to_num(_shares(prediction) * np.exp(ratios))) + 1e-300)
        return ratios + (errors[..., oldest] - rise)[..., None]

    def sd_at_each_age(self, prediction: Floats, sd: Floats) -> Floats:
        """That of each log observation by itself. For a composition it is taken to first order."""
        if not self.composition:
            return sd
        ages = np.arange(sd.shape[-1])
        slopes = (np.eye(len(ages)) - _shares(prediction)[..., None, :]) * (ages < self._oldest) + (
            ages == self._oldest
        )
        root = np.eye(len(ages)) if self.correlation_root is None else self.correlation_root
        return np.sqrt(total(((slopes * sd[..., None, :]) @ root) ** 2))

    @property
    def _oldest(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.log_q).reshape(-1, self.log_q.shape[-1])[0])[-1])

    def observe(self, n: Floats, f: Floats, biology: Biology, normals: Floats) -> Floats:
        """An observation, from independent standard normals. It is 0 where there was nothing to see."""
        prediction = self.predict(n, f, biology)
        error = self.errors(prediction, self.sd(prediction, n, f, biology), normals)
        return np.exp(prediction + np.where(np.isfinite(prediction), error, 0.0))

    def _weight(self, biology: Biology) -> Floats:
        return biology.landed_weight if self.measure == Measure.LANDINGS else biology.catch_weight

    def _alive(self, n: Floats, z: Floats) -> Floats:
        alive = n * np.exp(-self.start * z)
        return alive if self.end == self.start else alive * population.mean_decay((self.end - self.start) * z)

    def _measure(self, n: Floats, f: Floats, biology: Biology) -> Floats:
        m = biology.natural_mortality
        match self.measure:
            case Measure.CATCH_AT_AGE:
                return population.catch_numbers(n, f, m)[..., self.ages]
            case Measure.NUMBERS_AT_AGE:
                alive = self._alive(n, f + m)
                if self.plus_group:
                    alive[..., self.ages.stop - 1] = total(alive[..., self.ages.stop - 1 :])
                return alive[..., self.ages]
            case Measure.SSB | Measure.LARVAE:
                value = population.spawning_biomass(n, f, biology)
            case Measure.CATCH | Measure.LANDINGS:
                value = total(population.catch_numbers(n, f, m) * self._weight(biology))
            case Measure.FISHABLE_BIOMASS:
                value = total(f * n * np.exp(-0.5 * (f + m)) * biology.catch_weight) / total(f)
            case Measure.BIOMASS:
                value = population.total_biomass(self._alive(n, f + m), biology)
            case Measure.NUMBERS:
                value = total(self._alive(n, f + m))
            case Measure.FBAR:
                value = population.mean_f(f, self.ages)
        return value[..., None]
