"""The statistics that every run reports, the periods that they cover, and the table of performance.csv."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
from numpy.typing import ArrayLike

from hcr.settings import Settings
from mse.simulation.statistic import Statistic, Trajectories
from operating_models.errors import require

COLUMNS = ["strategy", "period", "statistic", "value", "low", "high", "first_year", "last_year"]


def _under_b_lim(run: Trajectories) -> ArrayLike:
    return run.ssb < run.b_lim


BUILT_IN = (
    Statistic(lambda run: run.catch, name="catch", label="Catch (t)", summary="median", better="higher"),
    Statistic(lambda run: run.ssb, name="ssb", label="SSB (t)", summary="median", better="higher"),
    Statistic(lambda run: run.fbar, name="fbar", label="Mean F", summary="median"),
    Statistic(
        lambda run: run.catch_change, name="catch_variability", label="Change in catch", summary="median", percent=True
    ),
    Statistic(_under_b_lim, name="risk1", label="Risk 1: mean chance under Blim", summary="share"),
    Statistic(_under_b_lim, name="risk2", label="Risk 2: ever under Blim", summary="ever"),
    Statistic(_under_b_lim, name="risk3", label="Risk 3: worst year", summary="worst_year"),
    Statistic(lambda run: run.catch, name="mean_catch", label="Mean catch (t)", better="higher"),
    Statistic(lambda run: run.catch == 0.0, name="closed_years", label="Closed years", summary="share"),
)
PAIRED = ("catch", "ssb", "risk1")
"""Those whose differences between strategies are given, as are those of all extra statistics."""


@dataclass(frozen=True, kw_only=True)
class Statistics(Settings):
    """How a run is judged: its periods, its risk limit, and any statistics of your own.

    Parameters
    ----------
    skip
        The number of years at the start that no period counts.
    short
        The number of years in the short term. None is 5, or a third of a run of under 15 years.
    medium
        The number of years in the medium term, with the same default. The long term is the rest of the run.
    risk_limit
        A strategy is precautionary if its risk 3 is no higher than this probability.
    extra
        Statistics of your own, each a `Statistic` or a function of the trajectories, whose mean is taken.
        The command takes their names, as [mine.low_catch].

    Examples
    --------
    >>> mse.Statistics(skip=1).periods(21)["long"]
    slice(11, 21, None)
    """

    skip: int = 0
    short: int | None = None
    medium: int | None = None
    risk_limit: float = 0.05
    extra: tuple[Statistic | Callable[[Trajectories], ArrayLike], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.skip >= 0, f"skip must be 0 or more, got {self.skip}.")
        for key in ("short", "medium"):
            require(getattr(self, key) is None or getattr(self, key) >= 1, f"{key} must be at least 1 year.")
        require(0 < self.risk_limit < 1, f"risk_limit must be a probability between 0 and 1, got {self.risk_limit}.")
        object.__setattr__(self, "extra", tuple(map(Statistic.of, self.extra)))
        names = [each.name for each in self.all]
        for name in names:
            require(names.count(name) == 1, f"extra has a second statistic named {name}. Give it a name of its own.")

    @property
    def all(self) -> tuple[Statistic, ...]:
        """The built-in statistics, and then those of `extra`."""
        return (*BUILT_IN, *map(Statistic.of, self.extra))

    def periods(self, years: int) -> dict[str, slice]:
        """The years of the short, medium and long term, and all of them. In a run of under they overlap."""
        left = years - self.skip
        require(
            left > (self.short or 0) + (self.medium or 0),
            f"years={years} leaves no long term after statistics.skip, short and medium. Raise years, or lower them.",
        )
        usual = min(5, max(left // 3, 1))
        medium = self.skip + (self.short or usual)
        long = medium + (self.medium or usual)
        return {
            "short": slice(self.skip, medium),
            "medium": slice(min(medium, years - 1), min(long, years)),
            "long": slice(min(long, years - 1), years),
            "all": slice(self.skip, years),
        }


def performance(run: Trajectories, *, strategy: str, settings: Statistics) -> pd.DataFrame:
    """The table of performance.csv."""
    values, rows = [(each, each.by_year(run)) for each in settings.all], []
    for period, years in settings.periods(len(run.years)).items():
        span = int(run.years[years][0]), int(run.years[years][-1])
        rows += [(strategy, period, each.name, *each.summarised(table[:, years]), *span) for each, table in values]
    return pd.DataFrame(rows, columns=COLUMNS)
