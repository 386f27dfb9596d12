"""The fit of a `Formulation` to one set of data, with intervals and checks."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mse.assessment.fit import AgeFit, Check, Fit
from mse.assessment.fitted import frame
from mse.assessment.series import DataSeries
from mse.assessment.statistical.formulation import Formulation, SearchState
from mse.assessment.statistical.keys import StatisticalKeys
from mse.assessment.statistical.refit import WarmRefitter
from mse.numerics import optimum
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

NORMAL_95 = 1.96
LOOSE, LOST = 0.75, 2.0  # of the standard error of the last log SSB: a warning, and a failure


class StatisticalFit(AgeFit):
    """The minimum of a model's objective."""

    formulation_type: ClassVar[type[Formulation]]
    jitter: ClassVar[float]  # the standard deviation by which restarts move each parameter
    simpler: ClassVar[str]  # advice on how to ask less of the data

    def __init__(self, settings: StatisticalKeys, stock: Stock, start: tuple[Floats, Floats] | None = None) -> None:
        self.settings, self.stock, self.formulation = settings, stock, self.formulation_type.of(settings, stock)
        data = self.formulation.data(stock)
        at = self.optimum = optimum.fit(self.formulation.program, data, *(start or self.formulation.start(stock)))
        self.nll = at.value
        self.n, self.f = (table[0] for table in self.formulation.estimates(data, at.parameters[None], at.states[None]))

    @abstractmethod
    def year_covariance(self) -> Floats:
        """For each year, the covariance of log N at age followed by log F at age."""

    @abstractmethod
    def own_checks(self) -> list[Check]:
        """Those that mean something for this model alone, once it has converged."""

    def refit(self, stock: Stock) -> AgeFit:
        """Check and fit other data of the same stock, with the same settings."""
        return type(self)(self.settings, self.settings.check(stock))

    def restarts(self, streams: Streams) -> list[Fit]:
        """The fit again from jittered starting values, once per stream."""
        at = self.optimum
        moved = at.parameters + self.jitter * streams.normal("restart", len(at.parameters))
        return [type(self)(self.settings, self.stock, (row[None], at.states[None])) for row in moved]

    def refitter(self) -> WarmRefitter:
        """What the loop needs to refit this model every year, starting from this fit."""
        at = self.optimum
        base = SearchState(at.parameters[None], at.states[None], at.covariance(floor=0.1)[None])
        return WarmRefitter(self.formulation_type, self.settings, base)

    def draws(self, streams: Streams, uncertain: bool) -> tuple[Floats, Floats, Floats]:
        """Parameters, N and F for each replicate: from the normal approximation, or else the estimates."""
        at = self.optimum
        if uncertain:
            vectors, states = at.draw(streams.normal(self.model, len(at.parameters) + len(at.states)), at.free)
        else:
            vectors, states = (np.tile(values, (len(streams), 1)) for values in (at.parameters, at.states))
        return vectors, *self.formulation.estimates(at.data, vectors, states)

    def future_gears(self, gear: Callable[[DataSeries], Gear]) -> tuple[Gear | None, ...]:
        """Each fleet's gear, blind at the ages that the fleet has never reported. A fleet without data has none."""

        def limited(fleet: DataSeries) -> Gear:
            whole, never = gear(fleet), np.isnan(fleet.values(self.stock)).all(axis=0)
            return replace(whole, log_q=np.where(never, np.nan, whole.log_q))

        return tuple(limited(each) if (each.values(self.stock) > 0).any() else None for each in self.formulation.fleets)

    def summary(self) -> pd.DataFrame:
        """Recruits (thousands), SSB, Fbar, total biomass and catch (tonnes) by year, with 95% intervals."""
        columns: dict[str, Any] = {"year": self.years}
        for name, value in self.quantities(self.n, self.f).items():
            with np.errstate(all="ignore"):
                reach = np.exp(NORMAL_95 * np.where(value == 0.0, 0.0, self.log_errors[name]))
                columns |= {name: value, f"{name}_low": value / reach, f"{name}_high": value * reach}
        return frame(columns)

    @cached_property
    def log_errors(self) -> dict[str, Floats]:
        """The standard error of the log of each reported series, by the delta method."""
        covariance, step, ages = self.year_covariance(), 1e-6, self.n.shape[1]
        factors = np.exp(step * np.eye(2 * ages))[:, None]
        with np.errstate(all="ignore"):
            here = self.quantities(self.n, self.f)
            moved = self.quantities(self.n * factors[..., :ages], self.f * factors[..., ages:])
            slopes = {name: np.log(moved[name] / here[name]) / step for name in here}
            return {name: np.sqrt(np.einsum("iy,yij,jy->y", x, covariance, x)) for name, x in slopes.items()}

    def parameters(self) -> pd.DataFrame:
        """A row per parameter: name, index, estimate, sd and label. One that the data do not touch has no estimate."""
        at, table = self.optimum, frame(self.formulation.names, columns=["name", "label"])
        table["index"] = table.groupby("name").cumcount()
        table["estimate"] = np.where(at.unused, np.nan, at.parameters)
        table["sd"] = np.where(at.unused, np.nan, np.sqrt(np.diag(at.covariance())))
        return table[["name", "index", "estimate", "sd", "label"]]

    def facts(self) -> dict[str, Any]:
        """Also the number of parameters and the largest gradient."""
        at = self.optimum
        return super().facts() | {"n_parameters": int(at.free.sum()), "max_gradient": float(np.abs(at.gradient).max())}

    def checks(self) -> list[Check]:
        """The gradient, the Hessian, the standard error of the last SSB, and then the model's own checks."""
        return list(self._checks)

    @cached_property
    def _checks(self) -> list[Check]:
        at = self.optimum
        if not (np.isfinite(at.value) and np.isfinite(at.hessian).all()):
            advice = f"Check the data for values of the wrong size. {self.simpler}"
            return [Check("Objective", "failed", "The objective is not finite around the last point tried.", advice)]
        worst = int(np.argmax(np.abs(at.gradient)))
        curvatures, directions = np.linalg.eigh(at.hessian[np.ix_(at.free, at.free)])
        flattest = self._name(np.flatnonzero(at.free)[np.argmax(np.abs(directions[:, 0]))])
        slope = f"The largest gradient is {abs(at.gradient[worst]):.1e}, for {self._name(worst)}"
        curved = f"The least curvature is {curvatures[0]:.2g}, mostly along {flattest}; it must be above 0."
        checks = [
            Check.of(
                "Gradient", at.level, f"{slope}, and a further step would gain {at.gain:.0e}.", self.simpler, fatal=True
            ),
            Check.of("Hessian", curvatures[0] > 1e-6, curved, self.simpler, fatal=True),
        ]
        if any(check.status == "failed" for check in checks):
            return checks
        error = self.log_errors["ssb"][-1]
        size = f"a standard error of {error:.2g}" if np.isfinite(error) else "no finite standard error"
        size = f"The log of SSB in {self.years[-1]} has {size}."
        advice = "The data say little about the size of the stock. Add a survey, or lower estimator.flat_age."
        return [
            *checks,
            Check.of("Stock size", error <= LOOSE, size, advice, fatal=error > LOST),
            *self.own_checks(),
        ]

    def _name(self, at: int) -> str:
        name, label = self.formulation.names[at]
        return f"{name} ({label})" if label else name
