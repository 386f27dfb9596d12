"""The settings of the operating model: the keys of `om`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from hcr.settings import Settings
from operating_models.errors import require
from operating_models.processes.interface import Process, Quantity, Yearly
from operating_models.processes.own import listed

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


_Curve = Literal["auto", "hockey_stick", "beverton_holt", "ricker", "average"]

_CHANGES = (
    "recruitment_factor", "m_factor", "catchability_drift", "unreported_catch", "unreported_discards", "lost_surveys",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class OperatingModel(Settings):
    """How the true stock behaves after its last assessed year."""

    assessment: str | None = None  # the model that plays the truth; None is the estimator if it can, else SAM
    assessment_settings: dict[str, object] | None = None  # for that model, where they are not the estimator's
    parameter_uncertainty: bool = True  # each replicate draws its own past and parameters
    process_error: bool = True  # in survival
    process_error_after_catch: bool = False  # a year's F and catch are found before its numbers get their error
    start_from_survivors: bool = False  # the first year's older ages are last year's survivors, not the assessment's

    recruitment: _Curve = "auto"  # auto: SAM's own model, or a hockey stick; average: each replicate's likeliest curve
    recruitment_years: Years | None = None  # the years of recruitment that the curve is fitted to; None is all
    recruitment_a: float | None = None  # the curve's slope at the origin, in thousands per tonne; None is fitted
    recruitment_b: float | None = None  # the curve's break point in tonnes, or its b per tonne; None is fitted
    recruitment_sd: float | None = None  # of log recruits about the curve; None is fitted
    recruitment_rho: float | None = None  # the correlation of that noise from year to year; None is fitted
    recruitment_noise: Literal["lognormal", "residuals"] = "lognormal"  # residuals: the fit's own, kernel-smoothed
    large_class_chance: float = 0.0  # the yearly chance of a sporadic large year class
    large_class_factor: float | None = None  # its median size over that of an ordinary one; None is fitted

    resample: bool = True  # draw a past year's biology and selectivity for each year, or else use their means
    biology_memory: bool | None = None  # biology goes on from the last real year; None is true unless resample is false
    biology_years: Years = 10  # the years of weights, maturity and M that are drawn from
    selectivity_years: Years = 5  # the years of F at age that are drawn from
    shared_selectivity: bool = False  # all replicates draw from the estimated F at age, not each from its own past
    growth: Literal["past", "cohort", "increment"] = "past"  # weights: past years', a curve per cohort, or yearly gains
    weight_sd: float = 0.0  # of a lognormal factor on all of a year's weights, which replaces their resampling
    weight_rho: float = 0.0  # the correlation of that factor from year to year
    maturity: Literal["past", "size"] = "past"  # past years', or a logistic function of the simulated size at age
    base_m: float | None = None  # M without predation; what the data have above it is predation. None is the data's M
    predation: tuple[float, ...] = ()  # mean predation mortality from the first age up, on top of base_m
    predation_sd: float = 0.0  # of a lognormal factor on a year's predation
    predation_rho: float = 0.0  # the correlation of that factor from year to year

    implementation_sd: float = 0.0  # of the log of catch over TAC
    implementation_bias: float = 1.0  # the median of catch over TAC
    max_f: float = 2.0  # the highest Fbar that the fleet can exert
    observation_error: bool = True  # in catches at age and surveys
    catch_sd: float | None = None  # of the log of observed catches at age; None is the fit's, which for XSA is 0
    observe_biology: bool = True  # the estimator learns each year's weights and maturity, or else is given their means
    survey_calendar: dict[str | int, int | Literal["ended"]] | None = None  # years between surveys, by name or number
    assessment_interval: int = 1  # years from one assessment to the next; in between, the advice stands

    change_after: int = 0  # years that pass before the changes below set in. The estimator is told of none of them
    recruitment_factor: float = 1.0  # multiplies recruitment
    m_factor: float = 1.0  # multiplies natural mortality
    catchability_drift: float = 0.0  # the yearly change in every survey's catchability: 0.03 is 3% more each year
    unreported_catch: float = 0.0  # caught on top of the reported catch, as a share of it
    unreported_discards: tuple[float, ...] = ()  # the share of the catch thrown back unrecorded, from the first age up
    lost_surveys: tuple[int, ...] = ()  # the surveys that end, numbered from 1 among those that still run

    processes: Mapping[Quantity, Process | Yearly | Sequence[Process | Yearly]] | None = None  # your own processes

    def __post_init__(self) -> None:
        object.__setattr__(self, "processes", listed(self.processes))
        super().__post_init__()

        def within(keys: str, allowed: Callable[[float], bool], text: str) -> None:
            for key in keys.split():
                given = getattr(self, key)
                for value in given if isinstance(given, tuple) else (given,):
                    require(value is None or allowed(value), f"{key} must be {text}, got {value}.")

        within("recruitment_a recruitment_b implementation_bias max_f", lambda x: x > 0, "above 0")
        within("recruitment_factor m_factor", lambda x: 0 < x <= 100, "above 0 and at most 100 (1 is no change)")
        within("recruitment_sd implementation_sd weight_sd predation_sd catch_sd", lambda x: 0 <= x <= 5, "from 0 to 5")
        within("base_m predation unreported_catch", lambda x: 0 <= x <= 5, "from 0 to 5")
        within("recruitment_rho weight_rho predation_rho", lambda x: -1 < x < 1, "between -1 and 1")
        within("catchability_drift", lambda x: -0.5 <= x <= 0.5, "from -0.5 to 0.5 (0.03 is 3% a year)")
        within("unreported_discards", lambda x: 0 <= x < 1, "shares from 0 to under 1")
        within("large_class_chance", lambda x: 0 <= x <= 0.5, "from 0 to 0.5")
        within("large_class_factor assessment_interval lost_surveys", lambda x: x >= 1, "1 or more")
        within("change_after", lambda x: x >= 0, "0 or more")
        for name, every in (self.survey_calendar or {}).items():
            require(every == "ended" or every >= 1, f"survey_calendar gives {every} for {name}. Give years, or ended.")
        require(self.recruitment_a is None or self.recruitment_b is not None, "recruitment_a needs recruitment_b too.")
        require(
            self.recruitment not in ("auto", "average") or self.recruitment_b is None,
            "recruitment_b belongs to one curve. Name it, as in om.recruitment=hockey_stick.",
        )
        require(
            self.large_class_factor is None or self.large_class_chance > 0,
            "large_class_factor needs om.large_class_chance too, such as 0.1 for one year in ten.",
        )
        require(
            self.predation_sd == 0 or self.predation or self.base_m is not None,
            "predation_sd needs some predation. Give om.predation=[0.5,0.2], or om.base_m if nm.dat includes it.",
        )
        require(
            self.change_after == 0 or any(getattr(self, key) != value for key, value in _defaults(*_CHANGES).items()),
            "change_after delays a change, and none is set. Add one, such as om.recruitment_factor=0.5.",
        )

    @property
    def remembers(self) -> bool:
        """Whether weights, maturity and M go on from the last real year."""
        return self.resample if self.biology_memory is None else self.biology_memory

    def without_noise(self) -> "OperatingModel":
        """The same curve and means, with nothing left to chance, no untold change or own process, and exact catches."""
        usual = _defaults(
            *_CHANGES, "change_after", "large_class_chance", "large_class_factor", "weight_sd", "base_m", "predation",
            "predation_sd", "implementation_sd", "implementation_bias", "processes",
        )  # fmt: skip
        return replace(
            self, parameter_uncertainty=False, process_error=False, observation_error=False, resample=False,
            recruitment_sd=0.0, biology_memory=self.remembers, **usual,
        )  # fmt: skip


def _defaults(*keys: str) -> dict[str, Any]:
    return {key: getattr(OperatingModel, key) for key in keys}
