"""Biology as processes: the density of each field and of its table, where a fit starts, and how a field goes on."""

import math

import numpy as np

from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.field_keys import FieldKeys, fields_of
from mse.assessment.sam.model import Blocks
from mse.assessment.sam.states import States
from mse.numerics import chain_field
from mse.numerics.graph import Expr, exp, log_gamma, normal, square
from mse.numerics.program import Kind
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.fields import SHARE, Field, natural, off_the_ends

MOST_PRECISION = 1000.0  # of the beta distribution of a measured maturity
_WIDEST_LOGIT = 8.0  # of a start: the beta term is not convex far from the data


def _pairs(field: FieldKeys) -> list[tuple[Ints, Ints]]:
    """For each link, the ages that it joins in one year and the next: the same age, a cohort, and the oldest age."""
    ages = np.arange(len(field.mean_keys))
    return [(ages, ages), (ages[:-1], ages[1:]), (ages[-1:], ages[-1:])][: field.switch + 1]


def _link_shapes(field: FieldKeys) -> Floats:
    """What each link adds to the precision of two successive years, along the last axis."""
    early, late = np.split(np.eye(2 * len(field.mean_keys)), 2)
    return np.stack([(early[a] - late[b]).T @ (early[a] - late[b]) for a, b in _pairs(field)], axis=-1)


def density(states: States, field: FieldKeys) -> Expr:
    """The negative log density of a field, and of the values in its table."""
    theta, cells = states.theta, states.blocks[field.states][field.rows(states.stock).start :]
    x, log_scale, links = cells - theta[field.means][field.mean_keys], theta[field.scale][0], theta[field.links]
    form = normal(x, log_scale).sum()
    for k, (early, late) in enumerate(_pairs(field)):
        form += (x[:-1, early] - x[1:, late]).apply(Kind.LOSS).sum() * exp(links[k] - 2.0 * log_scale)
    link, own = (exp(links) * _link_shapes(field)).sum(-1), states.graph.lift(np.eye(x.shape[1]))
    return form - 0.5 * chain_field.log_determinant(link, own, x.shape[0]) + _measurements(states, field)


def _measurements(states: States, field: FieldKeys) -> Expr:
    """Which cells have a value is data, since the loop fills in years that the real table lacks."""
    cells, error = states.fields[field.table], states.theta[field.error]
    shape = cells.shape[0], cells.shape[1]
    gate = states.data(shape, lambda stock: 1.0 - np.isnan(field.measured(stock)))
    if field.table != SHARE:
        seen = states.data(shape, lambda stock: np.nan_to_num(np.log(field.measured(stock))))
        return (normal(seen - cells, error[field.error_keys]) * gate).sum()

    def shares(stock: Stock) -> Floats:
        return off_the_ends(np.nan_to_num(field.measured(stock), nan=0.5))

    precision = MOST_PRECISION / (1.0 + exp(-error[0]))
    # These two cancel. Where the Hessian is indefinite, Gauss-Newton keeps the first: about the beta's curvature.
    information = 1.0 + precision * states.data(shape, lambda stock: shares(stock) * (1.0 - shares(stock)))
    terms = (cells.apply(Kind.LOSS) - 0.5 * square(cells)) * information - log_gamma(precision)
    for sign, logs in (
        (-1.0, states.data(shape, lambda stock: np.log(shares(stock)))),
        (1.0, states.data(shape, lambda stock: np.log1p(-shares(stock)))),
    ):
        part = precision / (1.0 + exp(sign * cells))
        terms = terms + log_gamma(part) - (part - 1.0) * logs
    return (terms * gate).sum()


def _on_scale(field: FieldKeys, stock: Stock) -> Floats:
    values = field.measured(stock)
    if field.table != SHARE:
        return np.log(values)
    shares = off_the_ends(values)
    return np.clip(np.log(shares / (1.0 - shares)), -_WIDEST_LOGIT, _WIDEST_LOGIT)


def _means(field: FieldKeys, values: Floats) -> Floats:
    parts = [values[:, field.mean_keys == key] for key in range(field.mean_keys.max() + 1)]
    return np.array([np.nansum(part) / max(np.isfinite(part).sum(), 1) for part in parts])


def rough_fields(stock: Stock, config: SamConfig) -> Blocks:
    """Each table on its field's scale, with the means in its gaps."""
    found = {}
    for field in fields_of(config):
        values = _on_scale(field, stock)
        found[field.states] = np.where(np.isnan(values), _means(field, values)[field.mean_keys], values)
    return found


def starting_values(stock: Stock, config: SamConfig) -> dict[str, Floats | float]:
    """Fields that are moderately smooth, and whose steps and errors share the changes from year to year."""
    found, link = dict[str, Floats | float](), 2.0
    for field in fields_of(config):
        values = _on_scale(field, stock)
        steps = np.diff(values, axis=0)
        log_step = 0.5 * math.log(max(np.nansum(steps**2) / max(np.isfinite(steps).sum(), 1), 1e-4))
        found |= {field.links: link, field.scale: log_step + 0.5 * link, field.means: _means(field, values)}
        found[field.error] = -2.0 if field.table == SHARE else log_step - 0.7
    return found


def estimates(config: SamConfig, blocks: Blocks) -> dict[str, Floats]:
    """The tables of biology that the fields stand for, with the years after them."""
    return {field.table: natural(field.table, blocks[field.states]) for field in fields_of(config)}


def going_on(field: FieldKeys, theta: dict[str, Floats], states: Floats) -> Field:
    """The field for the operating model, from parameters and the states of its table's years, by replicate."""
    link = sum(np.exp(theta[field.links][:, k, None, None]) * each for k, each in enumerate(_link_shapes(field).T))
    slope, root = chain_field.transition(np.asarray(link), np.eye(len(field.mean_keys)))
    error = theta[field.error][:, field.error_keys]
    return Field(
        table=field.table,
        states=states,
        mean=theta[field.means][:, field.mean_keys],
        slope=slope,
        root=root * np.exp(theta[field.scale])[..., None],
        error=MOST_PRECISION * natural(SHARE, error) if field.table == SHARE else np.exp(error),
    )
