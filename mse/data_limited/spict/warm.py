"""Refit SPiCT to many replicates, each from its own parameters, states and curvature of last year."""

import numpy as np

from mse.data_limited.spict.model import SpictModel
from mse.data_limited.spict.production import FASTEST, log_r, reference_points
from mse.numerics import laplace, optimum
from operating_models.arrays import Flags, Floats, Ints

STEPS = 10  # evaluations in a round. After each, the replicates that are left share fewer registers
WARM_ROUNDS, COLD_ROUNDS = 4, 8


class SpictWarmStart:
    """Where each replicate of a chunk last converged."""

    def __init__(self) -> None:
        self.theta, self.states, self.inverse_hessian = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0, 0))
        self.fitted = np.zeros(0, bool)  # has ever converged

    def refit(self, model: SpictModel, values: Floats, weights: Floats | float = 1.0) -> tuple[Flags, Flags]:
        """Returns where the fit converged, and where a warm one failed and a cold one was tried."""
        data, count, size = model.data(values, weights), len(values), len(model.free)
        if not len(self.fitted):
            self.theta, self.states = _starts(model, values)
            self.inverse_hessian, self.fitted = np.zeros((count, size, size)), np.zeros(count, bool)
        added = np.tile(self.states[:, -2:], len(model.time) - self.states.shape[1] // 2)
        self.states, ok = np.concatenate([self.states, added], axis=1), np.zeros(count, bool)
        rows = np.flatnonzero(self.fitted)
        ok[self._descend(model, data, rows, self.theta[rows], self.states[rows], self.inverse_hessian[rows])] = True
        retried, rows = self.fitted & ~ok, np.flatnonzero(~ok)
        if len(rows):
            ok[self._descend(model, data, rows, *_starts(model, values[rows]), None)] = True
        self.fitted |= ok
        return ok, retried

    def _descend(
        self, model: SpictModel, data: Floats, rows: Ints, theta: Floats, states: Floats, inverse: Floats | None
    ) -> list[int]:
        """Keep and list the rows that converge. One that runs off to an absurd growth rate is given up early."""
        program, tolerance, converged, cold = model.program, model.settings.tolerance, [], inverse is None
        for done in range(COLD_ROUNDS if cold else WARM_ROUNDS):
            if not len(rows):
                break
            if inverse is None or done in (1, 3, 5):
                at = laplace.evaluate(program, data[rows], theta, states, decrement=1e-11)
                states, inverse = at.states, optimum.curvature(program, data[rows], at, floor=(10.0, 0.1)[done > 0])
            end = laplace.minimise(
                program,
                data[rows],
                theta,
                states,
                inverse,
                gain=tolerance,
                decrement=0.01 * tolerance,
                evaluations=STEPS,
            )
            logs, trusted = model.logs(end.parameters), done > 0 or not cold
            credible = reference_points(logs, False)["f_msy"] < np.log(FASTEST)
            there = credible & np.isfinite(end.value) & (end.gain <= tolerance) & trusted
            lost = trusted & ~credible & ((log_r(logs) > np.log(2.0 * FASTEST)) | (end.gain <= tolerance))
            for name, found in (
                ("theta", end.parameters),
                ("states", end.states),
                ("inverse_hessian", end.inverse_hessian),
            ):
                getattr(self, name)[rows[there]] = found[there]
            converged += rows[there].tolist()
            going = np.isfinite(end.value) & ~lost & ~there
            rows, theta, states, inverse = (
                rows[going],
                end.parameters[going],
                end.states[going],
                end.inverse_hessian[going],
            )
        return converged


def _starts(model: SpictModel, values: Floats) -> tuple[Floats, Floats]:
    theta, states = zip(*map(model.start, values), strict=True)
    return np.array(theta), np.array(states)
