"""TSA's extended Kalman filter, for one set of parameters. It gives the prediction errors, and checks the fit.

The state is the random walks, log F at age and log N at age. The transitory effects enter through covariances.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mse.assessment.tsa.model import WIDE
from mse.assessment.tsa.system import System
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Biology, Stock
from operating_models.observation.gear import Gear

STARTING_YEARS = 2  # years with a survey, up to which the filter cannot yet trust its own predictions


@dataclass(frozen=True)
class Filtered:
    """Each year's N and F from the data up to that year."""

    n: Floats
    f: Floats
    nll: float
    innovations: list[Floats]  # standardised, for each fleet by its own years and ages; NaN where nothing was seen


def _linear(function: Callable[[Floats], Floats], about: Floats, at: Floats) -> tuple[Floats, Floats]:
    """The value `at` a state of the function's tangent `about` another, and its slopes."""
    steps = 1e-5 * np.eye(len(about))
    slopes = (function(about + steps) - function(about - steps)).T / 2e-5
    return function(about) + slopes @ (at - about), slopes


def kalman_filter(system: System, stock: Stock, n: Floats, f: Floats, *, follow: bool = False) -> Filtered:
    """Linearise about the fitted `n` and `f` in the starting years, and then about the filter's own predictions.

    With `follow`, linearise about the fit throughout. The filter then ends on the fit's last year exactly.
    """
    model = system.model
    walks, ages, shapes = len(model.walking), model.ages, model.shapes[0]
    fishing, numbers = slice(walks, walks + ages), slice(walks + ages, None)
    log_open = model.log_open(model.data(stock))
    path = np.c_[np.zeros((len(n), walks)), np.log(f) - log_open, np.log(n)]
    surveyed = [fleet.rows.start for fleet in model.fleets[1:] if fleet.length and fleet.aged]
    guided = len(n) if follow else min(surveyed, default=0) + STARTING_YEARS
    loadings = np.vstack([np.eye(walks), shapes[model.walking].T, np.zeros((ages, walks))])
    level, recruits = np.zeros(len(loadings)), system.value("log_mean_recruits")[0]
    level[fishing] = system.value("log_f") @ np.delete(shapes, model.walking, axis=0)

    def natural(state: Floats, year: int) -> tuple[Floats, Floats]:
        return np.exp(state[..., numbers]), np.exp(state[..., fishing] + log_open[year])

    def noise(walk_sd: Floats, number_sd: Floats) -> Floats:
        covariance: Floats = (loadings * walk_sd**2) @ loadings.T
        covariance[fishing, fishing] += system.f_covariance()
        covariance[numbers, numbers] += np.diag(number_sd**2)
        return covariance

    def move(year: int, state: Floats) -> Floats:
        later, (n, f) = level + state[..., :walks] @ loadings.T, natural(state, year)
        z = f + stock.biology.natural_mortality[year]
        later[..., numbers] = np.log(population.survivors(n, z, np.exp(recruits), model.settings.plus_group))
        return later

    def see(gear: Gear, biology: Biology, year: int, state: Floats) -> Floats:
        return gear.predict(*natural(state, year), biology)

    state = np.append(level[: walks + ages], np.full(ages, recruits))
    covariance = noise(np.full(walks, WIDE), np.append(system.sd("sd_recruits"), np.full(ages - 1, WIDE)))
    innovations = [np.full((fleet.length, fleet.width), np.nan) for fleet in model.fleets]
    nll, filtered = 0.0, []
    for year in range(len(n)):
        about, biology = path[year] if year < guided else state, stock.biology.rows(year)
        for fleet in model.fleets:
            row = year - fleet.rows.start
            if 0 <= row < fleet.length and (seen := fleet.values(stock)[row] > 0.0).any():
                expected, slopes = _linear(partial(see, system.gear(fleet, row), biology, year), about, state)
                spread = slopes @ covariance @ slopes.T + system.error_covariance(fleet, seen)
                root = np.linalg.cholesky(spread[np.ix_(seen, seen)])
                errors = np.linalg.solve(root, np.log(fleet.values(stock)[row, seen]) - expected[seen])
                gain = np.linalg.solve(root, slopes[seen] @ covariance).T
                state, covariance = state + gain @ errors, covariance - gain @ gain.T
                nll += float(np.sum(0.5 * errors**2 + np.log(np.diag(root)) + 0.5 * np.log(2.0 * np.pi)))
                innovations[fleet.number][row, seen] = errors
        filtered.append(natural(state, year))
        state, slopes = _linear(partial(move, year), path[year] if year < guided else state, state)
        covariance = slopes @ covariance @ slopes.T + noise(system.sd("sd_permanent"), system.survival_sd())
    return Filtered(np.array([n for n, _ in filtered]), np.array([f for _, f in filtered]), nll, innovations)
