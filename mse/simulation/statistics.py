"""How a run is judged: its statistics, the periods that they cover, and its risk limit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from hcr.settings import Settings
from mse.simulation import built_in, by_fleet
from mse.simulation.statistic import Statistic, Trajectories
from operating_models.errors import require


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
    rebuild_to
        The scenario's reference point that SSB must reach for the stock to count as rebuilt.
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
    rebuild_to: Literal["b_lim", "b_pa", "b_trigger", "b_msy"] = "b_lim"
    extra: tuple[Statistic | Callable[[Trajectories], ArrayLike], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.skip >= 0, f"skip must be 0 or more, got {self.skip}.")
        for key in ("short", "medium"):
            require(getattr(self, key) is None or getattr(self, key) >= 1, f"{key} must be at least 1 year.")
        require(0 < self.risk_limit < 1, f"risk_limit must be a probability between 0 and 1, got {self.risk_limit}.")
        object.__setattr__(self, "extra", tuple(map(Statistic.of, self.extra)))
        names = [each.name for each in (*built_in.CORE, *self.own)]
        for name in names:
            require(names.count(name) == 1, f"extra has a second statistic named {name}. Give it a name of its own.")

    @property
    def own(self) -> tuple[Statistic, ...]:
        """Those of `extra`."""
        return tuple(map(Statistic.of, self.extra))

    def given(self, points: Collection[str], fleets: Sequence[str] = ()) -> tuple[Statistic, ...]:
        """The built-in statistics that the scenario's `points` allow, those of its `fleets`, and those of `extra`.

        One of a user's takes the place of a built-in one of its name.
        """
        require(
            self.rebuild_to in points,
            f"statistics.rebuild_to is {self.rebuild_to}, which the scenario lacks. Add om.{self.rebuild_to}=TONNES"
            f"{', or om.find_points=true' * (self.rebuild_to == 'b_msy')}.",
        )
        taken = {each.name for each in self.own}
        ours = (*built_in.statistics(points, self.rebuild_to, self.skip), *by_fleet.statistics(fleets))
        return (*(each for each in ours if each.name not in taken), *self.own)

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
