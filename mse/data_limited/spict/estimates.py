"""SPiCT's estimates, their uncertainty, its peels and its forecast."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import Z95, LimitedFit
from mse.data_limited.series import SeriesTable
from mse.data_limited.spict import acceptance, production
from mse.data_limited.spict.diagnostics import one_step_residuals, residual_tests
from mse.data_limited.spict.forecast import Belief
from mse.data_limited.spict.keys import SpictKeys
from mse.data_limited.spict.model import SpictModel
from mse.data_limited.spict.observations import Observations, fitted_series
from mse.data_limited.spict.production import Logs
from mse.data_limited.spict.seasons import log_factors
from mse.numerics import laplace, optimum
from operating_models.arrays import Floats, Ints
from operating_models.data.sheets import as_text
from operating_models.errors import InputError
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


Quantity = Callable[[Logs, Floats, Floats], Floats]
"""The log of something, from the parameters and from log B and log F with a row per group of nodes."""


def with_interval(name: str, log_value: Floats, sd: Floats) -> dict[str, Floats]:
    ends = {"": 0.0, "_low": -Z95, "_high": Z95}
    return {name + end: np.exp(np.minimum(log_value + (z * sd if z else 0.0), 700.0)) for end, z in ends.items()}


class SpictEstimates(LimitedFit):
    """Fitted from the R package's starting values. If that fails, from jittered ones."""

    model, kind = "SPiCT", "spict"

    def __init__(self, table: SeriesTable, settings: SpictKeys, peels: int = 5, restarts: int = 10) -> None:
        self.peel_count, self.restart_count = peels, restarts  # for the checks, which refit when they are asked for
        self.table, self.settings, self.seen = table, settings, Observations.of(table)
        self.stochastic = settings.reference_points == "stochastic"
        self.laplace = model = SpictModel(self.seen, settings, by_year=True)
        self.data = model.data(self.seen.value)
        self.optimum = optimum.fit(model.program, self.data, *self.starts(0))
        if not acceptance.is_minimum(self.optimum):
            again = optimum.fit(model.program, self.data, *self.starts(8))
            self.optimum = again if acceptance.is_minimum(again) else self.optimum
        if not np.isfinite(self.optimum.value):
            self.optimum = next(filter(acceptance.is_minimum, self._from_each_start()), self.optimum)
        self.nll, self.logs = self.optimum.value, model.logs(self.optimum.parameters)

    def _from_each_start(self) -> Iterator[optimum.Optimum]:
        """The lowest first. The lowest of all may be a singular point of the Laplace approximation, and no fit."""
        program = self.laplace.program
        ends = optimum.descend(program, self.data, *self.starts(8), 1e-7, None)
        for row in np.argsort(ends.value)[: np.isfinite(ends.value).sum()]:
            yield optimum.fit(program, self.data, ends.parameters[row, None], ends.states[row, None])

    @property
    def fitted_series(self) -> SeriesTable:
        """The total catch, the indices and the effort, zeros included."""
        return replace(self.table, series=fitted_series(self.table))

    def starts(self, count: int) -> tuple[Floats, Floats]:
        """So many starting values within a factor of 10 of the usual ones; for 0, those."""
        draws = Streams(0, range(count)).uniform("spict", len(self.laplace.free)) if count else np.array([[0.5]])
        return self.laplace.start(self.seen.value, np.log(10.0) * (2.0 * draws - 1.0))

    @cached_property
    def converged(self) -> bool:  # the acceptance checks only warn, so they need not be run for this
        """Whether the search ended at a minimum with finite reference points."""
        return all(check.status != "failed" for check in self.convergence())

    def convergence(self) -> list[Check]:
        """The checks without which the fit gives no status and no advice."""
        return acceptance.convergence(self.optimum, self.laplace.free, lambda: self.points(self.logs))

    def points(self, logs: Logs) -> dict[str, Floats]:
        """The logs of Bmsy, Fmsy and MSY at some log parameters."""
        return production.reference_points(logs, self.stochastic)

    def estimate(self, quantity: Quantity, nodes: Ints) -> tuple[Floats, Floats]:
        """A log quantity for each row of nodes, and its standard deviation, counting states and parameters."""
        at, model, step = self.optimum, self.laplace, 1e-6
        places = (2 * nodes[:, :, None] + np.arange(2)).reshape(len(nodes), -1)

        def value(theta: Floats, states: Floats) -> Floats:
            return quantity(model.logs(theta), states[:, ::2], states[:, 1::2]) + np.zeros(len(nodes))

        def slope(of_theta: Floats | float, of_states: Floats) -> Floats:
            above, below = (value(at.parameters + s * of_theta, states + s * of_states) for s in (step, -step))
            return (above - below) / (2.0 * step)

        states, fetch = (
            at.states[places],
            laplace.matrix_places(model.program, "inverse", places[..., None], places[:, None]),
        )
        given = laplace.evaluate(model.program, self.data, at.parameters, at.states, fetch=fetch).fetched[0]
        with np.errstate(all="ignore"):
            own = np.array([slope(0.0, unit) for unit in np.eye(places.shape[1])])
            carried = np.array(
                [slope(u, row[places]) for u, row in zip(np.eye(len(model.free)), at.state_slopes, strict=True)]
            )
            variance = np.einsum("ig,gij,jg->g", own, given, own)
            variance += np.einsum("ig,ij,jg->g", carried, at.covariance(), carried)
            return value(at.parameters, states), np.sqrt(variance) if self.converged else np.nan * variance

    def quantities(self) -> dict[str, Quantity]:
        """Means over a group of nodes, which for the catch is a calendar year. F is without its seasonal pattern."""

        def mean(logs: Floats) -> Floats:
            return np.log(np.exp(logs).mean(axis=1))

        return {
            "b": lambda logs, b, f: mean(b),
            "f": lambda logs, b, f: mean(f),
            "b_bmsy": lambda logs, b, f: mean(b) - self.points(logs)["b_msy"],
            "f_fmsy": lambda logs, b, f: mean(f) - self.points(logs)["f_msy"],
            "catch": lambda logs, b, f: mean(b + f + log_factors(logs, self.laplace.steps)),
        }

    @cached_property
    def states(self) -> pd.DataFrame:
        """B, F and their ratios to Bmsy and Fmsy at every node, with 95% intervals."""
        columns, nodes = {"time": self.laplace.time}, np.arange(len(self.laplace.time))[:, None]
        for name in ("b", "f", "b_bmsy", "f_fmsy"):
            columns |= with_interval(name, *self.estimate(self.quantities()[name], nodes))
        return frame(columns)

    @property
    def last(self) -> pd.Series[float]:
        """At the last observation."""
        return self.states.iloc[self.laplace.last]

    def summary(self) -> pd.DataFrame:
        """Each year's mean exploitable biomass (as tsb), mean F (as fbar), their ratios, and the model's catch."""
        nodes = self.laplace.year_nodes()
        columns = {"year": np.round(self.laplace.time[nodes[:, 0]]).astype(int)}
        for name, quantity in self.quantities().items():
            columns |= with_interval({"b": "tsb", "f": "fbar"}.get(name, name), *self.estimate(quantity, nodes))
        return frame(columns)

    def _of_parameters(self, quantity: Callable[[Logs], Floats]) -> dict[str, float]:
        (value,), (sd,) = self.estimate(lambda logs, b, f: quantity(logs), np.zeros((1, 1), np.int64))
        estimate, low, high = with_interval("", value, sd).values()
        return {"estimate": float(estimate), "sd": float(sd), "low": float(low), "high": float(high)}

    def parameters(self) -> pd.DataFrame:
        """Estimates on the natural scale. `sd` is that of the log, and 0 for a fixed parameter."""
        model, rows = self.laplace, []
        labels = {
            f"{p}{s}": name for s, name in zip(model.suffixes, self.seen.indices, strict=True) for p in ("q", "sigma_i")
        }
        for name in model.names:
            found = self._of_parameters(itemgetter(name))
            rows.append({"name": name, "index": 0, **found, "label": as_text(labels.get(name, ""))})
        return frame(rows)

    def seasonal_pattern(self) -> pd.DataFrame:
        """F over its yearly level at each step of the year, with 95% intervals."""
        steps = self.laplace.steps
        factors = self.estimate(lambda logs, b, f: log_factors(logs, steps), np.zeros((steps, 1), np.int64))
        return frame({"time": np.arange(steps) / steps, **with_interval("factor", *factors)})

    def reference_points(self) -> pd.DataFrame:
        """Those in use, the deterministic ones, and r."""
        noisy = "stochastic" if self.stochastic and self.logs["n"] > 0.0 else "deterministic"

        def point(name: str, stochastic: bool, share: float = 1.0) -> Callable[[Logs], Floats]:
            return lambda logs: production.reference_points(logs, stochastic)[name] + np.log(share)

        rows = [(name, point(name, self.stochastic), noisy) for name in ("b_msy", "f_msy", "msy")]
        rows += [
            (name, point("b_msy", self.stochastic, x), f"{x} Bmsy") for name, x in (("b_trigger", 0.5), ("b_lim", 0.3))
        ]
        rows += [(f"{name}_deterministic", point(name, False), "deterministic") for name in ("b_msy", "f_msy", "msy")]
        rows += [("r", production.log_r, "intrinsic growth rate")]
        table = frame([{"name": name, **self._of_parameters(each), "basis": basis} for name, each, basis in rows])
        return table.rename(columns={"estimate": "value"})

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Every observation with its period, fitted value and one-step-ahead residual."""
        seen, at = self.seen, self.optimum
        return frame({
            "series": [as_text(seen.names[each]) for each in seen.series],
            "time": seen.time,
            "duration": seen.duration,
            "observed": seen.value,
            "fitted": self.laplace.predicted(at.parameters, at.states),
            "residual": one_step_residuals(self.laplace, at.parameters, at.states),
        })  # fmt: skip

    def residual_tests(self) -> pd.DataFrame:
        """For each series, the P values of tests for bias, autocorrelation and normality."""
        groups = self.residuals.groupby("series", sort=False).residual
        return frame([{"series": name, **residual_tests(each.to_numpy())} for name, each in groups])

    @cached_property
    def peels(self) -> dict[int, SpictEstimates | str]:
        """By the years taken off: the fit, or why there is none."""
        peels: dict[int, SpictEstimates | str] = {}
        for years in range(1, self.peel_count + 1):
            try:
                table = self.fitted_series.peeled(years)
                Observations.of(table).require_fittable(replace(table, source="The peel"), self.settings.steps_per_year)
                fit = type(self)(table, self.settings)
                failed = [check.finding for check in fit.convergence() if check.status == "failed"]
                peels[years] = failed[0] if failed else fit
            except InputError as error:
                peels[years] = str(error)
        return peels

    @cached_property
    def retrospective(self) -> pd.DataFrame:
        """The yearly ratios of the full fit, as peel 0, and of each peel that converged."""
        import pandas as pd

        fits = {0: self} | {years: fit for years, fit in self.peels.items() if not isinstance(fit, str)}
        tables = [fit.summary().filter(regex="year|msy").assign(peel=years) for years, fit in fits.items()]
        return pd.concat(
            [t[t.year + 1 <= fit.ends] for t, fit in zip(tables, fits.values(), strict=True)], ignore_index=True
        )

    @property
    def ends(self) -> float:
        """The time at which the step of the last observation ends."""
        return float(self.laplace.time[self.laplace.last]) + 1.0 / self.laplace.steps + 1e-9

    def peel_ends(self) -> pd.DataFrame:
        """Each peel's last whole year, beside the full fit's values for it, which end in _full."""
        table = self.retrospective
        last = table[table.peel > 0].groupby("peel").tail(1)
        return last.merge(table[table.peel == 0], on="year", suffixes=("", "_full"))

    def mohn_rho(self) -> dict[str, float]:
        """The mean relative gap between the peels' last years and the full fit, for B/Bmsy and F/Fmsy."""
        ends = self.peel_ends()
        return {name: float((ends[name] / ends[f"{name}_full"] - 1.0).mean()) for name in ("b_bmsy", "f_fmsy")}

    def belief(self, year: int | None = None, gap_catch: float | None = None) -> Belief:
        """At the start of a year: by default the first without data. `gap_catch` is assumed for the year before."""
        year, model, at = self.seen.next_year if year is None else year, self.laplace, self.optimum
        seen = self.seen if gap_catch is None else self.seen.with_catch(year - 1.0, 1.0, gap_catch)
        model = model if gap_catch is None else SpictModel(seen, self.settings, by_year=True)
        states = np.r_[at.states, np.tile(at.states[-2:], len(model.time) - len(self.laplace.time))]
        belief = Belief.at(-1, model, model.data(seen.value)[None], at.parameters[None], states[None])
        return (replace(belief, covariance=at.covariance()[None]) if gap_catch is None else belief).until(year)

    def production(self) -> pd.DataFrame:
        """Each year's surplus production, B(y+1) - B(y) + C(y), beside the curve's."""
        nodes, (b, f) = self.laplace.year_nodes(), self.optimum.states.reshape(-1, 2).T
        nodes = nodes[nodes[:, -1] < self.laplace.last]
        f = f + log_factors(self.logs, self.laplace.steps)[self.laplace.step_of_year]
        return frame({
            "year": np.round(self.laplace.time[nodes[:, 0]]).astype(int),
            "b": np.exp(b[nodes]).mean(axis=1),
            "surplus": np.exp(b[nodes[:, -1] + 1]) - np.exp(b[nodes[:, 0]]) + np.exp(b + f)[nodes].mean(axis=1),
            "curve": (np.exp(b) * production.growth(self.logs, b)[0])[nodes].mean(axis=1),
        })  # fmt: skip
