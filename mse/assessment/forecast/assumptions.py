"""The keys of `forecast`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from hcr.settings import Settings
from mse.assessment.forecast.given import Entries, bycatch_weight, check_given, read_bycatch, read_given
from mse.assessment.forecast.methods import ForecastMethod, Method, listed
from mse.assessment.forecast.methods.interface import QUANTITIES
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.sheets import find_sheet
from operating_models.errors import require
from operating_models.processes.fleet_mix import own_tables
from operating_models.settings import Years, rows_of


@dataclass(frozen=True, kw_only=True)
class Assumptions(Settings):
    """What a short-term forecast takes for granted. The defaults are those of SAM's forecast in R.

    A setting that ends in `_years` is a number of last years, or the first and the last. Counts end with the
    assessment's last year, even if that has no catch. A last year of 0 or less moves with the assessment: it is
    counted from the year after the catches, so [1994, -3] ends three years before that.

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
    recruits_from
        The first year whose recruits are assumed even if the assessment estimates them, counted from the year after
        the catches: -1 is the last catch year. None keeps every estimate.
    intermediate
        What is taken in the year of the assessment: the TAC in force, the catch at status-quo F, or the tonnes of the
        year before. With none there is no intermediate year, and the advice is for the year of the assessment itself.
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
    methods
        Other ways to make a table of the years after the catches, by its name: weights (stock and catch), a table of
        `Biology`, selectivity, survival or recruits. Each is a built-in method, a function of `basis` and `usual`, or
        a list of those, which act in turn.
    given
        A file of values for the years after the catches, with the columns table, year, age and value. They take the
        place of whatever the forecast would assume.
    bycatch
        A file of the industrial bycatch, with the columns year, age, catch (thousands) and weight (kg). It is a part
        of the catch that was not landed, and the catch options then show it apart from the discards.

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
    recruits_from: int | None = None
    intermediate: Literal["tac", "status_quo", "last_catch", "none"] = "tac"
    max_intermediate_f: float = 2.0
    survival_m: Literal["year_entered", "year_left"] | None = None
    draws: int = 0
    rule_ssb: Literal["median", "of_median_numbers"] = "median"
    rct3_indices: Path | None = None
    rct3_range: int = 20
    rct3_power: float = 3.0
    rct3_min_se: float = 0.2
    rct3_shrink: bool = True
    methods: Mapping[str, Any] | None = field(default=None, hash=False)
    given: Path | None = None
    bycatch: Path | None = None
    _given: Entries = field(default=Entries(), init=False, repr=False)
    _bycatch: Entries = field(default=Entries(), init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, lowest in (("rct3_range", 4), ("rct3_power", 0), ("rct3_min_se", 0)):
            require(getattr(self, key) >= lowest, f"{key} must be {lowest} or more, got {getattr(self, key)}.")
        require(0 <= self.draws <= 100_000, f"draws must be from 0 (deterministic) to 100000, got {self.draws}.")
        require(self.draws or self.rule_ssb == "median", "rule_ssb needs draws. Add forecast.draws=100.")
        for each in fields(self):
            require(
                self.recruitment == "rct3" or "rct3" not in each.name or getattr(self, each.name) == each.default,
                f"{each.name} belongs to RCT3. Add forecast.recruitment=rct3.",
            )
        require(self.max_intermediate_f > 0, f"max_intermediate_f must be above 0, got {self.max_intermediate_f}.")
        require(
            self.recruits_from is None or -9 <= self.recruits_from <= 0,
            f"recruits_from must be from -9 to 0 (-1 is the last catch year), got {self.recruits_from}.",
        )
        object.__setattr__(self, "methods", listed(self.methods))
        for key, read in (("given", read_given), ("bycatch", read_bycatch)):
            if (path := getattr(self, key)) is not None:
                object.__setattr__(self, f"_{key}", read(path.expanduser()))

    def files(self, stock: Stock) -> dict[str, Path]:
        """The files that a forecast reads besides the stock's, by key. A run records their hashes."""
        named = {key: getattr(self, key) for key in ("rct3_indices", "given", "bycatch")}
        if self.rct3_indices is None and stock.folder is not None and self.recruitment == "rct3":
            named["rct3_indices"] = recruit_file(stock.folder)
        return {key: path.expanduser() for key, path in named.items() if path is not None}

    @property
    def contents(self) -> dict[str, Any]:
        """What the files `given` and `bycatch` held when they were read, by key."""
        return {key: read.content for key, read in (("given", self._given), ("bycatch", self._bycatch)) if read.rows}

    def check(self, stock: Stock, length: int) -> None:
        """Refuse what does not suit the real data, or an assessment of them over `length` years."""
        for name, methods in (self.methods or {}).items():
            for method in methods:
                if isinstance(method, ForecastMethod):
                    method.check(stock, f"forecast.methods.{name}")
        for name in filter(self.shapes, ("landed_fraction", "f_before_spawning")):
            require(
                name not in own_tables(stock),
                f"forecast.methods or forecast.given sets one {name} for the stock, but its fleets have their own. "
                "Remove it, or give the coming years in the fleets' files.",
            )
        first = self.first_recruits(stock, length)
        require(
            stock.first_year + length - first < min(len(stock.ages), length - 1),
            f"forecast.recruits_from is {self.recruits_from}, which leaves no estimated year class. Raise it.",
        )
        check_given(self._given, stock, first)

    def first_recruits(self, stock: Stock, length: int) -> int:
        """The first year whose recruits are assumed, after an assessment of `length` years."""
        unassessed = stock.first_year + length
        return unassessed if self.recruits_from is None else min(stock.last_year + 1 + self.recruits_from, unassessed)

    def methods_of(self, table: str) -> list[Method]:
        """Those that make a table, in the order in which they act."""
        return [method for name, each in (self.methods or {}).items() if table in QUANTITIES[name] for method in each]

    def given_at(self, table: str, year: int, stock: Stock) -> Floats:
        """The given values of a table by age, with NaN where there is none."""
        return self._given.at(table, year, stock)

    def shapes(self, table: str) -> bool:
        """Whether a method or a given value bears on a table."""
        return bool(self.methods_of(table)) or self._given.has(table)

    def bycatch_weight(self, stock: Stock, length: int) -> Floats | None:
        """The industrial bycatch in kg per fish caught, by age. None without any."""
        rows = assessed_rows(self.biology_years, "biology_years", stock, length)
        return bycatch_weight(self._bycatch, stock, rows) if self.bycatch else None


def recruit_file(folder: Path) -> Path | None:
    """The surveys of young fish beside a stock's data, if there are any."""
    if not folder.is_dir():
        return None
    return folder / "recruits.dat" if (folder / "recruits.dat").exists() else find_sheet(folder, "recruits")


def assessed_rows(years: Years, key: str, stock: Stock, length: int) -> slice:
    """The rows of the `years` that a key of `forecast` names, in an assessment of `length` years."""
    last = stock.first_year + length - 1
    if not isinstance(years, int) and years[1] <= 0:
        years = years[0], min(stock.last_year + 1 + years[1], last)
    return rows_of(years, stock.first_year, last, f"forecast.{key}")
