"""The reference points of the truth, against which a scenario's results are measured."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from hcr.errors import require
from hcr.settings import Settings
from mse.simulation.constant_f import ConstantFishing
from mse.simulation.loop import Truth
from mse.simulation.statistic import POINTS
from operating_models.settings import OperatingModel

Role = Literal["reference", "robustness"]
GIVEN = POINTS[1:]
"""The points that a scenario may have beside Blim."""


def _check(settings: object, keys: tuple[str, ...], allowed: Callable[[float], bool], text: str) -> None:
    for key in keys:
        value = vars(settings)[key]
        require(value is None or allowed(value), f"{key} must be {text}, got {value}.")


def check_weight(weight: float | None, role: Role | None) -> None:
    require(weight is None or 0 < weight < float("inf"), f"weight must be above 0, got {weight}.")
    require(
        weight is None or role != "robustness",
        "weight has no meaning in the robustness set, which stays out of the pool. Remove it, or the role.",
    )


@dataclass(frozen=True, kw_only=True)
class Yardsticks(Settings):
    """A scenario's reference points beside Blim. They judge the results, and the manager never sees them.

    Each point that is known adds its statistics to the tables.

    Parameters
    ----------
    b_lim_share
        The truth's Blim as a share of its B0, in place of one in tonnes. B0 is found if it is not given.
    b_pa
        The truth's Bpa in tonnes, for the risk of an SSB under it. The command takes the stock's unless it is given.
    b_trigger
        The truth's MSY Btrigger in tonnes, likewise.
    b0
        The truth's SSB without fishing, in tonnes.
    msy
        The truth's maximum sustainable yield, in tonnes of catch.
    b_msy
        The truth's SSB at Fmsy, in tonnes.
    f_msy
        The true mean F, per year, that gives the maximum sustainable yield.
    find_points
        Whether those of `b0`, `msy`, `b_msy` and `f_msy` that are not given are found, by fishing the true stock at
        constant F with all its processes.
    points_iterations
        The replicates from which points are found.
    points_years
        The years that they run for. The points are medians of the last ten.

    Examples
    --------
    >>> fit, points = mse.fit(mse.read("nea_haddock")), mse.Yardsticks(b0=1_000_000, b_lim_share=0.1)
    >>> mse.Scenario(fit, yardsticks=points).points
    {'b_lim': 100000.0, 'b0': 1000000.0}
    """

    b_lim_share: float | None = None
    b_pa: float | None = None
    b_trigger: float | None = None
    b0: float | None = None
    msy: float | None = None
    b_msy: float | None = None
    f_msy: float | None = None
    find_points: bool = False
    points_iterations: int = 1000
    points_years: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        _check(self, GIVEN, lambda x: 0 < x < float("inf"), "above 0")
        _check(self, ("b_lim_share",), lambda x: 0 < x < 1, "a share between 0 and 1 (0.2 is 20% of B0)")
        _check(self, ("points_iterations",), lambda x: 1 <= x <= 100_000, "from 1 to 100000")
        _check(self, ("points_years",), lambda x: 20 <= x <= 1000, "from 20 to 1000")
        require(
            self.b0 is None or self.b_msy is None or self.b_msy < self.b0,
            f"b_msy is {self.b_msy} t, and must be under b0, which is {self.b0} t.",
        )

    @property
    def names(self) -> list[str]:
        """Those of the points that the scenario will have, Blim among them."""
        found = ("b0", "msy", "b_msy", "f_msy") if self.find_points else ("b0",) * (self.b_lim_share is not None)
        return ["b_lim", *(name for name in GIVEN if vars(self)[name] is not None or name in found)]

    @property
    def simulates(self) -> bool:
        """Whether any point is left to be found."""
        return any(vars(self)[name] is None for name in self.names[1:])

    def points(self, truth: Truth, om: OperatingModel, b_lim: float | None) -> dict[str, float]:
        """The given points and those that are found. `b_lim` counts unless it is a share of B0."""
        known = {name: vars(self)[name] for name in GIVEN if vars(self)[name] is not None}
        if self.simulates:
            fishing = ConstantFishing(truth, om, iterations=self.points_iterations, years=self.points_years)
            if self.b0 is None:
                known["b0"] = fishing.b0()
            if self.find_points and None in (self.msy, self.b_msy, self.f_msy):
                known = fishing.msy_points(self.f_msy) | known
        known["b_lim"] = b_lim if self.b_lim_share is None else self.b_lim_share * known["b0"]
        return {name: known[name] for name in self.names}


@dataclass(frozen=True, kw_only=True)
class Standing(Yardsticks):
    """The keys of `om` that say how a scenario is judged. None of them moves a replicate.

    Parameters
    ----------
    b_lim
        The truth's own Blim in tonnes, against which risk is measured. The rule keeps the manager's. None is
        stock.b_lim.
    role
        In a sweep, whether the scenario is of the reference set, whose replicates are pooled, or of the robustness set.
        Once any scenario has a role or a weight, those without a role are of the reference set.
    weight
        The scenario's weight in the pool of the reference set. None is 1.
    """

    b_lim: float | None = None
    role: Role | None = None
    weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check(self, ("b_lim",), lambda x: 0 < x < float("inf"), "above 0")
        require(self.b_lim is None or self.b_lim_share is None, "b_lim and b_lim_share both give Blim. Remove one.")
        check_weight(self.weight, self.role)
