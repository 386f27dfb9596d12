"""A performance statistic: values by replicate and year, and the way in which a period's are summed up."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hcr.asking import explain, name_of
from hcr.errors import InputError, require, suggest
from hcr.settings import Settings
from mse.simulation import intervals
from mse.simulation.intervals import Interval, Weights
from mse.simulation.paired import Sampled
from mse.simulation.records import fleets_in
from operating_models.arrays import Floats, Ints

_OF_EVENTS = ("share", "ever", "worst_year")
POINTS = ("b_lim", "b_pa", "b_trigger", "b0", "msy", "b_msy", "f_msy")
"""The reference points that a scenario may have."""
_TAKEN = ("label", "strategy", "scenario", "rule", "stage", "iterations", "safe", "unfished", "values", "risk_limit")
"""Names that the tables of a comparison have for other columns."""


class Trajectories:
    """What a statistic is worked out from: every column of trajectories.parquet, by replicate and year.

    A column is an attribute, such as `ssb` and `catch` in tonnes, `fbar`, `recruits` in thousands, or `tac`.
    Where the truth has `fleets`, each has its own `catch`, `fbar`, `tac`, `landings` and `discards`, as in
    `run["catch/A"]`. The arrays are read-only.

    Parameters
    ----------
    columns
        The arrays by name, each with a row per replicate and a column per year.
    first_year
        The calendar year of the first column. `years` lists them all.
    b_lim
        The scenario's Blim in tonnes.
    points
        Those of its other points that it has: `b_pa`, `b_trigger`, `b0`, `msy`, `b_msy` and `f_msy`. Each is an
        attribute too.
    advice_interval
        The years from one advice to the next.

    Examples
    --------
    >>> run = mse.Trajectories({"ssb": np.array([[90.0, 110.0]])}, first_year=2020, b_lim=100.0)
    >>> run.years[run.ssb[0] < run.b_lim]
    array([2020])
    """

    def __init__(
        self,
        columns: Mapping[str, Floats],
        first_year: int,
        b_lim: float,
        *,
        points: Mapping[str, float] | None = None,
        advice_interval: int = 1,
    ) -> None:
        self._columns = {name: values for name, values in columns.items() if not name.startswith("_")}
        self.b_lim: float = b_lim
        self.points: dict[str, float] = {"b_lim": b_lim} | {k: v for k, v in (points or {}).items() if k != "b_lim"}
        vars(self).update(self.points)
        self.advice_interval: int = advice_interval
        self.fleets: tuple[str, ...] = fleets_in(self._columns)
        self.years: Ints = first_year + np.arange(columns["ssb"].shape[1])

    def __getattr__(self, name: str) -> Floats:
        columns = vars(self).get("_columns", {})
        if name in POINTS:
            cure = "" if name in ("b_pa", "b_trigger") else ", or om.find_points=true"
            raise AttributeError(f"the scenario has no {name}. Add om.{name}=VALUE{cure} (in Python, mse.Yardsticks)")
        if name not in columns:
            raise AttributeError(f"the trajectories have no {name}. {suggest(name, [*columns, *POINTS, 'years'])}")
        view: Floats = columns[name].view()
        view.flags.writeable = False
        return view

    def __getitem__(self, name: str) -> Floats:
        return self.__getattr__(name)


@dataclass(frozen=True)
class Statistic(Settings):
    """A measure of performance. It reaches the tables, the paired differences, tuning and the report.

    Parameters
    ----------
    values
        A function of the `Trajectories` that returns a finite number, or true or false, by replicate and year.
    name
        Its name in performance.csv and in the limits of tuning. It is the function's unless given.
    label
        Its name in the report, with its unit. It is `name` unless given.
    summary
        How a period is summed up: the "mean" or the "median" of its replicate-years. For true or false also the
        "share" of them, the share of replicates in which it is "ever" true, or the share in the "worst_year".
    better
        Whether "lower" or "higher" values are better. A limit in tuning is then a ceiling or a floor.
    percent
        Show it as a percentage. A summary of true or false always is.

    Examples
    --------
    >>> poor = mse.Statistic(lambda run: run.catch < 100.0, name="poor", summary="share")
    >>> run = mse.Trajectories({"ssb": np.ones((1, 4)), "catch": np.array([[90.0, 110.0, 120.0, 130.0]])}, 2020, 1.0)
    >>> poor.summarised(poor.by_year(run))[0]
    0.25
    """

    values: Callable[[Trajectories], ArrayLike]
    _: KW_ONLY
    name: str = ""
    label: str = ""
    summary: Literal["mean", "median", "share", "ever", "worst_year"] = "mean"
    better: Literal["lower", "higher"] = "lower"
    percent: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "name", self.name or name_of(self.values))
        object.__setattr__(self, "label", self.label or self.name)
        object.__setattr__(self, "percent", self.percent or self.of_events)
        require(
            self.name.isidentifier()
            and self.name not in _TAKEN
            and not self.name.endswith(("_low", "_high", "_value")),
            f"name is '{self.name}'. Give the statistic one of letters, digits and _ that does not end in _low, _high "
            f"or _value, and is none of {', '.join(_TAKEN)}.",
        )

    @classmethod
    def of(cls, given: "Statistic | Callable[[Trajectories], ArrayLike]") -> "Statistic":
        """The statistic itself, or the mean of a function's values."""
        return given if isinstance(given, Statistic) else cls(given)

    def by_year(self, run: Trajectories, *, finite: bool = True) -> Floats:
        """Its values by replicate and year. A fault in them is refused, since no replicate may be left out."""
        who, shape = f"The statistic {self.name}", run.ssb.shape
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.values(run))
        except Exception as error:
            raise InputError(f"{who} failed: {explain(error, 'A statistic')}") from error
        require(
            values.shape == shape and values.dtype.kind in "bfiu",
            f"{who} returned {values.dtype} of shape {values.shape}. Return numbers by replicate and year, as in ssb.",
        )
        if self.of_events:
            require(values.dtype == bool, f"{who} has the summary {self.summary}. Return true or false, as ssb < 1e5.")
            return values
        if finite and not np.isfinite(values).all():
            replicate, year = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{who} is {values[replicate, year]} for replicate {replicate + 1} in {run.years[year]}. "
                "Give every year a finite value, for example with np.where, also with no catch: comparisons and tuning "
                "include a run without fishing."
            )
        return values.astype(float, copy=False)

    @property
    def of_events(self) -> bool:
        """Whether its values are true or false."""
        return self.summary in _OF_EVENTS

    def summarised(self, values: Floats, weights: Weights = None) -> Interval:
        """The value of one period's `values`, and the ends of its 95% Monte Carlo interval.

        Those of a pool are by replicate, scenario and year, and come with the scenarios' `weights`, which sum to 1.
        """
        if self._worst_is_least:
            share, low, high = intervals.largest_share(~values, weights)
            return 1.0 - share, 1.0 - high, 1.0 - low
        return _SUMMARIES[self.summary](values, weights)

    @property
    def _worst_is_least(self) -> bool:
        return self.summary == "worst_year" and self.better == "higher"

    def sampled(self, values: Floats, weights: Weights = None) -> Sampled:
        """The same value with each replicate's influence on it, for a paired difference."""
        if self.summary == "median":
            return Sampled.median(values, weights)
        if self.summary == "ever":
            values = np.asarray(values.any(axis=-1, keepdims=True))
        values = intervals.over_scenarios(values, weights).astype(float)
        if self.summary == "worst_year":
            by_year = values.mean(axis=0)
            values = values[:, [by_year.argmin() if self._worst_is_least else by_year.argmax()]]
        return Sampled.mean(values)


_SUMMARIES: dict[str, Callable[[Floats, Weights], Interval]] = {
    "mean": intervals.pooled_mean,
    "median": intervals.pooled_median,
    "share": intervals.pooled_share,
    "ever": intervals.ever,
    "worst_year": intervals.largest_share,
}
