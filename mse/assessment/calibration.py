"""The bias, spread and autocorrelation of an assessment's errors in the closed loop."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from operating_models.arrays import Floats
from operating_models.errors import InputError, require
from operating_models.streams import Streams

FEWEST_PAIRS = 24  # the forecasts of the shortest loop that task.feedback allows have so many
ADVICE_COLUMNS = ("ssb", "ssb_estimate", "ssb_forecast", "fbar", "f_advice", "f_capped", "tac", "catch", "tsb")
"""Those of the trajectories that `forecast_errors` reads."""
TREND_YEARS = 2  # a forecast lags behind the change in true biomass over so many years, up to the TAC year
_NONE = 1e-9  # a spread that is only rounding
_HIGHEST_RHO = 0.999
_ROUNDS = 20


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
        rho = np.corrcoef(early, late)[0, 1] if min(early.std(), late.std()) > _NONE else 0.0
        rho = np.clip(rho, -_HIGHEST_RHO, _HIGHEST_RHO)
        return cls(bias=float(np.exp(np.median(errors[known]))), sd=sd, rho=float(rho))

    def factors(self, streams: Streams, years: int) -> Floats:
        """By replicate and year. All errors draw the same normals, so they go up and down together."""
        return self.bias * np.exp(self.sd * streams.autocorrelated("estimate", self.rho, years))

    def moved(self, start: "EstimationError", end: "EstimationError") -> "EstimationError":
        """This error, changed as another was from `start` to `end`."""
        return EstimationError(
            bias=self.bias * (end.bias / start.bias),
            sd=self.sd * (end.sd / start.sd) if start.sd > _NONE else float(np.hypot(self.sd, end.sd)),
            rho=float(np.clip(self.rho + (end.rho - start.rho), -_HIGHEST_RHO, _HIGHEST_RHO)),
        )


@dataclass(frozen=True, kw_only=True)
class ForecastError:
    """An error of the TAC year. Part of it follows the true stock: a forecast is too high for one that is falling."""

    slope: float  # of the log error on the trend, which is the change in log total biomass
    trends: tuple[float, float]  # the range in which that was seen, and beyond which the error grows no more
    rest: EstimationError

    @classmethod
    def of(cls, ratio: Floats, tsb: Floats, source: str) -> "ForecastError":
        """From tables by replicate and year. `ratio` starts with the second year, which is the first with advice."""
        with np.errstate(all="ignore"):
            errors, trend = np.log(ratio[:, TREND_YEARS - 1 :]), np.log(tsb[:, TREND_YEARS:] / tsb[:, :-TREND_YEARS])
        known = np.isfinite(errors + trend)
        low, high = np.quantile(trend[known], [0.005, 0.995]).tolist() if known.any() else (0.0, 0.0)
        trend = np.clip(trend, low, high)
        both, slope = known[:, 1:] & known[:, :-1], 0.0
        rest = EstimationError.of(np.exp(errors), np.ones(1), source)
        # Cochrane and Orcutt's rounds. A lasting error itself moves the stock, which a plain line would count twice.
        for _ in range(_ROUNDS):
            x, y = (each[:, 1:][both] - rest.rho * each[:, :-1][both] for each in (trend, errors))
            slope = float(np.polyfit(x, y, 1)[0]) if x.std() > 1e-6 else 0.0
            rest = EstimationError.of(np.exp(errors), np.exp(slope * trend), source)
        return cls(slope=slope, trends=(low, high), rest=rest)

    def lag(self, trend: Floats) -> Floats:
        """The factor that the trend explains."""
        return np.asarray(np.exp(self.slope * np.clip(trend, *self.trends)))

    def moved(self, start: EstimationError, end: EstimationError) -> "ForecastError":
        """This error, changed as another was from `start` to `end`."""
        slope = self.slope * (end.sd / start.sd) if start.sd > _NONE else self.slope
        return replace(self, slope=slope, rest=self.rest.moved(start, end))


def forecast_errors(records: Mapping[str, Floats], source: str) -> tuple[ForecastError, ForecastError]:
    """Of the SSB of the TAC year, and of the F that takes the TAC over the F advised.

    Implementation error is taken out of F, since a loop adds its own. The catch goes as 1 - exp(-F) for that.
    """
    with np.errstate(all="ignore"):
        taken = -np.expm1(-records["fbar"]) * records["tac"] / records["catch"]
        meant = np.where((taken < 1.0) & (records["f_capped"] == 0), -np.log1p(-taken), records["fbar"])
        ssb, f = records["ssb_forecast"][:, :-1] / records["ssb"][:, 1:], _over_advised(meant, records)
    return ForecastError.of(ssb, records["tsb"], source), ForecastError.of(f, records["tsb"], source)


def error_in_f(records: Mapping[str, Floats], source: str) -> EstimationError:
    """Of the true F over the F advised."""
    return EstimationError.of(_over_advised(records["fbar"], records), np.ones(1), source)


def _over_advised(f: Floats, records: Mapping[str, Floats]) -> Floats:
    """From the second year on, where the advice came from a new assessment."""
    with np.errstate(all="ignore"):
        return np.where(np.isfinite(records["ssb_estimate"][:, :-1]), (f / records["f_advice"])[:, 1:], np.nan)


def trajectories_in(folder: Path) -> Path:
    return Path(folder).expanduser() / "trajectories.parquet"


def read_records(folder: Path, columns: Sequence[str]) -> dict[str, Floats]:
    """Some columns of a simulation's trajectories, by replicate and year. "catch" is what its TAC counted."""
    import pandas as pd

    path, cure = trajectories_in(folder), "Set estimator.calibration to the folder of a finished task=simulate run."
    require(path.is_file(), f"{path} does not exist. {cure}")
    sources = {name: _tac_of(path.parent) if name == "catch" else name for name in columns}
    try:
        wide = pd.read_parquet(path, columns=["iteration", "year", *sources.values()]).pivot(
            index="iteration", columns="year"
        )
        return {name: wide[source].to_numpy(float) for name, source in sources.items()}
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is damaged, or lacks {', '.join(columns)} by iteration and year. {cure}") from None


def _tac_of(folder: Path) -> str:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        if json.loads((folder / "run.json").read_bytes())["config"]["hcr"]["tac_of"] == "landings":
            return "landings"
    return "catch"


def read_error(folder: Path) -> EstimationError:
    """The error in each assessment year's SSB, from the folder of a simulation. Failed fits have no estimate."""
    records = read_records(folder, ("ssb", "ssb_estimate"))
    return EstimationError.of(records["ssb_estimate"], records["ssb"], str(trajectories_in(folder)))
