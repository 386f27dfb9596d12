"""The densities of SAM's processes: F and N from year to year."""

import math

import numpy as np

from mse.assessment.sam import covariance
from mse.assessment.sam.states import States
from mse.numerics import gaussian
from mse.numerics.graph import Expr, concatenate, exp, log_sum_exp, normal, tanh


def process(states: States, rounding: float = 0.0) -> Expr:
    """For each year after the first, the negative log density of its states given the earlier ones."""
    return _f_process(states) + _n_process(states, rounding)


def first_year(states: States) -> Expr:
    """A flat prior, which under corFlag 3 is flat in the level and the deviations, or else that of initState."""
    config, theta = states.config, states.theta
    flat = states.graph.lift(math.log(config.f_states) if config.corFlag == 3 else 0.0)
    if not config.initState:
        return flat
    f = flat if config.corFlag == 3 else _f_steps(states, states.log_f[:1] - theta["initF"]).sum()
    return f + _n_errors(states, states.log_n[:1] - theta["initN"]).sum()


def _f_process(states: States) -> Expr:
    config, theta, log_f = states.config, states.theta, states.log_f
    if config.corFlag == 3:
        level = (log_f.sum(1) / config.f_states).node()
        rest, alpha = (log_f[:, :-1] - level[:, None]).node(), theta["sepFalpha"]
        rho, log_sd = tanh(theta["sepFlogitRho"]), theta["sepFlogSd"]
        return (
            normal(rest[1:] - rho[0] * rest[:-1] - alpha[:-1], log_sd[0]).sum(-1)
            + normal(level[1:] - rho[1] * level[:-1] + alpha[-1], log_sd[1])
            + math.log(config.f_states)
        )
    return _f_steps(states, log_f[1:] - log_f[:-1])


def _f_steps(states: States, steps: Expr) -> Expr:
    config, theta = states.config, states.theta
    log_sds, density, found = covariance.f_log_sd(config, theta), gaussian.with_tails(config.fracMixF), list[Expr]()
    for block in config.f_blocks():
        own, log_sd, gaps = steps[:, block.states], log_sds[block.states], np.diff(block.states)
        if block.flag == 0:
            found.append(density(own, log_sd).sum(-1))
            continue
        z = own * exp(-log_sd)
        if block.flag == 2:
            rho = covariance.f_rho(block, theta) if (gaps == 1).all() else covariance.f_correlations(block, theta, gaps)
            terms = gaussian.chain(z, rho, density)
        else:
            distances = np.abs(block.states[:, None] - block.states)
            terms = gaussian.correlated(z, covariance.f_correlations(block, theta, distances), density)
        found.append(terms.sum(-1) + log_sd.sum().node())
    return sum(found[1:], found[0])


def _n_process(states: States, rounding: float) -> Expr:
    config, later = states.config, np.arange(1, states.years)
    parents = np.maximum(later - states.stock.first_age, 0)
    recruits = config.recruitment.log_recruits(
        states.theta["rec_pars"],
        lambda: states.log_ssb[parents],
        states.log_n[:-1, 0],
        states.stock.first_year + later,
        rounding,
    )
    alive = (states.log_n - states.z)[:-1]
    oldest = log_sum_exp(alive[:, -2:]) if config.maxAgePlusGroup[0] else alive[:, -2]
    expected = concatenate([recruits[:, None], alive[:, :-2], oldest[:, None]], axis=1)
    if config.logNMeanAssumption.any():
        expected += exp(2.0 * states.theta["logSdLogN"][config.keyVarLogN]) * config.shift_of_variance
    return _n_errors(states, states.log_n[1:] - expected)


def _n_errors(states: States, errors: Expr) -> Expr:
    log_sd, shares = states.theta["logSdLogN"][states.config.keyVarLogN], states.config.fracMixN
    terms = [
        gaussian.with_tails(share)(errors[:, shares == share], log_sd[shares == share]) for share in np.unique(shares)
    ]
    return concatenate(terms, axis=1).sum(-1)
