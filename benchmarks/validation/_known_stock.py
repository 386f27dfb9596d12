"""A stock whose truth is known, and that meets the assumptions of XSA, ADAPT and SURBA at once."""

from dataclasses import replace

import numpy as np

from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock, Survey
from operating_models.streams import Streams

SELECTIVITY = np.array([0.2, 0.5, 0.8, 1.0, 1.0, 1.0, 1.0, 1.0])


def known_stock(
    *, closed: tuple[int, ...] = (), separable_z: bool = False, times: tuple[float, ...] = (0.5,), seed: int = 3
) -> tuple[Stock, Floats, Floats]:
    """Ages 1 to 8+ in 1991-2020, with exact catches and surveys at ages 1 to 7. Returns it with its N and F.

    Mean F is level over the last six years. With `separable_z`, M has the shape of F over age.
    """
    years, ages, generator = 30, len(SELECTIVITY), np.random.default_rng(seed)
    effort = 0.45 + 0.15 * np.sin(np.minimum(np.arange(years), years - 6) / 3.0)
    effort[[year - 1991 for year in closed]] = 0.0
    f, m = effort[:, None] * SELECTIVITY, np.tile(0.2 * (SELECTIVITY if separable_z else np.ones(ages)), (years, 1))
    n = np.empty((years, ages))
    n[0] = 1e5 * np.exp(-0.5 * np.arange(ages))
    for year in range(1, years):
        n[year] = population.survivors(n[year - 1], f[year - 1] + m[year - 1], 1e5 * generator.lognormal(0.0, 0.6))
    ones, weight = np.ones((years, ages)), np.tile(0.2 * np.arange(1.0, ages + 1), (years, 1))
    biology = Biology(
        natural_mortality=m, maturity=ones * (np.arange(ages) >= 2), stock_weight=weight, catch_weight=weight,
        landings_weight=weight, discard_weight=weight, landed_fraction=ones, f_before_spawning=0 * ones,
        m_before_spawning=0 * ones,
    )  # fmt: skip
    surveys = tuple(
        Survey(
            name=f"survey {k}", first_year=1991, first_age=1, start=time, end=time,
            index=0.01 * k * (n * np.exp(-time * (f + m)))[:, :-1],
        )
        for k, time in enumerate(times, 1)
    )  # fmt: skip
    catch = population.catch_numbers(n, f, m)
    stock = Stock(
        name="known", first_year=1991, first_age=1, catch=catch, biology=biology, surveys=surveys, fbar=(4, 6)
    )
    return stock, n, f


def noisy(stock: Stock, replicates: range, sd: Floats | float = 0.2) -> Stock:
    """With lognormal error in the surveys, and a replicate axis."""
    streams = Streams(1, replicates)
    surveys = tuple(
        replace(each, index=each.index * np.exp(sd * streams.normal(each.name, *each.index.shape)))
        for each in stock.surveys
    )
    return replace(stock, catch=np.repeat(stock.catch[None], len(streams), axis=0), surveys=surveys)
