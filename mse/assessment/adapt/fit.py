"""An ADAPT fit, with its residual bootstrap."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mse.assessment.adapt.kernel import F_BOUND
from mse.assessment.adapt.keys import AdaptKeys
from mse.assessment.adapt.problem import RECENT_YEARS, Problem, check_data
from mse.assessment.adapt.solve import AdaptRefitter, AdaptSolution, cold_start, solve
from mse.assessment.fit import AgeFit, Check, Fit
from mse.assessment.fitted import frame
from mse.assessment.forecast.recruits import with_unseen_cohorts
from mse.assessment.vpa.bootstrap import Residuals, gears, with_intervals
from operating_models.arrays import Flags, Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.errors import require
from operating_models.history import History
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


DRAWS = 10  # a replicate of the operating model draws again, so often at most, until its refit converges
VAGUE = 1.0  # a standard error of log survivors


class AdaptFit(AgeFit):
    """N and F from the survivors that fit the indices best. `Adapt.fit` makes one.

    Beside all that an `AgeFit` has, it gives `catchability`, and bootstrap intervals in its summary.

    Attributes
    ----------
    squares
        The weighted sum of the squared log residuals.
    """

    model = "ADAPT"
    captions: ClassVar[dict[str, str]] = {
        "catchability": "Catchability by survey and age, as index = q N, and the standard deviation of the log index."
    }

    def __init__(self, stock: Stock, adapt: AdaptKeys, start: Floats | None = None) -> None:
        self.stock, self.adapt, self.problem = stock, adapt, Problem.of(stock, adapt)
        self.solution, self._normal = solve(stock, adapt, self.problem, cold_start(stock) if start is None else start)
        self.n, self.f, self.squares = self.solution.n[0], self.solution.f[0], float(self.solution.squares[0])

    def refit(self, stock: Stock) -> AdaptFit:
        """Check and fit other data of the same stock, without the bootstrap."""
        check_data(stock, self.adapt)
        return AdaptFit(replace(stock, fbar=stock.fbar or self.stock.fbar), replace(self.adapt, bootstraps=0))

    def restarts(self, streams: Streams) -> list[Fit]:
        """The fit again from jittered starting values, once per stream."""
        starts = cold_start(self.stock) * np.exp(streams.normal("jitter", len(self.problem.free)))
        return [AdaptFit(self.stock, replace(self.adapt, bootstraps=0), start) for start in starts]

    def refitter(self) -> AdaptRefitter:
        """What the loop needs to refit ADAPT every year."""
        return AdaptRefitter(self.adapt)

    def facts(self) -> dict[str, Any]:
        """Also the sum of squares."""
        return super().facts() | {"sum_of_squares": self.squares if np.isfinite(self.squares) else None}

    def summary(self) -> pd.DataFrame:
        """Recruits (thousands), SSB, Fbar, total biomass and catch (tonnes) by year, with 95% bootstrap intervals."""
        drawn, draws = self._bootstrap, {}
        if drawn is not None:
            draws = self.quantities(drawn.n[drawn.ok], drawn.f[drawn.ok])
            del draws["catch"]  # it is taken as exact
        return frame({"year": self.years, **with_intervals(self.quantities(self.n, self.f), draws)})

    def parameters(self) -> pd.DataFrame:
        """The log survivors, with standard errors from the Jacobian."""
        cohorts = np.flatnonzero(self.problem.free)[::-1]
        return frame({
            "name": "log_survivors",
            "index": np.arange(len(cohorts)),
            "estimate": np.log(self.solution.survivors[0, cohorts]),
            "sd": self._errors[cohorts],
            "label": [self._label(cohort) for cohort in cohorts],
        })  # fmt: skip

    def catchability(self) -> pd.DataFrame:
        """A row per survey and age in use."""
        years, labels = np.count_nonzero(self.problem.weights, axis=1), self.problem.indices.labels(self.stock)
        table = frame({**labels, "q": np.exp(self.solution.log_q[0]), "sd": self._residuals.sd, "years": years})
        return table[years > 0].reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also the catchabilities."""
        return super().tables() | {"catchability": self.catchability()}

    def fitted(self) -> pd.DataFrame:
        """A row per index used: fleet, year, age, observed, fitted and a standardised residual."""
        return self._residuals.table(self.stock)

    def checks(self) -> list[Check]:
        """The search, the indices in use, and how well the survivors are determined."""
        stock, problem, found = self.stock, self.problem, self.solution
        if not found.bounded[0]:
            advice = "The catches explain too little of the indices' changes. Use estimator=xsa, which shrinks F."
            return [Check("Stock size", "failed", "The larger the stock, the better it fits, without end.", advice)]
        if not found.ok[0]:
            advice = "Look for outliers in the catches and indices, and give them less weight."
            return [Check("Search", "failed", "The sum of squares has not reached a minimum.", advice)]
        checks = [
            Check("Search", "ok", f"The sum of squares is at a minimum, {self.squares:.4f}."),
            problem.indices.coverage(
                stock, problem.weights.any(axis=1), "ADAPT takes indices at age, below the plus group, of 2+ years."
            ),
        ]
        empty = (found.survivors[0] == 0.0) & (np.arange(len(problem.free)) >= len(stock.years))
        for cohorts, name, finding, advice in (
            (found.on_floor[0], "Bounds", f"F is at its limit, near {F_BOUND:g}", "Check its catch and indices."),
            (self._errors > VAGUE, "Standard errors", f"Over {VAGUE:g} on the log scale", "It needs more indices."),
            (problem.tied, "No index", f"Given the mean F of the {RECENT_YEARS} years before", "That is a guess."),
            (empty, "No estimate", "No index or F to go by", "Forecasts give the youngest the mean recruitment."),
        ):  # fmt: skip
            if cohorts.any():
                listed = "; ".join(map(self._label, np.flatnonzero(cohorts)[::-1]))
                checks.append(Check(name, "warning", f"{finding}: {listed}.", advice))
        if len(short := stock.years[self.f[:, -1] == F_BOUND]):
            finding = f"In {listing(short)} the plus group has too few fish for its catch."
            checks.append(Check("Plus group", "warning", finding, "Try plus_group=backward."))
        if (drawn := self._bootstrap) is not None:
            finding = f"{drawn.ok.sum()} of {len(drawn.ok)} refits converged, and the intervals rest on those."
            advice = "The upper limits of the stock's size are too low."
            checks.append(Check.of("Bootstrap", drawn.ok.mean() >= 0.99, finding, advice))
        return checks

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Each replicate is ADAPT refitted to the fitted indices plus resampled residuals."""
        stock, problem, count = self.stock, self.problem, len(streams)
        logs = self._resampled(streams, 0) if uncertain else np.repeat(problem.indices.logs[None], count, axis=0)
        found = self._solve(logs)
        for attempt in range(1, DRAWS):
            if (failed := ~found.ok).any():
                logs[failed] = self._resampled(streams, attempt)[failed]
                found.put(failed, self._solve(logs[failed]))
        require(
            found.ok.all(),
            f"ADAPT keeps failing on resampled indices of {stock.name}, so it cannot play the truth. "
            "Choose another om.assessment, or set om.parameter_uncertainty=false.",
        )
        sd = self._residuals_of(problem.with_logs(logs), found).sd
        return History(
            n=with_unseen_cohorts(stock, found.n),
            f=found.f,
            survival_sd=np.zeros((count, len(stock.ages))),
            gears=gears(stock, self._residuals, found.log_q, np.ones_like(sd), sd),
        )

    def _resampled(self, streams: Streams, attempt: int) -> Floats:
        fit = self._residuals
        return fit.indices.logs - fit.values + fit.resampled(streams, f"bootstrap {attempt}")

    def _solve(self, logs: Floats) -> AdaptSolution:
        return solve(self.stock, self.adapt, self.problem.with_logs(logs), self.solution.survivors)[0]

    @cached_property
    def _bootstrap(self) -> AdaptSolution | None:
        if not (self.adapt.bootstraps and self.solution.ok[0]):
            return None
        return self._solve(self._resampled(Streams(0, range(self.adapt.bootstraps)), 0))

    @cached_property
    def _errors(self) -> Floats:
        """By cohort. As in NFT-ADAPT, the catchabilities do not count against the degrees of freedom."""
        problem, errors = self.problem, np.full(len(self.problem.free), np.nan)
        estimated: Flags = problem.free & ~problem.tied
        if np.isfinite(normal := self._normal[0]).all():
            variance = self.squares / (np.count_nonzero(problem.weights) - estimated.sum())
            errors[problem.free] = np.sqrt(variance * np.diag(np.linalg.inv(normal + 1e-9 * np.eye(len(normal)))))
        return np.where(estimated, errors, np.nan)

    @cached_property
    def _residuals(self) -> Residuals:
        residuals = self._residuals_of(self.problem, self.solution)
        return replace(residuals, values=residuals.values[0])

    def _residuals_of(self, problem: Problem, found: AdaptSolution) -> Residuals:
        indices, weights, years = problem.indices, problem.weights, len(self.stock.years)
        later = np.pad(found.survivors[:, : years - 2 : -1], ((0, 0), (1, 0)))
        n, z = np.concatenate([found.n, later[:, None]], axis=1), found.f + self.stock.biology.natural_mortality[:years]
        fitted = np.log(indices.pick(np.where(n > 0.0, n, np.nan))) + indices.log_alive(z[:, [*range(years), -1]])
        values = np.where(weights > 0.0, indices.logs - fitted - found.log_q[..., None], np.nan)
        relative = (weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)) ** 2
        spent = 1.0 + np.sum(problem.free & ~problem.tied) / weights.any(axis=1).sum()
        return Residuals(indices=indices, values=values, weights=relative, spent=np.full(len(indices), spent))

    def _label(self, cohort: int) -> str:
        year = min(cohort, len(self.stock.years) - 1)
        return f"age {self.stock.last_age - 1 + year - cohort} at the end of {self.stock.first_year + year}"
