"""The standard deviations and correlations of SAM's F steps and observations, from its parameters."""

import math

import numpy as np

from mse.assessment.sam.config import FBlock, SamConfig
from mse.assessment.sam.parameters import unstructured_size
from mse.assessment.series import DataSeries
from mse.numerics.graph import Expr, concatenate, exp, sqrt, tanh
from operating_models.arrays import Ints
from operating_models.data import Stock

Theta = dict[str, Expr]


def pick(values: Expr, keys: Ints) -> Expr:
    """The value of each key, and 0 where it is -1."""
    return concatenate([values, values.graph.lift(np.zeros(1))])[keys]


def f_log_sd(config: SamConfig, theta: Theta) -> Expr:
    """Each F state takes the key of its first fleet and youngest age."""
    return theta["logSdLogFsta"][config.keyVarF[config.first_uses]]


def f_rho(block: FBlock, theta: Theta) -> Expr:
    graph = theta["itrans_rho"].graph
    return graph.lift(0.99 * (block.flag == 4)) if block.rho is None else tanh(theta["itrans_rho"][block.rho])


def f_correlations(block: FBlock, theta: Theta, distances: Ints) -> Expr:
    """Between two states of a fleet whose numbers are so far apart."""
    rho = f_rho(block, theta).node()
    powers = [rho.graph.lift(np.ones(1))]
    for _ in range(np.ptp(block.states)):
        powers.append((powers[-1] * rho if block.flag == 2 else rho[None]).node())
    return concatenate(powers)[distances]


def f_correlation(config: SamConfig, theta: Theta) -> Expr:
    """Of all the states."""
    states, parts = np.arange(config.f_states), []
    for block in config.f_blocks():
        both = np.outer(*[np.isin(states, block.states)] * 2)
        parts.append(f_correlations(block, theta, np.abs(states[:, None] - states) * both) * both)
    return sum(parts[1:], parts[0])


def structure(config: SamConfig, fleet: DataSeries) -> str:
    """ID, AR or US, as it acts: a fleet with one value a year, or AR without keys, is independent."""
    kind, ages = config.obsCorStruct[fleet.number], np.flatnonzero(config.correlated(fleet))
    if len(ages) < 2 or kind == "ID":
        return "ID"
    return "ID" if kind == "AR" and (config.keyCorObs[fleet.number, fleet.gaps][ages[:-1]] < 0).all() else kind


def observation_correlation(config: SamConfig, theta: Theta, fleets: list[DataSeries], fleet: DataSeries) -> Expr:
    """The correlation matrix of a fleet whose structure is AR or US. A composition's total is independent."""
    (row, column), inside = np.indices((fleet.width, fleet.width)), config.correlated(fleet)
    both = inside[row] & inside[column]
    if structure(config, fleet) == "AR":
        gaps, place = (
            exp(theta["transfIRARdist"][config.keyCorObs[fleet.number, fleet.gaps]]),
            np.arange(fleet.width - 1),
        )
        between = (np.minimum(row, column)[..., None] <= place) & (place < np.maximum(row, column)[..., None])
        chained = exp(math.log(0.5) * (gaps * between).sum(-1))
        return chained * (both | (row == column)) if config.is_composition(fleet) else chained
    keys = np.full(row.shape, -1)
    first = sum(unstructured_size(config, earlier) for earlier in fleets[: fleet.number])
    keys[(row > column) & both] = first + np.arange(unstructured_size(config, fleet))
    lower = (pick(theta["sigmaObsParUS"], keys) + np.eye(fleet.width)).node()
    lower = (lower / sqrt((lower * lower).sum(-1))[:, None]).node()
    return (lower[:, None, :] * lower[None, :, :]).sum(-1).node()


def total_keys(config: SamConfig, stock: Stock, fleet: DataSeries) -> Ints:
    """For each year of a composition, its element of logSdLogTotalObs.

    As in R, those go each year to the fleets that have a row in it, so a fleet takes that of an earlier one that has
    none. The empty years that lengthen the catches to the surveys' years are no rows.
    """
    years, keys = np.arange(fleet.rows.start, fleet.rows.stop), np.zeros(fleet.length, np.int64)
    for earlier in filter(config.is_composition, config.series(stock)[: fleet.number]):
        added = np.isin(stock.first_year + years, stock.added_years if earlier.is_catch else ())
        added |= np.isin(years, earlier.absent)
        keys += (earlier.rows.start <= years) & (years < earlier.rows.stop) & ~added
    return keys
