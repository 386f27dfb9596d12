"""A SURBA fit: relative trends, with bootstrap intervals."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mse.assessment.fit import Check, Fit, StockFit
from mse.assessment.fitted import frame
from mse.assessment.surba.keys import SurbaKeys
from mse.assessment.surba.model import SurbaSolution, solve
from mse.assessment.surba.surveys import Surveys
from mse.assessment.vpa.bootstrap import Residuals, with_intervals
from operating_models.arrays import Flags, Floats, Ints
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.fbar import Fbar
from operating_models.population import total
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd


class SurbaFit(StockFit):
    """Mean Z and trends in abundance, from surveys alone. `Surba.fit` makes one.

    Abundance is relative: each series of the summary but Z has a mean of 1. So it cannot be forecast, nor condition
    the truth.
    """

    model = "SURBA"
    captions: ClassVar[dict[str, str]] = {"z": "Total mortality by year and age. The last year's is a 3-year mean."}

    def __init__(
        self, stock: Stock, surba: SurbaKeys, start: list[Floats] | None = None, base: SurbaFit | None = None
    ) -> None:
        self.stock, self.surba, self.surveys, self._base = stock, surba, Surveys.of(stock, surba), base
        self.surveys.check(stock)
        self.solution = solve(self.surveys, surba, start)

    @property
    def years(self) -> Ints:
        """The years from the surveys' first to their last."""
        return self.stock.first_year + np.arange(self.surveys.rows.start, self.surveys.rows.stop)

    @property
    def ages(self) -> Ints:
        """The ages from the surveys' youngest to their oldest below the plus group."""
        return self.stock.ages[self.surveys.columns]

    def refit(self, stock: Stock) -> SurbaFit:
        """Without intervals. Its series are scaled to this fit's mean over the years that both have."""
        return SurbaFit(stock, replace(self.surba, bootstraps=0), base=self)

    def restarts(self, streams: Streams) -> list[Fit]:
        """The fit again from jittered starting values, once per stream."""
        noise = [streams.normal(f"jitter {k}", part.shape[1]) for k, part in enumerate(self.solution.unknowns)]
        return [
            SurbaFit(
                self.stock,
                replace(self.surba, bootstraps=0),
                [part + 0.3 * each[k] for part, each in zip(self.solution.unknowns, noise, strict=True)],
            )
            for k in range(len(streams))
        ]

    def facts(self) -> dict[str, Any]:
        """Also the ages of mean Z, the age of the recruits and the sum of squares."""
        squares, ages = float(self.solution.squares[0]), self.ages[self.surveys.z_columns(self.stock)]
        return super().facts() | {
            "fbar": (int(ages[0]), int(ages[-1])),
            "fbar_weighted": self.stock.fbar_weighted,
            "recruit_age": int(self.ages[0]),
            "sum_of_squares": squares if np.isfinite(squares) else None,
        }

    def summary(self) -> pd.DataFrame:
        """Recruits, SSB and biomass on 1 January at the surveys' ages, and mean Z, with 95% bootstrap intervals."""
        series, drawn = {name: values[0] for name, values in self._series(self.solution).items()}, self._bootstrap
        if (base := self._base) is not None:
            theirs = base._series(base.solution)
            for name in ("recruits", "ssb", "tsb"):
                shared = theirs[name][0, np.isin(base.years, self.years)], series[name][np.isin(self.years, base.years)]
                series[name] = series[name] * np.exp(np.log(shared[0] / shared[1]).mean())
        draws = {name: values[drawn.ok] for name, values in self._series(drawn).items()} if drawn else {}
        return frame({"year": self.years, **with_intervals(series, draws)})

    def parameters(self) -> pd.DataFrame:
        """With standard deviations from the bootstrap."""
        ages, drawn = self.ages, self._bootstrap
        used = [self.stock.surveys[k].name for k in np.unique(self.surveys.indices.survey[self._used])]
        labels = {
            "log_cohort": [f"year class {k}" for k in range(self.years[0] - ages[-1], self.years[-1] - ages[0] + 1)],
            "year_effect": [str(year) for year in self.years[:-1]],
            "age_effect": [f"age {age}" for age in np.delete(ages[:-1], self.surveys.reference)],
            "log_scale": used[1:],
        }
        rows = []
        for k, (name, values) in enumerate(zip(labels, self.solution.unknowns, strict=True)):
            sd = drawn.unknowns[k][drawn.ok].std(axis=0, ddof=1) if drawn else np.full(values.shape[1], np.nan)
            rows += [(name, i, value, sd[i], labels[name][i]) for i, value in enumerate(values[0])]
        return frame(rows, columns=["name", "index", "estimate", "sd", "label"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary, the parameters and Z at age, by file name."""
        z = frame({"year": self.years, **dict(zip(self.ages.tolist(), self.solution.z[0].T, strict=True))})
        return super().tables() | {"z": z}

    def fitted(self) -> pd.DataFrame:
        """A row per index used: fleet, year, age, observed, fitted and a standardised residual."""
        return self._residuals.table(self.stock)

    def checks(self) -> list[Check]:
        """The search, the indices in use, negative Z, unseen year classes and the bootstrap."""
        if not self.solution.ok[0]:
            advice = "Raise smoothing, or choose a reference_age that the surveys catch well."
            return [Check("Search", "failed", "The sum of squares has not reached a minimum.", advice)]
        indices, z = self.surveys.indices, self.solution.z[0]
        series, rows = np.nonzero(self.surveys.weights)
        seen = self.stock.first_year + rows - self.stock.first_age - indices.column[series]
        unseen = np.setdiff1d(np.arange(self.years[0] - self.ages[-1], self.years[-1] - self.ages[0] + 1), seen)
        growing = self.ages[z.mean(axis=0) <= 0.0]
        checks = [
            Check("Search", "ok", f"The sum of squares is at a minimum, {self.solution.squares[0]:.4f}."),
            indices.coverage(self.stock, self._used, "SURBA takes indices at the catch's ages, below the plus group."),
            Check.of(
                "Mortality",
                not len(growing),
                f"Mean Z is negative at age {listing(growing)}."
                if len(growing)
                else "Mean Z is positive at every age.",
                "The surveys catch those ages less well than the next. Give their catchability.",
            ),
        ]
        if len(unseen):
            finding = (
                f"No index bears on year class {listing(unseen)}, which is taken to be as strong as its neighbours."
            )
            checks.append(Check("Year classes", "warning", finding, "Do not rely on the years where that matters."))
        if (drawn := self._bootstrap) is not None:
            finding = f"{drawn.ok.sum()} of {len(drawn.ok)} refits converged, and the intervals rest on those."
            checks.append(Check.of("Bootstrap", drawn.ok.mean() >= 0.99, finding, "Raise smoothing."))
        return checks

    def _series(self, found: SurbaSolution) -> dict[str, Floats]:
        n, weight = np.exp(found.log_n), self.surveys.relative_weight
        sizes = n[..., 0], total(n * weight(self.stock)), total(n * weight(self.stock, mature=False))
        recruits, ssb, tsb = (size / size.mean(axis=1, keepdims=True) for size in sizes)
        return {
            "recruits": recruits,
            "ssb": ssb,
            "zbar": Fbar(self.surveys.z_columns(self.stock), self.stock.fbar_weighted)(found.z, n),
            "tsb": tsb,
        }

    @property
    def _used(self) -> Flags:
        return np.asarray(self.surveys.weights.any(axis=1))

    @cached_property
    def _residuals(self) -> Residuals:
        weights, values = self.surveys.weights, np.full(self.surveys.weights.shape, np.nan)
        values[:, self.surveys.rows] = self.solution.residuals[0]
        relative = weights / np.maximum(weights.max(axis=1, keepdims=True), 1e-300)
        share = sum(part.size for part in self.solution.unknowns) / np.count_nonzero(weights)
        return Residuals(indices=self.surveys.indices, values=values, weights=relative, spent=share * total(relative))

    @cached_property
    def _bootstrap(self) -> SurbaSolution | None:
        if not (self.surba.bootstraps and self.solution.ok[0]):
            return None
        fit = self._residuals
        logs = fit.indices.logs - fit.values + fit.resampled(Streams(0, range(self.surba.bootstraps)))
        return solve(replace(self.surveys, indices=fit.indices.with_logs(logs)), self.surba, self.solution.unknowns)
