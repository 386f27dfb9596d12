"""F per unit of effort that varies, so that a fixed effort gives no fixed F."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hcr.settings import Settings
from operating_models.arrays import Floats
from operating_models.errors import require
from operating_models.population import total
from operating_models.processes.biology import yearly_factor
from operating_models.processes.density import Density
from operating_models.processes.growth import biology_rows
from operating_models.processes.interface import Past, Process, Quantity, State, Yearly
from operating_models.streams import Streams


@dataclass(frozen=True, kw_only=True)
class VaryingCatchability(Settings, Process):
    """The fleet's F per unit of effort, which matters under effort control. Its four parts multiply.

    Weights and biomass are taken over their geometric means in `om.biology_years`. The data hold no effort, so nothing
    here is fitted.

    Parameters
    ----------
    weight_exponent
        The power of the year's stock weights over the ages of mean F, which stand for productivity. Under 0, lean
        fish are easier to catch, as on a longline.
    biomass_exponent
        The power of last year's total biomass, held within its past range. Under 0, a small stock is easier to catch.
    creep
        The yearly rise in efficiency. At 0.02 it is 2% a year.
    sd
        The standard deviation of the log of a random factor, whose mean is 1.
    rho
        The correlation of that log factor from one year to the next.

    Examples
    --------
    >>> hungry = mse.VaryingCatchability(weight_exponent=-1.0, sd=0.1)
    >>> om = mse.OperatingModel(processes={"fleet_catchability": hungry})
    """

    sets: ClassVar[tuple[Quantity, ...]] = ("fleet_catchability",)

    weight_exponent: float = 0.0
    biomass_exponent: float = 0.0
    creep: float = 0.0
    sd: float = 0.0
    rho: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, most in ("weight_exponent", 10), ("biomass_exponent", 2), ("creep", 0.5):
            require(abs(vars(self)[key]) <= most, f"{key} must be from -{most} to {most}, got {vars(self)[key]}.")
        require(0 <= self.sd <= 5, f"sd must be from 0 to 5, got {self.sd}.")
        require(-1 < self.rho < 1, f"rho must lie between -1 and 1, got {self.rho}.")
        require(self.sd or not self.rho, "rho needs an sd above 0.")
        require(
            self.weight_exponent or self.biomass_exponent or self.creep or self.sd,
            "sd, creep, weight_exponent and biomass_exponent are all 0, so nothing varies. Give one, such as sd=0.2.",
        )

    def begin(self, past: Past, streams: Streams, years: int) -> Yearly:
        """Find the usual weights and biomass, and draw the noise."""
        stock, columns = past.stock, past.stock.fbar_columns
        rows = biology_rows(stock, past.om)
        usual_weights = np.nanmean(np.log(stock.biology.observed().stock_weight[rows, columns]), axis=0)
        density, noise = Density.of(past), yearly_factor(streams, "fleet catchability", self.sd, self.rho, years)

        def varied(state: State, usual: Floats) -> Floats:
            log = self.biomass_exponent * (density.now(state) - density.usual)
            if self.weight_exponent:
                lean = np.log(state.biology.stock_weight[:, columns]) - usual_weights
                log = log + self.weight_exponent * total(lean) / lean.shape[1]
            return np.asarray(usual * np.exp(log) * noise[:, state.step, 0] * (1.0 + self.creep) ** (state.step + 1))

        return varied
