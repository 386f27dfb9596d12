"""The F of the intermediate year: that of the advice in force, or the status quo."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcr import Advice
from mse.assessment.closures import token_f
from mse.assessment.forecast.assumptions import Assumptions, assessed_rows
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.fbar import Fbar
from operating_models.population import total


@dataclass(frozen=True, kw_only=True)
class Recent:
    """What an assessment says of Fbar, by replicate."""

    status_quo: Floats
    last: Floats  # in the last year with catches
    final: Floats  # in the assessment's last year, which may be the one after
    token: Floats  # under this, a year is as good as closed

    @classmethod
    def of(cls, stock: Stock, n: Floats, f: Floats, catch_years: int, assumptions: Assumptions) -> "Recent":
        fbar, token = Fbar.of(stock)(f, n), token_f(f, stock.fbar_columns)
        rows = assessed_rows(assumptions.status_quo_years, "status_quo_years", stock, f.shape[-2])
        return cls(
            status_quo=_status_quo(fbar[..., rows], token),
            last=fbar[..., catch_years - 1],
            final=fbar[..., -1],
            token=token,
        )


def _status_quo(recent: Floats, token: Floats) -> Floats:
    """The mean Fbar of the status-quo years that are as the last of them was: open, or closed."""
    closed = recent <= token[..., None]
    alike = closed == closed[..., -1:]
    return total(recent * alike) / total(alike.astype(float))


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
