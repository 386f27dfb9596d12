"""Future recruitment: a curve for each replicate, and autocorrelated lognormal noise about it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from operating_models import tails
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.history import History, LogRecruits
from operating_models.population import total
from operating_models.processes.curve import FEWEST_PAIRS, FittedCurve
from operating_models.processes.interface import State
from operating_models.processes.stock_recruit import CURVES, best_curves, lag_one_correlation, log_mean_over_median
from operating_models.settings import OperatingModel, rows_of
from operating_models.streams import Streams, bandwidth_of

HIGHEST_RHO = 0.95
STEEPEST = 50.0  # Ricker's b times SSB
_AVERAGED = ("hockey_stick", "beverton_holt", "ricker")
_Fitted = tuple[str, Callable[[Floats], Floats], dict[str, Floats]]
"""A curve's description, its log recruits from an SSB whose last axis is the replicate, and its parameters."""


@dataclass(frozen=True)
class Recruitment:
    """The process of the stock-recruit curve and its noise. Arrays have a row per replicate."""

    description: str
    log_median: LogRecruits
    noise: Floats  # on the log scale, for each year after the last year class that was seen
    parameters: dict[str, Floats]
    rows: slice  # the years of recruitment that the model rests on
    residuals: Floats  # of their log recruits
    first_year: int  # that of the first column of `noise`

    @property
    def break_point(self) -> Floats | None:
        """In tonnes, if the curve is a hockey stick."""
        return self.parameters.get("b" if self.description.startswith("hockey stick") else "break_point")

    def curve(self, stock: Stock, ssb: Floats, recruits: Floats) -> FittedCurve:
        """For other processes to read, from the arrays that it was fitted to."""
        rows = np.arange(self.rows.start, self.rows.stop)
        return FittedCurve(
            description=self.description,
            parameters={name: values.copy() for name, values in self.parameters.items()},
            years=stock.first_year + rows,
            ssb=ssb[:, np.maximum(rows - stock.first_age, 0)],
            recruits=recruits[:, rows],
            residuals=self.residuals.copy(),
            log_median=self.log_median,
        )

    def __call__(self, state: State, usual: Floats) -> Floats:
        """This year's recruits."""
        log_median = self.log_median(state.parents_ssb, state.last_curve_recruits)
        return np.exp(log_median + self.noise[:, state.year - self.first_year])


def fit_recruitment(
    stock: Stock, history: History, ssb: Floats, om: OperatingModel, streams: Streams, years: int
) -> Recruitment:
    """Each replicate's curve is fitted to its own past, as far as `ssb` goes. Only an unbiased one is corrected."""
    length, lag, since = ssb.shape[1], stock.first_age, stock.first_year + ssb.shape[1]
    needs_curve = om.recruitment_years is not None or om.recruitment_noise != "lognormal" or om.large_class_chance
    unbiased = om.recruitment_fit == "unbiased"
    if om.recruitment == "auto" and history.recruitment is not None and not (needs_curve or unbiased):
        rows = slice(min(max(history.recruitment_since, lag, 1), length - 1), length)
        past = history.n[..., 0]
        medians = [history.recruitment(ssb[:, max(row - lag, 0)], past[:, row - 1]) for row in range(length)[rows]]
        residuals = np.log(past[:, rows]) - np.stack(medians, axis=1)
        share = 0.0 if history.survival_tails is None else float(history.survival_tails[0])
        noise, spread = _noise(residuals, residuals[:, -1], om, streams, years, history.survival_sd[:, 0], share)
        point = {} if history.break_point is None else {"break_point": history.break_point}
        return Recruitment(history.recruitment_name, history.recruitment, noise, point | spread, rows, residuals, since)

    parents, recruits = ssb[:, : max(length - lag, 0)], history.n[:, lag:length, 0]
    chosen = length if om.recruitment_years is None else om.recruitment_years
    end = length if isinstance(chosen, int) else history.n.shape[1]  # a year may be named although it was not seen
    rows = rows_of(chosen, stock.first_year + lag, stock.first_year + end - 1, "om.recruitment_years")
    rows = slice(rows.start, min(rows.stop, length - lag))
    require(
        rows.stop - rows.start >= FEWEST_PAIRS and (parents[:, rows] > 0.0).all() and (recruits[:, rows] > 0.0).all(),
        f"A stock-recruit curve needs {FEWEST_PAIRS} or more years with recruits and SSB above 0. "
        "Change om.recruitment_years, or check the maturity and stock weights.",
    )
    fit = _likeliest_curve if om.recruitment == "average" else _named_curve
    description, curve, parameters = fit(parents[:, rows], recruits[:, rows], om, streams)
    with np.errstate(all="ignore"):  # years outside `rows` may lack an SSB
        residuals = np.log(recruits) - curve(parents.T).T
    residuals, last = residuals[:, rows], np.where(np.isfinite(residuals[:, -1]), residuals[:, -1], 0.0)
    fitted = slice(rows.start + lag, rows.stop + lag)
    if unbiased:  # the curve is the mean, and the median lies under it
        sd = np.sqrt(total((residuals - total(residuals)[:, None] / residuals.shape[1]) ** 2) / residuals.shape[1])
        gap = log_mean_over_median(_given(om.recruitment_sd, sd))
        residuals, description = residuals + gap[:, None], f"{description}, fitted as the mean"
        noise, spread = _noise(residuals, last + log_mean_over_median(sd), om, streams, years, sd)
        return Recruitment(
            description, lambda ssb, _: curve(ssb) - gap, noise, parameters | spread, fitted, residuals, since
        )
    noise, spread = (_with_large_classes if om.large_class_chance else _noise)(residuals, last, om, streams, years)
    return Recruitment(description, lambda ssb, _: curve(ssb), noise, parameters | spread, fitted, residuals, since)


def _named_curve(parents: Floats, recruits: Floats, om: OperatingModel, _: Streams) -> _Fitted:
    name = "hockey_stick" if om.recruitment == "auto" else om.recruitment
    curve = CURVES[name]
    require(
        name != "ricker" or (om.recruitment_b or 0.0) * np.median(parents) < STEEPEST,
        f"om.recruitment_b is {om.recruitment_b}, at which a Ricker curve gives no recruits at this stock's SSB. Its b "
        "is 1 over the SSB in tonnes at the curve's peak. Lower it, or set it to null to fit it.",
    )
    a, b = curve.fit(parents, recruits, om.recruitment_b, unbiased=om.recruitment_fit == "unbiased")
    a = _given(om.recruitment_a, a)
    return f"{name.replace('_', ' ')}, {curve.formula}", lambda ssb: curve.log_recruits(ssb, a, b), {"a": a, "b": b}


def _likeliest_curve(parents: Floats, recruits: Floats, om: OperatingModel, streams: Streams) -> _Fitted:
    """Each replicate keeps the curve that fits a bootstrap sample of its pairs best."""
    if om.parameter_uncertainty:
        sample = streams.choice("recruitment pairs", parents.shape[1], parents.shape[1])
        parents, recruits = (np.take_along_axis(values, sample, axis=1) for values in (parents, recruits))
    best, a, b, _ = best_curves(_AVERAGED, parents, recruits, unbiased=om.recruitment_fit == "unbiased")
    # A straight line fits no better than the hockey stick that breaks at the largest SSB, and would grow without bound.
    straight = (best > 0) & (b * parents.max(axis=1) < 1e-3)
    best, b = np.where(straight, 0, best), np.where(straight, parents.max(axis=1), b)

    def curve(ssb: Floats) -> Floats:
        return np.choose(best, [CURVES[name].log_recruits(ssb, a, b) for name in _AVERAGED])

    shares = (f"{name.replace('_', ' ')} {np.mean(best == k):.0%}" for k, name in enumerate(_AVERAGED))
    return f"each replicate's likeliest curve ({', '.join(shares)})", curve, {}


def _with_large_classes(
    residuals: Floats, last: Floats, om: OperatingModel, streams: Streams, years: int
) -> tuple[Floats, dict[str, Floats]]:
    """The largest residuals give the sporadic classes their own level and spread, so that none counts twice."""
    pairs = residuals.shape[1]
    count = min(max(round(om.large_class_chance * pairs), 1), pairs // 2)
    order = np.argsort(residuals, axis=1, kind="stable")
    ordinary, large = (
        np.take_along_axis(residuals, np.sort(part), axis=1) for part in np.split(order, [-count], axis=1)
    )
    low, high = total(ordinary) / (pairs - count), total(large) / count
    last = np.where(last >= large.min(axis=1), 0.0, last - low)
    noise, parameters = _noise(ordinary - low[:, None], last, om, streams, years)
    factor = _given(om.large_class_factor, np.exp(high - low))
    spread = np.sqrt(total((large - high[:, None]) ** 2) / count)
    sizes = np.log(factor)[:, None] + spread[:, None] * streams.normal("large class sizes", years)
    noise = np.where(streams.uniform("large classes", years) < om.large_class_chance, sizes, noise)
    return noise + low[:, None] * (om.recruitment_a is None), parameters | {"large_class_factor": factor}


def _noise(
    residuals: Floats,
    last: Floats,
    om: OperatingModel,
    streams: Streams,
    years: int,
    spread: Floats | None = None,
    share: float = 0.0,
) -> tuple[Floats, dict[str, Floats]]:
    """An AR(1) series that goes on from the `last` residual, and its parameters.

    A model may know its own `spread`, and the `share` of its errors that have heavy tails.
    """
    spread = np.maximum(np.sqrt(total(residuals**2) / residuals.shape[1]) if spread is None else spread, 1e-9)
    sd, enough = _given(om.recruitment_sd, spread), residuals.shape[1] >= FEWEST_PAIRS
    fitted = np.clip(lag_one_correlation(residuals), -HIGHEST_RHO, HIGHEST_RHO) if enough else np.zeros_like(spread)
    rho = _given(om.recruitment_rho, fitted)
    if om.recruitment_noise == "lognormal":
        normals = streams.autocorrelated("recruitment", rho, years, tails.light(last / spread, share))
        return sd[:, None] * tails.heavy(normals, np.full(years, share)), {"sd": sd, "rho": rho}
    series, variance = _smoothed_residuals(residuals, streams, years)
    sd = _given(om.recruitment_sd, np.sqrt(variance))
    for year in range(years):
        last = series[:, year] = rho * last + np.sqrt(1.0 - rho * rho) * series[:, year]
    return series * (sd / np.maximum(np.sqrt(variance), 1e-9))[:, None], {"sd": sd, "rho": rho}


def _smoothed_residuals(residuals: Floats, streams: Streams, years: int) -> tuple[Floats, Floats]:
    """Draws from the centred residuals' kernel density, with Silverman's bandwidth, and that density's variance."""
    pairs = residuals.shape[1]
    centred = residuals - total(residuals)[:, None] / pairs
    squares, bandwidth = total(centred**2), bandwidth_of(centred)
    picked = np.take_along_axis(centred, streams.choice("recruitment residuals", pairs, years), axis=1)
    return picked + bandwidth[:, None] * streams.normal("recruitment", years), squares / pairs + bandwidth**2


def _given(value: float | None, fitted: Floats) -> Floats:
    return fitted if value is None else np.full_like(fitted, value)
