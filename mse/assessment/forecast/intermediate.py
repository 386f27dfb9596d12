"""The F of the intermediate year: that of the advice in force, the status quo, or that of last year's catch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hcr import Advice
from mse.assessment.closures import token_f
from mse.assessment.forecast.assumptions import Assumptions, assessed_rows
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.fbar import Fbar
from operating_models.population import catch_numbers, spawning_biomass, total


@dataclass(frozen=True, kw_only=True)
class Recent:
    """What an assessment says of the past, by replicate."""

    status_quo: Floats  # this and the next three are mean F
    last: Floats  # in the last year with catches
    final: Floats  # in the assessment's last year, which may be the one after
    token: Floats  # under this, a year is as good as closed
    catch: Callable[[], Floats]  # tonnes in the last year with catches
    ssb: Callable[[], Floats]  # by year, up to that one

    @classmethod
    def of(cls, stock: Stock, n: Floats, f: Floats, catch_years: int, assumptions: Assumptions) -> "Recent":
        fbar, token = Fbar.of(stock)(f, n), token_f(f, stock.fbar_columns)
        rows = assessed_rows(assumptions.status_quo_years, "status_quo_years", stock, f.shape[-2])
        return cls(
            status_quo=_status_quo(fbar[..., rows], token),
            last=fbar[..., catch_years - 1],
            final=fbar[..., -1],
            token=token,
            catch=partial(_last_catch, stock, n, f),
            ssb=partial(_past_ssb, stock, n, f),
        )


def _last_catch(stock: Stock, n: Floats, f: Floats) -> Floats:
    """As reported. The assessment's own catch stands in at an age where none was."""
    row = len(stock.years) - 1
    biology, reported = stock.biology.rows(row), stock.catch[..., row, :]
    fitted = catch_numbers(n[:, row], f[:, row], biology.natural_mortality)
    return total(np.where(np.isnan(reported), fitted, reported) * np.nan_to_num(biology.catch_weight))


def _past_ssb(stock: Stock, n: Floats, f: Floats) -> Floats:
    rows = slice(len(stock.years))
    return spawning_biomass(n[:, rows], f[:, rows], stock.biology.rows(rows))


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


def fleet_quotas(advice: Advice, fleets: Sequence[str]) -> tuple[Floats, Floats]:
    """The tonnes that each fleet may take, by replicate, and its effort where it is held to that instead."""
    tonnes, effort = advice.fleet_allowed or advice.fleet_tac or {}, advice.fleet_effort or {}
    return np.column_stack([tonnes[name] for name in fleets]), np.array([effort.get(name, np.nan) for name in fleets])


def _allowed(advice: Advice) -> Floats:
    return advice.tac if advice.allowed_catch is None else advice.allowed_catch
