"""`estimator=empirical`: no model, only the index and mean lengths that the ICES empirical rules read."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hcr.empirical import Chr, IndexRule, Safeguarded, lowest_index
from mse.assessment.estimator import Assessor, Context
from mse.assessment.fit import Check
from mse.assessment.fitted import frame
from mse.data_limited.base import SIZE_UNKNOWN, LimitedFit, Method, fishing_status
from mse.data_limited.data import LimitedData
from mse.data_limited.indicators import POOLED_YEARS, EmpiricalAssessor, EmpiricalOutlook, reference_lengths
from mse.data_limited.lengths import mean_length, shape_checks
from operating_models.arrays import Floats
from operating_models.data import Stock
from operating_models.data.findings import listing
from operating_models.errors import require
from operating_models.observation.biomass_index import biomass_indices
from operating_models.observation.length_key import read_length_key

if TYPE_CHECKING:
    import pandas as pd

NAME = "estimator=empirical"
_FOR_REAL_DATA = ("index", "last_year", "discard_share", "discard_survival")


@dataclass(frozen=True, kw_only=True)
class Empirical(Method):
    """No model: the biomass index and the mean lengths that the rules rfb, rb, chr and two_over_three read.

    It needs an index, and catches or the last advice. For rfb and chr it also needs lengths and `l_inf`.

    Parameters
    ----------
    lc
        The length at first capture. None takes it from the last five years' lengths together.
    l_ref
        The mean length that stands for Fmsy. None is L(F=M).
    index
        The name of the series to use, if the real data have several indices. It is not for the loop.
    last_year
        The last year of the real index and lengths that is used. None uses all. It is not for the loop.
    discard_share
        The share of the advised catch that is discarded. None is that of the last three years. It is not for the loop.
    discard_survival
        The share of the discards that live, so that the rules act on the dead catch. It is not for the loop.
    surveys
        In the loop: the stock's surveys that make the index, by name or number. The rules then read their real past
        and the real catches. Without any, the index and the catches are simulated by `sampling`, for the past too.
    weights
        A table of the weights at age, in kg, that turn those surveys into biomass, with the columns survey, year, age
        and weight. Survey and year may be left out. None takes the stock weights.
    weight_years
        The number of that table's last years whose mean stands for all later ones.

    Examples
    --------
    >>> data = mse.LimitedData(series={"year": range(2020, 2025), "catch": [90] * 5, "index": [3, 3, 3, 2, 1]})
    >>> mse.Empirical().fit(data).summary().harvest_rate.tolist()
    [30.0, 30.0, 30.0, 45.0, 90.0]
    """

    gives = "indicators"

    lc: float | None = None
    l_ref: float | None = None
    index: str | None = None
    last_year: int | None = None
    discard_share: float | None = None
    discard_survival: float = 0.0
    surveys: tuple[str | int, ...] = ()
    weights: Path | None = None
    weight_years: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("lc", "l_ref"):
            value = getattr(self, key)
            require(value is None or value > 0, f"{key} must be above 0, got {value}.")
        require(
            0 <= (self.discard_share or 0) < 1, f"discard_share must be from 0 to under 1, got {self.discard_share}."
        )
        require(0 <= self.discard_survival <= 1, f"discard_survival must be from 0 to 1, got {self.discard_survival}.")
        require(self.weight_years >= 1, f"weight_years must be 1 or more, got {self.weight_years}.")
        require(self.surveys or not self.weights, "weights needs estimator.surveys too. Name the surveys to weigh.")

    def files(self, stock: Stock) -> dict[str, Path]:
        """The table of weights, if there is one."""
        return {"weights": self.weights.expanduser()} if self.weights else {}

    def check(self, data: LimitedData) -> None:
        """Refuse data or a life history that the method cannot use."""
        self.fit(data)

    def fit(self, data: LimitedData) -> EmpiricalFit:
        """Work out the indicators."""
        return EmpiricalFit(data, self)

    def check_loop(self) -> None:
        for key in _FOR_REAL_DATA:
            require(getattr(self, key) == getattr(Empirical, key), f"estimator.{key} is for task=assess. Remove it.")

    def prepare(self, context: Context) -> Assessor:
        self.check_loop()
        if context.sampling.length_key:  # a fault in it is found here, and not inside the rule
            read_length_key(context.sampling.length_key, context.stock.ages)
        indices = biomass_indices(context.stock, self.surveys, self.weights, self.weight_years)
        return EmpiricalAssessor(context.life_history, context.sampling, self.lc, self.l_ref, indices)


class EmpiricalFit(LimitedFit):
    """The indicators of one stock, on the years from the first catch or index to the last of any."""

    model, kind = "Empirical indicators", "empirical"

    def __init__(
        self, data: LimitedData, settings: Empirical, rule: IndexRule | None = None, given_advice: float | None = None
    ) -> None:
        """The status is judged by the Itrigger of `rule`. `given_advice` is the last, in place of the series'."""
        require(not settings.surveys, "estimator.surveys is for the loop. Here, choose a series with estimator.index.")
        self.rule, self.given_advice = rule, given_advice
        self.data, self.settings, table = data, settings, data.series
        name = settings.index.lower().replace(" ", "_") if settings.index else "".join(table.indices)
        table.require(table.indices, f"{NAME} needs a series named index in {table.source}. Add it.")
        table.require(
            name in (*table.indices, *table.doubtful),
            f"{table.source} has the indices {', '.join(table.indices)}. Choose one with estimator.index=NAME.",
        )
        series = table.series | table.doubtful
        used = [series[each].time for each in (name, "catch", "landings") if each in series]
        self.has_lengths = bool(data.source("lengths") and (data.life.l_inf or settings.l_ref))
        times = np.concatenate([*used, data.lengths.years if self.has_lengths else []])
        self.years = np.arange(int(times.min()), min(int(times.max()), settings.last_year or 10**9) + 1)
        self.index_name, self.index = name, series[name].on_years(self.years, name)
        require(np.nansum(self.index) > 0.0, f"{table.source}: {name} has no value above 0 in the years in use.")
        self.index_end = int(np.flatnonzero(~np.isnan(self.index))[-1]) + 1
        landings, discards, catch = (self._yearly(each) for each in ("landings", "discards", "catch"))
        self.catch = np.where(np.isnan(catch), landings + np.nan_to_num(discards), catch)
        dead = landings + (1.0 - settings.discard_survival) * discards if settings.discard_survival else self.catch
        self.dead = np.where(np.isnan(dead), self.catch - settings.discard_survival * np.nan_to_num(discards), dead)
        shares = (discards / np.where(self.catch > 0.0, self.catch, np.nan))[-3:]
        recent = float(np.nanmean(shares)) if np.isfinite(shares).any() else 0.0
        self.discard_share = recent if settings.discard_share is None else settings.discard_share
        self.lc = self.l_ref = np.nan
        self.mean_length = np.full(len(self.years), np.nan)
        if self.has_lengths:
            self._read_lengths()

    def _yearly(self, name: str) -> Floats:
        series = self.data.series.series.get(name)
        return np.full(len(self.years), np.nan) if series is None else series.on_years(self.years, name)

    def _read_lengths(self) -> None:
        table, keys = self.data.lengths, self.settings
        numbers = table.numbers[table.years <= self.years[-1]]
        require(len(numbers), f"{table.source} has no lengths up to estimator.last_year={keys.last_year}.")
        levels = reference_lengths(table.mids, numbers[-POOLED_YEARS:].sum(axis=0), self.data.life, keys.lc, keys.l_ref)
        self.lc, self.l_ref = map(float, levels)
        self.mean_length[np.isin(self.years, table.years)] = mean_length(table.mids, numbers, self.lc)
        require(
            not np.isnan(self.mean_length).all(), f"{table.source} has no fish of estimator.lc={self.lc:g} or over."
        )

    @cached_property
    def _last_length(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.mean_length))[-1]) if self.has_lengths else -1

    def last_advice(self, given: float | None) -> tuple[float, str]:
        """As dead catch, and where it came from."""
        series, survival = self.data.series.series, self.settings.discard_survival
        dying = 1.0 - survival * self.discard_share
        if given is not None:
            return given * dying, "stock.tac"
        if "advice" in series:
            time, parts = series["advice"].time[-1], [series.get(f"advice_{each}") for each in ("landings", "discards")]
            split = [float(each.value[-1]) for each in parts if each and each.time[-1] == time]
            dead = (
                split[0] + (1.0 - survival) * split[1]
                if survival and len(split) == 2
                else series["advice"].value[-1] * dying
            )
            return float(dead), f"the advice for {time:g}"
        recent = self.dead[~np.isnan(self.dead)][-3:]
        self.data.series.require(
            len(recent), f"{NAME} needs the last advice: add stock.tac=..., or a series named advice or catch."
        )
        return float(recent.mean()), "the mean of the last three catches"

    def advice(self, rule: IndexRule, last_advice: float | None = None) -> dict[str, float]:
        """The rule's terms, which are of dead catch, and then the total catch and landings that they imply."""
        ratio, end = (self.mean_length / self.l_ref)[None], self.index_end
        seen = EmpiricalOutlook(
            year=int(self.years[-1]) + 1, first_year=int(self.years[-1]) + 1, k=self.data.life.k,
            tac=np.array([self.last_advice(last_advice)[0]]), index=self.index[None, :end],
            past_index=self.index[None, :end], past_catch=self.dead[None, :end],
            latest_ratio=lambda: ratio[:, self._last_length], past_ratios=lambda: ratio[:, :end],
            index_years=range(self.years[0], self.years[0] + end),
        )  # fmt: skip
        parts = {name: float(value[0]) for name, value in rule.parts(seen).items()}
        catch = parts["advice"] / (1.0 - self.discard_share * self.settings.discard_survival)
        return parts | {"catch": catch, "landings": catch * (1.0 - self.discard_share)}

    def summary(self) -> pd.DataFrame:
        return frame({
            "year": self.years,
            "catch": self.catch,
            "index": self.index,
            "harvest_rate": self.dead / np.where(self.index > 0.0, self.index, np.nan),
            "mean_length": self.mean_length,
            "length_ratio": self.mean_length / self.l_ref,
        })  # fmt: skip

    def parameters(self) -> pd.DataFrame:
        values = {
            "i_loss": float(lowest_index(self.index)),
            "lc": self.lc,
            "l_ref": self.l_ref,
            "discard_share": self.discard_share,
        }
        labels = [
            "the lowest index above 0",
            "length at first capture",
            "the mean length that stands for Fmsy",
            "of the catch",
        ]
        return frame({"name": list(values), "index": 0, "estimate": values.values(), "sd": np.nan, "label": labels})

    @property
    def trigger(self) -> float:
        """Itrigger: the rule's, or else 1.4 times the lowest index."""
        if isinstance(self.rule, Safeguarded):
            return self.advice(self.rule, self.given_advice)["i_trigger"]
        return Safeguarded.trigger_factor * float(lowest_index(self.index))

    def _size(self) -> Check:
        index, year = self.index[self.index_end - 1], self.years[self.index_end - 1]
        finding = f"the index is {index:.4g} in {year}, and Itrigger is {self.trigger:.4g}."
        if not (index > 0.0 and self.trigger > 0.0):
            return Check(SIZE_UNKNOWN.name, "warning", f"Unknown: {finding} A value of 0 gives no status.")
        if index >= self.trigger:
            return Check(SIZE_UNKNOWN.name, "ok", f"At or above the proxy: {finding}")
        return Check(SIZE_UNKNOWN.name, "failed", f"Below the proxy: {finding}")

    @property
    def reference_years(self) -> tuple[int, int] | None:
        """Those of the rule's Fproxy, if it has one."""
        return self.rule.reference_years if isinstance(self.rule, Chr) else None

    def _period(self) -> list[Check]:
        """ICES asks for a period in which the index was level or rising."""
        if not self.reference_years:
            return []
        from scipy.stats import linregress

        first, last = self.reference_years
        used = (self.years >= first) & (self.years <= last) & (self.index > 0.0) & ~np.isnan(self.dead)
        finding, level = f"Fproxy rests on {used.sum()} of the years {first}-{last}", False
        if used.sum() >= 3:
            line = linregress(self.years[used], np.log(self.index[used]), alternative="less")
            finding += f", in which the index changed by {np.expm1(line.slope):+.1%} a year"
            level = not line.pvalue < 0.05
        return [
            Check.of("Reference period", level, f"{finding}.", "Choose 3 or more years of a level or rising index.")
        ]

    def status(self) -> list[Check]:
        size = self._size()
        if self.rule and self.reference_years and len(rates := self.summary().dropna(subset="harvest_rate")):
            proxy, last = self.advice(self.rule, self.given_advice)["harvest_rate"], rates.iloc[-1]
            finding = f"the catch over the index is {last.harvest_rate:.4g} in {last.year:.0f}, against {proxy:.4g}"
            return [fishing_status(last.harvest_rate <= proxy, finding), size]
        if not self.has_lengths:
            return [Check("Fishing pressure", "warning", "Unknown: that needs lengths and life_history.l_inf."), size]
        mean, year = self.mean_length[self._last_length], self.years[self._last_length]
        return [
            fishing_status(mean >= self.l_ref, f"the mean length is {mean:.4g} in {year}, against {self.l_ref:.4g}"),
            size,
        ]

    def checks(self) -> list[Check]:
        recent, l_inf = np.arange(-4, 1) + self.years[self.index_end - 1], self.data.life.l_inf
        gaps, stale = np.setdiff1d(recent, self.years[~np.isnan(self.index)]), self._stale()
        return [
            Check.of(
                "Index", not len(gaps),
                f"The rules read the series {self.index_name}, which has {5 - len(gaps)} values in its last five years."
                + f" It has none in {listing(gaps)}." * bool(len(gaps)),
                "The trend's means skip the missing years, and a series of under five years has no trend.",
            ),
            Check.of(
                "Up to date", not stale, " ".join(stale) or "The series in use end within a year of one another.",
                "The rules take the last values as current. Add the later years, or give the last advice as stock.tac.",
            ),
            *self._period(),
            *self._doubts(),
            *(shape_checks(self.data.lengths, l_inf) if self.has_lengths and l_inf else []),
        ]  # fmt: skip

    def _stale(self) -> list[str]:
        """A sentence for each series in use that ends over a year before the data do."""
        series, now = self.data.series.series, int(self.years[-1])
        ends = {self.index_name: self.years[self.index_end - 1]}
        if self.has_lengths:
            ends["the table of lengths"] = self.years[self._last_length]
        advised = "advice" in series and self.given_advice is None
        if advised:
            ends["advice"] = int(series["advice"].time[-1])
            now = now if self.settings.last_year else max(now, ends["advice"] - 2)  # biennial advice runs ahead
        elif self.given_advice is None and len(caught := self.years[~np.isnan(self.dead)]):
            ends["catch"] = caught[-1]
        if "discards" in series and self.settings.discard_share is None:
            ends["discards"] = int(series["discards"].time[-1])
        late = [f"{name} ends in {end}" for name, end in ends.items() if end < now - 1]
        return [f"The data run to {now}, but {', and '.join(late)}."] * bool(late)

    def _doubts(self) -> list[Check]:
        """A warning for each kind of gap or zero that the rules meet."""
        caught, discards = self.years[~np.isnan(self.catch)], self._yearly("discards")
        summed = np.isnan(self._yearly("catch")) | bool(self.settings.discard_survival)
        lacking = np.isnan(discards) & summed & ~np.isnan(self.catch)
        several = len({"catch", "landings", "discards"} & set(self.data.series.series)) > 1
        spanned = np.arange(caught[0], caught[-1] + 1) if len(caught) else caught
        partial = [
            int(time) for name in ("catch", "landings", "discards") if (each := self.data.series.series.get(name))
            for time in each.time if self.years[0] <= time < self.years[-1] + 1
        ]  # fmt: skip
        doubts = {
            "Discards": (
                self.years[lacking & several],
                "The series discards has no value in {}, so none are counted there.",
                "That lowers a mean of catches and a harvest rate. Fill them in, with 0 where there were none.",
            ),
            "Catch": (
                np.setdiff1d(np.r_[spanned, partial], caught),
                "There is no whole year's catch or landings in {}.",
                "A mean of catches and a harvest rate skip those years.",
            ),
            "Zeros": (
                self.years[self.index == 0.0],
                "The index is 0 in {}. Itrigger is set from the lowest index above 0, unless hcr.i_trigger is given.",
                "The trend counts a 0, and a last index of 0 closes the fishery. If the survey failed, write NA.",
            ),
        }
        return [
            Check(name, "warning", finding.format(listing(years)), advice)
            for name, (years, finding, advice) in doubts.items()
            if len(years)
        ]
