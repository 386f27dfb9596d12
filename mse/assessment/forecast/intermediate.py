"""The F of the intermediate year: that of the advice in force, or the status quo."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcr import Advice
from mse.assessment.closures import token_f
from mse.assessment.forecast.assumptions import Assumptions
from mse.assessment.forecast.projection import AgeOutlook, Projection
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.population import mean_f


@dataclass(frozen=True, kw_only=True)
class Recent:
    """What an assessment says of Fbar, by replicate."""

    status_quo: Floats
    last: Floats  # in the last year with catches
    token: Floats  # under this, a year is as good as closed

    @classmethod
    def of(cls, stock: Stock, f: Floats, catch_years: int, assumptions: Assumptions) -> "Recent":
        columns = stock.fbar_columns
        return cls(
            status_quo=assumptions.status_quo(stock, f),
            last=mean_f(f[..., catch_years - 1, :], columns),
            token=token_f(f, columns),
        )


def intermediate_year(now: Projection, recent: Recent, assumptions: Assumptions, advice: Advice) -> AgeOutlook:
    """The outlook once the current year has been fished under its advice, or at status-quo F."""
    f, advised = recent.status_quo, follows_advice(now.catch, recent, assumptions, advice)
    if advised.any():
        f = np.where(advised, advised_f(now.f_for_catch, assumptions, advice), f)
    return AgeOutlook(now, f, advice.tac, recent.last)


def follows_advice(
    catch_at: Callable[[Floats], Floats], recent: Recent, assumptions: Assumptions, advice: Advice
) -> Flags:
    """Where the advice sets the year's F. No status quo holds for a fishery that the manager has closed or reopened."""
    if assumptions.intermediate == "tac":
        return np.ones(advice.tac.shape, bool)
    if advice.by_effort and advice.f is not None:
        closed = advice.f <= recent.token
    else:
        closed = _allowed(advice) <= catch_at(recent.token)
    return np.asarray(closed | (recent.status_quo <= recent.token))


def advised_f(f_for_catch: Callable[[Floats, float], Floats], assumptions: Assumptions, advice: Advice) -> Floats:
    """The current year's F under its advice."""
    if advice.by_effort and advice.f is not None:
        return advice.f
    return f_for_catch(_allowed(advice), assumptions.max_intermediate_f)


def _allowed(advice: Advice) -> Floats:
    return advice.tac if advice.allowed_catch is None else advice.allowed_catch
