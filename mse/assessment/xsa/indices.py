"""Which indices tune XSA, and with what weight. None of this changes from pass to pass."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mse.assessment.fbar import with_fbar
from mse.assessment.forecast.rct3 import taper_weights
from mse.assessment.left_out import without_sams_own
from mse.assessment.vpa.indices import Indices, check_catches
from mse.assessment.xsa.keys import XsaKeys
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.errors import require
from operating_models.population import total

FEWEST_FOR_REGRESSION = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class TuningSeries:
    """Arrays are by series, after the replicate if there are any."""

    indices: Indices
    taper: Floats  # by year
    plateau: int  # the column of qage
    anchor: Ints  # the series whose catchability each one takes
    power: Flags  # of an age up to rage
    used: Flags
    has_regression: Flags  # has the power model, and enough years to fit it

    @classmethod
    def of(cls, stock: Stock, xsa: XsaKeys) -> TuningSeries:
        ages, years = len(stock.ages) - 1, len(stock.years)
        indices = Indices.of(stock, ages, years)
        # FLXSA gives a survey that takes no time a very short one, unless it is on 1 January.
        indices = replace(indices, span=np.where((indices.span == 0.0) & (indices.start > 0.0), 1e-5, indices.span))
        taper = taper_weights(np.arange(years)[::-1], xsa.tsrange, xsa.tspower)
        plateau = int(np.clip(xsa.qage - stock.first_age, 0, ages - 1))
        youngest = np.searchsorted(indices.survey, indices.survey)
        anchor = np.maximum(np.arange(len(indices)) - np.maximum(indices.column - plateau, 0), youngest)
        weights = indices.present * taper
        count, power = np.count_nonzero(weights, axis=-1), indices.column <= xsa.rage - stock.first_age
        used = (total(weights) > 1.0) & (count[..., anchor] > 1)
        has_regression = power & (count >= FEWEST_FOR_REGRESSION)
        return cls(
            indices=indices,
            taper=taper,
            plateau=plateau,
            anchor=anchor,
            power=power,
            used=used,
            has_regression=has_regression,
        )

    def with_logs(self, logs: Floats) -> TuningSeries:
        """With other values for the same indices."""
        return replace(self, indices=self.indices.with_logs(logs))


def checked(stock: Stock, xsa: XsaKeys) -> Stock:
    """The stock with its `fbar`, unless XSA cannot fit it."""
    stock = without_sams_own(stock, "XSA")
    check_catches(stock, "XSA")
    tuning = TuningSeries.of(stock, xsa)
    plateau = stock.first_age + tuning.plateau
    require(
        xsa.rage < plateau,
        f"XSA's rage is {xsa.rage}, but it must be below {plateau}: the lower of qage ({xsa.qage}) and the "
        f"oldest age before the plus group ({stock.last_age - 1}). Lower rage, or set it to -1 for no power model.",
    )
    require(stock.surveys, f"No survey file was found with {stock.file('cn')}, and XSA needs one. Add survey.dat.")
    require(
        tuning.used.any(),
        f"{stock.file('survey')}: no survey can tune XSA. That takes indices at an age from {stock.first_age} to "
        f"{stock.last_age - 1} in two or more of the last {xsa.tsrange} catch years (tsrange), whose taper "
        "weights add up to more than 1. Add such a survey, raise tsrange, or use estimator=sam.",
    )
    return with_fbar(stock)
