"""The yearly refit: each replicate starts from its own fit of last year, and is fitted afresh if that fails."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mse.assessment.fit import Refit
from mse.assessment.statistical.formulation import Formulation, SearchState
from mse.assessment.statistical.keys import StatisticalKeys
from mse.numerics import laplace, optimum
from operating_models.data import Stock

EVALUATIONS = 200  # a warm refit that needs more is retried cold


@dataclass(frozen=True, eq=False)
class WarmRefitter:
    """The fit to the real data, from which every replicate sets out."""

    formulation_type: type[Formulation]
    settings: StatisticalKeys
    base: SearchState

    def begin(self, replicates: int) -> Callable[[Stock], Refit]:
        start = SearchState(*(np.repeat(row, replicates, axis=0) for row in vars(self.base).values()))
        return StatisticalWarmStart(self.formulation_type, self.settings, start)


@dataclass
class StatisticalWarmStart:
    """Where each replicate of a chunk last converged."""

    formulation_type: type[Formulation]
    settings: StatisticalKeys
    last: SearchState

    def __call__(self, observed: Stock) -> Refit:
        model, tolerance = self.formulation_type.of(self.settings, observed), self.settings.tolerance
        begin, data = model.extend(self.last, observed), model.data(observed)
        data = np.broadcast_to(data, (len(begin.parameters), data.shape[-1]))
        end = laplace.minimise(
            model.program, data, begin.parameters, begin.states, begin.inverse_hessian,
            gain=tolerance, decrement=0.01 * tolerance, evaluations=EVALUATIONS,
        )  # fmt: skip
        ok = _settled(end, tolerance)
        retried = ~ok
        for row in np.flatnonzero(retried).tolist():
            cold = optimum.descend(model.program, data[row], *model.start(observed.replicates(row)), tolerance, None)
            settled = _settled(cold, tolerance)
            ok[row] = settled.any()
            source, at = (cold, np.argmin(np.where(settled, cold.value, np.inf))) if ok[row] else (begin, row)
            for name in vars(begin):  # after a failure, next year starts from the last fit that converged
                getattr(end, name)[row] = getattr(source, name)[at]
        self.last = SearchState(end.parameters, end.states, end.inverse_hessian)
        n, f = model.estimates(data, end.parameters, end.states)
        return Refit(n=n, f=f, ok=ok, retried=retried)


def _settled(end: laplace.LaplaceResult, tolerance: float) -> np.typing.NDArray[np.bool_]:
    return (np.abs(end.gain) <= tolerance) & np.isfinite(end.value)
