"""The settings of the operating model: the keys of `om`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from operating_models.errors import require

Years = int | tuple[int, int]
"""So many last years, or the first and the last year."""


def rows_of(years: Years, first_year: int, last_year: int, key: str) -> slice:
    """The rows of those years, in a table from `first_year` to `last_year`. A count takes as many as there are."""
    if isinstance(years, int):
        require(1 <= years < 1000, f"{key} is {years}. Give a number of years, or the first and last as [2010,2014].")
        return slice(max(last_year + 1 - years - first_year, 0), last_year + 1 - first_year)
    require(
        first_year <= years[0] <= years[1] <= last_year,
        f"{key} is {list(years)}. Give a first and a last year from {first_year} to {last_year}.",
    )
    return slice(years[0] - first_year, years[1] + 1 - first_year)


@dataclass(frozen=True, kw_only=True)
class OperatingModel:
    """How the true stock behaves after its last assessed year."""

    assessment: str | None = None  # the model that plays the truth; None is the estimator if it can, else SAM
    assessment_settings: dict[str, Any] | None = None  # for that model, where they are not the estimator's
    parameter_uncertainty: bool = True  # each replicate draws its own past and parameters
    process_error: bool = True  # in survival
    observation_error: bool = True
    resample: bool = True  # draw a past year's biology and selectivity for each year, or else use their means
    biology_years: Years = 10
    selectivity_years: Years = 5
    recruitment: Literal["auto", "hockey_stick", "beverton_holt", "ricker"] = "auto"  # auto: SAM's own, or hockey stick
    recruitment_years: Years | None = None  # the years of recruitment that the curve is fitted to; None is all
    recruitment_a: float | None = None  # each of these four is fitted to the replicate's own past unless given
    recruitment_b: float | None = None
    recruitment_sd: float | None = None
    recruitment_rho: float | None = None
    implementation_sd: float = 0.0  # of the log of catch over TAC
    implementation_bias: float = 1.0  # the median of catch over TAC
    max_f: float = 2.0  # the highest Fbar that the fleet can exert

    def __post_init__(self) -> None:
        for key in ("recruitment_a", "recruitment_b", "implementation_bias", "max_f"):
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        for key in ("recruitment_sd", "implementation_sd"):
            value = getattr(self, key)
            require(value is None or 0 <= value <= 5, f"{key} must be from 0 to 5, got {value}.")
        rho = self.recruitment_rho
        require(rho is None or -1 < rho < 1, f"recruitment_rho must lie between -1 and 1, got {rho}.")
        require(self.recruitment_a is None or self.recruitment_b is not None, "recruitment_a needs recruitment_b too.")
        require(
            self.recruitment != "auto" or self.recruitment_b is None,
            "recruitment_b belongs to a curve. Name it too, as in om.recruitment=hockey_stick.",
        )

    def without_noise(self) -> "OperatingModel":
        """The same curve and means, with nothing left to chance and every TAC taken exactly."""
        return replace(
            self, parameter_uncertainty=False, process_error=False, observation_error=False, resample=False,
            recruitment_sd=0.0, implementation_sd=0.0, implementation_bias=1.0,
        )  # fmt: skip
