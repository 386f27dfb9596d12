"""Whether a working group would believe a refit, judged by the surveys that it has in hand."""

from collections.abc import Sequence

import numpy as np

from mse.assessment.closures import OF_THE_CATCH
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.observation.gear import Gear, Measure
from operating_models.population import total

FACTOR = 3.0  # by which a refit's stock may differ from that of the latest surveys
ERRORS = 5.0  # or so many of their standard errors, if that is more
LEAST_SD = 0.2  # of a log index, so that none outweighs all the others


def plausible(observed: Stock, n: Floats, f: Floats, gears: Sequence[Gear | None]) -> Flags:
    """By replicate. Without any index of abundance there is nothing to contradict."""
    gap, error = survey_gap(observed, n, f, gears)
    return np.asarray(np.abs(gap) <= np.maximum(np.log(FACTOR), ERRORS * error))


def survey_gap(observed: Stock, n: Floats, f: Floats, gears: Sequence[Gear | None]) -> tuple[Floats, Floats]:
    """The log of the one factor by which `n` exceeds what the latest indices say, and its standard error.

    `gears` are those of the surveys in the fit to the real data. They never move, so a refit cannot drift away by
    small steps, and no refit is judged by an earlier one. The latest indices are those from the last catch year on,
    or else those of the last year that has any.
    """
    surveys = [
        (survey, gear)
        for survey, gear in zip(observed.surveys, gears, strict=True)
        if gear is not None and gear.measure not in (*OF_THE_CATCH, Measure.LARVAE)  # its share has moved on
    ]
    sums = np.zeros((3, len(n)))
    for row in range(min(n.shape[1], len(observed.biology)) - 1, -1, -1):
        wanted = (sums[0] == 0.0) | (row >= len(observed.years) - 1)
        if not wanted.any():
            break
        year, biology = observed.first_year + row, observed.biology.rows(row)
        for survey, gear in surveys:
            if survey.first_year <= year <= survey.last_year:
                index = np.where(wanted[:, None], survey.index[..., year - survey.first_year, :], np.nan)
                predicted = gear.predict(n[:, row], f[:, row], biology)
                sums += _terms(gear, index, predicted, gear.sd(predicted, n[:, row], f[:, row], biology))
    weight = np.where(sums[0] > 0.0, sums[0], 1.0)
    return sums[1] / weight, np.sqrt(sums[2]) / weight


def _terms(gear: Gear, index: Floats, predicted: Floats, sd: Floats) -> Floats:
    """One survey's part in a weighted regression of the residuals on the power: weight, sum and variance of the sum."""
    used = (index > 0.0) & np.isfinite(predicted) & np.isfinite(sd)
    sd = np.where(used, np.maximum(sd, LEAST_SD), 1.0)
    slope = np.where(used, gear.power / sd, 0.0)
    residual = np.where(used, predicted - np.log(np.where(used, index, 1.0)), 0.0) / sd
    spread = slope
    if gear.correlation_root is not None:
        spread = total(gear.correlation_root.swapaxes(-1, -2) * slope[..., None, :])
    return np.stack([total(slope**2), total(slope * residual), total(spread**2)])
