"""What TSA's parameters mean, as plain arrays. Leading axes of the parameters are replicates."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.series import DataSeries
from mse.assessment.tsa.model import LEAST_SD, TsaModel
from mse.assessment.tsa.shapes import error_shapes
from operating_models.arrays import Flags, Floats
from operating_models.observation.gear import Gear
from operating_models.population import total


@dataclass(frozen=True)
class System:
    """TSA's variances and gears at given parameters."""

    model: TsaModel
    parameters: Floats

    def value(self, name: str, fleet: int = 0) -> Floats:
        """Empty for parameters that the model does not have."""
        return self.parameters[..., self.model.places.get((name, fleet), slice(0))]

    def sd(self, name: str) -> Floats:
        return np.hypot(LEAST_SD, self.value(name))

    def survival_sd(self) -> Floats:
        """By age. The first is that of the recruits."""
        recruits, fixed = self.sd("sd_recruits"), self.model.settings.survival_sd
        return np.where(np.arange(self.model.ages) == 0, recruits, self.sd("sd_survival") if fixed is None else fixed)

    def transitory(self, fleet: int) -> Floats:
        """The covariance over age that the transitory shapes add to log F, or to a survey's log catchability."""
        loadings = (
            self.value("sd_transitory", fleet)[..., None, :] * self.model.shapes[fleet][self.model.passing[fleet]].T
        )
        return total(loadings[..., :, None, :] * loadings[..., None, :, :])

    def f_covariance(self) -> Floats:
        """Of log F at age about its random walks."""
        return self.transitory(0) + self.sd("sd_f")[..., None] ** 2 * np.eye(self.model.ages)

    def log_q(self, fleet: DataSeries, row: int) -> Floats:
        """In the fleet's own row of years."""
        if not fleet.number:
            return np.zeros((*self.parameters.shape[:-1], fleet.width))
        level = total(self.value("log_q", fleet.number)[..., None, :] * self.model.shapes[fleet.number].T)
        return level + row * total(self.value("q_trend", fleet.number))[..., None]

    def error_covariance(self, fleet: DataSeries, seen: Flags | None = None) -> Floats:
        """Of a year's log observations. Errors on either side of an age that was not `seen` are independent."""
        k, ages = fleet.number, np.arange(fleet.width)
        shape = total(self.value("error_shape", k)[..., None, :] * error_shapes(fleet.width).T)
        sd = np.hypot(LEAST_SD, self.value("sd_error", k) * np.exp(shape))
        correlation = np.tanh(total(self.value("correlation", k)))[..., None, None] ** np.abs(ages[:, None] - ages)
        if seen is not None:
            correlation = correlation * np.equal.outer(np.cumsum(~seen), np.cumsum(~seen))
        return sd[..., :, None] * sd[..., None, :] * correlation + (self.transitory(k) if k else 0.0)

    def gear(self, fleet: DataSeries, row: int) -> Gear:
        covariance = self.error_covariance(fleet)
        sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        root = np.linalg.cholesky(covariance) / sd[..., None]
        return self.model.gear(fleet, self.log_q(fleet, row), np.log(sd), root)
