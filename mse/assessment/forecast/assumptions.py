"""The keys of `forecast`."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from hcr.settings import Settings
from operating_models.data import Stock
from operating_models.data.sheets import find_sheet
from operating_models.errors import require
from operating_models.settings import Years, rows_of


@dataclass(frozen=True, kw_only=True)
class Assumptions(Settings):
    """What a short-term forecast takes for granted. The defaults are those of SAM's forecast in R.

    A setting that ends in `_years` is a number of last years, or the first and the last. Counts end with the
    assessment's last year, even if that has no catch.

    Parameters
    ----------
    biology_years
        The years whose mean weights, maturity and M are assumed in any year that the data do not have.
    selectivity_years
        The years whose mean F at age, scaled to a mean F of 1, is the selectivity to come.
    status_quo_years
        The years whose average mean F is the status-quo F.
    recruitment_years
        The years whose recruits are averaged, or drawn from in a stochastic forecast.
    recruitment
        How coming recruits are set: as an average of `recruitment_years`, or by RCT3 from surveys of young fish. Where
        no survey reaches, RCT3 takes the geometric mean.
    intermediate
        What is taken in the year of the assessment: the TAC in force, or the catch at status-quo F.
    max_intermediate_f
        The highest mean F, per year, at which the TAC of the assessment year is assumed to be taken.
    survival_m
        The year whose M takes the fish from one forecast year to the next. None is the year entered for SAM, as in R,
        and the year left for other models.
    draws
        The number of draws of a stochastic forecast, whose medians a rule reads. 0 makes it deterministic.
    rule_ssb
        With draws, how a rule reads the TAC year's SSB: as the median SSB, or as the SSB of the median numbers at age.
    rct3_indices
        The file of surveys of young fish, in the format of survey.dat. None is recruits.dat in the data folder.
    rct3_range
        The number of year classes that RCT3's regressions reach back.
    rct3_power
        The power of RCT3's taper over those year classes. 0 weights them alike.
    rct3_min_se
        The lowest standard error, on the log scale, that RCT3 weights a prediction with.
    rct3_shrink
        Whether RCT3 counts the mean of past recruits as one more prediction.

    Examples
    --------
    >>> assumptions = mse.Assumptions(intermediate="status_quo", recruitment_years=[1990, 2005])
    >>> assumptions.recruitment_years
    (1990, 2005)
    """

    biology_years: Years = 5
    selectivity_years: Years = 1
    status_quo_years: Years = 1
    recruitment_years: Years = 10
    recruitment: Literal["mean", "geometric_mean", "median", "rct3"] = "mean"
    intermediate: Literal["tac", "status_quo"] = "tac"
    max_intermediate_f: float = 2.0
    survival_m: Literal["year_entered", "year_left"] | None = None
    draws: int = 0
    rule_ssb: Literal["median", "of_median_numbers"] = "median"
    rct3_indices: Path | None = None
    rct3_range: int = 20
    rct3_power: float = 3.0
    rct3_min_se: float = 0.2
    rct3_shrink: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, lowest in (("rct3_range", 4), ("rct3_power", 0), ("rct3_min_se", 0)):
            require(getattr(self, key) >= lowest, f"{key} must be {lowest} or more, got {getattr(self, key)}.")
        require(0 <= self.draws <= 100_000, f"draws must be from 0 (deterministic) to 100000, got {self.draws}.")
        require(self.draws or self.rule_ssb == "median", "rule_ssb needs draws. Add forecast.draws=100.")
        for field in fields(self):
            require(
                self.recruitment == "rct3" or "rct3" not in field.name or getattr(self, field.name) == field.default,
                f"{field.name} belongs to RCT3. Add forecast.recruitment=rct3.",
            )
        require(self.max_intermediate_f > 0, f"max_intermediate_f must be above 0, got {self.max_intermediate_f}.")

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a forecast reads besides the stock's, by key. A run records their hashes."""
        if self.rct3_indices is not None:
            return {"rct3_indices": Path(self.rct3_indices).expanduser()}
        if stock.folder is None or self.recruitment != "rct3":
            return {}
        text = stock.folder / "recruits.dat"
        usual = text if text.exists() else find_sheet(stock.folder, "recruits")
        return {"rct3_indices": usual} if usual else {}


def assessed_rows(years: Years, key: str, stock: Stock, length: int) -> slice:
    """The rows of the `years` that a key of `forecast` names, in an assessment of `length` years."""
    return rows_of(years, stock.first_year, stock.first_year + length - 1, f"forecast.{key}")
