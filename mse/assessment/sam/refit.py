"""SAM's yearly refit: each replicate starts from its own parameters, states and curvature of last year."""

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from mse.assessment.fit import Refit
from mse.assessment.sam import fields, start
from mse.assessment.sam.config import SamConfig
from mse.assessment.sam.constraints import Constraints
from mse.assessment.sam.gears import fished
from mse.assessment.sam.likelihood import build_model, sampled_ages
from mse.assessment.sam.model import Blocks, SamModel
from mse.assessment.sam.states import closed
from mse.assessment.sam.weights import ObservationWeights
from mse.assessment.series import model_years
from mse.numerics import laplace, optimum
from operating_models.arrays import Floats, Ints
from operating_models.data import Stock
from operating_models.data.beyond import with_earlier_years
from operating_models.errors import require
from operating_models.population import survivors

LAST_STEP_LIMIT = 0.04  # times the root of the tolerance: how far the last step may move any log N or log F
EVALUATIONS = 60  # a warm refit that needs more is retried cold
EVALUATIONS_WITH_TAILS = 10
_models: dict[str, dict[tuple[tuple[int, bytes], ...], SamModel]] = {}  # this process's, for its last few refitters


@dataclass(frozen=True, eq=False)
class SamRefitter:
    """The fit to the real data, from which every replicate sets out."""

    stock: Stock
    config: SamConfig
    weights: ObservationWeights
    tolerance: float
    parameters: Floats
    states: Blocks
    inverse_hessian: Floats
    bounds: tuple[Floats, Floats]
    constraints: Constraints
    closed_from: int  # the first row in which a year without catches is a closure
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        return SamWarmStart(self, replicates)

    def model(self, observed: Stock) -> SamModel:
        """The model for data of this shape. All chunks meet the same shapes, so each is built once."""
        if self.token not in _models and len(_models) >= 4:
            del _models[next(iter(_models))]
        built = _models.setdefault(self.token, {})
        shape = tuple(
            (fleet.length, sampled_ages(observed, fleet, fleet.values(self.stock)).tobytes() * (fleet.width > 1))
            for fleet in self.config.series(observed)
        )
        if shape not in built:
            built[shape] = build_model(
                observed, self.config, self.weights, self.stock, self.closed_from, self.constraints
            )
        return built[shape]


def _catch_names(stock: Stock) -> list[str]:
    return [each.name for each in (*stock.fleets, *stock.catch_sums)]


def _cells(stock: Stock, config: SamConfig) -> int:
    return sum(fleet.length * fleet.width for fleet in config.series(stock))


class SamWarmStart:
    """Where each replicate of a chunk last converged."""

    def __init__(self, base: SamRefitter, replicates: int) -> None:
        self.base, self.bounds = base, base.bounds
        self.cells = _cells(base.stock, base.config)

        def each(values: Floats) -> Floats:
            return np.broadcast_to(values, (replicates, *values.shape))

        self.parameters, self.inverse_hessian = each(base.parameters), each(base.inverse_hessian)
        self.states = {name: each(values) for name, values in base.states.items()}

    def __call__(self, observed: Stock) -> Refit:
        require(
            observed.last_year >= self.base.stock.last_year,
            f"A survey runs more than a year after the catches ({observed.last_year}), and the truth does not. Take "
            "the truth from SAM too, or leave those years out with stock.survey_years.",
        )
        config = self.base.config
        require(
            not config.fleet_count or _catch_names(observed) == _catch_names(self.base.stock),
            "SAM fits the fleets apart, but the truth does not have the same ones. Give it those fleets, or set "
            "estimator.by_fleet=false.",
        )
        shown, observed = observed.first_year, with_earlier_years(observed)
        base, model = self.base, self.base.model(observed)
        self._extend(observed)
        self.cells, before = _cells(observed, base.config), self.cells
        inverse_hessian = self.inverse_hessian * (before / self.cells)  # curvature grows with the data
        data, states = model.data(observed), model.pack(self.states)
        end = laplace.minimise(
            model.program, data, self.parameters, states, inverse_hessian,
            gain=base.tolerance, leap=LAST_STEP_LIMIT * math.sqrt(base.tolerance), decrement=0.1 * base.tolerance,
            evaluations=EVALUATIONS_WITH_TAILS if base.config.has_tails else EVALUATIONS, bounds=self.bounds,
        )  # fmt: skip
        retried = ~(end.gain <= base.tolerance)
        summed = config.fleet_count and observed.catch_sums
        if retried.any() and (config.has_tails or len(config.keyVarLogP) or summed):
            self._keep_parameters(model, data, np.flatnonzero(retried), states, end)
        if len(failed := np.flatnonzero(~(end.gain <= base.tolerance))):
            self._retry_cold(model, data, failed, observed, end)
        ok = end.gain <= base.tolerance
        if not ok.all():  # next year starts from the last fit that converged
            end.parameters[~ok], end.states[~ok] = self.parameters[~ok], states[~ok]
            end.inverse_hessian[~ok] = base.inverse_hessian
        self.parameters, self.inverse_hessian = end.parameters, end.inverse_hessian
        self.states = model.unpack(end.states)
        n, estimates = np.exp(self.states["logN"]), fields.estimates(base.config, self.states)
        rows = slice(shown - observed.first_year, None)
        estimates = {name: table[:, rows] for name, table in estimates.items()}
        f, fleet_f = self._f(observed)
        by_fleet = fleet_f[:, :, rows] if base.config.fleet_count else None
        return Refit(n=n[:, rows], f=f[:, rows], ok=ok, retried=retried, estimates=estimates, fleet_f=by_fleet)

    def _f(self, observed: Stock) -> tuple[Floats, Floats]:
        """In all, and by fleet."""
        config, log_f = self.base.config, self.states["logF"]
        return fished(config, log_f, closed(observed, config, log_f.shape[1], self.base.closed_from))

    def _extend(self, observed: Stock) -> None:
        """Add the new years' states: last year's F and recruits, and the survivors. `pack` does the other blocks."""
        while (row := self.states["logN"].shape[1]) < model_years(observed):
            n, f = np.exp(self.states["logN"][:, -1]), self._f(observed)[0][:, -1]
            m = np.exp(self.states["logNM"]) if "logNM" in self.states else observed.biology.natural_mortality
            z = f + m[..., min(row, m.shape[-2]) - 1, :]
            later = np.log(survivors(n, z, n[:, 0], bool(self.base.config.maxAgePlusGroup[0])))
            self.states["logN"] = np.concatenate([self.states["logN"], later[:, None]], axis=1)
            self.states["logF"] = np.concatenate([self.states["logF"], self.states["logF"][:, -1:]], axis=1)

    def _keep_parameters(
        self, model: SamModel, data: Floats, rows: Ints, states: Floats, end: laplace.LaplaceResult
    ) -> None:
        """Find those rows' states at last year's parameters, and put the result into `end`.

        Under heavy tails, in the shares of spawning components and in the fleets' shares of a sum, a mode of the states
        can vanish. The Laplace likelihood rises without bound on the way there, so a refit that heads for such a point
        has no optimum to find, from any start.
        """
        at = laplace.evaluate(model.program, data[rows], self.parameters[rows], states[rows], decrement=1e-4)
        end.parameters[rows], end.states[rows] = self.parameters[rows], at.states
        end.inverse_hessian[rows] = self.base.inverse_hessian * (_cells(self.base.stock, self.base.config) / self.cells)
        end.gain[rows] = np.where(np.isfinite(at.value), 0.0, np.inf)

    def _retry_cold(
        self, model: SamModel, data: Floats, rows: Ints, observed: Stock, end: laplace.LaplaceResult
    ) -> None:
        """Fit those rows afresh, and put the result into `end`."""
        config, vectors, states = self.base.config, [], []
        for row in rows:
            stock = observed.replicates(int(row))
            rough = start.rough_states(stock, config)
            candidates = self.base.constraints.starts(start.starting_values(stock, config, rough))
            vectors.append(np.clip(candidates[len(candidates) // 2], *self.bounds))
            states.append(model.pack(rough))
        cold = optimum.descend(
            model.program, data[rows], np.array(vectors), np.array(states), 1e-3 * self.base.tolerance, self.bounds
        )
        for name in ("gain", "parameters", "states", "inverse_hessian"):
            getattr(end, name)[rows] = getattr(cold, name)
