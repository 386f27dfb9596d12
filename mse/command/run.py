"""The top-level keys."""

from dataclasses import dataclass
from pathlib import Path

from hcr.settings import Settings
from operating_models.errors import require


@dataclass(frozen=True, kw_only=True)
class Run(Settings):
    """The size of a run, its seed and its folders.

    Parameters
    ----------
    out
        The folder for the results. None is a folder under results/ that is named after the settings.
    results
        The folder of an earlier run, which task=report and task=export read.
    iterations
        The number of replicates of the simulation.
    years
        The number of years that each replicate is projected for.
    seed
        The seed of all random numbers. The same seed gives every strategy the same noise.

    Examples
    --------
    >>> Run(iterations=200).years
    20
    """

    out: Path | None = None
    results: Path | None = None
    iterations: int = 1000
    years: int = 20
    seed: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.iterations <= 1_000_000, f"iterations must be from 1 to 1000000, got {self.iterations}.")
        require(1 <= self.years <= 500, f"years must be from 1 to 500, got {self.years}.")
        require(self.seed >= 0, f"seed must be 0 or more, got {self.seed}.")
