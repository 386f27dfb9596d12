"""SAM's fitted values, and its one-step-ahead residuals (Thygesen et al. 2017)."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fitted import Prediction, fleet_tables, frame
from mse.assessment.sam import errors, further, observations, processes
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.model import Blocks, SamModel
from mse.assessment.sam.states import States
from mse.assessment.sam.weights import ObservationWeights
from mse.numerics import laplace
from mse.numerics.graph import Expr, Graph, concatenate, normal
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.tags import TAGS

if TYPE_CHECKING:
    import pandas as pd

VAGUE_PRIOR = math.log(10.0)
_ROWS = 256  # evaluations at a time; each has a gate for every observation


def predictions(
    stock: Stock,
    config: SamConfig,
    weights: ObservationWeights,
    vector: Floats,
    estimates: Blocks,
    closed_from: int | None = None,
) -> list[Prediction]:
    """The likelihood's own predictions and standard deviations, at the given parameters and states."""
    graph = Graph()
    states, pieces = States(stock, config, graph.lift(vector), closed_from), list[Expr]()
    for fleet in states.fleets:
        if fleet.length:
            predicted = observations.predicted(states, fleet)
            pieces += [
                each.broadcast(predicted.shape).reshape(-1)
                for each in (predicted, errors.log_sd_of(states, weights, fleet, predicted))
            ]
    pinned = concatenate([normal(each - estimates[name], 0.0).reshape(-1) for name, each in states.blocks.items()])
    model = SamModel.of(states, compile_graph(pinned, report=concatenate(pieces)))
    values = laplace.evaluate(model.program, model.data(stock), np.zeros(0), model.pack(estimates)).fetched[0]
    found = []
    for fleet in states.fleets:
        size = 2 * fleet.length * fleet.width
        (log_fitted, log_sd), values = values[:size].reshape(2, fleet.length, fleet.width), values[size:]
        found.append((np.where(config.usable(fleet), log_fitted, np.nan), np.exp(log_sd)))
    return found


def one_step_ahead(
    stock: Stock,
    config: SamConfig,
    weights: ObservationWeights,
    vector: Floats,
    estimates: Blocks,
    closed_from: int | None = None,
    rounding: float = 0.0,
) -> pd.DataFrame:
    """Each observation's z-score given those before it, in the order of year, fleet and age.

    The observations become the program's parameters, so that its gradient is the slope of their density. Each
    row of an evaluation opens the gates of one more. As in R, the first year's states and the missing values
    get a vague prior. A composition's density is that of a whole year, so its values are states until their turn.
    """
    from scipy.special import lambertw

    graph = Graph()
    states = States(stock, config, graph.lift(vector), closed_from)
    fleets, tables = [fleet for fleet in states.fleets if fleet.length], list(fleet_tables(stock, states.fleets))
    expected = predictions(stock, config, weights, vector, estimates, closed_from)
    predicted = [observations.predicted(states, fleet) for fleet in fleets]
    log_sds = [errors.log_sd_of(states, weights, fleet, each) for fleet, each in zip(fleets, predicted, strict=True)]
    first = states.log_n[0] if config.corFlag == 3 else states.n_and_f[0]
    prior = processes.first_year(states) if config.initState else normal(first, VAGUE_PRIOR).sum()
    n_and_f = np.hstack([estimates["logN"], estimates["logF"]])
    process, pinned = processes.process(states, rounding), normal(states.n_and_f - n_and_f, 0.0)[1:].sum(-1)
    known = further.before_any_observation(states, estimates, VAGUE_PRIOR)
    reached = graph.data(states.years - 1)  # the later years would integrate to 1, so they are cut loose
    joint = (process.node() * reached + pinned.node() * (1.0 - reached)).sum() + prior
    joint = sum(known, joint)
    cells, starts = [], {name: estimates[name] for name in states.blocks}
    for fleet, prediction, log_sd in zip(fleets, predicted, log_sds, strict=True):
        _, years, ages, values = tables[fleet.number]
        used = values > 0.0 if fleet.periods else config.usable(fleet) & fleet.has_row[:, None]
        missing, row = used & ~(values > 0.0), np.indices(values.shape)[0]
        if config.is_composition(fleet):
            gate, unknown = graph.data(values.shape) * (used & ~missing), errors.unknown_errors(states, fleet, used)
            residual = (graph.parameters(values.shape) - prediction) * gate + unknown * (1.0 - gate)
            gate, prior = graph.lift(np.ones(values.shape)), (normal(unknown, 0.0) * gate).sum()
        else:
            unknown = states.block(f"missing {fleet.number}", fleet.rows.start + row[missing] + 0.95)
            starts[f"missing {fleet.number}"] = expected[fleet.number][0][missing]
            source = np.where(
                missing,
                values.size + np.cumsum(missing).reshape(values.shape) - 1,
                np.arange(values.size).reshape(values.shape),
            )
            seen = concatenate([graph.parameters(values.size), unknown])[source]
            residual, gate, prior = seen - prediction, graph.data(values.shape), normal(unknown, VAGUE_PRIOR).sum()
        terms = errors.observation_terms(states, weights, fleet, prediction, residual, log_sd, used, gate)
        joint = sum(terms, joint + prior)
        keys = np.broadcast_arrays(years[:, None], fleet.number, ages, np.where(used & ~missing, values, np.nan))
        cells.append(np.stack(keys, axis=-1).reshape(-1, 4))
    recaptures, steps = further.tags_in_turn(states)
    year, number, age, value = np.concatenate([*cells, steps]).T
    order = np.lexsort((age, number, year))
    turn, observed = np.argsort(order), np.log(np.where(value > 0.0, value, 1.0))
    model = SamModel.of(states, compile_graph(joint + recaptures))
    data, start = model.data(stock), model.pack(starts)
    nll, slope = np.empty((2, len(order) + 1))
    for begin in range(0, len(order) + 1, _ROWS):
        count = np.arange(begin, min(begin + _ROWS, len(order) + 1))
        now = np.append(stock.first_year, year[order])[count, None]
        rows = np.hstack(
            [
                np.tile(data, (len(count), 1)),
                stock.first_year + np.arange(1, states.years) <= now,
                turn < count[:, None],
            ]
        )
        at = laplace.evaluate(model.program, rows, observed, start)
        nll[count], slope[count] = at.value, at.gradient[np.arange(len(count)), order[count - 1]]
    with np.errstate(all="ignore"):
        slope, nll = slope[1:], np.where(np.isfinite(nll), nll, np.nan)  # after a step without a mode, none is 0
        residual = np.sign(slope) * np.sqrt(lambertw(slope**2 * np.exp(2.0 * np.diff(nll)) / (2.0 * np.pi)).real)
    table = frame({
        "fleet": [[*(each[0] for each in tables), TAGS][int(k)] for k in number[order]],
        "year": year[order].astype(int),
        "age": age[order].astype(int),
        "residual": np.where(np.isfinite(residual), residual, np.nan),
    })  # fmt: skip
    return table[value[order] > 0.0].reset_index(drop=True)
