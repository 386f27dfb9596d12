"""The keys of `estimator=scaa`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mse.assessment.series import DataSeries, fleets_of
from mse.assessment.statistical.keys import StatisticalKeys
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require

_BY_SURVEY = ("index_sd", "survey_sample_size", "q_median", "q_sd")
_POSITIVE = ("catch_sd", "catch_sample_size", "curvature_sd", "change_sd", "decline_sd", "recruitment_sd", *_BY_SURVEY)


@dataclass(frozen=True, kw_only=True)
class ScaaKeys(StatisticalKeys):
    """The keys of `Scaa`, as its fit reads them.

    Parameters
    ----------
    selectivity
        The fishery's selectivity has a value per age, or follows Coleraine's curve.
    blocks
        The years in which the fishery takes on a new selectivity.
    composition
        The likelihood of the proportions at age. The robust one is Coleraine's.
    catch_sd
        The standard deviation of the log of the catch in tonnes.
    catch_sample_size
        The sample size of the catch's proportions at age.
    index_sd
        The standard deviation of the log of a survey's biomass: one for all, or one per survey.
    survey_sample_size
        The sample size of a survey's proportions at age: one for all, or one per survey.
    curvature_sd
        The standard deviation of the second differences over age of a free log selectivity. None is no penalty.
    decline_sd
        The standard deviation of the falls in a free log selectivity from one age to the next. None is no penalty.
    change_sd
        The standard deviation of the changes in log selectivity from one block to the next. None is no penalty.
    recruitment_sd
        The standard deviation of log recruits about their mean, or about the curve.
    steepness
        The steepness of a Beverton-Holt curve, over 0.2 and up to 1. None gives a constant mean recruitment.
    q_median
        The median of a lognormal prior on catchability at the flat ages: one for all, or one per survey. None is no
        prior.
    q_sd
        The log standard deviation of that prior: one for all, or one per survey.
    """

    name = "SCAA"

    selectivity: Literal["free", "half_normal"] = "free"
    blocks: tuple[int, ...] = ()
    composition: Literal["multinomial", "robust"] = "multinomial"
    catch_sd: float = 0.05
    catch_sample_size: float = 100.0
    index_sd: float | tuple[float, ...] = 0.3
    survey_sample_size: float | tuple[float, ...] = 10.0
    curvature_sd: float | None = 1.0
    decline_sd: float | None = 2.24
    change_sd: float | None = 0.8
    recruitment_sd: float = 1.6
    steepness: float | None = None
    q_median: float | tuple[float | None, ...] | None = None
    q_sd: float | tuple[float, ...] = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in _POSITIVE:
            given = getattr(self, key)
            for value in given if isinstance(given, tuple) else (given,):
                require(value is None or 0 < value < np.inf, f"{key} must be above 0, got {value}.")
        require(
            self.steepness is None or 0.2 < self.steepness <= 1,
            f"steepness must be over 0.2 and at most 1, got {self.steepness}.",
        )
        require(
            list(self.blocks) == sorted(set(self.blocks)),
            f"blocks is {list(self.blocks)}. Give each year once, in rising order.",
        )
        require(
            self.selectivity == "free" or self.flat_age is None,
            "flat_age has no use with the half-normal curve, which estimates that age. Set estimator.flat_age=null, "
            "and use estimator.survey_flat_age for the surveys.",
        )
        require(self.q_median is not None or self.q_sd == ScaaKeys.q_sd, "q_sd belongs to a prior. Give q_median too.")

    def of_survey(self, key: str, fleet: DataSeries) -> float | None:
        """One survey's value of a key that is given for all or for each."""
        given = getattr(self, key)
        value: float | None = given[fleet.number - 1] if isinstance(given, tuple) else given
        return value

    def errors(self, fleet: DataSeries) -> tuple[float, float]:
        """The standard deviation of a fleet's log total, and the sample size of its proportions."""
        if not fleet.number:
            return self.catch_sd, self.catch_sample_size
        return self.of_survey("index_sd", fleet) or 0.0, self.of_survey("survey_sample_size", fleet) or 0.0

    def check(self, stock: Stock) -> Stock:
        """Refuse what SCAA cannot fit, without fitting. Returns the stock with its `fbar`."""
        stock = super().check(stock)
        require(
            any((survey.index > 0.0).any() for survey in stock.surveys),
            f"{stock.name} has no survey with a value above 0, and SCAA needs one to find the size of the stock. "
            "Add survey.dat to its folder.",
        )
        for key in _BY_SURVEY:
            given = getattr(self, key)
            require(
                not isinstance(given, tuple) or len(given) == len(stock.surveys),
                f"estimator.{key} is a list, so it needs a value for each survey in turn: "
                f"{', '.join(survey.name for survey in stock.surveys)}. Or give one number for all.",
            )
        require(
            all(stock.first_year < year <= stock.last_year for year in self.blocks),
            f"estimator.blocks is {list(self.blocks)}. Give years from {stock.first_year + 1} to {stock.last_year}: "
            "the first block starts with the data.",
        )
        require(
            self.steepness is None or (stock.biology.natural_mortality[0, -1] > 0.0),
            f"{stock.file('nm')}: M is 0 at the oldest age in {stock.first_year}, so the unfished SSB that "
            "estimator.steepness refers to is infinite. Set estimator.steepness=null.",
        )
        for fleet in fleets_of(stock):
            _check_weights(stock, fleet)
        return stock


def fish_weights(stock: Stock, fleet: DataSeries) -> Floats:
    """What turns a fleet's values into its total."""
    if not fleet.aged:
        return np.ones((fleet.length, 1))
    table = stock.biology.stock_weight if fleet.number else stock.biology.catch_weight
    return table[..., fleet.rows, fleet.columns]


def _check_weights(stock: Stock, fleet: DataSeries) -> None:
    seen, weights = fleet.values(stock) > 0.0, fish_weights(stock, fleet)
    bad = (seen & np.isnan(weights)).any(axis=1) | (seen.any(axis=1) & ~(seen & (weights > 0.0)).any(axis=1))
    years = ", ".join(map(str, stock.first_year + fleet.rows.start + np.flatnonzero(bad)))
    require(
        not bad.any(),
        f"{stock.file('sw' if fleet.number else 'cw')} lacks weights in {years} for the fish of {fleet.name}, "
        "whose total SCAA fits by weight. Enter them in kg.",
    )
