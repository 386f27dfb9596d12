"""The standard deviations and correlations of SAM's F steps and observations, from its parameters."""

import math

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.parameters import unstructured_size
from mse.assessment.series import DataSeries, fleets_of
from mse.numerics.graph import Expr, concatenate, exp, sqrt, tanh
from operating_models.arrays import Ints
from operating_models.data import Stock

Theta = dict[str, Expr]


def pick(values: Expr, keys: Ints) -> Expr:
    """The value of each key, and 0 where it is -1."""
    return concatenate([values, values.graph.lift(np.zeros(1))])[keys]


def f_log_sd(config: SamConfig, theta: Theta) -> Expr:
    """Each F state takes the key of its youngest age."""
    youngest = [int(np.argmax(config.keyLogFsta[0] == state)) for state in range(config.f_states)]
    return theta["logSdLogFsta"][config.keyVarF[0, youngest]]


def f_rho(config: SamConfig, theta: Theta) -> Expr:
    graph = theta["itrans_rho"].graph
    return tanh(theta["itrans_rho"][0]) if config.corFlag in (1, 2) else graph.lift(0.99 * (config.corFlag == 4))


def f_correlation(config: SamConfig, theta: Theta) -> Expr:
    rho, states = f_rho(config, theta).node(), np.arange(config.f_states)
    powers = [rho.graph.lift(np.ones(1))]
    for _ in states[1:]:
        powers.append((powers[-1] * rho if config.corFlag == 2 else rho[None]).node())
    return concatenate(powers)[np.abs(states[:, None] - states)]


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
    for earlier in filter(config.is_composition, fleets_of(stock)[: fleet.number]):
        added = np.isin(stock.first_year + years, () if earlier.number else stock.added_years)
        keys += (earlier.rows.start <= years) & (years < earlier.rows.stop) & ~added
    return keys
