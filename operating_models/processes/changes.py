"""The changes of a robustness scenario, year by year. Only the true stock and its observations meet them."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.processes.interface import Yearly
from operating_models.settings import OperatingModel


@dataclass(frozen=True, kw_only=True)
class Changes:
    """Factors, 1 where nothing changes. Their first axis is the year, from the stock's first."""

    first_year: int
    recruitment: Floats
    natural_mortality: Floats
    catchability: Floats
    survey_sd: Floats
    kept: Floats  # by age: the share of the catch that is not an unreported discard
    reported: Floats  # by age: the share of the catch that is reported, and counts against the TAC

    @property
    def processes(self) -> dict[str, list[Yearly]]:
        """Those that change something. They come last, so that a scenario also holds over a user's own processes."""
        first = self.first_year
        every: dict[str, tuple[Floats, Yearly]] = {
            "recruitment": (self.recruitment, lambda state, usual: usual * self.recruitment[state.year - first]),
            "mortality": (
                self.natural_mortality,
                lambda state, usual: usual * self.natural_mortality[state.year - first],
            ),
            # Unreported discards die on top of the known catch.
            "selectivity": (self.kept, lambda state, usual: usual / self.kept[state.year - first]),
        }
        return {name: [process] for name, (factors, process) in every.items() if (factors != 1.0).any()}


def changes_of(stock: Stock, om: OperatingModel, years: int) -> Changes:
    """For the real years and `years` more."""
    since = np.maximum(np.arange(-len(stock.years), years) + 1 - om.change_after, 0)
    changed = since > 0
    kept = 1.0 - changed[:, None] * from_first_age(om.unreported_discards, stock, "om.unreported_discards")
    return Changes(
        first_year=stock.first_year,
        recruitment=np.where(changed, om.recruitment_factor, 1.0),
        natural_mortality=np.where(changed, om.m_factor, 1.0),
        catchability=(1.0 + om.catchability_drift) ** since,
        survey_sd=np.where(changed, om.survey_sd_factor, 1.0),
        kept=kept,
        reported=kept / (1.0 + om.unreported_catch * changed[:, None]),
    )


def from_first_age(values: tuple[float, ...], stock: Stock, key: str) -> Floats:
    """A value for every age: 0 after those given."""
    ages = len(stock.ages)
    require(
        len(values) <= ages,
        f"{key} has {len(values)} values, but the stock has {ages} ages. Give them from age {stock.first_age} up.",
    )
    return np.pad(np.array(values, float), (0, ages - len(values)))
