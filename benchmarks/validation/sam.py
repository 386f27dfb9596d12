"""SAM beside R's stockassessment."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, markdown
from mse.assessment import diagnostics
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.years import first_year, project
from mse.assessment.sam import Sam
from mse.assessment.sam.fit import SamFit
from operating_models.data.folder import read_stock

ORDER = 10
REFERENCE = SHARED / "reference" / "sam"
BASE = REFERENCE / "cases" / "cod_base"
SERIES = ["recruits", "ssb", "fbar"]
ENDS = [f"{name}_{end}" for name in SERIES for end in ("low", "high")]


@dataclass(frozen=True)
class Case:
    name: str
    data: Path
    model: Sam
    expected: Path

    def fit(self) -> SamFit:
        return self.model.fit(read_stock(self.data))

    def gaps(self, fit: SamFit) -> tuple[float, float, float]:
        """In the negative log-likelihood, and the largest relative ones in the series and in their interval ends."""
        ours, theirs = fit.summary(), pd.read_csv(self.expected / "summary.csv")
        nll = fit.optimum.value - json.loads((self.expected / "fit.json").read_text())["nll"]
        return nll, gap(ours, theirs, SERIES), gap(ours, theirs, [end for end in ENDS if end in theirs])


def gap(ours: pd.DataFrame, theirs: pd.DataFrame, columns: list[str]) -> float:
    return float(np.abs(ours[columns].to_numpy() / theirs[columns].to_numpy() - 1.0).max()) if columns else np.nan


def cases() -> Iterator[Case]:
    for path in sorted(REFERENCE.glob("*/*/case.json")):
        about, folder = json.loads(path.read_text()), path.parent
        model = Sam(config=folder / "model.cfg", weights=folder / about["weights"] if "weights" in about else None)
        yield Case(folder.name, REFERENCE / "data" / about["data"], model, folder)
    for folder in sorted(SHARED.glob("stocks/*/expected")):
        yield Case(folder.parent.name, folder.parent, Sam(), folder)
    if (folder := SHARED / "annex" / "nea_haddock").is_dir():
        yield Case("bundled haddock", folder, Sam(), folder / "expected" / "sam")
        yield Case(
            "the same, linear", folder, Sam(config=folder / "model_linear.cfg"), folder / "expected" / "sam_linear"
        )


def base_fit() -> SamFit:
    return next(case for case in cases() if case.name == "cod_base").fit()


def refit_gaps(fit: SamFit) -> dict[str, float]:
    peels, rho = diagnostics.retrospective(fit), json.loads((BASE / "retro.json").read_text())
    ours = [diagnostics.mohn_rho(fit.summary(), peels, lag)[name] for lag in (0, 1) for name in SERIES]
    theirs = [rho[key][name] for key in ("mohn_rho", "mohn_rho_lag_1") for name in SERIES]
    return {
        "Five peels, with intervals (relative)": gap(peels.series, pd.read_csv(BASE / "retro.csv"), SERIES + ENDS),
        "Mohn's rho, at lags 0 and 1": float(np.abs(np.subtract(ours, theirs)).max()),
        "Leave-one-out, with intervals (relative)": gap(
            diagnostics.leave_one_out(fit).series, pd.read_csv(BASE / "leave_one_out.csv"), SERIES + ENDS
        ),
    }


def residual_gaps(fit: SamFit) -> pd.DataFrame:
    ours = fit.residuals()
    return ours.assign(gap=np.abs(ours.residual - pd.read_csv(BASE / "residuals.csv").dropna().residual.to_numpy()))


def forecasts(fit: SamFit, draws: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ours and R's: status quo, and a catch followed by a fixed F."""
    scenarios: list[list[dict[str, float]]] = [[{"scale": 1.0}] * 4, [{"catch": 50_000.0}, *[{"f": 0.3}] * 3]]
    ours = pd.concat(project(first_year(fit, Assumptions(draws=draws)), targets) for targets in scenarios)
    return ours, pd.read_csv(BASE / ("forecast.csv" if draws else "forecast_deterministic.csv"))


def section() -> str:
    rows = []
    for case in cases():
        fit = case.fit()
        rows.append(
            (
                case.name,
                f"{fit.nll:.6f}",
                *(f"{value:.0e}".replace("nan", "not stored") for value in case.gaps(fit)),
                fit.converged,
            )
        )
    fit, moving = base_fit(), ["ssb", "fbar", "catch"]
    residuals, stochastic = residual_gaps(fit), forecasts(fit, 20_000)
    further = refit_gaps(fit) | {
        "One-step-ahead residuals, from the fourth year": residuals.gap[residuals.year > 1965].max(),
        "Deterministic forecast (relative)": gap(*forecasts(fit, 0), ["recruits", *moving]),
        "Forecast of 20 000 draws, medians (relative)": gap(*stochastic, moving),
        "The same, interval ends (relative)": gap(
            *stochastic, [f"{x}_{end}" for x in moving for end in ("low", "high")]
        ),
    }
    return f"""
## SAM

Cold fits against stockassessment 0.12.0. The last two gaps are the largest relative ones over all years.

{markdown(["Case", "nll", "Less R's", "Recruits, SSB, Fbar", "Interval ends", "Converged"], rows)}

Diagnostics and forecasts, on `cod_base`:

{markdown(["Result", "Largest gap to R"], [(name, f"{value:.0e}") for name, value in further.items()])}

{(residuals.gap > 1e-3).sum()} of the {len(residuals)} residuals differ from R's by more than 0.001, all in the first
three years. There the states rest on a vague prior, and R's values point to an unfinished search for their mode:
they imply that the very first catch is predicted with a standard deviation of 2.2, under a prior of 10 on log N.
"""
