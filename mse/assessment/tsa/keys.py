"""The keys of `estimator=tsa`."""

from __future__ import annotations

from dataclasses import dataclass

from mse.assessment.statistical.keys import StatisticalKeys
from operating_models.data import Stock
from operating_models.errors import require

FEWEST_YEARS = 8


@dataclass(frozen=True, kw_only=True)
class TsaKeys(StatisticalKeys):
    """The keys of `Tsa`, as its fit reads them.

    Parameters
    ----------
    permanent
        The shapes of log F over age that follow random walks: 1 is the level, 2 the youngest age, 3 a slope and 4 a
        bend.
    transitory
        The shapes of log F that vary from year to year without memory.
    survey_transitory
        The shapes of each survey's log catchability that vary from year to year without memory.
    q_trend
        Whether a linear trend in each survey's log catchability is estimated.
    survival_sd
        The standard deviation of log numbers from one year to the next, 0.005 or more. None estimates it.
    plus_group
        Whether the oldest age stands for all older fish.
    """

    name = "TSA"

    permanent: tuple[int, ...] = (1, 2, 3, 4)
    transitory: tuple[int, ...] = (1, 2, 3, 4)
    survey_transitory: tuple[int, ...] = (1, 2)
    q_trend: bool = False
    survival_sd: float | None = 0.01
    plus_group: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("permanent", "transitory", "survey_transitory"):
            shapes = getattr(self, key)
            require(
                list(shapes) == sorted(set(shapes) & {1, 2, 3, 4}),
                f"{key} is {list(shapes)}. Give shapes from 1 to 4 in rising order, each once, as [1,3].",
            )
        require(
            self.survival_sd is None or 0.005 <= self.survival_sd <= 2,
            f"survival_sd must be from 0.005 to 2, or null to estimate it, got {self.survival_sd}.",
        )

    def check(self, stock: Stock) -> Stock:
        """Refuse what TSA cannot fit, without fitting. Returns the stock with its `fbar`."""
        stock = super().check(stock)
        years = int((stock.catch > 0.0).any(axis=1).sum())
        require(
            years >= FEWEST_YEARS,
            f"{stock.file('cn')} has catches in {years} years, and TSA needs {FEWEST_YEARS} to estimate its "
            "variances. Add data, or use estimator=scaa.",
        )
        never = stock.ages[~(stock.catch > 0.0).any(axis=0)]
        require(
            not len(never),
            f"{stock.file('cn')} has no catch in any year at age {', '.join(map(str, never))}, and TSA needs a log F "
            "at every age. Remove that age from the data, or use estimator=scaa.",
        )
        return stock
