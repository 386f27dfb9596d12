"""`estimator=mean_length`: fishing mortality from mean lengths, against a per-recruit proxy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited import mortality
from mse.data_limited.base import SIZE_UNKNOWN, Z95, LimitedFit, Method, fishing_status
from mse.data_limited.data import LimitedData
from mse.data_limited.lengths import from_length, listed, mean_length, shape_checks
from mse.data_limited.mortality import LEAST, Z_BOUNDS, MeanLengths, MortalityFit
from mse.data_limited.per_recruit import ICES_GRID, per_recruit, proxies
from operating_models.arrays import Floats
from operating_models.errors import require

if TYPE_CHECKING:
    import pandas as pd

NAME = "estimator=mean_length"
MOST_CHANGES = 4
_OWN_KEYS = {
    "changes": ("recruitment", "changes", "change_years"),
    "effort": ("fit_m", "cpue", "effort_before", "ages", "steps_per_year", "sampling_step"),
}


@dataclass(frozen=True, kw_only=True)
class MeanLength(Method):
    """Total mortality Z from the mean length of fully selected fish.

    It needs lengths or a series of mean lengths, and `l_inf` and `k` of the life history. A status also needs M.

    Parameters
    ----------
    form
        With "changes", Z changes in steps (Gedamke and Hoenig). With "effort", it follows the series of effort (Then,
        Hoenig and Huynh).
    lc
        The length of full selection. None is the modal class of all years together.
    weights
        The weights of the years: equal, or their numbers of fish. A series named sample_size replaces equal ones.
    proxy
        The per-recruit F that stands for Fmsy. f01 is that of the ICES script.
    recruitment
        For the form with changes: recruitment once a year, as in the ICES script, or continuous, as in R's MLZ.
    changes
        How often Z changes. None adds changes while AIC falls.
    change_years
        The years from which the search for the changes starts. Without any, all years are tried.
    fit_m
        For the form with effort: whether M is estimated, or else taken from the life history.
    cpue
        For the form with effort: the name of an index, by which the catch is divided to give the effort. None reads the
        series effort.
    effort_before
        The effort before the first year, in the unit of the series. None is the first year's.
    ages
        For the form with effort: the number of age classes from Lc up. None is as many as it takes to grow 99.9% of the
        way to L∞.
    steps_per_year
        For the form with effort: the number of recruitments in a year. 12 is nearly continuous.
    sampling_step
        The step of the year in which the fish are measured, counted from 1.

    Examples
    --------
    >>> series = {"year": range(2020, 2025), "mean_length": [40.0] * 5}
    >>> data = mse.LimitedData(series=series, life_history=mse.LifeHistory(l_inf=60, k=0.2, m=0.2))
    >>> mse.MeanLength(lc=30, changes=0, recruitment="continuous").fit(data).summary().z.round(3).tolist()
    [0.4, 0.4, 0.4, 0.4, 0.4]
    """

    form: Literal["changes", "effort"] = "changes"
    lc: float | None = None
    weights: Literal["equal", "numbers"] = "equal"
    proxy: Literal["f01", "f01_baranov", "fmax", "f30", "f35", "f40"] = "f01"
    recruitment: Literal["annual", "continuous"] = "annual"
    changes: int | None = None
    change_years: tuple[float, ...] = ()
    fit_m: bool = True
    cpue: str | None = None
    effort_before: float | None = None
    ages: int | None = None
    steps_per_year: int = 1
    sampling_step: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        for form, keys in _OWN_KEYS.items():
            for key in keys if form != self.form else ():
                require(getattr(self, key) == getattr(MeanLength, key), f"{key} belongs to estimator.form={form}.")
        count, steps = len(self.change_years), self.steps_per_year
        require(self.lc is None or self.lc > 0, f"lc must be above 0, got {self.lc}.")
        require(0 <= (self.changes or count) <= MOST_CHANGES, f"changes must be from 0 to {MOST_CHANGES}.")
        require(not count or self.changes in (None, count), f"change_years must list {self.changes} years.")
        require((np.diff(np.floor(self.change_years)) > 0).all(), "change_years must be different years, in order.")
        require((self.effort_before or 0) >= 0, f"effort_before must be 0 or more, got {self.effort_before}.")
        require(self.ages is None or 2 <= self.ages <= 300, f"ages must be from 2 to 300, got {self.ages}.")
        require(1 <= steps <= 52, f"steps_per_year must be from 1 to 52, got {steps}.")
        require(1 <= self.sampling_step <= steps, f"sampling_step must be from 1 to steps_per_year, {steps}.")

    def check(self, data: LimitedData) -> None:
        """Refuse data or a life history that the method cannot use."""
        means, count = self.means(data), self.changes or len(self.change_years)
        first, last = means.years[0] + 1, means.years[-1] - 1
        require(
            count <= mortality.most_changes(means),
            f"{means.count} years of mean length cannot show {count} changes of Z. Lower estimator.changes.",
        )
        require(
            all(first <= year <= last for year in self.change_years),
            f"estimator.change_years must lie from {first:g} to {last:g}, inside the series.",
        )
        if self.form == "effort":
            self.effort(data, means)
            data.life.need("estimator.fit_m=false", *() if self.fit_m else ("m",))
        data.life.need(f"estimator.proxy={self.proxy}", *("l_mat",) if self.proxy in ("f30", "f35", "f40") else ())

    def fit(self, data: LimitedData) -> MeanLengthFit:
        """Fit Z to the mean lengths."""
        self.check(data)
        return MeanLengthFit(data, self)

    def means(self, data: LimitedData) -> MeanLengths:
        """From the table of lengths, or else from a series named mean_length."""
        series = data.series.series if data.source("series") else {}
        if data.source("lengths") and "mean_length" not in series:
            table = data.lengths
            lc = self.lc or float(table.mids[table.numbers.sum(axis=0).argmax()])
            known, mean = table.years, mean_length(table.mids, table.numbers, lc)
            numbers = from_length(table.mids, table.numbers, lc).sum(axis=1)
        else:
            (data.series.require if series else require)(
                "mean_length" in series, f"{NAME} needs lengths.csv, or a series mean_length, in {data.origin}."
            )
            require(self.lc, f"{NAME} needs the length from which mean_length was taken. Add estimator.lc=...")
            require(self.weights == "equal", "estimator.weights=numbers needs lengths.csv. Add a series sample_size.")
            lc, known = self.lc or 0.0, np.unique(np.floor(series["mean_length"].time))
            mean, numbers = series["mean_length"].on_years(known, "mean_length"), np.ones(len(known))
        l_inf, k = data.life.need(NAME, "l_inf", "k")
        weight = numbers if self.weights == "numbers" else np.ones(len(known))
        if self.weights == "equal" and "sample_size" in series:
            weight = series["sample_size"].on_years(known, "sample_size")
            gaps = known[np.isnan(weight) & ~np.isnan(mean)]
            require(not len(gaps), f"{data.series.source} has no sample_size for {listed(gaps)}. Add those years.")
        used = ~np.isnan(mean) & (weight > 0.0)
        require(used.sum() >= 3 + (self.form == "effort"), f"{NAME} needs more years with fish of {lc:g} and over.")
        require(
            lc < np.average(mean[used], weights=weight[used]) < l_inf,
            f"The mean length is {mean[used].mean():.4g}, but must lie between estimator.lc ({lc:g}) and "
            f"life_history.l_inf ({l_inf:g}). Check both, and that all three have one unit.",
        )
        years = np.arange(known[used][0], known[used][-1] + 1.0)
        columns = np.full(len(years), np.nan), np.zeros(len(years))
        columns[0][np.isin(years, known[used])], columns[1][np.isin(years, known[used])] = mean[used], weight[used]
        return MeanLengths(years=years, mean=columns[0], weight=columns[1], lc=lc, l_inf=l_inf, k=k)

    def effort(self, data: LimitedData, means: MeanLengths) -> Floats:
        table, what = data.series, "effort"
        if self.cpue is None:
            effort = table.need("effort", "estimator.form=effort").on_years(means.years, "effort")
        else:
            name = self.cpue.lower().replace(" ", "_")
            table.require(
                name in table.indices, f"estimator.cpue={self.cpue} is no index of {table.source}. {table.account()}"
            )
            rate, what = table.series[name].on_years(means.years, name), f"catch, or no {name} above 0,"
            effort = table.catches("estimator.cpue").on_years(means.years, "catch") / np.where(rate > 0.0, rate, np.nan)
        gaps = means.years[np.isnan(effort)]
        require(not len(gaps), f"{data.series.source} has no {what} for {listed(gaps)}. Every year needs one.")
        require(effort.any(), f"{data.series.source}: the effort is 0 in every year. Check it.")
        return effort


class MeanLengthFit(LimitedFit):
    model, kind = "Mean-length Z", "mean_length"

    def __init__(self, data: LimitedData, settings: MeanLength) -> None:
        self.data, self.settings, self.means = data, settings, settings.means(data)
        self.by_effort = settings.form == "effort"
        self.ages = settings.ages or int(np.clip(np.ceil(np.log(1000.0) / self.means.k), 10, 300))
        self.candidates = [self._with_effort()] if self.by_effort else self._with_changes()
        self.best = best = min(self.candidates, key=lambda each: each.aic)
        self.nll, years, values = best.nll, self.means.years, best.values
        if self.by_effort:
            self.names, sizes = ["q", "m"][: len(values)], values
            self.m = float(values[1]) if settings.fit_m else data.life.m
            self.f_design = np.outer(self.effort, [1.0, 0.0])[:, : len(values)]
            self.design = self.f_design + [0.0, 1.0][: len(values)]
            self.z = self.effort * values[0] + self.m
            self.on_bound = values * [self.effort.mean(), 1.0][: len(values)] <= LEAST * (1.0 + 1e-6)
            self.covariance = best.covariance(sizes, ~self.on_bound)
        else:
            count = len(values) // 2
            self.names, self.m = ["z"] * (count + 1) + ["change_year"] * count, data.life.m
            regime = np.searchsorted(values[count + 1 :], years + 0.5)  # the one at mid-year
            self.design = self.f_design = np.eye(len(values))[regime]
            self.z, is_z = values[regime], np.arange(len(values)) <= count
            edge = (values <= years[1] + 1e-6) | (values >= years[-2] - 1e-6)
            self.on_bound = np.where(is_z, (values <= Z_BOUNDS[0] + 1e-6) | (values >= Z_BOUNDS[1] - 1e-6), edge)
            kink = ~is_z & (np.abs(values - np.round(values)) < 3e-3)
            self.covariance = best.covariance(np.where(is_z, values, 1.0), ~self.on_bound & ~kink)
        self.proxies = proxies(data.life, self.m, self.means.lc) if self.m else {}

    @cached_property
    def effort(self) -> Floats:
        return self.settings.effort(self.data, self.means)

    def _with_effort(self) -> MortalityFit:
        keys = self.settings
        before = self.effort[0] if keys.effort_before is None else keys.effort_before
        m = None if keys.fit_m else self.data.life.m
        return mortality.fit_effort(
            self.means, self.effort, before, m, self.ages, keys.steps_per_year, keys.sampling_step - 1
        )

    def _with_changes(self) -> list[MortalityFit]:
        keys, annual = self.settings, self.settings.recruitment == "annual"
        if keys.changes is not None or keys.change_years:
            return [
                mortality.fit_changes(self.means, keys.changes or len(keys.change_years), annual, keys.change_years)
            ]
        fits: list[MortalityFit] = []
        for count in range(min(MOST_CHANGES, mortality.most_changes(self.means)) + 1):
            fits.append(mortality.fit_changes(self.means, count, annual))
            if count and fits[-1].aic >= fits[-2].aic:
                break
        return fits

    def summary(self) -> pd.DataFrame:
        """Mean lengths, Z, and F (as fbar) by year. F is missing without M, or where Z is not above it."""
        columns = {"year": self.means.years.astype(int), "mean_length": self.means.mean, "fitted": self.best.predicted}
        residuals = self.means.residuals(self.best.predicted) / self.means.sigma(self.best.predicted)
        columns["residual"] = np.where(self.means.weight > 0.0, residuals, np.nan)
        f = self.z - (self.m or np.nan)
        for name, value, design in (("z", self.z, self.design), ("fbar", np.where(f > 0, f, np.nan), self.f_design)):
            terms = design[:, :, None] * design[:, None, :]
            half = Z95 * np.sqrt(np.where(terms != 0.0, terms * self.covariance, 0.0).sum(axis=(1, 2)))
            columns |= {name: value, f"{name}_low": np.maximum(value - half, 0.0), f"{name}_high": value + half}
        return frame(columns)

    def parameters(self) -> pd.DataFrame:
        labels = {"z": "per year", "change_year": "", "q": "F per unit of effort", "m": "per year"}
        return frame({
            "name": [*self.names, "sigma"],
            "index": [*(self.names[:at].count(name) for at, name in enumerate(self.names)), 0],
            "estimate": [*self.best.values, self.means.sigma(self.best.predicted)],
            "sd": [*np.sqrt(np.diag(self.covariance)), np.nan],
            "label": [*(labels[name] for name in self.names), "of a mean length with weight 1"],
        })  # fmt: skip

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [(len(each.values) // 2, each.nll, each.aic, each is self.best) for each in self.candidates]
        tables = {} if self.by_effort else {"models": frame(rows, columns=["changes", "nll", "aic", "chosen"])}
        if "lengths" in vars(self.data):
            tables["composition"] = self.data.lengths.shares()
        if self.m:
            tables["proxies"] = frame({"name": list(self.proxies), "value": self.proxies.values()})
            curves = per_recruit(self.data.life, self.m, self.means.lc, ICES_GRID)
            tables["per_recruit"] = frame({"f": ICES_GRID, **curves})
        return super().tables() | tables

    def facts(self) -> dict[str, Any]:
        own = {"aic": self.best.aic, "nll_ices": self.best.nll - self.means.constant, "lc": self.means.lc, "m": self.m}
        return super().facts() | own | {"proxies": self.proxies} | ({"ages": self.ages} if self.by_effort else {})

    def status(self) -> list[Check]:
        z, name, year = self.z[-1], self.settings.proxy, self.means.years[-1]
        if not self.m:
            unknown = f"Z is {z:.3g} in {year:g}, but F needs life_history.m"
        elif z <= self.m or (self.by_effort and self.on_bound.any()):
            unknown = f"Z is {z:.3g} in {year:g} and M is {self.m:.3g}, which gives no credible F"
        elif np.isnan(self.proxies[name]):
            unknown = f"the per-recruit curve does not reach {name}. Choose another estimator.proxy"
        else:
            finding = f"F is {z - self.m:.3g} in {year:g}, and {name} is {self.proxies[name]:.3g}"
            return [fishing_status(z - self.m <= self.proxies[name], finding), SIZE_UNKNOWN]
        return [Check("Fishing pressure", "warning", f"Unknown: {unknown}."), SIZE_UNKNOWN]

    def checks(self) -> list[Check]:
        return self._checks

    @cached_property
    def _checks(self) -> list[Check]:
        bounded = ", ".join(np.array(self.names)[self.on_bound])
        residuals = self.means.residuals(self.best.predicted)[self.means.weight > 0.0]
        lag = float(residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-12))
        definite = bool(bounded) or not np.isnan(self.covariance).all()
        checks = [
            Check.of(
                "Hessian", definite, "The fit is a minimum." if definite else "The data do not determine the fit.",
                "Use fewer changes, or estimator.fit_m=false.", fatal=True,
            ),
            Check.of(
                "Bounds", not bounded, f"On a bound: {bounded}." if bounded else "No parameter is on a bound.",
                "The data do not determine it. Use fewer changes, or with effort estimator.fit_m=false.",
            ),
            Check.of(
                "Residuals", lag < 2.0 / np.sqrt(len(residuals)), f"Successive residuals have correlation {lag:.2f}.",
                "The model misses a trend, or recruitment is not steady.",
            ),
        ]  # fmt: skip
        if self.m:
            lowest, expected = self.z.min(), self.data.life.m or self.m
            checks.append(
                Check.of(
                    "Natural mortality",
                    lowest >= self.m and 0.5 < self.m / expected < 2.0 and self.m < 0.8,
                    f"M is {self.m:.3g}" + f" (life history: {expected:g})" * (expected != self.m)
                    + f", and the lowest Z is {lowest:.3g}.",
                    "Z under M, or a fitted M far from the life history's, points to wrong growth or M. "
                    "The method does not suit short-lived species.",
                )
            )  # fmt: skip
        if not self.by_effort and self.m and not np.isnan(proxy := self.proxies[self.settings.proxy]):
            checks.append(self._other_recruitment(self.m + proxy))
        if "lengths" in vars(self.data):
            checks += [*shape_checks(self.data.lengths, self.means.l_inf), *self._flat_selection()]
        return checks

    def _other_recruitment(self, limit: float) -> Check:
        other, count = "continuous" if self.settings.recruitment == "annual" else "annual", len(self.best.values) // 2
        z = mortality.fit_changes(self.means, count, other == "annual", tuple(self.best.values[count + 1 :])).values[
            count
        ]
        finding = f"With {other} recruitment the last Z would be {z:.3g}; M plus the proxy is {limit:.3g}."
        advice = "The status hangs on estimator.recruitment: choose the one that fits the species."
        return Check.of("Recruitment", (z <= limit) == (self.z[-1] <= limit), finding, advice)

    def _flat_selection(self) -> list[Check]:
        """Under flat selection, one Z for the whole series does not depend on where the mean length starts."""
        table, lc = self.data.lengths, self.means.lc
        longer = lc + table.width * max(round(0.2 * (self.means.l_inf - lc) / table.width), 1)
        mean = mean_length(table.mids, table.numbers, longer)[
            np.isin(table.years, self.means.years[self.means.weight > 0])
        ]
        if np.isnan(mean).any():
            return []
        later = replace(self.means, lc=longer, mean=self.means.mean.copy())
        later.mean[self.means.weight > 0] = mean
        annual = self.settings.recruitment == "annual"
        low, high = (mortality.fit_changes(each, 0, annual).values[0] for each in (self.means, later))
        finding = f"The overall Z is {low:.3g} from length {lc:g}, and {high:.3g} from {longer:g}."
        advice = "Selection is not flat; a rising Z suggests a dome. Try a higher estimator.lc."
        return [Check.of("Flat selection", 0.8 < high / low < 1.25, finding, advice)]
