"""Stocks made under the assumptions of SCAA and of TSA, so that the truth is known. They share no code with either."""

from dataclasses import dataclass

import numpy as np

from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock, Survey

FIRST_YEAR, YEARS, AGES = 1991, 25, np.arange(1, 9)
FLAT_AGE, BLOCK, SURVEY_TIME, Q = 5, 2003, 0.5, 0.01
_SURVEY = np.array([0.5, 0.8, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0])
_YOUTH = np.maximum(FLAT_AGE - AGES, 0) / (FLAT_AGE - 1)
_PARABOLA = _YOUTH**2 - np.mean(_YOUTH**2)


@dataclass(frozen=True)
class Known:
    stock: Stock
    n: Floats
    f: Floats


def _biology() -> Biology:
    def table(row: Floats | float) -> Floats:
        return np.ones((YEARS, len(AGES))) * row

    weight = table(3.0 * (1.0 - np.exp(-0.3 * AGES)) ** 3)
    return Biology(
        natural_mortality=table(0.15 + 0.2 / AGES),
        maturity=table(np.clip((AGES - 1) / 3, 0, 1)),
        stock_weight=weight,
        f_before_spawning=table(0.2),
        m_before_spawning=table(0.3),
        catch_weight=1.1 * weight,
        landings_weight=1.1 * weight,
        discard_weight=1.1 * weight,
        landed_fraction=table(1.0),
    )


def _run(f: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Numbers, catches and numbers at survey time. The stock has met the first year's F for a generation."""
    m = _biology().natural_mortality
    rows = [np.full(len(AGES), 1e4)]
    for year in np.maximum(np.arange(-20, YEARS - 1), 0):
        rows.append(population.survivors(rows[-1], f[year] + m[year], 1e5 * np.exp(0.6 * rng.standard_normal())))
    n = np.array(rows[-YEARS:])
    return n, population.catch_numbers(n, f, m), n * np.exp(-SURVEY_TIME * (f + m))


def _stock(catch: Floats, index: Floats) -> Stock:
    survey = Survey(name="trawl", first_year=FIRST_YEAR, first_age=1, start=SURVEY_TIME, end=SURVEY_TIME, index=index)
    return Stock(
        name="known",
        first_year=FIRST_YEAR,
        first_age=1,
        catch=catch,
        biology=_biology(),
        surveys=(survey,),
        fbar=(3, 6),
    )


def separable(
    seed: int, *, noise: bool, f_factor: Floats | float = 1.0, full_ages: tuple[float, float] = (3.5, 4.6)
) -> Known:
    """Half-normal selectivity in two blocks. The errors are SCAA's defaults: lognormal totals, multinomial ages."""
    rng, biology = np.random.default_rng(seed), _biology()
    full = np.where(FIRST_YEAR + np.arange(YEARS) < BLOCK, *full_ages)[:, None]
    effort = 0.35 * np.exp(0.4 * np.sin(np.arange(YEARS) / 3.0) + 0.1 * rng.standard_normal(YEARS)) * f_factor
    f = effort[:, None] * np.exp(-(np.maximum(full - AGES, 0.0) ** 2) / 5.0)
    n, caught, alive = _run(f, rng)

    def sample(numbers: Floats, weights: Floats, sd: float, size: int) -> Floats:
        if not noise:
            return numbers
        counts = rng.multinomial(size, numbers / numbers.sum(axis=1, keepdims=True))
        total = (numbers * weights).sum(axis=1) * np.exp(sd * rng.standard_normal(YEARS))
        return counts * (total / (counts * weights).sum(axis=1))[:, None]

    catch = sample(caught, biology.catch_weight, 0.05, 100)
    return Known(_stock(catch, sample(Q * _SURVEY * alive, biology.stock_weight, 0.3, 10)), n, f)


def time_series(seed: int, *, noise: bool, process: float = 1.0, error: float = 1.0, q_trend: float = 0.0) -> Known:
    """Log F walks in level (SD 0.12) and slope (0.1), with noise at age (0.1); `process` scales all three.

    Errors are AR(1) over age: SD 0.15 and correlation 0.2 in the catch, 0.3 and 0.5 in the survey, times `error`.
    """
    rng = np.random.default_rng(seed)
    walks = process * np.cumsum(rng.standard_normal((YEARS, 2)) * [0.12, 0.1], axis=0)
    log_f = np.log(0.3) + walks[:, :1] + (walks[:, 1:] - 2.0) * _PARABOLA
    f = np.exp(log_f + 0.1 * process * rng.standard_normal(log_f.shape))
    n, caught, alive = _run(f, rng)

    def errors(sd: float, rho: float) -> Floats:
        root = np.linalg.cholesky(rho ** np.abs(AGES[:, None] - AGES))
        return np.exp(noise * error * sd * rng.standard_normal(f.shape) @ root.T)

    q = Q * np.exp(-0.7 * _PARABOLA + q_trend * np.arange(YEARS)[:, None])
    return Known(_stock(caught * errors(0.15, 0.2), q * alive * errors(0.3, 0.5)), n, f)
