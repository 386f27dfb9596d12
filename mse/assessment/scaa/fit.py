"""A fit of the statistical catch-at-age model."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import fleet_tables, frame, residual_table
from mse.assessment.scaa.keys import ScaaKeys
from mse.assessment.scaa.model import ScaaModel, observations
from mse.assessment.scaa.sampling import WeighedCatch, multinomial_sample
from mse.assessment.series import DataSeries
from mse.assessment.statistical.fit import StatisticalFit
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.history import History
from operating_models.observation.gear import Gear
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

MISFIT = 1.5  # residuals this many times as large as the weights assume make the intervals too narrow
MEMORY = 0.3  # of the residuals from year to year, above which selectivity is suspect


class ScaaFit(StatisticalFit):
    """The minimum of SCAA's penalised likelihood. `Scaa.fit` makes one.

    Beside all that an `AgeFit` has, it gives the `weighting` that its residuals imply. Its `nll` leaves out constants,
    and is 0 for a perfect fit.
    """

    model = "SCAA"
    captions = {
        "weighting": "The error assumed for each fleet's log total and the sample size assumed for its proportions "
        "at age, beside those that the residuals imply."
    }
    residual_kind = "Pearson residuals of the proportions at age, joined with those of the totals"
    jitter = 0.25
    simpler = "Lower estimator.flat_age, use fewer blocks, or tighten estimator.curvature_sd."
    settings: ScaaKeys
    formulation: ScaaModel
    formulation_type = ScaaModel

    def refit(self, stock: Stock) -> ScaaFit:
        """Check and fit other data of the same stock. A block that a retrospective has peeled off is left out."""
        blocks = tuple(year for year in self.settings.blocks if year <= stock.last_year)
        settings = replace(self.settings, blocks=blocks)
        return ScaaFit(settings, settings.check(stock))

    def year_covariance(self) -> Floats:
        """For each year, the covariance of log N at age followed by log F at age."""
        report = self.formulation.reported(self.optimum.report_slopes)
        slopes = np.concatenate([report["log_n"], report["log_f"]], axis=-1).transpose(1, 2, 0)
        covariance: Floats = slopes @ self.optimum.covariance() @ slopes.swapaxes(1, 2)
        return covariance

    def fitted(self) -> pd.DataFrame:
        """The residual at age joins the error of the year's total with the Pearson residual of the proportion."""
        fleets, tables = [], list(fleet_tables(self.stock))
        for fleet in self.formulation.active:
            (sd, size), seen = self.settings.errors(fleet), observations(self.stock, fleet)
            share, log_fitted = self._shares(fleet), self._report[f"seen {fleet.number}"]
            with np.errstate(all="ignore"):
                gap = self._report[f"residual {fleet.number}"] + (seen["share"] / share - 1.0)
                residuals = gap / np.sqrt(sd**2 + (1.0 - share) / (size * share))
            fleets.append((*tables[fleet.number], log_fitted, residuals))
        return residual_table(fleets)

    def simulated(self, streams: Streams) -> Stock:
        """Data with the errors that the settings assume. What was missing stays so."""
        tables = [np.tile(fleet.values(self.stock), (len(streams), 1, 1)) for fleet in self.formulation.fleets]
        for fleet in self.formulation.active:
            seen = observations(self.stock, fleet)
            expected, new = np.exp(self._report[f"seen {fleet.number}"]) * seen["used"], seen["gate"] * seen["used"] > 0
            for table, seed in zip(
                tables[fleet.number], streams.choice(f"sample {fleet.number}", 2**32, 4), strict=True
            ):
                table[new] = multinomial_sample(expected, seen["weight"], *self.settings.errors(fleet), seed)[new]
        surveys = (replace(survey, index=table) for survey, table in zip(self.stock.surveys, tables[1:], strict=True))
        return replace(self.stock, catch=tables[0], surveys=tuple(surveys))

    def weighting(self) -> pd.DataFrame:
        """The effective sample size is Σ p̂(1 - p̂) / Σ (p - p̂)², over all years and ages."""
        rows = []
        for fleet in self.formulation.active:
            (sd, size), seen = self.settings.errors(fleet), observations(self.stock, fleet)
            share, aged = self._shares(fleet) * seen["gate"], fleet.width > 1
            with np.errstate(all="ignore"):
                found = np.sqrt(np.sum(self._report[f"residual {fleet.number}"] ** 2) / seen["gate"].sum())
                effective = np.sum(share * (1.0 - share)) / np.sum((seen["share"] - share) ** 2)
            rows.append((fleet.name, sd, found, size if aged else np.nan, effective if aged else np.nan))
        return frame(rows, columns=["fleet", "sd", "residual_sd", "sample_size", "effective_sample_size"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also the assumed and implied weighting of each fleet."""
        return super().tables() | {"weighting": self.weighting()}

    def own_checks(self) -> list[Check]:
        """Whether the residuals are as large as the weights assume, and whether selectivity seems to have changed."""
        table = self.weighting()
        loose, small = (
            table[table.residual_sd > MISFIT * table.sd],
            table[MISFIT**2 * table.effective_sample_size < table.sample_size],
        )
        findings = [
            f"the totals of {x.fleet} have an SD of {x.residual_sd:.2g}, not {x.sd:g}" for x in loose.itertuples()
        ]
        findings += [
            f"the proportions of {x.fleet} have a sample size of {x.effective_sample_size:.2g}, not {x.sample_size:g}"
            for x in small.itertuples()
        ]
        finding = f"By the residuals, {'; '.join(findings)}." if findings else "No fleet is much noisier than assumed."
        advice = "The intervals are then too narrow. Set estimator.index_sd and the sample sizes to what was found."
        return [Check.of("Weighting", not findings, finding, advice), self._selectivity_check()]

    def _selectivity_check(self) -> Check:
        """A selectivity that has changed within a block leaves residuals that keep their sign from year to year."""
        catch = self.formulation.fleets[0]
        seen, share = observations(self.stock, catch), self._shares(catch)
        residuals = (seen["share"] - share) * seen["gate"] / np.sqrt(np.maximum(share, 1e-12))
        memory = np.sum(residuals[1:] * residuals[:-1]) / max(np.sum(residuals**2), 1e-12)
        return Check.of(
            "Selectivity",
            memory < MEMORY or np.mean(residuals**2) * self.settings.catch_sample_size < 0.1,  # or too small to matter
            f"Residuals of the catch's proportions at age have a correlation of {memory:.2f} from year to year.",
            "Selectivity has probably changed, which can put the stock's size far out. Add estimator.blocks where "
            "the residuals turn, and compare with estimator=sam.",
        )

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Parameters are drawn jointly. Survival is exact, and each fleet errs as its residuals did."""
        vectors, n, f = self.draws(streams, uncertain)
        report = self.formulation.report(self.optimum.data, vectors)
        sd = np.zeros((len(streams), n.shape[-1]))
        sd[:, 0] = np.log(self.n[:, 0]).std()
        gears = self.future_gears(lambda fleet: self._gear(fleet, report.get(f"log_q {fleet.number}", 0.0 * sd)))
        return History(n=n, f=f, survival_sd=sd, gears=gears)

    @cached_property
    def _report(self) -> dict[str, Floats]:
        return self.formulation.reported(self.optimum.report)

    def _shares(self, fleet: DataSeries) -> Floats:
        numbers = np.exp(self._report[f"seen {fleet.number}"]) * observations(self.stock, fleet)["used"]
        shares: Floats = numbers / numbers.sum(axis=1, keepdims=True)
        return shares

    def _gear(self, fleet: DataSeries, log_q: Floats) -> Gear:
        """Errors with the covariance of the log residuals. A survey also has their mean, so that it goes on unbroken.

        An age with fewer than three residuals takes the fleet's spread. Correlations are shrunk by 1 / (years + 1).
        """
        values = fleet.values(self.stock)
        seen = values > 0.0
        counts = seen.sum(axis=0)
        residuals = (np.log(np.where(seen, values, 1.0)) - self._report[f"seen {fleet.number}"]) * seen
        mean = np.where(counts >= 3, residuals.sum(axis=0) / np.maximum(counts, 1), 0.0)
        centred = (residuals - mean) * seen
        squares = np.maximum((centred**2).sum(axis=0), 1e-20)
        variance = np.where(counts >= 3, squares / np.maximum(counts - 1, 1), squares.sum() / counts.sum())
        scaled, years = centred / np.sqrt(squares) * (counts >= 3), seen.any(axis=1).sum()
        correlation = scaled.T @ scaled * years / (years + 1.0)
        np.fill_diagonal(correlation, 1.0)
        gear = self.formulation.gear(fleet, log_q, 0.5 * np.log(variance), np.linalg.cholesky(correlation))
        return replace(gear, log_q=log_q + mean) if fleet.number else WeighedCatch.of(gear, self.settings.catch_sd)
