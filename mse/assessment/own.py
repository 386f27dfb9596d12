"""A user's own assessment model, as a function of one replicate's data."""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mse.assessment.estimator import Assessor, Context, Estimate, Estimator
from mse.assessment.fbar import with_fbar
from mse.assessment.fit import Refit
from mse.assessment.forecast.recruits import young_surveys
from mse.assessment.left_out import check_tables
from mse.assessment.own_answer import FailedFit, answer_of, subject
from mse.assessment.refit import AgeAssessor, try_forecast, without_empty_year
from operating_models.arrays import Floats
from operating_models.data import Stock, Survey
from operating_models.errors import InputError, require
from operating_models.observation.gear import Gear, Measure
from operating_models.population import catch_numbers
from operating_models.streams import Streams

log = logging.getLogger(__name__)
Function = Callable[[Stock], tuple[ArrayLike, ArrayLike]]
FEWEST_INDICES = 3  # at one age, for a catchability and a standard deviation
CATCH_MISFIT = 10.0  # the factor by which the catch that N and F imply may miss the real one without a warning


@dataclass(frozen=True)
class OwnEstimator(Estimator):
    """Your own assessment model, refitted in the loop. The usual forecast turns its N and F into an outlook.

    The function is first tried on the real data, where it must work. That fit gives each survey at age the
    catchabilities by which later fits are judged plausible. In the loop, a call that raises or returns a negative or
    non-finite number is a failed fit for that replicate and year, and last year's advice stands.

    Parameters
    ----------
    function
        Takes one replicate's observed `Stock`, a copy that it may change, and returns `n, f`: numbers on 1 January in
        thousands, and fishing mortality. Both are arrays or DataFrames by catch year and age, and the last age is a
        plus group. N may have one more year, which then has the last F unless F has that year too. The function must
        pickle, and may call an outside program. Each replicate gets its own copy of a callable object, which may so
        remember last year's fit. A run repeats exactly only if the function draws no unseeded random numbers.

    Examples
    --------
    >>> def my_xsa(observed):
    ...     fit = mse.Xsa(fse=1.0).fit(observed)
    ...     return fit.n, fit.f
    >>> mse.OwnEstimator(my_xsa).gives
    'ages'
    """

    function: Function = field(hash=False)

    def prepare(self, context: Context) -> Assessor:
        """Try the function on the real data, and take the surveys' catchabilities from its answer."""
        who, assumptions = subject(self.function), context.assumptions
        require(
            not assumptions.draws,
            f"{who} returns N and F without their uncertainty, which forecast.draws needs. Set forecast.draws=0.",
        )
        stock = without_empty_year(with_fbar(context.stock.as_measured()))
        check_tables(stock, who)
        try:
            n, f = answer_of(_copy_of(self.function), stock)
        except FailedFit as error:
            raise InputError(f"{who} fails on the real data of {stock.name}. {error}") from error
        _check_units(who, stock, n, f)
        gears = tuple(_gear(stock, survey, n, f) for survey in stock.surveys)
        if not any(gears):
            log.warning("%s has no survey at age to be judged by, so none of its fits counts as implausible.", who)
        try_forecast(assumptions, stock, n, f)
        young = young_surveys(assumptions, stock, assumptions.first_recruits(stock, len(n)) - stock.first_year)
        return _OwnAssessor(_OwnRefitter(self.function), assumptions, True, False, gears, young)


def _copy_of(function: Function) -> Function:
    try:
        return copy.deepcopy(function)
    except Exception as error:
        raise InputError(
            f"{subject(function)} cannot be copied for each replicate: {error}. Open files and "
            "connections inside the call, and keep none in the object."
        ) from error


def _check_units(who: str, stock: Stock, n: Floats, f: Floats) -> None:
    rows, caught = slice(len(stock.years)), stock.catch > 0.0
    implied = catch_numbers(n[rows], f[rows], stock.biology.natural_mortality[rows])
    ratio = implied[caught].sum() / stock.catch[caught].sum()
    if not 1.0 / CATCH_MISFIT < ratio < CATCH_MISFIT:
        log.warning(
            "%s returns N and F that imply %.3g times the real catches. Return N first, in thousands.", who, ratio
        )


def _gear(stock: Stock, survey: Survey, n: Floats, f: Floats) -> Gear | None:
    """The survey as proportional to N, from its log ratios. None unless its ages are among the stock's."""
    if survey.first_age is None or survey.first_age < stock.first_age or survey.ages[-1] > stock.last_age:
        return None
    first, zeros = survey.first_age - stock.first_age, np.zeros(len(survey.ages))
    ages = slice(first, first + len(zeros))
    gear = Gear(
        measure=Measure.NUMBERS_AT_AGE, ages=ages, start=survey.start, end=survey.end, log_q=zeros, log_sd=zeros
    )
    rows = survey.years - stock.first_year
    inside = (rows >= 0) & (rows < min(len(n), len(stock.biology)))
    rows = rows[inside]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(survey.index[inside]) - gear.predict(n[rows], f[rows], stock.biology.rows(rows))
        known = np.isfinite(ratios)
        count = np.where(known.sum(axis=0) >= FEWEST_INDICES, known.sum(axis=0), np.nan)
        log_q = np.where(known, ratios, 0.0).sum(axis=0) / count
        log_sd = 0.5 * np.log((np.where(known, ratios - log_q, 0.0) ** 2).sum(axis=0) / (count - 1.0))
    return replace(gear, log_q=log_q, log_sd=log_sd) if np.isfinite(log_q).any() else None


@dataclass(frozen=True)
class _OwnRefitter:
    function: Function

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        functions = [_copy_of(self.function) for _ in range(replicates)]
        return lambda observed: self._refit(functions, observed)

    def _refit(self, functions: list[Function], observed: Stock) -> Refit:
        answers, errors = dict[int, tuple[Floats, Floats]](), dict[int, str]()
        for row, function in enumerate(functions):
            try:
                answers[row] = answer_of(function, observed.replicates(row))
            except FailedFit as error:
                errors[row] = str(error)
        years, *others = {len(n) for n, _ in answers.values()} or {len(observed.years)}
        require(
            not others,
            f"{subject(self.function)} returned N for {observed.last_year + 1} in some replicates and "
            "not in others. Return the same years for all.",
        )
        n, f = np.full((2, len(functions), years, len(observed.ages)), np.nan)
        for row, answer in answers.items():
            n[row], f[row] = answer
        ok = np.isin(np.arange(len(functions)), list(answers))
        return Refit(n=n, f=f, ok=ok, retried=np.zeros_like(ok), errors=errors)


class _OwnAssessor(AgeAssessor):
    """Says in which replicate and year each error came."""

    def begin(self, streams: Streams, years: int) -> Callable[[Stock], Estimate]:
        assess = super().begin(streams, years)

        def with_places(observed: Stock) -> Estimate:
            estimate, year = assess(observed), observed.last_year + 1
            errors = {
                row: f"Replicate {streams.replicates[row]}, assessment of {year}: {text}"
                for row, text in estimate.errors.items()
            }
            return replace(estimate, errors=errors)

        return with_places
