"""A cold start for SAM: states and parameters of about the right size."""

import numpy as np

from mse.assessment.sam import fields, parameters
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.gears import f_at_age, formula, plain_gear
from mse.assessment.sam.model import Blocks
from mse.assessment.sam.recruitment import RecruitmentModel
from mse.assessment.series import model_years
from mse.numerics import laplace
from mse.numerics.graph import Graph
from operating_models import population
from operating_models.arrays import Floats
from operating_models.data import Stock

_STARTS = {"logSdLogFsta": -1.2, "logSdLogN": -1.0, "logSdLogObs": -0.7, "logSdLogP": -0.35}  # where we depart from R


def rough_states(stock: Stock, config: SamConfig) -> Blocks:
    """Log numbers and log F to start from: an F of 0.3, and the numbers at which that gives each age's usual catch."""
    further = fields.rough_fields(stock, config)
    stock = stock.with_estimates(fields.estimates(config, further))
    years, m = model_years(stock), np.nanmean(stock.biology.natural_mortality, axis=0)
    catches = np.stack([each.values(stock) for each in config.series(stock) if each.is_catch])
    counts = (catches > 0.0).sum(axis=1)
    by_fleet = np.log(np.where(catches > 0.0, catches, 1.0)).sum(axis=1) / np.maximum(counts, 1)
    seen, usual = counts > 0, np.logaddexp.reduce(np.where(counts > 0, by_fleet, -np.inf), axis=0)
    with np.errstate(invalid="ignore"):  # a fleet has a small share of an age at which only others are seen
        log_shares = np.where(seen, by_fleet - usual, np.where(seen.any(axis=0), -5.0, 0.0))
    log_n = np.where(
        seen.any(axis=0), usual - np.log(population.catch_numbers(np.ones(1), np.full(1, 0.3), m)), -np.inf
    )
    log_f = np.full(len(m), np.log(0.3))
    for age in range(len(m) - 2, -1, -1):  # a cohort cannot grow, so the young are more and their F is less
        lift = max(log_n[age + 1] + m[age] - log_n[age], 0.0) if np.isfinite(log_n[age]) else 0.0
        log_n[age], log_f[age] = max(log_n[age], log_n[age + 1] + m[age]), log_f[age] - lift
    log_n = np.where(np.isfinite(log_n), log_n, log_n[np.isfinite(log_n)].min())
    by_state = [(log_f + log_shares)[config.f_keys == state].mean() for state in range(config.f_states)]
    return {"logN": np.tile(log_n, (years, 1)), "logF": np.tile(by_state, (years, 1))} | further


def starting_values(stock: Stock, config: SamConfig, rough: Blocks) -> Floats:
    """Parameters that suit the rough states. A row for each start to be tried."""
    parts = parameters.layout(config, config.series(stock))
    start, log_n, log_f = parameters.r_starts(stock, config), rough["logN"], rough["logF"]
    stock = stock.with_estimates(fields.estimates(config, rough))
    for name, value in (_STARTS | fields.starting_values(stock, config)).items():
        start[parts[name]] = value
    start[parts["logSdLogN"].start + config.keyVarLogN[0]] = -0.35
    for fleet in config.series(stock):
        if fleet.periods:  # counts of larvae are noisy, and from too small a start a share's variance is drawn to 0
            start[parts["logSdLogObs"].start + config.keyVarObs[fleet.number, 0]] = 0.0
    start[parts["logFpar"]] = _catchabilities(stock, config, log_n, log_f)
    if config.initState:
        start[parts["initN"]], start[parts["initF"]] = log_n[0], log_f[0]
    start[parts["logSdLogTotalObs"]] = -1.5
    if config.corFlag == 3:
        level = log_f[0].mean()
        start[parts["sepFalpha"]] = (1.0 - np.tanh(1.0)) * np.append(log_f[0, :-1] - level, -level)
    recruits = float(log_n[0, 0])
    ssb = float(np.log(np.nanmean(population.total_biomass(np.exp(log_n[0]) * stock.biology.maturity, stock.biology))))
    curves = _curves(config.recruitment, ssb, recruits)
    starts = np.tile(start, (len(curves), 1))
    starts[:, parts["rec_pars"]] = curves
    return starts


def _curves(model: RecruitmentModel, ssb: float, recruits: float) -> Floats:
    """Rows of rec_pars that pass through about that log SSB and those log recruits."""
    bends, knots = ssb + np.linspace(-1.5, 1.0, 8), len(model.breaks)  # a corner gives local minima, so try several
    by_curve: dict[int, list[list[float]]] = {
        0: [[]],
        1: [[recruits - ssb + 0.5, -ssb - 0.7]],
        2: [[recruits - ssb + 0.7, -ssb]],
        3: [[recruits] * (knots + 1)],
        61: [[recruits, bend] for bend in bends],
        62: [[recruits, 1.0]],
        63: [[bend, recruits - bend - 0.7, bend - 1.0] for bend in bends],
    }
    if not model.is_flexible:
        return np.array(by_curve[model.curve])
    by_curve |= {
        60: [[0.0, bend, -1.0] for bend in bends],
        64: [[0.0, 0.0]],
        65: [[0.0, -3.0]],
        66: [[0.0, bend, 0.0] for bend in bends],
        **{curve: [[0.0, -bend, 0.0] for bend in bends] for curve in (67, 68, 69)},
        90: [[size] * knots + [0.0] for size in (-2.0, -1.0, 0.0, 0.5)],
        **{curve: [[size] * knots + [0.0] for size in (-1.0, -0.3, 0.0, 0.3)] for curve in (91, 92)},
    }
    rows = np.array(by_curve[model.curve])
    if model.depensation:
        thresholds = ssb + np.resize([-3.0, -2.0, -1.0, -4.0], max(len(rows), 4))
        more = np.column_stack([thresholds, 0.5 - thresholds])[:, : model.depensation]
        rows = np.hstack([np.resize(rows, (len(more), rows.shape[1])), more])
    p = Graph().parameters(model.size)
    at = p.graph.lift(np.array([ssb]))
    curve = formula(model.log_recruits(p, lambda: at, at, np.arange(1)))
    rows[:, model.level_place] += recruits - laplace.evaluate(curve, np.zeros(0), rows, np.zeros(0)).fetched[:, 0]
    return rows


def _catchabilities(stock: Stock, config: SamConfig, log_n: Floats, log_f: Floats) -> Floats:
    sums, counts = np.zeros((2, config.keyLogFpar.max() + 1))
    for fleet in (each for each in config.series(stock) if each.source == "surveys"):
        n, f = np.exp(log_n[fleet.rows]), f_at_age(config, log_f[fleet.rows])
        with np.errstate(divide="ignore", invalid="ignore"):
            gaps = np.log(fleet.values(stock)) - plain_gear(stock, config, fleet).predict(
                n, f, stock.biology.rows(fleet.rows)
            )
        if fleet.periods:  # the rough shares are equal
            gaps += np.log(fleet.periods * (len(config.keyVarLogP) + 1))
        keys = np.broadcast_to(config.keyLogFpar[fleet.number, fleet.columns], gaps.shape)
        used = np.isfinite(gaps) & (keys >= 0)
        np.add.at(sums, keys[used], gaps[used])
        np.add.at(counts, keys[used], 1.0)
    return sums / np.maximum(counts, 1.0)
