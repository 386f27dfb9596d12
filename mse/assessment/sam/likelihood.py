"""The whole of SAM's likelihood, as a program."""

import numpy as np

from mse.assessment.sam import errors, further, observations, parameters, processes
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.constraints import Constraints
from mse.assessment.sam.model import SamModel
from mse.assessment.sam.states import States
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import DataSeries
from mse.numerics import gaussian
from mse.numerics.graph import Expr, Graph, concatenate, normal
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock

LOOP_ROUNDING = 0.05
"""The likelihood jumps when a year crosses the hockey stick's corner, which stalls refits. The loop rounds it."""


def build_model(
    stock: Stock,
    config: SamConfig,
    weights: ObservationWeights,
    real: Stock | None = None,
    closed_from: int | None = None,
    constraints: Constraints | None = None,
) -> SamModel:
    """The model of `stock`. Years beyond those of `real` are simulated, and which values they have is data.

    Of a fleet with correlated errors, a replicate has either all the sampled ages of such a year or none.
    """
    graph = Graph()
    vector = graph.parameters(parameters.size_of(parameters.layout(config, config.series(stock))))
    states = States(stock, config, constraints.applied(vector) if constraints else vector, closed_from, real)
    process = processes.process(states, LOOP_ROUNDING if real else 0.0)
    terms, offsets = [process.sum() + processes.first_year(states)], list[Expr]()
    for fleet in states.fleets:
        if fleet.length:
            _add_fleet(states, weights, fleet, fleet.values(real or stock), terms, offsets)
    terms += further.terms(states)
    program = compile_graph(sum(terms, graph.lift(0.0)), sum(offsets, graph.lift(0.0)), together=states.n_and_f)
    return SamModel.of(states, program)


def sampled_ages(stock: Stock, fleet: DataSeries, real: Floats) -> Flags:
    """The ages that a fleet goes on reporting. A truth simulates none that its own model left out."""
    if fleet.source != "surveys":
        return np.asarray((real > 0.0).any(axis=0))
    return np.asarray(~np.isnan(fleet.values(stock)[..., len(real) :, :].reshape(-1, fleet.width)).all(axis=0))


def _add_fleet(
    states: States,
    weights: ObservationWeights,
    fleet: DataSeries,
    real: Floats,
    terms: list[Expr],
    offsets: list[Expr],
) -> None:
    shape, known, used = (fleet.length, fleet.width), len(real), states.config.usable(fleet)
    apart = errors.is_apart(states, weights, fleet)
    later = used if apart else used & sampled_ages(states.stock, fleet, real)
    present = np.vstack([(real > 0.0) & used, np.tile(later, (fleet.length - known, 1))])

    def log_values(stock: Stock) -> Floats:
        values = fleet.values(stock)
        return np.log(np.where(values > 0.0, values, 1.0))

    def gates(stock: Stock) -> Floats:
        found = fleet.values(stock)[..., known:, :] > 0.0
        return (found if apart else found[..., later].all(axis=-1, keepdims=True)).astype(float)

    seen, predicted = states.data(shape, log_values), observations.predicted(states, fleet)
    width = fleet.width if apart else 1
    gate = states.graph.lift(np.ones((known, width)))
    if known < fleet.length:
        gate = concatenate([gate, states.data((fleet.length - known, width), gates)])
    log_sd, residual = errors.log_sd_of(states, weights, fleet, predicted), seen - predicted
    kept = used & ~present & present.any(axis=1, keepdims=True)
    if kept.any() and errors.keeps_missing(states, weights, fleet):
        unknown = errors.unknown_errors(states, fleet, kept)
        residual, present = residual * present + unknown, present | kept
        if kept[known:].any():  # in a year that a replicate lacks, they integrate to 1
            terms.append((normal(unknown[known:], 0.0) * (1.0 - gate[known:]) * kept[known:]).sum())
    pulls, rows = list[Expr](), fleet.has_row[:, None]
    terms += errors.observation_terms(
        states, weights, fleet, predicted, residual, log_sd, present, gate.broadcast(shape), pulls
    )
    if share := states.config.tail_share(fleet):  # R integrates out the values that are left out here
        left_out = int((states.config.correlated(fleet) & ~present[:known] & rows[:known]).sum())
        terms.append(states.graph.lift(left_out * gaussian.laplace_error(share)))
    if log_sd.has_states():  # as in R, a missing observation still pulls on the states through its variance
        pulls.append((log_sd * ((used & (rows | present)) - gate * present)).sum())
    terms += pulls
    offsets += [-pull for pull in pulls]
