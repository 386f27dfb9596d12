"""The bias, spread and autocorrelation of an assessment's errors in the closed loop."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.errors import InputError, require

FEWEST_PAIRS = 30


@dataclass(frozen=True, kw_only=True)
class EstimationError:
    """Of an estimate over the truth."""

    bias: float  # the median ratio
    sd: float  # of its log
    rho: float  # the correlation of its log from one year to the next

    def __str__(self) -> str:
        return f"bias {self.bias:.3g}, sd {self.sd:.3g}, rho {self.rho:.2f}"

    @classmethod
    def of(cls, estimate: Floats, truth: Floats, source: str) -> "EstimationError":
        """From tables by replicate and year. A year without an estimate is NaN.

        All replicates share one mean, so that an error which persists in a replicate counts as autocorrelation.
        """
        with np.errstate(all="ignore"):
            errors = np.log(estimate / truth)
        known = np.isfinite(errors)
        both = known[:, :-1] & known[:, 1:]
        require(
            both.sum() >= FEWEST_PAIRS,
            f"{source} has {both.sum()} pairs of estimates in successive years, and {FEWEST_PAIRS} are needed. "
            "Run more iterations or years, with a yearly assessment that estimates SSB in tonnes.",
        )
        early, late, sd = errors[:, :-1][both], errors[:, 1:][both], float(errors[known].std())
        rho = np.corrcoef(early, late)[0, 1] if min(early.std(), late.std()) > 1e-9 else 0.0
        return cls(bias=float(np.exp(np.median(errors[known]))), sd=sd, rho=float(np.clip(rho, -0.999, 0.999)))


def trajectories_in(folder: Path) -> Path:
    return Path(folder).expanduser() / "trajectories.parquet"


def read_error(folder: Path) -> EstimationError:
    """The error in each assessment year's SSB, from the folder of a simulation. Failed fits have no estimate."""
    import pandas as pd

    path, cure = trajectories_in(folder), "Set estimator.calibration to the folder of a finished task=simulate run."
    require(path.is_file(), f"{path} does not exist. {cure}")
    try:
        table = pd.read_parquet(path, columns=["iteration", "year", "ssb", "ssb_estimate"])
        wide = table.pivot(index="iteration", columns="year")
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is damaged, or lacks ssb and ssb_estimate by iteration and year. {cure}") from None
    return EstimationError.of(wide["ssb_estimate"].to_numpy(float), wide["ssb"].to_numpy(float), str(path))
