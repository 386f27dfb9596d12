"""Errors in a fleet whose total is measured apart from its proportions at age."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats, Ints
from operating_models.data import Biology
from operating_models.observation.gear import Gear
from operating_models.population import total


@dataclass(frozen=True, kw_only=True, eq=False)
class WeighedCatch(Gear):
    """Catches at age with lognormal errors of mean 1, raised to a total weight that has an error of its own."""

    total_sd: float
    common: Floats  # the unit vector of normals that moves all ages alike. Raising undoes it, so the total takes it

    def observe(self, n: Floats, f: Floats, biology: Biology, normals: Floats) -> Floats:
        noisy = (normals != 0.0).any(axis=-1, keepdims=True)
        sampled = super().observe(n, f, biology, normals) * np.exp(-0.5 * np.exp(2.0 * self.log_sd) * noisy)
        true, found = (
            total(np.nan_to_num(x * biology.catch_weight)) for x in (np.exp(self.predict(n, f, biology)), sampled)
        )
        reported = true * np.exp(self.total_sd * total(self.common * normals))
        return sampled * np.divide(reported, found, out=np.ones_like(found), where=found > 0.0)[..., None]

    @classmethod
    def of(cls, gear: Gear, total_sd: float) -> "WeighedCatch":
        alike = np.exp(-gear.log_sd)
        common = alike if gear.correlation_root is None else np.linalg.solve(gear.correlation_root, alike)
        return cls(**vars(gear), total_sd=total_sd, common=common / np.linalg.norm(common))


def multinomial_sample(expected: Floats, weights: Floats, sd: float, size: float, seed: Ints) -> Floats:
    """Values by year and age under SCAA's own errors: a lognormal total by weight, shared out by a sample of fish."""
    generator = np.random.default_rng(seed)
    counts = generator.multinomial(max(round(size), 1), expected / total(expected)[:, None])
    reported, found = total(expected * weights) * generator.lognormal(0.0, sd, len(counts)), total(counts * weights)
    return counts * np.divide(reported, found, out=np.full_like(found, np.nan), where=found > 0.0)[:, None]
