"""A fit of the time-series analysis."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import Prediction, fleet_tables, frame, residual_table
from mse.assessment.statistical.fit import StatisticalFit
from mse.assessment.tsa.kalman import Filtered, kalman_filter
from mse.assessment.tsa.keys import TsaKeys
from mse.assessment.tsa.model import LEAST_SD, TsaModel
from mse.assessment.tsa.system import System
from operating_models.arrays import Floats
from operating_models.data.stock import is_closed
from operating_models.history import History
from operating_models.population import total
from operating_models.streams import Streams

if TYPE_CHECKING:
    import pandas as pd

CATCH_MISFIT = 1.5  # the factor by which a fitted total catch may miss without a warning
MOST_ZEROS = 0.05  # the share of the values that may be 0 without a warning


class TsaFit(StatisticalFit):
    """TSA's parameters by maximum likelihood, and its smoothed states. `Tsa.fit` makes one.

    Beside all that an `AgeFit` has, it gives the `noise` in F and in each fleet. Its residuals are the Kalman filter's.
    """

    model = "TSA"
    captions = {"noise": "Standard deviations, on the log scale, of what lasts one year: in F, and in each fleet."}
    residual_kind = "Standardised prediction errors of the Kalman filter"
    jitter = 0.1
    simpler = "Name fewer shapes in estimator.permanent and estimator.transitory, or set estimator.survival_sd=null."
    settings: TsaKeys
    formulation: TsaModel
    formulation_type = TsaModel

    @property
    def plus_group(self) -> bool:  # type: ignore[override]
        """Whether the oldest age stands for all older fish."""
        return self.settings.plus_group

    @property
    def system(self) -> System:
        """The model's variances and gears at the estimated parameters."""
        return System(self.formulation, self.optimum.parameters)

    def filtered(self, *, follow: bool = False) -> Filtered:
        """The extended Kalman filter at the estimated parameters."""
        at = self.optimum
        (n,), (f,) = self.formulation.natural(at.data, at.parameters[None], at.states[None])
        return kalman_filter(self.system, self.stock, n, f, follow=follow)

    def year_covariance(self) -> Floats:
        """For each year, the covariance of log N at age followed by log F at age."""
        model = self.formulation
        places = model.by_year(np.arange(len(self.optimum.states)))[:, model.first_f :]
        return self.optimum.state_covariance(np.c_[places[:, 1::2], places[:, ::2]])

    def parameters(self) -> pd.DataFrame:
        """Standard deviations and correlations are on their own scales."""
        table, names = super().parameters(), np.array([name for name, _ in self.formulation.names])
        floored, linked = self.formulation.deviations & (names != "sd_transitory"), names == "correlation"
        table.loc[self.formulation.deviations, "estimate"] = table.estimate.abs()
        table.loc[floored, "estimate"] = np.hypot(LEAST_SD, table.estimate)
        table.loc[linked, "estimate"] = np.tanh(table.estimate)
        table.loc[linked, "sd"] = table.sd * (1.0 - table.estimate**2)
        return table

    def noise(self) -> pd.DataFrame:
        """A row per source and age. A survey without ages has the age -1."""
        rows = [("F", *each) for each in zip(self.stock.ages, np.diag(self.system.f_covariance()), strict=True)]
        for fleet, (name, _, ages, values) in zip(self.formulation.fleets, fleet_tables(self.stock), strict=True):
            if (values > 0.0).any():
                rows += [(name, *each) for each in zip(ages, np.diag(self.system.error_covariance(fleet)), strict=True)]
        return frame([(name, age, np.sqrt(variance)) for name, age, variance in rows], columns=["source", "age", "sd"])

    def tables(self) -> dict[str, pd.DataFrame]:
        """Also the standard deviations of the noise."""
        return super().tables() | {"noise": self.noise()}

    def predictions(self) -> list[Prediction]:
        """The gears have the last year's catchability, so any trend is put back."""
        found = []
        for fleet, (log_fitted, sd) in zip(self.formulation.fleets, super().predictions(), strict=True):
            trend = self.system.value("q_trend", fleet.number).sum()
            found.append((log_fitted + trend * np.arange(1 - fleet.length, 1)[:, None], sd))
        return found

    def residuals(self) -> pd.DataFrame:
        """The Kalman filter's standardised prediction errors, in the columns fleet, year, age and residual."""
        each = zip(fleet_tables(self.stock), self.predictions(), self.filtered(follow=True).innovations, strict=True)
        table = residual_table([(*fleet, log_fitted, errors) for fleet, (log_fitted, _), errors in each])
        return table.drop(columns=["observed", "fitted"])

    def own_checks(self) -> list[Check]:
        """The agreement of one pass of the Kalman filter, the fit to the total catch, and the share of zeros."""
        try:
            with np.errstate(all="ignore"):
                plain = self.filtered()
                gap = np.log(self.quantities(plain.n, plain.f)["ssb"] / self.quantities(self.n, self.f)["ssb"])[-1]
        except np.linalg.LinAlgError:
            gap = np.nan
        found = f"is {np.expm1(gap):+.1%} off the fit's" if np.isfinite(gap) else "is not finite"
        fished = self.stock.catch[~is_closed(self.stock.catch)]
        values = np.concatenate([fished.ravel(), *(survey.index.ravel() for survey in self.stock.surveys)])
        zeros, known = int(np.sum(values == 0.0)), int(np.sum(values >= 0.0))
        return [
            Check.of(
                "Kalman filter",
                abs(gap) < max(self.log_errors["ssb"][-1], 0.02),
                f"SSB in {self.years[-1]} from one pass of the extended Kalman filter {found}.",
                "That is more than its standard error, so the model is far from linear here and the intervals are "
                "rough. Compare with another estimator.",
            ),
            self._catch_check(),
            Check.of(
                "Zeros",
                zeros <= MOST_ZEROS * known,
                f"{zeros} of {known} values are 0. A 0 has no logarithm, and counts as missing.",
                "If they are true zeros, the fit is too high at those ages. estimator=scaa uses them.",
            ),
        ]

    def _catch_check(self) -> Check:
        """Where catches and surveys conflict, the fit may blame the catches, and so misjudge the stock's size."""
        seen, rows = self.stock.catch > 0.0, slice(len(self.stock.years))
        weights = np.nan_to_num(self.stock.biology.catch_weight[rows]) * seen
        fitted, observed = (
            total(np.nan_to_num(x) * weights) for x in (np.exp(self.predictions()[0][0]), self.stock.catch)
        )
        ratios = np.divide(fitted, observed, out=np.ones_like(fitted), where=observed > 0.0)
        worst = int(np.argmax(np.abs(np.log(ratios))))
        return Check.of(
            "Total catch",
            1.0 / CATCH_MISFIT < ratios[worst] < CATCH_MISFIT,
            f"The worst fitted catch in tonnes is that of {self.years[worst]}, at {ratios[worst]:.2f} times the data.",
            "The cohorts do not add up without large errors in the catches. If M may vary, set "
            "estimator.survival_sd=null, and compare with another estimator.",
        )

    def history(self, streams: Streams, *, uncertain: bool = True) -> History:
        """Parameters and states are drawn jointly. A catchability with a trend stays at its last value."""
        vectors, n, f = self.draws(streams, uncertain)
        system = System(self.formulation, vectors)
        gears = self.future_gears(lambda fleet: system.gear(fleet, fleet.length - 1))
        return History(n=n, f=f, survival_sd=system.survival_sd(), gears=gears, plus_group=self.plus_group)
