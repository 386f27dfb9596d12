"""The size of a run, and its limits."""

from dataclasses import dataclass

from hcr.errors import require
from hcr.settings import Settings

MOST_YEARS_IN_A_JOB = 20_000_000  # replicate-years, which are held in memory to be summarised
MOST_YEARS = 1_000_000_000  # replicate-years in one study


@dataclass(frozen=True, kw_only=True)
class Size(Settings):
    """How much is simulated.

    Parameters
    ----------
    iterations
        The number of replicates.
    years
        The number of years that each replicate is simulated for.
    seed
        The seed of all random numbers. The same seed gives every strategy the same noise.
    """

    iterations: int = 1000
    years: int = 20
    seed: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.iterations <= 1_000_000, f"iterations must be from 1 to 1000000, got {self.iterations}.")
        require(1 <= self.years <= 500, f"years must be from 1 to 500, got {self.years}.")
        require(self.seed >= 0, f"seed must be 0 or more, got {self.seed}.")

    def limit(self) -> None:
        """Refuse a size that one strategy cannot be summarised at."""
        require(
            self.iterations * self.years <= MOST_YEARS_IN_A_JOB,
            f"iterations={self.iterations} by years={self.years} is over the limit of {MOST_YEARS_IN_A_JOB:,} "
            "replicate-years for one strategy. Lower either.",
        )


def limit_work(replicate_years: int, what: str) -> None:
    require(
        replicate_years <= MOST_YEARS,
        f"{what} comes to {replicate_years:,} replicate-years, over the limit of {MOST_YEARS:,} for one command. "
        "Lower iterations or years, or use fewer values.",
    )
