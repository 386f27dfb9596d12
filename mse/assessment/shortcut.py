"""Estimators that are handed the truth instead of fitting a model."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import cast

import numpy as np

from hcr import Advice, Outlook
from hcr.allocation import Division, Terms
from mse.assessment.calibration import (
    ADVICE_COLUMNS,
    TREND_YEARS,
    EstimationError,
    ForecastError,
    error_in_f,
    forecast_errors,
    read_error,
    read_records,
    trajectories_in,
)
from mse.assessment.estimator import Assessor, Context, Estimate, Estimator
from mse.assessment.fit import converged
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.intermediate import Recent
from mse.assessment.forecast.mix import FleetMix
from mse.assessment.forecast.outlook import AgeOutlook, ForecastYear, intermediate_year
from mse.assessment.forecast.projection import Assumed, Projection
from mse.assessment.real_bias import PEELS, real_rho
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.errors import InputError, require
from operating_models.fbar import Fbar
from operating_models.population import total_biomass
from operating_models.processes.fleet_mix import own_tables
from operating_models.streams import Streams
from operating_models.world import World

log = logging.getLogger(__name__)
FEWEST_PEELS = 3
_USUAL = EstimationError(bias=1.0, sd=0.2, rho=0.5)


@dataclass(frozen=True, kw_only=True)
class Shortcut(Estimator):
    """The truth, with all numbers at age multiplied by one autocorrelated lognormal error.

    No model is fitted, so it is quick. The usual short-term forecast starts from those numbers.

    Parameters
    ----------
    sd
        The standard deviation of the log error. None takes that of the calibration, or else 0.2.
    rho
        The correlation of the log error from one year to the next. None takes that of the calibration, or else 0.5.
    bias
        The median of the estimate over the truth. None takes that of the calibration, or else 1.
    calibration
        The folder of a task=simulate run with a real assessment, whose errors it copies.
    retrospective
        Whether the bias is the real assessment's: the mean errors of SSB and of F are then its Mohn's rho for each.
        True takes five peels, and a number takes so many.

    Examples
    --------
    >>> shortcut = mse.Shortcut(sd=0.3)
    >>> shortcut.sd, shortcut.rho, shortcut.bias
    (0.3, 0.5, 1.0)
    """

    sd: float | None = None
    rho: float | None = None
    bias: float | None = None
    calibration: Path | None = None
    retrospective: bool | int = False

    def __post_init__(self) -> None:
        super().__post_init__()
        base = read_error(self.calibration) if self.calibration else _USUAL
        for key, value in asdict(base).items():
            if getattr(self, key) is None:  # filled in, so that run.json records the values in use
                object.__setattr__(self, key, value)
        require(0 <= self._error.sd <= 5, f"sd must be from 0 to 5, got {self.sd}.")
        require(-1 < self._error.rho < 1, f"rho must lie between -1 and 1, got {self.rho}.")
        require(self._error.bias > 0, f"bias must be above 0 (1 is none), got {self.bias}.")
        require(
            isinstance(self.retrospective, bool) or FEWEST_PEELS <= self.retrospective <= 30,
            f"retrospective must be true, false, or from {FEWEST_PEELS} to 30 peels, got {self.retrospective}.",
        )
        require(
            not self.retrospective or self.bias == base.bias,
            "retrospective and estimator.bias both set the bias. Remove one.",
        )

    @property
    def _error(self) -> EstimationError:
        return EstimationError(**{key: getattr(self, key) for key in asdict(_USUAL)})

    def files(self, stock: Stock) -> dict[str, Path]:
        """The trajectories of the run that it is calibrated on, if any."""
        return {"calibration": trajectories_in(self.calibration)} if self.calibration else {}

    def prepare(self, context: Context) -> Assessor:
        """Read the errors of the calibration, and fit the peels of the real assessment, if either is asked for."""
        error, f_shift = self._like_the_peels(context) if self.retrospective else (self._error, 1.0)
        plain = Informed(error, context.assumptions, f_shift=f_shift)
        if not self.calibration:
            return plain
        found = read_error(self.calibration)
        log.info("The shortcut is calibrated from %s. Its error in this year's SSB: %s.", self.calibration, found)
        for key, value in asdict(found).items():
            if getattr(self, key) != value:
                log.warning(
                    "estimator.%s=%g is set. It replaces that, and the errors of the advice move with it. "
                    "Set it to null to undo.", key, getattr(self, key),
                )  # fmt: skip
        try:
            records, source = read_records(self.calibration, ADVICE_COLUMNS), str(self.calibration)
            advice, copied = forecast_errors(records, source), error_in_f(records, source)
        except InputError:
            log.warning(
                "%s has too few years of fishing at an advised F, so the shortcut copies the error in SSB alone, and "
                "its error in F may differ. Calibrate on a run with more iterations or years.", self.calibration,
            )  # fmt: skip
            return plain
        log.info("Its error in F, true over advised: %s.", copied)
        return replace(plain, advice=tuple(each.moved(found, error) for each in advice), copied=copied)

    def _like_the_peels(self, context: Context) -> tuple[EstimationError, float]:
        """The error whose mean is Mohn's rho for SSB, and the factor that gives the estimate of F its own rho."""
        fit = context.assessment
        if fit is None:
            raise InputError(
                "estimator.retrospective copies the peels of a real assessment, and this truth rests on none. "
                "Give its bias instead: estimator.bias=1.3 for a Mohn's rho of 0.3."
            )
        if fit.stock is not context.stock:  # the truth has other data than the manager
            fit = converged(fit.refit(context.stock))
        ssb, f, peels = real_rho(fit, PEELS if self.retrospective is True else self.retrospective)
        require(
            peels >= FEWEST_PEELS and np.isfinite(ssb + f),
            f"estimator.retrospective: {peels} peels of the real {fit.model} assessment could be fitted, and Mohn's "
            f"rho needs {FEWEST_PEELS}. task=assess says why. Give estimator.bias instead.",
        )
        log.info("The shortcut copies a Mohn's rho of %+.2f for SSB and %+.2f for F, from %d peels.", ssb, f, peels)
        mean_over_median = float(np.exp(0.5 * self._error.sd**2))
        bias = (1.0 + ssb) / mean_over_median
        return replace(self._error, bias=bias), (1.0 + f) * bias / mean_over_median


@dataclass(frozen=True)
class Perfect(Estimator):
    """The truth: it knows this year's numbers, next year's recruits, and the biology and selectivity to come.

    It does not foresee survival noise or implementation error. It shows what a rule achieves without assessment error.

    Examples
    --------
    >>> mse.Perfect().gives
    'ages'
    """

    def prepare(self, context: Context) -> Assessor:
        """Nothing is fitted."""
        return Informed(EstimationError(bias=1.0, sd=0.0, rho=0.0), context.assumptions)


@dataclass(frozen=True)
class Informed(Assessor):
    """An assessor that sees the truth through errors. With `advice`, those are the whole error of the TAC year."""

    error: EstimationError  # of this year's numbers
    assumptions: Assumptions
    advice: tuple[ForecastError, ...] = ()  # in SSB and in F
    copied: EstimationError | None = None  # the error in F of the loop that it was calibrated on
    f_shift: float = 1.0  # on the estimates of past F, which otherwise err as the inverse of the numbers

    @classmethod
    def copying(cls, records: Mapping[str, Floats], assumptions: Assumptions, source: str) -> "Informed":
        """Calibrated on the records of a loop."""
        error = EstimationError.of(records["ssb_estimate"], records["ssb"], source)
        return cls(error, assumptions, forecast_errors(records, source), error_in_f(records, source))

    @property
    def advises_at_once(self) -> bool:
        return self.assumptions.intermediate == "none"

    def observer(self, world: World) -> Callable[[], World]:
        return lambda: world

    def begin(self, streams: Streams, years: int) -> Callable[[World], Estimate]:
        errors = self.error, *(error.rest for error in self.advice)
        factors = np.stack([error.factors(streams, years) for error in errors])
        return lambda world: self._estimate(world, *factors[..., world.row - world.first_row])

    def _estimate(self, world: World, factor: Floats, *rests: Floats) -> Estimate:
        now = _seen(world, world.row, factor, factor * world.recruits_next_year())
        n, f = world.n[:, : world.row], world.f[:, : world.row] * self.f_shift / factor[:, None, None]
        row = world.row
        recent = replace(
            Recent.of(world.stock, n, f, row, self.assumptions),
            catch=lambda: world.record(row - 1)["catch"],
            ssb=lambda: world.ssb[:, :row] * factor[:, None],
        )

        def forecast(advice: Advice) -> Outlook:
            usual = intermediate_year(ForecastYear(now), recent, self.assumptions, advice)
            if not self.advice:
                return usual
            rows = row + usual.lead, row + usual.lead - TREND_YEARS
            late, early = (total_biomass(world.n[:, row], world.biology.rows(row)) for row in rows)
            lags = (error.lag(np.log(late / early)) for error in self.advice)
            return _Calibrated.of(usual, world, *(lag * rest for lag, rest in zip(lags, rests, strict=True)))

        return Estimate(ok=np.ones(len(factor), bool), retried=np.zeros(len(factor), bool), forecast=forecast)


def _seen(world: World, row: int, factor: Floats, recruits: Floats) -> Projection:
    """The true stock of a year times `factor`, with the true biology and selectivity to come."""
    stock = world.stock

    def assume(year: int) -> Assumed:
        later = min(year - stock.first_year, world.n.shape[1] - 1)
        biology, selectivity, mix = world.biology.rows(later), world.selectivity[:, later - world.first_row], None
        if fleets := world.fleets:
            (shares, selectivity), own, last = fleets.drawn(later), fleets.biology(later), world.first_row - 1
            real_f = (world.f[:, last] / factor[:, None])[:, None] * fleets.shares[:, last]
            tables = {name: getattr(own, name) for name in own_tables(stock)}
            mix = FleetMix(names=fleets.names, shares=shares, tables=tables, real_f=real_f)
            biology = mix.totals(biology)
        return Assumed(biology=biology, selectivity=selectivity, recruits=recruits, fleets=mix)

    now = assume(stock.first_year + row)
    return Projection(
        year=stock.first_year + row,
        first_age=stock.first_age,
        n=world.n[:, row] * factor[:, None],
        selectivity=cast(Floats, now.selectivity),
        biology=now.biology,
        fleets=now.fleets,
        assume=assume,
        fbar=world.fbar,
        plus_group=world.history.plus_group,
    )


@dataclass(frozen=True, kw_only=True)
class _Calibrated(AgeOutlook):
    """The TAC year is not forecast, which would add errors of its own, but is the truth seen through given ones."""

    seen: Projection
    true: Projection  # the numbers that the catch is taken from
    f_factor: Floats  # the catch that is advised for an F takes so many times that F

    @classmethod
    def of(cls, usual: AgeOutlook, world: World, ssb_factor: Floats, f_factor: Floats) -> "_Calibrated":
        row = world.row + usual.lead
        seen = _seen(world, row, ssb_factor, ssb_factor * world.recruits_next_year())
        seen = replace(seen, of_landings=usual.now.projection.of_landings)
        true = replace(seen, n=world.exposed(row).copy(), selectivity=seen.pattern, fbar=Fbar(seen.fbar.columns))
        if seen.fleets:
            true = replace(true, fleets=replace(seen.fleets, real_f=seen.fleets.real_f * ssb_factor[:, None, None]))
        return cls(
            usual.now,
            usual.fishing,
            usual.tac,
            usual.f_last,
            usual.history,
            usual.at_once,
            seen=seen,
            true=true,
            f_factor=f_factor,
        )

    @cached_property
    def ahead(self) -> ForecastYear:
        return ForecastYear(self.seen)

    def _truly(self, f: Floats) -> tuple[ForecastYear, Floats]:
        return ForecastYear(self.true).allocated(self._true_terms, f * self.f_factor)

    @property
    def _true_terms(self) -> Terms | None:
        return self.terms and replace(self.terms, second_f=self.terms.second_f * self.f_factor)

    def catch_at(self, f: Floats) -> Floats:
        year, f = self._truly(f)
        return year.catch_at(f)

    def fleet_catch_at(self, f: Floats) -> dict[str, Floats]:
        year, f = self._truly(f)
        return year.fleet_catch_at(f)

    def division(self, target: Floats, of_catch: Flags) -> Division:
        target = np.where(of_catch, target, target * self.f_factor)
        found = ForecastYear(self.true).sharing.solve(cast(Terms, self._true_terms), target, of_catch)[1]
        return replace(found, f=found.f / self.f_factor)

    def later(self, f: Floats) -> "_Calibrated":
        usual, (year, f) = super().later(f), self._truly(f)
        true = year.projection.next(f)
        seen = usual.ahead.projection
        true = replace(true, selectivity=seen.pattern)
        return replace(self, now=usual.now, fishing=usual.fishing, tac=usual.tac, at_once=False, seen=seen, true=true)

    def f_for_catch(self, catch: Floats) -> Floats:
        return super().f_for_catch(catch) if self.terms else self.true.f_for_catch(catch) / self.f_factor
