"""The density of SAM's observations, and the whole model as a program."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.assessment.sam import covariance, parameters
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.covariance import pick
from mse.assessment.sam.equations import ABSOLUTE, Equations
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import DataSeries, fleets_of
from mse.numerics import gaussian
from mse.numerics.graph import Expr, Graph, concatenate, exp, log, normal
from mse.numerics.program import Program
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock

LOOP_ROUNDING = 0.05
"""The likelihood jumps when a year crosses the hockey stick's corner, which stalls refits. The loop rounds it."""


def log_sd_of(equations: Equations, weights: ObservationWeights, fleet: DataSeries, predicted: Expr) -> Expr:
    """The log standard deviation of a fleet's observations: by age alone, or by year and age where it must be."""
    config, theta, k = equations.config, equations.theta, fleet.number
    if not fleet.aged and config.keyBiomassTreat[k] in ABSOLUTE:
        return equations.log_sd_of_total(fleet)
    plain = pick(theta["logSdLogObs"], config.keyVarObs[k, fleet.columns])[None]
    weight, extra = weights.of(fleet), np.full((fleet.length, fleet.width), -1)
    for number, year, age, key in config.keyXtraSd:
        if number == k + 1 and (cell := fleet.cell(year - equations.stock.first_year, age - equations.stock.first_age)):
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
    equations: Equations, fleet: DataSeries, residual: Expr, log_sd: Expr, present: Flags, gate: Expr
) -> list[Expr]:
    """The negative log density of a fleet's present residuals. Each term is multiplied by its gate."""
    structure = covariance.structure(equations.config, fleet)
    if structure == "ID":
        return [(normal(residual, log_sd) * gate * present).sum()]
    correlation = covariance.observation_correlation(equations.config, equations.theta, equations.fleets, fleet)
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
    return np.asarray((config.keyLogFsta[0, fleet.columns] >= 0) | (fleet.number > 0))


@dataclass(frozen=True)
class SamModel:
    """SAM for one shape of data."""

    program: Program
    readers: list[Callable[[Stock], Floats]]
    places: Ints  # by year: where log N at age, then the log F states, lie among the program's states
    ages: int

    def data(self, stock: Stock) -> Floats:
        tables = [read(stock) for read in self.readers]
        lead = np.broadcast_shapes(*(table.shape[:-2] for table in tables))
        rows = [
            np.broadcast_to(table.reshape(*table.shape[:-2], -1), (*lead, table.shape[-2] * table.shape[-1]))
            for table in tables
        ]
        return np.concatenate(rows, axis=-1)

    def pack(self, log_n: Floats, log_f: Floats) -> Floats:
        states = np.empty((*log_n.shape[:-2], self.places.size))
        states[..., self.places] = np.concatenate([log_n, log_f], axis=-1)
        return states

    def unpack(self, states: Floats) -> tuple[Floats, Floats]:
        return states.take(self.places[:, : self.ages], axis=-1), states.take(self.places[:, self.ages :], axis=-1)


def equations_of(stock: Stock, config: SamConfig, vector: Expr, closed_from: int | None = None) -> Equations:
    parts = parameters.layout(config, fleets_of(stock))
    return Equations(vector.graph, stock, config, {name: vector[part] for name, part in parts.items()}, closed_from)


def model_of(equations: Equations, program: Program) -> SamModel:
    places = np.argsort(equations.graph.state_order())[: math.prod(equations.states.shape)]
    return SamModel(program, equations.readers, places.reshape(equations.states.shape), len(equations.stock.ages))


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
    equations = equations_of(
        stock, config, graph.parameters(parameters.size_of(parameters.layout(config, fleets_of(stock)))), closed_from
    )
    terms, offsets = [equations.process(LOOP_ROUNDING if real else 0.0).sum() + equations.first_year()], list[Expr]()
    for fleet in equations.fleets:
        if fleet.length:
            _add_fleet(equations, weights, fleet, fleet.values(real or stock), terms, offsets)
    program = compile_graph(sum(terms, graph.lift(0.0)), sum(offsets, graph.lift(0.0)), together=equations.states)
    return model_of(equations, program)


def sampled_ages(stock: Stock, fleet: DataSeries, real: Floats) -> Flags:
    """The ages that a fleet goes on reporting. A truth simulates none that its own model left out."""
    if not fleet.number:
        return np.asarray((real > 0.0).any(axis=0))
    return np.asarray(~np.isnan(fleet.values(stock)[..., len(real) :, :].reshape(-1, fleet.width)).all(axis=0))


def _add_fleet(
    equations: Equations,
    weights: ObservationWeights,
    fleet: DataSeries,
    real: Floats,
    terms: list[Expr],
    offsets: list[Expr],
) -> None:
    shape, known, used = (fleet.length, fleet.width), len(real), usable(equations.config, fleet)
    apart = covariance.structure(equations.config, fleet) == "ID"
    later = used if apart else used & sampled_ages(equations.stock, fleet, real)
    present = np.vstack([(real > 0.0) & used, np.tile(later, (fleet.length - known, 1))])

    def log_values(stock: Stock) -> Floats:
        values = fleet.values(stock)
        return np.log(np.where(values > 0.0, values, 1.0))

    def gates(stock: Stock) -> Floats:
        found = fleet.values(stock)[..., known:, :] > 0.0
        return (found if apart else found[..., later].all(axis=-1, keepdims=True)).astype(float)

    seen, predicted = equations.data(shape, log_values), equations.predicted(fleet)
    width = fleet.width if apart else 1
    gate = equations.graph.lift(np.ones((known, width)))
    if known < fleet.length:
        gate = concatenate([gate, equations.data((fleet.length - known, width), gates)])
    log_sd = log_sd_of(equations, weights, fleet, predicted)
    terms += observation_terms(equations, fleet, seen - predicted, log_sd, present, gate.broadcast(shape))
    if log_sd.has_states():  # as in R, a missing observation still pulls on the states through its variance
        pull = (log_sd * (used - gate * present)).sum()
        terms.append(pull)
        offsets.append(-pull)
