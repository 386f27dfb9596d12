"""Catchabilities and errors from the residuals of real observations against a past that was not fitted to them here."""

from dataclasses import replace

import numpy as np

from mse.assessment.sam.cfg_file import CfgFile
from mse.assessment.sam.observations import MEASURES
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock, Survey
from operating_models.observation.gear import Gear, Measure
from operating_models.population import total

FEWEST = 3  # observations at one age, for a catchability and a standard deviation
HIGHEST_RHO = 0.95  # between the errors of neighbouring ages
FEWEST_FOR_POWER, LEVEL = 5, 0.02  # years; and the level of the two-sided t test that a power is 1
EXACT = 1e-3  # a log SD under this is the rounding of a table


def catch_gear(stock: Stock) -> Gear:
    """The catch at age, without error."""
    zeros = np.zeros(len(stock.ages))
    return Gear(measure=Measure.CATCH_AT_AGE, ages=slice(0, len(zeros)), log_q=zeros, log_sd=zeros)


def survey_gear(stock: Stock, number: int) -> Gear | None:
    """What the survey in that place measures, with a catchability of 1. None if that cannot be said.

    As in SAM, a survey without ages follows the SSB. The stock's model.cfg may name another measure, or a plus group.
    """
    survey, zeros = stock.surveys[number], np.zeros(stock.surveys[number].index.shape[-1])
    gear = Gear(
        measure=Measure.NUMBERS_AT_AGE, ages=stock.fbar_columns, start=survey.start, end=survey.end, log_q=zeros,
        log_sd=zeros,
    )  # fmt: skip
    if survey.component:
        return None
    if survey.first_age is None:
        return replace(gear, measure=MEASURES.get(_configured(stock, "keyBiomassTreat", number), Measure.SSB))
    if survey.first_age < stock.first_age or survey.ages[-1] > stock.last_age:
        return None
    first = survey.first_age - stock.first_age
    plus_group = _configured(stock, "maxAgePlusGroup", number) == 1
    return replace(gear, ages=slice(first, first + len(zeros)), plus_group=plus_group)


def _configured(stock: Stock, key: str, number: int) -> int:
    """A survey's value of a key that model.cfg has for each fleet, or else -1."""
    values = CfgFile(stock.sam_config).reals(key) if stock.sam_config else np.zeros(0)
    return int(values[1 + number]) if len(values) == 1 + len(stock.surveys) else -1


def predicted(gear: Gear, series: Survey, first_year: int, n: Floats, f: Floats, biology: Biology) -> Floats:
    """The log prediction of each of the series' values, by replicate. NaN in the years that the past lacks."""
    rows = series.years - first_year
    inside = (rows >= 0) & (rows < min(n.shape[1], len(biology)))
    found = np.full((len(n), *series.index.shape), np.nan)
    found[:, inside] = gear.predict(n[:, rows[inside]], f[:, rows[inside]], biology.rows(rows[inside]))
    return found


def catches_of(stock: Stock) -> Survey:
    """The catches at age as a series like any other."""
    return Survey(
        name="catch", first_year=stock.first_year, first_age=stock.first_age, start=0.0, end=1.0, index=stock.catch
    )


def calibrated(
    gear: Gear, series: Survey, first_year: int, n: Floats, f: Floats, biology: Biology, *, curved: bool = False
) -> Gear | None:
    """The gear with each replicate's own catchabilities and errors. None if no age has enough observations.

    The errors of neighbouring ages are correlated as their residuals are, and those further apart as in an AR(1).
    A series is proportional to the stock, unless it is `curved` and so has a power too.
    The catch keeps its catchability of 1, and an age of it that has few values takes the other ages' error.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        true = predicted(gear, series, first_year, n, f, biology).swapaxes(1, 2)
        ratios = np.log(series.index).T - true
        if curved:
            power = np.maximum(1.0 + _slope(true, ratios)[0], 0.0)[:, None] * np.ones(true.shape[1])
            gear, ratios = replace(gear, power=power), ratios - (power[..., None] - 1.0) * true
        mean, residuals, sd = _moments(ratios)
        if np.isnan(sd).all():
            return None
        if gear.measure == Measure.CATCH_AT_AGE:
            usual = np.sqrt(total(np.nan_to_num(sd) ** 2) / total(np.isfinite(sd) * 1.0))
            mean, sd = np.zeros_like(mean), np.where(np.isnan(sd), usual[:, None], sd)
        sd = np.where(sd < EXACT, 0.0, sd)
        root = _correlation_root(np.where(sd[..., None] > 0.0, residuals / sd[..., None], 0.0))
        return replace(gear, log_q=mean, log_sd=np.log(sd), correlation_root=root)


def is_curved(gear: Gear, survey: Survey, first_year: int, n: Floats, f: Floats, biology: Biology) -> bool:
    """Whether the survey clearly follows another power than 1 of one estimated past."""
    from scipy.special import stdtrit  # scipy would slow every start

    with np.errstate(divide="ignore", invalid="ignore"):
        true = predicted(gear, survey, first_year, n, f, biology).swapaxes(1, 2)
        slope, error, years = (float(each[0]) for each in _slope(true, np.log(survey.index).T - true))
    return years >= FEWEST_FOR_POWER and abs(slope) > max(float(stdtrit(years - 2.0, 1.0 - LEVEL / 2)) * error, EXACT)


def _slope(true: Floats, ratios: Floats) -> tuple[Floats, Floats, Floats]:
    """One for all ages, its standard error and its years, by replicate. A year's errors may be correlated."""
    x, y, count = _moments(np.where(np.isfinite(ratios), true, np.nan))[1], _moments(ratios)[1], len(true)
    squares = total((x * x).reshape(count, -1))
    slope = total((x * y).reshape(count, -1)) / squares
    yearly = total((x * (y - slope[:, None, None] * x)).swapaxes(1, 2))
    years = total(np.asarray(x.any(axis=1), float))
    error = np.sqrt(total(yearly**2) * years / (years - 2.0)) / squares
    return slope, error, years


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Over the last axis: the mean, the deviations from it with 0 for a gap, and their SD. NaN with too few."""
    known = np.isfinite(values)
    count = total(known * 1.0)
    count = np.where(count >= FEWEST, count, np.nan)
    mean = total(np.where(known, values, 0.0)) / count
    deviations = np.nan_to_num(np.where(known, values - mean[..., None], 0.0))
    return mean, deviations, np.sqrt(total(deviations**2) / (count - 1.0))


def _correlation_root(standard: Floats) -> Floats | None:
    """From standardised residuals by replicate, age and year, with 0 for a gap."""
    count, ages, _ = standard.shape
    if ages < 2:
        return None
    younger, older = standard[:, :-1].reshape(count, -1), standard[:, 1:].reshape(count, -1)
    spread = np.sqrt(total((younger * (older != 0.0)) ** 2) * total((older * (younger != 0.0)) ** 2))
    rho = np.clip(total(younger * older) / np.maximum(spread, 1e-300), 0.0, HIGHEST_RHO)[:, None, None]
    lag = np.subtract.outer(np.arange(ages), np.arange(ages))
    return np.where(lag >= 0, rho ** np.abs(lag), 0.0) * np.where(np.arange(ages) > 0, np.sqrt(1.0 - rho * rho), 1.0)


def survival_residuals(n: Floats, f: Floats, m: Floats, plus_group: bool) -> tuple[Floats, Floats]:
    """By replicate and age: the mean and the SD of log numbers over last year's survivors. 0 at the first age."""
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = population.survivors(n[:, :-1], f[:, :-1] + m[..., : n.shape[1] - 1, :], n[:, 1:, 0], plus_group)
        mean, _, sd = map(np.nan_to_num, _moments(np.log(n[:, 1:] / expected).swapaxes(1, 2)))
    sd = np.where(sd < EXACT, 0.0, sd)
    if sd.shape[1] > 2:  # a VPA takes its plus group from the catch, which is no noise in survival
        sd[:, -1] *= sd[:, 1:-1].any(axis=1)
    return mean, sd
