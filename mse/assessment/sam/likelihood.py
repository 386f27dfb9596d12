"""The density of SAM's observations, and the whole model as a program."""

import numpy as np

from mse.assessment.sam import covariance, further, observations, parameters, processes
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.covariance import pick
from mse.assessment.sam.model import SamModel
from mse.assessment.sam.observations import ABSOLUTE
from mse.assessment.sam.states import States
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import DataSeries, fleets_of
from mse.numerics import gaussian
from mse.numerics.graph import Expr, Graph, concatenate, exp, log, normal
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock

LOOP_ROUNDING = 0.05
"""The likelihood jumps when a year crosses the hockey stick's corner, which stalls refits. The loop rounds it."""


def log_sd_of(states: States, weights: ObservationWeights, fleet: DataSeries, predicted: Expr) -> Expr:
    """The log standard deviation of a fleet's observations: by age alone, or by year and age where it must be."""
    config, theta, k = states.config, states.theta, fleet.number
    if not fleet.aged and config.keyBiomassTreat[k] in ABSOLUTE:
        return observations.log_sd_of_total(states, fleet)
    plain = pick(theta["logSdLogObs"], config.keyVarObs[k, fleet.columns])[None]
    weight, extra = weights.of(fleet), np.full((fleet.length, fleet.width), -1)
    for number, year, age, key in config.keyXtraSd:
        if number == k + 1 and (cell := fleet.cell(year - states.stock.first_year, age - states.stock.first_age)):
            extra[cell] = key
    links = config.predVarObsLink[k, fleet.columns]
    weighted = ~np.isnan(weight)
    linked = (links >= 0) & fleet.aged & ~weighted & (extra < 0)
    if not (weighted.any() or linked.any() or (extra >= 0).any()):
        return plain
    half_log_weight = 0.5 * np.log(np.where(weighted, weight, 1.0))
    log_sd = pick(theta["logXtraSd"], np.where(weighted, -1, extra))
    if config.fixVarToWeight[k]:
        log_sd += plain * (~weighted & ~linked) + half_log_weight
    else:
        log_sd += plain * ~linked - half_log_weight
    if linked.any():
        slope = exp(pick(theta["predVarObs"], links)) - 1.0
        log_sd += 0.5 * log(log(1.0 + exp(plain + slope * predicted))) * linked
    return log_sd.node()


def observation_terms(
    states: States, fleet: DataSeries, residual: Expr, log_sd: Expr, present: Flags, gate: Expr
) -> list[Expr]:
    """The negative log density of a fleet's present residuals. Each term is multiplied by its gate."""
    structure = covariance.structure(states.config, fleet)
    if structure == "ID":
        return [(normal(residual, log_sd) * gate * present).sum()]
    correlation = covariance.observation_correlation(states.config, states.theta, states.fleets, fleet)
    z, terms = residual.node() * exp(-log_sd), [(log_sd * gate * present).sum()]
    for pattern in {row.tobytes(): row for row in present if row.any()}.values():
        ages = np.flatnonzero(pattern)
        cells = np.ix_((present == pattern).all(axis=1), ages)
        if structure == "AR":
            block = gaussian.chain(z[cells], correlation[ages[:-1], ages[1:]])
        else:
            block = gaussian.correlated(z[cells], correlation[np.ix_(ages, ages)])
        terms.append((block * gate[cells]).sum())
    return terms


def usable(config: SamConfig, fleet: DataSeries) -> Flags:
    """The fleet's ages that the model predicts. Catches at an age without F are left out."""
    return np.broadcast_to((config.keyLogFsta[0, fleet.columns] >= 0) | (fleet.number > 0), fleet.width)


def build_model(
    stock: Stock,
    config: SamConfig,
    weights: ObservationWeights,
    real: Stock | None = None,
    closed_from: int | None = None,
) -> SamModel:
    """The model of `stock`. Years beyond those of `real` are simulated, and which values they have is data.

    Of a fleet with correlated errors, a replicate has either all the sampled ages of such a year or none.
    """
    graph = Graph()
    states = States(
        stock,
        config,
        graph.parameters(parameters.size_of(parameters.layout(config, fleets_of(stock)))),
        closed_from,
        real,
    )
    terms, offsets = (
        [processes.process(states, LOOP_ROUNDING if real else 0.0).sum() + processes.first_year(states)],
        list[Expr](),
    )
    for fleet in states.fleets:
        if fleet.length:
            _add_fleet(states, weights, fleet, fleet.values(real or stock), terms, offsets)
    terms += further.terms(states)
    program = compile_graph(sum(terms, graph.lift(0.0)), sum(offsets, graph.lift(0.0)), together=states.n_and_f)
    return SamModel.of(states, program)


def sampled_ages(stock: Stock, fleet: DataSeries, real: Floats) -> Flags:
    """The ages that a fleet goes on reporting. A truth simulates none that its own model left out."""
    if not fleet.number:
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
    shape, known, used = (fleet.length, fleet.width), len(real), usable(states.config, fleet)
    apart = covariance.structure(states.config, fleet) == "ID"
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
    log_sd = log_sd_of(states, weights, fleet, predicted)
    terms += observation_terms(states, fleet, seen - predicted, log_sd, present, gate.broadcast(shape))
    if log_sd.has_states():  # as in R, a missing observation still pulls on the states through its variance
        pull = (log_sd * (used - gate * present)).sum()
        terms.append(pull)
        offsets.append(-pull)
