"""The choices behind a set of reference points."""

from dataclasses import dataclass
from typing import Literal

from hcr.settings import Settings
from operating_models.errors import require
from operating_models.processes.stock_recruit import CURVES
from operating_models.settings import Years

HIGHEST_REFERENCE_F = 4.0
"""No reference point is looked for above this mean F."""

CurveName = Literal["hockey_stick", "beverton_holt", "ricker"]


@dataclass(frozen=True, kw_only=True)
class RefPointSettings(Settings):
    """The choices behind a set of reference points. The defaults are those of the current ICES guidance.

    Parameters
    ----------
    guidance
        The edition of the ICES guidance. The current one is that of 2021.
    stock_type
        The ICES stock type, which sets how Blim is derived. None takes a given Blim, or else the type that the data
        suggest.
    sigma_ssb
        The standard error of log SSB in the last year, which leads from Blim to Bpa. None is the fit's own, or else
        0.2.
    sigma_f
        The standard error of log mean F in the last year, for the Fpa of 2017. None is the fit's own, or else 0.2.
    curves
        The stock-recruit curves to fit. Each replicate takes the likeliest of them.
    recruitment_fit
        How the curves are fitted. `log` is least squares on log recruits, and gives the median. `unbiased` also holds
        the sum of fitted recruits at that of the observed, and gives the mean.
    break_point
        The SSB, in tonnes, at which the hockey stick breaks, or `b_lim` to break it at Blim. None fits it.
    first_year_class
        The first SSB year of the stock-recruit pairs that are fitted. None is the first there is.
    last_year_class
        The last SSB year of the stock-recruit pairs that are fitted. None is the last there is.
    remove_years
        Single SSB years to leave out of the stock-recruit fits.
    bootstrap
        Whether each replicate refits the curves to resampled pairs. False gives all replicates the likeliest curve.
    recruitment_sd
        The standard deviation of log recruitment about the curve. None is that of each replicate's fit.
    recruitment_rho
        The autocorrelation of log recruitment about the curve. None is that of each replicate's residuals.
    recruitment_trim
        The numbers of standard deviations, below and above the curve, at which log recruitment is clipped.
    biology_years
        The years that weights, maturity and M come from: so many last ones, or the first and the last.
    selectivity_years
        The years that selectivity and the landed fraction come from: so many last ones, or the first and the last.
        Closed years are passed over.
    per_recruit_years
        The years of biology and selectivity for the values per recruit and Fmsy by curve: so many last ones, or the
        first and the last. None takes those of the simulation.
    per_recruit_last_age
        The last age of a year class in the values per recruit and Fmsy by curve, which then have no plus group. Ages
        beyond the data are like their oldest. None keeps the stock's ages and plus group.
    resample_biology
        Whether each simulated year draws one of `biology_years`. False uses their mean.
    resample_selectivity
        Whether each simulated year draws one of `selectivity_years`. False uses their mean.
    f_cv
        The advice error (EqSim's Fcv): the standard deviation of the yearly innovation in log F.
    f_phi
        The autocorrelation of the advice error (EqSim's Fphi).
    ssb_cv
        The standard deviation of the yearly innovation in the error of the log SSB that the rule reads.
    ssb_phi
        The autocorrelation of that error (phiSSB).
    yield_of
        The yield that Fmsy maximises.
    yield_trim
        The quantiles beyond which values are left out of the mean yield.
    highest_f
        The end of the grid of mean F, per year. None picks a step and goes as far as is needed.
    f_steps
        The number of points on the grid of F, from 0. A fifth of them make the window that smooths the yield.
    years_kept
        The number of last years of the simulation that count. None is 50, or half of a run of under 100.
    spr_percent
        The percentages of the unfished spawners per recruit for which the F that leaves them is reported.
    peels
        The number of earlier assessments, each a year shorter, from which Fmsy by curve is worked out again.

    Examples
    --------
    >>> settings = mse.RefPointSettings(curves=["hockey_stick"], break_point="b_lim")
    >>> settings.kept(iterations=1000, years=200)
    50
    """

    guidance: Literal["current", 2021, 2017] = "current"
    stock_type: Literal[1, 2, 3, 4, 5, 6] | None = None
    sigma_ssb: float | None = None
    sigma_f: float | None = None
    curves: tuple[CurveName, ...] = ("hockey_stick", "beverton_holt", "ricker")
    recruitment_fit: Literal["log", "unbiased"] = "log"
    break_point: float | Literal["b_lim"] | None = None
    first_year_class: int | None = None
    last_year_class: int | None = None
    remove_years: tuple[int, ...] = ()
    bootstrap: bool = True
    recruitment_sd: float | None = None
    recruitment_rho: float | None = None
    recruitment_trim: tuple[float, float] = (-3.0, 3.0)
    biology_years: Years = 10
    selectivity_years: Years = 5
    per_recruit_years: Years | None = None
    per_recruit_last_age: int | None = None
    resample_biology: bool = True
    resample_selectivity: bool = True
    f_cv: float = 0.212
    f_phi: float = 0.423
    ssb_cv: float = 0.0
    ssb_phi: float = 0.0
    yield_of: Literal["landings", "catch"] = "landings"
    yield_trim: tuple[float, float] = (0.0, 1.0)
    highest_f: float | None = None
    f_steps: int = 41
    years_kept: int | None = None
    spr_percent: tuple[int, ...] = (30, 35, 40)
    peels: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("biology_years", "selectivity_years", "per_recruit_years"):
            years = getattr(self, key)
            require(
                years is None or isinstance(years, int) or len(years) == 2,
                f"{key} is {years}. Give a number of last years, or the first and the last, as [2010,2014].",
            )
        for key, options in (
            ("guidance", ("current", 2021, 2017)),
            ("stock_type", (1, 2, 3, 4, 5, 6, None)),
            ("yield_of", ("landings", "catch")),
        ):
            require(getattr(self, key) in options, f"{key} must be one of {options}, got {getattr(self, key)!r}.")
        for key in ("sigma_ssb", "sigma_f", "recruitment_sd", "f_cv", "ssb_cv"):
            value = getattr(self, key)
            require(value is None or 0 <= value <= 3, f"{key} must be from 0 to 3 (0.2 is about 20%), got {value}.")
        for key in ("recruitment_rho", "f_phi", "ssb_phi"):
            value = getattr(self, key)
            require(value is None or -1 < value < 1, f"{key} must lie between -1 and 1, got {value}.")
        require(
            0 < len(self.curves) == len(set(self.curves) & set(CURVES)),
            f"curves must name one or more of {', '.join(CURVES)}, each once; got {list(self.curves)}.",
        )
        if self.break_point is not None:
            require("hockey_stick" in self.curves, "break_point belongs to the hockey stick. Add that to the curves.")
            require(
                self.break_point == "b_lim" if isinstance(self.break_point, str) else self.break_point > 0,
                f"break_point must be above 0 t, or the word b_lim; got {self.break_point}.",
            )
        require(
            min(self.recruitment_trim) < 0 < max(self.recruitment_trim),
            f"recruitment_trim must lie either side of 0, as [-3,3]; got {list(self.recruitment_trim)}.",
        )
        require(
            0 <= self.yield_trim[0] < self.yield_trim[1] <= 1,
            f"yield_trim must be two rising shares, as [0.01,0.99]; got {list(self.yield_trim)}.",
        )
        require(
            self.highest_f is None or 0 < self.highest_f <= HIGHEST_REFERENCE_F,
            f"highest_f must be above 0 and at most {HIGHEST_REFERENCE_F:g}, got {self.highest_f}.",
        )
        require(self.peels >= 0, f"peels must be 0 or more, got {self.peels}.")
        require(11 <= self.f_steps <= 401, f"f_steps must be from 11 to 401, got {self.f_steps}.")
        require(self.years_kept is None or self.years_kept > 0, f"years_kept must be 1 or more, got {self.years_kept}.")
        require(
            all(1 <= share <= 99 for share in self.spr_percent),
            f"spr_percent must hold percentages from 1 to 99, got {list(self.spr_percent)}.",
        )

    @property
    def unbiased(self) -> bool:
        """Whether the curves give mean recruitment, not the median."""
        return self.recruitment_fit == "unbiased"

    def kept(self, iterations: int, years: int) -> int:
        """How many of the simulated `years` count, once the size of the run is checked."""
        kept = self.years_kept or min(50, years // 2)
        require(
            years >= kept + 10 and kept > 0,
            f"years={years} leaves under 10 years to settle before the {kept} that count. EqSim's usual is years=200.",
        )
        require(
            1 <= iterations <= 2_500_000 // kept,
            f"iterations must be from 1 to {2_500_000 // kept} with {kept} years kept, got {iterations}.",
        )
        return kept
