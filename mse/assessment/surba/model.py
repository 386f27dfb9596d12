"""SURBA's sum of squares. All unknowns are states of a graph, so Newton's method has a banded Hessian."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mse.assessment.surba.keys import SurbaKeys
from mse.assessment.surba.surveys import Surveys
from mse.assessment.vpa.registers import ByReplicate
from mse.numerics import laplace
from mse.numerics.graph import Expr, Graph, concatenate, normal
from mse.numerics.program import Program
from mse.numerics.sparsity import compile_graph
from operating_models.arrays import Flags, Floats, Ints
from operating_models.population import total

_TIE = 1e-4  # a faint pull towards its neighbour, for an unknown that no index bears on
_DECREMENT = 1e-11


@dataclass(frozen=True, kw_only=True)
class SurbaSolution(ByReplicate):
    """Where the search ended."""

    cohorts: Floats  # log abundance where each enters the table, the oldest first
    year_effects: Floats  # but for the last year
    age_effects: Floats  # but for the reference age and the oldest
    scales: Floats  # the log scale of each survey in use but the first, if they are estimated
    log_n: Floats  # by year and age
    z: Floats
    residuals: Floats  # by series and the model's year, unweighted
    squares: Floats
    ok: Flags

    @property
    def unknowns(self) -> list[Floats]:
        return [self.cohorts, self.year_effects, self.age_effects, self.scales]


@lru_cache(maxsize=128)
def _build(
    years: int, ages: int, reference: int, smoothing: float, series: tuple[tuple[int, int, float], ...]
) -> tuple[Program, Ints]:
    """The program and the order of its states. A series is the number of its scale, its age and its time of year."""
    scale_of, age_of, time_of = (np.array(values) for values in zip(*series, strict=True))
    graph = Graph()
    cohorts, effects = graph.states(np.arange(1 - ages, years)), graph.states(np.arange(years - 1))
    by_age, scales = graph.states(np.full(ages - 2, years)), graph.states(np.full(scale_of.max(), years))
    logs, root_weights = graph.data((len(series), years)), graph.data((len(series), years))
    f = concatenate([effects, (effects[-3:].sum() / 3.0)[None]])
    own = np.minimum(np.arange(ages), ages - 2)
    products = (f[:, None] * by_age[None, :]).node()
    z = concatenate([products[:, :reference], f.node()[:, None], products[:, reference:]], axis=1)[:, own]
    columns = [cohorts[ages - 1 :]]
    for age in range(1, ages):
        columns.append(concatenate([cohorts[ages - 1 - age][None], columns[-1][:-1] - z[:-1, age - 1]]).node())
    log_n = concatenate([column[:, None] for column in columns], axis=1)
    cells = np.arange(years)[None, :], age_of[:, None]
    scale = concatenate([graph.lift(np.zeros(1)), scales])[scale_of][:, None]
    residuals = (logs - log_n[cells] + z[cells] * time_of[:, None] - scale).node()

    def half_squares(values: Expr) -> Expr:
        return normal(values, 0.0).sum()

    changes = effects[1:] - effects[:-1]
    aged = concatenate([z[0, ages - 2 :: -1], graph.lift(np.zeros(years - 1))])  # the first year's are a year apart
    ties = concatenate([cohorts[1:] - cohorts[:-1] - aged, changes, by_age - 1.0, scales])
    joint = half_squares(residuals * root_weights) + half_squares(changes * smoothing**0.5) + half_squares(ties * _TIE)
    report = concatenate([table.reshape(int(np.prod(table.shape))) for table in (log_n, z, residuals)])
    return compile_graph(joint, report=report), graph.state_order()


def solve(surveys: Surveys, surba: SurbaKeys, start: list[Floats] | None = None) -> SurbaSolution:
    """Newton's method from the `unknowns` of a solution, which may be of fewer years, or else from the indices."""
    indices, (years, ages) = surveys.indices, surveys.shape
    inside = (indices.column >= surveys.columns.start) & (indices.column < surveys.columns.stop)
    age_of = np.clip(indices.column - surveys.columns.start, 0, ages - 1)
    weights = surveys.weights[..., surveys.rows] * inside[:, None]
    logs = np.nan_to_num(indices.logs - surveys.offsets[..., None])[..., surveys.rows].reshape(-1, len(indices), years)
    weights = np.broadcast_to(weights, logs.shape)
    scaled = np.unique(indices.survey[weights.any(axis=(0, 2))])[: None if surba.scale == "estimated" else 1]
    scale_of = np.searchsorted(scaled, indices.survey) * np.isin(indices.survey, scaled)
    series = tuple(zip(scale_of.tolist(), age_of.tolist(), indices.start.tolist(), strict=True))
    program, order = _build(years, ages, surveys.reference, surba.smoothing, series)

    sizes = years + ages - 1, years - 1, ages - 2, len(scaled) - 1
    if start is None:
        start = [np.zeros((1, 1)), np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1))]
    parts = [
        np.pad(part, ((0, 0), (0, max(size - part.shape[1], 0))), "edge")[:, :size]
        for part, size in zip(start, sizes, strict=True)
    ]
    data = np.concatenate([logs, np.sqrt(weights)], axis=1).reshape(len(logs), -1)
    end = laplace.evaluate(program, data, np.zeros(0), np.concatenate(parts, axis=1)[:, order], decrement=_DECREMENT)
    cohorts, effects, by_age, scales = np.split(end.states[:, np.argsort(order)], np.cumsum(sizes)[:-1], axis=1)
    log_n, z, residuals = np.split(end.fetched, [years * ages, 2 * years * ages], axis=1)
    residuals = residuals.reshape(-1, len(indices), years)
    return SurbaSolution(
        cohorts=cohorts,
        year_effects=effects,
        age_effects=by_age,
        scales=scales,
        log_n=log_n.reshape(-1, years, ages),
        z=z.reshape(-1, years, ages),
        residuals=np.where(weights > 0.0, residuals, np.nan),
        squares=total(total(weights * residuals**2)) + surba.smoothing * total(np.diff(effects) ** 2),
        ok=np.isfinite(end.value),
    )
