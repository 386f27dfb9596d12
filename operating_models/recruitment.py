"""Future recruitment: a curve for each replicate, and autocorrelated lognormal noise about it."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.history import History, LogRecruits
from operating_models.population import total
from operating_models.settings import OperatingModel, rows_of
from operating_models.stock_recruit import CURVES, lag_one_correlation
from operating_models.streams import Streams

FEWEST_PAIRS = 5
HIGHEST_RHO = 0.95


@dataclass(frozen=True)
class Recruitment:
    """Arrays have a row per replicate."""

    description: str
    log_median: LogRecruits
    noise: Floats  # on the log scale, for each year after the history
    parameters: dict[str, Floats]

    def __call__(self, step: int, ssb: Floats, last: Floats) -> Floats:
        """Recruits in the year `step` + 1 after the history, from their parents' SSB and last year's recruits."""
        return np.exp(self.log_median(ssb, last) + self.noise[:, step])


def fit_recruitment(
    stock: Stock, history: History, ssb: Floats, om: OperatingModel, streams: Streams, years: int
) -> Recruitment:
    """Each replicate's curve is fitted to its own past, whose SSB is `ssb`. Nothing is bias-corrected."""
    count, length = ssb.shape
    if om.recruitment == "auto" and om.recruitment_years is None and history.recruitment is not None:
        sd, rho = _given(om.recruitment_sd, history.survival_sd[:, 0]), _given(om.recruitment_rho, np.zeros(count))
        noise = sd[:, None] * streams.autocorrelated("recruitment", rho, years)
        return Recruitment("the assessment's own recruitment model", history.recruitment, noise, {"sd": sd, "rho": rho})

    name = "hockey_stick" if om.recruitment == "auto" else om.recruitment
    curve, lag = CURVES[name], stock.first_age
    parents, recruits = ssb[:, : max(length - lag, 0)], history.n[:, lag:, 0]
    span = stock.first_year + lag, stock.first_year + length - 1
    rows = rows_of(om.recruitment_years or length, *span, "om.recruitment_years")
    require(
        rows.stop - rows.start >= FEWEST_PAIRS and (parents > 0.0).all() and (recruits > 0.0).all(),
        f"A stock-recruit curve needs {FEWEST_PAIRS} or more years with recruits and SSB above 0. "
        "Widen om.recruitment_years, or check the maturity and stock weights.",
    )
    a, b = curve.fit(parents[:, rows], recruits[:, rows], om.recruitment_b)
    a = _given(om.recruitment_a, a)
    residuals = np.log(recruits) - curve.log_recruits(parents, a[:, None], b[:, None])
    spread = np.sqrt(total(residuals[:, rows] ** 2) / (rows.stop - rows.start))
    sd = _given(om.recruitment_sd, spread)
    rho = _given(om.recruitment_rho, np.clip(lag_one_correlation(residuals[:, rows]), -HIGHEST_RHO, HIGHEST_RHO))
    noise = sd[:, None] * streams.autocorrelated("recruitment", rho, years, residuals[:, -1] / np.maximum(spread, 1e-9))
    return Recruitment(
        f"{name.replace('_', ' ')}, {curve.formula}",
        lambda ssb, last: curve.log_recruits(ssb, a, b),
        noise,
        {"a": a, "b": b, "sd": sd, "rho": rho},
    )


def _given(value: float | None, fitted: Floats) -> Floats:
    return fitted if value is None else np.full_like(fitted, value)
