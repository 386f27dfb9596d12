"""The settings of the operating model: the keys of `om`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from hcr.settings import Settings
from operating_models.errors import require
from operating_models.processes.factors import Factors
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
    "survey_sd_factor",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class OperatingModel(Settings):
    """How the true stock, its fishery and its data behave after the last year with real catches.

    These are the keys of `om`. Numbers of fish are in thousands, weights in kg, and biomass in tonnes. A key that ends
    in `_years` takes a number of last years, or the first and the last year. The keys from `recruitment_factor` to
    `lost_surveys` are changes of which the estimator is not told.

    Parameters
    ----------
    assessment
        The model whose fit to the real data conditions the operating model, such as sam or xsa. None is the estimator
        if that gives numbers at age, and else SAM. In Python leave it unset, since you hand over the fit.
    assessment_settings
        The settings of that model, by key, where they are not the estimator's.
    parameter_uncertainty
        Whether each replicate draws its own past and parameters from the fit. If not, all have the estimate.
    process_error
        Whether survival has the lognormal process error that the fit estimated.
    process_error_after_catch
        Whether a year's F and catch are found before its numbers at age get their process error.
    start_from_survivors
        Whether the first year's older ages are the survivors of the year before, even if the assessment estimates that
        year.
    redraw_unseen
        Whether the assessment's last year classes come from the stock-recruit curve if no data have seen them. If not,
        they stay as each replicate drew them from the assessment, and the curve is fitted to them too.
    recruitment
        The stock-recruit curve, which each replicate fits to its own past. With auto it is SAM's own model, or a hockey
        stick if the truth has none or only a random walk. With average it is whichever of the three curves fits a
        bootstrap sample of the replicate's past best.
    recruitment_years
        The years of recruitment that the curve is fitted to. None is all.
    recruitment_fit
        How the curve is fitted. `log` is least squares on log recruits, and gives the median. `unbiased` also holds the
        sum of fitted recruits at that of the observed, and the noise keeps that mean.
    recruitment_a
        The curve's slope at the origin, in thousands of recruits per tonne of SSB. None is fitted.
    recruitment_b
        The hockey stick's break point in tonnes, or the b per tonne of a Beverton-Holt or Ricker curve. None is fitted.
    recruitment_sd
        The standard deviation of log recruits about the curve. None is fitted.
    recruitment_rho
        The correlation of those deviations from one year to the next. None is fitted.
    recruitment_noise
        Whether those deviations are normal on the log scale, or are drawn from the fit's own residuals, smoothed by a
        kernel.
    large_class_chance
        The yearly chance of a sporadic large year class.
    large_class_factor
        The median size of a large year class over that of an ordinary one. None is fitted.
    resample
        Whether each year draws a past year's biology and selectivity. If not, it takes their means.
    biology_memory
        Whether weights, maturity and M go on from the last real year, with the past's autocorrelation. None follows
        `resample`.
    biology_years
        The past years from which weights, maturity and M are drawn.
    selectivity_years
        The past years from which the pattern of F at age is drawn. Years without a fishery are passed over.
    shared_selectivity
        Whether all replicates draw that pattern from the estimated F at age, instead of each from its own past.
    growth
        The model of weight at age: past years' weights, a von Bertalanffy curve for each cohort, or yearly increments
        along each cohort.
    weight_sd
        The standard deviation of the log of a factor on all of a year's weights. Above 0 it replaces their resampling.
    weight_rho
        The correlation of that log factor from one year to the next.
    maturity
        The model of maturity at age: past years' values, or a logistic function of the simulated size at age.
    base_m
        Natural mortality without predation, per year. What the data have above it is predation. None is the data's M.
    predation
        The mean predation mortality per year, from the first age up, on top of `base_m`.
    predation_sd
        The standard deviation of the log of a factor on a year's predation.
    predation_rho
        The correlation of that log factor from one year to the next.
    implementation_sd
        The standard deviation of the log of the catch over the TAC, or under effort control of F over the advised F.
    implementation_bias
        The median of that ratio. At 1.1 the fishery takes 10% too much.
    fleet_implementation_sd
        The same standard deviation for some fleets, by name, as {A:0.2}. The others have `implementation_sd`.
    fleet_implementation_bias
        The same median for some fleets, by name. The others have `implementation_bias`.
    fleet_implementation_correlation
        The correlation between the fleets' errors in one year. At 1, dividing a fleet changes no total.
    discard_survival
        The share of the discarded fish that lives: one for all, or by the fleet's name. They still count in the catch,
        the TAC and the data, but not in the true F. The estimator is not told.
    max_f
        The highest mean F that the fishery can exert, per year. A TAC that needs more is not all taken.
    observation_error
        Whether the simulated catches at age and surveys have the errors that the fit estimated.
    catch_sd
        The standard deviation of the log of observed catches at age. None is the fit's, which for XSA is 0.
    observe_biology
        Whether the estimator learns each year's weights and maturity, a year late. If not, it is given their means.
    survey_calendar
        The years from one survey to the next, or ended, by the survey's name or number. A survey that is not listed
        keeps the rhythm of its past.
    assessment_interval
        The years from one assessment to the next. In between, the advice stands.
    change_after
        The years that pass before the changes below set in. It does not delay your own processes.
    recruitment_factor
        A factor on recruitment at any SSB.
    m_factor
        A factor on the true natural mortality at all ages.
    catchability_drift
        The yearly change in every survey's catchability. At 0.03 it rises by 3% a year.
    survey_sd_factor
        A factor on the standard deviations of every survey's errors.
    unreported_catch
        What is caught on top of the reported catch, as a share of that. Under 0, less is caught than is reported.
    unreported_discards
        The share of the catch that is thrown back dead and unrecorded, from the first age up.
    lost_surveys
        The surveys that end, numbered from 1 among those that still run.
    factors
        A CSV file, workbook or DataFrame of multipliers on the future truth, of which the estimator is not told. Its
        columns are process, year and factor, and optionally age and iteration.
    processes
        Further processes, ours or your own, by what they set: recruitment, weights, maturity, mortality, biology (those
        three), selectivity or fleet_catchability. Each is a `Process`, a function `f(state, usual)`, or a list of them.
        They run after the models that the keys above choose, and before the factors and the untold changes.

    Examples
    --------
    >>> poor = mse.OperatingModel(recruitment="hockey_stick", recruitment_factor=0.5, change_after=5)
    >>> poor.recruitment_factor
    0.5
    >>> def lighter(state, usual):  # weights fall by 1% a year
    ...     return usual * 0.99**state.step
    >>> om = mse.OperatingModel(processes={"weights": lighter})
    """

    assessment: str | None = None
    assessment_settings: dict[str, object] | None = None
    parameter_uncertainty: bool = True
    process_error: bool = True
    process_error_after_catch: bool = False
    start_from_survivors: bool = False
    redraw_unseen: bool = True

    recruitment: _Curve = "auto"
    recruitment_years: Years | None = None
    recruitment_fit: Literal["log", "unbiased"] = "log"
    recruitment_a: float | None = None
    recruitment_b: float | None = None
    recruitment_sd: float | None = None
    recruitment_rho: float | None = None
    recruitment_noise: Literal["lognormal", "residuals"] = "lognormal"
    large_class_chance: float = 0.0
    large_class_factor: float | None = None

    resample: bool = True
    biology_memory: bool | None = None
    biology_years: Years = 10
    selectivity_years: Years = 5
    shared_selectivity: bool = False
    growth: Literal["past", "cohort", "increment"] = "past"
    weight_sd: float = 0.0
    weight_rho: float = 0.0
    maturity: Literal["past", "size"] = "past"
    base_m: float | None = None
    predation: tuple[float, ...] = ()
    predation_sd: float = 0.0
    predation_rho: float = 0.0

    implementation_sd: float = 0.0
    implementation_bias: float = 1.0
    fleet_implementation_sd: dict[str | int, float] | None = None
    fleet_implementation_bias: dict[str | int, float] | None = None
    fleet_implementation_correlation: float = 1.0
    discard_survival: float | dict[str | int, float] = 0.0
    max_f: float = 2.0
    observation_error: bool = True
    catch_sd: float | None = None
    observe_biology: bool = True
    survey_calendar: dict[str | int, int | Literal["ended"]] | None = None
    assessment_interval: int = 1

    change_after: int = 0
    recruitment_factor: float = 1.0
    m_factor: float = 1.0
    catchability_drift: float = 0.0
    survey_sd_factor: float = 1.0
    unreported_catch: float = 0.0
    unreported_discards: tuple[float, ...] = ()
    lost_surveys: tuple[int, ...] = ()

    factors: Path | Factors | None = None
    processes: Mapping[Quantity | Literal["biology"], Process | Yearly | Sequence[Process | Yearly]] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "processes", listed(self.processes))
        if not isinstance(self.factors, Factors | None):
            object.__setattr__(self, "factors", Factors.read(self.factors))
        super().__post_init__()

        def within(keys: str, allowed: Callable[[float], bool], text: str) -> None:
            for key in keys.split():
                given = getattr(self, key)
                given = tuple(given.values()) if isinstance(given, dict) else given
                for value in given if isinstance(given, tuple) else (given,):
                    require(value is None or allowed(value), f"{key} must be {text}, got {value}.")

        within("recruitment_a recruitment_b implementation_bias max_f", lambda x: x > 0, "above 0")
        within("fleet_implementation_bias", lambda x: 0 < x < float("inf"), "above 0")
        within("fleet_implementation_correlation discard_survival", lambda x: 0 <= x <= 1, "from 0 to 1")
        within("recruitment_factor m_factor", lambda x: 0 < x <= 100, "above 0 and at most 100 (1 is no change)")
        within("recruitment_sd implementation_sd weight_sd predation_sd catch_sd", lambda x: 0 <= x <= 5, "from 0 to 5")
        within("base_m predation survey_sd_factor fleet_implementation_sd", lambda x: 0 <= x <= 5, "from 0 to 5")
        within("unreported_catch", lambda x: -0.9 <= x <= 5, "from -0.9 to 5")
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
            self.recruitment_fit == "log"
            or (self.recruitment_a is None and self.recruitment_noise == "lognormal" and not self.large_class_chance),
            "recruitment_fit=unbiased needs a fitted curve with lognormal noise. Remove om.recruitment_a, "
            "om.recruitment_noise and om.large_class_chance.",
        )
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

    @property
    def factor_table(self) -> Factors | None:
        """The table that `factors` was read into."""
        return self.factors if isinstance(self.factors, Factors) else None

    def without_noise(self) -> "OperatingModel":
        """The same curve and means, with nothing left to chance, no untold change or own process, and exact catches."""
        usual = _defaults(
            *_CHANGES, "change_after", "large_class_chance", "large_class_factor", "weight_sd", "base_m", "predation",
            "predation_sd", "implementation_sd", "implementation_bias", "factors", "processes",
            "fleet_implementation_sd", "fleet_implementation_bias", "discard_survival",
        )  # fmt: skip
        return replace(
            self, parameter_uncertainty=False, process_error=False, observation_error=False, resample=False,
            recruitment_sd=0.0, biology_memory=self.remembers, **usual,
        )  # fmt: skip


def _defaults(*keys: str) -> dict[str, Any]:
    return {key: getattr(OperatingModel, key) for key in keys}
