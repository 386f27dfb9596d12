"""The keys that SCAA and TSA have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hcr.settings import Settings
from mse.assessment.fbar import with_fbar
from mse.assessment.left_out import without_sams_own
from mse.assessment.series import DataSeries, check_data
from operating_models.data import Stock
from operating_models.errors import require

_TREATMENTS = {"ssb": 0, "fishable_biomass": 2, "biomass": 5}  # SAM's codes, by which the data are checked


@dataclass(frozen=True, kw_only=True)
class StatisticalKeys(Settings):
    """The keys of a model that minimises an objective over catches and surveys at age.

    Parameters
    ----------
    flat_age
        Selectivity is the same from this age up. None takes the age two thirds of the way up the ages.
    survey_flat_age
        The surveys' selectivity is the same from this age up. None takes flat_age.
    biomass_index
        What a survey without ages measures. It must be given if there is such a survey.
    tolerance
        A refit in the loop stops when it expects to lower the objective by less than this.
    """

    name: ClassVar[str]

    flat_age: int | None = None
    survey_flat_age: int | None = None
    biomass_index: Literal["ssb", "biomass", "fishable_biomass"] | None = None
    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1e-9 <= self.tolerance <= 1, f"tolerance must be from 1e-9 to 1, got {self.tolerance}.")

    def check(self, stock: Stock) -> Stock:
        """Refuse what the model cannot fit, without fitting. The stock gets its `fbar`."""
        components = [survey.name for survey in stock.surveys if survey.component]
        require(
            not components,
            f"{self.name} cannot fit the spawning components {', '.join(components)}. Choose the other surveys with "
            "stock.surveys, or use estimator=sam.",
        )
        stock = without_sams_own(stock, self.name)
        unaged = [survey.name for survey in stock.surveys if survey.first_age is None]
        require(
            self.biomass_index or not unaged,
            f"{stock.file('survey')}: {' and '.join(unaged)} has no ages, so {self.name} must be told what it "
            "measures. Set estimator.biomass_index to ssb, biomass or fishable_biomass.",
        )
        require(
            unaged or not self.biomass_index,
            f"estimator.biomass_index is set, but every survey of {stock.name} has ages. Leave it out.",
        )
        check_data(stock, np.full(len(stock.surveys) + 1, _TREATMENTS[self.biomass_index or "ssb"]), self.name)
        for key, age in (("flat_age", self.flat_age), ("survey_flat_age", self.survey_flat_age)):
            require(
                age is None or stock.first_age <= age <= stock.last_age,
                f"estimator.{key} is {age}. Give an age from {stock.first_age} to {stock.last_age}.",
            )
        return with_fbar(stock)

    def flat_column(self, stock: Stock, fleet: DataSeries) -> int:
        """Which of the fleet's own columns is the first with flat selectivity."""
        age = self.survey_flat_age if fleet.number and self.survey_flat_age is not None else self.flat_age
        column = round(2 * (len(stock.ages) - 1) / 3) if age is None else age - stock.first_age
        return int(np.clip(column - fleet.columns.start, 0, fleet.width - 1))
